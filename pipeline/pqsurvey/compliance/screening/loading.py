"""Lays the stored values around one week, and their alternatives, on one timeline."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pqparsers.model.channels import Channel, channel_of
from pqparsers.model.doubt import UNREADABLE, Doubt
from pqparsers.model.value_grid import INTERVAL_S, PLT_S
from pqsurvey.common.arrays import Floats, Seconds
from pqsurvey.common.times import HOUR_S, Period, overlap_s
from pqsurvey.compliance.screening.channel_series import Series, fill_gaps, one_step
from pqsurvey.compliance.screening.timeline import Timeline
from pqsurvey.store.read.matrices import UNCERTAIN, Matrix, StoredFile

_SHORTEST_INTERVAL_S = 60


class StoredValues(NamedTuple):
    """Some values of one channel at one step, in the order of time."""

    channel: Channel
    step_s: int
    starts_s: Seconds
    values: Floats

    @property
    def period(self) -> Period:
        """The time from the first value to the end of the last."""
        return int(self.starts_s[0]), int(self.starts_s[-1]) + self.step_s

    def on(self, timeline: Timeline) -> Floats:
        """Return the value for each interval of `timeline`, or NaN."""
        starts_s = timeline.starts_s
        latest = np.searchsorted(self.starts_s, starts_s, side="right") - 1
        is_inside = (latest >= 0) & (starts_s < self.starts_s[latest] + self.step_s)
        return np.where(is_inside, self.values[latest], np.nan)


@dataclass
class Channels:
    """All channels of a site around one week. The screening rules replace series in it."""

    timeline: Timeline
    series: dict[Channel, Series]

    def values(self, channels: Sequence[Channel]) -> Floats:
        """Return a row for each channel. The row is all NaN if the channel was not recorded."""
        rows = np.full((len(channels), self.timeline.n), np.nan)
        for row, channel in enumerate(channels):
            if channel in self.series:
                rows[row] = self.series[channel].values
        return rows


def reach_of(week: Period) -> Period:
    """Return the time whose data affect a week.

    The week's first Plt needs the two hours before it, and a run of flags may go on after it.
    """
    return week[0] - PLT_S, week[1] + HOUR_S


def read_doubts(file: StoredFile) -> Iterator[Doubt[StoredValues]]:
    """Read the doubts that the readers stored, one for each cause, channel and step."""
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
        channel = channel_of(group["channel"])
        stored = StoredValues(channel, group["step_s"], starts_s[order], values[order])
        yield Doubt(group["cause"], group["remedy"], stored)


def load_week(
    week: Period, matrices: Sequence[Matrix], doubts: Sequence[Doubt[StoredValues]]
) -> Channels:
    """Return the channels around `week`. A finer value is preferred to a coarser one."""
    reach = reach_of(week)
    near = [one for one in matrices if overlap_s((one.first_s, one.end_s), reach)]
    doubts = [one for one in doubts if overlap_s(one.alternatives.period, reach)]
    steps_s = [one.step_s for one in near] + [one.alternatives.step_s for one in doubts]
    steps_s = steps_s or [INTERVAL_S]
    length_s = math.gcd(*steps_s, *(one.first_s for one in near))
    timeline = Timeline.over(reach, max(length_s, min(_SHORTEST_INTERVAL_S, *steps_s)))
    channels = Channels(timeline, {})
    by_step = defaultdict(list)
    for matrix in near:
        by_step[matrix.step_s].append(matrix)
    for step_s, same in sorted(by_step.items()):
        for channel, series in _series_of(same, step_s, timeline, week):
            finer = channels.series.get(channel)
            channels.series[channel] = fill_gaps(finer, series) if finer else series
    for doubt in doubts:
        _add_doubt(channels, doubt)
    return channels


def _series_of(
    matrices: Sequence[Matrix], step_s: int, timeline: Timeline, week: Period
) -> Iterator[tuple[Channel, Series]]:
    names = list(dict.fromkeys(name for matrix in matrices for name in matrix.channels))
    row_of = {name: row for row, name in enumerate(names)}
    values = np.full((len(names), timeline.n), np.nan)
    uncertain = {kind: np.zeros(len(names), np.bool_) for kind in UNCERTAIN}
    for matrix in matrices:
        rows = [row_of[name] for name in matrix.channels]
        part = timeline.starting_in((matrix.first_s, matrix.end_s))
        columns = (timeline.starts_s[part] - matrix.first_s) // step_s
        if step_s == timeline.length_s and len(columns):
            values[rows, part] = matrix.values[:, columns[0] : columns[-1] + 1]
        else:
            values[rows, part] = matrix.values.take(columns, axis=1)
        for kind, cells in matrix.uncertain.items():
            uncertain[kind][rows] |= cells[:, matrix.columns_from(*week)].any(axis=1)
    steps_s = one_step(step_s, timeline)
    assumed, approximate = (uncertain[kind].tolist() for kind in UNCERTAIN)
    for row, name in enumerate(names):
        series = Series(values[row], steps_s, (), None, assumed[row], approximate[row])
        yield channel_of(name), series


def _add_doubt(channels: Channels, doubt: Doubt[StoredValues]) -> None:
    timeline, (channel, step_s, _, _) = channels.timeline, doubt.alternatives
    alternatives = doubt.alternatives.on(timeline)
    series = channels.series.get(channel) or Series(
        np.full(timeline.n, np.nan), one_step(step_s, timeline)
    )
    is_new = ~series.is_recorded & ~np.isnan(alternatives)
    series = replace(series, steps_s=np.where(is_new, step_s, series.steps_s))
    # A sum with an unreadable order is still a lower bound, so its value stays.
    if channel.quantity != "derived_thd":
        series = series.without(np.isinf(alternatives))
    channels.series[channel] = series.with_doubt(doubt, alternatives)
