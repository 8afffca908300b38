"""Finds the files to ingest, and remembers those already seen so that they are not read again."""

import json
import os
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from pqsurvey.common.errors import SurveyError
from pqsurvey.common.files import of_any_length, write_atomically

INBOX_FOLDER = "inbox"
SEEN_FILE = "seen.json"

Stamp = tuple[int, int]
"""A file's size, and when it was last written in nanoseconds."""

_SYSTEM_FILES = ("thumbs.db", "desktop.ini", "__macosx")
_UNFINISHED = (".part", ".partial", ".filepart", ".crdownload", ".tmp")
_COPYING_S = 1.0


class Arrival(NamedTuple):
    """A file that is to be ingested."""

    path: Path
    name: str
    """What messages and the ledger call the file."""
    stamp: Stamp
    named: bool
    """The user asked for it, rather than leaving it in the inbox."""


class Seen(NamedTuple):
    """An inbox file's stamp at the last ingest, and its hash or why it was refused."""

    size: int
    written_ns: int
    sha256: str | None
    refusal: str | None


def stamp_of(path: Path) -> Stamp | None:
    """Return a file's size and the time of its last change, or None if it cannot be seen."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


def walk(folder: Path | str, prefix: str = "") -> Iterator[tuple[str, Stamp]]:
    """Yield the relative path and stamp of each file below `folder`.

    Hidden files and unfinished downloads are left out.
    """
    with os.scandir(folder) as listing:
        entries = sorted(listing, key=lambda entry: entry.name)
    for entry in entries:
        name = entry.name.lower()
        if name.startswith((".", "~$")) or name in _SYSTEM_FILES or name.endswith(_UNFINISHED):
            continue
        # A site's folder may be a link. Deeper links are not followed, as they can loop.
        if entry.is_dir(follow_symlinks=not prefix):
            yield from walk(entry.path, f"{prefix}{entry.name}/")
        elif entry.is_file():
            status = entry.stat()
            yield prefix + entry.name, (status.st_size, status.st_mtime_ns)


def inbox_folders(inbox: Path) -> list[str]:
    """Return the names of the folders in the inbox, sorted."""
    return sorted(path.name for path in inbox.glob("*") if path.is_dir())


def named_arrivals(paths: Iterable[Path]) -> Iterator[Arrival]:
    """Yield the files that the user named, and those in the folders that the user named."""
    for given in paths:
        if (path := of_any_length(given.resolve() if ".." in given.parts else given)).is_dir():
            for relative, stamp in walk(path):
                yield Arrival(path / relative, relative, stamp, named=True)
        elif found := stamp_of(path):
            yield Arrival(path, path.name, found, named=True)
        else:
            raise SurveyError(f"{given}: there is no such file or folder. Check the path.")


def wait_for_copies(arrivals: Iterable[Arrival]) -> None:
    """Wait until the newest file is a second old, so that a file that still grows shows it."""
    ages_s = [time.time() - arrival.stamp[1] / 1e9 for arrival in arrivals if not arrival.named]
    # A file server's clock may be ahead, so a file from the future counts as just written.
    time.sleep(max(0.0, _COPYING_S - max(0.0, min(ages_s, default=_COPYING_S))))


def read_seen(root: Path) -> dict[str, Seen]:
    """Return what the last ingest saw, by each file's path in the inbox.

    This is only a cache. Without it, every file in the inbox is hashed again.
    """
    try:
        stored = json.loads((root / SEEN_FILE).read_bytes())
        return {relative: Seen(*fields) for relative, fields in stored.items()}
    except (FileNotFoundError, ValueError, TypeError, AttributeError):
        return {}


def write_seen(root: Path, seen: dict[str, Seen]) -> None:
    """Keep what this ingest saw for the next one."""
    write_atomically(root / SEEN_FILE, json.dumps(seen, sort_keys=True))
