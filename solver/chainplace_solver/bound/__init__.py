"""Proved lower bounds, and the advice that their relaxations give the search."""
