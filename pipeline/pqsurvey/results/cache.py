"""The DuckDB database that keeps assessed weeks, so that unchanged ones are not assessed again."""

import tempfile
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import duckdb
import pyarrow as pa

from pqsurvey.common.errors import SurveyError
from pqsurvey.common.files import patiently, replacing, write_durably
from pqsurvey.common.fingerprints import code_fingerprint, fingerprint
from pqsurvey.common.times import Period, instant
from pqsurvey.compliance.batch import WEEKLY_TABLES, BatchResult, Rules, sql_file
from pqsurvey.compliance.plan import SitePlan
from pqsurvey.compliance.polyphase import SiteEvent
from pqsurvey.store.transaction import Store

Connection = duckdb.DuckDBPyConnection

_OTHER_RULES_KEPT = 3
_SITE_TABLES = ("sites", "findings", "events", "exclusions")
_idle_engines: WeakKeyDictionary[Store, Connection] = WeakKeyDictionary()


@cache
def _method() -> str:
    """Another release, or other code, may give other results, and so gets another file."""
    return fingerprint(code_fingerprint(), duckdb.__version__)[:8]


def results_path(root: Path, rules_print: str) -> Path:
    return root / "results" / f"{_method()}-{rules_print[:16]}.duckdb"


@contextmanager
def opened(store: Store, path: Path | None, *, write: bool = False) -> Iterator[Connection]:
    """The store is held for reading, as DuckDB lets only one process open a file to write."""
    try:
        with store.reading(), _connection(store) as database:
            database.execute("SET TimeZone = 'UTC'")
            if path and (write or path.exists()):
                _attach(database, path, write)
            elif path:
                database.execute("ATTACH ':memory:' AS results; USE results")
                _define(database)
            yield database
    except duckdb.OutOfMemoryException as error:
        raise SurveyError(
            f"{str(error).splitlines()[0]}. Choose fewer sites or a shorter period."
        ) from None
    except (duckdb.IOException, duckdb.FatalException, duckdb.TransactionException) as error:
        raise SurveyError(
            f"{str(error).splitlines()[0]}. Check the free disk space and run the command again. "
            "If it recurs, run 'pqsurvey status --verify', and delete store/results, a mere cache."
        ) from None


@contextmanager
def _connection(store: Store) -> Iterator[Connection]:
    """Starting DuckDB takes longer than most queries, so it is kept for the store's next use."""
    engine = _idle_engines.pop(store, None)
    if engine is None:
        # DuckDB would spill a large sort into the current folder. It makes and removes this one.
        spill = Path(tempfile.gettempdir(), f"pqsurvey-{uuid.uuid4().hex}")
        engine = duckdb.connect(config={"temp_directory": str(spill)})
    with ExitStack() as on_error:
        on_error.callback(engine.close)
        with engine.cursor() as database:
            yield database
        try:
            engine.execute("DETACH DATABASE IF EXISTS results")
        except (duckdb.IOException, duckdb.FatalException):
            return  # only the checkpoint failed, and the log holds every committed change
        on_error.pop_all()
    _idle_engines[store] = engine


def _attach(database: Connection, path: Path, write: bool) -> None:
    if not path.exists():
        _create(path)
    mode = "" if write else "(READ_ONLY)"
    attach = f"ATTACH {_literal(path)} AS results {mode}; USE results"
    patiently(lambda: database.execute(attach), duckdb.IOException)


def _create(path: Path) -> None:
    """Made under another name, so that a kill cannot leave a file without its tables."""
    path.parent.mkdir(exist_ok=True)
    newest_first = sorted(
        path.parent.glob(f"{_method()}-*.duckdb"), key=lambda p: -p.stat().st_mtime
    )
    spared = tuple(other.name for other in newest_first[:_OTHER_RULES_KEPT])
    for other in path.parent.iterdir():
        if not other.name.startswith(spared):
            with suppress(PermissionError):  # open in another program
                other.unlink()
    with replacing(path) as draft:
        write_durably(draft, _empty_file())


