"""Unified indices, survey statistics and event tables."""
