"""Reads the stored measurements back."""
