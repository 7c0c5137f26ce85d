"""What `chainplace reconcile` adds to the reconciler: a program as its driver, and metrics."""
