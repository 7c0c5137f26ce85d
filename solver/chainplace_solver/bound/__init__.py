"""Proved lower bounds, and the warm starts that their relaxations give the search."""
