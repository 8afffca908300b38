"""The survey's statistics, after Farin, Siirola, Pohjanheimo, Heine and Lakervi."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from pqparsers.common.phrases import count_of
from pqsurvey.analysis.events import distinct_events, event_list
from pqsurvey.analysis.severity import SARFI, severity_table
from pqsurvey.analysis.summary import tables_by_standard
from pqsurvey.report.cells import capital, number
from pqsurvey.report.content import Chart, Page, Row, Section, Table
from pqsurvey.report.svg.result_charts import (
    DOTTED_LINE,
    MOST_CLAUSES_DRAWN,
    duration_chart,
    range_chart,
)
from pqsurvey.results.cache import Connection
from pqsurvey.results.workspace import Workspace
from pqsurvey.standards.clauses import clause_of
from pqsurvey.standards.wording import clause_name

_MOST_GROUPS = 40
_GROUPS = {
    "group": "Customer group",
    "n_sites": "Sites",
    "n_sites_measured": "Measured",
    "n_sites_failed": "Sites failed",
    "n_weeks": "Weeks",
    "n_weeks_failed": "Weeks failed",
}
_LEVELS = {
    "name": "Clause",
    "band": "Limit",
    "value_min": "Value from",
    "value_max": "to",
    "value_95_of_sites": "95 % of sites",
    "maximum_min": "Maximum from",
    "maximum_max": "to",
    "n_sites": "Sites",
    "n_sites_over": "Over",
    "n_weeks": "Weeks",
    "n_weeks_left_out": "Left out",
}
_WORST = {
    "voltage_level": "Level",
    "name": "Clause",
    "group": "Worst group",
    "value_max": "Highest value",
    "band": "Limit",
    "site": "At",
}
_EVENTS = {
    "group": "Customer group",
    "kind": "Kind",
    "n_sites": "Sites",
    "n_weeks": "Weeks",
    "n_events": "Events",
    "per_week_mean": "Mean a week",
    "per_week_max": "Most in a week",
}
_NOTABLE = "Orders are listed where they reach half of their limit."
_MARKS = {"limit unconfirmed": " †", "suggested limit": " ‡"}


def summary_page(workspace: Workspace, database: Connection) -> Page | None:
    """Return the summary page. Each rule set has its own sections, because their limits differ."""
    found = {
        title: {name: Table.of(name, frame).rows for name, frame in frames.items()}
        for title, frames in tables_by_standard(workspace, database).items()
    }
    if not (measured := {title: tables for title, tables in found.items() if tables["levels"]}):
        return None
    sections = [
        _marked(section, title) if len(found) > 1 else section
        for title, tables in measured.items()
        for section in _sections(tables)
    ]
    if (severity := _severity(workspace, database)).rows:
        sections.append(Section(severity.title, tables=[severity]))
    else:
        unknown = "No site has an event list, so the number of events is unknown."
        sections.append(Section("Events", unknown))
    n_sites = sum(row["n_sites_measured"] for some in measured.values() for row in some["groups"])
    rules = f"{len(measured)} rule sets" if len(measured) > 1 else next(iter(measured))
    subtitle = f"{rules} · {count_of(n_sites, 'measured site')}"
    return Page("summary", "Survey summary", sections, subtitle)


def _sections(tables: dict[str, Sequence[Row]]) -> Iterator[Section]:
    levels, groups = [_named(row) for row in tables["levels"]], tables["groups"]
    note = "Every week with data counts here, however short."
    by_group = Table("Sites by customer group", _GROUPS, groups, note, _MOST_GROUPS)
    yield Section(by_group.title, tables=[by_group])
    yield from _level_sections(levels)
    if len(groups) > 1:
        yield _worst_groups(tables["worst"])
    if curves := list(_curves(tables["durations"], levels)):
        text = "All sites, phases and weeks together, with flagged intervals but no interruptions."
        yield Section("Pooled duration curves", f"{text} {DOTTED_LINE}", figures=curves)
    if tables["events"]:
        yield _events(tables["events"])


def _marked(section: Section, rule_set: str) -> Section:
    tables = [replace(table, title=f"{table.title}: {rule_set}") for table in section.tables]
    return replace(section, heading=f"{section.heading}: {rule_set}", tables=tables)


def _named(row: Row) -> Row:
    unit = f" ({row['unit']})" if row["unit"] else ""
    name = capital(clause_name(row["clause"])) + unit + _MARKS.get(row["note"], "")
    above, below = row["limit"], row["limit_below"]
    band = f"+{above:.3g}/−{below:.3g}" if below and below != above else above
    nearer = {
        f"{key}_limit": below
        for key in ("value_min", "value_max", "value_95_of_sites", "maximum_min", "maximum_max")
        if below and row[key] and abs(row[key] - below) < abs(row[key] - above)
    }
    return row | {"name": name, "site": row["worst_site"], "band": band} | nearer


def _level_sections(levels: Sequence[Row]) -> Iterator[Section]:
    for level in dict.fromkeys(row["voltage_level"] for row in levels):
        rows = [row for row in levels if row["voltage_level"] == level]
        note = (
            "The value is the weekly percentile that the clause tests, and the maximum a week's "
            "highest value. Voltage and frequency are in % from nominal, and currents in % of the "
            "demand current. Weeks that are short or in doubt are left out, unless they failed."
        )
        for text, mark in _MARKS.items():
            if any(row["note"] == text for row in rows):
                note += f"{mark} {capital(text)}."
        name = level or "Other"
        tables = [Table(f"Ranges at {name} sites", _LEVELS, rows, note)]
        if len(rows) > MOST_CLAUSES_DRAWN:
            rows = [row for row in rows if _is_notable(row)]
            whole = replace(tables[0], title=f"All ranges at {name} sites", most_rows=0)
            tables = [replace(tables[0], rows=rows, note=f"{_NOTABLE} {note}"), whole]
        drawn = [
            row for row in rows if isinstance(row["band"], float) and row["value_max"] is not None
        ]
        yield Section(
            f"Levels against limits at {name}",
            figures=[range_chart(drawn, name)] if drawn else [],
            tables=tables,
        )


def _is_notable(row: Row) -> bool:
    is_high = row["n_sites_over"] or 2 * (row["value_max"] or 0) >= (row["limit"] or 0)
    return bool(is_high or not clause_of(row["clause"]).order)


def _worst_groups(worst: Sequence[Row]) -> Section:
    rows = [_named(row) for row in worst]
    notable = [
        row
        for row in rows
        if row["rank"] == 1 and clause_of(row["clause"]).stem != "frequency" and _is_notable(row)
    ]
    every = {"voltage_level": "Level", "group": "Customer group", "rank": "Rank"} | _LEVELS
    return Section(
        "Worst customer groups",
        tables=[
            Table("Worst customer groups", _WORST, notable, _NOTABLE, _MOST_GROUPS),
            Table("Ranges by customer group", every, rows, most_rows=0),
        ],
    )


def _curves(durations: Sequence[Row], levels: Sequence[Row]) -> Iterator[Chart]:
    counts: dict[tuple[str, str], dict[float, int]] = defaultdict(dict)
    for row in durations:
        counts[row["voltage_level"], row["clause"]][row["level"]] = row["n_values"]
    limits = {
        (row["voltage_level"], row["clause"]): row | {"limit_above": row["limit"]}
        for row in levels
        if row["limit"]
    }
    for (level, clause), curve in counts.items():
        yield duration_chart(clause, curve, limits.get((level, clause)), f"{level or 'Other'}: ")


def _severity(workspace: Workspace, database: Connection) -> Table:
    columns = {"site": "Site", "days_observed": "Days observed"}
    for key, title in SARFI.items():
        columns |= {key: title, f"{key}_per_year": f"{title.removeprefix('SARFI-')} a year"}
    note = (
        "SARFI counts the dips and interruptions of up to 60 s that lie below 90 %, 70 % or the "
        "ITIC curve, which was drawn for computers at 120 V and 60 Hz. A rate from less than a "
        "year is rough."
    )
    sites = severity_table(workspace, database, distinct_events(event_list(database)))
    return Table.of("Dip severity by site", sites, columns, note=note, most_rows=_MOST_GROUPS)


def _events(events: Sequence[Row]) -> Section:
    by_phase: dict[tuple[str, str], list[str]] = defaultdict(list)
    for row in events:
        if row["phase"] != "any" and row["n_events"] and row["per_week_mean"] is not None:
            mean = f"{row['phase']}:\xa0{number(row['per_week_mean'])}"
            by_phase[row["group"], row["kind"]].append(mean)
    rows = [
        row | {"phases": ", ".join(by_phase[row["group"], row["kind"]])}
        for row in events
        if row["phase"] == "any"
    ]
    note = "Over the weeks that have an event list. Events at other sites and times are unknown."
    return Section(
        "Events",
        tables=[
            Table(
                "Events by customer group", _EVENTS | {"phases": "Mean by phase"}, rows, note, 60
            ),
            Table("Events by phase", _EVENTS | {"phase": "Phase"}, events, note, most_rows=0),
        ],
    )
