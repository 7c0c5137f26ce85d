"""Places service chains at least cost, as a plain library.

Public are `solve`, the types that `model` exports, and `check.find_violations` with its
`Violation` and `Rule`. All else is private to chainplace, and may change. This module imports
nothing, so the types come cheaply.
"""
