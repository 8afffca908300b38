"""The rules that decide whether an interval counts, with one function for each rule."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pqparsers.model.channels import TO_NEUTRAL, Channel
from pqparsers.model.event_thresholds import DIP_BELOW_PU, HYSTERESIS_PU, SWELL_ABOVE_PU
from pqparsers.model.value_grid import FLAG
from pqsurvey.common.arrays import Floats, Mask
from pqsurvey.common.times import HOUR_S, Period
from pqsurvey.compliance.rules import Rules
from pqsurvey.compliance.screening.events import SiteEvent
from pqsurvey.compliance.screening.loading import Channels
from pqsurvey.compliance.screening.phase_voltages import PhaseVoltages, per_unit, phase_voltages
from pqsurvey.compliance.screening.states import Intervals, State
from pqsurvey.compliance.screening.timeline import Timeline, in_runs_of, shift
from pqsurvey.compliance.supply.supply import Supply

_CLEARLY_LIVE_PU = 0.5
_WIDEST_SPREAD = 1.25
"""Phases that lie further apart than this were not all lowered by one factor."""
_LASTING_VALUES = 3


@dataclass(frozen=True)
class FlagContext:
    """What is known of a site besides its measurements."""

    supply: Supply
    rules: Rules
    events: Sequence[SiteEvent]
    event_lists: Sequence[Period]
    """The periods that an event list covers."""
    band_from_pu: float
    """The lower edge of the narrowest voltage band."""


def find_interval_states(channels: Channels, context: FlagContext) -> Intervals:
    """Return the state of each interval. Where two rules apply, the later one below holds."""
    timeline, supply = channels.timeline, context.supply
    volts = phase_voltages(channels, supply, context.rules.standard.interruption_below_pct / 100)
    near = [one for one in context.events if _is_near(one, timeline) and one.kind != "other"]
    contradicted = [event for event in near if _is_contradicted(event, timeline, volts)]
    events = [event for event in near if event not in contradicted]

    is_low = _is_low_on_all_phases(volts, context.band_from_pu)
    is_dropout = _is_dropout(channels, supply, volts)
    interrupted = _is_interrupted(timeline, volts, events, is_low, is_dropout)
    is_contradictory = _is_interruption_denied(timeline, volts, interrupted)
    interrupted &= ~is_contradictory

    (flags,) = channels.values([FLAG])
    is_self_flagged = np.isnan(flags) & _shows_an_event(timeline, volts, events)
    is_flagged = (flags > 0) | is_self_flagged
    is_lasting = _is_lasting(volts, volts.is_outside & ~interrupted)
    would_show = volts.has_minima | timeline.mask(*context.event_lists)
    may_be_interrupted = is_low & ~would_show & (is_flagged | _is_brief_drop(volts))

    of_voltage, of_others = states = np.zeros((2, timeline.n), np.int8)
    states[:, _is_low_at_an_edge(channels, supply, volts)] = State.MAYBE_UNCONNECTED
    of_voltage[may_be_interrupted] = State.MAYBE_INTERRUPTED
    of_others[may_be_interrupted & ~is_lasting] = State.MAYBE_INTERRUPTED
    states[:, is_dropout] = State.MAYBE_DROPOUT
    states[:, is_contradictory | volts.may_be_lost] = State.CONTRADICTORY
    if context.rules.exclude_flagged == "always":
        states[:, is_flagged] = State.FLAGGED
    elif context.rules.exclude_flagged == "except-voltage":
        # This project's choice: flagged intervals still count for the voltage level. A low
        # voltage sets the flag, so leaving them out would hide a long undervoltage.
        may_last = _is_lasting(volts, (volts.is_outside | volts.may_be_outside) & ~interrupted)
        is_long_run = in_runs_of(_an_hour(timeline, volts), is_self_flagged & ~interrupted)
        of_others[is_flagged & ~is_lasting] = State.FLAGGED
        of_others[is_flagged & may_last & ~is_lasting] = State.MAYBE_LASTING
        of_others[is_long_run & ~is_lasting] = State.MAYBE_FLAGGED
    states[:, interrupted] = State.INTERRUPTED

    off_s = _seconds_off(timeline, volts, events, interrupted)
    return Intervals(timeline, of_voltage, of_others, off_s, contradicted)


def _is_interrupted(
    timeline: Timeline,
    volts: PhaseVoltages,
    events: Sequence[SiteEvent],
    is_low: Mask,
    is_dropout: Mask,
) -> Mask:
    """All phases are lost, or a listed interruption overlaps the interval (EN 50160).

    This project's choice: without minima, a neighbour that is low on all phases is interrupted
    too, because an outage seldom starts on the clock's grid.
    """
    interrupted = volts.is_lost & ~is_dropout
    for start_ms, end_ms in (period for event in events for period in event.interruptions_ms):
        interrupted[timeline.touching(start_ms / 1000, end_ms / 1000)] = True
    step = volts.intervals_a_value
    is_beside = shift(interrupted, step, False) | shift(interrupted, -step, False)
    return np.asarray(interrupted | (is_beside & is_low & ~volts.has_minima))


def _is_interruption_denied(timeline: Timeline, volts: PhaseVoltages, interrupted: Mask) -> Mask:
    """This project's choice: the means can deny the interruptions that minima or events show.

    Interruptions cannot explain a lasting overvoltage. Nor do they come in every interval of an
    hour whose means are all live.
    """
    during_overvoltage = interrupted & _is_lasting(volts, volts.lowest_mean > SWELL_ABOVE_PU)
    is_live = volts.lowest_mean > _CLEARLY_LIVE_PU
    return during_overvoltage | in_runs_of(_an_hour(timeline, volts), interrupted & is_live)


def _shows_an_event(timeline: Timeline, volts: PhaseVoltages, events: Sequence[SiteEvent]) -> Mask:
    """A dip, swell or interruption flags its interval (IEC 61000-4-30, the flagging concept)."""
    is_shown = volts.is_disturbed.copy()
    for event in events:
        is_shown[timeline.touching(event.start_ms / 1000, event.end_ms / 1000)] = True
    return is_shown


def _is_lasting(volts: PhaseVoltages, is_outside: Mask) -> Mask:
    """This project's choice: three means in a row outside the band are no brief event.

    Flags are meant for brief events, so they exclude nothing there.
    """
    return in_runs_of(_LASTING_VALUES * volts.intervals_a_value, is_outside)


def _is_low_on_all_phases(volts: PhaseVoltages, band_from_pu: float) -> Mask:
    """An interruption lowers all phases by one factor, so it can explain only such an interval."""
    return (
        (volts.lowest_mean < band_from_pu)
        & (volts.highest_mean < band_from_pu + HYSTERESIS_PU)
        & (volts.highest_mean <= _WIDEST_SPREAD * volts.lowest_mean)
    )


def _is_brief_drop(volts: PhaseVoltages) -> Mask:
    """This project's choice: one or two means 10 % below their neighbours may hide an outage."""
    level, step = volts.highest_mean, volts.intervals_a_value
    before, after, next_after = (shift(level, by * step) for by in (1, -1, -2))
    is_single = level <= DIP_BELOW_PU * np.fmin(before, after)
    starts_pair = np.maximum(level, after) <= DIP_BELOW_PU * np.fmin(before, next_after)
    return np.asarray(is_single | starts_pair | shift(starts_pair, step, False))


