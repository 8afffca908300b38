"""Keeps a value that was written as 1.1 equal to a limit of 1.1."""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

_SIGNIFICANT_DIGITS = 12


def widen(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """A series of float32 values by their shortest decimal forms; any other series unchanged.

    The test is on the values, because meters also store their float32 results as doubles.
    """
    narrow = values.astype(np.float32)
    if not np.array_equal(narrow, values, equal_nan=True):
        return values
    return np.asarray(pa.array(narrow).cast(pa.string()).cast(pa.float64()), dtype=np.float64)


def rescale(values: NDArray[np.float64], scale: float, offset: float = 0) -> NDArray[np.float64]:
    """`values * scale + offset`, less the rounding error that makes 3 × 0.1 exceed 0.3."""
    if scale == 1 and offset == 0:
        return values
    result = values * scale + offset
    magnitude = np.floor(np.log10(np.abs(result), out=np.zeros_like(result), where=result != 0))
    # Powers of ten are exact up to the 22nd.
    power = 10.0 ** np.clip(_SIGNIFICANT_DIGITS - 1 - magnitude, 0, 22)
    return np.asarray(np.round(result * power) / power, dtype=np.float64)
