"""Tests what the vocabulary made of a table's headers against the table's own numbers."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from pqparsers.common.phrases import quoted
from pqparsers.headers.column_layout import Measured
from pqparsers.model.channels import Channel
from pqparsers.table.checks.column_check import ColumnCheck
from pqparsers.table.checks.voltage_levels import check_voltages
from pqparsers.table.checks.voltage_or_current import check_voltage_or_current, confirm_spectra
from pqparsers.table.file_state import FileState, Table

_SEVERAL = "several columns give that channel (of several meters, choose one with --meter @NAME)"


def check_guessed_columns(table: Table, state: FileState) -> tuple[Table, dict[str, Table]]:
    """Return the table without its rejected columns, and the unresolved columns by reason."""
    check = ColumnCheck(table)
    with np.errstate(divide="ignore", invalid="ignore"):
        _check_phases(check)
        _check_contents(check)
        check_voltages(check, state.options.nominal_voltage)
        _check_sizes(check)
        check_voltage_or_current(check)
        confirm_spectra(check)
        _check_unknown_words(check)
        _check_duplicates(check)
        _check_extremes(check)
    state.unitless_levels += check.unitless_levels
    for row, measured in enumerate(check.measured):
        header = measured.column.header
        if row in check.rejected:
            state.ignore(header, check.rejected[row])
        elif row in check.guesses:
            state.reasons[header] = check.reasons[row]
    in_doubt: dict[str, dict[Channel, int]] = defaultdict(dict)
    for row in check.unresolved:
        channel = check.channel(row)
        if channel.definition.is_essential and channel.statistic == "mean" and channel.order != 1:
            in_doubt[check.rejected[row]].setdefault(channel, row)
    kept = [row for row in range(len(check.measured)) if row not in check.rejected]
    return _with_rows(check, kept), {
        why: _with_rows(check, list(rows.values())) for why, rows in in_doubt.items()
    }


def _with_rows(check: ColumnCheck, rows: list[int]) -> Table:
    table = check.table
    measured: list[Measured] = [check.measured[row] for row in rows]
    values = table.values if len(rows) == len(table.values) else table.values[rows]
    return replace(table, layout=replace(table.layout, measured=measured), values=values)


def _check_phases(check: ColumnCheck) -> None:
    for row in check.guessed_rows():
        if check.guesses[row].is_of_all_phases:
            check.reject(row, "it names no phase, and may be a mean of all three", is_doubt=True)


def _check_contents(check: ColumnCheck) -> None:
    for row in check.guessed_rows():
        values, guess = check.table.values[row], check.guesses[row]
        if not np.isfinite(values).any():
            is_doubt = bool(np.isinf(values).any() and (guess.unit or guess.names_phase))
            check.reject(
                row,
                "it holds no numbers" if np.isinf(values).any() else "empty",
                is_doubt=is_doubt and not guess.unknown,
            )


def _check_sizes(check: ColumnCheck) -> None:
    for row in check.guessed_rows():
        guess, level = check.guesses[row], check.level(row)
        quantity = guess.channel.quantity
        if quantity == "frequency":
            lowest_hz, highest_hz = guess.channel.definition.possible
            if lowest_hz < level < highest_hz:
                check.reasons[row].append(f"near {level:.0f} Hz")
                check.confirmed.add(row)
            elif guess.channel.statistic == "mean":
                is_doubt = bool(guess.unit and not guess.unknown)
                check.reject(row, "its values are not a supply's frequency", is_doubt=is_doubt)
        elif quantity == "power_factor" and level > 1:
            check.reject(row, "its values are over 1")
        elif (
            not guess.unit
            and not guess.may_be_current
            and level > guess.channel.definition.usual[1]
        ):
            check.reject(row, "it has no unit, and its values seem to be scaled", is_doubt=True)


def _check_unknown_words(check: ColumnCheck) -> None:
    for row in check.guessed_rows():
        if (unknown := check.guesses[row].unknown) and row not in check.confirmed:
            is_answered = check.channel(row).quantity == "unbalance" and check.has_line_voltages()
            why = f"{quoted(unknown[0])} is not understood, and may change what it is"
            check.reject(row, why, is_doubt=not is_answered)


def _check_duplicates(check: ColumnCheck) -> None:
    """Reject repeated columns for one channel. If they differ, they may be from two meters."""
    by_channel: dict[tuple[object, ...], list[int]] = defaultdict(list)
    for row in check.rows():
        by_channel[check.measured[row].column.key].append(row)
    for first, *others in by_channel.values():
        header = quoted(check.measured[first].column.header)
        is_given = first not in check.guesses
        is_copy = all(
            np.allclose(check.series(first), check.series(r), 1e-3, equal_nan=True) for r in others
        )
        for row in (row for row in others if row in check.guesses):
            if is_given or is_copy:
                check.reject(row, f"the same channel as {header}")
            else:
                for each in (first, row):
                    check.reject(each, _SEVERAL, is_doubt=True)


def _check_extremes(check: ColumnCheck) -> None:
    """Reject a minimum that is above its mean, or a maximum that is below it, with that mean."""
    positions = {check.measured[row].column.key: row for row in check.rows()}
    for row in check.guessed_rows():
        channel, unit = check.measured[row].column.key
        mean = positions.get((channel._replace(statistic="mean"), unit))
        if mean is None or mean == row or not channel.definition.is_essential:
            continue
        beyond = (check.series(row) - check.series(mean)) * (
            1 if channel.statistic == "min" else -1
        )
        known = ~np.isnan(beyond)
        if np.count_nonzero(beyond > 0.002 * check.series(mean)) * 2 > np.count_nonzero(known):
            why = "the minimum, mean and maximum are out of order"
            check.reject(row, why)
            if mean in check.guesses:
                check.reject(mean, why, is_doubt=True)
        elif known.any():
            for each in (row, mean):
                if (
                    each in check.guesses
                    and "in order with its extremes" not in check.reasons[each]
                ):
                    check.reasons[each].append(
                        "in order with its extremes" if each == mean else "in order with its mean"
                    )
