"""The rules that decide whether an interval counts, with one function for each rule."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pqparsers.model.channels import TO_NEUTRAL, Channel
from pqparsers.model.doubt import Doubt
from pqparsers.model.event_thresholds import DIP_BELOW_PU, HYSTERESIS_PU, SWELL_ABOVE_PU
from pqparsers.model.value_grid import FLAG
from pqsurvey.common.arrays import Floats, Mask
from pqsurvey.common.times import HOUR_S, Period
from pqsurvey.compliance.rules import Rules
from pqsurvey.compliance.screening.events import SiteEvent
from pqsurvey.compliance.screening.loading import Channels
from pqsurvey.compliance.screening.phase_voltages import (
    CLEARLY_LIVE_PU,
    PhaseVoltages,
    per_unit,
    phase_voltages,
)
from pqsurvey.compliance.screening.states import Intervals, State
from pqsurvey.compliance.screening.timeline import RecordedValues, Timeline
from pqsurvey.compliance.supply.supply import Supply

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
    values = RecordedValues(timeline, volts.steps_s)
    near = [one for one in context.events if _is_near(one, timeline) and one.kind != "other"]
    contradicted = [event for event in near if _is_contradicted(event, timeline, volts)]
    events = [event for event in near if event not in contradicted]

    is_low = _is_low_on_all_phases(volts, context.band_from_pu)
    is_dropout = _is_dropout(channels, supply, volts, values)
    interrupted = _is_interrupted(values, volts, events, is_low, is_dropout)
    is_contradictory = _is_interruption_denied(values, volts, interrupted)
    interrupted &= ~is_contradictory

    (flags,) = channels.values([FLAG])
    shows_an_event = _shows_an_event(timeline, volts, events)
    is_self_flagged = np.isnan(flags) & shows_an_event
    is_brief_event = shows_an_event & ~_lasts_an_hour(values, shows_an_event & ~interrupted)
    flag_doubt, is_flag_in_doubt = _flags_in_doubt(channels, is_brief_event)
    is_flagged = (flags > 0) | is_self_flagged
    is_lasting = _is_lasting(values, volts.is_outside & ~interrupted)
    would_show = volts.has_minima | timeline.mask(*context.event_lists)
    may_be_interrupted = is_low & ~would_show & (is_flagged | _is_brief_drop(values, volts))

    of_voltage, of_others = states = np.zeros((2, timeline.n), np.int8)
    states[:, _is_low_at_an_edge(channels, supply, volts, values)] = State.MAYBE_UNCONNECTED
    of_voltage[may_be_interrupted] = State.MAYBE_INTERRUPTED
    of_others[may_be_interrupted & ~is_lasting] = State.MAYBE_INTERRUPTED
    states[:, is_dropout] = State.MAYBE_DROPOUT
    states[:, is_contradictory | volts.may_be_lost] = State.CONTRADICTORY
    if context.rules.exclude_flagged == "always":
        states[:, is_flagged] = State.FLAGGED
        states[:, is_flag_in_doubt] = State.MAYBE_NO_FLAG
    elif context.rules.exclude_flagged == "except-voltage":
        # This project's choice: flagged intervals still count for the voltage level. A low
        # voltage sets the flag, so leaving them out would hide a long undervoltage.
        may_last = _is_lasting(values, (volts.is_outside | volts.may_be_outside) & ~interrupted)
        is_long_run = _lasts_an_hour(values, is_self_flagged & ~interrupted)
        of_others[is_flagged & ~is_lasting] = State.FLAGGED
        of_others[is_flagged & may_last & ~is_lasting] = State.MAYBE_LASTING
        of_others[is_long_run & ~is_lasting] = State.MAYBE_FLAGGED
        of_others[is_flag_in_doubt & ~is_lasting] = State.MAYBE_NO_FLAG
    states[:, interrupted] = State.INTERRUPTED

    off_s = _seconds_off(timeline, volts, events, interrupted)
    return Intervals(timeline, of_voltage, of_others, off_s, contradicted, flag_doubt)


def _is_interrupted(
    values: RecordedValues,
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
        interrupted[values.timeline.touching(start_ms / 1000, end_ms / 1000)] = True
    is_beside = values.shift(interrupted, 1, False) | values.shift(interrupted, -1, False)
    return np.asarray(interrupted | (is_beside & is_low & ~volts.has_minima))


def _is_interruption_denied(
    values: RecordedValues, volts: PhaseVoltages, interrupted: Mask
) -> Mask:
    """This project's choice: the means can deny the interruptions that minima or events show.

    Interruptions cannot explain a lasting overvoltage. Nor do they come in every interval of an
    hour whose means are all live.
    """
    during_overvoltage = interrupted & _is_lasting(values, volts.lowest_mean > SWELL_ABOVE_PU)
    is_live = volts.lowest_mean > CLEARLY_LIVE_PU
    return during_overvoltage | _lasts_an_hour(values, interrupted & is_live)


def _shows_an_event(timeline: Timeline, volts: PhaseVoltages, events: Sequence[SiteEvent]) -> Mask:
    """A dip, swell or interruption flags its interval (IEC 61000-4-30, the flagging concept)."""
    is_shown = volts.is_disturbed.copy()
    for event in events:
        is_shown[timeline.touching(event.start_ms / 1000, event.end_ms / 1000)] = True
    return is_shown


def _flags_in_doubt(channels: Channels, is_brief_event: Mask) -> tuple[Doubt[None] | None, Mask]:
    """This project's choice: a flag that may be an alarm is sure only beside a brief event."""
    doubts = flags.doubts if (flags := channels.series.get(FLAG)) else ()
    in_doubt = np.zeros(channels.timeline.n, np.bool_)
    for doubt in doubts:
        in_doubt |= doubt.alternatives == 0
    return doubts[0].with_alternatives(None) if doubts else None, in_doubt & ~is_brief_event


