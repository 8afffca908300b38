"""The numbers that meters write to say that they have no value. Each is a gap, not a doubt."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pqparsers.model.channels import Channel

LARGEST_VALUE = 1e12
"""No measurement is larger. A number such as 1e38 is a mark."""

_ALWAYS_MARKS = (-9999, -9999.9, -9999.99, -99999)
_MARK_FOR_A_MAGNITUDE = re.compile(r"-(1|99+(\.9+)?|3276[78]|3276\.[78])")


def find_marks(series: NDArray[np.float64], *, is_signed: bool) -> NDArray[np.bool_]:
    """Return which numbers of a series are marks for no value.

    A power of -1 W is a measurement, but a voltage of -1 V is a mark. So a series that can be
    negative has fewer marks.
    """
    marks: list[float] = [*_ALWAYS_MARKS]
    if not is_signed:
        negative = np.unique(series[series < 0]).tolist()
        marks += [x for x in negative if _MARK_FOR_A_MAGNITUDE.fullmatch(f"{x:.12g}")]
    return (np.abs(series) > LARGEST_VALUE) | np.isin(series, marks)


def rows_to_search(values: NDArray[np.float64], is_signed: Sequence[bool]) -> list[int]:
    """Return the rows of `values` that may hold a mark or a negative magnitude. Few rows do."""
    lowest, highest = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    is_low = np.where(is_signed, lowest <= max(_ALWAYS_MARKS), lowest < 0)
    return [int(row) for row in np.flatnonzero(is_low | (highest > LARGEST_VALUE))]


def describe_marks(count: int, example: float, channel: Channel) -> str:
    """Return the note that tells the user of the marks in a file."""
    return f"{count:,} marks for no value, such as {example:g} in {channel.key}, count as missing."
