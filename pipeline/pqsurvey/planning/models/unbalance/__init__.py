"""These models find the voltages along a four-wire LV line with unequal phase loads."""