def _is_lasting(values: RecordedValues, is_outside: Mask) -> Mask:
    """This project's choice: three means in a row outside the band are no brief event.

    Flags are meant for brief events, so they exclude nothing there.
    """
    return values.in_runs(is_outside, _LASTING_VALUES)


def _is_low_on_all_phases(volts: PhaseVoltages, band_from_pu: float) -> Mask:
    """An interruption lowers all phases by one factor, so it can explain only such an interval."""
    return (
        (volts.lowest_mean < band_from_pu)
        & (volts.highest_mean < band_from_pu + HYSTERESIS_PU)
        & (volts.highest_mean <= _WIDEST_SPREAD * volts.lowest_mean)
    )


def _is_brief_drop(values: RecordedValues, volts: PhaseVoltages) -> Mask:
    """This project's choice: one or two means 10 % below their neighbours may hide an outage."""
    level = volts.highest_mean
    before, after, next_after = (values.shift(level, by) for by in (1, -1, -2))
    is_single = level <= DIP_BELOW_PU * np.fmin(before, after)
    starts_pair = np.maximum(level, after) <= DIP_BELOW_PU * np.fmin(before, next_after)
    return np.asarray(is_single | starts_pair | values.shift(starts_pair, 1, False))


def _is_low_at_an_edge(
    channels: Channels, supply: Supply, volts: PhaseVoltages, values: RecordedValues
) -> Mask:
    """This project's choice: a phase that is low only beside a gap may not have been connected.

    A crew clips the leads on one by one, so a recording's first or last mean can be low. The low
    value is certain if the next mean is low too, or if the minimum shows that the lead was on.
    """
    has_low_mean = volts.lowest_mean < DIP_BELOW_PU
    is_low_at_edge = np.zeros_like(has_low_mean)
    for phase in (*supply.phases, *supply.other_phases) if has_low_mean.any() else ():
        if series := channels.series.get(Channel("voltage", phase)):
            (mean,), (minimum,) = (per_unit(channels, supply, [phase], s) for s in ("mean", "min"))
            is_low = (mean < DIP_BELOW_PU) & ~(minimum > CLEARLY_LIVE_PU)
            for side in (1, -1):
                is_beside_gap = ~values.shift(series.is_recorded, side, True)
                is_low_at_edge |= (
                    is_low & is_beside_gap & (values.shift(mean, -side) >= DIP_BELOW_PU)
                )
    return np.asarray(is_low_at_edge & has_low_mean)


def _is_dropout(
    channels: Channels, supply: Supply, volts: PhaseVoltages, values: RecordedValues
) -> Mask:
    """This project's choice: a lone mean of exactly 0 V under load may be a logger's error."""
    is_dropout = np.zeros(channels.timeline.n, np.bool_)
    if not (volts.lowest_mean == 0).any():
        return is_dropout

    def lower_neighbour(levels: Floats) -> Floats:
        return np.asarray(np.fmin(values.shift(levels, 1), values.shift(levels, -1)))

    for phase in (*supply.phases, *supply.other_phases):
        conductor = TO_NEUTRAL[int(phase[1]) - 1]
        mean, amperes = channels.values([Channel("voltage", phase), Channel("current", conductor)])
        is_lone = (mean == 0) & (lower_neighbour(mean) > CLEARLY_LIVE_PU * supply.nominal_of(phase))
        is_dropout |= is_lone & (amperes > 0) & ~(amperes < lower_neighbour(amperes) / 2)
    return np.asarray(is_dropout & (volts.lowest_mean == 0))


def _is_contradicted(event: SiteEvent, timeline: Timeline, volts: PhaseVoltages) -> bool:
    """This project's choice: an event is void if it covers a whole interval with a normal mean."""
    during = timeline.touching(event.start_ms / 1000, event.end_ms / 1000)
    margin_s = int(volts.steps_s[during].max(initial=timeline.length_s)) - timeline.length_s

    def covered(period_ms: Period) -> slice:
        last_s = period_ms[1] // 1000 - timeline.length_s - margin_s
        return timeline.starting_in((-(-period_ms[0] // 1000) + margin_s, last_s + 1))

    if event.end_ms - event.start_ms < 1000 * timeline.length_s:
        return False
    for interruption in event.interruptions_ms:
        if (volts.lowest_mean[covered(interruption)] > CLEARLY_LIVE_PU).any():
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


def _lasts_an_hour(values: RecordedValues, mask: Mask) -> Mask:
    return values.in_runs(mask, n_values=2, seconds=HOUR_S)
