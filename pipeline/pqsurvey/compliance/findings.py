"""What a site's ledger shows that the engineer should know, and which verdicts it puts in doubt."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple

from pqparsers.common.phrases import first_few
from pqparsers.model.channels import channel_of
from pqsurvey.common.times import HOUR_S, WEEK_S, Period, describe
from pqsurvey.compliance.faults import Fault
from pqsurvey.compliance.series import Doubt
from pqsurvey.compliance.supply import Supply
from pqsurvey.inputs.register import Site
from pqsurvey.store.ledger import Ledger, disagreements, parts_in_use
from pqsurvey.store.stuck_values import find_stuck_values, is_dead

_SHARED = Doubt(
    "the meter was at another site too",
    "withdraw the file from the wrong site, or set shared_meter in sites.csv",
)


class Finding(NamedTuple):
    severity: Literal["error", "warning", "note"]
    message: str
    period: Period | None = None
    fault: Fault | None = None


def site_findings(supply: Supply, ledger: Ledger) -> Iterator[Finding]:
    for entry in ledger["files"]:
        if entry["state"] == "unreadable":
            cause = " ".join(entry["notes"])
            yield Finding("error", f"{cause} Its data are left out until then, or withdraw it.")
    yield from _faults(supply, ledger)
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
    """One meter cannot be at two sites at once, and one file cannot be from both."""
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
    return Finding("warning", message, period, Fault("foreign", _SHARED, period))


def _faults(supply: Supply, ledger: Ledger) -> Iterator[Finding]:
    for entry, part, period in parts_in_use(ledger):
        if part["is_dead"]:
            message = (
                f"The voltage in {entry['name']} is dead on every phase throughout, so all of it "
                "counts as an interruption. Check the leads, and voltage_ratio."
            )
            yield Finding("warning", message, period)
    frozen: dict[int, list[Fault]] = defaultdict(list)
    for stretch in find_stuck_values(ledger):
        channel, period = channel_of(stretch["channel"]), stretch["period"]
        is_current = channel.quantity == "current_harmonic"
        used = supply.current_phases if is_current else supply.phases + supply.other_phases
        if channel.phase and channel.phase not in used:
            continue
        if is_dead(stretch):
            remedy = "check the lead and its fuse, or set wiring for a single-phase site"
            doubt = Doubt(f"the voltage on {channel.phase} is dead", remedy)
            message = f"The voltage on {channel.phase} is dead {describe(period)}. C{remedy[1:]}."
            yield Finding("warning", message, period, Fault("dead", doubt, period, channel))
        else:
            doubt = Doubt(f"{channel.key} is stuck at {stretch['value']:g}", "check the meter")
            frozen[period[0] // WEEK_S].append(Fault("frozen", doubt, period, channel))
    for faults in frozen.values():
        causes = first_few(dict.fromkeys(fault.doubt.cause for fault in faults), 3)
        period = min(one.period[0] for one in faults), max(one.period[1] for one in faults)
        when = f"{'at times ' * (len({one.period for one in faults}) > 1)}{describe(period)}"
        message = f"{causes} {when}, which counts as a gap. Check the meter."
        yield from (Finding("warning", message, period, fault) for fault in faults)
