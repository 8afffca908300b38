"""Gzip and zip files, unpacked within the stated limits."""

import gzip
import io
import lzma
import struct
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import PurePosixPath

from pqparsers.common.errors import ReadError
from pqparsers.common.size_limits import MAX_ARCHIVE_MEMBERS, MAX_INFLATED_BYTES

GZIP_SIGNATURE = b"\x1f\x8b"
ZIP_SIGNATURES = (b"PK\x03\x04", b"PK\x05\x06")

_CHUNK_BYTES = 4_000_000
_KEPT_UNCOUNTED_BYTES = 64_000_000
_DAMAGE = (
    OSError,
    EOFError,
    ValueError,
    RuntimeError,
    OverflowError,
    struct.error,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
)


@dataclass
class Allowance:
    """What one file, with all that is packed in it, may still unpack to."""

    left_bytes: int = MAX_INFLATED_BYTES

    def spend(self, size_bytes: int, name: str) -> None:
        """Count unpacked bytes, and raise `ReadError` once they pass the limit."""
        self.left_bytes -= size_bytes
        if self.left_bytes < 0:
            raise ReadError(
                f"{name}: it unpacks to more than the limit of {MAX_INFLATED_BYTES // 10**6} MB. "
                "Split the recording into shorter periods."
            )


def _damaged(name: str, error: Exception) -> ReadError:
    return ReadError(
        f"{name}: the compressed file is cut off or damaged ({error}). Copy or download it again."
    )


def gunzip(data: bytes, name: str, allowance: Allowance) -> bytes:
    """Return the content of a gzip file.

    The file may misstate its size, so a large one is measured before it is kept.
    """
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
            content = stream.read(_KEPT_UNCOUNTED_BYTES)
            allowance.spend(len(content), name)
            if len(content) < _KEPT_UNCOUNTED_BYTES:
                return content
            while chunk := stream.read(_CHUNK_BYTES):
                allowance.spend(len(chunk), name)
        return gzip.decompress(data)
    except _DAMAGE as error:
        raise _damaged(name, error) from None


class Zip:
    """A zip file that has been checked against the stated limits."""

    def __init__(self, data: bytes, name: str, allowance: Allowance) -> None:
        self.name = name
        try:
            self._file = zipfile.ZipFile(io.BytesIO(data))
        except _DAMAGE as error:
            raise _damaged(name, error) from None
        entries = self._file.infolist()
        if len(entries) > MAX_ARCHIVE_MEMBERS:
            raise ReadError(
                f"{name}: it holds more than the limit of {MAX_ARCHIVE_MEMBERS:,} files. Unpack it."
            )
        if any(entry.flag_bits & 1 for entry in entries):
            raise ReadError(f"{name}: the archive has a password. Unpack it.")
        # Other methods inflate without bound in a single step.
        if any(e.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for e in entries):
            raise ReadError(f"{name}: the archive is not packed with Deflate. Unpack it.")
        allowance.spend(sum(entry.file_size for entry in entries), name)
        self.paths = [entry.filename for entry in entries]

    @property
    def is_workbook(self) -> bool:
        """Whether it is a spreadsheet, and no archive of other files."""
        return "[Content_Types].xml" in self.paths or "META-INF/manifest.xml" in self.paths

    def read(self, entry: str | zipfile.ZipInfo) -> bytes:
        """Return the content of one entry, or raise `ReadError` if it is damaged."""
        try:
            size_bytes = (self._file.getinfo(entry) if isinstance(entry, str) else entry).file_size
            with self._file.open(entry) as stream:
                return stream.read(size_bytes + 1)  # Never more than the entry declares.
        except (*_DAMAGE, KeyError) as error:
            raise _damaged(self.name, error) from None

    def members(self) -> Iterator[tuple[str, bytes]]:
        """Yield the name and content of each file, except those that operating systems add."""
        for entry in sorted(self._file.infolist(), key=lambda entry: entry.filename):
            path = PurePosixPath(entry.filename)
            is_clutter = path.name.startswith((".", "~$")) or "__MACOSX" in path.parts
            if not (entry.filename.endswith("/") or is_clutter or path.name == "Thumbs.db"):
                yield f"{self.name}/{entry.filename}", self.read(entry)