def _is_low_at_an_edge(channels: Channels, supply: Supply, volts: PhaseVoltages) -> Mask:
    """This project's choice: a phase that is low only beside a gap may not have been connected.

    A crew clips the leads on one by one, so a recording's first or last mean can be low. The low
    value is certain if the next mean is low too, or if the minimum shows that the lead was on.
    """
    step, is_low_at_edge = volts.intervals_a_value, np.zeros(channels.timeline.n, np.bool_)
    is_gap = ~volts.is_recorded
    if not is_gap.any():
        return is_low_at_edge
    for phases in (supply.phases, supply.other_phases):
        means, minima = (per_unit(channels, supply, phases, one) for one in ("mean", "min"))
        for mean, minimum in zip(means, minima, strict=True):
            is_low = (mean < DIP_BELOW_PU) & ~(minimum > _CLEARLY_LIVE_PU)
            for inwards in (step, -step):
                is_next_normal = shift(mean, -inwards) >= DIP_BELOW_PU
                is_low_at_edge |= is_low & shift(is_gap, inwards, False) & is_next_normal
    return is_low_at_edge & (volts.lowest_mean < DIP_BELOW_PU)


def _is_dropout(channels: Channels, supply: Supply, volts: PhaseVoltages) -> Mask:
    """This project's choice: a lone mean of exactly 0 V under load may be a logger's error."""
    step, is_dropout = volts.intervals_a_value, np.zeros(channels.timeline.n, np.bool_)
    if not (volts.lowest_mean == 0).any():
        return is_dropout

    def lower_neighbour(values: Floats) -> Floats:
        return np.asarray(np.fmin(shift(values, step), shift(values, -step)))

    for phase in (*supply.phases, *supply.other_phases):
        conductor = TO_NEUTRAL[int(phase[1]) - 1]
        mean, amperes = channels.values([Channel("voltage", phase), Channel("current", conductor)])
        is_lone = (mean == 0) & (
            lower_neighbour(mean) > _CLEARLY_LIVE_PU * supply.nominal_of(phase)
        )
        is_dropout |= is_lone & (amperes > 0) & ~(amperes < lower_neighbour(amperes) / 2)
    return np.asarray(is_dropout & (volts.lowest_mean == 0))


