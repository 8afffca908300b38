"""Weeks, CP95 values and verdicts."""
