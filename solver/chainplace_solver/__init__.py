"""Places service chains at least cost."""
