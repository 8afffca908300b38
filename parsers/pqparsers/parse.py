"""From a file's bytes to exports. Formats are told apart by content, never by name."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from pqparsers.common.errors import ReadError, UnclearConventionError
from pqparsers.common.size_limits import MAX_ARCHIVE_DEPTH, MAX_FILE_BYTES
from pqparsers.common.zones import zone
from pqparsers.formats.archive import GZIP_SIGNATURE, ZIP_SIGNATURES, Allowance, Zip, gunzip
from pqparsers.formats.pqdif import is_pqdif
from pqparsers.headers.profile import candidates, profile_fingerprint, split_meter_option
from pqparsers.model.conventions import Clue, would_read_alike
from pqparsers.model.export import Export, ReadOptions
from pqparsers.table.checks.voltage_levels import fits_as_kilovolts
from pqparsers.table.file_state import FileState, UnknownFormatError
from pqparsers.table.find.formats import find_tables
from pqparsers.table.steps import build_export

__all__ = ["ReadOptions", "parse", "profile_fingerprint", "read_bytes"]


def read_bytes(path: Path) -> bytes:
    """Return a file's content, or raise `ReadError` if it is too large or cannot be opened."""
    try:
        if path.stat().st_size <= MAX_FILE_BYTES:
            with path.open("rb") as file:
                # A pipe has no size to go by.
                data = file.read() if path.is_file() else file.read(MAX_FILE_BYTES + 1)
            if len(data) <= MAX_FILE_BYTES:
                return data
    except OSError as error:
        raise ReadError(
            f"{path}: {error.strerror}. Check the path, and close the file in other programs."
        ) from None
    raise ReadError(
        f"{path}: larger than the limit of {MAX_FILE_BYTES // 10**6} MB. Export the recording in "
        "shorter periods."
    )


def parse(data: bytes, name: str, options: ReadOptions) -> list[Export]:
    """Return the file's export, or one for each file of an archive, or raise `ReadError`."""
    if options.timezone:
        zone(options.timezone)  # A misspelt zone is an error even where this file needs none.
    return _parse(data, name, options, Allowance(), depth=0)


def _parse(
    data: bytes, name: str, options: ReadOptions, allowance: Allowance, depth: int
) -> list[Export]:
    if depth > MAX_ARCHIVE_DEPTH:
        raise ReadError(f"{name}: archives are nested over {MAX_ARCHIVE_DEPTH} deep. Unpack it.")
    if data.startswith(GZIP_SIGNATURE):
        return _parse(gunzip(data, name, allowance), name, options, allowance, depth + 1)
    if is_pqdif(data):
        from pqparsers.observations.reader import read_pqdif

        return [read_pqdif(data, name, options)]
    package = Zip(data, name, allowance) if data.startswith(ZIP_SIGNATURES) else None
    if package and not package.is_workbook:
        return _parse_members(package, options, allowance, depth + 1)
    return [_parse_tables(data, package, name, options)]


def _parse_tables(data: bytes, package: Zip | None, name: str, options: ReadOptions) -> Export:
    own, only = split_meter_option(options)
    levels: list[float] = []

    def read(nominal_v: float | None) -> Export:
        state = FileState(name, replace(own, nominal_voltage=nominal_v), candidates(own), only=only)
        try:
            return build_export(find_tables(data, package, state), state)
        finally:
            levels[:] = [level for level in state.unitless_levels if level > 0]

    nominal_v = options.nominal_voltage
    try:
        export = read(nominal_v)
    except ReadError as error:
        # The numbers may be the kilovolts behind a transformer, whose ratio is not known here.
        if not (nominal_v and levels and 1000 * max(levels) < nominal_v):
            raise
        nominal_v = 1000 * max(levels)
        try:
            export = read(nominal_v)
        except ReadError:
            raise error from None
    return _offer_readings(export, nominal_v, tuple(levels), read) if levels else export


def _offer_readings(
    export: Export,
    read_at_v: float | None,
    levels: tuple[float, ...],
    read: Callable[[float], Export],
) -> Export:
    """Return the export with its `reading_for`, which reads again only if a unit changes."""

    def reading_for(nominal_v: float) -> Export:
        is_same = all(
            fits_as_kilovolts(level, nominal_v) == fits_as_kilovolts(level, read_at_v)
            for level in levels
        )
        return export if is_same else read(nominal_v)

    return replace(export, reading_for=reading_for)


def _parse_members(
    package: Zip, options: ReadOptions, allowance: Allowance, depth: int
) -> list[Export]:
    """Return an archive's exports. Other files are skipped, but a faulty export is an error."""
    found: dict[int, list[Export] | ReadError] = {}
    # The second round is for the members whose conventions only other members show.
    for _ in range(2):
        for place, (name, content) in enumerate(package.members()):
            if place in found and not _may_change(found[place], options.clues):
                continue
            try:
                found[place] = _parse(content, name, options, allowance, depth)
            except (UnknownFormatError, UnclearConventionError) as error:
                found[place] = error
        read = {place: one for place, one in found.items() if isinstance(one, list)}
        clues = options.clues.union(*(export.clues for one in read.values() for export in one))
        if not any(_may_change(one, clues) for one in found.values()):
            break
        options, allowance = replace(options, clues=clues), Allowance()
    if unclear := [one for one in found.values() if isinstance(one, UnclearConventionError)]:
        raise unclear[0]
    exports = [export for one in read.values() for export in one]
    unknown = [one for one in found.values() if isinstance(one, UnknownFormatError)]
    if not exports:
        empty = UnknownFormatError(f"{package.name}: the archive is empty. Pack it again.")
        raise max(unknown, key=lambda error: len(error.rows), default=empty)
    skipped = tuple(f"Skipped {error}" for error in unknown)
    unusable = [error.export for error in unknown if error.export]
    return [_add_notes(exports[0], skipped), *exports[1:], *unusable]


def _may_change(result: list[Export] | ReadError, clues: frozenset[Clue]) -> bool:
    if isinstance(result, ReadError):
        return isinstance(result, UnclearConventionError)
    return not all(would_read_alike(export.conventions, clues) for export in result)


def _add_notes(export: Export, notes: tuple[str, ...]) -> Export:
    offer = export.reading_for
    return replace(
        export,
        notes=export.notes + notes,
        reading_for=(lambda volts: _add_notes(offer(volts), notes)) if offer else None,
    )
