"""Applies what is known of the site to one download: transformer ratios and nominal voltage."""

import re
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pqparsers.model.channels import LINE_TO_LINE, TO_NEUTRAL, Channel, Phase
from pqparsers.model.export import UNREAD, Block, Download, Event
from pqparsers.model.impossible import possible_range
from pqparsers.model.nominal import DEFAULT_NOMINAL_V, readings
from pqparsers.model.quantities import Unit
from pqparsers.model.value_grid import FLAG, INTERVAL_S, PLT_S, Floats, Grid, Key, Origin, rounded

LIVE_V = 10.0
"""Below this a reading is noise at any voltage level."""
DEAD_SHARE = 0.1
"""Of the highest phase. Below it a phase is dead."""

_SIGNED = ("active_power", "reactive_power", "power_factor", "dc")
_ABSURD = 1e12
_MOST_VALUES_COPIED = 8_000_000
_NEGATIVE_MARKER = re.compile(r"-(1|99+(\.9+)?|3276[78]|3276\.[78])")


class Installation(NamedTuple):
    """How the meter was connected. A ratio is primary over secondary."""

    nominal_voltage: float | None = None
    voltage_ratio: float = 1.0
    current_ratio: float = 1.0


class GridDoubt(NamedTuple):
    """A download's `Doubt`, in primary values."""

    cause: str
    remedy: str
    grid: Grid


