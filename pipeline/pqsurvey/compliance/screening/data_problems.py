"""Values that cannot be taken as they stand: stuck, impossible, dead or from another site.

No standard covers these cases, so every rule in this file is this project's choice.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from pqparsers.model.channels import LINE_TO_LINE, TO_NEUTRAL, Channel
from pqparsers.model.doubt import Doubt
from pqparsers.model.impossible import possible_range
from pqparsers.model.value_grid import FLAG
from pqsurvey.common.arrays import Mask
from pqsurvey.common.times import Period
from pqsurvey.compliance.screening.loading import Channels
from pqsurvey.compliance.supply.supply import Supply

_DERIVED_UNBALANCE = Channel("derived_unbalance")


class DataProblem(NamedTuple):
    """A period in which one channel, or all channels, cannot be trusted."""

    kind: Literal["stuck", "dead", "other site", "wrong level"]
    """At a "wrong level", the voltages do not belong to the site's nominal voltage."""
    doubt: Doubt[None]
    period: Period
    channel: Channel | None = None


def drop_stuck_values(channels: Channels, problems: Iterable[DataProblem]) -> None:
    """Turn stuck values into gaps. The series keeps them aside, in case they exceed a limit."""
    for kind, doubt, period, channel in problems:
        if kind == "stuck" and channel and (series := channels.series.get(channel)):
            rest = series.without(channels.timeline.mask(period))
            dropped = np.where(np.isnan(rest.values), series.values_with_stuck(), np.nan)
            channels.series[channel] = replace(rest, stuck=doubt.with_alternatives(dropped))


def doubt_all_channels(channels: Channels, problems: Iterable[DataProblem], kind: str) -> None:
    """Make every value unknown during the problems of one `kind`."""
    for problem in problems:
        if problem.kind == kind:
            measured = [one for one in channels.series if one != FLAG]
            _make_unknown(channels, measured, problem.doubt, channels.timeline.mask(problem.period))


def doubt_dead_phases(channels: Channels, problems: Iterable[DataProblem]) -> None:
    """Make unknown what depends on a phase that is dead for hours, since its lead may be loose."""
    for kind, doubt, period, channel in problems:
        if kind == "dead" and channel:
            affected = [one for one in channels.series if _depends_on(one, channel)]
            _make_unknown(channels, affected, doubt, channels.timeline.mask(period))


def doubt_impossible_voltages(channels: Channels, supply: Supply) -> None:
    """Make unknown the voltages that no supply can give, and the unbalance derived from them."""
    everywhere = np.ones(channels.timeline.n, np.bool_)
    for channel in [one for one in channels.series if one.quantity == "voltage"]:
        where = _doubt_impossible(channels, channel, supply, everywhere)
        if where is not None and channel.phase in LINE_TO_LINE and channel.statistic == "mean":
            _make_unknown(channels, [_DERIVED_UNBALANCE], _impossible(channel), where)


def doubt_impossible_others(channels: Channels, supply: Supply, is_live: Mask) -> None:
    """Make other impossible values unknown. During an interruption a meter may write anything."""
    for channel in [one for one in channels.series if one.quantity != "voltage"]:
        _doubt_impossible(channels, channel, supply, is_live)


def doubt_nominal_voltage(channels: Channels, supply: Supply, others_v: Iterable[float]) -> None:
    """Add a doubt for each other nominal voltage that the site's files state.

    The alternative value deviates from the chosen nominal voltage by as much as the recorded
    value deviates from the other one.
    """
    for other_v in others_v:
        doubt = Doubt(
            f"the files state nominal voltages of {supply.nominal_v:g} and {other_v:g} V",
            "give the site's nominal voltage",
            None,
        )
        for channel, series in channels.series.items():
            if channel == Channel("voltage", channel.phase):
                scaled = series.values * supply.nominal_v / other_v
                channels.series[channel] = series.with_doubt(doubt, scaled)


def _doubt_impossible(
    channels: Channels, channel: Channel, supply: Supply, among: Mask
) -> Mask | None:
    lowest, highest = possible_range(channel, channel.stored_unit, supply.nominal_of(channel.phase))
    if highest == np.inf:
        return None
    series = channels.series[channel]
    where: Mask = (series.values < lowest) | (series.values > highest)
    if not np.count_nonzero(where):
        return None
    channels.series[channel] = series.with_unknown(_impossible(channel), where & among)
    return where & among


def _impossible(channel: Channel) -> Doubt[None]:
    return Doubt(
        f"{channel.key} holds numbers that no supply can give",
        "look at those intervals in the meter's own program, and export them again",
        None,
    )


def _make_unknown(
    channels: Channels, affected: Iterable[Channel], doubt: Doubt[None], where: Mask
) -> None:
    for channel in affected:
        if channel in channels.series:
            channels.series[channel] = channels.series[channel].with_unknown(doubt, where)


def _depends_on(channel: Channel, voltage: Channel) -> bool:
    """A line-to-line value depends on both of its leads, and an unbalance depends on all leads."""
    measured_on = channel.definition.measured_on
    if measured_on == "three phases":
        return True
    if measured_on == "current" or not channel.phase or not voltage.phase:
        return False
    on_its_lead = voltage.phase in TO_NEUTRAL and voltage.phase[1] in channel.phase
    return channel.phase == voltage.phase or on_its_lead
