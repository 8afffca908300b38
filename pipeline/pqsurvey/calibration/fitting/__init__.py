"""These modules fit the harmonic ratios and the summation exponent to measured currents."""
