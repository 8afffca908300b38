"""A table's numbers to events, or to blocks of values in known units on a regular grid."""
