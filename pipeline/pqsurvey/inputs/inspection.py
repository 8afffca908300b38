"""What was recognised, assumed and ignored in one file."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from pqparsers.download import Block, Download, ReadOptions
from pqparsers.draft import draft_profile
from pqparsers.errors import ReadError
from pqparsers.parse import parse, read_bytes
from pqparsers.patterns import simplify
from pqparsers.profile import candidates
from pqparsers.table.reading import UnknownFormatError, count_of

Record = dict[str, object]


def inspect_file(path: Path, options: ReadOptions) -> list[Download]:
    """Like `parse`, but it does without a time zone, and drafts a profile for an unknown meter."""
    data = read_bytes(path)
    try:
        return parse(data, str(path), replace(options, assume_utc=True))
    except UnknownFormatError as error:
        draft = None if options.meter else draft_profile(error.rows)
        if not (draft and options.profile_folder):
            raise
        saved = _save_draft(draft, path, options.profile_folder)
        raise ReadError(f"{path}: its meter is not recognised. {error.hint}{saved}") from None


def _save_draft(draft: str, export: Path, folder: Path) -> str:
    # The suffix keeps it from replacing a built-in profile of the file's name.
    target = folder / "-".join([*simplify(export.stem).split()[:4], "meter.toml"])
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with target.open("x", encoding="utf-8") as file:
            file.write(draft)
        state = f"Wrote a draft profile, {target}."
    except FileExistsError:
        state = f"{target} is already there, and matches none of its headers."
    return f"{state} Check its lines under [columns], remove their #, and run this again."


def summary(download: Download, options: ReadOptions) -> Iterator[tuple[str, str]]:
    yield "File", download.name
    yield "Profile", f"{download.meter} (evidence: {download.evidence})"
    for profile in candidates(options):
        if profile.name == download.meter and profile.keys.description:
            yield "", profile.keys.description
    yield "Clock", download.clock
    if download.serial:
        yield "Serial", download.serial
    if download.nominal_voltage:
        yield "Nominal", f"{download.nominal_voltage:g} V"
    for block in download.blocks:
        first, last = _period(block)
        step = f"{block.step_s // 60} min" if block.step_s % 60 == 0 else f"{block.step_s} s"
        absent = int((last - first).total_seconds()) // block.step_s - len(block.start_s)
        flags = "no flags" if block.flagged is None else f"{block.flagged.sum():,} flagged"
        rows = f"{count_of(len(block.start_s), 'row')} of {step}, {absent:,} absent, {flags}"
        yield "Period", f"{first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M} UTC: {rows}"
    if download.events is not None:
        starts = [datetime.fromtimestamp(e.start_ms // 1000, UTC) for e in download.events]
        period = (
            f", {min(starts):%Y-%m-%d %H:%M} to {max(starts):%Y-%m-%d %H:%M} UTC" if starts else ""
        )
        yield "Events", f"{len(starts):,}{period}"


def _period(block: Block) -> tuple[datetime, datetime]:
    first_s, last_s = int(block.start_s[0]), int(block.start_s[-1]) + block.step_s
    return datetime.fromtimestamp(first_s, UTC), datetime.fromtimestamp(last_s, UTC)


def column_records(download: Download) -> list[Record]:
    """One flat record for each column of the file, used or not, and one for its events."""
    file: Record = {"file": download.name, "profile": download.meter}
    file |= {"evidence": download.evidence, "clock": download.clock}
    fields = ("header", "channel", "unit", "assumed", "step_s", "start", "end", "n_values")
    blank = file | dict.fromkeys((*fields, "minimum", "maximum", "ignored"))
    records = []
    for block in download.blocks:
        for column, values in zip(block.columns, block.values, strict=True):
            known = values[~np.isnan(values)]
            cells = (column.header, column.channel.key, column.unit, column.assumed, block.step_s)
            record: Record = dict(zip(fields, (*cells, *_period(block), len(known)), strict=True))
            if len(known):
                record |= {"minimum": float(known.min()), "maximum": float(known.max())}
            records.append(blank | record)
    if download.events is not None:
        records.append(blank | {"channel": "events", "n_values": len(download.events)})
    return records + [blank | {"header": h, "ignored": why} for h, why in download.ignored.items()]


def columns_for_people(download: Download) -> list[Record]:
    """The columns that were used, with each phase's harmonic orders on one line."""
    lines = []
    for block in download.blocks:
        groups: dict[object, list[int]] = defaultdict(list)
        for at, (_, channel, unit, assumed) in enumerate(block.columns):
            family = channel._replace(order=channel.order and min(channel.order, 2))
            groups[family, unit, assumed].append(at)
        for first, *others in groups.values():
            header, channel, unit, assumed = block.columns[first]
            values = block.values[[first, *others]]
            line: Record = {
                "column": header + (f" and {len(others)} more" if others else ""),
                "read as": channel.key + (" ..." if others else ""),
                "given in": f"{unit} (assumed)".strip() if assumed else unit,
                "lowest": float(np.fmin.reduce(values, axis=None)),
                "highest": float(np.fmax.reduce(values, axis=None)),
            }
            lines.append(line | ({"step_s": block.step_s} if len(download.blocks) > 1 else {}))
    return lines


def ignored_by_reason(download: Download) -> dict[str, list[str]]:
    headers = defaultdict(list)
    for header, reason in download.ignored.items():
        headers[reason].append(header)
    return headers
