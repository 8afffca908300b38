"""Finer samples to the clock's 10-minute intervals."""

from dataclasses import replace

import numpy as np

from pqparsers.model.channels import Channel, Statistic
from pqparsers.model.value_grid import INTERVAL_S, Grid, Origin, rounded

LEAST_SHARE = 0.8
"""Of an interval's samples. Fewer do not make a 10-minute value."""

_POWERS = {"mean": 1, "rms": 2, "cubic": 3}


def aggregate(grid: Grid, step_s: int = INTERVAL_S) -> tuple[Grid, int]:
    """Return the coarser grid, and how many intervals lost a mean for want of samples."""
    if grid.step_s >= step_s:
        return grid, 0
    intervals, firsts = np.unique(grid.start_s // step_s, return_index=True)
    present = ~np.isnan(grid.values)
    counts = np.add.reduceat(present, firsts, axis=1, dtype=np.int64)
    values = np.full(counts.shape, np.nan)
    methods = np.array([_method(channel) for channel, _ in grid.keys])
    for method, extreme in (("min", np.fmin), ("max", np.fmax)):
        rows = methods == method
        values[rows] = extreme.reduceat(grid.values[rows], firsts, axis=1)
    for method, power in _POWERS.items():
        rows = methods == method
        sums = np.add.reduceat(np.nan_to_num(grid.values[rows]) ** power, firsts, axis=1)
        values[rows] = rounded((sums / np.maximum(counts[rows], 1)) ** (1 / power))

    enough = counts >= np.ceil(LEAST_SHARE * (step_s // grid.step_s))
    # Flicker is a 10-minute value already, and one sample can show an extreme.
    needs_all = np.isin(methods, ["mean", "rms"])[:, None]
    usable = enough | (~needs_all & (counts > 0))
    if needs_all.any():
        usable &= enough.any(axis=0)
    values[~usable] = np.nan
    source = np.maximum.reduceat(np.where(present, grid.source, 0), firsts, axis=1)
    origin = np.maximum.reduceat(np.where(present, grid.origin, 0), firsts, axis=1)
    origin = np.maximum(origin, np.int8(Origin.AGGREGATED))
    n_short = int((~usable & (counts > 0)).any(axis=0).sum())
    return Grid(step_s, intervals * step_s, grid.keys, values, source, origin), n_short


def voltage_extremes(grid: Grid) -> Grid | None:
    """Return the lowest and highest voltage sample of each interval, if the grid is finer.

    Without them, an outage of a few minutes would look like a low 10-minute voltage.
    """
    if grid.step_s >= INTERVAL_S:
        return None
    rows = [row for row, (c, _) in enumerate(grid.keys) if c == Channel("voltage", c.phase)]
    if not rows:
        return None
    means = grid.rows(rows)
    statistics: tuple[Statistic, ...] = ("mean", "min", "max")
    keys = tuple((c._replace(statistic=s), unit) for s in statistics for c, unit in means.keys)
    tripled = grid.rows(rows * len(statistics))
    origin = np.maximum(tripled.origin, np.int8(Origin.DERIVED))
    aggregated, _ = aggregate(replace(tripled, keys=keys, origin=origin))
    return aggregated.rows(range(len(rows), len(keys)))


def power_of_mean(channel: Channel) -> int:
    """Return the power to which the samples of a mean are raised before they are averaged."""
    return _POWERS[_method(channel)]


def _method(channel: Channel) -> str:
    return channel.definition.aggregation if channel.statistic == "mean" else channel.statistic
