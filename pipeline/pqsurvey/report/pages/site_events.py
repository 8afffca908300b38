"""A site's dips, swells and interruptions, in the standard's tables."""

import pandas as pd

from pqparsers.common.phrases import count_of
from pqparsers.model.event_thresholds import DIP_BELOW_PCT, SWELL_ABOVE_PCT
from pqsurvey.analysis.events import cell_counts
from pqsurvey.analysis.severity import SARFI, YEAR_DAYS
from pqsurvey.report.content import Row, Section, Table
from pqsurvey.report.facts import SiteFacts
from pqsurvey.report.svg.result_charts import event_chart
from pqsurvey.standards.wording import listed

_NO_LIST = "No event list was supplied, so dips, swells and interruptions were not counted."
_MOST_LISTED = 20
_KINDS = ("dip", "swell", "interruption")
_COUNTED = {"sarfi_90": "90 %", "sarfi_70": "70 %", "sarfi_itic": "the ITIC curve"}
_COLUMNS = {
    "time": "Start",
    "kind": "Kind",
    "phases": "Phases",
    "duration_s": "Duration (s)",
    "magnitude_pct": "Voltage (%)",
}


def event_section(facts: SiteFacts) -> Section:
    """Return the section on a site's dips, swells and interruptions."""
    events, weeks = facts.rows["events"], facts.rows["weeks"]
    n_listed = sum(week["has_event_list"] for week in weeks)
    if not n_listed and not events:
        lost = {row["start_s"] for row in facts.rows["excluded"] if row["state"] == "interrupted"}
        seen = f"The measurements show an interruption in {count_of(len(lost), 'interval')}."
        unknown = "This does not mean that there were none."
        return Section("Events", f"{_NO_LIST} {seen if lost else unknown}")
    (severity,) = facts.rows["severity"]
    counts = [count_of(severity[f"n_{kind}s"], kind) for kind in _KINDS]
    text = f"The event lists hold {counts[0]}, {counts[1]} and {counts[2]}. "
    if n_listed < len(weeks):
        text += (
            f"They reach into {n_listed} of {len(weeks)} weeks; the others' events are unknown. "
        )
    chart = event_chart(events)
    frame = pd.DataFrame(events, columns=["kind", "magnitude", "duration"])
    return Section(
        "Events",
        [f"{text}Events are counted, and neither pass nor fail.", listed(facts.chatter, 2, " ")],
        figures=[chart] if chart else [],
        tables=[
            _severity(severity),
            *(_matrix(frame, kind) for kind in _KINDS),
            *_lists([_beside_threshold(event) for event in events]),
        ],
    )


def _lists(events: list[Row]) -> list[Table]:
    """Where the page has no room for all, it has the worst, and the workbook has the rest."""
    if len(events) <= _MOST_LISTED:
        return [Table("Event list", _COLUMNS, events)]
    worst = sorted(events, key=_gravity, reverse=True)[:_MOST_LISTED]
    note = f"The {len(worst)} of {len(events):,} that went furthest from the nominal voltage."
    return [
        Table("Worst events", _COLUMNS, sorted(worst, key=lambda event: event["time"]), note),
        Table("Event list", _COLUMNS, events, most_rows=0),
    ]


def _gravity(event: Row) -> tuple[bool, float, float]:
    away_pct = 0 if event["magnitude_pct"] is None else abs(event["magnitude_pct"] - 100)
    return event["kind"] == "interruption", away_pct, event["duration_s"]


def _beside_threshold(event: Row) -> Row:
    """A dip to 89.99 % must not read as 90."""
    thresholds = {"dip": DIP_BELOW_PCT, "swell": SWELL_ABOVE_PCT}
    return event | {"magnitude_pct_limit": thresholds.get(event["kind"])}


def _severity(found: Row) -> Table:
    rows = [
        {"name": title, "below": _COUNTED[key], "count": found[key]}
        | {"days": found["days_observed"], "rate": found[f"{key}_per_year"]}
        for key, title in SARFI.items()
    ]
    notes = ["SARFI counts the dips and interruptions of up to 60 s."]
    for key, text in (
        ("n_over_60_s", "Longer, and so not counted"),
        ("n_unknown_depth", "Only in SARFI-90, for want of a voltage"),
        ("n_above_itic", "Swells above the ITIC curve"),
    ):
        notes += [f"{text}: {found[key]:,}."] if found[key] else []
    notes.append("Observed is the time recorded in the weeks that an event list reaches into.")
    if found["days_observed"] < YEAR_DAYS - 7:
        notes.append("Dips follow the weather, so a rate from less than a year is rough.")
    columns = {"name": "Index", "below": "Below", "count": "Events"}
    columns |= {"days": "Days observed", "rate": "Rate a year"}
    return Table("Dip severity", columns, rows, " ".join(notes))


def _matrix(events: pd.DataFrame, kind: str) -> Table:
    rows = cell_counts(events, kind)
    columns = {key: key for key in rows[0]} | {"voltage": "Voltage"}
    return Table(f"{kind.capitalize()}s", columns, rows, style="matrix")
