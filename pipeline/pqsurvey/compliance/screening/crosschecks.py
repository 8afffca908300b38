"""Compares the meter's own Plt, THD and unbalance with what its other channels imply.

Where they disagree often, each is an alternative value for the other. No standard asks for these
checks, so they and their thresholds are this project's choice.
"""

import numpy as np

from pqparsers.model.channels import LINE_TO_LINE, TO_NEUTRAL, Channel, Phase
from pqparsers.model.doubt import UNREADABLE, Doubt
from pqparsers.model.value_grid import PLT_S
from pqparsers.normalise.convert import root_sum_of_squares
from pqsurvey.common.arrays import Floats, Mask
from pqsurvey.common.times import HOUR_S
from pqsurvey.compliance.screening.loading import Channels
from pqsurvey.compliance.screening.plt import sliding_plt
from pqsurvey.compliance.screening.timeline import in_runs_of, runs_of, shift

_FAR_FACTOR, _FAR_MARGIN = 1.25, 0.3
_PARTIAL_SUM_FACTOR = 2.4
_OFTEN = 0.05
_FRACTION_PCT = 0.2
"""No network has so little distortion, so a lower value may be a fraction: 0.2 is 20 %."""
_FRACTIONS_FOR_S = 8 * HOUR_S
_LEAP = 10
_REVERSED_PCT = 50
_CHECK_EXPORT = "check the export's units and columns against the meter's own program"


def crosscheck_channels(
    channels: Channels, may_count: Mask, thd_to_order: int
) -> dict[Phase, Doubt[Floats]]:
    """Add doubts to `channels`. Return those for the Plt that will be derived on each phase.

    Only the intervals that `may_count` decide whether two channels disagree.
    """
    _check_rotation(channels)
    _check_unbalance(channels, may_count)
    plt_doubts = {}
    for phase in (*TO_NEUTRAL, *LINE_TO_LINE):
        _check_distortion(channels, phase, may_count, thd_to_order)
        if doubt := _check_plt(channels, phase, may_count):
            plt_doubts[phase] = doubt
    return plt_doubts


def _far_above(first: Floats, second: Floats) -> Mask:
    return first > _FAR_FACTOR * second + _FAR_MARGIN


def _far_apart(first: Floats, second: Floats) -> Mask:
    return _far_above(first, second) | _far_above(second, first)


def _share(where: Mask, first: Floats, second: Floats, may_count: Mask) -> float:
    compared = may_count & ~np.isnan(first + second)
    return float((where & compared).sum() / max(compared.sum(), 1))


