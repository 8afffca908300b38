"""A site's ledger: its files, and what each Parquet partition holds. Stored as JSON."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Literal, NotRequired, TypedDict

from pqparsers.common.phrases import count_of, first_few
from pqparsers.model.channels import Phase
from pqparsers.model.conventions import Clue
from pqsurvey.common.errors import SurveyError
from pqsurvey.common.times import Period, describe, joined, overlap_s
from pqsurvey.store.store_paths import ledger_path

FORMAT = 3
SOURCE_DIGITS = 16
"""So much of a file's SHA-256 is its `source` in the tables."""


class Part(TypedDict):
    """One recording: a whole file, or a member of an archive."""

    meter: str
    evidence: str
    serial: str | None
    period: Period | None
    n_events: int | None
    """None where the part is no event list."""
    to_neutral_v: list[float] | None
    """The 10, 50 and 90 % points of the voltage, outside outages."""
    line_to_line_v: list[float] | None
    is_dead: bool
    """It has mean voltages, and none of them is live."""
    frequency_hz: float | None
    nominal_voltage: float | None
    """What the file states, in primary volts."""
    columns: NotRequired[str]
    """The key of its column records in the ledger. It and the keys below came with format 3."""
    is_usable: NotRequired[bool]
    """False if none of its columns could be used. It then gives only doubts."""
    clues: NotRequired[list[Clue]]
    conventions: NotRequired[list[Clue]]
    """As in `Export`: the conventions that it shows, and those that it was read with."""


class FileEntry(TypedDict):
    """One file that was ingested."""

    sha256: str
    name: str
    size: int
    state: Literal["in use", "withdrawn", "unreadable", "not understood"]
    """A file that is "not understood" was refused, but it is kept because it may hold a breach."""
    parts: list[Part]
    notes: list[str]
    """What reading assumed, or why the file is unreadable."""


class StuckValue(TypedDict):
    """A time over which a channel kept one value. A dead phase's voltage counts as 0."""

    channel: str
    period: Period
    seconds: int
    value: float


class Level(TypedDict):
    """One phase's mean voltages while it was live."""

    n: int
    volts: list[float]
    """Ten points that each stand for a tenth of them, or none."""


class Disagreement(TypedDict):
    """The values on which two files disagree. `kept` and `overruled` are the files' names."""

    kept: str
    overruled: str
    n_values: int
    period: Period


class RatioWarning(TypedDict):
    """A file whose own transformer ratio was multiplied by the site's ratio."""

    file: str
    message: str
    period: Period


class Partition(TypedDict):
    """What one week's Parquet files hold. The week starts on Monday at 00:00 UTC."""

    start_s: int
    checksums: dict[str, int]
    """The CRC-32 of each table's file. A table without rows has no file."""
    spans: list[Period]
    stretches: list[StuckValue]
    levels: dict[Phase, Level]
    has_unbalance: bool
    demand_a: float | None
    disagreements: list[Disagreement]
    ratio_warnings: NotRequired[list[RatioWarning]]
    """Absent where release 1.1.0 or an earlier one wrote the partition."""
    notes: list[str]


class Ledger(TypedDict):
    """All that the store knows of one site without reading its measurements."""

    site: str
    format: NotRequired[int]
    """Absent in format 1. An older ledger lacks keys, so its site is rebuilt first."""
    read_with: str
    """A digest of the settings that the files were read with."""
    revision: int
    """Counts rebuilds, after which no earlier result may be reused."""
    files: list[FileEntry]
    partitions: list[Partition]
    columns: NotRequired[dict[str, list[list[str | None]]]]
    """The header, use, channel and reason of each column, for each kind of file."""


def read_ledger(root: Path, site: str) -> Ledger:
    """Return the site's ledger, which is empty where nothing was ingested."""
    path = root / ledger_path(site)
    try:
        ledger: Ledger = json.loads(path.read_bytes())
    except FileNotFoundError:
        return Ledger(site=site, read_with="", revision=0, files=[], partitions=[])
    except ValueError:
        raise SurveyError(
            f"{path} is damaged. Restore it from a backup, or delete it and ingest the site's "
            f"folder under {root / 'originals'} with --site."
        ) from None
    return ledger


