"""One site's task: take in files, withdraw files or rebuild, as one staged change."""

import hashlib
import json
import sys
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Final, Literal, NamedTuple

from pqparsers.common.errors import ReadError, UnclearConventionError
from pqparsers.common.phrases import first_few
from pqparsers.model.conventions import would_read_alike
from pqparsers.model.export import Export
from pqparsers.parse import read_bytes
from pqsurvey.common.errors import FileInUseError, SurveyError
from pqsurvey.common.files import patiently
from pqsurvey.common.times import WEEK_S, Period
from pqsurvey.store import store_paths
from pqsurvey.store.change import Change
from pqsurvey.store.column_records import forget_unused_columns, keep_columns
from pqsurvey.store.inbox import Arrival, Stamp, stamp_of
from pqsurvey.store.ledger import (
    FORMAT,
    FileEntry,
    Ledger,
    clues_of,
    conventions_of,
    disagreements,
    files_within,
    is_intact,
    is_outdated,
    meters_of,
    parts_in_use,
    read_ledger,
)
from pqsurvey.store.write import parsed_copies
from pqsurvey.store.write.partition import Source, stage_partition
from pqsurvey.store.write.site_reader import Reader, Reading, describe_part

Status = Literal["ingested", "duplicate", "refused", "withdrawn", "waiting"]

# Partitions are written whenever this many values wait, which bounds a task's memory.
_MOST_VALUES_HELD = 8_000_000
_NOT_UNDERSTOOD: Final = "not understood"


@dataclass(frozen=True)
class SiteTask:
    """The work for one site, which a worker can do alone."""

    root: Path
    site: str
    reader: Reader
    arrivals: tuple[Arrival, ...] = ()
    withdraw: tuple[str, ...] = ()
    """Whole hashes."""
    rebuild: bool = False


class Outcome(NamedTuple):
    """What became of one file that was to be ingested."""

    site: str
    path: Path
    name: str
    status: Status
    message: str = ""
    stamp: Stamp | None = None
    sha256: str | None = None


@dataclass
class SiteResult:
    """The staged change for one site, and what the user should be told."""

    site: str
    change: Change
    outcomes: list[Outcome] = field(default_factory=list)
    notes: list[tuple[str, str]] = field(default_factory=list)
    """What reading assumed, with the name of each file."""
    warnings: list[str] = field(default_factory=list)
    error: str | None = None
    in_use: FileInUseError | None = None


def update_site(task: SiteTask) -> SiteResult:
    """Stage the site's new state and return it. Nothing changes that a reader can see."""
    if not task.root.is_dir():
        raise SurveyError(f"A worker cannot see {task.root}. Mount it at that path on each one.")
    try:
        return patiently(lambda: _Update(task).run())
    except PermissionError as error:
        in_use = FileInUseError(error.filename, error.strerror)
        return SiteResult(task.site, Change(task.root), in_use=in_use)
    except SurveyError as error:
        refused = [
            Outcome(task.site, one.path, one.name, "refused", str(error)) for one in task.arrivals
        ]
        return SiteResult(task.site, Change(task.root), refused, error=str(error))


