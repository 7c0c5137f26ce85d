"""Ruin-and-recreate search over the routes of all commodities."""
