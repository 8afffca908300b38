"""Fits the planning models to a survey's measurements, and validates them."""
