"""The channels that can answer a clause on one phase, in the order of preference.

The meter's own value comes first, and then a derived value. That is this project's choice.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pqparsers.model.channels import Channel, Phase
from pqparsers.model.doubt import Doubt
from pqparsers.model.quantities import QUANTITIES
from pqparsers.model.value_grid import PLT_S, rounded
from pqsurvey.common.arrays import Seconds
from pqsurvey.compliance.screening.channel_series import Series, derive
from pqsurvey.compliance.screening.plt import spans_of_plt
from pqsurvey.compliance.screening.site_week import SiteWeek
from pqsurvey.compliance.screening.timeline import Timeline
from pqsurvey.compliance.series import formulas
from pqsurvey.compliance.series.steps import at_interval
from pqsurvey.compliance.supply.limits import SiteLimit
from pqsurvey.standards.clauses import ORDERS

_STORED_THD_TO_ORDER = 40
_THD_TOO_LOW = Doubt(
    "the current's THD is below its harmonics",
    "check the export's units and columns against the meter's own program",
    None,
)
_DERIVED = {one.stands_in_for: one for one in QUANTITIES.values() if one.stands_in_for}


@dataclass(frozen=True)
class Source:
    """A stored or derived channel that can answer a clause."""

    name: str
    series: Series
    timeline: Timeline
    note: str | None = None
    """For the verdict, if this source gives any of its values."""
    phase_note: str | None = None
    """For the verdict, if this source was recorded on another phase than the assessed one."""
    is_rescaled: bool = False
    """It stands in for a phase that has another nominal voltage."""
    is_lower_bound: bool = False
    """If the series is approximate, that is because it is a sum that lacks orders."""
    is_unproven: bool = False
    """Its values can break the limit, but they cannot prove compliance."""
    spans_s: Seconds | None = None
    """For Plt, the time that each value stands for. It ends with the value's own interval."""


def sources_for(week: SiteWeek, limit: SiteLimit, phase: Phase | None) -> Iterator[Source]:
    """Yield the sources for a clause on one phase, in their stored unit and the best first."""
    channel = limit.clause.channel(phase)
    if channel.quantity == "plt":
        yield from _flicker(week, phase, limit.strictest.terms.sliding)
    elif channel.quantity == "tdd":
        yield from _total_demand_distortion(week, phase)
    else:
        if found := at_interval(week, channel, limit.interval_s):
            yield Source(channel.key, *found)
        yield from _derived(week, channel)


def stored_source(week: SiteWeek, channel: Channel) -> Source:
    """Return a channel that the week holds, at the step at which it was stored."""
    series, timeline = week.channels.series[channel], week.channels.timeline
    spans_s = spans_of_plt(series, timeline) if channel.quantity == "plt" else None
    return Source(channel.key, series, timeline, spans_s=spans_s)


def plt_from_pst(week: SiteWeek, phase: Phase | None, *, sliding: bool) -> Source | None:
    """Return the Plt that follows from the phase's Pst, or None without Pst."""
    pst, timeline = week.channels.series.get(Channel("pst", phase)), week.channels.timeline
    if pst is None:
        return None
    plt = formulas.plt_of(pst, timeline, sliding=sliding)
    if phase and (doubt := week.plt_doubts.get(phase)):
        plt = plt.with_doubt(doubt, np.where(np.isnan(plt.values), np.nan, doubt.alternatives))
    spans_s = plt.steps_s if sliding else np.maximum(plt.steps_s, PLT_S)
    name = f"derived_{Channel('plt', phase).key}"
    return Source(name, plt, timeline, "Plt derived from Pst", spans_s=spans_s)


def zero_without_load(week: SiteWeek, phase: Phase | None) -> Source | None:
    """Return 0 A for the intervals in which the phase carries no current.

    A meter leaves distortion in % empty there, since it cannot divide by 0 A.
    """
    channel = Channel("current", phase)
    if (current := week.channels.series.get(channel)) is None:
        return None
    zeros = Series(np.where(current.values == 0, 0.0, np.nan), current.steps_s)
    return Source(channel.key, zeros, week.channels.timeline, "0 without load current")


