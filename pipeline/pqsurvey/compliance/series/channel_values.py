"""The values behind the table `cp95` and the duration curves, which need no limit."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pqparsers.model.channels import LINE_TO_LINE, TO_NEUTRAL, Channel
from pqparsers.model.value_grid import FLAG
from pqsurvey.common.arrays import Floats
from pqsurvey.compliance.screening.site_week import SiteWeek
from pqsurvey.compliance.screening.states import State
from pqsurvey.compliance.series.assessed_series import AssessedSeries, ValueState
from pqsurvey.compliance.series.building import build_series
from pqsurvey.compliance.series.choice import Chosen
from pqsurvey.compliance.series.rows import lay_out_rows, states_of_rows
from pqsurvey.compliance.series.sources import Source, plt_from_pst, stored_source
from pqsurvey.compliance.supply.limits import SiteLimit, without_limit
from pqsurvey.standards.clauses import CLAUSES, clause_of

_SHARE_ABOVE_CP95 = 0.05
_CURVES = [
    clause
    for clause in map(clause_of, CLAUSES)
    if clause.quantity.measured_on in ("voltage", "three phases")
    and not (clause.order or clause.suffix or clause.stem == "pst")
]
# Farin et al. ask for these curves, although EN 50160 has no limit for them.
_CURVES_WITHOUT_LIMIT = ("dc", "zero_unbalance")


class ChannelWeek(NamedTuple):
    """The valid values of one channel in one week, in its stored unit."""

    channel: str
    values: Floats
    n_excluded: int
    n_expected: int
    rows_a_step: float
    has_spread: bool
    """Whether the table also gives its mean and its standard deviation."""
    doubt: str | None


class Histogram(NamedTuple):
    """How often a quantity had each level in one week, with all phases together."""

    quantity: str
    levels: Floats
    counts: NDArray[np.int64]


def list_channel_weeks(week: SiteWeek) -> Iterator[ChannelWeek]:
    """Yield every stored channel that has values in the week, and each Plt derived from Pst."""
    found = [(one, stored_source(week, one)) for one in week.channels.series if one != FLAG]
    for phase in (*TO_NEUTRAL, *LINE_TO_LINE):
        if plt := plt_from_pst(week, phase, sliding=False):
            found.append((Channel("plt", phase), plt))
    yield from filter(None, (_channel_week(week, channel, source) for channel, source in found))


def count_levels(week: SiteWeek, assessed: Sequence[AssessedSeries]) -> Iterator[Histogram]:
    """Yield the histograms for the duration curves. They keep flagged and uncertain values."""
    for clause in _CURVES:
        phases = [one for one in assessed if one.clause == clause]
        if phases and phases[0].limit.has_own_interval:
            phases = build_series(week, _at_ten_minutes(phases[0].limit))
        elif not phases and clause.name in _CURVES_WITHOUT_LIMIT:
            phases = build_series(week, without_limit(clause))
        if sound := [one for one in phases if len(one.values) and not _is_doubtful(one)]:
            yield _histogram(clause.name, sound, levels_a_unit=10 if clause.is_band else 100)


def _channel_week(week: SiteWeek, channel: Channel, source: Source) -> ChannelWeek | None:
    chosen, series = Chosen.of(source), source.series
    rows = lay_out_rows(chosen, week.period)
    n_rows = len(rows.time_s)
    if not n_rows and not series.stuck:
        return None
    is_valid = states_of_rows(week, channel, chosen, rows) == State.VALID
    values = series.values[rows.places][is_valid]
    cause = series.stuck.cause if series.stuck else None
    n_excluded = n_rows - len(values)
    for doubt in reversed(series.doubts):
        values = values[~np.isnan(values)]
        n_in_doubt = np.count_nonzero(~np.isnan(doubt.alternatives[rows.places][is_valid]))
        if n_in_doubt > _SHARE_ABOVE_CP95 * n_rows:
            cause = doubt.cause
    is_voltage = channel == Channel("voltage", channel.phase) and channel.phase != "N"
    rows_a_step = max(rows.steps_s[0] / rows.row_s, 1)
    return ChannelWeek(
        source.name, values, n_excluded, rows.n_expected, rows_a_step, is_voltage, cause
    )


def _at_ten_minutes(limit: SiteLimit) -> SiteLimit:
    """Curves of many sites are added up, so each must count the same kind of interval."""
    return without_limit(limit.clause)._replace(is_of_nominal=limit.is_of_nominal)


def _is_doubtful(series: AssessedSeries) -> bool:
    if series.is_certain:
        return series.lacks_values
    is_uncertain = (series.values != series.worst_values) & (series.states <= ValueState.UNCERTAIN)
    return series.lacks_values or is_uncertain.mean() > _SHARE_ABOVE_CP95


def _histogram(quantity: str, phases: Sequence[AssessedSeries], levels_a_unit: int) -> Histogram:
    kept = [one.values[one.states <= ValueState.FLAGGED] for one in phases]
    weights = np.repeat([min(one.row_s / one.step_s, 1) for one in phases], list(map(len, kept)))
    scaled = levels_a_unit * np.concatenate(kept)
    is_known = ~np.isnan(scaled)
    rounded = np.trunc(scaled + np.copysign(0.5, scaled))[is_known]
    levels, level_of = np.unique(rounded, return_inverse=True)
    counts = np.ceil(np.bincount(level_of, weights[is_known], len(levels)).round(9))
    return Histogram(quantity, levels / levels_a_unit + 0, counts.astype(np.int64))
