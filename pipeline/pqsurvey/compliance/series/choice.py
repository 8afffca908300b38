"""Chooses the source of a clause's value for each interval.

The choice is made for each interval and not for the week, because meters get swapped. The
standards name the phases to assess. The order of the stand-ins is this project's choice.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pqparsers.model.channels import LINE_TO_LINE, TO_NEUTRAL, Phase
from pqparsers.model.doubt import Doubt
from pqsurvey.common.arrays import Floats, Indices, Mask, Seconds
from pqsurvey.common.times import Period
from pqsurvey.compliance.screening.channel_series import Series, fill_gaps
from pqsurvey.compliance.screening.site_week import SiteWeek
from pqsurvey.compliance.screening.timeline import Timeline
from pqsurvey.compliance.series.sources import Source, sources_for, zero_without_load
from pqsurvey.compliance.series.units import to_unit_of_limit
from pqsurvey.compliance.supply.limits import SiteLimit

Phases = Sequence[Phase | None]


@dataclass(frozen=True)
class Chosen:
    """A series whose intervals may come from several sources."""

    series: Series
    timeline: Timeline
    sources: tuple[Source, ...]
    source_ids: NDArray[np.int8]
    """For each interval, the place of its source in `sources`."""
    spans_s: Seconds | None
    """As in `Source`."""

    @classmethod
    def of(cls, source: Source) -> "Chosen":
        """Return the choice that takes every interval from one source."""
        ids = np.zeros(source.timeline.n, np.int8)
        return cls(source.series, source.timeline, (source,), ids, source.spans_s)

    @property
    def is_lower_bound(self) -> bool:
        """Whether some values are sums that lack orders."""
        return any(one.is_lower_bound and one.series.is_approximate for one in self.sources)

    def stands_for(self) -> tuple[Mask, Indices]:
        """Return the intervals that a value stands for, and for each the place of that value.

        A two-hourly Plt also stands for the eleven intervals before its own.
        """
        is_recorded, places = self.series.is_recorded, np.arange(self.timeline.n)
        if self.spans_s is None:
            return is_recorded, places
        following = np.minimum.accumulate(np.where(is_recorded, places, places[-1])[::-1])[::-1]
        ahead_s = (following - places) * self.timeline.length_s
        is_near = ahead_s <= (self.spans_s - self.series.steps_s)[following]
        return is_recorded[following] & is_near, following

    def is_complete(self, week: Period) -> bool:
        """Return whether every interval of the week has a known value."""
        values = self.series.values
        if self.spans_s is not None:
            is_covered, places = self.stands_for()
            values = np.where(is_covered, values[places], np.nan)
        return not np.count_nonzero(np.isnan(values[self.timeline.starting_in(week)]))


def choose_values(week: SiteWeek, limit: SiteLimit) -> dict[Phase | None, Chosen | None]:
    """Return the values of a clause for each of its phases, or None where there are none."""
    phases, others = _phases_for(week, limit)
    own = {phase: choose_on_phase(week, limit, phase) for phase in phases}
    if all(one and one.is_complete(week.period) and not one.is_lower_bound for one in own.values()):
        return own
    stand_ins = {phase: choose_on_phase(week, limit, phase) for phase in others}
    if not any(stand_ins.values()):
        if any(own.values()) or limit.clause.quantity.measured_on != "voltage":
            return own
        return dict.fromkeys(week.supply.phases)
    if not any(own.values()) and len(phases) > 1:
        # With nothing on the assessed phases, the rows carry the names of the other phases.
        found = {p: one and _as_only_phases(one, p) for p, one in stand_ins.items()}
        return found if len(phases) == 3 else {p: one for p, one in found.items() if one}
    filled, supply = dict(own), week.supply
    for place, phase in enumerate(phases):
        for other in [others[place]] if len(phases) == 3 else others:
            if stand_in := stand_ins[other]:
                siblings = [one for p, one in own.items() if one and p != phase]
                if supply.wiring == "split-phase" and other in TO_NEUTRAL:
                    siblings = []  # This is the missing leg itself, on another input.
                is_rescaled = supply.nominal_of(other) != supply.nominal_of(phase)
                stand_in = _as_stand_in(stand_in, other, is_rescaled=is_rescaled)
                filled[phase] = _add_stand_in(week, limit, filled[phase], stand_in, siblings)
    return filled


def _phases_for(week: SiteWeek, limit: SiteLimit) -> tuple[Phases, Phases]:
    """Return the phases that a clause is judged on, and the phases that may stand in."""
    supply, clause = week.supply, limit.clause
    measured_on = clause.quantity.measured_on
    if measured_on == "three phases":
        return [None] if len(supply.phases) == 3 else [], []
    if measured_on == "supply":
        return [None], []
    if measured_on != "voltage":
        free = [phase for phase in TO_NEUTRAL if phase not in supply.current_phases]
        return supply.current_phases, [phase for phase in free if phase in supply.other_phases]
    # IEEE 519 limits the distortion of the line-to-neutral voltages at every voltage level.
    wants_neutral = week.rules.standard.distortion_to_neutral and clause.stem in ("thd", "h")
    if wants_neutral and (supply.phases, supply.other_phases) == (LINE_TO_LINE, TO_NEUTRAL):
        return TO_NEUTRAL, LINE_TO_LINE
    return supply.phases, supply.other_phases


def choose_on_phase(week: SiteWeek, limit: SiteLimit, phase: Phase | None) -> Chosen | None:
    """Take each interval from the first source on this phase that has a value for it."""
    chosen, stuck = None, None
    for source in _sources_in_unit_of_limit(week, limit, phase):
        stuck = stuck or (source if source.series.stuck else None)
        chosen = add_source(week, chosen, Chosen.of(source), limit)
        if chosen and chosen.is_complete(week.period):
            return chosen
    if stuck and (doubt := stuck.series.stuck):
        # A stuck value is a gap, but a gap must not hide that it was stuck beyond the limit.
        beyond = _only_beyond_limit(Chosen.of(stuck), doubt.alternatives, doubt, limit)
        return add_source(week, chosen, beyond) or beyond
    return chosen


def _sources_in_unit_of_limit(
    week: SiteWeek, limit: SiteLimit, phase: Phase | None
) -> Iterator[Source]:
    def convert(source: Source) -> Source:
        series = to_unit_of_limit(source.series, week, limit, phase)
        return source if series is source.series else replace(source, series=series)

    is_measured = False
    for source in sources_for(week, limit, phase):
        if _has_values(source.series, source.timeline, week.period) or source.series.stuck:
            is_measured = True
            yield convert(source)
    if is_measured and limit.clause.is_of_current and (zeros := zero_without_load(week, phase)):
        yield convert(zeros)


def add_source(
    week: SiteWeek, chosen: Chosen | None, other: Chosen, limit: SiteLimit | None = None
) -> Chosen | None:
    """Return `chosen` with its gaps filled from `other`.

    With a `limit`, a value of `other` beyond it also takes the place of an unknown value. So a
    derived value can prove a breach where the meter's own value is unreadable, but never a pass.
    """
    if chosen is None:
        return other
    chosen, other = on_one_timeline(chosen, other)
    is_taken = other.series.is_recorded & ~chosen.stands_for()[0]
    if limit:
        is_unknown = chosen.series.is_recorded & np.isnan(chosen.series.values)
        is_taken |= is_unknown & limit.loosest.is_exceeded_by(other.series.values)
    if not is_taken[chosen.timeline.starting_in(week.period)].any():
        return chosen
    spans_s = chosen.spans_s
    if spans_s is not None and other.spans_s is not None:
        spans_s = np.where(is_taken, other.spans_s, spans_s)
    return Chosen(
        fill_gaps(chosen.series, other.series, is_taken),
        chosen.timeline,
        chosen.sources + other.sources,
        np.where(is_taken, other.source_ids + len(chosen.sources), chosen.source_ids),
        spans_s,
    )


def _add_stand_in(
    week: SiteWeek,
    limit: SiteLimit,
    chosen: Chosen | None,
    stand_in: Chosen,
    siblings: Sequence[Chosen],
) -> Chosen | None:
    """Fill the intervals in which the meter recorded none of the assessed phases.

    Where it recorded some of them, the stand-in cannot prove that the missing phase complied.
    It is then kept only if it exceeds the limit, as an uncertain value.
    """
    timeline, series = stand_in.timeline, stand_in.series
    has_sibling = np.zeros(timeline.n, np.bool_)
    for sibling in siblings:
        has_sibling |= timeline.take_from(sibling.timeline, sibling.stands_for()[0], False)
    doubt = Doubt(
        f"a phase is missing while {stand_in.sources[0].name} exceeds the limit",
        "export all phases",
        None,
    )
    worst = np.fmax.reduce([series.values, *(one.alternatives for one in series.doubts)])
    worst = np.where(limit.strictest.is_exceeded_by(series.values), series.values, worst)
    beyond = _only_beyond_limit(stand_in, np.where(has_sibling, worst, np.nan), doubt, limit)
    if chosen and chosen.is_lower_bound and chosen.timeline == timeline:
        chosen = _doubt_lower_bounds(chosen, stand_in, limit)
    for part in (replace(stand_in, series=series.only(~has_sibling)), beyond):
        if _has_values(part.series, timeline, week.period):
            chosen = add_source(week, chosen, part)
    return chosen


def _doubt_lower_bounds(chosen: Chosen, stand_in: Chosen, limit: SiteLimit) -> Chosen:
    """A sum that lacks orders must not hide that the whole THD of its stand-in exceeds."""
    is_bound = np.array([one.is_lower_bound for one in chosen.sources])[chosen.source_ids]
    values = stand_in.series.values
    is_hidden = is_bound & (values > chosen.series.values) & limit.strictest.is_exceeded_by(values)
    cause = f"some orders are missing while {stand_in.sources[0].name} exceeds the limit"
    doubt = Doubt(cause, "export the THD of the assessed phases", None)
    return replace(
        chosen, series=chosen.series.with_doubt(doubt, np.where(is_hidden, values, np.nan))
    )


def _only_beyond_limit(like: Chosen, values: Floats, doubt: Doubt[Any], limit: SiteLimit) -> Chosen:
    """Return a series whose only rows are the `values` beyond the limit, for the worst case."""
    beyond = np.where(limit.strictest.is_exceeded_by(values), values, np.nan)
    empty = replace(like.series, values=np.full_like(values, np.nan), doubts=())
    return replace(like, series=empty.with_doubt(doubt, beyond))


def _as_only_phases(chosen: Chosen, phase: Phase | None) -> Chosen:
    kind = "line-to-line" if phase in LINE_TO_LINE else "phase-to-neutral"
    sources = (replace(one, phase_note=f"only {kind} was recorded") for one in chosen.sources)
    return replace(chosen, sources=tuple(sources))


def _as_stand_in(chosen: Chosen, phase: Phase | None, *, is_rescaled: bool) -> Chosen:
    note = f"{phase} stands in"
    sources = (replace(one, phase_note=note, is_rescaled=is_rescaled) for one in chosen.sources)
    return replace(chosen, sources=tuple(sources))


def _has_values(series: Series, timeline: Timeline, week: Period) -> bool:
    return bool(np.count_nonzero(series.is_recorded[timeline.starting_in(week)]))


def on_one_timeline(first: Chosen, second: Chosen) -> tuple[Chosen, Chosen]:
    """Return both on one timeline. Theirs differ only if one was kept at a finer step too."""
    if first.timeline == second.timeline:
        return first, second
    length_s = math.gcd(first.timeline.length_s, second.timeline.length_s)
    timeline = Timeline.over(first.timeline.period, length_s)

    def move(chosen: Chosen) -> Chosen:
        ids = timeline.take_from(chosen.timeline, chosen.source_ids, 0)
        series = chosen.series.moved(chosen.timeline, timeline)
        return Chosen(series, timeline, chosen.sources, ids, None)

    return move(first), move(second)
