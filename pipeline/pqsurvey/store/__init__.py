"""Originals, their merged measurements in Parquet, and the ledger that ties them together."""
