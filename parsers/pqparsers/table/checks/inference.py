"""The steps for a file whose headers no profile knows, or knows only in part."""

import re
from collections.abc import Sequence
from dataclasses import replace

from pqparsers.common.phrases import quoted, some_of
from pqparsers.headers.column_layout import Measured
from pqparsers.headers.infer.draft import draft_profile
from pqparsers.headers.infer.guesses import guess_headers
from pqparsers.headers.infer.inferred_layout import INFERRED, meanings_of
from pqparsers.headers.vocabulary import UNKNOWN_WORD
from pqparsers.model.channels import TO_NEUTRAL
from pqparsers.model.export import Export
from pqparsers.table.checks.guessed_columns import check_guessed_columns
from pqparsers.table.file_state import FileState, Table, UnknownFormatError

_PHASE_IN_NAME = re.compile(r"(?<![a-z\d])(?:[uv]?l|(?:ph|f)ase[ _-]?)([123abc])(?![a-z\d])")


def check_guesses(tables: Sequence[Table], state: FileState) -> list[Table]:
    """Return the tables with only the guesses that their values bear out."""
    checked = [
        check_guessed_columns(table, state) if table.layout.guesses and table.values.size else table
        for table in tables
    ]
    return [_apply_named_phase(table, state) for table in checked]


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
        if m.column.channel.phase == "L1" and m.position not in layout.answered
        else m
        for m in layout.measured
    ]
    if measured != layout.measured:
        state.note(f"No header names a phase, so it is {phase}, as in the file's name or title.")
    return replace(table, layout=replace(layout, measured=measured))


def is_power_quality(tables: Sequence[Table]) -> bool:
    """Return whether any column is clearly electrical. A weather table may have a "P" too."""
    for layout in (table.layout for table in tables):
        if layout.events or (layout.profile.name != INFERRED and not layout.guesses):
            return True
        if any(
            m.position not in layout.guesses or _shows_power_quality(m) for m in layout.measured
        ):
            return True
    return False


def _shows_power_quality(measured: Measured) -> bool:
    channel, unit = measured.column.key
    is_distortion = channel.definition.has_orders or channel.definition.is_total_distortion
    is_electrical = measured.has_unit and (unit == "A" or channel.phase is not None)
    return channel.definition.is_essential or is_distortion or is_electrical


def refuse_unknown(export: Export, tables: Sequence[Table], state: FileState) -> UnknownFormatError:
    """Return the error for a file whose tables have times, but hold no recording of a supply."""
    layouts = [table.layout for table in tables if table.layout.stamp]
    error = state.unknown([layout.headers for layout in layouts])
    seem_electrical = {
        layout.name_of(at)
        for layout in layouts
        for at, guess in layout.guesses.items()
        if guess.names_phase
        or (guess.unit and not guess.unknown)
        or _names_voltage(layout.headers[at])
    }
    unclear = (one for one in export.columns if one.use == "not understood")
    if rejected := [one for one in unclear if one.header in seem_electrical]:
        error = UnknownFormatError(
            f"{state.name}: no column can be used. {quoted(rejected[0].header)}: "
            f"{rejected[0].reason}. `pqsurvey inspect` drafts a profile, in which to say what it "
            "holds."
        )
    error.draft = draft_profile(layouts, tables[0].above, export.columns)
    error.export = export if export.unknown_columns else None
    return error


def _names_voltage(header: str) -> bool:
    meanings = meanings_of(header)
    return "voltage" in meanings and UNKNOWN_WORD not in meanings


def mark_as_inferred(export: Export, tables: Sequence[Table], state: FileState) -> Export:
    """Return the export with a note and a draft profile, if any of its columns was inferred."""
    used = [one.header for one in export.columns if one.grounds]
    if not used:
        return export
    layouts = [table.layout for table in tables if table.layout.stamp]
    is_all_inferred = all(m.position in one.guesses for one in layouts for m in one.measured)
    what = (
        "No profile knows this meter, so the meaning of its columns was"
        if is_all_inferred or export.meter == INFERRED
        else f"Profile '{export.meter}' does not know {some_of(used)}, so the meaning was"
    )
    note = f"{what} inferred from the headers and the data. `pqsurvey inspect` shows the grounds."
    # A profile sees neither the file's name nor a sheet's name.
    has_no_draft = state.is_named_by_file or any(one.profile.is_users for one in layouts)
    return replace(
        export,
        confidence="inferred",
        notes=(note, *export.notes),
        draft=None if has_no_draft else draft_profile(layouts, tables[0].above, export.columns),
    )
