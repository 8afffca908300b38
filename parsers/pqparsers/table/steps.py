"""The steps from a file's tables to its `Export`, in order."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from pqparsers.common.errors import ReadError
from pqparsers.common.phrases import quoted, some_of
from pqparsers.headers.column_layout import NOT_UNDERSTOOD
from pqparsers.headers.infer.inferred_layout import INFERRED
from pqparsers.model.channels import LINE_TO_LINE, TO_NEUTRAL, Phase
from pqparsers.model.conventions import Clue
from pqparsers.model.export import Block, Event, Export
from pqparsers.model.site_period import Ratios
from pqparsers.table import labels
from pqparsers.table.accounting import account_for_tables
from pqparsers.table.checks import inference
from pqparsers.table.file_state import FileState, Table
from pqparsers.table.time.stamp_edge import decide_stamps
from pqparsers.table.time.utc_times import Times, check_span, read_times
from pqparsers.table.values import doubts
from pqparsers.table.values.crosscheck import cross_check
from pqparsers.table.values.events import read_events
from pqparsers.table.values.one_grid import Gridded, Samples
from pqparsers.table.values.own_ratios import apply_own_ratios
from pqparsers.table.values.regular_rows import put_on_grids
from pqparsers.table.values.samples import read_samples

SettingT = TypeVar("SettingT")


class _Rows(NamedTuple):
    samples: list[Samples]
    events: tuple[Event, ...] | None
    clock: str
    tables: list[tuple[Table, Times | None]]


def build_export(tables: Sequence[Table], state: FileState) -> Export:
    """Return the export that a file's tables hold. Each step adds its notes to `state`."""
    # 1. Keep the chosen meter's rows, and the guessed columns whose values bear the guess out.
    tables = [labels.select_meter(table, state) for table in tables]
    tables = inference.check_guesses(tables, state)
    if not inference.is_power_quality(tables):
        raise inference.refuse_unknown(_with_nothing_read(tables, state), tables, state)
    main = max(tables, key=lambda table: (table.values.size, bool(table.layout.events)))
    profile = main.layout.profile

    # 2. Give each row its time in UTC, and read it as values or as events.
    for table in (table for table in tables if table.decimal_mark):
        state.clues.add(Clue("decimal mark", table.layout.meter, table.decimal_mark or ""))
    tables = decide_stamps(tables, state)
    rows = _read_rows(tables, state)
    if not rows.samples and rows.events is None:
        raise state.error(f"{_why_empty(main)} {profile.keys.export}".strip())

    # 3. Read the meter's settings.
    serial = _agreed(tables, labels.read_serial, "serial numbers", state)
    nominal_v = _agreed(tables, labels.read_nominal_voltage_v, "nominal voltages", state)

    # 4. Put the values on one regular grid for each step.
    grids = put_on_grids(rows.samples, state)

    # 5. Check the units, apply the file's own ratios, and move what is uncertain into doubts.
    blocks = _correct_values(grids, main, nominal_v, state) if grids else []
    if grids and not blocks and rows.events is None:
        raise state.error(f"{state.doubts[0].cause}, and no other value can be read.")

    # 6. On three wires, name the voltages by the lines that they lie between.
    if state.is_three_wire:
        blocks = [_label_line_to_line(block) for block in blocks]
        state.doubts = [
            doubt.with_alternatives(_label_line_to_line(doubt.alternatives))
            for doubt in state.doubts
        ]

    # 7. Account for every column, and tell the user what was assumed and inferred.
    _note_assumed_units(blocks, state)
    export = Export(
        name=state.name,
        meter=profile.name,
        confidence=profile.keys.evidence,
        clock=rows.clock,
        blocks=tuple(blocks),
        events=rows.events,
        serial=serial,
        nominal_voltage=nominal_v,
        own_ratios=tuple(state.own_ratios),
        flag_doubt=doubts.doubt_guessed_flags(state),
        clues=frozenset(state.clues),
        conventions=frozenset(state.conventions),
        doubts=tuple(state.doubts),
    )
    export = account_for_tables(export, rows.tables, state)
    return inference.mark_as_inferred(replace(export, notes=tuple(state.notes)), tables, state)


def _with_nothing_read(tables: Sequence[Table], state: FileState) -> Export:
    """Return an export that holds only the file's columns, as none of them can be used."""
    timed = [(table, _times_if_readable(table, state)) for table in tables]
    return account_for_tables(Export(state.name, INFERRED, "inferred", ""), timed, state)


