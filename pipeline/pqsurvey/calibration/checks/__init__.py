"""These modules compare the VDF, the harmonic model and the unified index with measurements."""
