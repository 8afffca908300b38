"""Holds guessed voltages against the level of a supply, and against one another."""

import math
from collections import defaultdict
from itertools import permutations

import numpy as np
from numpy.typing import NDArray

from pqparsers.model.channels import LINE_TO_LINE, TO_NEUTRAL, Channel, Phase
from pqparsers.table.checks.column_check import Trial
from pqparsers.table.numbers import typical

_LOWEST_SUPPLY_V, _HIGHEST_SUPPLY_V = 45, 900_000
_WIDEST_SPREAD, _WIDEST_SPREAD_UNNAMED = 0.3, 0.08
_FEWEST_ROWS_OF_A_SETTING, _MOST_NAMESAKES = 20, 36
_SPLIT_PHASE_V = (215, 255)
_HIGHEST_SHARE_PCT = 25


def try_voltages(trial: Trial, nominal_v: float | None) -> None:
    _scale_kilovolts(trial, nominal_v)
    _try_levels(trial, nominal_v)
    _try_namesakes(trial)
    _try_split_phase(trial)
    _try_wiring(trial)


def _spread(series: NDArray[np.float64]) -> float:
    live = series[series > 0]
    low, high = np.quantile(live, (0.25, 0.75)) if len(live) else (0.0, math.inf)
    return float((high - low) / typical(series))


def _scale_kilovolts(trial: Trial, nominal_v: float | None) -> None:
    """Each column without a unit on its own, as one file can mix V and kV."""
    rows = [r for r in trial.open_rows("voltage") if trial.channel(r).phase != "N"]
    highest_v = max((level for row in rows if (level := trial.level(row)) > 0), default=math.nan)
    for row in (row for row in rows if not trial.guesses[row].unit):
        level_v = 1000 * trial.level(row)
        if nominal_v and 0.45 < level_v / nominal_v < 1.25:
            trial.grounds[row].append("in kV, as the nominal voltage shows")
            trial.may_be_secondary |= trial.level(row) > _LOWEST_SUPPLY_V
        # The noise on a dead input is not as steady as a supply.
        elif 0.9 < level_v / highest_v < 1.1 and 0 < _spread(trial.series(row)) < 0.04:
            trial.grounds[row].append("in kV, as the other phases show")
        else:
            continue
        trial.measured[row] = trial.measured[row]._replace(scale=1000.0)


def _try_levels(trial: Trial, nominal_v: float | None) -> None:
    """One phase at a supply's level vouches for its like, which may well have failed."""
    rows = [r for r in trial.open_rows("voltage") if trial.channel(r).phase != "N"]
    families: dict[tuple[object, ...], list[int]] = defaultdict(list)
    for row in rows:
        families[trial.guesses[row].unit, trial.guesses[row].unknown].append(row)
    for (unit, unknown), family in families.items():
        is_named = not unknown and (unit or trial.guesses[family[0]].names_phase)
        widest = _WIDEST_SPREAD if is_named else _WIDEST_SPREAD_UNNAMED
        is_share = trial.measured[family[0]].column.unit != "V"
        lowest, highest = (80, 120) if is_share else (_LOWEST_SUPPLY_V, _HIGHEST_SUPPLY_V)
        steady = [
            r
            for r in family
            if lowest < trial.level(r) < highest
            and _spread(trial.series(r)) < widest
            and not (unknown and _is_a_setting(trial.series(r)))
        ]
        is_three_phase = len({trial.channel(row).phase for row in family}) > 1
        is_dead = (
            not (unknown or is_share)
            and is_three_phase
            and all(not trial.level(r) > 5 for r in family)
            and unit
        )
        for row in family:
            if steady or is_dead:
                shown = f"{trial.level(row):.4g} {'%' if is_share else 'V'}"
                trial.grounds[row].append(
                    f"steady near {shown}" if row in steady else "like its fellows"
                )
                trial.proven.add(row)
            elif is_share and trial.level(row) < _HIGHEST_SHARE_PCT:
                _leave_share_open(trial, row)
            else:
                why = "its values are not those of a supply's voltage"
                if not (unit or nominal_v) and trial.level(row) < lowest:
                    why += " (if they are kV, state the nominal voltage)"
                trial.fail(row, why, is_open=not unknown and is_three_phase)
    supply_v = max(
        (trial.level(row) for row in trial.rows("voltage") if row in rows), default=math.nan
    )
    for row in trial.open_rows("voltage"):
        if trial.channel(row).phase == "N" and not trial.level(row) < supply_v / 2:
            trial.fail(row, "it is too high for the neutral's voltage")