def is_outdated(ledger: Ledger) -> bool:
    """Return whether the ledger has an older format, so that its site must be rebuilt."""
    return ledger.get("format", 1) < FORMAT


def parts_in_use(ledger: Ledger) -> Iterator[tuple[FileEntry, Part, Period]]:
    """Yield each recording that has values or events and is in use, with its file and period."""
    for entry in ledger["files"]:
        for part in entry["parts"] if entry["state"] == "in use" else ():
            if (period := part["period"]) and part.get("is_usable", True):
                yield entry, part, (period[0], period[1])


def parts_with_columns(ledger: Ledger) -> Iterator[tuple[FileEntry, Part]]:
    """Yield each recording that is in use, and each of which nothing was understood."""
    for entry in ledger["files"]:
        for part in entry["parts"] if entry["state"] != "withdrawn" else ():
            if entry["state"] == "in use" or not part.get("is_usable", True):
                yield entry, part


def files_within(ledger: Ledger, period: Period) -> list[FileEntry]:
    """Return the files that bear on a period, with values, events or unknown columns."""
    found = {
        entry["sha256"]: entry
        for entry, part in parts_with_columns(ledger)
        if part["period"] and overlap_s(part["period"], period)
    }
    return list(found.values())


def clues_of(ledger: Ledger) -> frozenset[Clue]:
    """Return what the files in use show of their meters' conventions."""
    parts = (part for e in ledger["files"] if e["state"] == "in use" for part in e["parts"])
    return frozenset(Clue(*clue) for part in parts for clue in part.get("clues", ()))


def conventions_of(entry: FileEntry) -> list[Clue]:
    """Return the conventions with which a file was read."""
    return [Clue(*clue) for part in entry["parts"] for clue in part.get("conventions", ())]


def meters_of(ledger: Ledger) -> dict[str, str]:
    """Return the name of one file for each meter that gave measurements.

    A meter is named by its make, and by its serial number if it has one.
    """
    parts = [
        (entry["name"], part["meter"], part["serial"])
        for entry, part, _ in parts_in_use(ledger)
        if part["n_events"] is None or part["to_neutral_v"] or part["line_to_line_v"]
    ]
    numbered = {meter for _, meter, serial in parts if serial}
    return {
        f"{meter} {serial}" if serial else meter: name
        for name, meter, serial in parts
        if serial or meter not in numbered
    }


def recorded_spans(ledger: Ledger) -> list[Period]:
    """Return the periods that have measurements, in order, without the gaps between them."""
    return joined([(a, b) for partition in ledger["partitions"] for a, b in partition["spans"]])


def disagreements(partitions: Iterable[Partition]) -> Iterator[tuple[str, Period]]:
    """Yield a warning and its period wherever files disagree with each other or with the site."""
    partitions = list(partitions)
    yield from _between_files(partitions)
    yield from _on_ratios(partitions)


def _on_ratios(partitions: Iterable[Partition]) -> Iterator[tuple[str, Period]]:
    by_message: dict[str, list[RatioWarning]] = defaultdict(list)
    for one in (one for partition in partitions for one in partition.get("ratio_warnings", ())):
        by_message[one["message"]].append(one)
    for message, found in by_message.items():
        files = first_few((one["file"] for one in found), 2)
        yield f"In {files}, {message}", _whole_period(found)


def _whole_period(found: Sequence[Disagreement | RatioWarning]) -> Period:
    return min(one["period"][0] for one in found), max(one["period"][1] for one in found)


def _between_files(partitions: Iterable[Partition]) -> Iterator[tuple[str, Period]]:
    by_pair: dict[tuple[str, str], list[Disagreement]] = defaultdict(list)
    for one in (one for partition in partitions for one in partition["disagreements"]):
        by_pair[one["kept"], one["overruled"]].append(one)
    for (kept, overruled), found in by_pair.items():
        period = _whole_period(found)
        values = count_of(sum(one["n_values"] for one in found), "value")
        message = (
            f"{kept} and {overruled} disagree on {values} {describe(period)}. "
            f"Those of {kept} are stored, and both are assessed. "
            "Withdraw the file that is wrong."
        )
        yield message, period


def is_intact(original: Path, entry: FileEntry) -> bool:
    """Return whether the kept copy of a file exists and has the right hash."""
    try:
        with original.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest() == entry["sha256"]
    except FileNotFoundError:
        return False
