"""One week of a site, screened and marked, from which each clause takes its series."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from pqparsers.model.channels import Channel, Phase
from pqparsers.model.value_grid import INTERVAL_S, PLT_S, Floats
from pqsurvey.common.times import Period
from pqsurvey.compliance import faults
from pqsurvey.compliance.crosschecks import crosscheck
from pqsurvey.compliance.derived import aggregated, plt_of, with_coarser
from pqsurvey.compliance.faults import Fault
from pqsurvey.compliance.recorded import Recorded
from pqsurvey.compliance.series import Doubt, Mask, Series, Slots
from pqsurvey.compliance.states import Evidence, Intervals, State, States, WeekStates, intervals_of

_Kind = Literal["of_voltage", "of_plt", "of_others"]


@dataclass(frozen=True, eq=False)
class Weekly:
    """A series cut to the week, with the state of each slot."""

    name: str
    series: Series
    states: WeekStates
    is_recorded: Mask
    slot_s: int
    step_s: int
    """The finest step among its values. Counts are reported in such steps."""
    coarsest_s: int
    n_expected: int
    """In slots."""

    @property
    def slots_a_step(self) -> float:
        return self.step_s / self.slot_s


@dataclass(frozen=True)
class WeekData:
    period: Period
    recorded: Recorded
    details: Sequence[Recorded]
    intervals: Intervals
    plt_rivals: dict[Phase, tuple[Doubt, Floats]]
    _made: dict[object, Weekly | None] = field(default_factory=dict, init=False)
    _states: dict[tuple[_Kind, Slots], WeekStates] = field(default_factory=dict, init=False)

    def excluding(self, periods: Sequence[Period]) -> "WeekData":
        return replace(self, intervals=self.intervals.excluding(periods))

    def stored(self, channel: Channel) -> Weekly | None:
        if channel not in self._made:
            series = self.recorded.series.get(channel)
            self._made[channel] = self.weekly(channel.key, series, channel) if series else None
        return self._made[channel]

    def at_interval(self, channel: Channel, interval_s: int) -> Weekly | None:
        """At a clause's own interval where the data are fine enough, and elsewhere as stored."""
        if interval_s == INTERVAL_S:
            return self.stored(channel)
        if (channel, interval_s) not in self._made:
            self._made[channel, interval_s] = self._at_interval(channel, interval_s)
        return self._made[channel, interval_s]

    def derived_plt(self, phase: Phase | None, *, sliding: bool = False) -> Weekly | None:
        channel, pst = Channel("plt", phase), self.recorded.series.get(Channel("pst", phase))
        if pst and (phase, sliding) not in self._made:
            plt = plt_of(pst, self.recorded.slots, sliding=sliding)
            if phase in self.plt_rivals:
                doubt, own = self.plt_rivals[phase]
                plt = plt.or_else(doubt, np.where(np.isnan(plt.values), np.nan, own))
            self._made[phase, sliding] = self.weekly(f"derived_{channel.key}", plt, channel)
        return self._made.get((phase, sliding))

    def weekly(
        self, name: str, series: Series, like: Channel, slots: Slots | None = None
    ) -> Weekly | None:
        """None if nothing of it was recorded in the week. `like` chooses the states."""
        slots = slots or self.recorded.slots
        part = self._part if slots is self.recorded.slots else slots.starting_in(self.period)
        series = series.cut(part)
        is_recorded = series.is_recorded
        if not np.count_nonzero(is_recorded) and not series.frozen:
            return None
        step_s, coarsest_s = series.range_of_steps_s(is_recorded)
        states = self._states_on(slots, _kind_of(like))
        if coarsest_s > slots.length_s:
            intervals_s = slots.starts_s[part] // series.steps_s * series.steps_s
            states = WeekStates(_widened(states.codes, intervals_s))
        n_expected = len(states.codes)
        if like.quantity == "plt":
            spacing_s = _spacing_s(is_recorded, slots.length_s, step_s)
            n_expected = (self.period[1] - self.period[0]) // spacing_s * step_s // slots.length_s
        return Weekly(
            name, series, states, is_recorded, slots.length_s, step_s, coarsest_s, n_expected
        )

    def _at_interval(self, channel: Channel, interval_s: int) -> Weekly | None:
        series, slots = self.recorded.series.get(channel), self.recorded.slots
        detailed = next((one for one in self.details if channel in one.series), None)
        if detailed:
            fine = aggregated(channel, detailed.series[channel], detailed.slots, interval_s)
            series, slots = with_coarser(*fine, series, slots) if series else fine
        elif series:
            series, slots = aggregated(channel, series, slots, interval_s)
        return self.weekly(channel.key, series, channel, slots) if series else None

    def _states_on(self, slots: Slots, kind: _Kind) -> WeekStates:
        if (kind, slots) not in self._states:
            states = getattr(self.intervals, kind)
            if slots != self.recorded.slots:
                states = _moved_states(states, self.recorded.slots, slots)
            self._states[kind, slots] = WeekStates(states[slots.starting_in(self.period)])
        return self._states[kind, slots]

    @cached_property
    def _part(self) -> slice:
        return self.recorded.slots.starting_in(self.period)


def screened(
    period: Period,
    recorded: Recorded,
    details: Sequence[Recorded],
    evidence: Evidence,
    found: Sequence[Fault],
    other_nominals_v: Sequence[float],
) -> WeekData:
    """The voltages come first, as they tell where the supply was off."""
    supply = evidence.supply
    for one in (recorded, *details):
        faults.drop_frozen(one, found, supply)
        faults.doubt_impossible_voltages(one, supply)
    intervals = intervals_of(recorded, evidence)
    is_live = intervals.of_others != State.INTERRUPTED
    for one in (recorded, *details):
        faults.doubt_dead_and_foreign(one, found)
        faults.doubt_impossible_others(
            one, supply, one.slots.taken_from(recorded.slots, is_live, True)
        )
        faults.doubt_nominal(one, supply, other_nominals_v)
    counts = (intervals.of_others < State.FLAGGED) & recorded.slots.mask(period)
    return WeekData(period, recorded, details, intervals, crosscheck(recorded, counts))


def _kind_of(channel: Channel) -> _Kind:
    if channel.quantity == "voltage" and channel.statistic == "mean":
        return "of_voltage"
    return "of_plt" if channel.quantity == "plt" else "of_others"


def _moved_states(states: States, old: Slots, new: Slots) -> States:
    if new.length_s > old.length_s:
        states = _widened(states, old.starts_s // new.length_s)
    return new.taken_from(old, states, State.VALID)


def _widened(states: States, interval_of_slot: NDArray[np.int64]) -> States:
    """A value is left out if any of its slots is."""
    is_first = np.diff(interval_of_slot, prepend=-1) != 0
    worst: States = np.maximum.reduceat(states, np.flatnonzero(is_first))
    return np.asarray(worst[is_first.cumsum() - 1])


def _spacing_s(is_recorded: Mask, slot_s: int, step_s: int) -> int:
    """A meter's own Plt comes every two hours, or slides with every interval."""
    firsts = np.flatnonzero(is_recorded)[:: max(step_s // slot_s, 1)]
    gaps_s = np.sort(np.diff(firsts)) * slot_s
    spacing_s = int(gaps_s[(len(gaps_s) - 1) // 2]) if len(gaps_s) else PLT_S
    return max(min(spacing_s, PLT_S), step_s)
