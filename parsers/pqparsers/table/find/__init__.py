"""Finds the tables in text or sheets, and reads their cells as numbers.

This needs the meaning of the headers, because only the meaning shows where a table starts and
which of its columns hold numbers.
"""
