"""Keeps a value that was written as 1.1 equal to a limit of 1.1."""

import numpy as np
from numpy.typing import NDArray

# A float32 keeps any decimal of 6 digits, and 9 digits tell any two of them apart.
_FLOAT32_DIGITS = np.array([[6], [7], [8], [9]])
_SCALED_DIGITS = 12
_HIGHEST_EXACT_POWER = 22
_SLICE = 100_000


def widen(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Each value that is a float32 by its shortest decimal form, and the others unchanged.

    The test is on the value, because meters also store their float32 results as doubles.
    """
    widened = values.copy()
    narrow = np.flatnonzero(values.astype(np.float32) == values)
    for first in range(0, len(narrow), _SLICE):
        at = narrow[first : first + _SLICE]
        forms = _rounded(values[at], _FLOAT32_DIGITS)
        fits = forms.astype(np.float32) == values[at]
        shortest = forms[fits.argmax(axis=0), np.arange(len(at))]
        widened[at] = np.where(fits.any(axis=0), shortest, values[at])
    return widened


def rescale(values: NDArray[np.float64], scale: float, offset: float = 0) -> NDArray[np.float64]:
    """`values * scale + offset`, less the rounding error that makes 3 × 0.1 exceed 0.3."""
    if scale == 1 and offset == 0:
        return values
    return _rounded(values * scale + offset, _SCALED_DIGITS)


def _rounded(values: NDArray[np.float64], digits: int | NDArray[np.int64]) -> NDArray[np.float64]:
    exponent = np.floor(np.log10(np.abs(values), out=np.zeros_like(values), where=values != 0))
    decimals = np.minimum(digits - 1 - exponent, _HIGHEST_EXACT_POWER)
    # Only positive powers of ten are exact.
    up, down = 10.0 ** np.maximum(decimals, 0), 10.0 ** np.maximum(-decimals, 0)
    return np.asarray(np.round(values * up / down) * down / up, dtype=np.float64)
