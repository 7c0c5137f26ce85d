"""Generated stubs for `chainplace.v1`; `make stubs` writes them."""
