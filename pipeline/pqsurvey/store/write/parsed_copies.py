"""Keeps what reading made of the files of a site's last week, which the next file will join.

They are only a cache. Without one, or with a damaged one, the original is read again.
"""

import hashlib
import io
import json
import zipfile
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pqparsers.model.channels import channel_of
from pqparsers.model.export import Download, Event
from pqparsers.model.value_grid import Grid
from pqparsers.normalise.prepare import GridDoubt, Prepared
from pqsurvey.store import store_paths
from pqsurvey.store.change import Change
from pqsurvey.store.ledger import FileEntry, Ledger

_RELEASE = version("pqsurvey")
_MOST_VALUES = 4_000_000
_ARRAYS = ("start_s", "values", "origin")


def recall(change: Change, ledger: Ledger, entry: FileEntry) -> list[Prepared] | None:
    """With all that merging uses, which leaves out the readers' own blocks."""
    try:
        with np.load(change.path(_path(ledger, entry)), allow_pickle=False) as arrays:
            return [_prepared(one, arrays) for one in json.loads(arrays["index"].tobytes())]
    except (OSError, EOFError, KeyError, ValueError, RuntimeError, zipfile.BadZipFile):
        return None


def keep(change: Change, ledger: Ledger, read: Mapping[str, list[Prepared]]) -> None:
    """`read` has files by their hash. The copies of all other files go."""
    wanted = {_path(ledger, e): read[e["sha256"]] for e in ledger["files"] if e["sha256"] in read}
    folder = store_paths.site_folder("parsed", ledger["site"])
    present = {f"{folder}/{path.name}" for path in (change.root / folder).glob("*.npz")}
    present -= set(change.removals)
    present |= {target for target in change.moves if target.startswith(f"{folder}/")}
    for path in sorted(present - wanted.keys()):
        change.remove(path)
    for path, downloads in wanted.items():
        n_values = sum(grid.values.size for one in downloads for grid in one.grids)
        if path not in present and n_values <= _MOST_VALUES:
            change.write(path, _packed(downloads))


def _path(ledger: Ledger, entry: FileEntry) -> str:
    """Other settings, a rebuild or another release may read the file differently."""
    basis = entry["sha256"], entry["name"], ledger["read_with"], ledger["revision"], _RELEASE
    digest = hashlib.sha256(repr(basis).encode()).hexdigest()[:32]
    return f"{store_paths.site_folder('parsed', ledger['site'])}/{digest}.npz"


def _packed(downloads: list[Prepared]) -> memoryview:
    arrays: dict[str, Any] = {}

    def listed(grid: Grid) -> dict[str, Any]:
        prefix = str(len(arrays))
        arrays.update({prefix + name: getattr(grid, name) for name in _ARRAYS})
        keys = [(channel.key, unit) for channel, unit in grid.keys]
        return {"prefix": prefix, "step_s": int(grid.step_s), "keys": keys}

    index = [
        {
            "download": [one.download.name, one.download.meter, one.download.evidence],
            "grids": [listed(grid) for grid in one.grids],
            "doubts": [[cause, remedy, listed(grid)] for cause, remedy, grid in one.doubts],
            "events": one.events,
        }
        for one in downloads
    ]
    text = json.dumps(index, default=np.generic.item).encode()
    buffer = io.BytesIO()
    np.savez(buffer, index=np.frombuffer(text, np.uint8), **arrays)
    return buffer.getbuffer()


def _prepared(listed: dict[str, Any], arrays: Mapping[str, NDArray[Any]]) -> Prepared:
    def grid_of(one: dict[str, Any]) -> Grid:
        start_s, values, origin = (arrays[one["prefix"] + name] for name in _ARRAYS)
        keys = tuple((channel_of(name), unit) for name, unit in one["keys"])
        unranked = np.broadcast_to(np.int32(0), values.shape)
        return Grid(one["step_s"], start_s, keys, values, unranked, origin)

    name, meter, evidence = listed["download"]
    return Prepared(
        Download(name, meter, evidence, clock=""),
        grids=tuple(map(grid_of, listed["grids"])),
        events=tuple(Event(*event) for event in listed["events"]),
        notes=(),
        doubts=tuple(GridDoubt(why, how, grid_of(one)) for why, how, one in listed["doubts"]),
    )
