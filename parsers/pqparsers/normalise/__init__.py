"""Ratios, units, aggregation and derived channels."""
