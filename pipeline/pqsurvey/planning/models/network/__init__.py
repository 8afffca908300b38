"""The radial network that every model works on, and the sums and solvers along its tree."""
