"""From a file's bytes to downloads. Formats are told apart by content, never by name."""

from dataclasses import replace
from pathlib import Path

from pqparsers.common.errors import ReadError
from pqparsers.common.size_limits import MAX_ARCHIVE_DEPTH, MAX_FILE_BYTES
from pqparsers.common.zones import zone
from pqparsers.formats.archive import GZIP_SIGNATURE, ZIP_SIGNATURES, Allowance, Zip, gunzip
from pqparsers.formats.pqdif import is_pqdif
from pqparsers.headers.profile import candidates, chosen, profile_fingerprint
from pqparsers.model.export import Download, ReadOptions
from pqparsers.table.file_state import Reading, UnknownFormatError
from pqparsers.table.find.formats import find_tables
from pqparsers.table.steps import assemble

__all__ = ["parse", "profile_fingerprint", "read_bytes"]


def read_bytes(path: Path) -> bytes:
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


def parse(data: bytes, name: str, options: ReadOptions) -> list[Download]:
    """What the file holds: one download, or one for each export in an archive."""
    if options.timezone:
        zone(options.timezone)  # A misspelt zone is an error even where this file needs none.
    return _parse(data, name, options, Allowance(), depth=0)


def _parse(
    data: bytes, name: str, options: ReadOptions, allowance: Allowance, depth: int
) -> list[Download]:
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
    own, only = chosen(options)
    reading = Reading(name, own, candidates(own), only=only)
    return [assemble(find_tables(data, package, reading), reading)]


def _parse_members(
    package: Zip, options: ReadOptions, allowance: Allowance, depth: int
) -> list[Download]:
    """Notes and photographs may travel with the exports, but a faulty export refuses them all."""
    downloads: list[Download] = []
    unknown: list[UnknownFormatError] = []
    for name, content in package.members():
        try:
            downloads += _parse(content, name, options, allowance, depth)
        except UnknownFormatError as error:
            unknown.append(error)
    if not downloads:
        empty = UnknownFormatError(f"{package.name}: the archive is empty. Pack it again.")
        raise max(unknown, key=lambda error: len(error.rows), default=empty)
    skipped = tuple(f"Skipped {error}" for error in unknown)
    return [replace(downloads[0], notes=downloads[0].notes + skipped), *downloads[1:]]
