"""The table of quantities, the names of channels, and the records that the readers return."""
