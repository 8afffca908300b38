"""Compares guessed voltages with the level of a supply, and with one another."""

import math
from collections import defaultdict
from itertools import permutations

import numpy as np
from numpy.typing import NDArray

from pqparsers.model.channels import LINE_TO_LINE, TO_NEUTRAL, Channel, Phase
from pqparsers.model.quantities import LOWEST_SUPPLY_V
from pqparsers.table.checks.column_check import ColumnCheck
from pqparsers.table.numbers import typical

_HIGHEST_SUPPLY_V = 900_000
_WIDEST_SPREAD, _WIDEST_SPREAD_UNNAMED = 0.3, 0.08
_FEWEST_ROWS_OF_A_SETTING, _MOST_NAMESAKES = 20, 36
_SPLIT_PHASE_V = (215, 255)
_HIGHEST_SHARE_PCT = 25
_LEAST_LIVE_SHARE = 0.1


def check_voltages(check: ColumnCheck, nominal_v: float | None) -> None:
    """Confirm, relabel or reject each column that is guessed to hold a voltage."""
    _scale_kilovolts(check, nominal_v)
    _check_levels(check, nominal_v)
    _check_namesakes(check)
    _check_against_sure_phases(check)
    _check_split_phase(check)
    _check_wiring(check)


def fits_as_kilovolts(level: float, nominal_v: float | None) -> bool:
    """Return whether a column's typical number, taken as kV, fits a nominal voltage in volts."""
    return bool(nominal_v and 0.45 < 1000 * level / nominal_v < 1.25)


def _spread(series: NDArray[np.float64]) -> float:
    live = series[series > 0]
    low, high = np.quantile(live, (0.25, 0.75)) if len(live) else (0.0, math.inf)
    return float((high - low) / typical(series))


def _scale_kilovolts(check: ColumnCheck, nominal_v: float | None) -> None:
    """Decide for each column without a unit whether it holds kV. One file can mix V and kV."""
    rows = [r for r in check.guessed_rows("voltage") if check.channel(r).phase != "N"]
    highest_v = max((level for row in rows if (level := check.level(row)) > 0), default=math.nan)
    for row in (row for row in rows if not check.guesses[row].unit):
        level_v = 1000 * check.level(row)
        check.unitless_levels.append(check.level(row))
        if fits_as_kilovolts(check.level(row), nominal_v):
            check.reasons[row].append("in kV, as the nominal voltage shows")
        # The noise on a dead input is not as steady as a supply.
        elif 0.9 < level_v / highest_v < 1.1 and 0 < _spread(check.series(row)) < 0.04:
            check.reasons[row].append("in kV, as the other phases show")
        else:
            continue
        check.measured[row] = check.measured[row]._replace(scale=1000.0)


def _check_levels(check: ColumnCheck, nominal_v: float | None) -> None:
    """Accept a group of voltage columns if any one is steady at a plausible level.

    The others may be lost phases.
    """
    rows = [r for r in check.guessed_rows("voltage") if check.channel(r).phase != "N"]
    families: dict[tuple[object, ...], list[int]] = defaultdict(list)
    for row in rows:
        families[check.guesses[row].unit, check.guesses[row].unknown].append(row)
    for (unit, unknown), family in families.items():
        is_named = not unknown and (unit or check.guesses[family[0]].names_phase)
        widest = _WIDEST_SPREAD if is_named else _WIDEST_SPREAD_UNNAMED
        is_share = check.measured[family[0]].column.unit != "V"
        lowest, highest = (80, 120) if is_share else (LOWEST_SUPPLY_V, _HIGHEST_SUPPLY_V)
        steady = [
            r
            for r in family
            if lowest < typical(live := _live(check.series(r), lowest if is_named else 0)) < highest
            and _spread(live) < widest
            and not (unknown and _is_a_setting(check.series(r)))
        ]
        is_three_phase = len({check.channel(row).phase for row in family}) > 1
        is_dead = (
            not (unknown or is_share)
            and (is_three_phase or check.guesses[family[0]].names_phase)
            and all(not check.level(r) > 5 for r in family)
            and unit
        )
        for row in family:
            if steady or is_dead:
                shown = f"{check.level(row):.4g} {'%' if is_share else 'V'}"
                check.reasons[row].append(
                    f"steady near {shown}" if row in steady else "like its fellows"
                )
                check.confirmed.add(row)
            elif is_share and check.level(row) < _HIGHEST_SHARE_PCT:
                check.reject(row, "it is some share of the voltage, but does not say which")
            else:
                why = "its values are not those of a supply's voltage"
                if not (unit or nominal_v) and check.level(row) < lowest:
                    why += " (if they are kV, state the nominal voltage)"
                check.reject(row, why)
    supply_v = max(
        (check.level(row) for row in check.rows("voltage") if row in rows), default=math.nan
    )
    for row in check.guessed_rows("voltage"):
        if check.channel(row).phase == "N" and not check.level(row) < supply_v / 2:
            check.reject(row, "it is too high for the neutral's voltage")


