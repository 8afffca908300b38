"""Turns assessed series into the Arrow tables that DuckDB reads."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pqsurvey.common.arrays import Floats
from pqsurvey.compliance.series.assessed_series import STATE_NAMES, AssessedSeries, ValueState
from pqsurvey.standards.clauses import POSITION
from pqsurvey.standards.wording import listed

_MOST_DOUBTS_NAMED = 3
_COUNTED = ValueState.COUNTED.value


class Check(NamedTuple):
    """A row of the table `checks` in `inputs.sql`."""

    check_id: int
    week_id: int
    position: int
    clause: str
    phase: str | None
    lower: float
    upper: float
    upper_at_worst: float
    percentile: float
    form: str
    is_band: bool
    is_yearly: bool
    usual: float | None
    n_expected: int
    n_unproven: int
    row_s: int
    step_s: int
    cannot_pass: bool
    cannot_fail: bool
    lacks_values: bool
    strictest_limit: float
    loosest_limit: float
    limit_below: float
    unit: str
    nominal: float | None
    is_of_nominal: bool
    is_rescaled: bool
    unconfirmed: bool
    channel: str | None
    doubt: str | None
    remedy: str | None
    methods: tuple[str, ...]

    @property
    def has_other_form(self) -> bool:
        """Whether it needs more than the counts and CP95. `other_forms.sql` gives the rest."""
        return self.is_band or self.form == "mean" or self.percentile not in (95, 100)


def describe_check(series: AssessedSeries, check_id: int, week_id: int) -> Check:
    """Return what the SQL needs to know of a series besides its values."""
    limit, clause = series.limit, series.clause
    terms, doubts = limit.strictest.terms, series.doubts
    form = "mean" if clause.is_of_mean else "percentile"
    if terms.each_side and clause.is_band:
        form = "low percentile" if terms.ranked_from_below else "each side"
    return Check(
        check_id=check_id,
        week_id=week_id,
        position=POSITION[clause.name],
        clause=clause.name,
        phase=series.phase,
        lower=limit.loosest.lower,
        upper=limit.loosest.upper,
        upper_at_worst=limit.upper_at_worst,
        percentile=terms.percentile,
        form=form,
        is_band=clause.is_band,
        is_yearly=terms.window == "year",
        usual=terms.usual,
        n_expected=series.n_expected,
        n_unproven=series.n_unproven,
        row_s=series.row_s,
        step_s=series.step_s,
        cannot_pass=series.cannot_pass,
        cannot_fail=series.cannot_fail,
        lacks_values=series.lacks_values,
        strictest_limit=limit.strictest.limit,
        loosest_limit=limit.loosest.limit,
        limit_below=limit.strictest.limit_below,
        unit=clause.unit,
        nominal=series.nominal,
        is_of_nominal=limit.is_of_nominal,
        is_rescaled=series.is_rescaled,
        unconfirmed=terms.unconfirmed,
        channel=series.main_source,
        doubt=listed((one.cause for one in doubts), _MOST_DOUBTS_NAMED) if doubts else None,
        remedy=listed((one.remedy for one in doubts), _MOST_DOUBTS_NAMED) if doubts else None,
        methods=series.notes,
    )


def values_table(checks: Mapping[int, AssessedSeries]) -> pa.Table:
    """Return the rows of all series, each under its `check_id`."""
    series = list(checks.values())
    values = _nullable(_concatenate([one.values for one in series], np.float64))
    worst_values = values
    if not all(one.is_certain for one in series):
        worst_values = _nullable(_concatenate([one.worst_values for one in series], np.float64))
    states = _concatenate([one.states for one in series], np.int8)
    return pa.table(
        {
            "check_id": np.array(list(checks), np.int32).repeat(
                [len(one.values) for one in series]
            ),
            "value": values,
            "worst_value": worst_values,
            "state": pa.DictionaryArray.from_arrays(states, STATE_NAMES, safe=False),
        }
    )


def left_out_table(checks: Mapping[int, AssessedSeries]) -> pa.Table:
    """Return the rows that do not count, without their worst case."""
    rows = [np.flatnonzero(one.states != _COUNTED) for one in checks.values()]
    pairs = list(zip(checks.values(), rows, strict=True))
    states = _concatenate([one.states[own] for one, own in pairs], np.int8)
    return pa.table(
        {
            "check_id": np.array(list(checks), np.int32).repeat(list(map(len, rows))),
            "value": _nullable(_concatenate([one.values[own] for one, own in pairs], np.float64)),
            "state": pa.DictionaryArray.from_arrays(states, STATE_NAMES, safe=False),
        }
    )


def channel_lists(arrays: Sequence[Floats], first_channel_id: int) -> pa.Table:
    """Return a row with the list of values of each channel."""
    ends = np.cumsum([0, *map(len, arrays)], dtype=np.int32)
    lists = pa.ListArray.from_arrays(ends, _concatenate(arrays, np.float64))
    ids = np.arange(len(arrays), dtype=np.int32) + first_channel_id
    return pa.table({"channel_id": ids, "valid_values": lists})


def table_of(records: Sequence[Any]) -> pa.Table:
    """Return named tuples of one type as a table. There must be at least one."""
    return pa.table(dict(zip(records[0]._fields, zip(*records, strict=True), strict=True)))


def _concatenate(arrays: Sequence[NDArray[Any]], dtype: type) -> NDArray[Any]:
    return np.concatenate([np.empty(0, dtype), *arrays])


def _nullable(values: Floats) -> pa.Array:
    """DuckDB would count NaN as a value, and sort it highest."""
    is_missing = np.isnan(values)
    return pa.array(values, mask=is_missing if is_missing.any() else None)
