"""These modules estimate the levels and reserves at the nodes that have no meter."""
