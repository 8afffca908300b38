"""Lets a column that was not understood stand against a clause that nothing else answers.

Its values become uncertain rows, and only if they would break the clause. So such a column can
withhold a pass, but it can never give one, and it never causes a fail.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from pqparsers.model.channels import LINE_TO_LINE, TO_NEUTRAL, Channel, Phase
from pqparsers.model.doubt import Doubt
from pqparsers.model.event_thresholds import SWELL_ABOVE_PU
from pqsurvey.common.arrays import Mask
from pqsurvey.compliance.screening.channel_series import Series
from pqsurvey.compliance.screening.loading import Channels
from pqsurvey.compliance.screening.site_week import SiteWeek
from pqsurvey.compliance.screening.suspects import Suspect
from pqsurvey.compliance.series.assessed_series import AssessedSeries, ValueState
from pqsurvey.compliance.series.choice import Chosen, add_source, choose_on_phase, on_one_timeline
from pqsurvey.compliance.series.sources import Source
from pqsurvey.compliance.series.units import to_unit_of_limit
from pqsurvey.compliance.supply.limits import SiteLimit

Choices = dict[Phase | None, Chosen | None]
Measure = Callable[[Phase | None, Chosen], AssessedSeries]

_SOURCE = "a column that is not understood"
_GIVES = {"pst": "plt", "current_thd": "tdd"}
"""A clause on the second quantity can be derived from the first."""


def find_suspected_series(
    week: SiteWeek, limit: SiteLimit, choices: Choices, measure: Measure
) -> dict[Phase | None, AssessedSeries]:
    """Return the series of each phase on which the week's suspects could break the clause."""
    found = {}
    for phase, own in (choices | _phases_in_question(week, limit, choices)).items():
        chosen = own
        for suspect, other in _exceeding_suspects(week, limit, phase, own):
            chosen = _add_suspect(week, limit, chosen, other, _is_answered(own, suspect, phase))
            if chosen and chosen is not own and _may_break(series := measure(phase, chosen), week):
                found[phase] = replace(series, cannot_pass=True)
                break
    return found


def _phases_in_question(week: SiteWeek, limit: SiteLimit, choices: Choices) -> Choices:
    """The wiring was told from the columns that were read, so it may lack phases."""
    if not week.supply.may_have_more_phases:
        return {}
    quantity = limit.clause.quantity
    if not quantity.has_phases:
        return {} if choices else {None: None}
    return {
        phase: choices.get(line)
        for phase, line in zip(TO_NEUTRAL, LINE_TO_LINE, strict=True)
        if phase not in choices
    }


def _exceeding_suspects(
    week: SiteWeek, limit: SiteLimit, phase: Phase | None, own: Chosen | None
) -> Iterator[tuple[Suspect, Chosen]]:
    """Yield each suspect that has values beyond the limit, read as if it were understood."""
    clause = limit.clause
    is_complete = bool(own and own.is_complete(week.period))
    for suspect in week.suspects:
        is_of_clause = clause.quantity.name in (suspect.quantity, _GIVES.get(suspect.quantity))
        if not (is_of_clause and _fits(suspect, phase, clause.order)):
            continue
        if own and is_complete and all(_answers(one, suspect, phase) for one in own.sources):
            continue
        is_plain = clause.quantity.limit_on == "value"
        highest = SWELL_ABOVE_PU * np.fmax.reduce(suspect.series.values)
        if is_plain and not limit.strictest.is_exceeded_by(np.array([highest]))[0]:
            continue  # A quick way out for most clauses.
        other = _as_if_understood(week, limit, phase, suspect)
        if other and limit.strictest.is_exceeded_by(other.series.doubts[0].alternatives).any():
            yield suspect, other


def _fits(suspect: Suspect, phase: Phase | None, order: int | None) -> bool:
    """L12 may stand in for L1, and so on."""
    named = suspect.hint.phase
    is_on_conductor = not (named and phase) or named[1:2] == phase[1:2]
    return is_on_conductor and suspect.hint.order in (None, order)


