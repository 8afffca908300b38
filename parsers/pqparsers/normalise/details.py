"""The finer values that some rules judge: 10-second frequency and 1-minute voltage."""

from collections.abc import Iterator

from pqparsers.model.quantities import QUANTITIES
from pqparsers.model.value_grid import INTERVAL_S, Grid
from pqparsers.normalise.aggregate import aggregate

FINEST_STEP_S = {name: q.finest_step_s for name, q in QUANTITIES.items() if q.finest_step_s}
"""Finer samples are aggregated to these steps, which keeps a store small."""


def extract_details(grid: Grid) -> Iterator[Grid]:
    """Yield the means that a rule judges at a finer step, aggregated to that step.

    Samples whose step does not divide the rule's step are kept as they are.
    """
    if grid.step_s >= INTERVAL_S:
        return
    for quantity, step_s in FINEST_STEP_S.items():
        rows = [
            row
            for row, (channel, unit) in enumerate(grid.keys)
            if (channel.quantity, channel.statistic, unit)
            == (quantity, "mean", channel.stored_unit)
        ]
        if rows and step_s % grid.step_s == 0:
            yield aggregate(grid.rows(rows), step_s)[0]
        elif rows:
            yield grid.rows(rows)
