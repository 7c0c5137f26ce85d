"""Excel workbooks: their cells as text, and which of their sheets are tables."""
