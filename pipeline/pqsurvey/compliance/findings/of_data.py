"""Findings about a site's files and channels."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple

from pqparsers.common.phrases import first_few
from pqparsers.model.channels import channel_of
from pqparsers.model.doubt import Doubt
from pqsurvey.common.times import HOUR_S, WEEK_S, Period, describe
from pqsurvey.compliance.screening.data_problems import DataProblem
from pqsurvey.compliance.supply.supply import Supply
from pqsurvey.inputs.register import Site
from pqsurvey.store.ledger import Ledger, disagreements, parts_in_use
from pqsurvey.store.stuck_values import find_stuck_values, is_dead

_SHARED = Doubt(
    "the meter was at another site too",
    "withdraw the file from the wrong site, or set shared_meter in sites.csv",
    None,
)


class Finding(NamedTuple):
    """A message for the engineer, with the data problem that it reports, if any."""

    severity: Literal["error", "warning", "note"]
    message: str
    period: Period | None = None
    problem: DataProblem | None = None


def data_findings(supply: Supply, ledger: Ledger) -> Iterator[Finding]:
    """Yield unreadable files, dead and stuck channels, and files that disagree."""
    for entry in ledger["files"]:
        if entry["state"] == "unreadable":
            cause = " ".join(entry["notes"])
            yield Finding("error", f"{cause} Its data are left out until then, or withdraw it.")
    yield from _dead_and_stuck_channels(supply, ledger)
    for message, period in disagreements(ledger["partitions"]):
        yield Finding("warning", message, period)
    for partition in ledger["partitions"]:
        if spans := partition["spans"]:
            period = (spans[0][0], spans[-1][1])
            for note in partition["notes"]:
                yield Finding("note", f"In the data {describe(period)}: {note}", period)


def shared_findings(
    sites: Mapping[str, Site], ledgers: Mapping[str, Ledger]
) -> dict[str, list[Finding]]:
    """Return by site the times at which its meter, or one of its files, was at another site too."""
    stays: dict[tuple[str, str], list[tuple[Period, str, str]]] = defaultdict(list)
    for name, ledger in ledgers.items():
        for entry, part, period in parts_in_use(ledger) if not sites[name].shared_meter else ():
            key = (part["meter"], part["serial"]) if part["serial"] else ("", entry["sha256"])
            stays[key].append((period, name, entry["name"]))
    found: dict[str, list[Finding]] = defaultdict(list)
    for (meter, serial), visits in stays.items():
        latest = min(visits)
        for visit in sorted(visits)[1:]:
            both = (visit[0][0], min(visit[0][1], latest[0][1]))
            # An hour allows for a clock that was set between two sites.
            if visit[1] != latest[1] and both[1] - both[0] > HOUR_S:
                for here, there in ((visit, latest), (latest, visit)):
                    found[here[1]].append(_shared(meter and serial, here[2], there[1], both))
            latest = max(latest, visit, key=lambda one: one[0][1])
    return found


def _shared(serial: str, file: str, other_site: str, period: Period) -> Finding:
    fix = "Withdraw the file from the wrong site, or set shared_meter in sites.csv."
    if not serial:
        return Finding("warning", f"{file} is filed under '{other_site}' too. {fix}", period)
    message = f"Meter {serial} of {file} was at '{other_site}' too, {describe(period)}. {fix}"
    return Finding("warning", message, period, DataProblem("other site", _SHARED, period))


def _dead_and_stuck_channels(supply: Supply, ledger: Ledger) -> Iterator[Finding]:
    for entry, part, period in parts_in_use(ledger):
        if part["is_dead"]:
            message = (
                f"The voltage in {entry['name']} is dead on every phase throughout, so all of it "
                "counts as an interruption. Check the leads, and voltage_ratio."
            )
            yield Finding("warning", message, period)
    stuck: dict[int, list[DataProblem]] = defaultdict(list)
    for run in find_stuck_values(ledger):
        channel, period = channel_of(run["channel"]), run["period"]
        used = supply.phases + supply.other_phases
        if channel.definition.measured_on == "current":
            used = supply.current_phases
        elif is_dead(run) and len(supply.phases) < 3:
            # The meter's other inputs are free.
            used = (*supply.phases, "L12") if supply.wiring == "split-phase" else supply.phases
        if channel.phase and channel.phase not in used:
            continue
        if is_dead(run):
            remedy = "check the lead and its fuse, or set wiring for a single-phase site"
            doubt = Doubt(f"the voltage on {channel.phase} is dead", remedy, None)
            message = f"The voltage on {channel.phase} is dead {describe(period)}. C{remedy[1:]}."
            yield Finding("warning", message, period, DataProblem("dead", doubt, period, channel))
        else:
            doubt = Doubt(f"{channel.key} is stuck at {run['value']:g}", "check the meter", None)
            stuck[period[0] // WEEK_S].append(DataProblem("stuck", doubt, period, channel))
    for problems in stuck.values():
        causes = first_few(dict.fromkeys(problem.doubt.cause for problem in problems), 3)
        period = min(one.period[0] for one in problems), max(one.period[1] for one in problems)
        when = f"{'at times ' * (len({one.period for one in problems}) > 1)}{describe(period)}"
        message = f"{causes} {when}, which counts as a gap. Check the meter."
        yield from (Finding("warning", message, period, problem) for problem in problems)
