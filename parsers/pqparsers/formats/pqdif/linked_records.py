"""The physical layer: linked records, their compression and their checksums."""

import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from pqparsers.common.size_limits import MAX_INFLATED_BYTES
from pqparsers.formats.pqdif.elements import Body, Collection
from pqparsers.formats.pqdif.problems import DamageError, Remarks, UnsupportedError
from pqparsers.formats.pqdif.tags import SIGNATURE, Tag

_HEADER = struct.Struct("<16s16sIIII")
_UNCOMPRESSED, _EACH_RECORD, _ZLIB = 0, 2, 1
_CHUNK_BYTES = 4096  # zlib inflates this to 4 MB at most
_SMALL_BODY_BYTES = 4_000_000
_USED = (Tag.DATA_SOURCE, Tag.MONITOR_SETTINGS, Tag.OBSERVATION)
_STRUCTURE = (Tag.CHANNEL_DEFINITIONS, Tag.USE_TRANSDUCER, Tag.CHANNEL_INSTANCES)


class Record(NamedTuple):
    """One record of the file, with the byte at which it starts."""

    offset: int
    tag: bytes
    elements: Collection
    is_doubtful: bool
    """Its checksum is wrong."""


class _Stored(NamedTuple):
    offset: int
    tag: bytes
    body: memoryview
    checksum: int


def read_records(data: bytes, remarks: Remarks) -> Iterator[Record]:
    """Yield the data sources, settings and observations, each before those that depend on it."""
    container, *others = _linked(data, remarks)
    with in_record(container.offset):
        if container.tag != Tag.CONTAINER:
            raise DamageError("the container that must come first is missing")
        inflater = _Inflater(_is_compressed(Collection(Body(bytes(container.body)))))
    if not _has_its_checksum(container, bytes(container.body)):
        remarks.note("The container's checksum is wrong. It holds no values.")
    for stored in _in_order_of_need(others):
        with in_record(stored.offset):
            if stored.tag not in _USED:
                _require_foreign(stored, inflater)
                remarks.note("Records of a type that the format does not define were skipped.")
                continue
            body = inflater.inflate(stored.body)
            elements = Collection(Body(body))
        yield Record(stored.offset, stored.tag, elements, not _has_its_checksum(stored, body))


@contextmanager
def in_record(offset: int) -> Iterator[None]:
    """Add the record's place in the file to any `DamageError` that the block raises."""
    try:
        yield
    except DamageError as cause:
        raise DamageError(f"in the record at byte {offset:,}, {cause}") from None


def _linked(data: bytes, remarks: Remarks) -> list[_Stored]:
    found: dict[int, _Stored] = {}
    offset = total_bytes = 0
    while offset not in found and data.startswith(SIGNATURE, offset):
        if offset + _HEADER.size > len(data):
            raise DamageError(f"it is cut off in the record at byte {offset:,}")
        _, tag, header_bytes, body_bytes, link, checksum = _HEADER.unpack_from(data, offset)
        start, end = offset + header_bytes, offset + header_bytes + body_bytes
        if header_bytes < _HEADER.size:
            raise DamageError(f"no record starts at byte {offset:,}, where a link leads")
        if end > len(data):
            raise DamageError(f"it is cut off in the record at byte {offset:,}")
        if (total_bytes := total_bytes + end - offset) > len(data):
            raise DamageError(f"the record at byte {offset:,} overlaps another")
        found[offset] = _Stored(offset, tag, memoryview(data)[start:end], checksum)
        offset = link
    if not found or (offset < len(data) and SIGNATURE.startswith(data[offset : offset + 17])):
        raise DamageError(f"it is cut off before the record at byte {offset:,}")
    has_unlinked = data.count(SIGNATURE) > len(found)
    # A stray link is harmless only where no record is lost by it.
    if offset in found and offset and has_unlinked:
        raise DamageError(f"its links loop back to the record at byte {offset:,}")
    if offset not in (0, len(data)) and (has_unlinked or total_bytes + _HEADER.size < len(data)):
        raise DamageError(f"no record starts at byte {offset:,}, where a link leads")
    if offset:
        remarks.note("The last record links to one that is absent, so the file may be cut off.")
    if has_unlinked:
        remarks.note("Records that no link leads to count as deleted, and were not read.")
    return list(found.values())


def _in_order_of_need(stored: list[_Stored]) -> list[_Stored]:
    """A file of one data source may define it, or give its settings, after the observations."""
    tags = [each.tag for each in stored]
    if tags.count(Tag.DATA_SOURCE) != 1 or Tag.OBSERVATION not in tags:
        return stored
    early: list[bytes] = [Tag.DATA_SOURCE]
    if (
        Tag.MONITOR_SETTINGS in tags
        and Tag.OBSERVATION not in tags[tags.index(Tag.MONITOR_SETTINGS) :]
    ):
        early.append(Tag.MONITOR_SETTINGS)
    return sorted(stored, key=lambda each: early.index(each.tag) if each.tag in early else 2)


def _has_its_checksum(stored: _Stored, body: bytes) -> bool:
    """The checksum is optional, and writers differ on its kind and on what it covers."""
    sums = (of(data) for data in (stored.body, body) for of in (zlib.crc32, zlib.adler32))
    return not stored.checksum or stored.checksum in sums


def _is_compressed(container: Collection) -> bool:
    style = container.integer(Tag.COMPRESSION_STYLE) or _UNCOMPRESSED
    algorithm = container.integer(Tag.COMPRESSION_ALGORITHM)
    if _UNCOMPRESSED in (style, algorithm):
        return False
    if style != _EACH_RECORD or algorithm not in (_ZLIB, None):
        raise UnsupportedError(
            "it uses whole-file or PKZIP compression, which PQDIF 1.5 deprecated. Export it again "
            "with record-level zlib compression, or with none."
        )
    return True


class _Inflater:
    def __init__(self, is_compressed: bool) -> None:
        self._is_compressed = is_compressed
        self._total_bytes = 0

    def inflate(self, stored: memoryview) -> bytes:
        """A large body is measured before it is kept, so a bomb is refused in little memory."""
        if not self._is_compressed:
            return bytes(stored)
        try:
            stream = zlib.decompressobj()
            body = stream.decompress(stored, _SMALL_BODY_BYTES)
            self._count(body)
            if stream.eof:
                return body
            rest = stream.unconsumed_tail
            for at in range(0, len(rest), _CHUNK_BYTES):
                if not stream.eof:
                    self._count(stream.decompress(rest[at : at + _CHUNK_BYTES]))
            return zlib.decompress(stored)
        except zlib.error:
            raise DamageError("its body does not inflate") from None

    def _count(self, inflated: bytes) -> None:
        self._total_bytes += len(inflated)
        if self._total_bytes > MAX_INFLATED_BYTES:
            raise UnsupportedError(
                f"it inflates to more than the limit of {MAX_INFLATED_BYTES // 10**6:,} MB. "
                "Export a shorter period, or leave out the waveforms."
            )


def _require_foreign(stored: _Stored, inflater: _Inflater) -> None:
    """A maker's own record may hold anything. One of ours with a damaged type would be lost."""
    is_ours = False
    with suppress(DamageError):
        elements = Collection(Body(inflater.inflate(stored.body)))
        is_ours = any(tag in elements for tag in _STRUCTURE)
    if is_ours:
        raise DamageError("the record's type is not that of its contents")
