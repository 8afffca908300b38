"""A record's body: a tree of tagged scalars and vectors, of which only what is used is opened."""

import math
import struct
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pqparsers.formats.pqdif.problems import DamageError
from pqparsers.formats.pqdif.tags import Tag

MAX_RECORD_ELEMENTS = 1_000_000
TIMESTAMP = np.dtype([("day", "<u4"), ("second", "<f8")])

# An element's tag, kind, physical type, whether it is embedded, and its value or its link.
_ENTRY = struct.Struct("<16sBB?x8s")
_Entry = tuple[bytes, int, int, bool, bytes]
_WORD = struct.Struct("<I")
_COLLECTION, _SCALAR, _VECTOR = 1, 2, 3
_FLOAT32, _TIMESTAMP, _GUID = 40, 50, 60
_GUID_BYTES = 16
_DAYS_TO_1970 = 25_569

_NUMBER_CODES = {
    **dict.fromkeys((1, 10, 30), "<B"),
    **dict.fromkeys((2, 11, 31), "<H"),
    **dict.fromkeys((3, 32), "<I"),
    **{20: "<b", 21: "<h", 22: "<i", _FLOAT32: "<f", 41: "<d"},
}
_NUMBERS = {physical: struct.Struct(code) for physical, code in _NUMBER_CODES.items()}
_DTYPES: dict[int, np.dtype[Any]] = {
    **{physical: np.dtype(code) for physical, code in _NUMBER_CODES.items()},
    **{42: np.dtype("<c8"), 43: np.dtype("<c16"), _TIMESTAMP: TIMESTAMP, _GUID: np.dtype("V16")},
}


