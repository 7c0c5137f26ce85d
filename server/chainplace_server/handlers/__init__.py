"""The RPCs. Each handler converts its request, plans within a transaction, and converts back."""
