"""A site's stored channels side by side, on one axis of time."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path

import numpy as np

from pqsurvey.common.arrays import Floats, Mask, Seconds
from pqsurvey.common.times import WEEK_S, Period, instant, joined, overlap_s
from pqsurvey.store.ledger import Ledger
from pqsurvey.store.read.matrices import StoredFile, read_matrices, stored_files


@dataclass(frozen=True)
class SiteSeries:
    """Some stored channels, as the meter gave them and before any screening."""

    time_s: Seconds
    """The intervals' starts, in order. Times at which nothing was recorded may be absent."""
    step_s: Seconds
    channels: dict[str, Floats]
    """By stored name, with NaN for a missing value."""

    def get(self, name: str) -> Floats:
        """Return a channel's values, which are all NaN if it was not recorded."""
        return self.channels[name] if name in self.channels else np.full(len(self.time_s), np.nan)

    def within(self, periods: Iterable[Period]) -> Mask:
        """Return which intervals start within any of the periods."""
        edges = np.array(joined(list(periods)), dtype=np.int64).ravel()
        return np.asarray(edges.searchsorted(self.time_s, "right") % 2 == 1)


def files_within(root: Path, site: str, ledger: Ledger, period: Period) -> list[StoredFile]:
    """Return the site's files of measurements that reach into `period`."""
    near = (
        partition
        for partition in ledger["partitions"]
        if overlap_s((partition["start_s"], partition["start_s"] + WEEK_S), period)
    )
    return stored_files(root, "measurements", site, near)


def read_series(files: Sequence[StoredFile], is_wanted: Callable[[str], object]) -> SiteSeries:
    """Read the wanted channels. Where two steps overlap, the finer values are kept."""
    parts: list[tuple[Seconds, int, dict[str, Floats]]] = []
    for matrix in (matrix for file in files for matrix in read_matrices(file)):
        rows = zip(matrix.channels, matrix.values, strict=True)
        wanted = {name: values.copy() for name, values in rows if is_wanted(name)}
        times = np.arange(matrix.first_s, matrix.end_s, matrix.step_s, dtype=np.int64)
        parts.append((times, matrix.step_s, wanted))
    time_s = np.unique(np.concatenate([np.empty(0, np.int64), *(part[0] for part in parts)]))
    step_s = np.zeros_like(time_s)
    channels: dict[str, Floats] = {}
    for times, step, found in sorted(parts, key=lambda part: -part[1]):
        places = time_s.searchsorted(times)
        step_s[places] = step
        for name, values in found.items():
            if name not in channels:
                channels[name] = np.full(len(time_s), np.nan)
            is_there = ~np.isnan(values)
            channels[name][places[is_there]] = values[is_there]
    return SiteSeries(time_s, step_s, channels)


def on_clock(time_s: Seconds, clock: tzinfo) -> Seconds:
    """Return the times as seconds since 1970, but as a clock on the wall shows them."""
    half_hours, place = np.unique(time_s // 1800 * 1800, return_inverse=True)
    offsets = [instant(start).astimezone(clock).utcoffset() for start in half_hours.tolist()]
    offsets_s = np.array([offset.total_seconds() if offset else 0 for offset in offsets])
    return time_s + offsets_s.astype(np.int64)[place]
