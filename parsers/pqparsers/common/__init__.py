"""Errors, text, numbers and time zones, for every part of the package."""
