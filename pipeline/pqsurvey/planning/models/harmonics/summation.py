"""The second summation law of IEC TR 61000-3-6, and the typical loads to which it is applied."""

import numpy as np

from pqsurvey.common.arrays import Floats

# CP95(Ih) / CP95(I1) by order and load type, as Robinson, Gosbell, Perera and Mannix adopt them.
ROBINSON_RATIOS = {5: {"residential": 0.03, "commercial": 0.07, "industrial": 0.11}}
ORDERS = range(2, 51)
MAIN_ORDERS = (5, 7, 11, 13)
LOWEST_EXPONENT, HIGHEST_EXPONENT = 1.0, 3.0


def standard_exponent(order: int) -> float:
    """Return the summation exponent α that IEC TR 61000-3-6 gives for a harmonic order."""
    return 1.0 if order < 5 else 1.4 if order <= 10 else 2.0


def sum_harmonics(magnitudes: Floats, exponent: float) -> Floats:
    """Return (Σ xᵢ^α)^(1/α) over the last axis, in the unit of `magnitudes`.

    This is the second summation law (Robinson et al., equation 1).
    """
    return np.asarray((magnitudes**exponent).sum(axis=-1) ** (1 / exponent))


def mix_weights(mix: Floats, substations: Floats, exponent: float) -> Floats:
    """Return the matrix W for which (Ih / I1)^α = W · ratio^α, with a row for each load.

    Each load type at each of m equal substations is one term of the sum, so W = m (share / m)^α.
    """
    return np.asarray(substations[:, None] ** (1 - exponent) * mix**exponent)