@dataclass(frozen=True)
class Prepared:
    """A download in primary values, with nothing left in % of nominal."""

    download: Download
    grids: tuple[Grid, ...]
    events: tuple[Event, ...]
    notes: tuple[str, ...]
    doubts: tuple[GridDoubt, ...] = ()

    @property
    def period_s(self) -> tuple[int, int] | None:
        """From the first to the last interval that holds a value or an event."""
        grids = [*self.grids, *(doubt.grid for doubt in self.doubts)]
        edges = [int(t) for g in grids for t in (g.start_s[0], g.start_s[-1] + g.step_s - 1)]
        for event in self.events:
            edges += [event.start_ms // 1000, int(event.start_ms / 1000 + event.duration_s)]
        if not edges:
            return None
        return min(edges) // INTERVAL_S * INTERVAL_S, (max(edges) // INTERVAL_S + 1) * INTERVAL_S

    def live_voltages(self, phases: tuple[Phase, ...]) -> Floats:
        """The mean voltages on `phases`, without outages and dead phases."""
        found = [np.empty(0)]
        for grid in self.grids:
            volts = np.array([grid.series(Channel("voltage", phase)) for phase in phases])
            found.append(volts[volts > np.maximum(LIVE_V, DEAD_SHARE * np.fmax.reduce(volts))])
        return np.concatenate(found)


def prepare(download: Download, installation: Installation) -> Prepared:
    notes = list(download.notes)
    stated_v = stated_nominal(download, installation)
    doubts = [
        GridDoubt(cause, remedy, _to_primary(_grid(block), installation))
        for cause, remedy, block in download.doubts
    ]
    grids = []
    for block in (one for one in download.blocks if one.columns and len(one.start_s)):
        for part in _parts(block):
            grid = _to_primary(_without_markers(_grid(part), notes, doubts), installation)
            grids.append(_without_impossible_samples(grid, stated_v, doubts))
    ratio = installation.voltage_ratio
    events = tuple(
        event if event.voltage_v is None else event._replace(voltage_v=event.voltage_v * ratio)
        for event in download.events or ()
    )
    primary = Prepared(download, tuple(grids), events, ())
    if stated_v is None and any(map(_has_shares_of_nominal, grids)):
        notes.append(
            f"Values in % of nominal were converted at {DEFAULT_NOMINAL_V:g} V. If that is "
            "wrong, give --nominal-voltage (nominal_voltage in sites.csv)."
        )

    def finished(grid: Grid) -> list[Grid]:
        in_volts = _in_volts(grid, stated_v, primary) if _has_shares_of_nominal(grid) else grid
        return _with_plt_at_block_end(in_volts)

    return Prepared(
        download,
        tuple(part for grid in grids for part in finished(grid)),
        events,
        tuple(dict.fromkeys(notes)),
        tuple(doubt._replace(grid=part) for doubt in doubts for part in finished(doubt.grid)),
    )


def _has_shares_of_nominal(grid: Grid) -> bool:
    return any(unit == "%nominal" for _, unit in grid.keys)


def _parts(block: Block) -> list[Block]:
    """Joining the flags to the values copies them all, so those of a large block go apart."""
    if block.flagged is None or block.values.size <= _MOST_VALUES_COPIED:
        return [block]
    return [replace(block, flagged=None), replace(block, columns=(), values=block.values[:0])]


def _grid(block: Block) -> Grid:
    keys: tuple[Key, ...] = tuple((column.channel, column.unit) for column in block.columns)
    origins = [Origin.ASSUMED if column.assumed else Origin.MEASURED for column in block.columns]
    values = block.values
    if block.flagged is not None:
        keys += ((FLAG, ""),)
        origins.append(Origin.MEASURED)
        values = np.vstack([values, block.flagged])
    origin = np.broadcast_to(np.array(origins, dtype=np.int8)[:, None], values.shape)
    source = np.broadcast_to(np.int32(0), values.shape)
    return Grid(block.step_s, block.start_s, keys, values, source, origin)


def _without_markers(grid: Grid, notes: list[str], doubts: list[GridDoubt]) -> Grid:
    """Meters write -1, -9999 or 1e38 for "no value". Any other negative magnitude is unread."""
    lowest = np.array([-_ABSURD if c.quantity in _SIGNED else 0.0 for c, _ in grid.keys])[:, None]
    least, most = (one.reduce(grid.values, axis=1, keepdims=True) for one in (np.fmin, np.fmax))
    if not ((least < lowest) | (most > _ABSURD)).any():
        return grid
    is_odd = (grid.values < lowest) | (grid.values > _ABSURD)
    odd = np.unique(grid.values[is_odd]).tolist()
    markers = [x for x in odd if abs(x) > _ABSURD or _NEGATIVE_MARKER.fullmatch(f"{x:.12g}")]
    is_marker = is_odd & np.isin(grid.values, markers)
    if is_marker.any():
        notes.append(
            f"{is_marker.sum():,} marks for no value, such as {_example(grid, is_marker)}, count "
            "as missing."
        )
        grid = replace(grid, values=np.where(is_marker, np.nan, grid.values))
    return _as_unread(grid, is_odd & ~is_marker, doubts)


def _without_impossible_samples(
    grid: Grid, stated_v: float | None, doubts: list[GridDoubt]
) -> Grid:
    """Averaged with its neighbours, an impossible sample would pass for a possible value."""
    if grid.step_s >= INTERVAL_S:
        return grid
    is_impossible = np.zeros(grid.values.shape, np.bool_)
    for row, (channel, unit) in enumerate(grid.keys):
        samples = grid.values[row]
        nominal_v = max(one.of(channel.phase) for one in readings(stated_v or DEFAULT_NOMINAL_V))
        if unit == "V" and (samples > 2 * nominal_v).any():
            # The nominal voltage may be the wrong one, which is for the assessment to say.
            nominal_v = max(nominal_v, float(np.median(samples[samples > LIVE_V])))
        lowest, highest = possible_range(channel, unit, nominal_v)
        is_outside = (samples < lowest) | (samples > highest)
        # A channel of nothing else is a stuck or swapped one, which the assessment tells apart.
        if is_outside.any() and not (is_outside | np.isnan(samples)).all():
            is_impossible[row] = is_outside
    return _as_unread(grid, is_impossible, doubts)


def _as_unread(grid: Grid, cells: NDArray[np.bool_], doubts: list[GridDoubt]) -> Grid:
    if not cells.any():
        return grid
    rows = np.flatnonzero(cells.any(axis=1)).tolist()
    unread = replace(grid.rows(rows), values=np.where(cells[rows], UNREAD, np.nan))
    cause = f"some values are impossible, such as {_example(grid, cells)}"
    doubts.append(GridDoubt(cause, "correct those cells from the meter's own record", unread))
    return replace(grid, values=np.where(cells, np.nan, grid.values))


def _example(grid: Grid, cells: NDArray[np.bool_]) -> str:
    row, column = np.argwhere(cells)[0]
    return f"{grid.values[row, column]:g} in {grid.keys[row][0].key}"


def _to_primary(grid: Grid, installation: Installation) -> Grid:
    _, volts, amperes = installation
    if volts == amperes == 1:
        return grid
    power = volts * amperes
    ratios: dict[Unit, float] = {"V": volts, "A": amperes, "W": power, "var": power, "VA": power}
    factors = np.array([ratios.get(unit, 1.0) for _, unit in grid.keys])[:, None]
    return replace(grid, values=rounded(grid.values * factors))


def stated_nominal(download: Download, installation: Installation) -> float | None:
    if download.nominal_voltage:
        return download.nominal_voltage * installation.voltage_ratio
    return installation.nominal_voltage


def _in_volts(grid: Grid, stated_v: float | None, measured: Prepared) -> Grid:
    base_v = {
        phases: _base_v(stated_v or DEFAULT_NOMINAL_V, phases, measured)
        for phases in (TO_NEUTRAL, LINE_TO_LINE)
    }
    keys, values, origin = list(grid.keys), grid.values.copy(), grid.origin.copy()
    for row, (channel, unit) in enumerate(grid.keys):
        if unit == "%nominal":
            phases = LINE_TO_LINE if channel.phase in LINE_TO_LINE else TO_NEUTRAL
            keys[row] = (channel, "V")
            values[row] = (values[row] * base_v[phases] / 100).round(12)
            origin[row] = np.maximum(origin[row], Origin.CONVERTED if stated_v else Origin.ASSUMED)
    # A column that was in volts all along makes its twin in % of nominal redundant.
    kept = [row for row, key in enumerate(keys) if key == grid.keys[row] or key not in grid.keys]
    return replace(grid, keys=tuple(keys), values=values, origin=origin).rows(kept)


def _base_v(stated_v: float, phases: tuple[Phase, ...], measured: Prepared) -> float:
    """The voltage that 100 % stands for on `phases`: the reading nearest to what was measured."""
    candidates = [system.of(phases[0]) for system in readings(stated_v)]
    live_v = measured.live_voltages(phases)
    if not len(live_v):
        return candidates[0]
    typical_v = float(np.median(live_v))
    return min([*candidates, stated_v], key=lambda volts: abs(np.log(typical_v / volts)))


def _with_plt_at_block_end(grid: Grid) -> list[Grid]:
    """Plt always sits on the last 10 minutes of its two hours, however the meter stamped it."""
    plt = [row for row, (channel, _) in enumerate(grid.keys) if channel.quantity == "plt"]
    if grid.step_s != PLT_S or not plt:
        return [grid]
    moved = replace(grid.rows(plt), step_s=INTERVAL_S, start_s=grid.start_s + PLT_S - INTERVAL_S)
    rest = [row for row in range(len(grid.keys)) if row not in plt]
    only_flag = all(grid.keys[row][0] == FLAG for row in rest)
    return [moved] if only_flag else [moved, grid.rows(rest)]
