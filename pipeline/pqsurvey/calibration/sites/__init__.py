"""These modules place the survey's sites in the network, and make their levels comparable."""
