"""The steps for a file whose headers no profile knows, or knows only in part."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pqparsers.common.phrases import quoted, some_of
from pqparsers.headers.column_layout import Measured
from pqparsers.headers.infer.draft import draft_profile
from pqparsers.headers.infer.guesses import guess_headers
from pqparsers.headers.infer.inferred_layout import INFERRED
from pqparsers.model.channels import TO_NEUTRAL
from pqparsers.model.export import Block, Export
from pqparsers.table.checks.guessed_columns import check_guessed_columns
from pqparsers.table.file_state import FileState, Table, UnknownFormatError
from pqparsers.table.time.clock_readings import read_clock
from pqparsers.table.time.stamps import DAY_MS, NONE
from pqparsers.table.time.utc_times import read_times
from pqparsers.table.values import doubts
from pqparsers.table.values.one_grid import Samples
from pqparsers.table.values.regular_rows import put_on_grids

_PHASE_IN_NAME = re.compile(r"(?<![a-z\d])(?:[uv]?l|(?:ph|f)ase[ _-]?)([123abc])(?![a-z\d])")
_CLOCK_TIME = re.compile(r"(?<![\d:])(\d\d?):(\d\d)(?::(\d\d))?")


def check_guesses(
    tables: Sequence[Table], state: FileState
) -> tuple[list[Table], list[tuple[str, Table]]]:
    """Return the tables with the guesses that hold, and the unresolved columns with the reason.

    Raise `UnknownFormatError` if what remains is no recording of a supply.
    """
    if not any(table.layout.guesses for table in tables):
        return [_apply_named_phase(table, state) for table in tables], []
    kept: list[Table] = []
    unresolved: list[tuple[str, Table]] = []
    for table in _decide_stamps(tables, state):
        has_guesses = table.layout.guesses and table.values.size
        own, rest = check_guessed_columns(table, state) if has_guesses else (table, {})
        kept.append(_apply_named_phase(own, state))
        unresolved += [(why, _apply_named_phase(each, state)) for why, each in rest.items()]
    if not _is_power_quality(kept):
        error = state.unknown([table.layout.headers for table in tables])
        if unresolved:
            why, table = unresolved[0]
            error = UnknownFormatError(
                f"{state.name}: no column can be used. {quoted(table.layout.columns[0].header)}: "
                f"{why}. `pqsurvey inspect` drafts a profile, in which to say what it holds."
            )
        error.draft = draft_profile([t.layout for t in tables], tables[0].above, (), state.ignored)
        raise error
    return kept, unresolved


def _apply_named_phase(table: Table, state: FileState) -> Table:
    """Some systems write a file for each phase, and name the phase only there or in a title."""
    layout = table.layout
    if layout.profile.name not in (INFERRED, "plain") or layout.profile.is_users:
        return table
    texts = [*table.above, state.stem]
    found = {digit for text in texts for digit in _PHASE_IN_NAME.findall(text[:200].lower())}
    phases = {TO_NEUTRAL["123abc".index(each) % 3] for each in found}
    if len(phases) != 1 or any(one.channel.phase for one in guess_headers(layout.headers).values()):
        return table
    phase = phases.pop()
    measured = [
        m._replace(column=m.column._replace(channel=m.column.channel._replace(phase=phase)))
        if m.column.channel.phase == "L1"
        else m
        for m in layout.measured
    ]
    if measured != layout.measured:
        state.note(f"No header names a phase, so it is {phase}, as in the file's name or title.")
    return replace(table, layout=replace(layout, measured=measured))


def _is_power_quality(tables: Sequence[Table]) -> bool:
    """Return whether any column is clearly electrical. A weather table may have a "P" too."""
    return any(
        table.layout.profile.name != INFERRED
        or any(map(_shows_power_quality, table.layout.measured))
        for table in tables
    )


def _shows_power_quality(measured: Measured) -> bool:
    channel, unit = measured.column.key
    is_distortion = channel.definition.has_orders or channel.definition.is_total_distortion
    is_electrical = measured.has_unit and (unit == "A" or channel.phase is not None)
    return channel.definition.is_essential or is_distortion or is_electrical


def _decide_stamps(tables: Sequence[Table], state: FileState) -> list[Table]:
    """IEC 61000-4-30 stamps an interval's end, so only a sign in the file makes them starts."""
    undecided = [t for t in tables if t.layout.guesses_stamps and t.values.size]
    if not undecided:
        return list(tables)
    reasons = _shows_starts(max(undecided, key=lambda table: table.values.size), state)
    state.note(
        f"The times were taken as the intervals' starts, as {reasons}."
        if reasons
        else "The times were taken as the intervals' ends, as the file does not say."
    )
    return [
        replace(t, layout=replace(t.layout, stamps_end=not reasons))
        if t.layout.guesses_stamps
        else t
        for t in tables
    ]


