"""From a file's bytes to downloads: tells the formats apart by content, never by name."""

from pathlib import Path

from pqparsers.download import Download, ReadOptions
from pqparsers.errors import ReadError
from pqparsers.limits import MAX_FILE_BYTES
from pqparsers.profile import candidates, profile_fingerprint
from pqparsers.table.assemble import assemble
from pqparsers.table.reading import Reading
from pqparsers.table.text import as_utf8, read_text

__all__ = ["parse", "profile_fingerprint", "read_bytes"]


def read_bytes(path: Path) -> bytes:
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise ReadError(f"{path}: too large.")
        return path.read_bytes()
    except OSError as error:
        raise ReadError(f"{path}: {error.strerror}. Check the path.") from None


def parse(data: bytes, name: str, options: ReadOptions) -> list[Download]:
    reading = Reading(name, options, candidates(options))
    return [assemble(read_text(as_utf8(data, reading), reading), reading)]
