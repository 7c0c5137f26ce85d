"""The chainplace command. All of this package is private."""
