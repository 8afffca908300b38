"""A site's weeks, each with its verdict, and its breaches."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence

from pqsurvey.report.cells import capital, clause_label, described, rounded_down
from pqsurvey.report.content import Row, Section, Table
from pqsurvey.report.facts import SiteFacts
from pqsurvey.report.svg.result_charts import weekly_chart
from pqsurvey.results import bands
from pqsurvey.results.site_summary import describe_partial_weeks
from pqsurvey.standards.wording import clause_list

_EDGES = ("week_start", "week_end")
_MOST_BREACHES = 24
_FEWEST_WEEKS_DRAWN = 6


def week_section(facts: SiteFacts) -> Section:
    """Return the section with the verdict of each week."""
    by_week = _by_week(facts.rows["verdicts"])
    is_long = len(by_week.rows) >= _FEWEST_WEEKS_DRAWN
    weekly = weekly_chart(by_week.rows, facts.clock) if is_long else None
    return Section(
        "Verdict of each week",
        figures=[weekly] if weekly else [],
        tables=[_weeks(facts), _breaches(facts), by_week],
    )


def _breaches(facts: SiteFacts) -> Table:
    failed = [row for row in facts.rows["verdicts"] if row["verdict"] == "fail"]
    if is_cut := len(failed) > _MOST_BREACHES:
        failed.sort(key=lambda row: row["week_start"], reverse=True)
    columns = {"week_start": "Week from", "name": "Clause", "value": "Value", "limit": "Limit"}
    columns |= {"maximum": "Worst", "unit": "Unit", "count": "Exceeding", "allowed": "Allowed"}
    return Table(
        "Breaches",
        columns | {"note": "Note"},
        [_breach(row) for row in failed],
        "The latest come first." if is_cut else "",
        _MOST_BREACHES,
    )


def _breach(row: Row) -> Row:
    allowed = f"{100 - row['percentile']:.3g} %" if row["percentile"] < 100 else "none"
    shown = row | {
        "name": capital(clause_label(row)),
        "count": f"{row['n_exceeding']:,} of {row['n_valid']:,}",
        "allowed": "" if row["clause"].endswith("_mean") else allowed,
    }
    if not bands.is_band(row):
        return shown
    side, worst = (-1, row["lowest"]) if row["is_below"] else (1, row["highest"])
    percents = {"value": side * row["value"], "limit": side * row["limit"], "maximum": worst}
    shown |= {key: bands.level_at(row, percent) for key, percent in percents.items()}
    note = row["note"].partition("; ")[0] if row["is_yearly"] else bands.excursion(row)
    return shown | {"unit": bands.unit_of(row), "digits": 4, "note": note}


def _by_week(verdicts: Sequence[Row]) -> Table:
    """Each clause's value on its worst phase."""
    weeks: dict[float, Row] = {}
    for row in verdicts:
        week = weeks.setdefault(row["week_start"].timestamp(), {"week_start": row["week_start"]})
        clause, value = row["clause"], row["value"]
        worst = week.get(clause, 0) / week.get(f"{clause}_limit", 1)
        if row["verdict"] != "insufficient" and value is not None and value / row["limit"] >= worst:
            week |= {clause: value, f"{clause}_limit": row["limit"]}
    columns = {"week_start": "Week from"} | {row["clause"]: row["clause"] for row in verdicts}
    note = (
        "The worst phase of those with enough data. For every phase, with its counts, run "
        "'pqsurvey assess --format csv'."
    )
    return Table("Values by week", columns, list(weeks.values()), note, most_rows=0)


def _weeks(facts: SiteFacts) -> Table:
    by_week: dict[float, list[Row]] = defaultdict(list)
    for row in facts.rows["verdicts"]:
        by_week[row["week_start"].timestamp()].append(row)
    missing: dict[float, list[str]] = defaultdict(list)
    for row in facts.rows["missing_parameters"]:
        missing[row["week_start"].timestamp()].append(row["clause"])
    left_out = sorted(
        {
            (row["start_s"], row["end_s"] - row["start_s"])
            for row in facts.rows["excluded"]
            if row["state"] not in ("valid", "doubtful")
        }
    )
    rows = []
    for week in (week for week in facts.rows["weeks"] if not week["is_partial"]):
        start_s = week["week_start"].timestamp()
        verdicts, lacking = by_week[start_s], clause_list(missing[start_s])
        why = _why(week, verdicts, facts.rules.min_recorded_pct)
        first, end = (bisect_left(left_out, (week[key].timestamp(),)) for key in _EDGES)
        left_out_s = sum(length_s for _, length_s in left_out[first:end])
        rows.append(
            week
            | {"recorded_pct": rounded_down(week["recorded_pct"]), "left_out_h": left_out_s / 3600}
            | {"why": f"Not assessed in this week: {lacking}" if lacking else why}
        )
    columns = {"week_start": "Week from", "verdict": "Verdict", "recorded_pct": "Recorded (%)"}
    columns |= {"left_out_h": "Left out (h)", "why": "Why"}
    return Table("Verdict of each week", columns, rows, describe_partial_weeks(facts.rows["weeks"]))


def _why(week: Row, verdicts: Sequence[Row], min_recorded_pct: float) -> str:
    verdict, is_short = week["verdict"], week["recorded_pct"] < min_recorded_pct
    alike = [row for row in verdicts if row["verdict"] == verdict]
    if verdict == "fail":
        over = f"Over the limit: {clause_list(row['clause'] for row in alike)}"
        return f"{over}, already more often than a whole week allows" if is_short else over
    if verdict == "insufficient" and is_short:
        return f"Less than {min_recorded_pct:g} % was recorded"
    if doubted := clause_list(row["clause"] for row in alike if row["doubt"]):
        return f"In doubt: {doubted}"
    if verdict == "insufficient":
        weekly = (row["clause"] for row in alike if not row["is_yearly"])
        return f"Too little sound data for {clause_list(weekly)}"
    if valued := [row for row in alike if row["value"] is not None]:
        nearest = max(valued, key=lambda row: row["badness"])
        return f"Nearest: {described(nearest)}"
    return ""
