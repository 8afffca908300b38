"""Lays the stored values about one week, and their alternatives, on common slots."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pqparsers.model.channels import Channel, channel_of
from pqparsers.model.doubt import UNREADABLE
from pqparsers.model.value_grid import INTERVAL_S, PLT_S, Floats
from pqsurvey.common.times import HOUR_S, Period, overlap_s
from pqsurvey.compliance.series import Doubt, Series, Slots, one_step
from pqsurvey.store.read.matrices import UNCERTAIN, Matrix, StoredFile

_SHORTEST_SLOT_S = 60


class Alternative(NamedTuple):
    """The other values that one doubt allows for one channel."""

    doubt: Doubt
    channel: Channel
    step_s: int
    starts_s: NDArray[np.int64]
    values: Floats

    def on(self, slots: Slots) -> Floats:
        starts_s = slots.starts_s
        latest = np.searchsorted(self.starts_s, starts_s, side="right") - 1
        is_inside = (latest >= 0) & (starts_s < self.starts_s[latest] + self.step_s)
        return np.where(is_inside, self.values[latest], np.nan)


@dataclass
class Recorded:
    slots: Slots
    series: dict[Channel, Series]

    def values(self, channels: Sequence[Channel]) -> Floats:
        """A row for each channel, all NaN where it was not recorded."""
        rows = np.full((len(channels), self.slots.n), np.nan)
        for row, channel in enumerate(channels):
            if channel in self.series:
                rows[row] = self.series[channel].values
        return rows


def reach_of(week: Period) -> Period:
    """The time whose data bear on a week: its first Plt, and a run of flags past its end."""
    return week[0] - PLT_S, week[1] + HOUR_S


def read_alternatives(file: StoredFile) -> Iterator[Alternative]:
    table = file.read().unify_dictionaries()
    table = table.set_column(0, "time", table["time"].cast(pa.int64()))
    keys = ["cause", "remedy", "channel", "step_s"]
    groups = table.group_by(keys, use_threads=False).aggregate(
        [("time", "list"), ("value", "list")]
    )
    for group in groups.to_pylist():
        starts_s = np.array(group["time_list"], np.int64) // 1000
        values = np.array([UNREADABLE if one is None else one for one in group["value_list"]])
        order = np.argsort(starts_s, kind="stable")
        doubt, channel = Doubt(group["cause"], group["remedy"]), channel_of(group["channel"])
        yield Alternative(doubt, channel, group["step_s"], starts_s[order], values[order])


def recorded_about(
    week: Period, matrices: Sequence[Matrix], alternatives: Sequence[Alternative]
) -> Recorded:
    reach = reach_of(week)
    near = [one for one in matrices if overlap_s((one.first_s, one.end_s), reach)]
    others = [
        one
        for one in alternatives
        if one.starts_s[0] < reach[1] and one.starts_s[-1] + one.step_s > reach[0]
    ]
    steps_s = [one.step_s for one in near] + [one.step_s for one in others] or [INTERVAL_S]
    length_s = math.gcd(*steps_s, *(one.first_s for one in near))
    slots = Slots.over(reach, max(length_s, min(_SHORTEST_SLOT_S, *steps_s)))
    recorded = Recorded(slots, {})
    by_step = defaultdict(list)
    for matrix in near:
        by_step[matrix.step_s].append(matrix)
    for step_s, same in sorted(by_step.items()):
        for channel, series in _series_of(same, step_s, slots, week):
            finer = recorded.series.get(channel)
            recorded.series[channel] = filled(finer, series) if finer else series
    for alternative in others:
        _add(recorded, alternative)
    return recorded


def filled(finer: Series, coarser: Series) -> Series:
    """The coarser values stand in the finer ones' gaps."""
    is_gap = ~finer.is_recorded
    rivals = [(doubt, np.where(is_gap, rival, np.nan)) for doubt, rival in coarser.rivals]
    return Series(
        np.where(is_gap, coarser.values, finer.values),
        np.where(is_gap, coarser.steps_s, finer.steps_s),
        (*finer.rivals, *rivals),
        finer.frozen or coarser.frozen,
        finer.is_assumed or coarser.is_assumed,
        finer.is_approximate or coarser.is_approximate,
    )


def _series_of(
    matrices: Sequence[Matrix], step_s: int, slots: Slots, week: Period
) -> Iterator[tuple[Channel, Series]]:
    names = list(dict.fromkeys(name for matrix in matrices for name in matrix.channels))
    row_of = {name: row for row, name in enumerate(names)}
    values = np.full((len(names), slots.n), np.nan)
    uncertain = {kind: np.zeros(len(names), np.bool_) for kind in UNCERTAIN}
    for matrix in matrices:
        rows = [row_of[name] for name in matrix.channels]
        part = slots.starting_in((matrix.first_s, matrix.end_s))
        columns = (slots.starts_s[part] - matrix.first_s) // step_s
        if step_s == slots.length_s and len(columns):
            values[rows, part] = matrix.values[:, columns[0] : columns[-1] + 1]
        else:
            values[rows, part] = matrix.values.take(columns, axis=1)
        for kind, cells in matrix.uncertain.items():
            uncertain[kind][rows] |= cells[:, matrix.columns_from(*week)].any(axis=1)
    steps_s = one_step(step_s, slots)
    assumed, approximate = (uncertain[kind].tolist() for kind in UNCERTAIN)
    for row, name in enumerate(names):
        yield (
            channel_of(name),
            Series(values[row], steps_s, (), None, assumed[row], approximate[row]),
        )


def _add(recorded: Recorded, alternative: Alternative) -> None:
    slots, channel = recorded.slots, alternative.channel
    rival = alternative.on(slots)
    series = recorded.series.get(channel) or Series(
        np.full(slots.n, np.nan), np.full(slots.n, alternative.step_s)
    )
    is_new = ~series.is_recorded & ~np.isnan(rival)
    series = replace(series, steps_s=np.where(is_new, alternative.step_s, series.steps_s))
    # A sum that lacks an order is still a lower bound.
    if channel.quantity != "derived_thd":
        series = series.without(np.isinf(rival))
    recorded.series[channel] = series.or_else(alternative.doubt, rival)