def _derived(week: SiteWeek, own: Channel) -> Iterator[Source]:
    if not (quantity := _DERIVED.get(own.quantity)):
        return
    channel, is_thd = Channel(quantity.name, own.phase), own.quantity == "thd"
    if series := week.channels.series.get(channel):
        if is_thd:
            series = _with_higher_orders(week, series, own.phase)
        note = f"derived from {quantity.derived_from}"
        yield Source(channel.key, series, week.channels.timeline, note, is_lower_bound=is_thd)


def _with_higher_orders(week: SiteWeek, thd: Series, phase: Phase | None) -> Series:
    """The store sums THD to order 40, as EN 50160 does. IEEE 519 sums it to order 50."""
    higher = range(_STORED_THD_TO_ORDER + 1, week.rules.standard.thd_to_order + 1)
    if not higher:
        return thd
    found = (week.channels.series.get(Channel("voltage_harmonic", phase, one)) for one in higher)
    terms = [thd, *filter(None, found)]
    total, is_complete = formulas.sum_of_orders(terms, 1 + len(higher))
    in_week = week.channels.timeline.starting_in(week.period)
    lacks_orders = bool((thd.is_recorded & ~is_complete)[in_week].any())
    total = total.only(thd.is_recorded).map(rounded)
    return replace(total, is_approximate=total.is_approximate or lacks_orders)


def _flicker(week: SiteWeek, phase: Phase | None, sliding: bool) -> Iterator[Source]:
    channel, two_hourly = Channel("plt", phase), None
    if channel in week.channels.series:
        own = stored_source(week, channel)
        if sliding and own.spans_s is not None:
            # A two-hourly value is only one of the twelve sliding values that the rule asks for.
            is_sliding = own.spans_s == own.series.steps_s
            note, rest = "the rule is for a sliding Plt", own.series.only(~is_sliding)
            two_hourly = replace(own, series=rest, note=note, is_unproven=True)
            own = replace(own, series=own.series.only(is_sliding))
        yield own
    yield from filter(None, (plt_from_pst(week, phase, sliding=sliding), two_hourly))


def _total_demand_distortion(week: SiteWeek, phase: Phase | None) -> Iterator[Source]:
    """In amperes (IEEE 519). The current's THD is preferred to a sum that lacks orders."""
    series, timeline, on_phase = week.channels.series, week.channels.timeline, f"{phase}".lower()
    found = (series.get(Channel("current_harmonic", phase, order)) for order in ORDERS)
    partial_sum = None
    if orders := list(filter(None, found)):
        total, is_complete = formulas.sum_of_orders(orders, len(ORDERS))
        is_complete &= not total.is_approximate
        yield Source(f"tdd_from_orders_{on_phase}", total.only(is_complete), timeline)
        partial_sum = replace(total.only(~is_complete), is_approximate=True)
    if thd := series.get(Channel("current_thd", phase)):
        name, note = f"tdd_from_thd_{on_phase}", "derived from the current's THD"
        for base, formula in (
            (Channel("current_harmonic", phase, 1), formulas.distortion_from_fundamental),
            (Channel("current", phase), formulas.distortion_from_rms),
        ):
            if base in series:
                amperes = _at_least(derive(formula, thd, series[base]), partial_sum)
                yield Source(name, amperes, timeline, note)
    if partial_sum:
        yield Source(f"tdd_from_some_orders_{on_phase}", partial_sum, timeline, is_lower_bound=True)


def _at_least(from_thd: Series, partial_sum: Series | None) -> Series:
    """Some orders cannot add up to more than all orders do. If they do, the THD is in doubt."""
    if partial_sum is None:
        return from_thd
    is_higher = partial_sum.values > from_thd.values
    return from_thd.with_doubt(_THD_TOO_LOW, np.where(is_higher, partial_sum.values, np.nan))
