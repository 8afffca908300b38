"""Distortion to its stored unit: % of the fundamental, or amperes for current harmonics."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from pqparsers.model.channels import HIGHEST_ORDER, Channel, Phase
from pqparsers.model.nominal import Nominal
from pqparsers.model.quantities import Unit
from pqparsers.model.value_grid import Floats, Grid, Key, Origin, rounded


class _Signal(NamedTuple):
    rms: str
    harmonic: str
    thd: str
    unit: Unit


_VOLTAGE = _Signal("voltage", "voltage_harmonic", "thd", "V")
_CURRENT = _Signal("current", "current_harmonic", "current_thd", "A")


class _Base(NamedTuple):
    """One phase's fundamental in volts or amperes, and as a share of the r.m.s. value."""

    fundamental: Floats
    share: Floats


def convert(grid: Grid, fallback: Nominal | None = None) -> list[Grid]:
    """Return grids in which each value is in its stored unit, if its interval allows that.

    The other values keep their unit. There is one grid for each unit that was converted, because
    two units may hold the same channel. With a `fallback`, its voltage stands in for a fundamental
    that no file gives.
    """
    foreign = [row for row, (channel, unit) in enumerate(grid.keys) if unit != channel.stored_unit]
    if not foreign:
        return [grid]
    base_of = cache(lambda signal, phase: _base(grid, signal, phase))
    layers: dict[Unit, list[Grid]] = {}
    leftovers = []
    for row in foreign:
        channel, unit = grid.keys[row]
        if channel.quantity == "voltage_harmonic" and channel.order == 1:
            continue  # the fundamental as a share of itself tells nothing
        signal = _CURRENT if channel.definition.measured_on == "current" else _VOLTAGE
        one = grid.rows([row])
        converted = _converted(one, base_of(signal, channel.phase), fallback)
        layers.setdefault(unit, []).append(converted)
        if (left := np.isnan(converted.values) & ~np.isnan(one.values)).any():
            leftovers.append(replace(one, values=np.where(left, one.values, np.nan)))
    native = grid.rows(sorted(set(range(len(grid.keys))) - set(foreign)))
    groups = [*(layers[unit] for unit in sorted(layers)), leftovers]
    return [native, *(_stacked(g) for g in groups if g)]


def fundamental_of(grid: Grid, rms: Channel) -> Floats:
    """Return the fundamental in V or A: as measured, or else the r.m.s. less the distortion."""
    return _base(grid, _CURRENT if rms.quantity == "current" else _VOLTAGE, rms.phase).fundamental


def _converted(one: Grid, base: _Base, fallback: Nominal | None) -> Grid:
    channel, unit = one.keys[0]
    fundamental, origin = base.fundamental, np.maximum(one.origin, np.int8(Origin.CONVERTED))
    if fallback and unit == "V":
        origin[:, np.isnan(fundamental)] = Origin.APPROXIMATE
        fundamental = np.nan_to_num(fundamental, nan=fallback.of(channel.phase))
    if unit in ("V", "A"):
        percent = _ratio(100 * one.values, fundamental)
    else:
        percent = _ratio(one.values, base.share) if unit == "%rms" else one.values
    values = percent * fundamental / 100 if channel.stored_unit in ("V", "A") else percent
    keys = ((channel, channel.stored_unit),)
    return replace(one, keys=keys, values=rounded(values), origin=origin)


def _base(grid: Grid, signal: _Signal, phase: Phase | None) -> _Base:
    rms = grid.series(Channel(signal.rms, phase))
    share = 1 / np.hypot(1, _distortion(grid, signal, phase, "%") / 100)
    if np.isnan(share).any():
        share = first_known(
            share,
            _remainder(_distortion(grid, signal, phase, "%rms") / 100),
            _remainder(_ratio(_distortion(grid, signal, phase, signal.unit), rms)),
            np.ones_like(rms),
        )
    measured = grid.series(Channel(signal.harmonic, phase, 1), signal.unit)
    return _Base(first_known(measured, rms * share), share)


def _distortion(grid: Grid, signal: _Signal, phase: Phase | None, unit: Unit) -> Floats:
    """The meter's THD in `unit`, else the root sum of squares of its orders in that unit."""
    thd = grid.series(Channel(signal.thd, phase), unit)
    if not np.isnan(thd).any():
        return thd
    rows = [grid.row_of[key] for key in _orders(signal, phase, unit) if key in grid.row_of]
    return first_known(thd, root_sum_of_squares(grid.values[rows])) if rows else thd


@cache
def _orders(signal: _Signal, phase: Phase | None, unit: Unit) -> list[Key]:
    return [(Channel(signal.harmonic, phase, h), unit) for h in range(2, HIGHEST_ORDER + 1)]


def root_sum_of_squares(values: Floats) -> Floats:
    """Return the root sum of squares down the rows. It is NaN only where every row is missing."""
    missing = np.isnan(values)
    known = np.where(missing, 0.0, values) if missing.any() else values
    return np.where(missing.all(axis=0), np.nan, np.sqrt(np.einsum("ij,ij->j", known, known)))


def _remainder(distorted_share: Floats) -> Floats:
    return np.sqrt(np.maximum(1 - distorted_share**2, 0))


def _ratio(values: Floats, base: Floats) -> Floats:
    """In an outage the base is zero. The interval was still recorded, so its value is zero."""
    return values / np.where(base == 0, np.inf, base)


def first_known(*candidates: Floats) -> Floats:
    """Return for each interval the first of the candidates' values that is not NaN."""
    known = candidates[0]
    for candidate in candidates[1:]:
        known = np.where(np.isnan(known), candidate, known)
    return known


def _stacked(rows: list[Grid]) -> Grid:
    return replace(
        rows[0],
        keys=tuple(row.keys[0] for row in rows),
        values=np.vstack([row.values for row in rows]),
        source=np.vstack([row.source for row in rows]),
        origin=np.vstack([row.origin for row in rows]),
    )
