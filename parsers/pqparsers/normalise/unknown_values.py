"""Brings the values of a column that is not understood to one value for each interval."""

import numpy as np
from numpy.typing import NDArray

from pqparsers.model.value_grid import INTERVAL_S, Floats, rounded

Starts = NDArray[np.int64]

_NOMINAL_HZ = (50, 60)


def aggregate_unknown(start_s: Starts, values: Floats) -> tuple[Starts, Floats]:
    """Return finer samples as 10-minute values, in the way that is least likely to hide a breach.

    That is the r.m.s. value without the zeros, which some meters write between their Pst values.
    A frequency is judged on its samples, so each interval keeps its farthest sample.
    """
    start_s, interval = np.unique(start_s // INTERVAL_S * INTERVAL_S, return_inverse=True)
    typical = np.median(values) if len(values) else 0
    if any(abs(typical - hertz) < 0.5 for hertz in _NOMINAL_HZ):
        farthest_last = np.argsort(np.abs(values - typical) * (values != 0), kind="stable")
        samples = np.zeros(len(start_s))
        samples[interval[farthest_last]] = values[farthest_last]
        return start_s, samples
    n_values = np.maximum(np.bincount(interval, values != 0), 1)
    rms = np.sqrt(np.bincount(interval, values**2) / n_values)
    return start_s, rounded(np.where(np.bincount(interval, values) < 0, -rms, rms))


def keep_highest(start_s: Starts, values: Floats) -> tuple[Starts, Floats]:
    """Return each start once, in order, with the highest of its values."""
    start_s, interval = np.unique(start_s, return_inverse=True)
    highest = np.full(len(start_s), -np.inf)
    np.maximum.at(highest, interval, values)
    return start_s, highest
