"""Long solves, in processes that can be killed."""