def _is_contradicted(event: SiteEvent, timeline: Timeline, volts: PhaseVoltages) -> bool:
    """This project's choice: an event is void if it covers a whole interval with a normal mean."""
    margin_s = (volts.intervals_a_value - 1) * timeline.length_s

    def covered(period_ms: Period) -> slice:
        last_s = period_ms[1] // 1000 - timeline.length_s - margin_s
        return timeline.starting_in((-(-period_ms[0] // 1000) + margin_s, last_s + 1))

    if event.end_ms - event.start_ms < 1000 * timeline.length_s:
        return False
    for interruption in event.interruptions_ms:
        if (volts.lowest_mean[covered(interruption)] > _CLEARLY_LIVE_PU).any():
            return True
    whole = covered((event.start_ms, event.end_ms))
    if event.kind == "swell":
        return bool((volts.highest_mean[whole] < SWELL_ABOVE_PU - HYSTERESIS_PU).any())
    return bool((volts.lowest_mean[whole] > DIP_BELOW_PU + HYSTERESIS_PU).any())


def _seconds_off(
    timeline: Timeline, volts: PhaseVoltages, events: Sequence[SiteEvent], interrupted: Mask
) -> Floats:
    """Return how long the supply was off in each interval, from the list or else from the mean."""
    listed_s, starts_s = np.zeros(timeline.n), timeline.starts_s
    for event in events:
        for start_ms, end_ms in event.interruptions_ms if event.kind == "interruption" else ():
            part = timeline.touching(start_ms / 1000, end_ms / 1000)
            ends_s = np.minimum(starts_s[part] + timeline.length_s, end_ms / 1000)
            listed_s[part] += ends_s - np.maximum(starts_s[part], start_ms / 1000)
    # An r.m.s. value falls with the root of the time that the supply was on.
    off_share = np.where(volts.highest_mean < DIP_BELOW_PU, 1 - volts.highest_mean**2, 0)
    return np.where(listed_s > 0, listed_s, interrupted * off_share * timeline.length_s)


def _is_near(event: SiteEvent, timeline: Timeline) -> bool:
    return event.start_ms < 1000 * timeline.period[1] and event.end_ms >= 1000 * timeline.first_s


def _an_hour(timeline: Timeline, volts: PhaseVoltages) -> int:
    return max(HOUR_S // timeline.length_s, 2 * volts.intervals_a_value)
