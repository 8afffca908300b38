"""Delimited text: its encoding, its lines and its cells."""
