"""Keeps a real network as the daemon holds it, through a driver."""
