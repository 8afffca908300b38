"""From downloads to one set of 10-minute values: `prepare` each, then `combine` them."""
