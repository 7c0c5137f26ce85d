"""The Python client of chainplace."""
