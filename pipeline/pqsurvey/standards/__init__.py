"""The limit files and their loader."""
