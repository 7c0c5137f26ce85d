"""The bound over whole node configurations, for nodes that hold only a few instances."""
