"""Reads a site's weeks from the store, and applies the screening rules to each in order."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import pyarrow as pa

from pqparsers.merge.unknown_columns import join_unknown_columns, unknown_columns_of
from pqparsers.model.channels import Phase
from pqparsers.model.doubt import Doubt
from pqparsers.model.event_thresholds import DIP_BELOW_PU
from pqparsers.model.export import Event
from pqparsers.model.value_grid import INTERVAL_S
from pqsurvey.common.arrays import Floats
from pqsurvey.common.times import Period, overlap_s
from pqsurvey.compliance.rules import Rules
from pqsurvey.compliance.screening import data_problems
from pqsurvey.compliance.screening.crosschecks import crosscheck_channels
from pqsurvey.compliance.screening.data_problems import DataProblem
from pqsurvey.compliance.screening.events import SiteEvent, join_events
from pqsurvey.compliance.screening.interval_rules import FlagContext, find_interval_states
from pqsurvey.compliance.screening.loading import Channels, load_week, reach_of, read_doubts
from pqsurvey.compliance.screening.plt import keep_one_plt_for_each_block
from pqsurvey.compliance.screening.states import Intervals, State
from pqsurvey.compliance.screening.suspects import Suspect, list_suspects
from pqsurvey.compliance.screening.unused_inputs import drop_unused_inputs, find_unused_inputs
from pqsurvey.compliance.supply.limits import SiteLimit
from pqsurvey.compliance.supply.supply import Supply
from pqsurvey.inputs.exclusions import Exclusion
from pqsurvey.store.read.matrices import StoredFile, read_matrices
from pqsurvey.store.store_paths import Table


@dataclass(frozen=True)
class StoredWeeks:
    """Some of one site's weeks, with all that a worker needs to read and assess them."""

    site: str
    rules: Rules
    rule_set_doubt: Doubt[None] | None
    supply: Supply
    other_nominals_v: Sequence[float]
    """The other nominal voltages that the site's files state, and that the data fit too."""
    weeks: Sequence[Period]
    files: dict[Table, list[StoredFile]]
    event_lists: Sequence[Period]
    problems: Sequence[DataProblem]
    exclusions: Sequence[Exclusion]
    unclear_periods: Sequence[Period]
    """The periods of the files that have columns which were not understood."""


@dataclass(frozen=True)
class SiteWeek:
    """One week of one site after screening. Each clause takes its values from it."""

    site: str
    period: Period
    rules: Rules
    supply: Supply
    channels: Channels
    details: dict[str, Channels]
    """By quantity, the values finer than 10 minutes that a clause asks for."""
    plt_doubts: dict[Phase, Doubt[Floats]]
    """For a Plt derived from Pst, the meter's own Plt where the two disagree."""
    exclusions: Sequence[Exclusion]
    before_exclusions: Intervals
    intervals: Intervals
    suspects: Sequence[Suspect] = ()
    """What the columns that were not understood may hold."""
    has_unknown_columns: bool = False

    def with_exclusions(self, exclusions: Sequence[Exclusion]) -> "SiteWeek":
        """Return the week with these exclusions in place of its own."""
        intervals = self.before_exclusions.with_exclusions([one.period for one in exclusions])
        return replace(self, exclusions=exclusions, intervals=intervals)

    def without_each_exclusion(self) -> Iterator[tuple[str | None, "SiteWeek"]]:
        """Yield each exclusion's key with the week as it would be without that exclusion.

        If there are several, the key None comes with the week without any of them.
        """
        for key in dict.fromkeys(one.key for one in self.exclusions):
            yield key, self.with_exclusions([one for one in self.exclusions if one.key != key])
        if len({one.key for one in self.exclusions}) > 1:
            yield None, self.with_exclusions([])


def read_events(stored: StoredWeeks) -> list[SiteEvent]:
    """Return all of the site's dips, swells and interruptions, also those outside its weeks."""
    listed: list[Event] = []
    for file in stored.files["events"]:
        table = file.read()
        columns = [table["time"].cast(pa.int64()), *(table[name] for name in Event._fields[1:])]
        listed += map(Event._make, zip(*(column.to_pylist() for column in columns), strict=True))
    wrong_level = [one.period for one in stored.problems if one.kind == "wrong level"]
    for place, event in enumerate(listed if wrong_level else ()):
        # Against a wrong nominal voltage, every event would look like an interruption.
        is_inside = any(start <= event.start_ms / 1000 < end for start, end in wrong_level)
        if is_inside or not stored.supply.fits_data:
            listed[place] = event._replace(voltage_v=None)
    return join_events(listed, stored.supply, stored.rules.standard.interruption_below_pct)


