"""Keeps a value that was written as 1.1 equal to a limit of 1.1."""

import numpy as np
from numpy.typing import NDArray

# A float32 keeps any decimal of 6 digits, and 9 digits tell any two of them apart.
_FLOAT32_DIGITS = (6, 7, 8, 9)
_SCALED_DIGITS = 12
_HIGHEST_EXACT_POWER = 22
_SLICE = 16_000
_POWERS = 10.0 ** np.arange(309)


def widen(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return each value that is a float32 as its shortest decimal form, and the others unchanged.

    The test is on the value, because meters also store their float32 results as doubles.
    """
    widened = values.copy()
    narrow = np.flatnonzero(values.astype(np.float32) == values)
    for first in range(0, len(narrow), _SLICE):
        at = narrow[first : first + _SLICE]
        exponents = _exponents(values[at])
        for digits in _FLOAT32_DIGITS:
            stored = values[at]
            forms = _rounded(stored, exponents, digits)
            fits = forms.astype(np.float32) == stored
            widened[at] = np.where(fits, forms, stored)
            left = np.flatnonzero(~fits)
            at, exponents = at[left], exponents[left]
    return widened


def rescale(values: NDArray[np.float64], scale: float, offset: float = 0) -> NDArray[np.float64]:
    """Return `values * scale + offset`, without the error that makes 3 × 0.1 exceed 0.3."""
    if scale == 1 and offset == 0:
        return values
    scaled = values * scale + offset
    scaled = np.where(np.isinf(scaled), np.nan, scaled)
    return _rounded(scaled, _exponents(scaled), _SCALED_DIGITS)


def round_to_digits(values: NDArray[np.float64], digits: int) -> NDArray[np.float64]:
    """Return the values rounded to a number of significant digits."""
    return _rounded(values, _exponents(values), digits)


def _exponents(values: NDArray[np.float64]) -> NDArray[np.int64]:
    has_one = np.isfinite(values) & (values != 0)
    return np.floor(np.log10(np.where(has_one, np.abs(values), 1))).astype(np.int64)


def _rounded(
    values: NDArray[np.float64], exponents: NDArray[np.int64], digits: int
) -> NDArray[np.float64]:
    decimals = np.minimum(digits - 1 - exponents, _HIGHEST_EXACT_POWER)
    # Only positive powers of ten are exact.
    up = _POWERS[np.maximum(decimals, 0)]
    if (decimals >= 0).all():
        return np.asarray(np.rint(values * up) / up)
    down = _POWERS[np.maximum(-decimals, 0)]
    return np.asarray(np.rint(values * up / down) * down / up)
