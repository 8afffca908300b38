"""Errors, warnings and notes about a site's data, found without reading its measurements."""
