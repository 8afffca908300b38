"""Keeps what reading made of the files of a site's last week, which the next file will join.

They are only a cache. Without one, or with a damaged one, the original is read again.
"""

import hashlib
import io
import json
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from importlib.metadata import version
from typing import Any, TypedDict

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pqparsers.merge.unknown_columns import (
    UNKNOWN_COLUMNS,
    unknown_column_table,
    unknown_columns_of,
)
from pqparsers.model.channels import channel_of
from pqparsers.model.column_use import UnknownColumn
from pqparsers.model.doubt import Doubt
from pqparsers.model.export import Block, Column, Confidence, Event, Export
from pqparsers.model.quantities import Unit
from pqsurvey.store import store_paths
from pqsurvey.store.change import Change
from pqsurvey.store.ledger import FileEntry, Ledger, conventions_of

_RELEASE = version("pqsurvey")
_PACKED = pa.ipc.IpcWriteOptions(compression="zstd")
_MOST_VALUES = 4_000_000
_LAYOUT = 4
"""Raise it whenever the content of a copy changes, so that older copies are ignored."""


class _ListedBlock(TypedDict):
    prefix: str
    """The start of the names of the block's arrays."""
    step_s: int
    columns: list[tuple[str, Unit, bool, bool]]
    """Each column's channel and unit, whether it is assumed, and whether it is converted."""
    has_flags: bool


class _ListedExport(TypedDict):
    name: str
    meter: str
    confidence: Confidence
    blocks: list[_ListedBlock]
    doubts: list[tuple[str, str, _ListedBlock]]
    events: tuple[Event, ...] | None
    ratio_warning: str | None
    flag_doubt: tuple[str, str] | None
    unknown_columns: str
    """The name of the array that holds them as an Arrow stream."""


def recall(change: Change, ledger: Ledger, entry: FileEntry) -> list[Export] | None:
    """Return the parts of a file's exports that merging uses, or None without a sound copy."""
    try:
        with np.load(change.path(_path(ledger, entry)), allow_pickle=False) as arrays:
            return [_unpack_export(one, arrays) for one in json.loads(arrays["index"].tobytes())]
    except (OSError, EOFError, KeyError, ValueError, RuntimeError, zipfile.BadZipFile):
        return None


def keep(change: Change, ledger: Ledger, read: Mapping[str, list[Export]]) -> None:
    """Stage a copy of each export in `read`, which has files by their hash. Remove all others."""
    wanted = {_path(ledger, e): read[e["sha256"]] for e in ledger["files"] if e["sha256"] in read}
    folder = store_paths.site_folder("parsed", ledger["site"])
    present = {f"{folder}/{path.name}" for path in (change.root / folder).glob("*.npz")}
    present -= set(change.removals)
    present |= {target for target in change.moves if target.startswith(f"{folder}/")}
    for path in sorted(present - wanted.keys()):
        change.remove(path)
    for path, exports in wanted.items():
        n_values = sum(block.values.size for one in exports for block in one.blocks)
        if path not in present and n_values <= _MOST_VALUES:
            change.write(path, _pack(exports))


def _path(ledger: Ledger, entry: FileEntry) -> str:
    """Other settings, a rebuild or another release may read the file differently."""
    basis: tuple[object, ...] = (
        entry["sha256"],
        entry["name"],
        ledger["read_with"],
        conventions_of(entry),
    )
    basis += (ledger["revision"],)
    digest = hashlib.sha256(repr((*basis, _RELEASE, _LAYOUT)).encode()).hexdigest()[:32]
    return f"{store_paths.site_folder('parsed', ledger['site'])}/{digest}.npz"


def _pack(exports: list[Export]) -> memoryview:
    arrays: dict[str, Any] = {}

    def listed(block: Block) -> _ListedBlock:
        prefix = str(len(arrays))
        arrays.update({f"{prefix}start_s": block.start_s, f"{prefix}values": block.values})
        if block.flagged is not None:
            arrays[f"{prefix}flagged"] = block.flagged
        columns = [(c.channel.key, c.unit, c.assumed, c.converted) for c in block.columns]
        return _ListedBlock(
            prefix=prefix,
            step_s=int(block.step_s),
            columns=columns,
            has_flags=block.flagged is not None,
        )

    def streamed(columns: Sequence[UnknownColumn]) -> str:
        if not columns:
            return ""
        name, sink = f"{len(arrays)}unknown", pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, UNKNOWN_COLUMNS, options=_PACKED) as stream:
            stream.write_table(unknown_column_table(columns))
        arrays[name] = np.frombuffer(sink.getvalue(), np.uint8)
        return name

    index = [
        _ListedExport(
            name=one.name,
            meter=one.meter,
            confidence=one.confidence,
            blocks=[listed(block) for block in one.blocks],
            doubts=[(d.cause, d.remedy, listed(d.alternatives)) for d in one.doubts],
            events=one.events,
            ratio_warning=one.ratio_warning,
            flag_doubt=(one.flag_doubt.cause, one.flag_doubt.remedy) if one.flag_doubt else None,
            unknown_columns=streamed(one.unknown_columns),
        )
        for one in exports
    ]
    text = json.dumps(index, default=np.generic.item).encode()
    buffer = io.BytesIO()
    np.savez(buffer, index=np.frombuffer(text, np.uint8), **arrays)
    return buffer.getbuffer()


def _unpack_export(listed: _ListedExport, arrays: Mapping[str, NDArray[Any]]) -> Export:
    def block_of(one: _ListedBlock) -> Block:
        start_s, values = (arrays[one["prefix"] + name] for name in ("start_s", "values"))
        flagged = arrays[one["prefix"] + "flagged"] if one["has_flags"] else None
        columns = tuple(
            Column(key, channel_of(key), unit, assumed, converted)
            for key, unit, assumed, converted in one["columns"]
        )
        return Block(one["step_s"], start_s, columns, values, flagged)

    events, flag_doubt = listed["events"], listed["flag_doubt"]
    unknown: Iterable[UnknownColumn] = ()
    if name := listed["unknown_columns"]:
        unknown = unknown_columns_of(pa.ipc.open_stream(arrays[name].tobytes()).read_all())
    return Export(
        listed["name"],
        listed["meter"],
        listed["confidence"],
        clock="",
        blocks=tuple(map(block_of, listed["blocks"])),
        events=None if events is None else tuple(Event(*event) for event in events),
        ratio_warning=listed["ratio_warning"],
        unknown_columns=tuple(unknown),
        flag_doubt=Doubt(*flag_doubt, None) if flag_doubt else None,
        doubts=tuple(Doubt(why, how, block_of(one)) for why, how, one in listed["doubts"]),
    )
