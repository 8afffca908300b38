"""The task that assesses a batch of weeks: fills DuckDB's input tables and runs the SQL files."""

import glob
import threading
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from pqparsers.download import Event
from pqsurvey.compliance.candidates import candidates, voltage_channels
from pqsurvey.compliance.findings import Doubt
from pqsurvey.compliance.limits import Standard
from pqsurvey.compliance.polyphase import SiteEvent, site_events
from pqsurvey.compliance.supply import Supply
from pqsurvey.errors import SurveyError
from pqsurvey.inputs.settings import WeekKind
from pqsurvey.times import HOUR_S, Period, overlap_s

WEEKLY_TABLES = ("weeks", "verdicts", "cp95", "excluded", "distributions")
PLT_REACH_S = 2 * HOUR_S
"""A week's first Plt value depends on this much of the week before."""

_SQL = Path(__file__).parent / "sql"
_STEPS = ("intervals", "series", "exceedances", "verdicts", "distributions", "outputs")
_local = threading.local()


@dataclass(frozen=True)
class Rules:
    standard: Standard
    weeks: WeekKind
    min_recorded_pct: float
    min_valid_pct: float
    exclude_flagged: str


@dataclass(frozen=True)
class SiteWeeks:
    """Some of one site's weeks, with all that is needed to assess them."""

    site: str
    supply: Supply
    weeks: Sequence[Period]
    steps_s: Sequence[int]
    measurement_files: Sequence[Path]
    event_files: Sequence[Path]
    event_lists: Sequence[Period]
    doubts: Sequence[Doubt]


class Batch(NamedTuple):
    rules: Rules
    sites: Sequence[SiteWeeks]


class BatchResult(NamedTuple):
    weeks: list[tuple[str, Period]]
    """The site and week that each `week_id` stands for."""
    tables: dict[str, pa.Table]
    events: dict[str, list[SiteEvent]]


def assess_batch(batch: Batch) -> BatchResult:
    try:
        events = {one.site: _events(one, batch.rules.standard) for one in batch.sites}
        weeks = [(one.site, week) for one in batch.sites for week in one.weeks]
        return BatchResult(weeks, _run_sql(batch, events) if weeks else {}, events)
    except (duckdb.IOException, duckdb.InvalidInputException, pa.ArrowException, OSError) as error:
        raise SurveyError(
            f"The store cannot be read: {str(error).splitlines()[0]}. 'pqsurvey status --verify' "
            "finds the damage, and 'pqsurvey rebuild' mends it."
        ) from None


def sql_file(name: str) -> str:
    return (_SQL / f"{name}.sql").read_text(encoding="utf-8")


def _events(site: SiteWeeks, standard: Standard) -> list[SiteEvent]:
    listed: list[Event] = []
    for path in site.event_files:
        table = pq.ParquetFile(path).read()
        columns = [table["time"].cast(pa.int64()), *(table[name] for name in Event._fields[1:])]
        listed += map(Event._make, zip(*(column.to_pylist() for column in columns), strict=True))
    return site_events(listed, site.supply, standard.interruption_below_pct)


def _run_sql(batch: Batch, events: dict[str, list[SiteEvent]]) -> dict[str, pa.Table]:
    database = _connection()
    # DuckDB takes a path for a pattern.
    paths = [glob.escape(str(path)) for one in batch.sites for path in one.measurement_files]
    database.execute("SET VARIABLE paths = ?", [paths])
    for name in ("min_recorded_pct", "min_valid_pct", "exclude_flagged"):
        database.execute(f"SET VARIABLE {name} = ?", [getattr(batch.rules, name)])
    for name, rows in _inputs(batch, events).items():
        database.execute(f"TRUNCATE {name}")
        if rows:
            database.register("new_rows", pa.Table.from_pylist(rows))
            database.execute(f"INSERT INTO {name} BY NAME FROM new_rows")
    for step in _STEPS:
        database.execute(sql_file(step))
    return {name: database.sql(f"FROM result_{name}").to_arrow_table() for name in WEEKLY_TABLES}


def _connection() -> duckdb.DuckDBPyConnection:
    """One for each thread, kept because connecting costs as much as assessing two weeks."""
    if not hasattr(_local, "database"):
        database = duckdb.connect(config={"threads": 1, "temp_directory": ""})
        database.execute(sql_file("channels") + sql_file("inputs"))
        _local.database = database
    connection: duckdb.DuckDBPyConnection = _local.database
    return connection


def _inputs(batch: Batch, events: dict[str, list[SiteEvent]]) -> dict[str, list[dict[str, Any]]]:
    supplies = list(dict.fromkeys(one.supply for one in batch.sites))
    rows: dict[str, list[dict[str, Any]]] = {
        name: [
            row | {"setup_id": setup_id}
            for setup_id, supply in enumerate(supplies)
            for row in make(supply, batch.rules.standard)
        ]
        for name, make in (("candidates", candidates), ("voltage_channels", voltage_channels))
    }
    rows |= {
        name: [] for name in ("sites", "files", "weeks", "doubts", "listed_events", "event_lists")
    }
    for site_id, one in enumerate(batch.sites):
        site = {"site_id": site_id}
        rows["sites"].append(
            site | {"setup_id": supplies.index(one.supply), "steps_s": one.steps_s}
        )
        for _ in one.measurement_files:
            rows["files"].append(site | {"file_index": len(rows["files"])})
        for week in one.weeks:
            week_id = {"week_id": len(rows["weeks"])}
            rows["weeks"].append(site | week_id | _in_ms(week))
            rows["doubts"] += [
                week_id | {"phases": doubt.phases, "reason": doubt.reason}
                for doubt in one.doubts
                if overlap_s(doubt.period, week)
            ]
        rows["event_lists"] += [site | _in_ms(period) for period in one.event_lists]
        rows["listed_events"] += [site | mark for mark in _marks(events[one.site], one.weeks)]
    return rows


def _in_ms(period: Period) -> dict[str, int]:
    return {"start_ms": 1000 * period[0], "end_ms": 1000 * period[1]}


def _marks(events: Iterable[SiteEvent], weeks: Sequence[Period]) -> Iterable[dict[str, Any]]:
    for event in events if weeks else ():
        marks = [((event.start_ms, event.end_ms), False)] if event.kind != "other" else []
        for (start_ms, end_ms), interrupts in marks + [(p, True) for p in event.interruptions_ms]:
            if end_ms >= 1000 * (weeks[0][0] - PLT_REACH_S) and start_ms < 1000 * weeks[-1][1]:
                yield {"start_ms": start_ms, "end_ms": end_ms, "interrupts": interrupts}
