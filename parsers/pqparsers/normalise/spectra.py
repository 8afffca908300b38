"""Order 1 shows what a spectrum's percentages are of."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pqparsers.common.decimals import rescale
from pqparsers.model.export import Block

_FUNDAMENTAL_PCT = (85, 115)


def rescale_to_fundamental(
    block: Block, note: Callable[[str], None], ignore: Callable[[str, str], None]
) -> Block:
    """Return the block with each spectrum in % of its order 1, and without that order."""
    columns, values = list(block.columns), block.values
    percent = [row for row, each in enumerate(columns) if each.unit == "%" and each.channel.order]
    firsts = [row for row in percent if columns[row].channel.order == 1]
    has_guesses = any(columns[row].assumed for row in percent)
    for first in firsts:
        ignore(columns[first].header, "order 1 in % only checks the other orders' base")
        channel, first_pct = columns[first].channel, values[first].copy()
        live = first_pct > 0
        if channel.statistic != "mean" or not live.any():
            continue
        typical_pct = np.sort(first_pct[live])[np.count_nonzero(live) // 2]
        # Where it is 100 as a rule, the exceptions are intervals with a part of an outage.
        is_other = typical_pct != 100
        if _FUNDAMENTAL_PCT[0] < typical_pct < _FUNDAMENTAL_PCT[1] and (is_other or has_guesses):
            for row in (row for row in percent if columns[row].channel[:2] == channel[:2]):
                columns[row] = columns[row]._replace(assumed=False)
                if is_other:
                    values[row, live] = rescale(values[row, live] / first_pct[live], 100)
                    note("Harmonics in % of another base were rescaled by their order 1.")
    return replace(block, columns=tuple(columns)).without(firsts)