def screen_weeks(
    stored: StoredWeeks, limits: Sequence[SiteLimit], events: Sequence[SiteEvent]
) -> Iterator[SiteWeek]:
    """Read the stored weeks, and yield each one screened."""
    matrices = [one for file in stored.files["measurements"] for one in read_matrices(file)]
    doubts = [one for file in stored.files["alternatives"] for one in read_doubts(file)]
    unknown = [
        one for file in stored.files["unknown_columns"] for one in unknown_columns_of(file.read())
    ]
    finer = {one.clause.quantity.name for one in limits if one.has_own_interval}
    details = [one for file in stored.files["details"] if finer for one in read_matrices(file)]
    fine_matrices = {name: [matrix.only(name) for matrix in details] for name in sorted(finer)}
    fine_doubts = [one for one in doubts if one.alternatives.step_s < INTERVAL_S]
    doubts = [one for one in doubts if one.alternatives.step_s >= INTERVAL_S]
    edges_pu = [
        1 - one.strictest.limit_below / 100 for one in limits if one.clause.stem == "voltage"
    ]
    context = FlagContext(
        stored.supply, stored.rules, events, stored.event_lists, max([DIP_BELOW_PU, *edges_pu])
    )
    for period in stored.weeks:
        fine = {}
        for quantity, cut in fine_matrices.items():
            if present := [matrix for matrix in cut if matrix.channels]:
                own = [one for one in fine_doubts if one.alternatives.channel.quantity == quantity]
                fine[quantity] = load_week(period, present, own)
        week = _screen_week(stored, period, load_week(period, matrices, doubts), fine, context)
        if any(overlap_s(one, period) for one in stored.unclear_periods):
            week = replace(week, has_unknown_columns=True)
        if columns := join_unknown_columns(unknown, reach_of(period)):
            week = replace(week, suspects=list_suspects(columns, week.channels, stored.supply))
        yield week


def _screen_week(
    stored: StoredWeeks,
    period: Period,
    channels: Channels,
    details: dict[str, Channels],
    context: FlagContext,
) -> SiteWeek:
    supply, timeline = stored.supply, channels.timeline
    problems = [one for one in stored.problems if overlap_s(one.period, timeline.period)]

    # The voltages are screened first, because they tell where the supply was off.
    unused = find_unused_inputs(channels, supply)
    for one in (channels, *details.values()):
        moved = {p: one.timeline.take_from(timeline, mask, False) for p, mask in unused.items()}
        drop_unused_inputs(one, moved, supply)
        data_problems.drop_stuck_values(one, problems)
        data_problems.doubt_all_channels(one, problems, "wrong level")
        data_problems.doubt_impossible_voltages(one, supply)
        if supply.wiring == "single-phase":
            # Its only phase is dead beside a live input, which must not pass for an interruption.
            data_problems.doubt_dead_phases(one, problems)
    intervals = find_interval_states(channels, context)

    is_live = intervals.of_others != State.INTERRUPTED
    for one in (channels, *details.values()):
        if supply.wiring != "single-phase":
            data_problems.doubt_dead_phases(one, problems)
        data_problems.doubt_all_channels(one, problems, "other site")
        is_live_there = one.timeline.take_from(timeline, is_live, True)
        data_problems.doubt_impossible_others(one, supply, is_live_there)
        data_problems.doubt_nominal_voltage(one, supply, stored.other_nominals_v)
    keep_one_plt_for_each_block(channels)
    may_count = (intervals.of_others < State.FLAGGED) & timeline.mask(period)
    plt_doubts = crosscheck_channels(channels, may_count, stored.rules.standard.thd_to_order)

    week = SiteWeek(
        stored.site,
        period,
        stored.rules,
        supply,
        channels,
        details,
        plt_doubts,
        (),
        intervals,
        intervals,
    )
    exclusions = [one for one in stored.exclusions if overlap_s(one.period, reach_of(period))]
    return week.with_exclusions(exclusions) if exclusions else week