def _as_if_understood(
    week: SiteWeek, limit: SiteLimit, phase: Phase | None, suspect: Suspect
) -> Chosen | None:
    clause, timeline, series = limit.clause, week.channels.timeline, suspect.series
    if suspect.quantity == "voltage":
        series = series.map(lambda per_unit: per_unit * week.supply.nominal_of(phase))
    if clause.quantity.name == "plt":
        alone = Channels(timeline, {Channel(suspect.quantity, phase): series})
        chosen = choose_on_phase(replace(week, channels=alone, plt_doubts={}), limit, phase)
    else:
        if suspect.quantity == "current_thd":
            series = series.map(lambda pct: pct * (week.supply.demand_a or 0) / 100)
        series = to_unit_of_limit(series, week, limit, phase)
        chosen = Chosen.of(Source(_SOURCE, series, timeline))
    if chosen is None:
        return None
    values = chosen.series.values_if(Doubt("", "", None))
    doubt = suspect.doubt.with_alternatives(values)
    uncertain = Series(np.full_like(values, np.nan), chosen.series.steps_s, (doubt,))
    source = Source(_SOURCE, uncertain, chosen.timeline, spans_s=chosen.spans_s)
    return Chosen.of(source)


def _answers(source: Source, suspect: Suspect, phase: Phase | None) -> bool:
    """Return whether a source makes the suspect superfluous.

    A sum that lacks orders does not. Nor does a derived value or another phase, if the suspect
    would be preferred to it.
    """
    if source.is_unproven or (source.is_lower_bound and source.series.is_approximate):
        return False
    if suspect.quantity == "voltage":
        would_be_preferred = phase in suspect.phases
    else:
        would_be_preferred = suspect.is_named and suspect.hint.phase in (None, phase)
    if not would_be_preferred or suspect.quantity in (*_GIVES, "tdd"):
        return True
    is_stand_in = source.phase_note is not None and f"_{phase}_".lower() not in f"{source.name}_"
    return not (is_stand_in or source.name.startswith("derived_"))


def _is_answered(
    own: Chosen | None, suspect: Suspect, phase: Phase | None
) -> tuple[Chosen, Mask] | None:
    if own is None:
        return None
    is_covered, places = own.stands_for()
    answers = np.array([_answers(source, suspect, phase) for source in own.sources])
    return own, is_covered & answers[own.source_ids[places]]


def _add_suspect(
    week: SiteWeek,
    limit: SiteLimit,
    chosen: Chosen | None,
    other: Chosen,
    answered: tuple[Chosen, Mask] | None,
) -> Chosen | None:
    """Return `chosen` with the suspect's values in its gaps, and as worse alternatives."""
    if answered:
        is_answered = other.timeline.take_from(answered[0].timeline, answered[1], False)
        other = replace(other, series=other.series.only(~is_answered))
    if not limit.strictest.is_exceeded_by(other.series.doubts[0].alternatives).any():
        return chosen
    if chosen is None:
        return other
    chosen, other = on_one_timeline(chosen, other)
    (doubt,) = other.series.doubts
    is_worse = limit.strictest.is_exceeded_by(doubt.alternatives) & chosen.series.is_recorded
    is_worse &= ~limit.strictest.is_exceeded_by(chosen.series.values)
    series = chosen.series.with_doubt(doubt, np.where(is_worse, doubt.alternatives, np.nan))
    return add_source(week, replace(chosen, series=series), other)


def _may_break(series: AssessedSeries, week: SiteWeek) -> bool:
    """Return whether the worst case exceeds the allowance.

    This only chooses which rows DuckDB is given. The verdict comes from `rule.sql`.
    """
    limit, worst = series.limit.strictest, series.worst_values
    worst = worst[series.states <= ValueState.UNCERTAIN]
    if series.clause.is_of_mean:
        return bool(len(worst)) and bool(worst.mean() > limit.upper)
    is_covered = 100 * len(series.states) >= week.rules.min_recorded_pct * series.n_expected
    n = len(worst) if is_covered else series.n_expected
    n_exceeding = np.count_nonzero(limit.is_exceeded_by(worst))
    return bool(100 * n_exceeding > round((100 - limit.terms.percentile) * n, 6))
