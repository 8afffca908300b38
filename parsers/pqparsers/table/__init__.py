"""Rows of cells to an export. `steps.build_export` lists the steps in order."""
