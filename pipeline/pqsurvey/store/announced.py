"""The breaches that `run` has reported."""

import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

ANNOUNCED_FILE = "announced.json"
NOTIFIED_FILE = "notified.json"

BreachKey = tuple[str, ...]
"""The site, the week's start, the clause and the phase."""


def read_announced(root: Path) -> set[BreachKey]:
    """Return the breaches that were announced. If the list is lost, it is empty."""
    try:
        return set(map(tuple, json.loads((root / ANNOUNCED_FILE).read_bytes())))
    except (FileNotFoundError, ValueError):
        return set()


def announced_text(keys: Iterable[BreachKey]) -> str:
    """Return the content of the file that lists these breaches."""
    return json.dumps(sorted(set(keys)))


def rename_in_lists(root: Path, old: str, new: str) -> Iterator[tuple[str, str]]:
    """Yield the name and the new text of each file that lists breaches, with a site renamed."""

    def renamed(keys: Iterable[BreachKey]) -> list[BreachKey]:
        return sorted({(new if site == old else site, *rest) for site, *rest in keys})

    if announced := read_announced(root):
        yield ANNOUNCED_FILE, announced_text(renamed(announced))
    with suppress(FileNotFoundError, ValueError, TypeError, KeyError, AttributeError):
        by_address = json.loads((root / NOTIFIED_FILE).read_bytes())
        for told in by_address.values():
            told["breaches"] = renamed(told["breaches"])
        yield NOTIFIED_FILE, json.dumps(by_address)
