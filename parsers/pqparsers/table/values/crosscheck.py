"""Finds the units and scales that headers omit or misstate, from the file's own numbers."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from pqparsers.common.decimals import rescale
from pqparsers.common.phrases import quoted
from pqparsers.headers.column_layout import LeftOut
from pqparsers.model.channels import LINE_TO_LINE, TO_NEUTRAL, Channel, Phase
from pqparsers.model.export import Block, Column
from pqparsers.model.quantities import Unit
from pqparsers.normalise.spectra import rescale_to_fundamental
from pqparsers.table.file_state import FileState
from pqparsers.table.numbers import typical
from pqparsers.table.values.doubts import doubt_columns

_SAMPLE_ROWS = 49
_TYPICAL_THD_PCT = 2.5
_POSSIBLE_THD_PCT = (0.5, 15)


class _Index:
    """Where each kind of column is. Files of one layout share it."""

    def __init__(self, columns: tuple[Column, ...]) -> None:
        channels = [column.channel for column in columns]
        self.positions = {channel: at for at, channel in enumerate(channels)}
        self.assumed = [at for at, column in enumerate(columns) if column.assumed]
        self.fundamentals = [at for at, channel in enumerate(channels) if channel.order == 1]
        self.powers = [at for at, channel in enumerate(channels) if channel.definition.is_power]
        self.higher = [
            at for at, c in enumerate(channels) if c.quantity == "voltage_harmonic" and c.order != 1
        ]
        self.of_phase: dict[Phase | None, list[int]] = {}
        for at in self.higher:
            self.of_phase.setdefault(channels[at].phase, []).append(at)
        self.spectra = {
            phase: [at for at in self.higher if channels[at][1::2] == (phase, "mean")]
            for phase in (*TO_NEUTRAL, *LINE_TO_LINE)
        }


_index = lru_cache(maxsize=64)(_Index)


class _Checker:
    """A block's columns while they are being corrected, and a sample of its rows."""

    def __init__(self, block: Block, state: FileState) -> None:
        self.state = state
        self.values = block.values
        self.columns = list(block.columns)
        self.sample = block.values[:, :: max(1, len(block.start_s) // _SAMPLE_ROWS)]
        self.index = _index(block.columns)

    def series(self, channel: Channel, *units: Unit) -> NDArray[np.float64] | None:
        at = self.index.positions.get(channel)
        return None if at is None or self.columns[at].unit not in units else self.sample[at]

    def volts(self, phase: Phase | None) -> NDArray[np.float64] | None:
        mean = self.series(Channel("voltage", phase), "V")
        return self.series(Channel("voltage_harmonic", phase, 1), "V") if mean is None else mean

    def relabel(self, positions: Sequence[int], unit: Unit | None = None) -> None:
        for at in positions:
            column = self.columns[at]
            if column.assumed or unit:
                self.columns[at] = column._replace(unit=unit or column.unit, assumed=False)

    def rescale(self, positions: Sequence[int], factor: float, why: str) -> None:
        if factor != 1 and positions:
            self.values[list(positions)] = rescale(self.values[list(positions)], factor)
            others = f" and {len(positions) - 1} like it" if len(positions) > 1 else ""
            header = quoted(self.columns[positions[0]].header)
            self.state.note(f"Multiplied {header}{others} by {factor:g} to agree with {why}.")


def cross_check(block: Block, nominal_v: float | None, state: FileState) -> Block:
    """Return the block with the units and scales that its own numbers show.

    It changes the block's values in place, and leaves out raw counts of unknown scale.
    """
    checker = _Checker(block, state)
    with np.errstate(divide="ignore", invalid="ignore"):
        factor = _check_levels(checker, nominal_v)
        _check_fundamentals(checker)
        _check_harmonics(checker, factor, nominal_v)
        _check_current_harmonics(checker)
        _check_power(checker)
    raw = _of_unknown_scale(checker)
    state.doubts += doubt_columns(_first_rows(block), raw, "the numbers are raw") if raw else ()
    block = replace(block, columns=tuple(checker.columns)).without(raw)
    if any(checker.columns[at].unit == "%" for at in checker.index.fundamentals):
        return rescale_to_fundamental(block, state.note, state.leave_out)
    return block


def _first_rows(block: Block) -> Block:
    """Return the block without the alternative values that follow its own."""
    start_s, firsts = np.unique(block.start_s, return_index=True)
    return Block(block.step_s, start_s, block.columns, block.values[:, firsts])


def _of_unknown_scale(checker: _Checker) -> list[int]:
    """Return the columns of flicker or unbalance in whole numbers, which are raw counts."""
    raw = []
    for at in checker.index.assumed:
        header, channel = checker.columns[at].header, checker.columns[at].channel
        values = np.nan_to_num(checker.values[at]) if channel.definition.has_decimals else None
        if values is not None and values.max() > 1 and (values == values.round()).all():
            raw.append(at)
            checker.state.left_out[header] = LeftOut("it holds raw numbers of unknown scale")
    if raw:
        checker.state.note(
            f"Left out the flicker or unbalance in {quoted(checker.columns[raw[0]].header)} and "
            "its like: the numbers are raw. Give their scale in a profile."
        )
    return raw


def _is_near(value: float, expected: float, tolerance: float) -> bool:
    return abs(value - expected) <= tolerance * expected


def _power_of_ten(ratio: float) -> float:
    return float(10.0 ** round(math.log10(ratio))) if 1e-7 < ratio < 1e7 else 1.0


def _check_levels(checker: _Checker, nominal_v: float | None) -> float:
    """Bring raw voltages and frequencies to their level. Returns the fundamental's factor."""
    fundamental_factor = 1.0
    for at in checker.index.assumed:
        channel, unit = checker.columns[at].key
        is_level = unit == "V" and (channel.quantity == "voltage" or channel.order == 1)
        expected = nominal_v if is_level else 55.0 if unit == "Hz" else None
        if expected:
            ratio = expected / typical(checker.sample[at])
            factor = _power_of_ten(ratio)
            checker.rescale([at], factor, "the nominal value")
            if 0.5 < ratio / factor < 2:
                checker.relabel([at])
            fundamental_factor = factor if channel.order == 1 else fundamental_factor
    return fundamental_factor


def _check_fundamentals(checker: _Checker) -> None:
    for at in checker.index.fundamentals:
        channel, unit = checker.columns[at].key
        if channel.quantity == "voltage_harmonic":
            level = typical(checker.sample[at])
            volts = typical(checker.series(Channel("voltage", channel.phase), "V"))
            if _is_near(level, volts, 0.03) and not _is_near(level, 100, 0.001):
                checker.relabel([at], "V")
            elif _is_near(level, 100, 0.001) and unit == "V" and abs(volts - 100) > 3:
                checker.relabel([at], "%")


def _check_harmonics(checker: _Checker, fundamental_factor: float, nominal_v: float | None) -> None:
    """Find the unit of each phase's harmonics, by comparing their root sum of squares with THD."""
    confirmed: list[tuple[Unit, Unit, float]] = []
    untested: dict[Phase, float] = {}
    for phase, orders in checker.index.spectra.items():
        if not orders or len({checker.columns[at].unit for at in orders}) > 1:
            continue
        unit, is_guess = checker.columns[orders[0]].unit, checker.columns[orders[0]].assumed
        volts = typical(checker.volts(phase))
        total = np.sqrt(np.nansum(checker.sample[orders] ** 2, axis=0))
        if is_guess and unit == "V" and nominal_v and volts > 0:
            higher = checker.index.higher
            checker.state.of_one_unit.update(checker.columns[at].header for at in higher)
            total_pct = typical(total) / volts * 100
            _check_raw_harmonics(checker, higher, phase, total_pct, fundamental_factor)
            return
        thd = checker.series(Channel("thd", phase), "%", "%rms", "%nominal")
        if thd is None or math.isnan(ratio := typical(total / thd)):
            untested[phase] = typical(total)
        elif shown := _unit_shown(unit, is_guess, ratio, volts, len(orders)):
            _set_unit(checker, checker.index.of_phase[phase], shown)
            confirmed.append((unit, shown, typical(total)))
        elif unit == "V" and ratio > 1.25:
            checker.state.of_one_unit.update(checker.columns[at].header for at in orders)
    # A phase without a THD goes with one whose orders have the same header and a like size.
    for phase, size in untested.items():
        own = checker.index.of_phase[phase]
        like = {
            to
            for was, to, other in confirmed
            if was == checker.columns[own[0]].unit and 0.6 < size / other < 1.6
        }
        if len(like) == 1:
            _set_unit(checker, own, like.pop())


def _unit_shown(
    unit: Unit, is_guess: bool, ratio: float, volts: float, n_orders: int
) -> Unit | None:
    """Return the unit of the harmonics, or None. `ratio` is their root sum of squares over THD."""
    # With few orders, volts can add up to the THD's figure by chance.
    tolerance, enough = (0.25, n_orders >= 4) if is_guess else (0.05, n_orders >= 20)
    as_volts, as_percent = abs(ratio * 100 / volts - 1), abs(ratio - 1)
    if is_guess and max(as_volts, as_percent) < tolerance and min(as_volts, as_percent) > 0.05:
        return None  # Near 120 V, only a close sum tells volts from percent.
    if as_volts < min(tolerance, as_percent) and (is_guess or as_percent > 0.25):
        return "V"
    if as_percent < tolerance and enough and (unit != "V" or as_volts > 0.25):
        return "%" if unit == "V" else unit
    # Percentages cannot add up to more than the THD.
    return "V" if is_guess and unit != "V" and ratio > 1 + tolerance and volts > 100 else None


def _set_unit(checker: _Checker, positions: Sequence[int], unit: Unit) -> None:
    first = checker.columns[positions[0]]
    if first.unit != unit and not first.assumed:
        checker.state.note(
            f"{quoted(first.header)} and the other orders were read as {unit}, against their "
            "headers: only so do they add up to the THD."
        )
    if first.header in checker.state.reasons:
        for at in positions:
            reasons = checker.state.reasons.get(checker.columns[at].header, [])
            reasons.append(f"in {unit}, the orders fit the THD")
    if first.unit != unit or first.assumed:
        checker.relabel(positions, unit)


def _check_raw_harmonics(
    checker: _Checker, higher: Sequence[int], phase: Phase, total_pct: float, factor: float
) -> None:
    """Mend volts that may be off by a power of ten, as may the THD beside them."""
    if total_pct > 10 * _TYPICAL_THD_PCT and factor < 1:
        checker.rescale(higher, factor, "the fundamental")
        total_pct *= factor
    thds = [at for at, column in enumerate(checker.columns) if column.channel.quantity == "thd"]
    own = [at for at in thds if checker.columns[at].channel.phase == phase]
    thd_pct = typical(checker.sample[own[0]]) if own else math.nan
    # The THD may be a maximum, or in volts, and so be up to a few times the sum.
    factor = _power_of_ten(thd_pct / total_pct / 1.8)
    if factor == 1:
        if 0.5 < thd_pct / total_pct < 2 and thd_pct < 10 * _TYPICAL_THD_PCT:
            checker.relabel([*higher, *thds])
        return
    # Either may be the one that is off. The other reading stands if its THD is a possible one.
    trusts_thd = abs(math.log(thd_pct / _TYPICAL_THD_PCT)) < abs(
        math.log(total_pct / _TYPICAL_THD_PCT)
    )
    if trusts_thd:
        checker.rescale(higher, factor, "the THD")
    else:
        checker.rescale(thds, 1 / factor, "the harmonics")
    if _POSSIBLE_THD_PCT[0] < (total_pct if trusts_thd else thd_pct) < _POSSIBLE_THD_PCT[1]:
        headers = (checker.columns[at].header for at in (*higher, *thds))
        checker.state.other_scales |= dict.fromkeys(headers, 1 / factor if trusts_thd else factor)


def _check_current_harmonics(checker: _Checker) -> None:
    """Orders without a unit are in amperes, unless the THD or order 1 shows percent."""
    guessed = [
        at for at in checker.index.assumed if checker.columns[at].channel[0] == "current_harmonic"
    ]
    for phase in {checker.columns[at].channel.phase for at in guessed}:
        own = [at for at in guessed if checker.columns[at].channel.phase == phase]
        orders = [
            at
            for at in own
            if checker.columns[at].channel.order != 1
            and checker.columns[at].channel.statistic == "mean"
        ]
        thd = checker.series(Channel("current_thd", phase), "%", "%rms")
        amperes = checker.series(Channel("current", phase), "A")
        if amperes is None or not orders:
            continue
        total = np.sqrt(np.nansum(checker.sample[orders] ** 2, axis=0))
        first = checker.series(Channel("current_harmonic", phase, 1), "A", "%")
        # What each would come to if the orders were in percent, and if in amperes.
        tests = [] if thd is None else [(total / thd, total / thd * 100 / amperes)]
        tests += [] if first is None else [(first / 100, np.hypot(first, total) / amperes)]
        for ratios in tests:
            as_percent, as_amperes = (_is_near(typical(ratio), 1, 0.2) for ratio in ratios)
            if as_percent != as_amperes:
                checker.relabel(own, "%" if as_percent else "A")
                break


def _check_power(checker: _Checker) -> None:
    """Correct the powers by 1000 if the apparent or active power only then agrees with U × I."""
    powers = checker.index.powers
    expected: dict[Phase | None, NDArray[np.float64]] = {
        phase: volts * amperes
        for phase in (TO_NEUTRAL if powers else ())
        if (volts := checker.volts(phase)) is not None
        and (amperes := checker.series(Channel("current", phase), "A")) is not None
    }
    if len(expected) == len(TO_NEUTRAL):
        expected[None] = np.sum(list(expected.values()), axis=0)
    is_guess = any(checker.columns[at].assumed for at in powers)
    for channel, unit, lowest in (("apparent_power", "VA", 0.5), ("active_power", "W", 0.1)):
        for phase, product in expected.items():
            power = checker.series(Channel(channel, phase), unit)  # type: ignore[arg-type]
            ratio = math.nan if power is None else typical(np.abs(power / product))
            # A small active power alone may be true: the load may be reactive.
            for factor in (1.0, 1e-3, 1e3) if is_guess or unit == "VA" else (1.0, 1e-3):
                if lowest < ratio * factor < 1.5:
                    checker.rescale(powers, factor, "voltage times current")
                    checker.relabel(powers)
                    for header in (checker.columns[at].header for at in powers):
                        checker.state.reasons.get(header, []).append("fits U × I")
                    return
