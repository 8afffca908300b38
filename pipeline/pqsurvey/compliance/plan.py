"""Works out from a site's ledger which weeks there are, and what each week's results depend on."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from pqparsers.common.zones import zone
from pqsurvey.common.fingerprints import fingerprint
from pqsurvey.common.times import WEEK_S, Period, joined, overlap_s
from pqsurvey.compliance.findings.of_data import Finding, data_findings
from pqsurvey.compliance.findings.of_supply import short_circuit_error, supply_findings
from pqsurvey.compliance.rules import Rules
from pqsurvey.compliance.screening.data_problems import DataProblem
from pqsurvey.compliance.screening.loading import reach_of
from pqsurvey.compliance.screening.site_week import StoredWeeks
from pqsurvey.compliance.supply.fit import Fit, fit_supply, with_demand
from pqsurvey.compliance.weeks import cut_weeks
from pqsurvey.inputs.exclusions import Exclusion
from pqsurvey.inputs.register import Site
from pqsurvey.standards.clauses import clause_of
from pqsurvey.standards.site_standards import SiteStandard
from pqsurvey.store.column_records import not_understood
from pqsurvey.store.ledger import Ledger, Partition, files_within, parts_in_use, recorded_spans
from pqsurvey.store.read.matrices import stored_files
from pqsurvey.store.store_paths import Table

_WEEKLY: tuple[Table, ...] = ("measurements", "details", "alternatives", "unknown_columns")


@dataclass(frozen=True)
class Week:
    """A week that has data."""

    period: Period
    fingerprint: str
    """A hash of all that the week's results depend on."""
    recorded_s: int
    has_event_list: bool


@dataclass(frozen=True)
class SiteInputs:
    """All that a site's results depend on, besides the survey's rules."""

    site: Site
    ledger: Ledger
    rule_set: SiteStandard
    exclusions: Sequence[Exclusion]
    shared: Sequence[Finding]
    """The findings about a meter or a file that another site has too."""

    @property
    def fingerprint(self) -> str:
        """A hash of all these inputs."""
        stored = self.site.model_dump_json(), json.dumps(self.ledger)
        rule_set = self.rule_set.standard.fingerprint, self.rule_set.doubt
        return fingerprint(stored, rule_set, self.exclusions, self.shared)


@dataclass(frozen=True)
class SitePlan:
    """A site's supply, findings and weeks."""

    inputs: SiteInputs
    rules: Rules
    fit: Fit
    level: str | None
    weeks: list[Week]
    findings: list[Finding]

    def stored_weeks(self, root: Path, weeks: Sequence[Period]) -> StoredWeeks:
        """Return what is needed to assess these weeks from the store at `root`."""
        name, partitions = self.inputs.site.site, self.inputs.ledger["partitions"]
        needed = [one for one in partitions if any(_feeds(one, week) for week in weeks)]
        files = {table: stored_files(root, table, name, needed) for table in _WEEKLY}
        files["events"] = stored_files(root, "events", name, partitions)
        return StoredWeeks(
            site=name,
            rules=self.rules,
            rule_set_doubt=self.inputs.rule_set.doubt,
            supply=self.fit.supply,
            other_nominals_v=self.fit.other_stated_v,
            weeks=weeks,
            files=files,
            event_lists=event_lists(self.inputs.ledger),
            problems=_problems(self.findings),
            exclusions=self.inputs.exclusions,
            unclear_periods=joined([when for _, when in not_understood(self.inputs.ledger)]),
        )


def plan_site(inputs: SiteInputs, survey_rules: Rules) -> SitePlan:
    """Find a site's supply and cut its data into weeks. No measurement is read for that."""
    site, ledger, standard = inputs.site, inputs.ledger, inputs.rule_set.standard
    rules, fit = replace(survey_rules, standard=standard), fit_supply(site, ledger)
    level = standard.level_at(fit.supply.level_v)
    findings = [
        *supply_findings(site, fit, ledger, standard.interruption_below_pct),
        *data_findings(fit.supply, ledger),
        *inputs.shared,
    ]
    if level and any(clause_of(name).is_of_current for name in level.limits):
        supply = with_demand(fit.supply, ledger)
        if error := short_circuit_error(supply):
            findings.append(error)
            supply = replace(supply, short_circuit_a=None)
        fit = fit._replace(supply=supply)
    if level is None:
        message = f"{standard.title} has no limits for {fit.supply.nominal_v:g} V: no verdicts."
        findings.append(Finding("warning", message))
    if rules.weeks == "calendar" and not site.timezone:
        message = "Calendar weeks start at 00:00 UTC. For local midnight, give --timezone"
        findings.append(Finding("note", f"{message} (timezone in sites.csv or survey.toml)."))
    weeks = _list_weeks(inputs, rules, fit, _problems(findings))
    return SitePlan(inputs, rules, fit, level.name.upper() if level else None, weeks, findings)


def event_lists(ledger: Ledger) -> list[Period]:
    """Return the periods that event lists cover.

    A list in a file of its own is known to cover only the time from its first to its last event.
    """
    return [period for _, part, period in parts_in_use(ledger) if part["n_events"] is not None]


def _list_weeks(
    inputs: SiteInputs, rules: Rules, fit: Fit, problems: Sequence[DataProblem]
) -> list[Week]:
    ledger, rule_set = inputs.ledger, (rules.standard.fingerprint, inputs.rule_set.doubt)
    spans, lists = recorded_spans(ledger), event_lists(ledger)
    reading = ledger["read_with"], ledger["revision"]
    # The survey's other rules are in the name of the cache's file.
    common = fingerprint(rule_set, fit.supply, fit.other_stated_v, reading)
    marks: list[DataProblem | Exclusion] = [*problems, *inputs.exclusions]
    weeks = []
    for period in cut_weeks(spans, rules.weeks, zone(inputs.site.timezone or "UTC")):
        reach = reach_of(period)
        files = [entry["sha256"] for entry in files_within(ledger, reach)]
        near = [one for one in marks if overlap_s(one.period, reach)]
        weeks.append(
            Week(
                period,
                fingerprint(common, period, sorted(files), near),
                recorded_s=sum(overlap_s(span, period) for span in spans),
                has_event_list=any(overlap_s(one, period) for one in lists),
            )
        )
    return weeks


def _problems(findings: Sequence[Finding]) -> list[DataProblem]:
    return [finding.problem for finding in findings if finding.problem]


def _feeds(partition: Partition, week: Period) -> bool:
    return overlap_s((partition["start_s"], partition["start_s"] + WEEK_S), reach_of(week)) > 0
