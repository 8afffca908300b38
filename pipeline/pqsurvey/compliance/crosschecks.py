"""Holds the meter's own Plt, THD and unbalance against what its other channels imply."""

import numpy as np

from pqparsers.model.channels import LINE_TO_LINE, TO_NEUTRAL, Channel, Phase
from pqparsers.model.doubt import UNREADABLE
from pqparsers.model.value_grid import PLT_S, Floats
from pqparsers.normalise.convert import root_sum_of_squares
from pqsurvey.compliance.derived import sliding_plt
from pqsurvey.compliance.recorded import Recorded
from pqsurvey.compliance.series import Doubt, Mask, shifted

_FAR_FACTOR, _FAR_MARGIN = 1.25, 0.3
_PARTIAL_SUM_FACTOR = 2.4
_OFTEN = 0.05
_FRACTION_PCT = 0.2
"""No network is this clean, but 0.2 as a fraction is 20 %."""
_REVERSED_PCT = 50
_CHECK_EXPORT = "check the export's units and columns against the meter's own program"


def crosscheck(recorded: Recorded, counts: Mask) -> dict[Phase, tuple[Doubt, Floats]]:
    """Add the rivals. Return those of the Plt that will be derived, for each phase."""
    _check_rotation(recorded)
    _check_unbalance(recorded, counts)
    plt_rivals = {}
    for phase in (*TO_NEUTRAL, *LINE_TO_LINE):
        _check_distortion(recorded, phase, counts)
        _drop_zero_filling(recorded, Channel("plt", phase))
        if rival := _check_plt(recorded, phase, counts):
            plt_rivals[phase] = rival
    return plt_rivals


def _far_above(first: Floats, second: Floats) -> Mask:
    return first > _FAR_FACTOR * second + _FAR_MARGIN


def _far_apart(first: Floats, second: Floats) -> Mask:
    return _far_above(first, second) | _far_above(second, first)


def _share(where: Mask, first: Floats, second: Floats, counts: Mask) -> float:
    compared = counts & ~np.isnan(first + second)
    return float((where & compared).sum() / max(compared.sum(), 1))


def _add(recorded: Recorded, channel: Channel, doubt: Doubt, rival: Floats, where: Mask) -> None:
    if series := recorded.series.get(channel):
        where = where & ~np.isnan(series.values)
        recorded.series[channel] = series.or_else(doubt, np.where(where, rival, np.nan))


def _check_rotation(recorded: Recorded) -> None:
    series = recorded.series.get(Channel("unbalance"))
    if not series or not (series.values > _REVERSED_PCT).any():
        return
    is_even = np.zeros(recorded.slots.n, np.bool_)
    for phases in (TO_NEUTRAL, LINE_TO_LINE):
        volts = recorded.values([Channel("voltage", phase) for phase in phases])
        is_even |= volts.min(axis=0) > 0.8 * volts.max(axis=0)
    doubt = Doubt(
        f"the unbalance is over {_REVERSED_PCT} % beside equal voltages, as when the phase "
        "rotation is reversed",
        "check whether two leads are swapped",
    )
    is_reversed = is_even & (series.values > _REVERSED_PCT)
    recorded.series[Channel("unbalance")] = series.unknown(doubt, is_reversed)


def _check_unbalance(recorded: Recorded, counts: Mask) -> None:
    channels = Channel("unbalance"), Channel("derived_unbalance")
    own, implied = recorded.values(channels)
    differs = _far_apart(own, implied)
    if _share(differs, own, implied, counts) > _OFTEN:
        doubt = Doubt("the meter's unbalance disagrees with its line voltages", _CHECK_EXPORT)
        _add(recorded, channels[0], doubt, implied, differs)
        _add(recorded, channels[1], doubt, own, differs)


