"""Tests what the vocabulary made of a table's headers against the table's own numbers."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from pqparsers.common.phrases import quoted
from pqparsers.headers.column_layout import LeftOut
from pqparsers.headers.infer.grammar import NO_KIND_OF_FLICKER, NO_ORDER
from pqparsers.headers.infer.inferred_layout import guess_columns
from pqparsers.headers.infer.unused import explain_unused
from pqparsers.table.checks.column_check import ColumnCheck
from pqparsers.table.checks.voltage_levels import check_voltages
from pqparsers.table.checks.voltage_or_current import check_voltage_or_current, confirm_spectra
from pqparsers.table.file_state import FileState, Table

_SEVERAL = "several columns give that channel (of several meters, choose one with --meter @NAME)"


def check_guessed_columns(table: Table, state: FileState) -> Table:
    """Return the table in which each guess that its values do not bear out is not understood."""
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
    for row in check.guessed_rows():
        if check.measured[row].position not in table.layout.drafted:
            state.reasons[check.measured[row].column.header] = check.reasons[row]
    return _without_rejected(check)


def _without_rejected(check: ColumnCheck) -> Table:
    table, layout = check.table, check.table.layout
    left_out, unknown = dict(layout.left_out), dict(table.unknown)
    for row, reason in check.rejected.items():
        at = check.measured[row].position
        guess = check.guesses.get(row) or guess_columns(layout).get(at)
        if guess and (guess.is_of_all_phases or not guess.names_phase):
            guess = guess._replace(channel=guess.channel._replace(phase=None))
        left_out[at] = explain_unused(layout.headers[at], guess, LeftOut(reason))
        unknown[at] = table.values[row]
    kept = check.rows()
    layout = replace(layout, measured=[check.measured[row] for row in kept], left_out=left_out)
    values = table.values[kept] if check.rejected else table.values
    return replace(table, layout=layout, values=values, unknown=unknown)


def _check_phases(check: ColumnCheck) -> None:
    for row in check.guessed_rows():
        if check.guesses[row].is_of_all_phases:
            check.reject(row, "it names no phase, and may be a mean of all three")


def _check_contents(check: ColumnCheck) -> None:
    for row in check.guessed_rows():
        if not np.isfinite(check.table.values[row]).any():
            check.reject(row, "it holds no numbers")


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
                check.reject(row, "its values are not a supply's frequency")
        elif quantity == "power_factor" and level > 1:
            check.reject(row, "its values are over 1")
        elif (
            not guess.unit
            and not guess.may_be_current
            and level > guess.channel.definition.usual[1]
        ):
            check.reject(row, "it has no unit, and its values seem to be scaled")


def _check_unknown_words(check: ColumnCheck) -> None:
    for row in check.guessed_rows():
        if (unknown := check.guesses[row].unknown) and row not in check.confirmed:
            check.reject(row, _describe_unknown(unknown[0]))


def _describe_unknown(word: str) -> str:
    if word in (NO_KIND_OF_FLICKER, NO_ORDER):
        return word
    what = quoted(word) if len(word) > 1 else f"the {quoted(word.upper())} in its header"
    return f"{what} is not understood, and may change what it is"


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
                    check.reject(each, _SEVERAL)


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
                check.reject(mean, why)
        elif known.any():
            for each in (row, mean):
                if (
                    each in check.guesses
                    and "in order with its extremes" not in check.reasons[each]
                ):
                    check.reasons[each].append(
                        "in order with its extremes" if each == mean else "in order with its mean"
                    )
