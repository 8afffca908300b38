"""Spreadsheets in the .xlsx and .xls formats."""
