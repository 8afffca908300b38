"""From a file's bytes to downloads. Formats are told apart by content, never by name."""

import re
from codecs import BOM_UTF16_BE, BOM_UTF16_LE
from dataclasses import replace
from pathlib import Path

from pqparsers.archive import GZIP_SIGNATURE, ZIP_SIGNATURES, Allowance, Zip, gunzip
from pqparsers.common.errors import ReadError
from pqparsers.common.size_limits import MAX_ARCHIVE_DEPTH, MAX_FILE_BYTES
from pqparsers.common.zones import zone
from pqparsers.meters.profile import candidates, chosen, profile_fingerprint
from pqparsers.model.export import Download, ReadOptions
from pqparsers.pqdif import is_pqdif, read_pqdif
from pqparsers.table.assemble import assemble
from pqparsers.table.file_state import Reading, UnknownFormatError
from pqparsers.table.json_and_pql import read_json, read_pql
from pqparsers.table.text import as_utf8, read_text

__all__ = ["parse", "profile_fingerprint", "read_bytes"]

_OLD_WORKBOOK_SIGNATURE = b"\xd0\xcf\x11\xe0"
_JSON_START = re.compile(rb'\s*(\[\s*[{\]]|\{\s*")')
_CONTROL_CODES = re.compile(rb"[\x01-\x08\x0e-\x19]")
_EXPORT_INSTEAD = "In the meter's software, export the 10-minute values as text or PQDIF."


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
        return [read_pqdif(data, name, options)]
    package = Zip(data, name, allowance) if data.startswith(ZIP_SIGNATURES) else None
    if package and not package.is_workbook:
        return _parse_members(package, options, allowance, depth + 1)
    own, only = chosen(options)
    reading = Reading(name, own, candidates(own), only=only)
    if package or data.startswith(_OLD_WORKBOOK_SIGNATURE):
        from pqparsers.table.workbook import read_workbook

        return [assemble(read_workbook(data, package, reading), reading)]
    return [_parse_text(data, reading)]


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


def _parse_text(data: bytes, reading: Reading) -> Download:
    name = reading.name
    if b"DV6S000" in data[:64]:
        raise UnknownFormatError(
            f"{name}: Dran-View's own files are proprietary. In Dran-View, export the trends as "
            "text, or save the recording as PQDIF."
        )
    is_wide = data.startswith((BOM_UTF16_LE, BOM_UTF16_BE))
    codes = [] if is_wide else _CONTROL_CODES.findall(data, 0, 2000)
    is_binary = len(codes) > 20 or len(set(codes)) > 10
    text = data if is_binary or data.startswith(b"%PDF") else as_utf8(data, reading)
    start = text[:2000].lstrip()
    if not start and not text.strip():
        raise UnknownFormatError(f"{name}: the file is empty. Download it again.")
    if is_binary or start.count(0) > 20 or start.startswith(b"%PDF"):
        raise UnknownFormatError(f"{name}: a binary file of no known kind. {_EXPORT_INSTEAD}")
    if _JSON_START.match(start):
        return read_json(text.decode(), reading)
    if start.startswith(b"<") and b"<codam" in start.lower():
        return read_pql(text.decode(), reading)
    if re.match(rb"<(\?xml|!doctype|html|table)", start, re.IGNORECASE):
        raise UnknownFormatError(
            f"{name}: XML or HTML of no known kind. If it opens in Excel, save it there as .xlsx. "
            f"{_EXPORT_INSTEAD}"
        )
    return assemble(read_text(text, reading), reading)
