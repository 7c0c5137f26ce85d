"""The chainplace daemon. All of it is private: its interface is the RPCs, flags and metrics."""
