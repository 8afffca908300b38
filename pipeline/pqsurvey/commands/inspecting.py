"""What was recognised, assumed and ignored in one file."""

import re
import tomllib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import NotRequired, TypedDict

import numpy as np

from pqparsers.common.errors import ReadError
from pqparsers.common.phrases import count_of, first_few
from pqparsers.common.tomlfile import validate
from pqparsers.headers.patterns import simplify
from pqparsers.headers.profile import Keys, candidates
from pqparsers.model.channels import LINE_TO_LINE, Channel
from pqparsers.model.column_use import ColumnUse, UnknownColumn, write_answer, write_meaning
from pqparsers.model.export import Block, Export, ReadOptions
from pqparsers.model.quantities import QUANTITIES
from pqparsers.model.site_period import SitePeriod
from pqparsers.normalise.events import find_events
from pqparsers.normalise.site import choose_reading
from pqparsers.parse import parse, read_bytes
from pqparsers.table.file_state import UnknownFormatError


class ColumnRecord(TypedDict):
    """One row of the command's CSV and JSON output."""

    file: str
    profile: str
    evidence: str
    clock: str
    header: str | None
    channel: str | None
    unit: str | None
    assumed: bool | None
    step_s: int | None
    start: datetime | None
    end: datetime | None
    n_values: int | None
    minimum: float | None
    maximum: float | None
    ignored: str | None
    grounds: str | None
    use: str
    reason: str | None


ColumnLine = TypedDict(
    "ColumnLine",
    {
        "column": str,
        "read as": str,
        "given in": str,
        "lowest": float,
        "highest": float,
        "step_s": NotRequired[int],
    },
)

_MOST_LINES = 30


def inspect_file(path: Path, options: ReadOptions) -> list[Export]:
    """Return a file's exports as the file gives them, even without a time zone.

    For an unknown meter, write a draft profile and raise `ReadError`.
    """
    data = read_bytes(path)
    try:
        exports = parse(data, str(path), replace(options, assume_utc=True))
        site = SitePeriod(options.nominal_voltage)
        return [find_events(choose_reading(export, site), site) for export in exports]
    except UnknownFormatError as error:
        draft = error.draft
        if options.meter or not (draft and options.profile_folder):
            raise
        saved = _save_draft(draft, path, options.profile_folder)
        raise ReadError(
            f"{path}: its meter is not recognised, and no column is understood. {error.hint}"
            f"{saved} Complete its lines under [columns], remove their #, and run this again."
        ) from None


def save_draft(exports: list[Export], path: Path, options: ReadOptions) -> str | None:
    """Write the draft profile of an inferred file. Return a message that says where, or None."""
    drafts = (each.draft for each in exports)
    draft = next(filter(None, drafts), None)
    if options.meter or not (draft and options.profile_folder):
        return None
    saved = _save_draft(draft, path, options.profile_folder)
    return f"{saved} Check it against the meter's manual."


def _save_draft(draft: str, file: Path, folder: Path) -> str:
    # The suffix keeps it from replacing a built-in profile of the file's name.
    target = folder / "-".join([*simplify(file.stem).split()[:4], "meter.toml"])
    content = tomllib.loads(draft)
    try:
        # One whose clock has no name would stop every other file of the survey.
        if "extends" not in content:
            validate(Keys, content, "No profile can be drafted")
    except ReadError as error:
        return str(error)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with target.open("x", encoding="utf-8") as profile:
            profile.write(draft)
    except FileExistsError:
        return f"The profile {target} is already there, and does not fit this file."
    except OSError as error:
        return f"Could not write a draft profile, {target}: {error.strerror}."
    return f"Wrote a draft profile, {target}."


