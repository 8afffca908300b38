"""Decides whether a bare "THD L1", "H5" or "Unbalance" is the voltage's or the current's."""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from pqparsers.headers.infer.grammar import OF_CURRENT
from pqparsers.model.channels import LINE_TO_LINE, TO_NEUTRAL, Channel, Phase
from pqparsers.normalise.derive import unbalance_pct
from pqparsers.table.checks.column_check import ColumnCheck
from pqparsers.table.numbers import typical

_HIGHEST_USUAL_PCT = 12
_FEWEST_ORDERS = 3
_SPECTRUM: dict[str, str] = {"thd": "voltage_harmonic", "voltage_harmonic": "thd"}


def check_voltage_or_current(check: ColumnCheck) -> None:
    """Keep a column that names neither voltage nor current only if the data show the voltage."""
    groups: dict[tuple[str, Phase | None], list[int]] = defaultdict(list)
    for row in check.guessed_rows():
        if check.guesses[row].may_be_current:
            groups[check.channel(row)[:2]].append(row)
    bare = {row for rows in groups.values() for row in rows}
    for (quantity, phase), rows in groups.items():
        stated = [row for row in check.rows() if row not in bare]
        if quantity in _SPECTRUM and _sums_agree(
            check, rows, stated, OF_CURRENT[_SPECTRUM[quantity]]
        ):
            for row in rows:
                check.reject(row, "it adds up with the current's distortion, but does not say so")
        elif reasons := _shows_voltage(check, quantity, phase, rows, stated):
            for row in rows:
                check.reasons[row].append(f"of the voltage, as {reasons}")
        else:
            for row in rows:
                check.reject(row, "it may be of the voltage or of the current")


def confirm_spectra(check: ColumnCheck) -> None:
    """Confirm harmonics and a THD with unknown words if the harmonics add up to the THD."""
    rows = check.rows("thd", "voltage_harmonic")
    for phase in {check.channel(row).phase for row in rows}:
        own = [row for row in rows if check.channel(row).phase == phase]
        vague = [row for row in own if row in check.guesses and check.guesses[row].unknown]
        is_single = len({check.channel(row) for row in own}) == len(own)
        if vague and is_single and _sums_agree(check, own, [], "thd"):
            check.confirmed.update(vague)
            for row in vague:
                check.reasons[row].append("the orders add up to the THD")


def _shows_voltage(
    check: ColumnCheck, quantity: str, phase: Phase | None, rows: list[int], stated: list[int]
) -> str | None:
    quantities = {check.channel(row).quantity for row in stated}
    if quantity in _SPECTRUM and _sums_agree(check, rows, stated, _SPECTRUM[quantity]):
        return "the orders add up to the THD"
    if quantity == "unbalance" and (reasons := _explain_unbalance(check, rows[0])):
        return reasons
    if quantity in quantities:
        return None  # The voltage's has a name of its own here.
    means = [
        r for r in rows if check.channel(r).statistic == "mean" and check.channel(r).order != 1
    ]
    if any(check.level(row) > _HIGHEST_USUAL_PCT for row in means) or "voltage" not in quantities:
        return None
    if any(check.channel(row)[:2] == (OF_CURRENT.get(quantity), phase) for row in stated):
        return "the current's has its own column"
    every = (measured.column.channel.quantity for measured in check.measured)
    if not any("current" in each or "power" in each for each in every):
        return "the table has voltages and no current"
    return None


def _sums_agree(check: ColumnCheck, rows: list[int], stated: list[int], other: str) -> bool:
    """Whether one side's orders add up to the other side's THD, row by row."""
    phase = check.channel(rows[0]).phase
    both = [*rows, *(row for row in stated if check.channel(row)[:2] == (other, phase))]
    means = [row for row in both if check.channel(row).statistic == "mean"]
    thds = [row for row in means if not check.channel(row).order]
    orders = [row for row in means if (check.channel(row).order or 0) > 1]
    if not thds or len(orders) < _FEWEST_ORDERS:
        return False
    total = np.sqrt(np.nansum([check.series(row) ** 2 for row in orders], axis=0))
    level = check.find(Channel("current" if "current" in other else "voltage", phase))
    shares = [total, *([] if level is None else [total / check.series(level) * 100])]
    return any(_agree(share, check.series(thds[0]), 0.1) for share in shares)


def _agree(one: NDArray[np.float64], other: NDArray[np.float64], tolerance: float) -> bool:
    known = np.isfinite(one) & (other > 0)
    close = np.abs(one - other)[known] <= tolerance * other[known] + 0.02
    return bool(known.any() and close.mean() >= 0.8)


def _explain_unbalance(check: ColumnCheck, row: int) -> str | None:
    lines = _three(check, "voltage", LINE_TO_LINE)
    if lines and _agree(unbalance_pct(np.array(lines)), check.series(row), 0.25):
        return "it agrees with the line voltages"
    if currents := _three(check, "current", TO_NEUTRAL):
        spread_pct = typical(100 * np.std(currents, axis=0) / np.mean(currents, axis=0))
        if spread_pct > 3 * check.level(row) + 1:
            return "the currents are far less balanced"
    return None


def _three(
    check: ColumnCheck, quantity: str, phases: tuple[Phase, ...]
) -> list[NDArray[np.float64]]:
    rows = [check.find(Channel(quantity, phase)) for phase in phases]
    return [] if None in rows else [check.series(row) for row in rows if row is not None]
