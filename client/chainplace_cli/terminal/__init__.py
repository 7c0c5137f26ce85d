"""What the commands print: text, tables and progress."""
