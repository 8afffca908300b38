"""Settles whether a bare "THD L1", "H5" or "Unbalance" is the voltage's or the current's."""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from pqparsers.headers.infer.grammar import OF_CURRENT
from pqparsers.model.channels import LINE_TO_LINE, TO_NEUTRAL, Channel, Phase
from pqparsers.normalise.derive import unbalance_pct
from pqparsers.table.checks.column_check import Trial
from pqparsers.table.numbers import typical

_HIGHEST_USUAL_PCT = 12
_FEWEST_ORDERS = 3
_SPECTRUM: dict[str, str] = {"thd": "voltage_harmonic", "voltage_harmonic": "thd"}


def settle_sides(trial: Trial) -> None:
    groups: dict[tuple[str, Phase | None], list[int]] = defaultdict(list)
    for row in trial.open_rows():
        if trial.guesses[row].may_be_current:
            groups[trial.channel(row)[:2]].append(row)
    bare = {row for rows in groups.values() for row in rows}
    for (quantity, phase), rows in groups.items():
        stated = [row for row in trial.rows() if row not in bare]
        if quantity in _SPECTRUM and _sums_agree(
            trial, rows, stated, OF_CURRENT[_SPECTRUM[quantity]]
        ):
            for row in rows:
                trial.fail(row, "it adds up with the current's distortion, but does not say so")
        elif grounds := _shows_voltage(trial, quantity, phase, rows, stated):
            for row in rows:
                trial.grounds[row].append(f"of the voltage, as {grounds}")
        else:
            is_answered = quantity == "unbalance" and trial.has_line_voltages()
            for row in rows:
                trial.fail(
                    row, "it may be of the voltage or of the current", is_open=not is_answered
                )


def prove_spectra(trial: Trial) -> None:
    """Orders that add up to the voltage's THD are what they seem, and so is that THD."""
    rows = trial.rows("thd", "voltage_harmonic")
    for phase in {trial.channel(row).phase for row in rows}:
        own = [row for row in rows if trial.channel(row).phase == phase]
        vague = [row for row in own if row in trial.guesses and trial.guesses[row].unknown]
        is_single = len({trial.channel(row) for row in own}) == len(own)
        if vague and is_single and _sums_agree(trial, own, [], "thd"):
            trial.proven.update(vague)
            for row in vague:
                trial.grounds[row].append("the orders add up to the THD")


def _shows_voltage(
    trial: Trial, quantity: str, phase: Phase | None, rows: list[int], stated: list[int]
) -> str | None:
    quantities = {trial.channel(row).quantity for row in stated}
    if quantity in _SPECTRUM and _sums_agree(trial, rows, stated, _SPECTRUM[quantity]):
        return "the orders add up to the THD"
    if quantity == "unbalance" and (grounds := _unbalance_grounds(trial, rows[0])):
        return grounds
    if quantity in quantities:
        return None  # The voltage's has a name of its own here.
    means = [
        r for r in rows if trial.channel(r).statistic == "mean" and trial.channel(r).order != 1
    ]
    if any(trial.level(row) > _HIGHEST_USUAL_PCT for row in means) or "voltage" not in quantities:
        return None
    if any(trial.channel(row)[:2] == (OF_CURRENT.get(quantity), phase) for row in stated):
        return "the current's has its own column"
    every = (measured.column.channel.quantity for measured in trial.measured)
    if not any("current" in each or "power" in each for each in every):
        return "the table has voltages and no current"
    return None


def _sums_agree(trial: Trial, rows: list[int], stated: list[int], other: str) -> bool:
    """Whether one side's orders add up to the other side's THD, row by row."""
    phase = trial.channel(rows[0]).phase
    both = [*rows, *(row for row in stated if trial.channel(row)[:2] == (other, phase))]
    means = [row for row in both if trial.channel(row).statistic == "mean"]
    thds = [row for row in means if not trial.channel(row).order]
    orders = [row for row in means if (trial.channel(row).order or 0) > 1]
    if not thds or len(orders) < _FEWEST_ORDERS:
        return False
    total = np.sqrt(np.nansum([trial.series(row) ** 2 for row in orders], axis=0))
    level = trial.find(Channel("current" if "current" in other else "voltage", phase))
    shares = [total, *([] if level is None else [total / trial.series(level) * 100])]
    return any(_agree(share, trial.series(thds[0]), 0.1) for share in shares)


def _agree(one: NDArray[np.float64], other: NDArray[np.float64], tolerance: float) -> bool:
    known = np.isfinite(one) & (other > 0)
    close = np.abs(one - other)[known] <= tolerance * other[known] + 0.02
    return bool(known.any() and close.mean() >= 0.8)


def _unbalance_grounds(trial: Trial, row: int) -> str | None:
    lines = _three(trial, "voltage", LINE_TO_LINE)
    if lines and _agree(unbalance_pct(np.array(lines)), trial.series(row), 0.25):
        return "it agrees with the line voltages"
    if currents := _three(trial, "current", TO_NEUTRAL):
        spread_pct = typical(100 * np.std(currents, axis=0) / np.mean(currents, axis=0))
        if spread_pct > 5 * trial.level(row) + 2:
            return "the currents are far less balanced"
    return None


def _three(trial: Trial, quantity: str, phases: tuple[Phase, ...]) -> list[NDArray[np.float64]]:
    rows = [trial.find(Channel(quantity, phase)) for phase in phases]
    return [] if None in rows else [trial.series(row) for row in rows if row is not None]
