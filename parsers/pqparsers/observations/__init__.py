"""The observations of a PQDIF file to an export. `reader.read_pqdif` is the way in."""
