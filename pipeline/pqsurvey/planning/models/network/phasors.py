"""The names and unit phasors of the three phases."""

import numpy as np

PHASES = ("L1", "L2", "L3")
BALANCED = np.exp(-2j * np.pi / 3 * np.arange(3))  # unit phasors in positive sequence
