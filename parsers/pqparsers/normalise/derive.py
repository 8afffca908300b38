"""Channels that follow from others in the same interval: THD, unbalance and the fundamental."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pqparsers.model.channels import LINE_TO_LINE, Channel, Phase
from pqparsers.model.value_grid import Floats, Grid, Origin, rounded
from pqparsers.normalise.convert import fundamental_of, root_sum_of_squares

_THD_ORDERS = range(2, 41)
_RMS_OF = {"voltage_harmonic": "voltage", "current_harmonic": "current"}


class _Derived(NamedTuple):
    channel: Channel
    values: Floats
    input_rows: list[int]
    approximate: ArrayLike = False


def derive(grid: Grid) -> list[Grid]:
    """Return grids of derived channels. None of them repeats a value that `grid` holds."""
    row_of = {channel: row for row, (channel, _) in enumerate(grid.keys)}
    found = [*_unbalance(grid, row_of), *_thd(grid, row_of), *_fundamentals(grid, row_of)]
    return [_as_grid(grid, one) for one in found if not np.isnan(one.values).all()]


def unbalance_pct(line_voltages: Floats) -> Floats:
    """Return the negative-sequence unbalance in %, from three rows of line-to-line voltages.

    With β = (a⁴ + b⁴ + c⁴) / (a² + b² + c²)² and r = √(3 − 6β), it is √((1 − r) / (1 + r)).
    """
    a, b, c = squares = line_voltages**2
    total = squares.sum(axis=0)
    # 6β - 2, written so that a small unbalance does not drown in rounding.
    spread = 2 * ((a - b) ** 2 + (b - c) ** 2 + (c - a) ** 2) / np.where(total, total, 1) ** 2
    spread = np.minimum(spread, 1)
    return np.asarray(100 * np.sqrt(spread) / (1 + np.sqrt(1 - spread)))


def _unbalance(grid: Grid, row_of: dict[Channel, int]) -> Iterator[_Derived]:
    channels = [Channel("voltage", phase) for phase in LINE_TO_LINE]
    if all(channel in row_of for channel in channels):
        rows = [row_of[channel] for channel in channels]
        yield _Derived(Channel("derived_unbalance"), unbalance_pct(grid.values[rows]), rows)


def _thd(grid: Grid, row_of: dict[Channel, int]) -> Iterator[_Derived]:
    rows_by_phase: dict[Phase | None, list[int]] = {}
    for (quantity, phase, order, statistic), row in row_of.items():
        if quantity == "voltage_harmonic" and order in _THD_ORDERS and statistic == "mean":
            rows_by_phase.setdefault(phase, []).append(row)
    for phase, rows in rows_by_phase.items():
        if any(Channel("voltage_harmonic", phase, order) not in row_of for order in (5, 7)):
            continue  # without the usual main orders, the sum says nothing of THD
        # Summed in the order of the harmonics, so that the order of columns changes no digit.
        rows.sort(key=lambda row: grid.keys[row][0].order or 0)
        orders = grid.values[rows]
        incomplete = np.isnan(orders).any(axis=0) | (len(rows) < len(_THD_ORDERS))
        yield _Derived(Channel("derived_thd", phase), root_sum_of_squares(orders), rows, incomplete)


def _fundamentals(grid: Grid, row_of: dict[Channel, int]) -> Iterator[_Derived]:
    """Limits in % of nominal need the voltage's fundamental, and calibration the current's."""
    with_harmonics = dict.fromkeys((c.quantity, c.phase) for c in row_of if c.quantity in _RMS_OF)
    for harmonic, phase in with_harmonics:
        rms = Channel(_RMS_OF[harmonic], phase)
        channel = Channel(harmonic, phase, 1)
        missing = np.isnan(grid.series(channel))
        if rms in row_of and missing.any():
            values = np.where(missing, fundamental_of(grid, rms), np.nan)
            yield _Derived(channel, values, [row_of[rms]])


def _as_grid(grid: Grid, derived: _Derived) -> Grid:
    channel, values, rows, approximate = derived
    least_origin = np.where(approximate, Origin.APPROXIMATE, Origin.DERIVED).astype(np.int8)
    return replace(
        grid,
        keys=((channel, channel.stored_unit),),
        values=rounded(values)[None],
        source=grid.source[rows].max(axis=0)[None],
        origin=np.maximum(grid.origin[rows].max(axis=0), least_origin)[None],
    )
