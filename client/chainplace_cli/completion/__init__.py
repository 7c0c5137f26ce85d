"""Shell completion: a small script for each shell, which asks the command what may come next."""