def summary(export: Export, options: ReadOptions) -> Iterator[tuple[str, str]]:
    """Yield the label and the text of each line about the file as a whole."""
    yield "File", export.name
    yield "Profile", f"{export.meter} (evidence: {export.confidence})"
    for profile in candidates(options):
        if profile.name == export.meter and profile.keys.description:
            yield "", profile.keys.description
    yield "Clock", export.clock
    if export.serial:
        yield "Serial", export.serial
    if export.nominal_voltage:
        yield "Nominal", f"{export.nominal_voltage:g} V"
    for block in export.blocks:
        first, last = _period(block)
        step = f"{block.step_s // 60} min" if block.step_s % 60 == 0 else f"{block.step_s} s"
        absent = int((last - first).total_seconds()) // block.step_s - len(block.start_s)
        flags = "no flags" if block.flagged is None else f"{block.flagged.sum():,} flagged"
        rows = f"{count_of(len(block.start_s), 'row')} of {step}, {absent:,} absent, {flags}"
        yield "Period", f"{first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M} UTC: {rows}"
    for doubt in export.doubts:
        yield "Doubt", f"{doubt.cause}. To settle it, {doubt.remedy}."
    if export.events is not None:
        starts = [datetime.fromtimestamp(e.start_ms // 1000, UTC) for e in export.events]
        period = (
            f", {min(starts):%Y-%m-%d %H:%M} to {max(starts):%Y-%m-%d %H:%M} UTC" if starts else ""
        )
        yield "Events", f"{len(starts):,} listed, counting each phase{period}"


def _period(block: Block) -> tuple[datetime, datetime]:
    first_s, last_s = int(block.start_s[0]), int(block.start_s[-1]) + block.step_s
    return datetime.fromtimestamp(first_s, UTC), datetime.fromtimestamp(last_s, UTC)


def column_records(export: Export) -> list[ColumnRecord]:
    """Return one record for each channel, one for the events, and one for each column not read."""
    blank, uses = _blank_record(export), _read_columns(export)
    records = [
        _column_record(export, block, row, uses.get(block.columns[row].header))
        for block in export.blocks
        for row in range(len(block.columns))
    ]
    if export.events is not None:
        records.append({**blank, "channel": "events", "n_values": len(export.events)})
    for header, use, _, reason, _ in (one for one in export.columns if one.use != "read"):
        records.append({**blank, "header": header, "ignored": reason, "use": use, "reason": reason})
    return records


def _read_columns(export: Export) -> dict[str, ColumnUse]:
    return {one.header: one for one in export.columns if one.use == "read"}


def _blank_record(export: Export) -> ColumnRecord:
    return ColumnRecord(
        file=export.name,
        profile=export.meter,
        evidence=export.confidence,
        clock=export.clock,
        header=None,
        channel=None,
        unit=None,
        assumed=None,
        step_s=None,
        start=None,
        end=None,
        n_values=None,
        minimum=None,
        maximum=None,
        ignored=None,
        grounds=None,
        use="read",
        reason=None,
    )


def _column_record(export: Export, block: Block, row: int, use: ColumnUse | None) -> ColumnRecord:
    column, values = block.columns[row], block.values[row]
    known = values[~np.isnan(values)]
    start, end = _period(block)
    return {
        **_blank_record(export),
        "header": column.header,
        "channel": column.channel.key,
        "unit": column.unit,
        "assumed": column.assumed,
        "step_s": block.step_s,
        "start": start,
        "end": end,
        "n_values": len(known),
        "minimum": float(known.min()) if len(known) else None,
        "maximum": float(known.max()) if len(known) else None,
        "grounds": use.grounds if use else None,
        "reason": use.reason if use else None,
    }


def reasons_for_people(export: Export) -> Iterator[str]:
    """Yield the reasons for each guess. Where there are many, like columns share a line."""
    inferred = {one.header: one.grounds for one in export.columns if one.grounds}
    kinds = {c.header: c.channel.quantity for block in export.blocks for c in block.columns}
    groups: dict[object, list[str]] = defaultdict(list)
    for header, reasons in inferred.items():
        like = reasons if len(inferred) <= _MOST_LINES else re.sub(r"[\d.]+", "", reasons)
        groups[kinds.get(header), like].append(header)
    for first, *others in groups.values():
        more = f" and {len(others)} more" if others else ""
        yield f"Inferred {first}{more}: {inferred[first]}"


def columns_for_people(export: Export) -> list[ColumnLine]:
    """Return a line for each column that is used. Where there are many, like columns share one."""
    is_short = sum(len(block.columns) for block in export.blocks) <= _MOST_LINES
    lines = []
    for block in export.blocks:
        groups: dict[object, list[int]] = defaultdict(list)
        for at, column in enumerate(block.columns):
            channel, unit = column.key
            is_line_voltage = channel.quantity == "voltage" and channel.phase in LINE_TO_LINE
            kind = (channel.quantity, channel.order == 1, is_line_voltage, unit, column.assumed)
            groups[at if is_short else kind].append(at)
        for rows in groups.values():
            first = block.columns[rows[0]]
            line: ColumnLine = {
                "column": first.header + (f" and {len(rows) - 1} more" if rows[1:] else ""),
                "read as": _described([block.columns[row].channel for row in rows]),
                "given in": f"{first.unit} (assumed)".strip() if first.assumed else first.unit,
                "lowest": float(np.fmin.reduce(block.values[rows], axis=None)),
                "highest": float(np.fmax.reduce(block.values[rows], axis=None)),
            }
            if len(export.blocks) > 1:
                line["step_s"] = block.step_s
            lines.append(line)
    return lines


def _described(channels: list[Channel]) -> str:
    """As in "voltage harmonic 2-50 L1 L2 L3, mean max"."""
    orders = sorted({channel.order for channel in channels if channel.order})
    phases = sorted({channel.phase or "total" for channel in channels})
    statistics = list(dict.fromkeys(channel.statistic for channel in channels))
    words = [channels[0].quantity.replace("_", " ")]
    words += ["-".join(map(str, dict.fromkeys((orders[0], orders[-1]))))] if orders else []
    words += phases if phases != ["total"] else []
    return " ".join(words) + ("" if statistics == ["mean"] else f", {' '.join(statistics)}")


def other_columns_for_people(export: Export) -> Iterator[str]:
    """Yield a line for each use and reason of the columns that became no measured channel."""
    others = [one for one in export.columns if one.channel in (None, "flag")]
    is_short = len(others) <= _MOST_LINES
    groups = defaultdict(list)
    for header, use, _, reason, _ in sorted(others, key=lambda one: one.use, reverse=True):
        like = reason if is_short else re.sub("'.*'", "another column", reason)
        groups[use, like].append(header)
    for (use, reason), headers in groups.items():
        most = len(headers) if is_short else _MOST_LINES if use == "not understood" else 4
        yield f"{use.capitalize()} ({reason}): {first_few(headers, most, '; ')}"


def answers_for_people(export: Export, folder: Path) -> Iterator[str]:
    """Yield the lines with which the user can say what the unknown columns hold."""
    by_file = defaultdict(list)
    for column in export.unknown_columns[:_MOST_LINES]:
        by_file[column.answer_file].append(write_answer(column.header, _likely_meaning(column)))
    for name, lines in by_file.items():
        yield ""
        yield f"To say what a column holds, correct its line and add it to {folder / name}."
        yield 'Write "not needed" after the = sign if no clause needs the column.'
        yield from (f"  {line}" for line in lines)


def _likely_meaning(column: UnknownColumn) -> str:
    hint = column.hint
    quantity = next((QUANTITIES[one] for one in hint.quantities if QUANTITIES[one].is_read), None)
    if quantity is None:
        return '{ quantity = "?", phase = "L1" }'
    phase = (hint.phase or "L1") if quantity.needs_phase else None
    order = (hint.order or 5) if quantity.has_orders else None
    return write_meaning(Channel(quantity.name, phase, order), hint)
