"""The equations of the three unified indices. The last axis of each array is the phenomenon."""

import numpy as np

from pqsurvey.common.arrays import Floats

METHODS = ("reserve", "gosbell", "meyer")


def reserve(level: Floats, threshold: Floats) -> Floats:
    """Return r = 1 - level / threshold, the share of the threshold that is left.

    The reserve is negative where the level exceeds the threshold (Abdelrahman, Liao and Milanović).
    """
    return 1 - level / threshold


def unified_index(reserves: Floats, weights: Floats, method: str = "reserve") -> Floats:
    """Return one index from the reserves, in which NaN marks a missing phenomenon.

    Where nothing exceeds its threshold, "reserve" and "meyer" are the least reserve. Otherwise
    "reserve" is the weighted mean of the negative reserves (Abdelrahman, Liao and Milanović,
    equation 2), and "meyer" is their sum. "gosbell" is the largest level over its threshold, or 1
    plus the sum of the exceedances, which comes to 1 - "meyer".
    """
    exceeds = reserves < 0
    least = np.fmin.reduce(reserves, axis=-1)
    shortfalls = np.where(exceeds, reserves, 0)
    if method == "reserve":
        shares = np.where(exceeds, weights, 0)
        with np.errstate(invalid="ignore"):
            combined = (shares * shortfalls).sum(axis=-1) / shares.sum(axis=-1)
    else:
        combined = shortfalls.sum(axis=-1)
    index: Floats = np.where(least < 0, combined, least)
    return 1 - index if method == "gosbell" else index


def severity(index: Floats, method: str) -> Floats:
    """Return the index on a scale where higher is worse, and above 0 a threshold is exceeded."""
    return index - 1 if method == "gosbell" else -index