@cache
def _empty_file() -> bytes:
    with tempfile.TemporaryDirectory(prefix="pqsurvey-") as folder:
        path = Path(folder, "empty.duckdb")
        with duckdb.connect(path) as database:
            _define(database)
            # Closing writes a checkpoint too, but hides its failure.
            database.execute("CHECKPOINT")
        return path.read_bytes()


def _define(database: Connection) -> None:
    """The views are kept with the tables, since making them takes longer than most queries."""
    stand_ins = {
        "register": "site",
        "site_errors": "site severity message",
        "site_standards": "site standard",
    }
    for name, columns in stand_ins.items():
        schema = pa.schema(dict.fromkeys(columns.split(), pa.string()))
        database.register(name, schema.empty_table())
    database.execute("SET VARIABLE period_start = now(); SET VARIABLE period_end = now()")
    for name in ("channels", "results", "views", "highlights"):
        database.execute(sql_file(name))


def _literal(path: Path) -> str:
    return "'{}'".format(str(path).replace("'", "''"))


def rows_of(database: Connection, query: str) -> list[dict[str, Any]]:
    return list(database.sql(query).to_arrow_table().to_pylist())


def site_fingerprints(database: Connection) -> dict[str, str]:
    table = database.sql("SELECT site, fingerprint FROM kept.sites").to_arrow_table()
    return dict(zip(table[0].to_pylist(), table[1].to_pylist(), strict=True))


def week_fingerprints(database: Connection, sites: Sequence[str]) -> set[tuple[str, str]]:
    query = "SELECT site, fingerprint FROM kept.weeks WHERE site IN (SELECT unnest(?::VARCHAR[]))"
    table = database.sql(query, params=[sites]).to_arrow_table()
    return set(zip(table[0].to_pylist(), table[1].to_pylist(), strict=True))


def save_weeks(
    database: Connection, results: Sequence[BatchResult], plans: Mapping[str, SitePlan]
) -> None:
    """Replace the weeks in `results`. Call it within a transaction."""
    facts = {
        (site, w.period): w
        for site in {s for r in results for s in r.events}
        for w in plans[site].weeks
    }
    done = [(n, *week) for n, result in enumerate(results) for week in enumerate(result.weeks)]
    if not done:
        return
    rows = [
        {
            "batch": batch,
            "week_id": week_id,
            "site": site,
            "week_start": instant(start),
            "week_end": instant(end),
            "fingerprint": facts[site, (start, end)].fingerprint,
            "recorded_pct": 100 * facts[site, (start, end)].recorded_s / (end - start),
            "has_event_list": facts[site, (start, end)].has_event_list,
        }
        for batch, week_id, (site, (start, end)) in done
    ]
    database.register("new_weeks", pa.Table.from_pylist(rows))
    _delete_weeks(database, "SEMI JOIN new_weeks USING (site, week_start)")
    for name in WEEKLY_TABLES:
        tables = [(n, result.tables[name]) for n, result in enumerate(results) if result.weeks]
        numbered = [t.append_column("batch", pa.repeat(n, t.num_rows)) for n, t in tables]
        if not (filled := [table for table in numbered if table.num_rows]):
            continue
        database.register("new_rows", pa.concat_tables(filled))
        week_columns = "*" if name == "weeks" else "batch, week_id, site, week_start"
        database.execute(
            f"INSERT INTO kept.{name} BY NAME SELECT * EXCLUDE (batch, week_id) "
            f"FROM new_rows JOIN (SELECT {week_columns} FROM new_weeks) USING (batch, week_id)"
        )


def mark_unfinished(database: Connection, sites: Sequence[str]) -> None:
    database.execute("DELETE FROM kept.sites WHERE site IN (SELECT unnest(?::VARCHAR[]))", [sites])
    database.execute("INSERT INTO kept.sites (site) SELECT unnest(?::VARCHAR[])", [sites])