class _Update:
    def __init__(self, task: SiteTask) -> None:
        self.task = task
        self.ledger: Ledger = read_ledger(task.root, task.site)
        self.change = Change(task.root)
        self.result = SiteResult(task.site, self.change)
        self.held: dict[str, list[Export]] = {}
        self.stale_partitions: set[int] = set()
        self.were_in_use = {
            e["sha256"] for e in self.ledger["files"] if e["state"] != _NOT_UNDERSTOOD
        }
        self.clues_before = clues_of(self.ledger)
        self.unclear_arrivals: set[Arrival] = set()
        """The new files whose decimal mark or date order another file may yet show."""

    def run(self) -> SiteResult:
        before = json.dumps(self.ledger)
        known, meters = set(disagreements(self.ledger["partitions"])), meters_of(self.ledger)
        for entry in self.ledger["files"]:
            if entry["sha256"] in self.task.withdraw:
                self._retire(entry)
                entry["state"] = "withdrawn"
        self._restore_originals()
        digest = self.task.reader.digest()
        if self.task.rebuild or self.ledger["read_with"] != digest or is_outdated(self.ledger):
            self.ledger["read_with"], self.ledger["format"] = digest, FORMAT
            self._rebuild()
        self._take_in_all()
        self._follow_conventions()
        self._write_partitions()
        found = disagreements(self.ledger["partitions"])
        self.result.warnings = [one[0] for one in found if one not in known]
        if len(now := meters_of(self.ledger)) > 1 and now.keys() - meters.keys():
            listed = first_few(f"{meter} in {now[meter]}" for meter in reversed(now))
            self.result.warnings.append(
                f"The files are from more than one meter: {listed}. Check that all are this site's."
            )
        self.ledger["files"].sort(key=lambda entry: (entry["name"], entry["sha256"]))
        forget_unused_columns(self.ledger)
        after = json.dumps(self.ledger)
        if self.ledger["files"] and after != before:
            self.change.write(store_paths.ledger_path(self.task.site), after.encode())
        return self.result

    def _restore_originals(self) -> None:
        """A file that is ingested again by name replaces a kept original that was lost."""
        for arrival in self.task.arrivals:
            sized = [e for e in self.ledger["files"] if e["size"] == arrival.stamp[0]]
            for entry in sized if arrival.named else ():
                if not is_intact(self.change.path(self._original_path(entry)), entry):
                    data = read_bytes(arrival.path)
                    if hashlib.sha256(data).hexdigest() == entry["sha256"]:
                        self.change.write(self._original_path(entry), data)

    def _rebuild(self) -> None:
        for table in store_paths.TABLES:
            folder = store_paths.site_folder(table, self.task.site)
            for path in (self.task.root / folder).glob("*.parquet"):
                self.change.remove(f"{folder}/{path.name}")
        entries = [entry for entry in self.ledger["files"] if entry["state"] != "withdrawn"]
        self.ledger["partitions"] = []
        self.ledger["revision"] += bool(entries)
        entries.sort(key=lambda entry: min(_periods(entry), default=(0, 0)))
        for entry in entries:
            _set_aside(entry)
        self.clues_before = clues_of(self.ledger)
        for entry in entries:
            self._read_anew(entry)

    def _read_anew(self, entry: FileEntry) -> None:
        data = self._intact_original(entry).read_bytes()
        try:
            self._adopt(entry, self.task.reader.read(data, entry["name"], clues_of(self.ledger)))
        except ReadError as error:
            entry["notes"] = [str(error)]

    def _take_in_all(self) -> None:
        """Take in each new file. One whose conventions are unclear gets a second try at the end."""
        outcomes = {arrival: self._take_in(arrival) for arrival in self.task.arrivals}
        if len(self.unclear_arrivals) < len(outcomes):
            outcomes |= {
                one: self._take_in(one) for one in outcomes if one in self.unclear_arrivals
            }
        self.result.outcomes = list(outcomes.values())

    def _follow_conventions(self) -> None:
        """Read again the files whose conventions the site's other files now decide differently."""
        clues = clues_of(self.ledger)
        outdated = [
            entry
            for entry in self.ledger["files"]
            if entry["state"] == "in use" and not would_read_alike(conventions_of(entry), clues)
        ]
        for entry in outdated:
            self._retire(entry)
            self.result.notes = [one for one in self.result.notes if one[0] != entry["name"]]
        unreadable = [entry for entry in self.ledger["files"] if entry["state"] == "unreadable"]
        for entry in (*outdated, *(unreadable if clues != self.clues_before else ())):
            _set_aside(entry)
            self._read_anew(entry)
        # The results of a week are kept by the hashes of its files, which have not changed.
        self.ledger["revision"] += bool(outdated)

    def _take_in(self, arrival: Arrival) -> Outcome:
        outcome = Outcome(
            self.task.site, arrival.path, arrival.name, "ingested", stamp=arrival.stamp
        )
        try:
            if _is_being_written(arrival):
                return outcome._replace(status="waiting", message="It is still being copied.")
            data = read_bytes(arrival.path)
            if stamp_of(arrival.path) != arrival.stamp:
                return outcome._replace(status="waiting", message="It is still being copied.")
            sha256 = hashlib.sha256(data).hexdigest()
            outcome = outcome._replace(sha256=sha256)
            known = next((e for e in self.ledger["files"] if e["sha256"] == sha256), None)
            if known and known["state"] == "in use" and sha256 not in self.were_in_use:
                self.were_in_use.add(sha256)
                return outcome  # It was refused before, and a new profile has just read it.
            if known and known["state"] == "in use":
                return outcome._replace(status="duplicate", message=f"Kept as {known['name']}.")
            if known and known["state"] == "withdrawn" and not arrival.named:
                return outcome._replace(status="withdrawn", message="It stays withdrawn.")
            reading = self.task.reader.read(data, arrival.name, clues_of(self.ledger))
        except ReadError as error:
            if isinstance(error, UnclearConventionError):
                self.unclear_arrivals.add(arrival)
            return outcome._replace(status="refused", message=str(error))
        entry = known or self._keep(data, sha256, arrival.name)
        del data  # merging a large file needs the room
        self._adopt(entry, reading)
        self.were_in_use.add(sha256)
        if reading.refusal:
            return outcome._replace(status="refused", message=reading.refusal)
        return outcome

    def _keep(self, data: bytes, sha256: str, name: str) -> FileEntry:
        for old in [e for e in self.ledger["files"] if e["name"] == name and e["size"] < len(data)]:
            # A copy that had stalled, or a log that has grown: the new file holds all of the old.
            if hashlib.sha256(data[: old["size"]]).hexdigest() == old["sha256"]:
                self._retire(old)
                self.ledger["files"].remove(old)
                self.change.remove(self._original_path(old))
        entry = FileEntry(
            sha256=sha256, name=name, size=len(data), state="in use", parts=[], notes=[]
        )
        self.ledger["files"].append(entry)
        self.change.write(self._original_path(entry), data)
        return entry

    def _adopt(self, entry: FileEntry, reading: Reading) -> None:
        exports = reading.exports
        entry["parts"] = [describe_part(e, keep_columns(self.ledger, e.columns)) for e in exports]
        if reading.refusal:
            entry["state"] = "unreadable" if entry["state"] == "unreadable" else _NOT_UNDERSTOOD
            entry["notes"] = [reading.refusal]
        else:
            entry["state"] = "in use"
            entry["notes"] = list(dict.fromkeys(note for one in exports for note in one.notes))
            self.result.notes += [(entry["name"], note) for note in entry["notes"]]
            warnings = dict.fromkeys(one.ratio_warning for one in exports if one.ratio_warning)
            entry["notes"] += [f"In this file, {warning}" for warning in warnings]
        self.stale_partitions.update(_partitions_of(entry))
        self.held[entry["sha256"]] = exports
        blocks = (block for held in self.held.values() for one in held for block in one.blocks)
        if sum(block.values.size for block in blocks) > _MOST_VALUES_HELD:
            self._write_partitions()

    def _retire(self, entry: FileEntry) -> None:
        if entry["state"] != "withdrawn":
            self.stale_partitions.update(_partitions_of(entry))

    def _write_partitions(self) -> None:
        partitions = {partition["start_s"]: partition for partition in self.ledger["partitions"]}
        nominal_v = self.task.reader.period.nominal_voltage
        last_s = max([*partitions, *self.stale_partitions], default=None)
        for start_s in sorted(self.stale_partitions):
            read = self._read_within((start_s, start_s + WEEK_S))
            if start_s == last_s:
                parsed_copies.keep(self.change, self.ledger, read)
            sources = [Source(sha256, one) for sha256, parts in read.items() for one in parts]
            partition = stage_partition(self.change, self.task.site, start_s, sources, nominal_v)
            partitions[start_s] = partition
            self._forget(ended_by_s=start_s + WEEK_S)
        self.ledger["partitions"] = [
            partition for _, partition in sorted(partitions.items()) if partition["checksums"]
        ]
        self.stale_partitions.clear()
        self.held.clear()

    def _read_within(self, week: Period) -> dict[str, list[Export]]:
        entries = {entry["sha256"]: entry for entry in files_within(self.ledger, week)}
        for sha256, entry in entries.items():
            if sha256 not in self.held:
                self.held[sha256] = self._read_again(entry)
        return {sha256: self.held[sha256] for sha256 in entries}

    def _read_again(self, entry: FileEntry) -> list[Export]:
        path = self._intact_original(entry)  # checked even if not needed, so that a loss shows
        try:
            copy = parsed_copies.recall(self.change, self.ledger, entry)
            if copy is not None:
                return copy
            return self.task.reader.read(
                path.read_bytes(), entry["name"], conventions_of(entry)
            ).exports
        except ReadError as error:
            raise SurveyError(f"{error} Then run 'pqsurvey rebuild'.") from None

    def _forget(self, ended_by_s: int) -> None:
        needed = {e["sha256"] for e, _, when in parts_in_use(self.ledger) if when[1] > ended_by_s}
        self.held = {sha256: held for sha256, held in self.held.items() if sha256 in needed}

    def _intact_original(self, entry: FileEntry) -> Path:
        path = self.change.path(self._original_path(entry))
        if not is_intact(path, entry):
            raise SurveyError(
                f"{path}, the kept copy of {entry['name']}, is missing or damaged, so site "
                f"'{self.task.site}' was left as it is. Ingest that file again by its path, "
                "or withdraw it."
            )
        return path

    def _original_path(self, entry: FileEntry) -> str:
        return store_paths.original_path(self.task.site, entry["sha256"], entry["name"])


def _set_aside(entry: FileEntry) -> None:
    """Take a file out of use until it has been read again."""
    if entry["state"] != _NOT_UNDERSTOOD:
        entry["state"] = "unreadable"
    entry["parts"] = [part for part in entry["parts"] if part.get("is_usable", True)]


def _is_being_written(arrival: Arrival) -> bool:
    """Windows keeps others from opening a file while it copies it."""
    if sys.platform == "win32":
        try:
            arrival.path.open("rb").close()
        except OSError as error:
            return isinstance(error, PermissionError) and not arrival.named
    return False


def _periods(entry: FileEntry) -> list[Period]:
    return [(part["period"][0], part["period"][1]) for part in entry["parts"] if part["period"]]


def _partitions_of(entry: FileEntry) -> Iterable[int]:
    return (
        start_s for period in _periods(entry) for start_s in store_paths.partition_starts(period)
    )
