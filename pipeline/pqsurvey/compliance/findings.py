"""What a site's ledger shows that the engineer should know, and which verdicts it puts in doubt."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple

from pqparsers.channels import LINE_TO_LINE, TO_NEUTRAL
from pqparsers.nominal import DEFAULT_NOMINAL_V
from pqsurvey.compliance.supply import Supply, misfit
from pqsurvey.inputs.register import Site
from pqsurvey.store.faults import site_faults
from pqsurvey.store.ledger import Ledger, disagreements, parts_in_use
from pqsurvey.times import HOUR_S, Period, describe

NOMINAL_OPTION = "--nominal-voltage (nominal_voltage in sites.csv)"
_ALL_PHASES = (*TO_NEUTRAL, *LINE_TO_LINE)


class Doubt(NamedTuple):
    """No week that touches `period` passes or fails on `phases`, or on the system as a whole."""

    reason: str
    period: Period
    phases: tuple[str, ...] = _ALL_PHASES


class Finding(NamedTuple):
    severity: Literal["error", "warning", "note"]
    message: str
    period: Period | None = None
    doubt: Doubt | None = None


def site_findings(site: Site, supply: Supply, ledger: Ledger) -> Iterator[Finding]:
    for entry in ledger["files"]:
        if entry["state"] == "unreadable":
            cause = " ".join(entry["notes"])
            yield Finding("error", f"{cause} Its data are left out until then, or withdraw it.")
    yield from _misfits(site, supply, ledger)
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
    return Finding("warning", message, period, Doubt("the meter was at another site too", period))


def _misfits(site: Site, supply: Supply, ledger: Ledger) -> Iterator[Finding]:
    stated_v = site.nominal_voltage or DEFAULT_NOMINAL_V
    parts = list(parts_in_use(ledger))
    misfits = [(e, volts, when) for e, p, when in parts if (volts := misfit(site, supply, p))]
    for entry, volts, period in misfits:
        yield Finding(
            "error",
            f"{entry['name']} holds voltages of about {volts:g} V, which do not fit "
            f"{'a' if site.nominal_voltage else 'the assumed'} nominal voltage of {stated_v:g} V. "
            f"Give the right one with {NOMINAL_OPTION}, set voltage_ratio for a voltage "
            "transformer, or withdraw the file if it is from another site.",
            period,
            Doubt("the voltage does not fit the nominal voltage", period),
        )
    if site.nominal_voltage is None and not misfits:
        seen = any(part["to_neutral_v"] or part["line_to_line_v"] for _, part, _ in parts)
        evidence = "which the data fit" if seen else "with no voltage to check it against"
        message = f"Assumed a nominal voltage of {stated_v:g} V, {evidence}."
        yield Finding("note", f"{message} State it with {NOMINAL_OPTION}.")


def _faults(supply: Supply, ledger: Ledger) -> Iterator[Finding]:
    for entry, part, period in parts_in_use(ledger):
        if part["is_dead"]:
            message = (
                f"The voltage in {entry['name']} is dead on every phase throughout, so all of it "
                "counts as an interruption. Check the leads, and voltage_ratio."
            )
            yield Finding("warning", message, period)
    for fault in site_faults(ledger):
        phase, period = fault["phase"], fault["period"]
        if phase not in supply.phases + supply.other_phases:
            continue
        if fault["kind"] == "dead":
            reason = f"the voltage on {phase} is dead"
            fix = "Check the lead and its fuse, or set wiring for a single-phase site."
        else:
            reason, fix = (
                f"the voltage on {phase} is stuck at {fault['value']:g} V",
                "Check the meter.",
            )
        # A line-to-line value depends on both of its leads.
        touched = tuple(
            p for p in _ALL_PHASES if p == phase or (phase in TO_NEUTRAL and phase[1] in p)
        )
        message = f"{reason[0].upper()}{reason[1:]} {describe(period)}. {fix}"
        yield Finding("warning", message, period, Doubt(reason, period, touched))
