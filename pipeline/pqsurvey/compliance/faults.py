"""Values that cannot be taken as they stand: impossible, frozen, dead or from elsewhere."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from pqparsers.model.channels import LINE_TO_LINE, TO_NEUTRAL, Channel
from pqparsers.model.impossible import possible_range
from pqparsers.model.value_grid import FLAG
from pqsurvey.common.times import Period
from pqsurvey.compliance.recorded import Recorded
from pqsurvey.compliance.series import Doubt, Mask, Series
from pqsurvey.compliance.supply import Supply

_DERIVED_UNBALANCE = Channel("derived_unbalance")
_UNBALANCES = ("unbalance", "derived_unbalance", "zero_unbalance")
_NOT_OF_THE_VOLTAGE = ("current", "current_thd", "current_harmonic", "flag")


class Fault(NamedTuple):
    """`foreign` data may not be the site's, or not at its nominal voltage."""

    kind: Literal["frozen", "dead", "foreign"]
    doubt: Doubt
    period: Period
    channel: Channel | None = None


def drop_frozen(recorded: Recorded, faults: Iterable[Fault], supply: Supply) -> None:
    for kind, doubt, period, channel in faults:
        if kind == "frozen" and channel and (series := recorded.series.get(channel)):
            where = recorded.slots.mask(period)
            rest = replace(series.without(where), frozen=doubt)
            if channel == Channel("voltage", channel.phase):
                # A gap must not hide that the voltage froze outside its band.
                is_outside = abs(series.values / supply.nominal_of(channel.phase) - 1) > 0.1
                rest = rest.or_else(doubt, np.where(where & is_outside, series.values, np.nan))
            recorded.series[channel] = rest


def doubt_impossible_voltages(recorded: Recorded, supply: Supply) -> None:
    everywhere = np.ones(recorded.slots.n, np.bool_)
    for channel in [one for one in recorded.series if one.quantity == "voltage"]:
        where = _doubt_impossible(recorded, channel, supply, everywhere)
        if where is not None and channel.phase in LINE_TO_LINE and channel.statistic == "mean":
            _make_unknown(recorded, [_DERIVED_UNBALANCE], _impossible(channel), where)


def doubt_impossible_others(recorded: Recorded, supply: Supply, is_live: Mask) -> None:
    """Without a voltage, a meter may write anything for the rest."""
    for channel in [one for one in recorded.series if one.quantity != "voltage"]:
        _doubt_impossible(recorded, channel, supply, is_live)


def doubt_dead_and_foreign(recorded: Recorded, faults: Iterable[Fault]) -> None:
    for kind, doubt, period, channel in faults:
        where = recorded.slots.mask(period)
        if kind == "foreign":
            _make_unknown(recorded, [one for one in recorded.series if one != FLAG], doubt, where)
        elif kind == "dead" and channel:
            touched = [one for one in recorded.series if _depends_on(one, channel)]
            _make_unknown(recorded, touched, doubt, where)


def doubt_nominal(recorded: Recorded, supply: Supply, others_v: Iterable[float]) -> None:
    """Against another nominal voltage, a value deviates as a scaled one does against this."""
    for other_v in others_v:
        doubt = Doubt(
            f"the files state nominal voltages of {supply.nominal_v:g} and {other_v:g} V",
            "give the site's nominal voltage",
        )
        for channel, series in recorded.series.items():
            if channel == Channel("voltage", channel.phase):
                scaled = series.values * supply.nominal_v / other_v
                recorded.series[channel] = series.or_else(doubt, scaled)


def _doubt_impossible(
    recorded: Recorded, channel: Channel, supply: Supply, among: Mask
) -> Mask | None:
    lowest, highest = possible_range(channel, channel.stored_unit, supply.nominal_of(channel.phase))
    if highest == np.inf:
        return None
    series: Series = recorded.series[channel]
    where: Mask = (series.values < lowest) | (series.values > highest)
    if not np.count_nonzero(where):
        return None
    recorded.series[channel] = series.unknown(_impossible(channel), where & among)
    return where & among


def _impossible(channel: Channel) -> Doubt:
    return Doubt(
        f"{channel.key} holds numbers that no supply can give",
        "look at those intervals in the meter's own program, and export them again",
    )


def _make_unknown(
    recorded: Recorded, channels: Iterable[Channel], doubt: Doubt, where: Mask
) -> None:
    for channel in channels:
        if channel in recorded.series:
            recorded.series[channel] = recorded.series[channel].unknown(doubt, where)


def _depends_on(channel: Channel, voltage: Channel) -> bool:
    """A line-to-line value depends on both of its leads, and an unbalance on all."""
    if channel.quantity in _UNBALANCES:
        return True
    if channel.quantity in _NOT_OF_THE_VOLTAGE or not channel.phase or not voltage.phase:
        return False
    on_its_lead = voltage.phase in TO_NEUTRAL and voltage.phase[1] in channel.phase
    return channel.phase == voltage.phase or on_its_lead
