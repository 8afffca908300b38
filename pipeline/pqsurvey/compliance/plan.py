"""Works out from a site's ledger which weeks there are, and which of them need assessing."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from pqparsers.zones import zone
from pqsurvey.compliance.batch import Rules, SiteWeeks
from pqsurvey.compliance.findings import Doubt, Finding, site_findings
from pqsurvey.compliance.recorded import PLT_REACH_S
from pqsurvey.compliance.supply import Supply, supply_of
from pqsurvey.compliance.weeks import cut_weeks
from pqsurvey.inputs.register import Site
from pqsurvey.store.ledger import Ledger, Partition, parts_in_use, recorded_spans
from pqsurvey.store.matrices import stored_files
from pqsurvey.times import WEEK_S, Period, overlap_s

WEEKS_IN_A_BATCH = 64


def fingerprint(*things: object) -> str:
    return hashlib.sha256(repr(things).encode()).hexdigest()[:24]


@dataclass(frozen=True)
class Week:
    period: Period
    fingerprint: str
    """Of all that the week's results depend on."""
    recorded_s: int
    has_event_list: bool


@dataclass(frozen=True)
class SitePlan:
    site: Site
    ledger: Ledger
    supply: Supply
    level: str | None
    weeks: list[Week]
    findings: list[Finding]

    def work(self, root: Path, stale: Sequence[Period]) -> Iterator[SiteWeeks]:
        """The stale weeks in portions. There is always one, since events may lie in no week."""
        partitions = self.ledger["partitions"]
        for first in range(0, max(len(stale), 1), WEEKS_IN_A_BATCH):
            weeks = stale[first : first + WEEKS_IN_A_BATCH]
            needed = [one for one in partitions if any(_feeds(one, week) for week in weeks)]
            yield SiteWeeks(
                site=self.site.site,
                supply=self.supply,
                weeks=weeks,
                measurement_files=stored_files(root, "measurements", self.site.site, needed),
                event_files=stored_files(root, "events", self.site.site, partitions),
                event_lists=event_lists(self.ledger),
                doubts=_doubts(self.findings),
            )


def plan_site(
    site: Site, ledger: Ledger, shared: Sequence[Finding], rules: Rules, rules_print: str
) -> SitePlan:
    parts = list(parts_in_use(ledger))
    supply = supply_of(site, [part for _, part, _ in parts])
    findings = [*site_findings(site, supply, ledger), *shared]
    level = rules.standard.level_at(supply.nominal.line_to_line_v)
    if level is None:
        message = f"{rules.standard.title} has no limits for {supply.nominal_v:g} V: no verdicts."
        findings.append(Finding("warning", message))
    if rules.weeks == "calendar" and not site.timezone:
        message = "Calendar weeks start at 00:00 UTC. For local midnight, give --timezone"
        findings.append(Finding("note", f"{message} (timezone in sites.csv or survey.toml)."))
    spans, lists, doubts = recorded_spans(ledger), event_lists(ledger), _doubts(findings)
    common = fingerprint(rules_print, supply, ledger["read_with"], ledger["revision"])
    weeks = []
    for period in cut_weeks(spans, rules.weeks, zone(site.timezone or "UTC")):
        reach = _reach(period)
        files = [entry["sha256"] for entry, _, when in parts if overlap_s(when, reach)]
        doubted = [(one.reason, one.phases) for one in doubts if overlap_s(one.period, period)]
        weeks.append(
            Week(
                period,
                fingerprint(common, period, sorted(files), doubted),
                recorded_s=sum(overlap_s(span, period) for span in spans),
                has_event_list=any(overlap_s(one, period) for one in lists),
            )
        )
    return SitePlan(site, ledger, supply, level.name.upper() if level else None, weeks, findings)


def event_lists(ledger: Ledger) -> list[Period]:
    """A list on its own is known to cover only the time from its first to its last event."""
    return [period for _, part, period in parts_in_use(ledger) if part["n_events"] is not None]


def _doubts(findings: Sequence[Finding]) -> list[Doubt]:
    return [finding.doubt for finding in findings if finding.doubt]


def _reach(week: Period) -> Period:
    return week[0] - PLT_REACH_S, week[1]


def _feeds(partition: Partition, week: Period) -> bool:
    return overlap_s((partition["start_s"], partition["start_s"] + WEEK_S), _reach(week)) > 0
