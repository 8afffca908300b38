"""Long-term flicker: its formula, and the forms in which meters write it.

A stored Plt value stands on the last interval of its two hours. A meter gives a new value in
every interval (sliding), or one value for each block of two hours (two-hourly).
"""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pqparsers.model.channels import Channel
from pqparsers.model.value_grid import PLT_S
from pqsurvey.common.arrays import Floats, Mask, Seconds
from pqsurvey.compliance.screening.channel_series import Series
from pqsurvey.compliance.screening.loading import Channels
from pqsurvey.compliance.screening.timeline import RecordedValues, Timeline, runs_of

_FEWEST_CHANGES = 3
"""A sliding Plt may be steady, but it does not change so often only at the ends of blocks."""
_ALMOST_TWO_HOURS_S = 6000
_SHORTER_BLOCKS_S = (1800, 3600)


def sliding_plt(pst: Floats, timeline: Timeline) -> Floats:
    """Return the cubic mean of the Pst values in the two hours that end with each interval.

    This is Plt as IEC 61000-4-15 defines it. It is NaN if any of those values is missing.
    """
    if PLT_S % timeline.length_s:
        return np.full_like(pst, np.nan)
    n = PLT_S // timeline.length_s
    cubes = np.concatenate([np.full(n - 1, np.nan), pst * pst * pst])
    return np.asarray(np.cbrt(sliding_window_view(cubes, n).mean(axis=1)).round(9))


def keep_one_plt_for_each_block(channels: Channels) -> None:
    """Remove the zeros or the repeats that some meters write between two-hourly Plt values."""
    for channel in [one for one in channels.series if one.quantity == "plt"]:
        _drop_zero_filling(channels, channel)
        _drop_repeats(channels, channel)


def spans_of_plt(plt: Series, timeline: Timeline) -> Seconds:
    """Return the time that each of a meter's Plt values stands for: two hours, or its own step.

    The span is the middle one of the two distances before a value and the distance after it. So
    a gap, or a change to another meter, does not alter the span of the values beside it. For
    example, the last two-hourly value before a sliding meter has 120, 120 and 10 minutes.
    """
    spans_s, has_value = plt.steps_s.copy(), plt.is_recorded | ~np.isnan(plt.values_with_stuck())
    starts_s = timeline.starts_s // plt.steps_s * plt.steps_s
    times_s, value_of = np.unique(starts_s[has_value], return_inverse=True)
    distances_s = np.diff(times_s) if len(times_s) > 1 else np.array([PLT_S])
    around_s = sliding_window_view(np.pad(distances_s, (2, 1), mode="reflect"), 3)
    usual_s = np.sort(around_s, axis=1)[: len(times_s), 1]
    block_s = np.where(np.isin(usual_s, _SHORTER_BLOCKS_S), usual_s, 0)
    block_s[usual_s >= _ALMOST_TWO_HOURS_S] = PLT_S
    spans_s[has_value] = np.maximum(block_s[value_of], spans_s[has_value])
    return spans_s


def _drop_zero_filling(channels: Channels, channel: Channel) -> None:
    """Drop the zeros if they are the rule, or else those beside a lone value.

    Only a part of the week may come from a meter that fills with zeros. A sliding Plt cannot rise
    from 0 and fall back to 0 within one step.
    """
    series = channels.series[channel]
    is_zero, is_positive = series.values == 0, series.values > 0
    if not is_positive.any() or not is_zero.any():
        return
    if is_zero.sum() <= 4 * is_positive.sum():
        values = RecordedValues(channels.timeline, series.steps_s)
        is_lone = is_positive & ~values.in_runs(is_positive, 2)
        for first, end in runs_of(is_zero):
            is_zero[first:end] = is_lone[max(first - 1, 0) : end + 1].any()
    channels.series[channel] = series.without(is_zero)


def _drop_repeats(channels: Channels, channel: Channel) -> None:
    """Keep only the last row of a value that is repeated on all rows of its two hours."""
    series, timeline = channels.series[channel], channels.timeline
    n, remainder = divmod(PLT_S, timeline.length_s)
    n_repeats = np.count_nonzero(series.values[1:] == series.values[:-1])
    if remainder or n < 2 or n_repeats < _FEWEST_CHANGES * (n - 1):
        return
    # Blocks follow the meter's own clock, and each meter of a week may have another.
    for offset in range(n):
        series = _drop_repeats_in_blocks(series, timeline, n, offset)
    channels.series[channel] = series


def _drop_repeats_in_blocks(series: Series, timeline: Timeline, n: int, offset: int) -> Series:
    def in_blocks(values: Floats) -> Floats:
        padding = offset, -(offset + timeline.n) % n
        return np.pad(values, padding, constant_values=np.nan).reshape(-1, n)

    def on_timeline(blocks: Floats) -> Floats:
        return blocks.repeat(n)[offset : offset + timeline.n]

    blocks = in_blocks(series.values)
    is_repeated = _find_repeated_blocks(blocks, int(series.steps_s.min()) // timeline.length_s)
    if not is_repeated.any():
        return series
    starts_s = (timeline.starts_s // series.steps_s * series.steps_s).astype(np.float64)
    last_s = np.fmax.reduce(in_blocks(np.where(np.isnan(series.values), np.nan, starts_s)), axis=1)
    is_inside = on_timeline(is_repeated.astype(np.float64)) > 0
    is_last = starts_s == on_timeline(last_s)

    def highest_on_last_row(values: Floats) -> Floats:
        highest = on_timeline(np.fmax.reduce(in_blocks(values), axis=1))
        return np.where(is_inside, np.where(is_last, highest, np.nan), values)

    return replace(series.map(highest_on_last_row), stuck=series.stuck)


def _find_repeated_blocks(blocks: Floats, intervals_a_value: int) -> Mask:
    """Return the blocks of one repeated value, where such blocks follow one another."""
    lowest, highest = np.fmin.reduce(blocks, axis=1), np.fmax.reduce(blocks, axis=1)
    n_values = np.count_nonzero(~np.isnan(blocks), axis=1)
    is_repeated = (lowest == highest) & (n_values > intervals_a_value)
    for first, end in runs_of(is_repeated):
        is_repeated[first:end] = np.count_nonzero(np.diff(lowest[first:end])) >= _FEWEST_CHANGES
    return np.asarray(is_repeated)