class Body:
    """The bytes of one record, after they were inflated."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        self._room = min(len(data) // _ENTRY.size, MAX_RECORD_ELEMENTS)

    def entries(self, offset: int) -> list[_Entry]:
        """Return the elements of the collection at `offset`."""
        count, first = self.count(offset), offset + _WORD.size
        end = first + count * _ENTRY.size
        # More elements than there is room for means that collections are linked more than once.
        if end > len(self.data) or count > self._room:
            raise DamageError(
                f"it lists more elements than it has room for, or than {MAX_RECORD_ELEMENTS:,}"
            )
        self._room -= count
        return list(_ENTRY.iter_unpack(self.data[first:end]))

    def count(self, offset: int) -> int:
        """Return the number of items in the collection or vector at `offset`."""
        try:
            count: int = _WORD.unpack_from(self.data, offset)[0]
        except struct.error:
            raise DamageError("a link in it leads past its end") from None
        return count


class Collection:
    """Tagged elements. A value is decoded when asked for, and is None where its tag is absent."""

    __slots__ = ("_body", "_by_tag")

    def __init__(self, body: Body, offset: int = 0) -> None:
        self._body = body
        self._by_tag = {entry[0]: entry for entry in reversed(body.entries(offset))}

    def __contains__(self, tag: Tag) -> bool:
        return tag in self._by_tag

    def children(self, tag: Tag) -> "list[Collection]":
        """Return the collections inside an element.

        Ask only once, because each opening counts towards the limit on elements.
        """
        if (entry := self._by_tag.get(tag)) is None:
            return []
        if entry[1] != _COLLECTION:
            raise _wrong_type(tag)
        body = self._body
        members = body.entries(_WORD.unpack_from(entry[4])[0])
        # Members are known by their position, so one cannot be skipped. Unused ones are zeros.
        if any(kind > _VECTOR or (not kind and any(name)) for name, kind, _, _, _ in members):
            raise DamageError(f"its list of {_spoken(tag)} has an element of no known kind")
        return [
            Collection(body, _WORD.unpack_from(link)[0])
            for _, kind, _, _, link in members
            if kind == _COLLECTION
        ]

    def array(self, tag: Tag) -> NDArray[Any] | None:
        """Return a vector, or a scalar as an array of one item."""
        if (entry := self._by_tag.get(tag)) is None:
            return None
        _, kind, physical_type, is_embedded, payload = entry
        if kind not in (_SCALAR, _VECTOR) or physical_type not in _DTYPES:
            raise _wrong_type(tag)
        data, at, count = self._body.data, _WORD.unpack_from(payload)[0], 1
        if kind == _VECTOR:
            at, count = at + _WORD.size, self._body.count(at)
        elif is_embedded:
            data, at = payload, 0
        try:
            return np.frombuffer(data, _DTYPES[physical_type], count, at)
        except ValueError:
            raise DamageError(f"the element '{_spoken(tag)}' runs past the record's end") from None

    def number(self, tag: Tag) -> float | None:
        """Return a scalar. It is None also where it is not finite."""
        if (entry := self._by_tag.get(tag)) is None:
            return None
        _, kind, physical_type, is_embedded, payload = entry
        if physical_type not in _NUMBERS:
            raise _wrong_type(tag)
        stored = payload if is_embedded and kind == _SCALAR else self._single(tag).tobytes()
        return _number(physical_type, stored)

    def integer(self, tag: Tag) -> int | None:
        """Return a scalar as a whole number."""
        value = self.number(tag)
        return None if value is None else int(value)

    def guid(self, tag: Tag) -> bytes | None:
        """Return the 16 bytes of an identifier."""
        if (entry := self._by_tag.get(tag)) is None:
            return None
        if entry[2] != _GUID:
            raise _wrong_type(tag)
        at = _WORD.unpack_from(entry[4])[0]
        if entry[1] == _SCALAR and not entry[3] and at + _GUID_BYTES <= len(self._body.data):
            return self._body.data[at : at + _GUID_BYTES]
        return self._single(tag).tobytes()

    def time_s(self, tag: Tag) -> float | None:
        """Return a time stamp in seconds since 1970."""
        if (entry := self._by_tag.get(tag)) is None:
            return None
        if entry[2] != _TIMESTAMP:
            raise _wrong_type(tag)
        day, second = self._single(tag).item()
        return float((day - _DAYS_TO_1970) * 86_400 + second)

    def text(self, tag: Tag) -> str:
        """Return a string on one line. It is empty where the element is absent or unreadable."""
        try:
            if (values := self.array(tag)) is None:
                return ""
        except DamageError:
            return ""
        stored = values[:200].tobytes()
        try:
            text = stored.decode("utf-16-le" if values.itemsize == 2 else "utf-8")
        except UnicodeDecodeError:
            text = stored.decode("cp1252", errors="replace")
        text = text.partition("\0")[0]
        if not text.isprintable():
            text = "".join(c if c.isprintable() else " " for c in text)
        return text.strip()

    def _single(self, tag: Tag) -> NDArray[Any]:
        if (values := self.array(tag)) is None or len(values) != 1:
            raise _wrong_type(tag)
        return values


@lru_cache(maxsize=1024)
def _number(physical_type: int, stored: bytes) -> float | None:
    value: float = _NUMBERS[physical_type].unpack_from(stored)[0]
    if physical_type == _FLOAT32:
        # By way of its text, a float32 0.1 becomes the double 0.1.
        value = float(str(np.float32(value)))
    return float(value) if math.isfinite(value) else None


def seconds_since_1970(stamps: NDArray[Any]) -> NDArray[np.float64]:
    """Return PQDIF's stamps of days and seconds as seconds since 1970."""
    days = stamps["day"].astype(np.float64) - _DAYS_TO_1970
    return np.asarray(days * 86_400 + stamps["second"], dtype=np.float64)


def _spoken(tag: Tag) -> str:
    return tag.name.lower().replace("_", " ")


def _wrong_type(tag: Tag) -> DamageError:
    return DamageError(f"the element '{_spoken(tag)}' is of the wrong type")