def _times_if_readable(table: Table, state: FileState) -> Times | None:
    """Trouble in a table of which nothing is read never refuses a file."""
    if not table.layout.stamp or not len(table.texts[table.layout.stamp[0]]):
        return None
    try:
        return read_times(table, replace(state, notes=[], clues=set(state.clues)))
    except ReadError:
        return None


def _read_rows(tables: Sequence[Table], state: FileState) -> _Rows:
    samples: list[Samples] = []
    events: tuple[Event, ...] | None = None
    clocks: list[str] = []
    timed: list[tuple[Table, Times | None]] = []
    # The values come first, because their many dates show the date order of an event list too.
    for table in sorted(tables, key=lambda table: bool(table.layout.events)):
        layout = table.layout
        if layout.events:
            events = events or ()
        if not (layout.events or layout.measured) or not len(table.texts[layout.stamp[0]]):
            timed.append((table, _times_if_readable(table, state)))
            continue
        times = read_times(table, state)
        timed.append((table, times))
        clocks.append(f"{'end' if layout.stamps_end else 'start'} stamps, {times.zone_name}")
        if layout.events:
            events = (*(events or ()), *read_events(table, times, state))
        elif (found := read_samples(table, times, state)).columns:
            samples.append(found)
    return _Rows(samples, events, clocks[0] if clocks else "no stamps", timed)


def _correct_values(
    grids: Sequence[Gridded], main: Table, nominal_v: float | None, state: FileState
) -> list[Block]:
    """Return the blocks in their right units, without the cells that are unreadable."""
    starts_s = [grid.block.start_s for grid in grids]
    check_span(min(s[0] for s in starts_s) * 1000, max(s[-1] for s in starts_s) * 1000, state)
    for grid in grids:
        doubts.move_unreadable_to_doubt(grid.block, state)
    # An alternative value goes through the same corrections as the value that was kept.
    checked = [cross_check(grid.with_alternatives(), nominal_v, state) for grid in grids]
    ratios = Ratios(*(labels.read_ratio(main, f"{kind}_ratio", state) for kind in Ratios._fields))
    blocks = []
    for grid, whole in zip(grids, apply_own_ratios(checked, ratios, state), strict=True):
        block, *alternatives = grid.separate(whole)
        for alternative in alternatives:
            state.doubts += doubts.doubt_repeated_rows(alternative)
        if state.unreadable:
            block = block.without(np.flatnonzero(np.isnan(block.values).all(axis=1)).tolist())
        state.doubts += doubts.doubt_guessed_units(block, state)
        state.doubts += doubts.doubt_bounds(block, state)
        blocks.append(block)
    return [block for block in blocks if block.columns]


def _note_assumed_units(blocks: Sequence[Block], state: FileState) -> None:
    # Raw flicker and unbalance have been left out by now. What has decimals is marked as assumed
    # in each verdict, which is warning enough.
    assumed = (column for block in blocks for column in block.columns if column.assumed)
    if guesses := [c.header for c in assumed if not c.channel.definition.has_decimals]:
        state.note(
            f"The unit or scale of {some_of(guesses)} is assumed, as nothing in the file confirms "
            "it. `pqsurvey inspect` shows the values, and a profile can correct them."
        )


def _why_empty(table: Table) -> str:
    layout = table.layout
    if layout.measured or not layout.left_out:
        return "the table has headers but no values."
    at, why = min(layout.left_out.items(), key=lambda one: one[1].reason == NOT_UNDERSTOOD.reason)
    return f"no column can be used. {quoted(layout.name_of(at))}: {why.reason}."


def _agreed(
    tables: Sequence[Table],
    read: Callable[[Table, FileState], SettingT | None],
    what: str,
    state: FileState,
) -> SettingT | None:
    found = list(dict.fromkeys(value for table in tables if (value := read(table, state))))
    if len(found) > 1:
        raise state.error(
            f"the tables state two {what}, {quoted(str(found[0]))} and {quoted(str(found[1]))}. "
            "Save each recording as a file of its own."
        )
    return found[0] if found else None


def _label_line_to_line(block: Block) -> Block:
    """Return the block with the channels of the voltage on L1, L2 and L3 as L12, L23 and L31."""
    between: dict[Phase | None, Phase] = dict(zip(TO_NEUTRAL, LINE_TO_LINE, strict=True))
    columns = tuple(
        column._replace(channel=column.channel._replace(phase=between[column.channel.phase]))
        if column.channel.phase in between and column.channel.definition.measured_on == "voltage"
        else column
        for column in block.columns
    )
    return replace(block, columns=columns)
