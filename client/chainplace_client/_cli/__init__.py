"""The chainplace command."""
