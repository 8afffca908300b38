"""Reads from the store the series that a site's verdicts came from, for drawing."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pqparsers.model.value_grid import INTERVAL_S, PLT_S
from pqparsers.normalise.convert import root_sum_of_squares
from pqsurvey.common.arrays import Floats
from pqsurvey.common.times import Period
from pqsurvey.compliance.derived import sliding_plt
from pqsurvey.compliance.series import Slots
from pqsurvey.report.content import Row
from pqsurvey.standards.clauses import ORDERS, clause_of
from pqsurvey.store.read.matrices import Matrix, StoredFile, read_matrices


class Line(NamedTuple):
    phase: str | None
    time_s: Floats
    values: Floats
    spacing_s: Floats


def read_channels(files: Sequence[StoredFile], channels: Collection[str]) -> dict[str, Floats]:
    """For each channel, a row each of times, values and steps. For a derived Plt, its Pst."""
    parts: dict[str, list[Floats]] = defaultdict(list)
    for matrix in (matrix for file in files if channels for matrix in read_matrices(file)):
        time_s = np.arange(matrix.first_s, matrix.end_s, matrix.step_s)
        steps_s = np.full(len(time_s), matrix.step_s)
        for name in channels:
            if (values := _values(matrix, name)) is not None:
                part = np.array([time_s, values, steps_s])
                parts[name].append(part.compress(~np.isnan(values), axis=1))
    whole = {name: np.hstack(found) for name, found in parts.items()}
    return {name: rows.take(rows[0].argsort(kind="stable"), 1) for name, rows in whole.items()}


def with_details(stored: dict[str, Floats], details: dict[str, Floats]) -> dict[str, Floats]:
    """The finer values, and the stored ones for the intervals that have none."""
    found = dict(stored)
    for name, fine in details.items():
        coarse = stored.get(name, np.empty((3, 0)))
        is_kept = ~np.isin(coarse[0] // INTERVAL_S, np.unique(fine[0] // INTERVAL_S))
        both = np.hstack([fine, coarse[:, is_kept]])
        found[name] = both.take(both[0].argsort(kind="stable"), 1)
    return found


def assessed_lines(
    stored: dict[str, Floats], verdicts: Sequence[Row], period: Period, *, is_sliding: bool
) -> Iterator[Line]:
    """Each channel of one quantity, in the weeks whose verdicts came from it."""
    weeks: dict[tuple[str, str], set[float]] = defaultdict(set)
    for row in verdicts:
        weeks[row["phase"] or "", row["channel"]].add(row["week_start"].timestamp())
    all_starts = np.array(sorted(set().union(*weeks.values())))
    for (phase, channel), starts in sorted(weeks.items()):
        rows = stored.get(channel, np.empty((3, 0)))
        if channel.startswith("derived_plt") and rows.size:
            rows = _plt(rows, is_sliding)
        time_s, values, spacing_s = rows
        own_start = all_starts[all_starts.searchsorted(time_s, "right") - 1]
        used = np.isin(own_start, list(starts)) & (own_start <= time_s) & (time_s < period[1])
        if "plt" in channel and len(time_s) > 1:
            spacing_s = np.maximum(spacing_s, min(np.median(np.diff(time_s)), PLT_S))
        if clause_of(verdicts[0]["clause"]).is_of_current:
            values = 100 * values / (verdicts[0]["nominal"] or np.nan)
        if (used := used & ~np.isnan(values)).any():
            yield Line(phase or None, time_s[used], values[used], spacing_s[used])


def _values(matrix: Matrix, name: str) -> Floats | None:
    names = [name.replace("derived_plt", "pst")]
    if name.startswith("derived_tdd"):
        names = [f"current_h{order}_{name.rpartition('_')[2]}_a" for order in ORDERS]
    rows = matrix.values[[matrix.channels.index(one) for one in names if one in matrix.channels]]
    if not len(rows):
        return None
    return root_sum_of_squares(rows) if len(names) > 1 else np.asarray(rows[0])


def _plt(pst: Floats, is_sliding: bool) -> Floats:
    """As the verdicts derive it, on the last interval of its two hours."""
    time_s, values, steps_s = pst
    ends_s = (time_s + steps_s).astype(np.int64)
    length_s = int(np.gcd.reduce(steps_s.astype(np.int64)))
    slots = Slots.over((int(time_s[0]), int(ends_s.max())), length_s)
    latest = time_s.searchsorted(slots.starts_s, "right") - 1
    spread = np.where(slots.starts_s < ends_s[latest], values[latest], np.nan)
    plt = sliding_plt(spread, slots)[(ends_s - slots.first_s) // length_s - 1]
    is_kept = ~np.isnan(plt) & (is_sliding | (ends_s % PLT_S == 0))
    return np.array([time_s, plt, steps_s])[:, is_kept]
