"""Writes assessed weeks and sites into the cache. Call each function within a transaction."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import pyarrow as pa

from pqsurvey.common.times import Period, instant, joined
from pqsurvey.compliance.assess import BatchResult
from pqsurvey.compliance.plan import SitePlan
from pqsurvey.compliance.rules import Rules
from pqsurvey.compliance.screening.events import SiteEvent
from pqsurvey.compliance.sql.judge import RESULT_TABLES, define_rule
from pqsurvey.compliance.week_tables import WEEK_TABLES
from pqsurvey.results.cache import Connection, sql_file
from pqsurvey.store.column_records import not_understood
from pqsurvey.store.ledger import Ledger

_WEEKLY_TABLES = (*RESULT_TABLES, *WEEK_TABLES)
_SITE_TABLES = ("not_understood", "sites", "findings", "events", "exclusions")


def save_weeks(
    database: Connection, results: Sequence[BatchResult], plans: Mapping[str, SitePlan]
) -> None:
    """Replace the weeks in `results`."""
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
    for name in _WEEKLY_TABLES:
        tables = [(n, one.tables[name]) for n, one in enumerate(results) if name in one.tables]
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
    """Make these sites look outdated, in case the run is stopped before they are saved."""
    database.execute("DELETE FROM kept.sites WHERE site IN (SELECT unnest(?::VARCHAR[]))", [sites])
    database.execute("INSERT INTO kept.sites (site) SELECT unnest(?::VARCHAR[])", [sites])


def save_sites(
    database: Connection,
    plans: Mapping[str, SitePlan | None],
    fingerprints: Mapping[str, str],
    events: Mapping[str, Sequence[SiteEvent]],
) -> None:
    """Replace what is kept for whole sites, and drop the weeks that they no longer have.

    A site without a plan is forgotten.
    """
    names = [list(plans)]
    listed = "site IN (SELECT unnest(?::VARCHAR[]))"
    current = [w.fingerprint + site for site, plan in plans.items() if plan for w in plan.weeks]
    database.execute(
        "CREATE OR REPLACE TEMP TABLE outdated AS SELECT site, week_start FROM kept.weeks "
        f"WHERE {listed} AND fingerprint || site NOT IN (SELECT unnest(?::VARCHAR[]))",
        [*names, current],
    )
    _delete_weeks(database, "SEMI JOIN outdated USING (site, week_start)")
    rows: dict[str, list[dict[str, Any]]] = {name: [] for name in _SITE_TABLES}
    for site, plan in plans.items():
        if plan:
            rows["sites"].append(_site_row(plan, fingerprints[site]))
            rows["findings"] += [
                {"site": site, "severity": one.severity, "message": one.message}
                | _bounds(one.period)
                for one in dict.fromkeys(found._replace(problem=None) for found in plan.findings)
            ]
            rows["exclusions"] += [
                {"site": site, "exclusion": one.key, "reason": one.reason} | _bounds(one.period)
                for one in plan.inputs.exclusions
            ]
            rows["not_understood"] += _not_understood_rows(site, plan.inputs.ledger)
            rows["events"] += [_event_row(site, event) for event in events[site]]
    for name, new in rows.items():
        database.execute(f"DELETE FROM kept.{name} WHERE {listed}", names)
        if new:
            database.register("new_rows", pa.Table.from_pylist(new))
            database.execute(f"INSERT INTO kept.{name} BY NAME FROM new_rows")


def judge_years(database: Connection, sites: Sequence[str], rules: Rules) -> None:
    """Judge the yearly clauses of these sites. Call it after all their weeks are saved."""
    database.execute("SET VARIABLE changed_sites = ?::VARCHAR[]", [sites])
    database.execute("SET VARIABLE weeks_overlap = ?", [rules.weeks == "sliding"])
    define_rule(database, rules)
    database.execute(sql_file("years"))


def _delete_weeks(database: Connection, selection: str) -> None:
    database.execute(
        f"CREATE OR REPLACE TEMP TABLE old AS SELECT site, week_start FROM kept.weeks {selection}"
    )
    if database.sql("FROM old").to_arrow_table().num_rows:
        for name in _WEEKLY_TABLES:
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


def _not_understood_rows(site: str, ledger: Ledger) -> list[dict[str, Any]]:
    periods: dict[str, list[Period]] = defaultdict(list)
    for header, period in not_understood(ledger):
        periods[header].append(period)
    return [
        {"site": site, "header": header, "place": place} | _bounds(period)
        for place, (header, own) in enumerate(periods.items())
        for period in joined(own)
    ]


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
