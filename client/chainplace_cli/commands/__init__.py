"""The commands, a file for each family, and the options and calls that they share."""
