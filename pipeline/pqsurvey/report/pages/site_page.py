"""A site's page: its verdict, and all that stands behind it."""

from collections import defaultdict
from collections.abc import Iterator

from pqsurvey.common.times import instant
from pqsurvey.report.content import Page, Section
from pqsurvey.report.facts import SiteFacts
from pqsurvey.report.file_names import site_page_name
from pqsurvey.report.pages.basis import basis_section
from pqsurvey.report.pages.site_clauses import clause_section, spectrum_sections
from pqsurvey.report.pages.site_columns import column_section
from pqsurvey.report.pages.site_events import event_section
from pqsurvey.report.pages.site_exceedances import exceedance_table
from pqsurvey.report.pages.site_findings import findings_sections
from pqsurvey.report.pages.site_values import values_section
from pqsurvey.report.pages.site_verdict import headline, verdict_sections
from pqsurvey.report.pages.site_weeks import week_section
from pqsurvey.report.svg.result_charts import DOTTED_LINE, duration_chart
from pqsurvey.report.svg.trend_charts import load_charts, trend_charts
from pqsurvey.standards.clauses import POSITION
from pqsurvey.standards.wording import listed

UNREADABLE_TRENDS = Section(
    "Trends", "The stored measurements could not be read. Run 'pqsurvey status --verify'."
)

_TRENDS = (
    "The values that were assessed, with a break where none was recorded. Shaded intervals are "
    "left out of the verdict, and may run off the scale. Where values lie closer than the chart "
    "can show, the lowest and the highest are drawn."
)
_LOAD = (
    "The means that the meter recorded. The sign of the power depends on how the current probes "
    "were fitted: usually, a negative active power is export."
)
_DURATIONS = (
    "The assessed values of all phases and weeks together, with flagged intervals but without "
    "interruptions and exclusions. Verdicts are given for each phase and week on its own."
)


def site_page(facts: SiteFacts) -> Page:
    """Return a site's page."""
    sections = list(verdict_sections(facts))
    if facts.rows["verdicts"]:
        sections += _results(facts)
    if facts.rows["weeks"] or facts.rows["events"]:
        sections.append(event_section(facts))
    return Page(
        site_page_name(facts.site.site),
        facts.site.site,
        [*sections, *([column_section(facts)] if facts.columns else []), basis_section(facts)],
        subtitle=" · ".join(_subtitle(facts)),
        particulars=_particulars(facts),
        verdict=(facts.summary.verdict, headline(facts)),
    )


def _particulars(facts: SiteFacts) -> list[tuple[str, str]]:
    given = facts.particulars
    serials = (row["serial"] for row in facts.files if row["state"] == "in use" and row["serial"])
    numbers = listed(serials, 3, ", ")
    terms = {
        "Customer": given.customer,
        "Point of measurement": given.point_of_measurement,
        "Instrument": given.instrument,
        "Serial number": given.instrument and numbers,
        "Class": given.instrument_class,
        "Accuracy": given.accuracy,
        "Calibration": given.calibration,
    }
    return [(term, text) for term, text in terms.items() if text]


def _subtitle(facts: SiteFacts) -> Iterator[str]:
    yield facts.rules.standard.title
    if volts := facts.summary.nominal_v:
        size = f"{volts / 1000:g} kV" if volts > 1000 else f"{volts:.4g} V"
        yield f"{facts.summary.voltage_level or ''} {size}".strip()
    if facts.period:
        start, end = (instant(seconds).astimezone(facts.clock) for seconds in facts.period)
        yield f"{start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M}"
        yield f"times in {facts.clock}"


def _results(facts: SiteFacts) -> Iterator[Section]:
    yield clause_section(facts)
    yield week_section(facts)
    yield from findings_sections(facts)
    if (values := values_section(facts)).tables[0].rows:
        yield values
    yield from spectrum_sections(facts)
    try:
        if trends := list(trend_charts(facts)):
            yield Section("Trends", _TRENDS, [exceedance_table(facts)], trends)
        if loads := list(load_charts(facts)):
            yield Section("Current and power", _LOAD, figures=loads)
    except OSError:
        yield UNREADABLE_TRENDS
    counts: dict[str, dict[float, int]] = defaultdict(dict)
    for row in facts.rows["distributions"]:
        counts[row["quantity"]][row["level"]] = row["n"]
    limits = {row["clause"]: row for row in facts.rows["verdicts"]}
    quantities = sorted(counts, key=POSITION.__getitem__)
    if curves := [duration_chart(q, counts[q], limits.get(q)) for q in quantities]:
        yield Section("Duration curves", f"{_DURATIONS} {DOTTED_LINE}", figures=curves)
