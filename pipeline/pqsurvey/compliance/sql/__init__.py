"""Step 4: CP95, counts and verdicts, computed by DuckDB."""
