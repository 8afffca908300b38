"""Checks the guessed meaning of each column against the column's own values."""
