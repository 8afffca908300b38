"""Makes the record of every column of a file, and keeps the numbers that were not understood."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from pqparsers.headers.column_layout import Layout, LeftOut, Measured, not_needed
from pqparsers.headers.infer.grammar import OF_CURRENT
from pqparsers.headers.infer.unused import explain_unused, why_superfluous
from pqparsers.model.channels import Channel
from pqparsers.model.column_use import ColumnUse, Hint, UnknownColumn, describe_not_understood
from pqparsers.model.export import Block, Export
from pqparsers.model.site_period import NO_RATIOS
from pqparsers.model.value_grid import FLAG, Floats
from pqparsers.table.file_state import FileState, Table
from pqparsers.table.numbers import read_any_numbers
from pqparsers.table.time.utc_times import Times
from pqparsers.table.values.unknown_columns import (
    are_codes,
    are_power_factors,
    put_on_grid,
    weigh_as_voltage,
    weigh_values,
)

_ROWS_A_PLT = 12
_OFF_THE_GRID = not_needed("its rows are less than a second or more than a day apart")


def account_for_tables(
    export: Export, tables: Sequence[tuple[Table, Times | None]], state: FileState
) -> Export:
    """Return the export with the use of each column. A table without times has None for them."""
    read = defaultdict(list)
    for column in (column for block in export.blocks for column in block.columns):
        read[column.header].append(column.channel)
    given = {channel for channels in read.values() for channel in channels}
    records: list[ColumnUse] = []
    unknown: list[UnknownColumn] = []
    for table, times in tables:
        own = dict(_of_read_columns(table, read, state))
        suspects = list(_extremes_without_means(table, given))
        for at, why, values in _of_other_columns(table, given, state):
            header = table.layout.name_of(at)
            own[at] = _record(header, why)
            if values is None or why.is_understood:
                continue
            if _may_be_of_a_clause(why.hint or Hint(), values, given):
                suspects.append(
                    (header, _without_absent_currents(why.hint or Hint(), given), values)
                )
        for header, hint, values in suspects:
            placed = _place(table, times, values, export.blocks, is_named=bool(hint.quantities))
            unknown += _unknown_column(header, hint, table.layout, placed, state)
        in_order = [own[at] for at in sorted(own)]
        if table.sheet and len(tables) > 1:
            in_order = [one._replace(reason=f"{one.reason}, on {table.sheet}") for one in in_order]
        records += in_order
    columns = tuple(dict.fromkeys(records))
    if note := describe_not_understood(columns):
        state.note(note)
    return replace(export, columns=columns, unknown_columns=tuple(unknown))


def _of_read_columns(
    table: Table, read: dict[str, list[Channel]], state: FileState
) -> Iterator[tuple[int, ColumnUse]]:
    layout = table.layout
    for at, record in _of_text_columns(layout):
        if record.header not in state.left_out:
            yield at, record._replace(grounds=_grounds(record.header, state))
    for measured in layout.measured:
        header, at = measured.column.header, measured.position
        channels, is_twin = read.get(header), layout.name_of(at) != header
        if channels and not (is_twin and header in state.left_out):
            own = measured.column.channel
            key = (own if own in channels else channels[0]).key
            why = _why_read(layout, measured)
            yield at, ColumnUse(layout.name_of(at), "read", key, why, _grounds(header, state))
        elif header in state.unreadable and header not in state.left_out:
            key = measured.column.channel.key
            yield at, ColumnUse(header, "read", key, "none of its cells holds a number")
        else:
            other = _OFF_THE_GRID if table.values.size else not_needed("it is empty")
            yield at, _record(layout.name_of(at), state.left_out.get(header, other))


@lru_cache(maxsize=64)
def _of_text_columns(layout: Layout) -> list[tuple[int, ColumnUse]]:
    roles = dict.fromkeys((*layout.stamp, layout.milliseconds), "it gives the time")
    roles |= {at: f"it gives the {key.replace('_', ' ')}" for key, at in layout.labels.items()}
    roles |= {field.position: f"it gives the {field.role} of an event" for field in layout.events}
    flags = dict.fromkeys((*layout.flags, *layout.valid, *layout.marks), "it flags intervals")
    return [
        (at, ColumnUse(layout.name_of(at), "read", FLAG.key if at in flags else None, why))
        for at, why in (roles | flags).items()
        if at is not None
    ]


def _why_read(layout: Layout, measured: Measured) -> str:
    if measured.position in layout.answered:
        return f"{layout.answer_file} says so"
    if measured.position in layout.guesses and measured.position not in layout.drafted:
        return "it was inferred from its header and its values"
    return f"profile '{layout.profile.name}' knows it"


def _grounds(header: str, state: FileState) -> str | None:
    if header not in state.reasons:
        return None
    return "; ".join(["its header", *state.reasons[header]])


def _of_other_columns(
    table: Table, given: set[Channel], state: FileState
) -> Iterator[tuple[int, LeftOut, Floats | None]]:
    layout = table.layout
    others = {at: (why, table.unknown.get(at)) for at, why in layout.left_out.items()}
    for at in (at for at in layout.other_texts if layout.headers[at] in state.left_out):
        why = explain_unused(layout.headers[at], None, state.left_out[layout.headers[at]])
        others[at] = why, read_any_numbers(table.texts[at].tolist())
    for at, (why, values) in others.items():
        if values is not None:
            why = weigh_as_voltage(values, why)
        if reason := why.channel and why_superfluous(why.channel, given):
            why = not_needed(reason)
        elif values is not None and not why.is_understood:
            why = weigh_values(layout.headers[at], values, why)
        if layout.headers[at] or (values is not None and not np.isnan(values).all()):
            yield at, why, values


def _extremes_without_means(
    table: Table, given: set[Channel]
) -> Iterator[tuple[str, Hint, Floats]]:
    """An inferred minimum or maximum may be the mean after all, as in "THD (max of phases)"."""
    for row, measured in enumerate(table.layout.measured if table.values.size else ()):
        channel, unit = measured.column.key
        if measured.position not in table.layout.guesses or channel.statistic == "mean":
            continue
        is_judged = channel.definition.clause and channel.phase != "N" and channel.order != 1
        if is_judged and channel in given and channel._replace(statistic="mean") not in given:
            hint = Hint((channel.quantity,), channel.phase, channel.order, _base_of(unit))
            yield measured.column.header, hint._replace(scale=measured.scale), table.values[row]


def _base_of(unit: str) -> str:
    return "%" if unit.startswith("%") else unit


def _without_absent_currents(hint: Hint, given: set[Channel]) -> Hint:
    """In a file without currents or powers, a bare "Unbalance" is the voltage's at any size."""
    if any(channel.definition.measured_on in ("current", "power") for channel in given):
        return hint
    of_voltage = tuple(one for one in hint.quantities if one not in OF_CURRENT.values())
    return hint._replace(quantities=of_voltage or hint.quantities)