def _if_persistent(where: Mask, compared: Floats, may_count: Mask, channels: Channels) -> Mask:
    """Return `where` if it holds often in the week, and else only its runs of an hour or more.

    The runs keep a doubt alive when other files add many values that agree.
    """
    if not where.any() or _share(where, compared, compared, may_count) > _OFTEN:
        return where
    return in_runs_of(max(HOUR_S // channels.timeline.length_s, 2), where & may_count)


def _add_doubt(
    channels: Channels, channel: Channel, doubt: Doubt[None], alternatives: Floats, where: Mask
) -> None:
    if series := channels.series.get(channel):
        where = where & ~np.isnan(series.values)
        channels.series[channel] = series.with_doubt(doubt, np.where(where, alternatives, np.nan))


def _check_rotation(channels: Channels) -> None:
    series = channels.series.get(Channel("unbalance"))
    if not series or not (series.values > _REVERSED_PCT).any():
        return
    is_even = np.zeros(channels.timeline.n, np.bool_)
    for phases in (TO_NEUTRAL, LINE_TO_LINE):
        volts = channels.values([Channel("voltage", phase) for phase in phases])
        is_even |= volts.min(axis=0) > 0.8 * volts.max(axis=0)
    doubt = Doubt(
        f"the unbalance is over {_REVERSED_PCT} % beside equal voltages, as when the phase "
        "rotation is reversed",
        "check whether two leads are swapped",
        None,
    )
    is_reversed = is_even & (series.values > _REVERSED_PCT)
    channels.series[Channel("unbalance")] = series.with_unknown(doubt, is_reversed)


def _check_unbalance(channels: Channels, may_count: Mask) -> None:
    pair = Channel("unbalance"), Channel("derived_unbalance")
    own, implied = channels.values(pair)
    differs = _if_persistent(_far_apart(own, implied), own + implied, may_count, channels)
    if differs.any():
        doubt = Doubt("the meter's unbalance disagrees with its line voltages", _CHECK_EXPORT, None)
        _add_doubt(channels, pair[0], doubt, implied, differs)
        _add_doubt(channels, pair[1], doubt, own, differs)


def _check_distortion(
    channels: Channels, phase: Phase, may_count: Mask, highest_order: int
) -> None:
    thd, derived_thd = Channel("thd", phase), Channel("derived_thd", phase)
    possible = (Channel("voltage_harmonic", phase, order) for order in range(2, highest_order + 1))
    orders = [channel for channel in possible if channel in channels.series]
    if not orders and thd not in channels.series:
        return
    (own,), orders_pct = channels.values([thd]), channels.values(orders)
    summed = root_sum_of_squares(orders_pct) if orders else np.full_like(own, np.nan)
    has_fifth = Channel("voltage_harmonic", phase, 5) in orders
    if thd in channels.series or has_fifth:
        _check_fractions(channels, [thd, derived_thd, *orders], np.fmax(own, summed), may_count)

    too_low = _if_persistent(_far_above(summed, own), own + summed, may_count, channels)
    if too_low.any():
        doubt = Doubt(f"the meter's THD on {phase} is below its harmonics", _CHECK_EXPORT, None)
        _add_doubt(channels, thd, doubt, summed, too_low)
        _add_doubt(channels, derived_thd, doubt, own, too_low)

    has_main_orders = sum((channel.order or 0) <= 25 for channel in orders) == 24
    if has_main_orders:
        too_high = _far_above(own, summed)
    elif derived_thd in channels.series:
        # A sum with the 5th and the 7th that lacks other orders is lower, but not by this much.
        too_high = _far_above(own, _PARTIAL_SUM_FACTOR * summed)
    else:
        too_high = has_fifth & (summed == 0) & _far_above(own, summed)
    too_high = _if_persistent(too_high, own + summed, may_count, channels)
    if too_high.any():
        doubt = Doubt(
            f"the harmonics on {phase} fall short of the meter's THD", _CHECK_EXPORT, None
        )
        _add_doubt(channels, derived_thd, doubt, own, too_high)
        _scale_orders(channels, orders, doubt, own, summed, too_high)
        if len(orders) == highest_order - 1:
            _add_doubt(channels, thd, doubt, summed, too_high)


def _scale_orders(
    channels: Channels,
    orders: list[Channel],
    doubt: Doubt[None],
    own: Floats,
    summed: Floats,
    where: Mask,
) -> None:
    """Add as alternatives the orders as they would be if they added up to the meter's THD."""
    factor = own / np.where(summed > 0, summed, np.nan)
    for channel in orders:
        scaled = np.where(summed > 0, channels.series[channel].values * factor, UNREADABLE)
        _add_doubt(channels, channel, doubt, scaled, where)


def _check_fractions(
    channels: Channels, affected: list[Channel], distortion: Floats, may_count: Mask
) -> None:
    seen = distortion[may_count & ~np.isnan(distortion)]
    is_tiny = distortion < _FRACTION_PCT
    if not len(seen) or np.mean(seen >= _FRACTION_PCT) > _OFTEN:
        # Only one of the week's meters may write fractions.
        is_tiny = _runs_of_another_scale(is_tiny, distortion, channels)
        if not (is_tiny & may_count).any():
            return
        seen = distortion[is_tiny]
    cause = f"all distortion is under {_FRACTION_PCT} %, as if written in fractions"
    doubt = Doubt(cause if seen.any() else "all distortion is 0", _CHECK_EXPORT, None)
    for channel, values in zip(affected, channels.values(affected), strict=True):
        alternatives = np.where(distortion > 0, 100 * values, UNREADABLE)
        _add_doubt(channels, channel, doubt, alternatives, is_tiny)


def _runs_of_another_scale(is_tiny: Mask, distortion: Floats, channels: Channels) -> Mask:
    """Return the long runs that start or end with a leap. A quiet spell comes on gradually."""
    runs = in_runs_of(_FRACTIONS_FOR_S // channels.timeline.length_s, is_tiny)
    for first, end in runs_of(runs):
        before, after = (one[~np.isnan(one)] for one in (distortion[:first], distortion[end:]))
        beside = np.concatenate([before[-1:], after[:1]])
        runs[first:end] = (beside > _LEAP * np.median(distortion[first:end])).any()
    return runs


def _check_plt(channels: Channels, phase: Phase, may_count: Mask) -> Doubt[Floats] | None:
    channel, pst = Channel("plt", phase), channels.series.get(Channel("pst", phase))
    if not pst or channel not in channels.series:
        return None
    own, implied = channels.series[channel].values, sliding_plt(pst.values, channels.timeline)
    n = PLT_S // channels.timeline.length_s

    def share_apart(lag: int) -> float:
        moved = shift(implied, lag)
        return _share(_far_apart(own, moved), own, moved, may_count)

    if share_apart(0) <= _OFTEN:
        return None
    # Meters stamp a Plt value anywhere in its two hours, or hold it through the next two.
    lag = min(range(-n, n + 1), key=lambda lag: (share_apart(lag), abs(lag)))
    if share_apart(lag) <= _OFTEN:
        return None
    moved = shift(implied, lag)
    differs = _far_apart(own, moved)
    doubt = Doubt(f"the meter's Plt on {phase} disagrees with its Pst", _CHECK_EXPORT, None)
    _add_doubt(channels, channel, doubt, moved, differs)
    at_its_end = shift(np.where(differs, own, np.nan), -lag)
    in_its_block = np.fmax.reduce([shift(at_its_end, -by) for by in range(max(n, 1))])
    return doubt.with_alternatives(in_its_block)