def _live(series: NDArray[np.float64], lowest: float) -> NDArray[np.float64]:
    """A file may hold a long outage, in which the inputs pick up a few volts."""
    live = series[series > lowest]
    return live if len(live) >= _LEAST_LIVE_SHARE * len(series) else series


def _is_a_setting(series: NDArray[np.float64]) -> bool:
    return len(series) > _FEWEST_ROWS_OF_A_SETTING and bool((series == series[0]).all())


def _check_namesakes(check: ColumnCheck) -> None:
    """Take "V1" or "VL1" for a line-to-line voltage if it is √3 times the other."""
    rows = [row for row in check.guessed_rows("voltage") if check.channel(row).phase in TO_NEUTRAL]
    for row, other in permutations(rows[:_MOST_NAMESAKES], 2):
        channel = check.channel(row)
        is_namesake = channel == check.channel(other) and channel.phase in TO_NEUTRAL
        if is_namesake and 1.65 < check.level(row) / check.level(other) < 1.82:
            between = LINE_TO_LINE[TO_NEUTRAL.index(channel.phase)]
            check.relabel(row, channel._replace(phase=between))


def _check_against_sure_phases(check: ColumnCheck) -> None:
    """A voltage with an unknown word must be near the phases whose headers are clear."""
    rows = [row for row in check.rows("voltage") if check.channel(row).phase in TO_NEUTRAL]
    vague = [row for row in rows if row in check.guesses and check.guesses[row].unknown]
    sure_v = [level for row in rows if row not in vague and (level := check.level(row)) > 0]
    for row in vague if sure_v else ():
        if not any(abs(check.level(row) / level - 1) < _WIDEST_SPREAD for level in sure_v):
            check.reject(row, "it does not fit the other phases")


def _check_split_phase(check: ColumnCheck) -> None:
    """Where two voltages add up to the third, their common terminal is the neutral."""
    levels = {phase: check.level_of(Channel("voltage", phase)) for phase in LINE_TO_LINE}
    whole = max(levels, key=levels.__getitem__)
    has_neutral = any(check.channel(row).phase in TO_NEUTRAL for row in check.rows("voltage"))
    adds_up = abs(sum(levels.values()) / levels[whole] - 2) < 0.03
    if has_neutral or not adds_up or not _SPLIT_PHASE_V[0] < levels[whole] < _SPLIT_PHASE_V[1]:
        return
    at = LINE_TO_LINE.index(whole)
    legs: dict[Phase | None, Phase] = {
        whole: "L12",
        LINE_TO_LINE[at - 1]: "L1",
        LINE_TO_LINE[at - 2]: "L2",
    }
    for row in check.guessed_rows():
        if phase := legs.get(check.channel(row).phase):
            check.relabel(row, check.channel(row)._replace(phase=phase))
            check.reasons[row].append("two voltages add up to the third, as on a split phase")


def _check_wiring(check: ColumnCheck) -> None:
    """Between phases there is √3 times the voltage to neutral, or twice it on a split phase."""
    levels = [check.level_of(Channel("voltage", phase)) for phase in TO_NEUTRAL]
    to_neutral = [level for level in levels if level > LOWEST_SUPPLY_V]
    for row in check.guessed_rows("voltage") if to_neutral else ():
        guess, channel = check.guesses[row], check.channel(row)
        if channel.phase in LINE_TO_LINE and channel.statistic == "mean":
            ratios = [check.level(row) / level for level in to_neutral]
            if fitting := [ratio for ratio in ratios if 1.6 < ratio < 2.1]:
                check.reasons[row].append(f"{fitting[0]:.2f} times the voltage to neutral")
            elif guess.unknown:
                check.reject(row, "it does not fit the voltages to neutral")
