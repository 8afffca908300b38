"""Chooses between two values for one cell, whether they are in one file or in two.

Source: this project's choice. A rounded copy yields to its original. Of any other two values the
preferred one is kept, and they disagree, which becomes a doubt.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pqparsers.common.decimals import round_to_digits
from pqparsers.model.doubt import UNREADABLE
from pqparsers.model.quantities import Quantity
from pqparsers.model.value_grid import Floats

Positions = NDArray[np.intp]

FLOAT32_ERROR = 1e-6
"""Two values that differ by less than this share may be one value, stored with less precision."""

_MOST_DECIMALS = 7
_FEWEST_VALUES = 3
"""One value in ten ends in a zero by chance, so fewer values do not show that they were rounded."""
_DIGITS = range(3, 8)
"""Fewer significant digits occur by chance: 0.4, 0.7 and 1.0 have only one."""
_MOST_ORIGINALS_OF_ONE_VALUE = 10
"""So many values with one more decimal round to one value, which may be round by chance."""
_MOST_REPEATS = 8
"""Further values for one position are not searched for copies, which bounds the time."""


class Overruled(NamedTuple):
    """The values that disagree with those that were kept, each with its position in the series."""

    positions: Positions
    values: Floats


def is_rounded_copy(
    copy: Floats, original: Floats, quantity: Quantity, whole: Floats | None = None
) -> bool:
    """Return whether all of `copy` is `original`, rounded to one number of decimals or digits.

    The precision is that of the `whole` series that `copy` is a part of. Among values such as 2.3
    and 1.7, a 2.0 has one decimal, so it is no copy of 1.6. Otherwise it would yield unseen.

    One or two values may be round by chance, and so may values that are always half a step from
    the original, as 2.0 is from 1.5. They count as a copy only if the original is at least as bad,
    as a THD of 8.4 is for a THD of 8.
    """
    whole = copy if whole is None else whole
    is_as_bad = not quantity.has_lower_limit and bool((np.abs(original) >= np.abs(copy)).all())
    error = np.abs(copy - original)
    for step in _rounding_steps(whole, original):
        is_within_half = (error > 0) & (error < 0.499999 * step)
        is_shown = len(whole) >= _FEWEST_VALUES and (is_within_half.any() or not error.any())
        if (is_shown or is_as_bad) and (error <= 0.500001 * step).all():
            return True
    return False


def _rounding_steps(whole: Floats, original: Floats) -> Iterator[float | Floats]:
    """Yield the step to which `original` is rounded at the decimals, and the digits, of `whole`."""
    for decimals in range(_MOST_DECIMALS + 1):
        if (np.round(whole, decimals) == whole).all():
            yield 10.0**-decimals
            break
    for digits in _DIGITS:
        if (round_to_digits(whole, digits) == whole).all():
            with np.errstate(divide="ignore"):
                steps = 10.0 ** (np.floor(np.log10(np.abs(original))) + 1 - digits)
            yield steps
            break


def fill_series(
    series: Floats, quantity: Quantity, positions: Positions, values: Floats, tolerance: float = 0
) -> Overruled:
    """Put one file's `values` into an empty `series`, and return those that were overruled.

    A position may have several values, the preferred one first. A value that is `UNREADABLE` makes
    its position unreadable. `tolerance` is the share by which two values may differ and still
    agree.
    """
    positions, values = positions[~np.isnan(values)], values[~np.isnan(values)]
    filled, firsts = np.unique(positions, return_index=True)
    series[filled] = values[firsts]
    series[positions[np.isinf(values)]] = UNREADABLE
    is_repeat = np.isfinite(series[positions])
    is_repeat[firsts] = False
    positions, values = positions[is_repeat], values[is_repeat]

    is_copy = np.zeros(len(values), np.bool_)
    waiting = np.arange(len(values))
    # Each round takes the next value of each position, so that a file may hold several copies.
    for _ in range(_MOST_REPEATS):
        _, nexts = np.unique(positions[waiting], return_index=True)
        turn, waiting = waiting[nexts], np.delete(waiting, nexts)
        held, new = series[positions[turn]], values[turn]
        if (np.abs(held - new) <= tolerance * np.abs(new)).all():
            continue
        if _repeats_rounded(held, new, quantity):
            series[positions[turn]] = new
        elif _repeats_rounded(new, held, quantity):
            is_copy[turn] = True
    disagrees = ~is_copy & (np.abs(series[positions] - values) > tolerance * np.abs(values))
    return Overruled(positions[disagrees], values[disagrees])


def _repeats_rounded(copy: Floats, original: Floats, quantity: Quantity) -> bool:
    """Return whether repeated values are a rounded copy, apart from any exact repeats.

    Exact repeats with more decimals speak against rounding. So they are set aside only if too
    many different values were rounded for that to be chance.
    """
    differs = copy != original
    return is_rounded_copy(copy, original, quantity) or (
        len(np.unique(original[differs])) > _MOST_ORIGINALS_OF_ONE_VALUE
        and is_rounded_copy(copy[differs], original[differs], quantity)
    )
