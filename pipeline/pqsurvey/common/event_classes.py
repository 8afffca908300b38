"""The rows and columns of EN 50160's dip and swell tables, for measured and predicted events.

A magnitude class includes its lower edge and a duration class its upper edge. The standard's
tables run from 10 ms to 60 s. Shorter and longer events get classes of their own, so that none is
dropped. An unknown (NaN) value, or a magnitude that is no dip or swell, has the class None.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pqparsers.model.event_thresholds import DIP_BELOW_PCT, SWELL_ABOVE_PCT

# From the mildest to the worst, as the tables print them.
DIP_MAGNITUDES = ("80-90 %", "70-80 %", "40-70 %", "5-40 %", "under 5 %")
DIP_DURATIONS = (
    "under 0.01 s",
    "0.01-0.2 s",
    "0.2-0.5 s",
    "0.5-1 s",
    "1-5 s",
    "5-60 s",
    "over 60 s",
)
SWELL_MAGNITUDES = ("110-120 %", "from 120 %")
SWELL_DURATIONS = ("under 0.01 s", "0.01-0.5 s", "0.5-5 s", "5-60 s", "over 60 s")

Labels = NDArray[np.object_]


def dip_magnitude_class(residual_pct: ArrayLike) -> Labels:
    """Return the dip table's row for each residual voltage in % of nominal, or None from 90 %."""
    values = _rounded(residual_pct)
    edges_passed = np.digitize(values, [5, 40, 70, 80, DIP_BELOW_PCT])
    return _label(values, edges_passed, (*reversed(DIP_MAGNITUDES), None))


def swell_magnitude_class(peak_pct: ArrayLike) -> Labels:
    """Return the swell table's row for each voltage in % of nominal, or None up to 110 %."""
    values = _rounded(peak_pct)
    edges_passed = np.add(values > SWELL_ABOVE_PCT, values >= 120, dtype=np.intp)
    return _label(values, edges_passed, (None, *SWELL_MAGNITUDES))


def dip_duration_class(duration_s: ArrayLike) -> Labels:
    """Return the dip table's column for each duration in seconds."""
    return _duration_class(duration_s, [0.2, 0.5, 1, 5, 60], DIP_DURATIONS)


def swell_duration_class(duration_s: ArrayLike) -> Labels:
    """Return the swell table's column for each duration in seconds."""
    return _duration_class(duration_s, [0.5, 5, 60], SWELL_DURATIONS)


def _duration_class(
    duration_s: ArrayLike, upper_edges_s: list[float], labels: tuple[str, ...]
) -> Labels:
    values = _rounded(duration_s)
    edges_passed = np.where(values < 0.01, 0, 1 + np.digitize(values, upper_edges_s, right=True))
    return _label(values, edges_passed, labels)


def _rounded(values: ArrayLike) -> NDArray[np.float64]:
    """Remove the rounding error that would move a computed value, as 1.1 * 100, across an edge."""
    return np.array(values, dtype=np.float64, ndmin=1).round(9)


def _label(
    values: NDArray[np.float64], index: NDArray[np.intp], labels: tuple[str | None, ...]
) -> Labels:
    return np.array([*labels, None], dtype=object)[np.where(np.isnan(values), -1, index)]
