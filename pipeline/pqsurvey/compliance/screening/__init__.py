"""Step 2: which intervals count, and which values are in doubt."""
