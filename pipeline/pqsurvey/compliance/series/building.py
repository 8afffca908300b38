"""Makes the assessed series of a clause. Verdicts, tables, charts and diagnoses all start here."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pqparsers.model.channels import Phase
from pqparsers.model.doubt import Doubt
from pqparsers.model.value_grid import INTERVAL_S, PLT_S
from pqsurvey.common.arrays import Floats, Mask
from pqsurvey.compliance.screening.site_week import SiteWeek
from pqsurvey.compliance.screening.states import DOUBT_OF, State
from pqsurvey.compliance.series.assessed_series import AssessedSeries, ValueState
from pqsurvey.compliance.series.cases import find_cases
from pqsurvey.compliance.series.choice import Chosen, choose_values
from pqsurvey.compliance.series.notes import write_notes
from pqsurvey.compliance.series.rows import Rows, lay_out_rows, states_of_rows
from pqsurvey.compliance.series.suspected import find_suspected_series
from pqsurvey.compliance.series.units import nominal_for
from pqsurvey.compliance.supply.limits import SiteLimit
from pqsurvey.standards.wording import NOT_FOUND

_NO_DEMAND = Doubt("the demand current is only the survey's highest", "give demand_current_a", None)
_NO_CURRENT = Doubt(
    "no load current was recorded to tell the demand", "give demand_current_a", None
)
_VALUE_STATES = {
    State.VALID: ValueState.COUNTED,
    **dict.fromkeys(DOUBT_OF, ValueState.UNCERTAIN),
    State.FLAGGED: ValueState.FLAGGED,
    State.EXCLUDED: ValueState.EXCLUDED,
    State.INTERRUPTED: ValueState.INTERRUPTED,
}
_VALUE_STATE_OF = np.array([_VALUE_STATES[state] for state in State], np.int8)


def build_week(week: SiteWeek, limits: Sequence[SiteLimit]) -> list[AssessedSeries]:
    """Return the series of every clause and phase in one week."""
    return [series for limit in limits for series in build_series(week, limit)]


def build_series(week: SiteWeek, limit: SiteLimit) -> list[AssessedSeries]:
    """Return the values that one clause is judged on in one week, with a series for each phase."""
    choices = choose_values(week, limit)
    series = {
        phase: _measured(week, limit, phase, one) if one else _not_measured(week, limit, phase)
        for phase, one in choices.items()
    }
    if week.suspects:
        series |= find_suspected_series(week, limit, choices, partial(_measured, week, limit))
    return list(series.values())


def _measured(
    week: SiteWeek, limit: SiteLimit, phase: Phase | None, chosen: Chosen
) -> AssessedSeries:
    series, supply = chosen.series, week.supply
    rows = lay_out_rows(chosen, week.period)
    interval_states = states_of_rows(week, limit.clause.channel(phase), chosen, rows)
    doubts = [one.with_alternatives(one.alternatives[rows.places]) for one in series.doubts]
    best, worst, weighty = find_cases(
        series.values[rows.places], doubts, interval_states, week.intervals.doubt_of, limit
    )
    states = _VALUE_STATE_OF.take(interval_states)
    if doubts:
        states[np.isnan(best) & (states == ValueState.COUNTED)] = ValueState.UNCERTAIN
    source_ids = chosen.source_ids[rows.places]

    # This project's choice: against an estimated demand current, a clause neither passes nor fails.
    is_estimate = limit.clause.is_of_current and supply.is_demand_estimated
    all_doubts: list[Doubt[Any]] = [*weighty, *limit.doubts]
    if is_estimate:
        all_doubts.append(_NO_DEMAND if supply.demand_a else _NO_CURRENT)
    stuck = _stuck_and_not_replaced(chosen, week)
    if stuck:
        all_doubts.append(stuck)
    n_unproven = 0
    if (is_unproven := _is_unproven(chosen, source_ids)) is not None:
        complies = (states <= ValueState.UNCERTAIN) & ~limit.strictest.is_exceeded_by(worst)
        n_unproven = int((is_unproven & complies).sum())
    return AssessedSeries(
        site=week.site,
        week=week.period,
        limit=limit,
        phase=phase,
        nominal=nominal_for(limit.clause, supply, phase),
        time_s=rows.time_s,
        values=best,
        worst_values=worst,
        states=states,
        source_ids=source_ids,
        sources=tuple(source.name for source in chosen.sources),
        row_s=rows.row_s,
        step_s=rows.steps_s[0],
        n_expected=rows.n_expected,
        n_unproven=n_unproven,
        cannot_pass=is_estimate or _is_at_other_steps(week, limit, chosen, rows),
        cannot_fail=is_estimate,
        lacks_values=stuck is not None or (is_estimate and not supply.demand_a),
        is_rescaled=any(source.is_rescaled for source in chosen.sources),
        doubts=tuple(all_doubts),
        notes=write_notes(chosen, rows, source_ids, limit, supply),
    )


def _not_measured(week: SiteWeek, limit: SiteLimit, phase: Phase | None) -> AssessedSeries:
    terms = limit.strictest.terms
    is_two_hourly = limit.clause.quantity.name == "plt" and not terms.sliding
    step_s = PLT_S if is_two_hourly else terms.interval_s or INTERVAL_S
    return AssessedSeries(
        site=week.site,
        week=week.period,
        limit=limit,
        phase=phase,
        nominal=nominal_for(limit.clause, week.supply, phase),
        time_s=np.empty(0, np.int64),
        values=np.empty(0),
        worst_values=np.empty(0),
        states=np.empty(0, np.int8),
        source_ids=np.empty(0, np.int8),
        sources=(),
        row_s=step_s,
        step_s=step_s,
        n_expected=(week.period[1] - week.period[0]) // step_s,
        notes=(NOT_FOUND,) if week.has_unknown_columns else (),
    )


def _stuck_and_not_replaced(chosen: Chosen, week: SiteWeek) -> Doubt[Floats] | None:
    """Return the doubt about stuck values if they left gaps that no other source filled."""
    if (stuck := chosen.series.stuck) is None:
        return None
    is_gap = ~np.isnan(stuck.alternatives) & np.isnan(chosen.series.values)
    return stuck if is_gap[chosen.timeline.starting_in(week.period)].any() else None


def _is_unproven(chosen: Chosen, source_ids: NDArray[np.int8]) -> Mask | None:
    """Return the rows whose source cannot prove compliance, or None if every source can."""
    unproven = [one.is_unproven or one.series.is_approximate for one in chosen.sources]
    return np.array(unproven)[source_ids] if any(unproven) else None


def _is_at_other_steps(week: SiteWeek, limit: SiteLimit, chosen: Chosen, rows: Rows) -> bool:
    """This project's choice: values at another step than the clause's own can only fail it.

    They are as good as gaps for a pass, so a week may have as many of them as it may have gaps.
    """
    if rows.steps_s == [limit.interval_s]:
        return False
    n_own = np.count_nonzero(chosen.series.steps_s[rows.places] == limit.interval_s)
    return bool(100 * n_own < week.rules.min_recorded_pct * rows.n_expected)
