"""Tests what the vocabulary made of a table's headers against the table's own numbers."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from pqparsers.common.phrases import quoted
from pqparsers.headers.column_layout import Measured
from pqparsers.model.channels import Channel
from pqparsers.table.checks.column_check import Trial
from pqparsers.table.checks.voltage_levels import try_voltages
from pqparsers.table.checks.voltage_or_current import prove_spectra, settle_sides
from pqparsers.table.file_state import Reading, Table

_SEVERAL = "several columns give that channel (of several meters, choose one with --meter @NAME)"


def proven(table: Table, reading: Reading) -> tuple[Table, dict[str, Table]]:
    """The table without the guesses that fail, and by reason those that could not be settled."""
    trial = Trial(table)
    with np.errstate(divide="ignore", invalid="ignore"):
        _try_phases(trial)
        _try_contents(trial)
        try_voltages(trial, reading.options.nominal_voltage)
        _try_sizes(trial)
        settle_sides(trial)
        prove_spectra(trial)
        _try_unknown_words(trial)
        _try_rivals(trial)
        _try_extremes(trial)
    reading.may_be_secondary |= trial.may_be_secondary
    for row, measured in enumerate(trial.measured):
        header = measured.column.header
        if row in trial.failed:
            reading.ignore(header, trial.failed[row])
        elif row in trial.guesses:
            reading.grounds[header] = trial.grounds[row]
    open_rows: dict[str, dict[Channel, int]] = defaultdict(dict)
    for row in trial.unsettled:
        channel = trial.channel(row)
        if channel.definition.is_essential and channel.statistic == "mean" and channel.order != 1:
            open_rows[trial.failed[row]].setdefault(channel, row)
    kept = [row for row in range(len(trial.measured)) if row not in trial.failed]
    return _with_rows(trial, kept), {
        why: _with_rows(trial, list(rows.values())) for why, rows in open_rows.items()
    }


def _with_rows(trial: Trial, rows: list[int]) -> Table:
    table = trial.table
    measured: list[Measured] = [trial.measured[row] for row in rows]
    values = table.values if len(rows) == len(table.values) else table.values[rows]
    return replace(table, layout=replace(table.layout, measured=measured), values=values)


def _try_phases(trial: Trial) -> None:
    for row in trial.open_rows():
        if trial.guesses[row].is_of_all_phases:
            trial.fail(row, "it names no phase, and may be a mean of all three", is_open=True)


def _try_contents(trial: Trial) -> None:
    for row in trial.open_rows():
        values, guess = trial.table.values[row], trial.guesses[row]
        if not np.isfinite(values).any():
            is_open = bool(np.isinf(values).any() and (guess.unit or guess.names_phase))
            trial.fail(
                row,
                "it holds no numbers" if np.isinf(values).any() else "empty",
                is_open=is_open and not guess.unknown,
            )


def _try_sizes(trial: Trial) -> None:
    for row in trial.open_rows():
        guess, level = trial.guesses[row], trial.level(row)
        quantity = guess.channel.quantity
        if quantity == "frequency":
            lowest_hz, highest_hz = guess.channel.definition.possible
            if lowest_hz < level < highest_hz:
                trial.grounds[row].append(f"near {level:.0f} Hz")
                trial.proven.add(row)
            elif guess.channel.statistic == "mean":
                is_open = bool(guess.unit and not guess.unknown)
                trial.fail(row, "its values are not a supply's frequency", is_open=is_open)
        elif quantity == "power_factor" and level > 1:
            trial.fail(row, "its values are over 1")
        elif (
            not guess.unit
            and not guess.may_be_current
            and level > guess.channel.definition.usual[1]
        ):
            trial.fail(row, "it has no unit, and its values seem to be scaled", is_open=True)


def _try_unknown_words(trial: Trial) -> None:
    for row in trial.open_rows():
        if (unknown := trial.guesses[row].unknown) and row not in trial.proven:
            is_answered = trial.channel(row).quantity == "unbalance" and trial.has_line_voltages()
            why = f"{quoted(unknown[0])} is not understood, and may change what it is"
            trial.fail(row, why, is_open=not is_answered)


def _try_rivals(trial: Trial) -> None:
    """Two columns for one channel may be those of two meters."""
    rivals: dict[tuple[object, ...], list[int]] = defaultdict(list)
    for row in trial.rows():
        rivals[trial.measured[row].column.key].append(row)
    for first, *others in rivals.values():
        header = quoted(trial.measured[first].column.header)
        is_given = first not in trial.guesses
        is_copy = all(
            np.allclose(trial.series(first), trial.series(r), 1e-3, equal_nan=True) for r in others
        )
        for row in (row for row in others if row in trial.guesses):
            if is_given or is_copy:
                trial.fail(row, f"the same channel as {header}")
            else:
                for each in (first, row):
                    trial.fail(each, _SEVERAL, is_open=True)


def _try_extremes(trial: Trial) -> None:
    """A minimum, a mean and a maximum come in that order, or their headers are not as they seem."""
    positions = {trial.measured[row].column.key: row for row in trial.rows()}
    for row in trial.open_rows():
        channel, unit = trial.measured[row].column.key
        mean = positions.get((channel._replace(statistic="mean"), unit))
        if mean is None or mean == row or not channel.definition.is_essential:
            continue
        beyond = (trial.series(row) - trial.series(mean)) * (
            1 if channel.statistic == "min" else -1
        )
        known = ~np.isnan(beyond)
        if np.count_nonzero(beyond > 0.002 * trial.series(mean)) * 2 > np.count_nonzero(known):
            why = "the minimum, mean and maximum are out of order"
            trial.fail(row, why)
            if mean in trial.guesses:
                trial.fail(mean, why, is_open=True)
        elif known.any():
            for each in (row, mean):
                if (
                    each in trial.guesses
                    and "in order with its extremes" not in trial.grounds[each]
                ):
                    trial.grounds[each].append(
                        "in order with its extremes" if each == mean else "in order with its mean"
                    )
