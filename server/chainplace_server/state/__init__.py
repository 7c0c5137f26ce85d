"""The held state, and the one line that every write travels: solve, check, store, swap, reply."""
