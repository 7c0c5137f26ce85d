"""The rules of the model as the router, the search and the bounds apply them, one to a file.

The integer programs have their own in `ilp/`, and the checker in `check/`.
"""
