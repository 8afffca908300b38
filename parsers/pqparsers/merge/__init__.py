"""Chooses between two values for one interval, within a file or between files."""
