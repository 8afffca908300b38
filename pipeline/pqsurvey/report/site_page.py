"""A site's page: its verdict, and all that stands behind it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from pqsurvey.compliance.wording import clause_list, clause_name, count_of
from pqsurvey.report import charts
from pqsurvey.report.basis import basis_section, not_assessed_anywhere
from pqsurvey.report.cells import against_limit, capital, clause_label, listed, rounded_down
from pqsurvey.report.facts import SiteFacts
from pqsurvey.report.folder import site_page_name
from pqsurvey.report.pages import Page, Row, Section, Table
from pqsurvey.report.site_events import event_section
from pqsurvey.report.trends import trend_charts
from pqsurvey.times import instant

VERDICT_COLUMNS = {
    "verdict": "Verdict",
    "value": "Value",
    "limit": "Limit",
    "unit": "Unit",
    "maximum": "Maximum",
    "n_expected": "Expected",
    "n_valid": "Valid",
    "n_excluded": "Left out",
    "n_exceeding": "Exceeding",
    "note": "Note",
}

_MOST_LISTED = 6
_CURVES = ("voltage", "flicker", "unbalance", "thd", "zero_unbalance", "dc")


def site_page(facts: SiteFacts) -> Page:
    sections = [Section("", facts=list(_findings(facts)), tables=[_breaches(facts)])]
    if facts.rows["verdicts"]:
        sections += _results(facts)
    if facts.rows["weeks"] or facts.rows["events"]:
        sections.append(event_section(facts))
    return Page(
        site_page_name(facts.site.site),
        facts.site.site,
        [*sections, basis_section(facts)],
        subtitle=" · ".join(_subtitle(facts)),
        verdict=(facts.summary["verdict"], _headline(facts)),
    )


def _subtitle(facts: SiteFacts) -> Iterator[str]:
    yield facts.rules.standard.title
    if volts := facts.summary["nominal_v"]:
        size = f"{volts / 1000:g} kV" if volts > 1000 else f"{volts:.4g} V"
        yield f"{facts.summary['voltage_level'] or ''} {size}".strip()
    if facts.period:
        start, end = (instant(seconds).astimezone(facts.clock) for seconds in facts.period)
        yield f"{start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M}"
        yield f"times in {facts.clock}"


def _headline(facts: SiteFacts) -> str:
    title, summary = facts.rules.standard.title, facts.summary
    weeks = count_of(summary["n_weeks"], "week")
    n_open = summary["n_weeks"] - summary["n_weeks_failed"] - summary["n_weeks_passed"]
    rest = f" {count_of(n_open, 'week')} gave no verdict." if n_open else ""
    if summary["verdict"] == "fail":
        failed = (clause_name(r["clause"]) for r in facts.rows["worst"] if r["verdict"] == "fail")
        when = f"{summary['n_weeks_failed']} of {weeks}"
        return f"The supply did not meet {title} in {when}: {listed(failed, 5, ', ')}.{rest}"
    if summary["verdict"] == "pass":
        when = f"{summary['n_weeks_passed']} of {weeks}"
        return f"The supply met every assessed clause of {title} in {when}.{rest}"
    if summary["verdict"] == "indicative":
        return f"No limit of {title} was broken, but the data are too coarse to prove compliance."
    if summary["verdict"] == "insufficient":
        return f"No week has enough sound data for a verdict under {title}. This is not a pass."
    if summary["n_weeks"]:
        return f"The data hold nothing that {title} sets a limit for. This is not a pass."
    return "There are no measurements to assess. This is not a pass."


def _findings(facts: SiteFacts) -> Iterator[tuple[str, str]]:
    """What a reader must know beside the verdict."""
    verdicts, findings = facts.rows["verdicts"], facts.rows["findings"]
    judged = [row for row in facts.rows["worst"] if row["verdict"] in ("pass", "indicative")]
    judged.sort(key=lambda row: -row["share_of_limit"])
    closest = [f"{clause_label(row)}, {against_limit(row)}" for row in judged[:3]]
    yield "Nearest to a limit", _sentence(closest)
    yield "Not assessed", _sentence(_unassessed(facts), most=100)
    decided = [
        f"{capital(clause_label(row))} would {'not ' * (row['verdict'] == 'fail')}fail in the week from "
        f"{row['week_start']:%Y-%m-%d} if the flagged intervals were included."
        for row in verdicts
        if row["flags_decide"]
    ]
    yield "Flagged intervals", listed(decided, _MOST_LISTED, "\n")
    yield "Implausible data", _sentence([row["doubt"] for row in verdicts if row["doubt"]])
    if marked := {row["clause"] for row in verdicts if row["unconfirmed"] and row["n_valid"]}:
        text = "The limits of {} were not confirmed from the text of the standard."
        yield "Unconfirmed limits", text.format(clause_list(marked))
    refused = [f"{row['file']} was refused." for row in facts.files if row["state"] == "refused"]
    problems = [row["message"] for row in findings if row["severity"] != "note"]
    yield "Problems", listed([*problems, *refused], _MOST_LISTED, "\n")


def _unassessed(facts: SiteFacts) -> list[str]:
    groups: dict[str, list[str]] = defaultdict(list)
    for row in facts.rows["unassessed"]:
        groups[_reason(row)].append(row["clause"])
    found = [f"{clause_list(clauses)} ({reason})" for reason, clauses in groups.items()]
    if not facts.rows["verdicts"]:
        return ["every clause", *not_assessed_anywhere(facts.rules.standard)]
    return found + not_assessed_anywhere(facts.rules.standard)


def _reason(unassessed: Row) -> str:
    return str(unassessed["reason"]) + (f" on {unassessed['phases']}" * bool(unassessed["phases"]))


def _sentence(items: Sequence[str], most: int = _MOST_LISTED) -> str:
    return f"{capital(listed(items, most))}." if items else ""


def _breaches(facts: SiteFacts) -> Table:
    failed = [row for row in facts.rows["verdicts"] if row["verdict"] == "fail"]
    return Table(
        "Breaches",
        {"week_start": "Week from", "name": "Clause"}
        | {key: VERDICT_COLUMNS[key] for key in ("value", "limit", "unit", "maximum")}
        | {"count": "Exceeding", "note": "Note"},
        [
            row
            | {"name": capital(clause_label(row))}
            | {"count": f"{row['n_exceeding']:,} of {row['n_valid']:,}"}
            for row in failed
        ],
        most_rows=12,
    )


def _results(facts: SiteFacts) -> Iterator[Section]:
    verdicts, clauses = facts.rows["verdicts"], list(_clauses(facts))
    columns = {"clause": "Clause", "phase": "Phase"} | VERDICT_COLUMNS
    week = {"week_start": "Week from"}
    yield Section(
        "Clauses against their limits",
        figures=[charts.clause_chart(clauses)],
        tables=[
            Table("Worst of each clause", week | columns, clauses, most_rows=0),
            Table("Verdicts", week | columns, verdicts, f"Times are in {facts.clock}.", 0),
        ],
    )
    yield Section("Weeks", tables=[_weeks(facts)])
    if spectrum := charts.spectrum_chart(verdicts):
        yield Section("Harmonic spectrum", figures=[spectrum])
    if trends := list(trend_charts(facts)):
        text = (
            "The values that were assessed, with a break where none was recorded. Shaded intervals "
            "are left out of the verdict, and may run off the scale. Where values lie closer than "
            "the chart can show, the lowest and the highest are drawn."
        )
        yield Section("Trends", text, figures=trends)
    counts: dict[str, dict[float, int]] = defaultdict(dict)
    for row in facts.rows["distributions"]:
        counts[row["quantity"]][row["level"]] = row["n"]
    limits = {row["clause"]: row for row in verdicts}
    if curves := [
        charts.duration_chart(q, counts[q], limits.get(q)) for q in _CURVES if q in counts
    ]:
        text = (
            "All phases and weeks together, with flagged intervals but without interruptions. "
            "Verdicts are given for each phase and week on its own."
        )
        yield Section("Duration curves", text, figures=curves)


def _clauses(facts: SiteFacts) -> Iterator[Row]:
    """A row for every clause, also where there is no value."""
    worst = {row["clause"]: row for row in facts.rows["worst"]}
    reasons = {row["clause"]: row["reason"] for row in facts.rows["unassessed"]}
    in_order = sorted({(row["position"], row["clause"]) for row in facts.rows["verdicts"]})
    for _, clause in in_order:
        reason = reasons.get(clause, "")
        verdict = "not_measured" if reason == "not measured" else "insufficient"
        yield worst.get(clause) or {"clause": clause, "verdict": verdict, "note": reason}


def _weeks(facts: SiteFacts) -> Table:
    by_week: dict[float, list[Row]] = defaultdict(list)
    for row in facts.rows["verdicts"]:
        by_week[row["week_start"].timestamp()].append(row)
    rows = []
    for week in facts.rows["weeks"]:
        verdicts = by_week[week["week_start"].timestamp()]
        rows.append(
            week
            | {"recorded_pct": rounded_down(week["recorded_pct"])}
            | {"n_excluded": max((row["n_excluded"] for row in verdicts), default=0)}
            | {"why": _why(week, verdicts, facts.rules.min_recorded_pct)}
        )
    columns = {"week_start": "Week from", "verdict": "Verdict", "recorded_pct": "Recorded (%)"}
    return Table("Verdict of each week", columns | {"n_excluded": "Left out", "why": "Why"}, rows)


def _why(week: Row, verdicts: Sequence[Row], min_recorded_pct: float) -> str:
    verdict = week["verdict"]
    alike = [row for row in verdicts if row["verdict"] == verdict]
    if verdict == "fail":
        return f"Over the limit: {clause_list(row['clause'] for row in alike)}"
    if verdict == "insufficient" and week["recorded_pct"] < min_recorded_pct:
        return f"Less than {min_recorded_pct:g} % was recorded"
    if verdict == "insufficient":
        return f"Too little sound data for {clause_list(row['clause'] for row in alike)}"
    if valued := [row for row in alike if row["value"] is not None]:
        nearest = max(valued, key=lambda row: row["value"] / row["limit"])
        return f"Nearest: {clause_label(nearest)}, {against_limit(nearest)}"
    return ""
