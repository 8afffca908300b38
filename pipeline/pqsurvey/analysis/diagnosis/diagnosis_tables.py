"""The tables of `diagnose`."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from pqsurvey.analysis.diagnosis import explanation as words
from pqsurvey.analysis.diagnosis.cases import Row, SiteCases, site_cases
from pqsurvey.analysis.diagnosis.examination import Diagnosis, examine
from pqsurvey.analysis.diagnosis.fleet import drifting_sites, weekly_compliance
from pqsurvey.analysis.diagnosis.shared_events import shared_events
from pqsurvey.common.errors import SurveyError
from pqsurvey.common.times import instant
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


def diagnosis_table(workspace: Workspace, selection: Selection, show: str) -> pa.Table:
    if show not in ("findings", "events", "weeks", "drift"):
        raise SurveyError(f"Cannot show '{show}'. Choose findings, events, weeks or drift.")
    sites = workspace.register.select(selection.sites)
    if show == "findings":
        subjects = list(site_cases(workspace, selection, sites).values())
        estimate_s = _SECONDS_A_SITE * len(subjects)
        by_site = dict(workspace.workers.map(_site_rows, subjects, "Diagnosing", estimate_s))
        rows = [row for name in sorted(by_site) for row in by_site[name]]
        return pa.Table.from_pylist(rows, _FINDINGS)
    if show == "weeks":
        with workspace.database(selection) as database:
            return weekly_compliance(database)
    with workspace.database(replace(selection, sites=None)) as database:
        table_of = shared_events if show == "events" else drifting_sites
        return table_of(database, {site.site for site in sites})


def finding_row(found: Diagnosis) -> Row:
    exceeded_s = found.time_s[np.flatnonzero(found.course.exceeds)].tolist()
    onset = found.timing.onset
    return found.case.worst | {
        "first_exceeded": instant(exceeded_s[0]) if exceeded_s else None,
        "last_exceeded": instant(exceeded_s[-1]) if exceeded_s else None,
        "likely_origin": found.origin,
        "explanation": words.explanation(found),
        "hours_exceeded": words.hours_exceeded(found),
        "onset": None if onset is None else instant(int(found.time_s[onset])),
        "hours": words.hours_text(found.timing) or None,
        "weekdays": words.weekdays_text(found.timing) or None,
        "with_orders": " ".join(f"h{order}" for order in found.orders) or None,
        "with_load": next((one.load.name for one in found.loads if one.link.is_firm), None),
        "with_sites": "; ".join(peer.site for peer in found.peers if peer.sees_as_much) or None,
    }


def _site_rows(subject: SiteCases) -> tuple[str, list[Row]]:
    return subject.site.site, [finding_row(found) for found in examine(subject)]