def _is_a_setting(series: NDArray[np.float64]) -> bool:
    return len(series) > _FEWEST_ROWS_OF_A_SETTING and bool((series == series[0]).all())


def _leave_share_open(trial: Trial, row: int) -> None:
    """A few percent of the voltage are a phase's distortion, or the unbalance, or neither."""
    guess = trial.guesses[row]
    has_phase = guess.names_phase and not guess.is_of_all_phases
    like = Channel("thd", guess.channel.phase) if has_phase else Channel("unbalance")
    is_answered = trial.rows("voltage_harmonic") if has_phase else trial.has_line_voltages()
    trial.relabel(row, like._replace(statistic=guess.channel.statistic), "%")
    trial.fail(
        row, "it is some share of the voltage, but does not say which", is_open=not is_answered
    )


def _try_namesakes(trial: Trial) -> None:
    """Of "V1" and "VL1", one that is √3 times the other lies between two phases."""
    rows = [row for row in trial.open_rows("voltage") if trial.channel(row).phase in TO_NEUTRAL]
    for row, other in permutations(rows[:_MOST_NAMESAKES], 2):
        channel = trial.channel(row)
        is_namesake = channel == trial.channel(other) and channel.phase in TO_NEUTRAL
        if is_namesake and 1.65 < trial.level(row) / trial.level(other) < 1.82:
            between = LINE_TO_LINE[TO_NEUTRAL.index(channel.phase)]
            trial.relabel(row, channel._replace(phase=between))


def _try_split_phase(trial: Trial) -> None:
    """Where two voltages add up to the third, their common terminal is the neutral."""
    levels = {phase: trial.level_of(Channel("voltage", phase)) for phase in LINE_TO_LINE}
    whole = max(levels, key=levels.__getitem__)
    has_neutral = any(trial.channel(row).phase in TO_NEUTRAL for row in trial.rows("voltage"))
    adds_up = abs(sum(levels.values()) / levels[whole] - 2) < 0.03
    if has_neutral or not adds_up or not _SPLIT_PHASE_V[0] < levels[whole] < _SPLIT_PHASE_V[1]:
        return
    at = LINE_TO_LINE.index(whole)
    legs: dict[Phase | None, Phase] = {
        whole: "L12",
        LINE_TO_LINE[at - 1]: "L1",
        LINE_TO_LINE[at - 2]: "L2",
    }
    for row in trial.open_rows():
        if phase := legs.get(trial.channel(row).phase):
            trial.relabel(row, trial.channel(row)._replace(phase=phase))
            trial.grounds[row].append("two voltages add up to the third, as on a split phase")


def _try_wiring(trial: Trial) -> None:
    """Between phases there is √3 times the voltage to neutral, or twice it on a split phase."""
    levels = [trial.level_of(Channel("voltage", phase)) for phase in TO_NEUTRAL]
    to_neutral = [level for level in levels if level > _LOWEST_SUPPLY_V]
    for row in trial.open_rows("voltage") if to_neutral else ():
        guess, channel = trial.guesses[row], trial.channel(row)
        if channel.phase in LINE_TO_LINE and channel.statistic == "mean":
            ratios = [trial.level(row) / level for level in to_neutral]
            if fitting := [ratio for ratio in ratios if 1.6 < ratio < 2.1]:
                trial.grounds[row].append(f"{fitting[0]:.2f} times the voltage to neutral")
            elif guess.unknown:
                trial.fail(row, "it does not fit the voltages to neutral")
