"""Hands assessed series to DuckDB, runs the SQL files of this folder, and returns their tables."""

import threading
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import duckdb
import pyarrow as pa

from pqsurvey.common.arrays import Floats
from pqsurvey.compliance.rules import Rules
from pqsurvey.compliance.series.assessed_series import AssessedSeries, ValueState
from pqsurvey.compliance.series.channel_values import ChannelWeek
from pqsurvey.compliance.sql.arrow_rows import (
    channel_lists,
    describe_check,
    left_out_table,
    table_of,
    values_table,
)

RESULT_TABLES = ("weeks", "verdicts", "yearly_counts", "cp95", "effects")

_ROWS_IN_A_PORTION = 4_000_000
"""The values are counted a portion at a time, which keeps the memory small."""
_COUNTED = ValueState.COUNTED.value
_local = threading.local()


class _Channel(NamedTuple):
    channel_id: int
    week_id: int
    channel: str
    n_excluded: int
    n_expected: int
    rows_a_step: float
    has_spread: bool
    doubt: str | None
    check_id: int | None
    """The check that counts exactly this channel's values, if there is one."""


@cache
def sql_file(name: str) -> str:
    """Return the text of one of this folder's SQL files."""
    return Path(__file__).with_name(f"{name}.sql").read_text(encoding="utf-8")


def define_rule(database: duckdb.DuckDBPyConnection, rules: Rules) -> None:
    """Give a connection the macros of `rule.sql` and the settings that they use."""
    for name in ("min_recorded_pct", "min_valid_pct"):
        database.execute(f"SET VARIABLE {name} = ?", [getattr(rules, name)])
    database.execute(sql_file("rule"))


class Judge:
    """Collects the series of some weeks, and then gives their verdicts."""

    def __init__(self, rules: Rules) -> None:
        self._database = _empty_database()
        define_rule(self._database, rules)
        self._n_weeks = self._n_what_ifs = self._n_checks = self._n_channels = self._n_rows = 0
        self._series: list[tuple[int, AssessedSeries]] = []
        self._channels: list[tuple[_Channel, Floats]] = []

    def add_week(self, series: Sequence[AssessedSeries], channels: Iterable[ChannelWeek]) -> int:
        """Add one site-week, and return its `week_id`. The ids count up from 0."""
        week_id = self._n_weeks
        self._n_weeks += 1
        numbered = enumerate(series, self._n_checks + len(self._series))
        checks = {one.main_source: (check_id, one) for check_id, one in numbered}
        for channel in channels:
            # Most harmonics are judged as they are stored, so their CP95 is computed only once.
            check_id, check = checks.get(channel.channel, (None, None))
            if check is None or channel.has_spread or not _counts_exactly(check, channel.values):
                check_id = None
            values = channel.values if check_id is None else channel.values[:0]
            row = _Channel(self._n_channels, week_id, channel.channel, *channel[2:], check_id)
            self._channels.append((row, values))
            self._n_channels += 1
            self._n_rows += len(values)
        self._add_series(week_id, series)
        return week_id

    def add_what_if(
        self, week_id: int, exclusion: str | None, series: Sequence[AssessedSeries]
    ) -> None:
        """Add a week's series as they are without one exclusion, or (None) without all of them."""
        self._n_what_ifs += 1
        row = [-self._n_what_ifs, week_id, exclusion]
        self._database.execute("INSERT INTO what_ifs VALUES (?, ?, ?)", row)
        self._add_series(-self._n_what_ifs, series)

    def finish(self) -> dict[str, pa.Table]:
        """Return each of the `RESULT_TABLES` for all the weeks that were added."""
        self._count_portion()
        database = self._database
        database.execute("INSERT INTO weeks FROM range(?)", [self._n_weeks])
        database.execute(sql_file("verdicts"))
        database.execute(sql_file("outputs"))
        return {one: database.sql(f"FROM result_{one}").to_arrow_table() for one in RESULT_TABLES}

    def _add_series(self, week_id: int, series: Sequence[AssessedSeries]) -> None:
        self._series += ((week_id, one) for one in series)
        self._n_rows += sum(len(one.values) for one in series)
        if self._n_rows >= _ROWS_IN_A_PORTION:
            self._count_portion()

    def _count_portion(self) -> None:
        if self._series:
            numbered = list(enumerate(self._series, self._n_checks))
            checks = [describe_check(one, n, week) for n, (week, one) in numbered]
            self._insert("checks", checks)
            series = {n: one for n, (_, one) in numbered}
            self._run_on("assessed_values", values_table(series), "counts")
            # Each of the other two files needs few of the rows, and is given only those.
            if left_out := left_out_table(series):
                self._run_on("assessed_values", left_out, "left_out_counts")
            if others := {
                one.check_id: series[one.check_id] for one in checks if one.has_other_form
            }:
                self._run_on("assessed_values", values_table(others), "other_forms")
        if self._channels:
            rows, arrays = zip(*self._channels, strict=True)
            self._insert("channels", rows)
            values = channel_lists(arrays, rows[0].channel_id)
            self._run_on("channel_values", values, "channel_statistics")
        self._n_checks += len(self._series)
        self._series, self._channels, self._n_rows = [], [], 0

    def _insert(self, name: str, records: Sequence[Any]) -> None:
        self._database.register("new_rows", table_of(records))
        self._database.execute(f"INSERT INTO {name} BY NAME FROM new_rows")

    def _run_on(self, name: str, values: pa.Table, file: str) -> None:
        self._database.register(name, values)
        self._database.execute(sql_file(file))
        self._database.unregister(name)


def _counts_exactly(series: AssessedSeries, values: Floats) -> bool:
    counted: bytes = series.values[series.states == _COUNTED].tobytes()
    return counted == values.tobytes()


def _empty_database() -> duckdb.DuckDBPyConnection:
    """Each thread keeps its connection, because connecting costs as much as assessing two weeks."""
    if not hasattr(_local, "database"):
        _local.database = duckdb.connect(config={"threads": 1, "temp_directory": ""})
        # The files put the large side of each join first. DuckDB cannot see the size of an Arrow
        # table, and would swap the sides.
        _local.database.execute("SET disabled_optimizers = 'join_order, build_side_probe_side'")
    database: duckdb.DuckDBPyConnection = _local.database
    database.execute("USE memory; DETACH DATABASE IF EXISTS batch")
    database.execute("ATTACH ':memory:' AS batch; USE batch")
    database.execute(sql_file("inputs"))
    return database
