"""Between protobuf messages and the solver's types. Workers use it too, so it imports no gRPC."""
