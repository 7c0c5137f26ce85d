"""What each write decides, as functions on the solver's types. No locks, store or protobuf."""