def _check_distortion(recorded: Recorded, phase: Phase, counts: Mask) -> None:
    thd, derived_thd = Channel("thd", phase), Channel("derived_thd", phase)
    possible = (Channel("voltage_harmonic", phase, order) for order in range(2, 41))
    orders = [channel for channel in possible if channel in recorded.series]
    if not orders and thd not in recorded.series:
        return
    (own,), orders_pct = recorded.values([thd]), recorded.values(orders)
    summed = root_sum_of_squares(orders_pct) if orders else np.full_like(own, np.nan)
    has_fifth = Channel("voltage_harmonic", phase, 5) in orders
    if thd in recorded.series or has_fifth:
        _check_fractions(recorded, [thd, derived_thd, *orders], np.fmax(own, summed), counts)

    too_low = _far_above(summed, own)
    if _share(too_low, own, summed, counts) > _OFTEN:
        doubt = Doubt(f"the meter's THD on {phase} is below its harmonics", _CHECK_EXPORT)
        _add(recorded, thd, doubt, summed, too_low)
        _add(recorded, derived_thd, doubt, own, too_low)

    has_main_orders = sum((channel.order or 0) <= 25 for channel in orders) == 24
    if has_main_orders:
        too_high = _far_above(own, summed)
    elif derived_thd in recorded.series:
        # A sum with the 5th and the 7th that lacks other orders is lower, but not by this much.
        too_high = _far_above(own, _PARTIAL_SUM_FACTOR * summed)
    else:
        too_high = has_fifth & (summed == 0) & _far_above(own, summed)
    if _share(too_high, own, summed, counts) > _OFTEN:
        doubt = Doubt(f"the harmonics on {phase} fall short of the meter's THD", _CHECK_EXPORT)
        _add(recorded, derived_thd, doubt, own, too_high)
        _scale(recorded, orders, doubt, own, summed, too_high)
        if len(orders) == 39:
            _add(recorded, thd, doubt, summed, too_high)


def _scale(
    recorded: Recorded,
    orders: list[Channel],
    doubt: Doubt,
    own: Floats,
    summed: Floats,
    where: Mask,
) -> None:
    """The orders as they would be if they added up to the meter's THD."""
    factor = own / np.where(summed > 0, summed, np.nan)
    for channel in orders:
        scaled = np.where(summed > 0, recorded.series[channel].values * factor, UNREADABLE)
        _add(recorded, channel, doubt, scaled, where)


def _check_fractions(
    recorded: Recorded, channels: list[Channel], distortion: Floats, counts: Mask
) -> None:
    seen = distortion[counts & ~np.isnan(distortion)]
    if not len(seen) or np.mean(seen >= _FRACTION_PCT) > _OFTEN:
        return
    cause = f"all distortion is under {_FRACTION_PCT} %, as if written in fractions"
    doubt = Doubt(cause if seen.any() else "all distortion is 0", _CHECK_EXPORT)
    for channel, values in zip(channels, recorded.values(channels), strict=True):
        rival = np.where(distortion > 0, 100 * values, UNREADABLE)
        _add(recorded, channel, doubt, rival, distortion < _FRACTION_PCT)


def _drop_zero_filling(recorded: Recorded, channel: Channel) -> None:
    """Some meters write 0 between their two-hourly Plt values."""
    if (series := recorded.series.get(channel)) and (series.values > 0).any():
        is_zero = series.values == 0
        if is_zero.sum() > 4 * (series.values > 0).sum():
            recorded.series[channel] = series.without(is_zero)


def _check_plt(recorded: Recorded, phase: Phase, counts: Mask) -> tuple[Doubt, Floats] | None:
    channel, pst = Channel("plt", phase), recorded.series.get(Channel("pst", phase))
    if not pst or channel not in recorded.series:
        return None
    own, implied = recorded.series[channel].values, sliding_plt(pst.values, recorded.slots)
    n = PLT_S // recorded.slots.length_s

    def share_apart(lag: int) -> float:
        moved = shifted(implied, lag)
        return _share(_far_apart(own, moved), own, moved, counts)

    if share_apart(0) <= _OFTEN:
        return None
    # Meters stamp a Plt value anywhere in its two hours, or hold it through the next two.
    lag = min(range(-n, n + 1), key=lambda lag: (share_apart(lag), abs(lag)))
    is_new = own != shifted(own, int(pst.steps_s.min()) // recorded.slots.length_s)
    moved = shifted(implied, lag)
    differs = _far_apart(own, moved)
    is_held = is_new[~np.isnan(own)].mean() < 0.15 and _fits_when_new(
        own, implied, is_new & counts, n
    )
    if share_apart(lag) <= _OFTEN or is_held:
        return None
    doubt = Doubt(f"the meter's Plt on {phase} disagrees with its Pst", _CHECK_EXPORT)
    _add(recorded, channel, doubt, moved, differs)
    at_its_end = shifted(np.where(differs, own, np.nan), -lag)
    return doubt, np.fmax.reduce([shifted(at_its_end, -by) for by in range(max(n, 1))])


def _fits_when_new(own: Floats, implied: Floats, is_new: Mask, n: int) -> bool:
    """A value that is repeated for two hours can be compared only where it first appears."""
    moved = (shifted(implied, lag) for lag in range(-n, n + 1))
    return is_new.sum() > n and any(
        _share(_far_apart(own, one), own, one, is_new) <= _OFTEN for one in moved
    )
