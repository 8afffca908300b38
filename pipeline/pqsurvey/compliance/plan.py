"""Works out from a site's ledger which weeks there are, and which of them need assessing."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from pqparsers.common.zones import zone
from pqsurvey.common.fingerprints import fingerprint
from pqsurvey.common.times import WEEK_S, Period, overlap_s
from pqsurvey.compliance.batch import Rules, SiteWeeks
from pqsurvey.compliance.faults import Fault
from pqsurvey.compliance.findings import Finding, site_findings
from pqsurvey.compliance.recorded import reach_of
from pqsurvey.compliance.supply import Fit, fit_supply, with_estimated_demand
from pqsurvey.compliance.supply_findings import supply_findings
from pqsurvey.compliance.weeks import cut_weeks
from pqsurvey.inputs.exclusions import Exclusion
from pqsurvey.inputs.register import Site
from pqsurvey.standards.clauses import clause_of
from pqsurvey.standards.standard import Standard
from pqsurvey.store.ledger import Ledger, Partition, parts_in_use, recorded_spans
from pqsurvey.store.read.matrices import stored_files
from pqsurvey.store.store_paths import Table

WEEKS_IN_A_BATCH = 64
_WEEKLY: tuple[Table, ...] = ("measurements", "details", "alternatives")


@dataclass(frozen=True)
class Week:
    period: Period
    fingerprint: str
    """Of all that the week's results depend on."""
    recorded_s: int
    has_event_list: bool


@dataclass(frozen=True)
class SiteInputs:
    """All that a site's results depend on, besides the survey's rules."""

    site: Site
    ledger: Ledger
    standard: Standard
    exclusions: Sequence[Exclusion]
    shared: Sequence[Finding]

    @property
    def fingerprint(self) -> str:
        stored = self.site.model_dump_json(), json.dumps(self.ledger)
        return fingerprint(stored, self.standard.fingerprint, self.exclusions, self.shared)


@dataclass(frozen=True)
class SitePlan:
    inputs: SiteInputs
    fit: Fit
    level: str | None
    weeks: list[Week]
    findings: list[Finding]

    def work(self, root: Path, stale: Sequence[Period]) -> Iterator[SiteWeeks]:
        """The stale weeks in portions. There is always one, since events may lie in no week."""
        name, partitions = self.inputs.site.site, self.inputs.ledger["partitions"]
        for first in range(0, max(len(stale), 1), WEEKS_IN_A_BATCH):
            weeks = stale[first : first + WEEKS_IN_A_BATCH]
            needed = [one for one in partitions if any(_feeds(one, week) for week in weeks)]
            files = {table: stored_files(root, table, name, needed) for table in _WEEKLY}
            files["events"] = stored_files(root, "events", name, partitions)
            yield SiteWeeks(
                site=name,
                standard=self.inputs.standard,
                supply=self.fit.supply,
                other_nominals_v=self.fit.other_stated_v,
                weeks=weeks,
                files=files,
                event_lists=event_lists(self.inputs.ledger),
                faults=_faults(self.findings),
                exclusions=self.inputs.exclusions,
            )


def plan_site(inputs: SiteInputs, rules: Rules, rules_print: str) -> SitePlan:
    site, ledger, standard = inputs.site, inputs.ledger, inputs.standard
    fit = fit_supply(site, ledger)
    level = standard.level_at(fit.supply.level_v)
    if level and any(clause_of(name).is_of_current for name in level.limits):
        fit = fit._replace(supply=with_estimated_demand(fit.supply, ledger))
    supply = fit.supply
    findings = [*supply_findings(site, fit, ledger), *site_findings(supply, ledger), *inputs.shared]
    if level is None:
        message = f"{standard.title} has no limits for {supply.nominal_v:g} V: no verdicts."
        findings.append(Finding("warning", message))
    if rules.weeks == "calendar" and not site.timezone:
        message = "Calendar weeks start at 00:00 UTC. For local midnight, give --timezone"
        findings.append(Finding("note", f"{message} (timezone in sites.csv or survey.toml)."))
    parts, spans, lists = list(parts_in_use(ledger)), recorded_spans(ledger), event_lists(ledger)
    reading = ledger["read_with"], ledger["revision"]
    common = fingerprint(rules_print, standard.fingerprint, supply, fit.other_stated_v, reading)
    marks: list[Fault | Exclusion] = [*_faults(findings), *inputs.exclusions]
    weeks = []
    for period in cut_weeks(spans, rules.weeks, zone(site.timezone or "UTC")):
        reach = reach_of(period)
        files = [entry["sha256"] for entry, _, when in parts if overlap_s(when, reach)]
        near = [one for one in marks if overlap_s(one.period, reach)]
        weeks.append(
            Week(
                period,
                fingerprint(common, period, sorted(files), near),
                recorded_s=sum(overlap_s(span, period) for span in spans),
                has_event_list=any(overlap_s(one, period) for one in lists),
            )
        )
    return SitePlan(inputs, fit, level.name.upper() if level else None, weeks, findings)


def event_lists(ledger: Ledger) -> list[Period]:
    """A list on its own is known to cover only the time from its first to its last event."""
    return [period for _, part, period in parts_in_use(ledger) if part["n_events"] is not None]


def _faults(findings: Sequence[Finding]) -> list[Fault]:
    return [finding.fault for finding in findings if finding.fault]


def _feeds(partition: Partition, week: Period) -> bool:
    return overlap_s((partition["start_s"], partition["start_s"] + WEEK_S), reach_of(week)) > 0
