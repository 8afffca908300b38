"""The tables of `diagnose`."""

from dataclasses import replace

import pyarrow as pa

from pqsurvey.analysis.diagnosis import explanation as words
from pqsurvey.analysis.diagnosis.cases import SiteCases, site_cases
from pqsurvey.analysis.diagnosis.examination import (
    Diagnosis,
    clauses_to_examine,
    examine,
    is_channel_to_examine,
)
from pqsurvey.analysis.diagnosis.fleet import drifting_sites, weekly_compliance
from pqsurvey.analysis.diagnosis.shared_events import shared_events
from pqsurvey.analysis.site_series import read_series
from pqsurvey.common.errors import SurveyError
from pqsurvey.common.times import HOUR_S, instant
from pqsurvey.compliance.assess import read_assessed_series
from pqsurvey.results.joined_weeks import join_weeks
from pqsurvey.results.refresh import explaining_damage
from pqsurvey.results.workspace import Selection, Workspace

_SECONDS_A_SITE = 0.1
_TIME = pa.timestamp("us", "UTC")
_FINDINGS = pa.schema(
    dict.fromkeys(("site", "clause", "phase"), pa.string())
    | dict.fromkeys(("first_exceeded", "last_exceeded"), _TIME)
    | dict.fromkeys(("likely_origin", "explanation", "verdict"), pa.string())
    | {"week_start": _TIME, "value": pa.float64(), "limit": pa.float64(), "unit": pa.string()}
    | {"n_weeks_failed": pa.int64(), "hours_exceeded": pa.float64(), "onset": _TIME}
    | dict.fromkeys(("hours", "weekdays", "with_orders", "with_load", "with_sites"), pa.string())
)


def diagnosis_table(
    workspace: Workspace, selection: Selection, show: str, *, with_badness: bool = False
) -> pa.Table:
    """Return one of the tables of `diagnose`. `with_badness` adds that column to the findings."""
    if show not in ("findings", "events", "weeks", "drift"):
        raise SurveyError(f"Cannot show '{show}'. Choose findings, events, weeks or drift.")
    sites = workspace.register.select(selection.sites)
    if show == "findings":
        subjects = list(site_cases(workspace, selection, sites).values())
        estimate_s = _SECONDS_A_SITE * len(subjects)
        by_site = dict(workspace.workers.map(_site_rows, subjects, "Diagnosing", estimate_s))
        rows = [row for name in sorted(by_site) for row in by_site[name]]
        badness = pa.field("badness", pa.list_(pa.float64()))
        return pa.Table.from_pylist(rows, _FINDINGS.append(badness) if with_badness else _FINDINGS)
    if show == "weeks":
        with workspace.database(selection) as database:
            return weekly_compliance(database)
    with workspace.database(replace(selection, sites=None)) as database:
        table_of = shared_events if show == "events" else drifting_sites
        return table_of(database, {site.site for site in sites})


def _finding_row(found: Diagnosis) -> dict[str, object]:
    assessed, onset = found.trend.assessed, found.timing.onset
    starts_s = assessed.starts_s[assessed.exceeds].tolist()
    times_s = assessed.time_s[assessed.exceeds].tolist()
    return found.case.worst._asdict() | {
        "first_exceeded": instant(starts_s[0]) if starts_s else None,
        "last_exceeded": instant(times_s[-1]) if times_s else None,
        "likely_origin": found.origin,
        "explanation": words.explanation(found),
        "hours_exceeded": assessed.seconds_of(assessed.exceeds) / HOUR_S,
        "onset": None if onset is None else instant(int(found.time_s[onset])),
        "hours": words.hours_text(found.timing) or None,
        "weekdays": words.weekdays_text(found.timing) or None,
        "with_orders": " ".join(f"h{order}" for order in found.orders) or None,
        "with_load": next((one.load.name for one in found.loads if one.link.is_firm), None),
        "with_sites": "; ".join(peer.site for peer in found.peers if peer.sees_as_much) or None,
    }


def _site_rows(subject: SiteCases) -> tuple[str, list[dict[str, object]]]:
    with explaining_damage():
        assessed = join_weeks(read_assessed_series(subject.stored, clauses_to_examine(subject)))
        series = read_series(subject.stored.files["measurements"], is_channel_to_examine)
        return subject.site.site, [_finding_row(one) for one in examine(subject, assessed, series)]
