"""Chooses between two values for one cell, whether they are in one file or in two.

Source: this project's choice. A rounded copy yields to its original. Of any other two values the
preferred one is kept, and they disagree, which becomes a doubt.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pqparsers.model.doubt import UNREADABLE
from pqparsers.model.quantities import Quantity
from pqparsers.model.value_grid import Floats

Cells = NDArray[np.bool_]
Positions = NDArray[np.intp]

FLOAT32_ERROR = 1e-6
"""Two values that differ by less than this share may be one value, stored with less precision."""

_MOST_DECIMALS = 7
_FEWEST_VALUES = 3
"""One value in ten ends in a zero by chance, so fewer values do not show that they were rounded."""


class Choice(NamedTuple):
    """The outcome for each cell."""

    takes_new: Cells
    disagrees: Cells


class Overruled(NamedTuple):
    """The values that disagree with those that were kept, each with its position in the series."""

    positions: Positions
    values: Floats


def is_rounded_copy(copy: Floats, original: Floats, quantity: Quantity) -> bool:
    """Return whether all of `copy` is `original`, rounded to one number of decimals.

    The decimals are those of the whole copy. Among values such as 2.3 and 1.7, a 2.0 has one
    decimal, so it is no copy of 1.5. Otherwise it would yield, and hide that it exceeds 1.5.
    One or two values may be round by chance. They count as a copy only if the original is at
    least as bad, as a THD of 8.4 is for a THD of 8.
    """
    is_as_bad = not quantity.has_lower_limit and bool((np.abs(original) >= np.abs(copy)).all())
    if len(copy) < _FEWEST_VALUES and not is_as_bad:
        return False
    for decimals in range(_MOST_DECIMALS + 1):
        if (np.round(copy, decimals) == copy).all():
            return bool((np.abs(copy - original) <= 0.500001 * 10.0**-decimals).all())
    return False


def choose_values(
    quantities: Sequence[Quantity],
    held: Floats,
    new: Floats,
    prefers_new: Cells,
    slack: Floats,
    pairs: NDArray[np.int64] | None = None,
) -> Choice:
    """Return which cells take the new value, and in which the two values disagree.

    Each array has a row for each of `quantities`, and NaN is missing. Values that differ by no
    more than `slack` agree. Where a row joins several files, `pairs` has a number for each pair
    of files, because each pair may have its own rounding.
    """
    both = ~(np.isnan(held) | np.isnan(new))
    takes_new = np.isnan(held) | (prefers_new & both)
    disagrees = np.abs(held - new) > slack
    for row in np.flatnonzero(disagrees.any(axis=1)).tolist():
        pair_of = np.zeros(held.shape[1], np.int64) if pairs is None else pairs[row]
        for pair in np.unique(pair_of[disagrees[row]]):
            cells = both[row] & (pair_of == pair)
            one, other = held[row, cells], new[row, cells]
            is_new_exact = is_rounded_copy(one, other, quantities[row])
            if is_new_exact or is_rounded_copy(other, one, quantities[row]):
                takes_new[row, cells], disagrees[row, cells] = is_new_exact, False
    return Choice(takes_new, disagrees)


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

    slack = tolerance * np.abs(values)
    prefers_new = np.zeros((1, len(values)), np.bool_)
    choice = choose_values(
        [quantity], series[None, positions], values[None], prefers_new, slack[None]
    )
    takes, disagrees = choice.takes_new[0], choice.disagrees[0]
    if takes.any():
        series[positions[takes]] = values[takes]
        # A rounded copy may have yielded to two originals, which differ from each other.
        disagrees = np.abs(series[positions] - values) > slack
    return Overruled(positions[disagrees], values[disagrees])
