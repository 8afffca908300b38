"""A report's folder. Its manifest says which files are the report's, and what they were made of."""

import json
import re
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from pqsurvey.common.errors import SurveyError
from pqsurvey.common.files import replacing, write_atomically, write_durably
from pqsurvey.report.file_names import INDEX

GENERATOR = "pqsurvey report"
"""Every page and workbook that the report writes says this of itself."""

_MANIFEST = ".manifest.json"
_OWN_NAME = re.compile(r"(sites/)?[a-z0-9_-]+\.(html|xlsx|csv)")

Sizes = dict[str, int | None]
"""Bytes by file name, with None for a file that could not be written."""


class _Group(NamedTuple):
    fingerprint: str | None
    sizes: Sizes


def write_files(folder: Path, contents: Mapping[str, bytes]) -> Sizes:
    """Write each file in one step, and return the sizes in bytes.

    A workbook or CSV file that another program holds open keeps its old content, and its size is
    None.
    """
    sizes: Sizes = dict.fromkeys(contents)
    for name, data in contents.items():
        is_replacing = False
        try:
            with replacing(folder / name) as draft:
                write_durably(draft, data)
                is_replacing = True
            sizes[name] = len(data)
        except PermissionError:
            # Windows protects a file that is open in Excel.
            if not (is_replacing and name.endswith((".xlsx", ".csv"))):
                raise
    return sizes


class Folder:
    """A report's folder, whose files are made in groups.

    A group is up to date only while its fingerprint and its files' sizes match the manifest.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._groups = _read_manifest(path / _MANIFEST)

    def stale(self, fingerprints: Mapping[str, str]) -> set[str]:
        """Return the groups that must be made again, and the groups that are no longer wanted."""
        current = {group for group, wanted in fingerprints.items() if self._holds(group, wanted)}
        return (fingerprints.keys() | self._groups.keys()) - current

    def claim(self, names_by_group: Mapping[str, list[str]]) -> None:
        """List the files that are about to be written in the manifest, as unfinished.

        If the process is killed, the next run then makes them again or removes them. A file that
        does not come from a report raises SurveyError, and is not overwritten.
        """
        for group, names in names_by_group.items():
            before = self._groups[group].sizes if group in self._groups else {}
            for name in set(names) - before.keys():
                if (self.path / name).exists() and not _is_generated(self.path / name):
                    raise SurveyError(
                        f"{self.path / name} is not from a report, and would be overwritten. "
                        "Move it, or choose another folder with --output."
                    )
            self._groups[group] = _Group(None, dict.fromkeys([*before, *names]))
        self.save()

    def record(self, group: str, fingerprint: str | None, sizes: Sizes) -> None:
        """Mark a claimed group as written, and remove the files that it no longer has."""
        kept = dict(sizes)
        for name in self._groups[group].sizes.keys() - sizes.keys():
            path = self.path / name
            try:
                path.with_name(f".{path.name}.tmp").unlink(missing_ok=True)
                path.unlink(missing_ok=True)
            except PermissionError:
                kept[name] = None
        self._groups[group] = _Group(fingerprint, kept)

    def unfinished(self) -> list[Path]:
        """Return the files that could not be written or removed."""
        sizes = (item for group in self._groups.values() for item in group.sizes.items())
        return sorted(self.path / name for name, size in sizes if size is None)

    def save(self) -> None:
        """Write the manifest."""
        groups = {name: group for name, group in self._groups.items() if group.sizes}
        write_atomically(self.path / _MANIFEST, json.dumps(groups, sort_keys=True))

    def _holds(self, name: str, fingerprint: str) -> bool:
        group = self._groups.get(name)
        if group is None or group.fingerprint != fingerprint:
            return False
        try:
            return all((self.path / n).stat().st_size == size for n, size in group.sizes.items())
        except FileNotFoundError:
            return False


def _read_manifest(path: Path) -> dict[str, _Group]:
    """Return the manifest's groups. If it is missing or damaged, everything is made again."""
    with suppress(FileNotFoundError, ValueError, TypeError, AttributeError):
        return {
            group: _Group(made_of, {n: size for n, size in sizes.items() if _OWN_NAME.fullmatch(n)})
            for group, (made_of, sizes) in json.loads(path.read_bytes()).items()
        }
    return {}


def _is_generated(path: Path) -> bool:
    with suppress(OSError, KeyError, zipfile.BadZipFile):
        if path.suffix == ".csv":
            return _is_generated(path.with_name(f"{INDEX}.html"))
        if path.suffix == ".xlsx":
            with zipfile.ZipFile(path) as workbook:
                return GENERATOR.encode() in workbook.read("docProps/core.xml")
        with path.open("rb") as file:
            return GENERATOR.encode() in file.read(500)
    return False
