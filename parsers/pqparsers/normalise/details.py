"""The finer values that some rules judge: 10-second frequency and 1-minute voltage."""

from collections.abc import Iterator

from pqparsers.model.quantities import QUANTITIES
from pqparsers.model.value_grid import INTERVAL_S, Grid
from pqparsers.normalise.aggregate import aggregate

FINEST_STEP_S = {name: q.finest_step_s for name, q in QUANTITIES.items() if q.finest_step_s}
"""Finer samples are aggregated to these steps, which keeps a store small."""


def details_of(grid: Grid) -> Iterator[Grid]:
    """A step that does not divide the rule's is kept as it is."""
    if grid.step_s >= INTERVAL_S:
        return
    for quantity, step_s in FINEST_STEP_S.items():
        rows = [
            row
            for row, (channel, _) in enumerate(grid.keys)
            if channel.quantity == quantity and channel.statistic == "mean"
        ]
        if rows and step_s % grid.step_s == 0:
            yield aggregate(grid.rows(rows), step_s)[0]
        elif rows:
            yield grid.rows(rows)
