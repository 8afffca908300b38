"""The values behind the table `cp95` and the duration curves, which need no limit."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pqparsers.model.channels import LINE_TO_LINE, TO_NEUTRAL, Channel
from pqparsers.model.value_grid import FLAG
from pqsurvey.common.arrays import Floats, Indices
from pqsurvey.compliance.screening.site_week import SiteWeek
from pqsurvey.compliance.screening.states import State
from pqsurvey.compliance.series.assessed_series import AssessedSeries, ValueState
from pqsurvey.compliance.series.building import build_series
from pqsurvey.compliance.series.choice import Chosen
from pqsurvey.compliance.series.rows import Rows, kind_of_states, lay_out_rows, states_of_rows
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


class _Layout(NamedTuple):
    rows: Rows
    valid: Indices
    """The intervals of the timeline that hold the valid rows' values."""


def list_channel_weeks(week: SiteWeek) -> Iterator[ChannelWeek]:
    """Yield every stored channel that has values in the week, and each Plt derived from Pst."""
    found = [(one, stored_source(week, one)) for one in week.channels.series if one != FLAG]
    for phase in (*TO_NEUTRAL, *LINE_TO_LINE):
        if plt := plt_from_pst(week, phase, sliding=False):
            found.append((Channel("plt", phase), plt))
    # Nearly all channels have values in the same intervals, so their rows are laid out once.
    layouts: dict[object, _Layout] = {}
    for channel, source in found:
        series = source.series
        spans_s = None if source.spans_s is None else source.spans_s.tobytes()
        key = series.is_recorded.tobytes(), id(series.steps_s), spans_s, kind_of_states(channel)
        if key not in layouts:
            layouts[key] = _lay_out(week, channel, source)
        if len(layouts[key].rows.time_s) or series.stuck:
            yield _channel_week(channel, source, layouts[key])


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


def _lay_out(week: SiteWeek, channel: Channel, source: Source) -> _Layout:
    chosen = Chosen.of(source)
    rows = lay_out_rows(chosen, week.period)
    is_valid = states_of_rows(week, channel, chosen, rows) == State.VALID
    return _Layout(rows, np.arange(source.timeline.n)[rows.places][is_valid])


def _channel_week(channel: Channel, source: Source, layout: _Layout) -> ChannelWeek:
    series, (rows, valid) = source.series, layout
    values, n_rows = series.values.take(valid), len(rows.time_s)
    causes = [
        doubt.cause
        for doubt in series.doubts
        if np.count_nonzero(~np.isnan(doubt.alternatives[valid])) > _SHARE_ABOVE_CP95 * n_rows
    ]
    if series.stuck:
        causes.append(series.stuck.cause)
    return ChannelWeek(
        channel=source.name,
        values=values[~np.isnan(values)] if series.doubts else values,
        n_excluded=n_rows - len(valid),
        n_expected=rows.n_expected,
        rows_a_step=max(rows.steps_s[0] / rows.row_s, 1),
        has_spread=kind_of_states(channel) == "voltage" and channel.phase != "N",
        doubt=causes[0] if causes else None,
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
