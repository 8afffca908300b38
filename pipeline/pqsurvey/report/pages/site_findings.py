"""A site's findings: when each limit was broken or neared, with what, and the likely origin."""

from collections.abc import Iterator
from dataclasses import replace

from pqsurvey.analysis.diagnosis import explanation as words
from pqsurvey.analysis.diagnosis.cases import worst_of_each_clause
from pqsurvey.analysis.diagnosis.examination import Diagnosis, examine
from pqsurvey.report.cells import capital, clause_label
from pqsurvey.report.content import Section
from pqsurvey.report.facts import SiteFacts
from pqsurvey.report.svg.finding_charts import day_hour_chart, load_chart

UNREADABLE_FINDINGS = Section(
    "Findings", "Stored measurements could not be read. Run 'pqsurvey status --verify'."
)

_MOST_IN_FULL = 4
_INTRODUCTION = (
    "Each clause that failed or came within a tenth of its limit, on its worst phase. An origin "
    "is inferred from what changes together. It is not proof, and assigns no responsibility."
)


def findings_sections(facts: SiteFacts) -> Iterator[Section]:
    """Yield the site's findings. The page may go to a customer, so other sites are not named."""
    if facts.cases is None:
        return
    subject = replace(facts.cases, cases=worst_of_each_clause(facts.cases.cases))
    try:
        found = examine(subject, facts.assessed, facts.measurements)
    except OSError:
        yield UNREADABLE_FINDINGS
        return
    # A quantity's second limit would repeat its charts.
    by_quantity: dict[tuple[str, int | None, int], Diagnosis] = {}
    for one in found:
        by_quantity.setdefault((one.trend.clause.stem, one.trend.clause.order, one.trend.side), one)
    in_full = list(by_quantity.values())[:_MOST_IN_FULL]
    for place, one in enumerate(in_full):
        section = _in_full(one)
        yield section if place else replace(section, heading="Findings", text=_INTRODUCTION)
    if rest := [one for one in found if not any(one is shown for shown in in_full)]:
        yield Section("", facts=[(_label(one), _in_brief(one)) for one in rest])


def _in_full(found: Diagnosis) -> Section:
    facts = [
        (_label(found), f"{_state(found)} {words.when(found)}"),
        ("With what", words.with_what(found, name_sites=False)),
        ("Likely origin", capital(words.why(found))),
    ]
    charts = [day_hour_chart(found), load_chart(found)] if words.is_visible(found) else []
    return Section("", facts=facts, figures=[chart for chart in charts if chart])


def _in_brief(found: Diagnosis) -> str:
    return f"{_state(found)} {words.when(found)} Likely origin: {found.origin}."


def _label(found: Diagnosis) -> str:
    return capital(clause_label(found.case.worst._asdict()))


def _state(found: Diagnosis) -> str:
    return f"{capital(words.state_of(found.case.worst.verdict))}."
