"""What runs inside the lab's user namespace. It needs only the standard library."""
