"""These models predict harmonic currents, voltages and resonances."""
