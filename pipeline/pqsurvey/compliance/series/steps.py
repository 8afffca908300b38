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
        samples = details.series[channel], details.timeline
        fine = _aggregate(channel, *samples, interval_s)
        return _join_with_stored(fine, samples, (stored, timeline)) if stored else fine
    return _aggregate(channel, stored, timeline, interval_s) if stored else None


def _aggregate(channel: Channel, series: Series, timeline: Timeline, step_s: int) -> OnTimeline:
    """Return the series at `step_s` where its own step divides that, and elsewhere unchanged."""
    fits = series.is_recorded & (step_s % series.steps_s == 0)
    if step_s % timeline.length_s or not (fits & (series.steps_s < step_s)).any():
        return series, timeline
    if (series.is_recorded & ~fits).any():
        means, coarse = _aggregate(channel, series.only(fits), timeline, step_s)
        return fill_gaps(means.moved(coarse, timeline), series.only(~fits)), timeline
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


def _join_with_stored(fine: OnTimeline, samples: OnTimeline, stored: OnTimeline) -> OnTimeline:
    """Return the `fine` values, and the stored values that did not come from the same `samples`.

    A stored value from another file fills the gaps between the fine values. Where the two files
    overlap and disagree, it is an alternative to the fine values.
    """
    coarse, coarse_timeline = stored

    def share_recorded(series: Series, timeline: Timeline) -> Floats:
        """Return for each stored interval the share of its time that the series covers."""
        common = _common_timeline(coarse_timeline, timeline)
        is_recorded = common.take_from(timeline, series.is_recorded, False)
        return np.asarray(is_recorded.reshape(coarse_timeline.n, -1).mean(axis=1))

    has_fine = (share_recorded(*fine) > 0) & (share_recorded(*samples) >= LEAST_SHARE)
    timeline = _common_timeline(coarse_timeline, fine[1])
    joined = fine[0].moved(fine[1], timeline)
    is_fine = joined.is_recorded
    joined = fill_gaps(joined, coarse.only(~has_fine).moved(coarse_timeline, timeline))
    for doubt in (one for one in coarse.doubts if one not in samples[0].doubts):
        is_in_doubt = ~np.isnan(doubt.alternatives)
        for values in (doubt.alternatives, np.where(is_in_doubt, coarse.values, np.nan)):
            alternatives = timeline.take_from(coarse_timeline, values, np.nan)
            joined = joined.with_doubt(doubt, np.where(is_fine, alternatives, np.nan))
    return joined, timeline


def _common_timeline(coarse: Timeline, fine: Timeline) -> Timeline:
    return Timeline.over(coarse.period, math.gcd(coarse.length_s, fine.length_s))