def _shows_starts(table: Table, state: FileState) -> str | None:
    times_ms = read_clock(table, replace(state, notes=[])).local_ms
    times_s = np.unique((times_ms[times_ms != NONE] + 500) // 1000)
    if len(times_s) < 3:
        return None
    step_s, day_s = int(np.median(np.diff(times_s))), DAY_MS // 1000
    first_s, last_s = int(times_s[0]), int(times_s[-1])
    stated_s = {
        int(hour) * 3600 + int(minute) * 60 + int(second or 0)
        for cell in table.above
        for hour, minute, second in _CLOCK_TIME.findall(cell[:200])
    }
    if {first_s % day_s, (last_s + step_s) % day_s} <= stated_s:
        return "the stated period ends an interval after the last"
    # An export of a chosen period may begin at midnight with either kind of stamp.
    ends_a_day = (last_s + step_s) % day_s < 2 * step_s
    if not first_s % day_s and last_s % day_s and ends_a_day:
        return "the rows then fill whole days"
    return None


def doubt_unresolved(
    unresolved: Sequence[tuple[str, Table]], blocks: Sequence[Block], state: FileState
) -> None:
    """Add a doubt for each unresolved column whose channel no other column gives."""
    given = {column.channel for block in blocks for column in block.columns}
    for why, table in unresolved:
        rows = [at for at, c in enumerate(table.layout.columns) if c.channel not in given]
        if not rows:
            continue
        given |= {table.layout.columns[at].channel for at in rows}
        aside = replace(state, notes=[], doubts=[])
        times = read_times(table, aside)
        columns = tuple(table.layout.columns[at] for at in rows)
        values = np.where(np.isnan(table.values[rows][:, times.kept]), np.nan, 0.0)
        samples = Samples(times.utc_ms, table.layout.stamps_end, columns, values, None)
        state.note(f"Left out {some_of([c.header for c in columns])}: {why}.")
        for grid in put_on_grids([samples], aside):
            state.doubts += doubts.doubt_columns(grid.block, range(len(grid.block.columns)), why)


def mark_as_inferred(export: Export, tables: Sequence[Table], state: FileState) -> Export:
    """Return the export with the reasons for its guesses, a note and a draft profile."""
    used = [header for header in state.reasons if header not in export.ignored]
    if not used:
        return export
    what = (
        "No profile knows this meter, so the meaning of its columns was"
        if export.meter == INFERRED
        else f"Profile '{export.meter}' does not know {some_of(used)}, so the meaning was"
    )
    note = f"{what} inferred from the headers and the data. `pqsurvey inspect` shows the grounds."
    strange = [h for h, why in state.ignored.items() if why.cause == "unknown words"]
    if strange:
        note += f" Left out {some_of(strange)}, whose words are not understood."
    layouts = [table.layout for table in tables]
    is_users = any(layout.profile.is_users for layout in layouts)
    return replace(
        export,
        confidence="inferred",
        notes=(note, *export.notes),
        inferred={header: "; ".join(state.reasons[header]) for header in used},
        draft=None
        if is_users or state.is_named_by_file
        else draft_profile(layouts, tables[0].above, {*used}, state.ignored),
    )