def save_sites(
    database: Connection,
    plans: Mapping[str, SitePlan | None],
    fingerprints: Mapping[str, str],
    events: Mapping[str, Sequence[SiteEvent]],
) -> None:
    """Replace what is kept for whole sites, and drop the weeks that they no longer have.

    A site without a plan is forgotten. Call it within a transaction.
    """
    names = [list(plans)]
    listed = "site IN (SELECT unnest(?::VARCHAR[]))"
    current = [w.fingerprint + site for site, plan in plans.items() if plan for w in plan.weeks]
    database.execute(
        "CREATE OR REPLACE TEMP TABLE lapsed AS SELECT site, week_start FROM kept.weeks "
        f"WHERE {listed} AND fingerprint || site NOT IN (SELECT unnest(?::VARCHAR[]))",
        [*names, current],
    )
    _delete_weeks(database, "SEMI JOIN lapsed USING (site, week_start)")
    rows: dict[str, list[dict[str, Any]]] = {name: [] for name in _SITE_TABLES}
    for site, plan in plans.items():
        if plan:
            rows["sites"].append(_site_row(plan, fingerprints[site]))
            rows["findings"] += [
                {"site": site, "severity": one.severity, "message": one.message}
                | _bounds(one.period)
                for one in dict.fromkeys(found._replace(fault=None) for found in plan.findings)
            ]
            rows["exclusions"] += [
                {"site": site, "exclusion": one.key, "reason": one.reason} | _bounds(one.period)
                for one in plan.inputs.exclusions
            ]
            rows["events"] += [_event_row(site, event) for event in events[site]]
    for name, new in rows.items():
        database.execute(f"DELETE FROM kept.{name} WHERE {listed}", names)
        if new:
            database.register("new_rows", pa.Table.from_pylist(new))
            database.execute(f"INSERT INTO kept.{name} BY NAME FROM new_rows")


def judge_years(database: Connection, sites: Sequence[str], rules: Rules) -> None:
    """A new or a lapsed week changes the years of the weeks after it. Call it last."""
    database.execute("SET VARIABLE changed_sites = ?::VARCHAR[]", [sites])
    database.execute("SET VARIABLE weeks_overlap = ?", [rules.weeks == "sliding"])
    for name in ("min_recorded_pct", "min_valid_pct"):
        database.execute(f"SET VARIABLE {name} = ?", [getattr(rules, name)])
    database.execute(sql_file("years"))


def _delete_weeks(database: Connection, selection: str) -> None:
    database.execute(
        f"CREATE OR REPLACE TEMP TABLE old AS SELECT site, week_start FROM kept.weeks {selection}"
    )
    if database.sql("FROM old").to_arrow_table().num_rows:
        for name in WEEKLY_TABLES:
            database.execute(
                f"DELETE FROM kept.{name} AS t USING old "
                "WHERE t.site = old.site AND t.week_start = old.week_start"
            )


def _site_row(plan: SitePlan, site_print: str) -> dict[str, Any]:
    supply = plan.fit.supply
    return {
        "site": plan.inputs.site.site,
        "fingerprint": site_print,
        "voltage_level": plan.level,
        "nominal_v": supply.nominal_v,
        "nominal_frequency_hz": supply.frequency_hz,
        "phases": " ".join(supply.phases),
        "wiring": supply.wiring,
    }


def _bounds(period: Period | None) -> dict[str, Any]:
    return {"start": period and instant(period[0]), "end": period and instant(period[1])}


def _event_row(site: str, event: SiteEvent) -> dict[str, Any]:
    return {
        "site": site,
        "time": instant(event.start_ms / 1000),
        "duration_s": (event.end_ms - event.start_ms) / 1000,
        "kind": event.kind,
        "magnitude_pct": event.magnitude_pct,
        "phases": event.phases,
    }
