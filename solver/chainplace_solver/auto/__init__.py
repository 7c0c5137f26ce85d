"""ALGORITHM_AUTO: which search and which bound each thread runs, and when."""
