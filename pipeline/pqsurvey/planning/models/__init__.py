"""The planning models of a radial network. They take arrays, return tables and read no files."""
