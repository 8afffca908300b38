"""The task that assesses a batch of weeks: screens their data, and runs the SQL files."""

import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import duckdb
import numpy as np
import pyarrow as pa

from pqparsers.model.export import Event
from pqparsers.model.value_grid import INTERVAL_S
from pqsurvey.common.errors import SurveyError
from pqsurvey.common.times import Period, describe, instant, overlap_s
from pqsurvey.compliance.candidates import own_interval_s
from pqsurvey.compliance.faults import Fault
from pqsurvey.compliance.polyphase import SiteEvent, site_events
from pqsurvey.compliance.recorded import Alternative, read_alternatives, recorded_about
from pqsurvey.compliance.sql_inputs import SiteLimits, SqlInputs
from pqsurvey.compliance.states import Evidence, State
from pqsurvey.compliance.supply import Supply
from pqsurvey.compliance.week_data import WeekData, screened
from pqsurvey.inputs.exclusions import Exclusion
from pqsurvey.inputs.settings import WeekKind
from pqsurvey.standards.clauses import clause_of
from pqsurvey.standards.standard import Standard
from pqsurvey.store.read.matrices import Matrix, StoredFile, read_matrices
from pqsurvey.store.store_paths import Table

_FROM_SQL = ("weeks", "verdicts", "cp95", "distributions", "effects")
WEEKLY_TABLES = (*_FROM_SQL, "excluded", "week_findings")

_SQL = Path(__file__).parent / "sql"
_INPUTS = ("weeks", "channels", "tests", "unmeasured", "counts", "trials")
_STEPS = ("percentiles", "exceedances", "verdicts", "distributions", "outputs")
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
    standard: Standard
    supply: Supply
    other_nominals_v: Sequence[float]
    weeks: Sequence[Period]
    files: dict[Table, list[StoredFile]]
    event_lists: Sequence[Period]
    faults: Sequence[Fault]
    exclusions: Sequence[Exclusion]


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
        events = {one.site: _events(one) for one in batch.sites}
        weeks = [(one.site, week) for one in batch.sites for week in one.weeks]
        return BatchResult(weeks, _assess(batch, events) if weeks else {}, events)
    except OSError as error:
        raise SurveyError(
            f"The store cannot be read: {str(error).splitlines()[0]}. 'pqsurvey status --verify' "
            "finds the damage, and 'pqsurvey rebuild' mends it."
        ) from None


def sql_file(name: str) -> str:
    return (_SQL / f"{name}.sql").read_text(encoding="utf-8")


def _events(site: SiteWeeks) -> list[SiteEvent]:
    listed: list[Event] = []
    for file in site.files["events"]:
        table = file.read()
        columns = [table["time"].cast(pa.int64()), *(table[name] for name in Event._fields[1:])]
        listed += map(Event._make, zip(*(column.to_pylist() for column in columns), strict=True))
    return site_events(listed, site.supply, site.standard.interruption_below_pct)


def _assess(batch: Batch, events: dict[str, list[SiteEvent]]) -> dict[str, pa.Table]:
    inputs = SqlInputs(batch.rules.min_recorded_pct)
    for site in batch.sites:
        limits = SiteLimits.of(site.standard, site.supply)
        for data in _screened_weeks(site, limits, events[site.site], batch.rules):
            _add_week(inputs, data, site, limits)
    database = _connection()
    database.register("samples", inputs.samples.table())
    for name in ("min_recorded_pct", "min_valid_pct"):
        database.execute(f"SET VARIABLE {name} = ?", [getattr(batch.rules, name)])
    for name in _INPUTS:
        database.execute(f"TRUNCATE {name}")
        if inputs.rows[name]:
            database.register("new_rows", pa.Table.from_pylist(inputs.rows[name]))
            database.execute(f"INSERT INTO {name} BY NAME FROM new_rows")
    for step in _STEPS:
        database.execute(sql_file(step))
    tables = {name: database.sql(f"FROM result_{name}").to_arrow_table() for name in _FROM_SQL}
    return tables | {
        n: pa.Table.from_pylist(inputs.rows[n]) for n in WEEKLY_TABLES if n not in tables
    }