def _may_be_of_a_clause(hint: Hint, values: Floats, given: set[Channel]) -> bool:
    """A constant is kept, because the values of the next day's file may differ."""
    if hint.quantities or hint.unit or len(np.unique(values)) == 1:
        return True
    has_powers = any(channel.definition.is_power for channel in given)
    return not (are_codes(values) or (has_powers and are_power_factors(values)))


def _record(header: str, why: LeftOut) -> ColumnUse:
    return ColumnUse(
        header, "not needed" if why.is_understood else "not understood", None, why.reason
    )


def _place(
    table: Table, times: Times | None, values: Floats, blocks: Sequence[Block], *, is_named: bool
) -> tuple[int, np.ndarray, Floats] | None:
    """Rows without times are spread over the recording, if they are about as many as its rows.

    A named column may have as few rows as a two-hourly Plt has.
    """
    if times:
        return put_on_grid(times.utc_ms, values[times.kept], stamps_end=table.layout.stamps_end)
    main = max(blocks, key=lambda block: block.values.size, default=None)
    if main is None or (_ROWS_A_PLT if is_named else 2) * (len(values) + 1) < len(main.start_s):
        return None
    rows = np.arange(len(values)) * len(main.start_s) // len(values)
    return put_on_grid(1000 * main.start_s[rows], values, stamps_end=False)


def _unknown_column(
    header: str,
    hint: Hint,
    layout: Layout,
    placed: tuple[int, np.ndarray, Floats] | None,
    state: FileState,
) -> Iterator[UnknownColumn]:
    if placed and len(placed[1]):
        ratios = state.own_ratios[0] if state.own_ratios else NO_RATIOS
        yield UnknownColumn(header, hint, layout.answer_file, *placed, *ratios)
