"""The process around the service: its ports, signals and log, and its lease on the store."""