def _screened_weeks(
    site: SiteWeeks, limits: SiteLimits, events: Sequence[SiteEvent], rules: Rules
) -> Iterator[WeekData]:
    matrices = [one for file in site.files["measurements"] for one in read_matrices(file)]
    others = [one for file in site.files["alternatives"] for one in read_alternatives(file)]
    clauses = [(clause_of(name), limit) for name, limit in limits.strictest.items()]
    finer = {c.quantity for c, limit in clauses if own_interval_s(c, limit.terms) != INTERVAL_S}
    details = [one for file in site.files["details"] if finer for one in read_matrices(file)]
    by_quantity = [_of_quantity(quantity, details, others) for quantity in sorted(finer)]
    others = [one for one in others if one.step_s >= INTERVAL_S]
    widths = [limit.limit_below for clause, limit in clauses if clause.quantity == "voltage"]
    evidence = Evidence(
        site.supply,
        events,
        site.event_lists,
        interruption_below=site.standard.interruption_below_pct / 100,
        band_from=1 - min([10, *widths]) / 100,
        exclude_flagged=rules.exclude_flagged,
    )
    for week in site.weeks:
        recorded = recorded_about(week, matrices, others)
        fine = [recorded_about(week, *one) for one in by_quantity if one[0]]
        faults = [one for one in site.faults if overlap_s(one.period, recorded.slots.period)]
        yield screened(week, recorded, fine, evidence, faults, site.other_nominals_v)


def _of_quantity(
    quantity: str, details: Sequence[Matrix], others: Sequence[Alternative]
) -> tuple[list[Matrix], list[Alternative]]:
    cut = (matrix.only(quantity) for matrix in details)
    fine = [one for one in others if one.step_s < INTERVAL_S and one.channel.quantity == quantity]
    return [matrix for matrix in cut if matrix.channels], fine


def _add_week(inputs: SqlInputs, whole: WeekData, site: SiteWeeks, limits: SiteLimits) -> None:
    week_id = len(inputs.rows["weeks"])
    inputs.rows["weeks"].append({"week_id": week_id})
    exclusions = [e for e in site.exclusions if overlap_s(e.period, whole.recorded.slots.period)]
    data = whole.excluding([one.period for one in exclusions]) if exclusions else whole
    inputs.add_channels(week_id, data, site.supply)
    inputs.add_tests(week_id, data, site.supply, limits)
    inputs.rows["excluded"] += [row | {"week_id": week_id} for row in _excluded(data)]
    inputs.rows["week_findings"] += [row | {"week_id": week_id} for row in _contradictions(data)]
    trials = {one.key: [e for e in exclusions if e != one] for one in exclusions}
    for key, kept in [*trials.items(), *([(None, [])] if len(trials) > 1 else [])]:
        trial_id = -1 - len(inputs.rows["trials"])
        inputs.rows["trials"].append({"trial_id": trial_id, "week_id": week_id, "exclusion": key})
        inputs.add_tests(trial_id, whole.excluding([e.period for e in kept]), site.supply, limits)


def _excluded(data: WeekData) -> Iterator[dict[str, Any]]:
    intervals, slots = data.intervals, data.recorded.slots
    part = slots.starting_in(data.period)
    for slot in part.start + np.flatnonzero(intervals.of_others[part] | intervals.of_voltage[part]):
        yield {
            "time": instant(slots.first_s + int(slot) * slots.length_s),
            "step_s": slots.length_s,
            "state": State(intervals.of_others[slot]).label,
            "voltage_state": State(intervals.of_voltage[slot]).label,
            "off_s": round(float(intervals.off_s[slot]), 3),
        }


def _contradictions(data: WeekData) -> Iterator[dict[str, Any]]:
    for event in data.intervals.contradicted:
        period = event.start_ms // 1000, event.end_ms // 1000
        message = (
            f"The measurements contradict the listed {event.kind} {describe(period)}, so it "
            "excludes nothing. Check the list's clock, and the unit of its durations."
        )
        bounds = {"start": instant(period[0]), "end": instant(period[1])}
        yield {"severity": "warning", "message": message} | bounds


def _connection() -> duckdb.DuckDBPyConnection:
    """One for each thread, kept because connecting costs as much as assessing two weeks."""
    if not hasattr(_local, "database"):
        database = duckdb.connect(config={"threads": 1, "temp_directory": ""})
        # The files put the large side of each join first. Estimates would swap the lists there.
        database.execute("SET disabled_optimizers = 'join_order, build_side_probe_side'")
        database.execute(sql_file("inputs"))
        _local.database = database
    connection: duckdb.DuckDBPyConnection = _local.database
    return connection
