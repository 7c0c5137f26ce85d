"""The process around the service: its ports, signals and log, and its turns at the store."""
