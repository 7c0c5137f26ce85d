"""Protobuf to the solver's types and back. No other package knows the wire."""
