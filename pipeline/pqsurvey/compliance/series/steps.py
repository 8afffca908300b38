"""Brings a channel to the interval that a clause is meant for, such as 1 minute or 15 minutes."""

import math
from dataclasses import replace

import numpy as np

from pqparsers.model.channels import Channel
from pqparsers.model.value_grid import INTERVAL_S
from pqparsers.normalise.aggregate import LEAST_SHARE, power_of_mean
from pqsurvey.common.arrays import Floats
from pqsurvey.compliance.screening.channel_series import Series, derive, fill_gaps, one_step
from pqsurvey.compliance.screening.site_week import SiteWeek
from pqsurvey.compliance.screening.timeline import Timeline

OnTimeline = tuple[Series, Timeline]


def at_interval(week: SiteWeek, channel: Channel, interval_s: int) -> OnTimeline | None:
    """Return a channel at `interval_s` where the data are fine enough, and elsewhere as stored."""
    stored, timeline = week.channels.series.get(channel), week.channels.timeline
    if interval_s == INTERVAL_S:
        return (stored, timeline) if stored else None
    details = week.details.get(channel.quantity)
    if details and channel in details.series:
        fine = _aggregate(channel, details.series[channel], details.timeline, interval_s)
        return _fill_with_coarser(*fine, stored, timeline) if stored else fine
    return _aggregate(channel, stored, timeline, interval_s) if stored else None


def _aggregate(channel: Channel, series: Series, timeline: Timeline, step_s: int) -> OnTimeline:
    """Return the series at `step_s` if its own step divides that, and else unchanged."""
    steps_s = np.unique(series.steps_s[series.is_recorded])
    if step_s % timeline.length_s or (step_s % steps_s).any() or (steps_s == step_s).all():
        return series, timeline
    coarse = Timeline.over(timeline.period, step_s)
    fine = Timeline.over(coarse.period, timeline.length_s)
    power = power_of_mean(channel)

    def mean(values: Floats) -> Floats:
        rows = fine.take_from(timeline, values, np.nan).reshape(coarse.n, -1)
        n = (~np.isnan(rows)).sum(axis=1)
        is_enough = n >= LEAST_SHARE * rows.shape[1]
        means = np.nansum(rows**power, axis=1) / np.where(is_enough, n, np.nan)
        return np.asarray((means ** (1 / power)).round(9))

    return replace(derive(mean, series), steps_s=one_step(step_s, coarse)), coarse


def _fill_with_coarser(
    fine: Series, fine_timeline: Timeline, coarse: Series, coarse_timeline: Timeline
) -> OnTimeline:
    """Return the fine values, and the coarse ones for intervals that have no fine value at all."""
    length_s = math.gcd(fine_timeline.length_s, coarse_timeline.length_s)
    timeline = Timeline.over(coarse_timeline.period, length_s)
    fine = fine.moved(fine_timeline, timeline)
    has_fine = np.asarray(fine.is_recorded.reshape(coarse_timeline.n, -1).any(axis=1))
    return fill_gaps(fine, coarse.only(~has_fine).moved(coarse_timeline, timeline)), timeline
