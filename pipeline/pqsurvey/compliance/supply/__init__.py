"""Step 1: the wiring and the nominal voltage of a site, and the limits that follow from them."""
