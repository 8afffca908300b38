"""What was recognised, assumed and ignored in one file."""

import re
import tomllib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from pqparsers.common.errors import ReadError
from pqparsers.common.phrases import count_of
from pqparsers.common.tomlfile import validate
from pqparsers.headers.infer.draft import draft_profile
from pqparsers.headers.patterns import simplify
from pqparsers.headers.profile import Keys, candidates
from pqparsers.model.channels import LINE_TO_LINE, Channel
from pqparsers.model.export import Block, Download, ReadOptions
from pqparsers.parse import parse, read_bytes
from pqparsers.table.checks.inference import InferredDownload
from pqparsers.table.file_state import UnknownFormatError
from pqparsers.table.find.header_search import blank_layout

Record = dict[str, object]

_MOST_LINES = 30


def inspect_file(path: Path, options: ReadOptions) -> list[Download]:
    """Like `parse`, but it does without a time zone, and drafts a profile for an unknown meter."""
    data = read_bytes(path)
    try:
        return parse(data, str(path), replace(options, assume_utc=True))
    except UnknownFormatError as error:
        layout = None if error.draft else blank_layout(error.rows)
        draft = draft_profile([layout], (), (), {}) if layout else error.draft
        if options.meter or not (draft and options.profile_folder):
            raise
        saved = _save_draft(draft, path, options.profile_folder)
        raise ReadError(
            f"{path}: its meter is not recognised, and no column is understood. {error.hint}"
            f"{saved} Complete its lines under [columns], remove their #, and run this again."
        ) from None


def save_draft(downloads: list[Download], path: Path, options: ReadOptions) -> str | None:
    """Write the profile of a file that was inferred, and say where it is."""
    drafts = (each.draft for each in downloads if isinstance(each, InferredDownload))
    draft = next(filter(None, drafts), None)
    if options.meter or not (draft and options.profile_folder):
        return None
    saved = _save_draft(draft, path, options.profile_folder)
    return f"{saved} Check it against the meter's manual."


def _save_draft(draft: str, export: Path, folder: Path) -> str:
    # The suffix keeps it from replacing a built-in profile of the file's name.
    target = folder / "-".join([*simplify(export.stem).split()[:4], "meter.toml"])
    content = tomllib.loads(draft)
    try:
        # One whose clock has no name would stop every other file of the survey.
        if "extends" not in content:
            validate(Keys, content, "No profile can be drafted")
    except ReadError as error:
        return str(error)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with target.open("x", encoding="utf-8") as file:
            file.write(draft)
    except FileExistsError:
        return f"The profile {target} is already there, and does not fit this file."
    except OSError as error:
        return f"Could not write a draft profile, {target}: {error.strerror}."
    return f"Wrote a draft profile, {target}."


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
    for cause, remedy, _ in download.doubts:
        yield "Doubt", f"{cause}. To settle it, {remedy}."
    if download.events is not None:
        starts = [datetime.fromtimestamp(e.start_ms // 1000, UTC) for e in download.events]
        period = (
            f", {min(starts):%Y-%m-%d %H:%M} to {max(starts):%Y-%m-%d %H:%M} UTC" if starts else ""
        )
        yield "Events", f"{len(starts):,} listed, counting each phase{period}"


def _period(block: Block) -> tuple[datetime, datetime]:
    first_s, last_s = int(block.start_s[0]), int(block.start_s[-1]) + block.step_s
    return datetime.fromtimestamp(first_s, UTC), datetime.fromtimestamp(last_s, UTC)


def column_records(download: Download) -> list[Record]:
    """One flat record for each column of the file, used or not, and one for its events."""
    file: Record = {"file": download.name, "profile": download.meter}
    file |= {"evidence": download.evidence, "clock": download.clock}
    fields = ("header", "channel", "unit", "assumed", "step_s", "start", "end", "n_values")
    blank = file | dict.fromkeys((*fields, "minimum", "maximum", "ignored", "grounds"))
    records = []
    for block in download.blocks:
        for column, values in zip(block.columns, block.values, strict=True):
            known = values[~np.isnan(values)]
            cells = (column.header, column.channel.key, column.unit, column.assumed, block.step_s)
            record: Record = dict(zip(fields, (*cells, *_period(block), len(known)), strict=True))
            if len(known):
                record |= {"minimum": float(known.min()), "maximum": float(known.max())}
            records.append(blank | record | {"grounds": _grounds(download, column.header)})
    if download.events is not None:
        records.append(blank | {"channel": "events", "n_values": len(download.events)})
    return records + [blank | {"header": h, "ignored": why} for h, why in download.ignored.items()]


def _grounds(download: Download, header: str) -> str | None:
    """None for a column that a profile knows."""
    grounds = download.grounds if isinstance(download, InferredDownload) else {}
    return f"its header; {grounds[header]}".rstrip("; ") if header in grounds else None


def grounds_for_people(download: Download) -> Iterator[str]:
    """What speaks for the guesses. Where they are many, each kind has one line."""
    inferred = download.grounds if isinstance(download, InferredDownload) else {}
    kinds = {c.header: c.channel.quantity for block in download.blocks for c in block.columns}
    groups: dict[object, list[str]] = defaultdict(list)
    for header, grounds in inferred.items():
        like = grounds if len(inferred) <= _MOST_LINES else re.sub(r"[\d.]+", "", grounds)
        groups[kinds.get(header), like].append(header)
    for first, *others in groups.values():
        more = f" and {len(others)} more" if others else ""
        yield f"Inferred {first}{more}: {_grounds(download, first)}"


def columns_for_people(download: Download) -> list[Record]:
    """The columns that were used. Where they are many, each kind has one line."""
    is_short = sum(len(block.columns) for block in download.blocks) <= _MOST_LINES
    lines = []
    for block in download.blocks:
        groups: dict[object, list[int]] = defaultdict(list)
        for at, (_, channel, unit, assumed) in enumerate(block.columns):
            is_line_voltage = channel.quantity == "voltage" and channel.phase in LINE_TO_LINE
            kind = (channel.quantity, channel.order == 1, is_line_voltage, unit, assumed)
            groups[at if is_short else kind].append(at)
        for rows in groups.values():
            header, _, unit, assumed = block.columns[rows[0]]
            line: Record = {
                "column": header + (f" and {len(rows) - 1} more" if rows[1:] else ""),
                "read as": _described([block.columns[row].channel for row in rows]),
                "given in": f"{unit} (assumed)".strip() if assumed else unit,
                "lowest": float(np.fmin.reduce(block.values[rows], axis=None)),
                "highest": float(np.fmax.reduce(block.values[rows], axis=None)),
            }
            lines.append(line | ({"step_s": block.step_s} if len(download.blocks) > 1 else {}))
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


def ignored_for_people(download: Download) -> Iterator[str]:
    is_short = len(download.ignored) <= _MOST_LINES
    by_reason = defaultdict(list)
    for header, reason in download.ignored.items():
        by_reason[reason if is_short else re.sub("'.*'$", "another column", reason)].append(header)
    for reason, headers in by_reason.items():
        shown = headers if is_short else headers[:4]
        rest = f" and {len(headers) - len(shown)} more" if len(shown) < len(headers) else ""
        yield f"Ignored ({reason}): {'; '.join(shown)}{rest}"
