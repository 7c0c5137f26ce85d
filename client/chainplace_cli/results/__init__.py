"""Results handed back to people: as spreadsheets, compared, explained and filtered."""
