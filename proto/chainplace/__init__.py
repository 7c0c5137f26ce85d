"""The gRPC contract of chainplace."""
