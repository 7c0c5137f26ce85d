"""A network of Linux namespaces in which real packets follow the placement."""
