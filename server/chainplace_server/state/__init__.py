"""What is held: its transactions, what readers see of it, and its way to and from the store."""
