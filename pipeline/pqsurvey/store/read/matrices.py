"""Reads a partition's measurements back, as a matrix of channels by intervals for each step."""

import zlib
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from pqparsers.model.channels import channel_of
from pqparsers.model.value_grid import Floats
from pqsurvey.common.errors import FileInUseError
from pqsurvey.common.files import patiently
from pqsurvey.store.ledger import Partition
from pqsurvey.store.store_paths import Table, partition_path

UNCERTAIN = ("assumed", "approximate")


class StoredFile(NamedTuple):
    """A Parquet file of the store, and the CRC-32 that the ledger has for it."""

    path: Path
    checksum: int

    def read(self, columns: list[str] | None = None, labels: list[str] | None = None) -> pa.Table:
        """Return the file's table, with the columns in `labels` as dictionaries.

        The checksum is tested first, so that a damaged value never reaches a verdict.
        """
        try:
            data = patiently(self.path.read_bytes)
        except PermissionError as error:
            raise FileInUseError(str(self.path), error.strerror) from None
        if zlib.crc32(data) != self.checksum:
            raise OSError(f"{self.path} is damaged")
        file = pq.ParquetFile(pa.BufferReader(data), read_dictionary=labels, pre_buffer=False)
        return file.read(columns, use_threads=False)


def stored_files(
    root: Path, table: Table, site: str, partitions: Iterable[Partition]
) -> list[StoredFile]:
    """Return the files of one table. A partition without rows in that table has no file."""
    return [
        StoredFile(root / partition_path(table, site, one["start_s"]), one["checksums"][table])
        for one in partitions
        if table in one["checksums"]
    ]


class Matrix(NamedTuple):
    """The values of one step in one partition."""

    step_s: int
    first_s: int
    channels: list[str]
    values: Floats
    """A row for each channel and a column for each step from `first_s`. NaN is missing."""
    uncertain: dict[str, NDArray[np.bool_]]
    """Which of the values have each of the `UNCERTAIN` origins."""

    @property
    def end_s(self) -> int:
        """The end of the last interval, in seconds since 1970."""
        return self.first_s + self.step_s * int(self.values.shape[1])

    def only(self, quantity: str) -> "Matrix":
        """Return the matrix with only the channels of one quantity."""
        rows = [r for r, name in enumerate(self.channels) if channel_of(name).quantity == quantity]
        return self._replace(
            channels=[self.channels[row] for row in rows],
            values=self.values[rows],
            uncertain={kind: cells[rows] for kind, cells in self.uncertain.items()},
        )

    def columns_from(self, start_s: int, end_s: int) -> slice:
        """Return the columns of the intervals that start within a period."""
        return slice(
            *(len(range(self.first_s, edge_s, self.step_s)) for edge_s in (start_s, end_s))
        )


def read_matrices(file: StoredFile) -> list[Matrix]:
    """Return a matrix for each step in a file of measurements or details."""
    table = file.read(["time", "channel", "value", "step_s", "origin"], ["channel", "origin"])
    (rows,) = table.combine_chunks().to_batches()
    steps_s = _numbers(rows["step_s"])
    edges = [*_starts_of_runs(steps_s), len(steps_s)]
    return [_matrix(rows[first:end], int(steps_s[first])) for first, end in pairwise(edges)]


def _matrix(rows: pa.RecordBatch, step_s: int) -> Matrix:
    """The rows are in the order of channel and time."""
    channel, origin = rows["channel"], rows["origin"]
    codes, times_ms = _numbers(channel.indices), _numbers(rows["time"].view(pa.int64()))
    firsts = _starts_of_runs(codes)
    lengths = np.diff(firsts, append=len(codes))
    first_ms, last_ms = times_ms[firsts].min(), times_ms[firsts + lengths - 1].max()
    shape = len(firsts), (last_ms - first_ms) // (1000 * step_s) + 1
    values, origins = _numbers(rows["value"]), _numbers(origin.indices)
    if len(values) < shape[0] * shape[1]:
        cells = np.repeat(np.arange(shape[0]) * shape[1], lengths)
        cells += (times_ms - first_ms) // (1000 * step_s)
        values, origins = _spread(values, cells, shape, np.nan), _spread(origins, cells, shape, -1)
    names, kinds = channel.dictionary.to_pylist(), origin.dictionary.to_pylist()
    return Matrix(
        step_s,
        int(first_ms) // 1000,
        [names[code] for code in codes[firsts].tolist()],
        values.reshape(shape),
        {
            kind: (origins == kinds.index(kind)).reshape(shape)
            for kind in UNCERTAIN
            if kind in kinds
        },
    )


def _spread(
    known: NDArray[Any], cells: NDArray[np.int64], shape: tuple[int, int], missing: float
) -> NDArray[Any]:
    spread = np.full(shape[0] * shape[1], missing, known.dtype)
    spread[cells] = known
    return spread


def _starts_of_runs(numbers: NDArray[Any]) -> NDArray[np.intp]:
    return np.append(0, np.flatnonzero(numbers[1:] != numbers[:-1]) + 1)


def _numbers(column: pa.Array) -> NDArray[Any]:
    # Unlike to_numpy, this does not import pandas.
    return np.from_dlpack(column)
