"""Puts files into the store, and keeps its Parquet files up to date."""
