"""A search over which instances run where, for nodes too small to run every function."""
