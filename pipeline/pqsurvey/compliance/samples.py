"""The lists of values that the SQL files rank and count."""

import numpy as np
import pyarrow as pa

from pqparsers.model.value_grid import Floats
from pqsurvey.compliance.series import Mask

_SCHEMA = pa.schema({"samples_id": pa.int32(), "list": pa.list_(pa.float64())})
_LISTS_IN_A_PIECE = 256
"""Few enough that they are joined while the processor's cache still holds them."""


class Samples:
    """Each list is in ascending order, as NumPy sorts several times faster than DuckDB ranks."""

    def __init__(self) -> None:
        self._pieces: list[pa.RecordBatch] = []
        self._loose: list[Floats] = []
        self._count = 0

    def add(self, values: Floats, where: Mask) -> int:
        """Return the `samples_id` of the chosen values, without their gaps."""
        chosen = values[where]
        chosen.sort()
        self._loose.append(chosen[: chosen.searchsorted(np.nan)])
        self._count += 1
        if len(self._loose) == _LISTS_IN_A_PIECE:
            self._join()
        return self._count - 1

    def table(self) -> pa.Table:
        self._join()
        return pa.Table.from_batches(self._pieces, _SCHEMA)

    def _join(self) -> None:
        ids = np.arange(self._count - len(self._loose), self._count, dtype=np.int32)
        offsets = np.cumsum([0, *map(len, self._loose)], dtype=np.int32)
        lists = pa.ListArray.from_arrays(offsets, np.concatenate([np.empty(0), *self._loose]))
        self._pieces.append(pa.record_batch([ids, lists], schema=_SCHEMA))
        self._loose.clear()
