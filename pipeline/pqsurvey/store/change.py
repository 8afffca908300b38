"""A list of moves and removals, which can be carried out again after a kill at any point."""

import json
import shutil
import uuid
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Self

from pqsurvey.common.files import move, of_any_length, write_file
from pqsurvey.store.store_paths import site_of

STAGING = "staging"


@dataclass
class Change:
    """Files with the places that they are to take, and files that are to go.

    Paths are relative to the store. A folder can stand for a file.
    """

    root: Path
    moves: dict[str, str] = field(default_factory=dict)
    """The source by its target."""
    removals: list[str] = field(default_factory=list)
    edits: dict[str, int] = field(default_factory=dict)
    """The checksum that each of the user's files among the targets had."""

    @classmethod
    def from_json(cls, root: Path, text: bytes) -> Self:
        """Return the change that a pending file describes."""
        listed = json.loads(text)
        return cls(root, listed["move"], listed["remove"], listed.get("edit", {}))

    def to_json(self) -> str:
        """Return the content of the change's pending file."""
        removals = [target for target in self.removals if target not in self.moves]
        return json.dumps({"move": self.moves, "remove": removals, "edit": self.edits})

    def write(self, target: str, data: bytes | memoryview) -> None:
        """Stage a file that is to take the place `target`."""
        # A new name each time: a task that a cluster runs twice must not share files.
        staged = self.moves.setdefault(target, f"{STAGING}/{uuid.uuid4().hex}")
        write_file(self.root / staged, data)

    def edit(self, target: str, data: bytes) -> None:
        """Replace a file of the user's, unless it is saved again before the change is finished."""
        self.edits[target] = self._checksum(target)
        self.write(target, data)
        shutil.copymode(self._at(target), self.path(target))

    def move(self, source: str, target: str) -> None:
        """Plan to move a file or a folder, if it exists."""
        if self._at(source).exists():
            self.moves[target] = source

    def remove(self, target: str) -> None:
        """Plan to remove a file or a folder."""
        self.moves.pop(target, None)
        self.removals.append(target)

    def path(self, target: str) -> Path:
        """Return where a file is now, which is in the staging folder if this change wrote it."""
        return self.root / self.moves.get(target, target)

    def staged(self) -> list[Path]:
        """Return the files that this change wrote to the staging folder."""
        return [self.root / path for path in self.moves.values() if path.startswith(STAGING)]

    def sites(self) -> set[str]:
        """Return the sites whose files this change touches."""
        return {site for path in self._paths() if (site := site_of(path))}

    def check_free(self) -> None:
        """Raise PermissionError if another program keeps one of the files open.

        Windows refuses to rename an open file, even to the name that it has.
        """
        for place in map(self._at, self._paths()):
            for path in filter(Path.is_file, (place, *place.glob("*"))):
                path.rename(path)
        # The report of a site that has changed reads its other weeks too.
        for folder in {self._at(target).parent for target in self.moves}:
            for path in folder.glob("*.parquet"):
                path.open("rb").close()

    def make_folders(self) -> None:
        """Create the folders that the moves need."""
        targets = set(map(self._at, self.moves))
        for folder in {target.parent for target in targets} - targets:
            folder.mkdir(parents=True, exist_ok=True)

    def carry_out(self) -> None:
        """Make the moves and the removals. Steps that are already done are skipped."""
        for target, source in self.moves.items():
            route = [self._at(source), self._at(target)]
            if source.casefold() == target.casefold():
                # Some file systems ignore a change of letter case alone.
                route.insert(1, route[0].with_name(f".{zlib.crc32(target.encode())}.moving"))
            for here, there in pairwise(route):
                if here.exists() and not self._was_saved_again(target):
                    move(here, there)
        for path in map(self._at, self.removals):
            if path.is_dir():
                shutil.rmtree(path)
            else:
                path.unlink(missing_ok=True)

    def _paths(self) -> Iterator[str]:
        paths = (*self.moves, *self.moves.values(), *self.removals)
        return (path for path in dict.fromkeys(paths) if not path.startswith(STAGING))

    def _was_saved_again(self, target: str) -> bool:
        return target in self.edits and self._checksum(target) != self.edits[target]

    def _checksum(self, target: str) -> int:
        return zlib.crc32(self._at(target).read_bytes())

    def _at(self, path: str) -> Path:
        return of_any_length(self.root / path) if path.startswith("..") else self.root / path
