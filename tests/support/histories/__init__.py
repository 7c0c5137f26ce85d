"""Seeded random histories of every write, and what each must leave behind."""
