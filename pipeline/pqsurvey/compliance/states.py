"""Decides for each interval of a week whether its values count."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from pqparsers.model.value_grid import FLAG, PLT_S, Floats
from pqsurvey.common.times import HOUR_S, Period
from pqsurvey.compliance.phase_voltages import DIP, SWELL, PhaseVoltages, phase_voltages
from pqsurvey.compliance.polyphase import SiteEvent
from pqsurvey.compliance.recorded import Recorded
from pqsurvey.compliance.series import Doubt, Mask, Slots, in_runs_of, shifted
from pqsurvey.compliance.supply import Supply

States = NDArray[np.int8]

_HYSTERESIS = 0.02
_CLEARLY_LIVE = 0.5
_WIDEST_SPREAD = 1.25
"""Phases further apart than this were not lowered by one factor."""


class State(IntEnum):
    """Where several apply, the highest holds."""

    VALID = 0
    MAYBE_INTERRUPTED = 1
    MAYBE_FLAGGED = 2
    MAYBE_LASTING = 3
    CONTRADICTORY = 4
    FLAGGED = 5
    EXCLUDED = 6
    INTERRUPTED = 7

    @property
    def label(self) -> str:
        return "doubtful" if self in DOUBT_OF else self.name.lower()


DOUBT_OF = {
    State.MAYBE_INTERRUPTED: Doubt(
        "low intervals may be an undervoltage or a short interruption",
        "export the voltage minima or the event list too",
    ),
    State.MAYBE_FLAGGED: Doubt(
        "minima, maxima or events flag an hour or more on end, which is no brief event",
        "export the meter's own flags, or set exclude_flagged",
    ),
    State.MAYBE_LASTING: Doubt(
        "flags exclude nothing if the voltage stayed outside its band, which is in doubt",
        "settle the doubt about the voltage",
    ),
    State.CONTRADICTORY: Doubt(
        "the data both show an interruption and deny it",
        "check the minima and the event list, and withdraw any file from another site",
    ),
}


@dataclass(frozen=True)
class WeekStates:
    """The state of each slot of a week. Most channels share one, so each mask is made once."""

    codes: States

    @cached_property
    def is_valid(self) -> Mask:
        return np.asarray(self.codes == State.VALID)

    @cached_property
    def is_not_valid(self) -> Mask:
        return ~self.is_valid

    @cached_property
    def may_count(self) -> Mask:
        return self.codes < State.FLAGGED

    @cached_property
    def counts_with_flagged(self) -> Mask:
        return self.codes <= State.FLAGGED

    @cached_property
    def flagged_slots(self) -> NDArray[np.intp]:
        return np.flatnonzero(self.codes == State.FLAGGED)

    @cached_property
    def has_doubt(self) -> bool:
        return bool((self.may_count & self.is_not_valid).any())


@dataclass(frozen=True)
class Evidence:
    """What is known of a site besides its measurements."""

    supply: Supply
    events: Sequence[SiteEvent]
    event_lists: Sequence[Period]
    interruption_below: float
    band_from: float
    """The lower edge of the narrowest voltage band, per unit."""
    exclude_flagged: str


@dataclass(frozen=True)
class Intervals:
    slots: Slots
    of_voltage: States
    of_others: States
    off_s: Floats
    """For how long in each slot the supply was off."""
    contradicted: list[SiteEvent] = field(default_factory=list)

    @property
    def of_plt(self) -> States:
        """A Plt value sits at the end of its two hours, and is left out if any of them is."""
        n = max(PLT_S // self.slots.length_s, 1)
        return np.asarray(sliding_window_view(np.pad(self.of_others, (n - 1, 0)), n).max(axis=1))

    def excluding(self, periods: Sequence[Period]) -> "Intervals":
        least = np.zeros(self.slots.n, np.int8)
        for period in periods:
            least[self.slots.touching(*period)] = State.EXCLUDED
        voltage, others = np.maximum(self.of_voltage, least), np.maximum(self.of_others, least)
        return Intervals(self.slots, voltage, others, self.off_s, self.contradicted)


def intervals_of(recorded: Recorded, evidence: Evidence) -> Intervals:
    slots = recorded.slots
    volts = phase_voltages(recorded, evidence.supply, evidence.interruption_below)
    step = volts.slots_a_step
    near = [e for e in evidence.events if _is_near(e, slots) and e.kind != "other"]
    contradicted = [event for event in near if _is_contradicted(event, slots, volts)]
    has_event, listed_off_s, interrupted = _listed(
        [e for e in near if e not in contradicted], slots
    )

    is_low = (
        (volts.lowest_mean < evidence.band_from)
        & (volts.highest_mean < evidence.band_from + _HYSTERESIS)
        & (volts.highest_mean <= _WIDEST_SPREAD * volts.lowest_mean)
    )
    interrupted |= volts.is_lost
    # An outage seldom starts on the clock's grid.
    is_beside = shifted(interrupted, step, False) | shifted(interrupted, -step, False)
    interrupted |= is_beside & is_low & ~volts.has_minima
    # Interruptions do not explain a lasting overvoltage, nor come in each interval of an hour.
    an_hour = max(HOUR_S // slots.length_s, 2 * step)
    is_at_odds = interrupted & in_runs_of(3 * step, volts.lowest_mean > SWELL)
    is_at_odds |= in_runs_of(an_hour, interrupted & (volts.lowest_mean > _CLEARLY_LIVE))
    interrupted &= ~is_at_odds

    (flags,) = recorded.values([FLAG])
    is_self_flagged = np.isnan(flags) & (volts.is_disturbed | has_event)
    is_flagged = (flags > 0) | is_self_flagged
    would_show = volts.has_minima.copy()
    for period in evidence.event_lists:
        would_show[slots.touching(*period)] = True
    is_explicable = is_low & ~would_show & (is_flagged | _is_brief_drop(volts.highest_mean, step))

    is_outside = (volts.lowest_mean < DIP) | (volts.highest_mean > SWELL)
    is_lasting = in_runs_of(3 * step, is_outside & ~interrupted)
    is_long_run = in_runs_of(an_hour, is_self_flagged & ~interrupted)

    of_voltage, of_others = np.zeros((2, slots.n), np.int8)
    of_voltage[is_explicable] = State.MAYBE_INTERRUPTED
    of_others[is_explicable & ~is_lasting] = State.MAYBE_INTERRUPTED
    is_open = is_at_odds | volts.may_be_lost
    of_voltage[is_open] = of_others[is_open] = State.CONTRADICTORY
    if evidence.exclude_flagged == "always":
        of_voltage[is_flagged] = of_others[is_flagged] = State.FLAGGED
    elif evidence.exclude_flagged != "never":
        of_others[is_flagged & ~is_lasting] = State.FLAGGED
        may_last = in_runs_of(3 * step, (is_outside | volts.may_be_outside) & ~interrupted)
        of_others[is_flagged & may_last & ~is_lasting] = State.MAYBE_LASTING
        of_others[is_long_run & ~is_lasting] = State.MAYBE_FLAGGED
    of_voltage[interrupted] = of_others[interrupted] = State.INTERRUPTED

    # An r.m.s. value falls with the root of the time that the supply was on.
    off_share = np.where(volts.highest_mean < DIP, 1 - volts.highest_mean**2, 0)
    off_s = np.where(listed_off_s > 0, listed_off_s, interrupted * off_share * slots.length_s)
    return Intervals(slots, of_voltage, of_others, off_s, contradicted)


def _is_near(event: SiteEvent, slots: Slots) -> bool:
    return event.start_ms < 1000 * slots.period[1] and event.end_ms >= 1000 * slots.first_s


def _is_contradicted(event: SiteEvent, slots: Slots, volts: PhaseVoltages) -> bool:
    """It covers a whole interval whose mean shows no such thing."""
    margin_s = (volts.slots_a_step - 1) * slots.length_s

    def covered(period_ms: Period) -> slice:
        last_s = period_ms[1] // 1000 - slots.length_s - margin_s
        return slots.starting_in((-(-period_ms[0] // 1000) + margin_s, last_s + 1))

    if event.end_ms - event.start_ms < 1000 * slots.length_s:
        return False
    if any(
        (volts.lowest_mean[covered(one)] > _CLEARLY_LIVE).any() for one in event.interruptions_ms
    ):
        return True
    whole = covered((event.start_ms, event.end_ms))
    if event.kind == "swell":
        return bool((volts.highest_mean[whole] < SWELL - _HYSTERESIS).any())
    return bool((volts.lowest_mean[whole] > DIP + _HYSTERESIS).any())


def _listed(events: Sequence[SiteEvent], slots: Slots) -> tuple[Mask, Floats, Mask]:
    """Where there is an event, for how long the supply was off, and where at all."""
    has_event, interrupted = np.zeros((2, slots.n), np.bool_)
    off_s, starts_s = np.zeros(slots.n), slots.starts_s
    for event in events:
        has_event[slots.touching(event.start_ms / 1000, event.end_ms / 1000)] = True
        for start_ms, end_ms in event.interruptions_ms:
            part = slots.touching(start_ms / 1000, end_ms / 1000)
            interrupted[part] = True
            if event.kind == "interruption":
                ends_s = np.minimum(starts_s[part] + slots.length_s, end_ms / 1000)
                off_s[part] += ends_s - np.maximum(starts_s[part], start_ms / 1000)
    return has_event, off_s, interrupted


def _is_brief_drop(level: Floats, step: int) -> Mask:
    """One of at most two intervals that lie 10 % or more below those around them."""
    before, after, next_after = (shifted(level, by * step) for by in (1, -1, -2))
    is_single = level <= DIP * np.fmin(before, after)
    starts_pair = np.maximum(level, after) <= DIP * np.fmin(before, next_after)
    return np.asarray(is_single | starts_pair | shifted(starts_pair, step, False))
