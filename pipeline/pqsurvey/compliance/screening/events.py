"""Joins the entries of event lists into events, as the standard counts them."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from pqparsers.model.channels import LINE_TO_LINE, TO_NEUTRAL, Phase
from pqparsers.model.event_thresholds import DIP_BELOW_PCT, SWELL_ABOVE_PCT
from pqparsers.model.export import Event
from pqsurvey.common.times import Period, joined
from pqsurvey.compliance.supply.supply import Supply


class _Entry(NamedTuple):
    period_ms: Period
    phase: str | None
    magnitude_pct: float | None
    kind: str | None


class SiteEvent(NamedTuple):
    """A dip, swell or interruption, or "other" for an entry that crossed no threshold."""

    start_ms: int
    end_ms: int
    kind: str
    magnitude_pct: float | None
    phases: str | None
    interruptions_ms: tuple[Period, ...] = ()
    """When all phases were lost, or may have been."""


def join_events(
    listed: Iterable[Event], supply: Supply, interruption_below_pct: float
) -> list[SiteEvent]:
    """Return the events in order. Entries that overlap, on any phases and lists, are one event.

    This is the polyphase aggregation of EN 50160 and IEC 61000-4-30.
    """
    by_direction: dict[str, list[_Entry]] = {"dip": [], "swell": [], "other": []}
    for event in listed:
        entry = _entry(event, supply)
        by_direction[_direction(entry)].append(entry)
    events = [
        _event(direction, group, supply, interruption_below_pct)
        for direction, entries in by_direction.items()
        for group in _overlapping(entries)
    ]
    return sorted(events, key=lambda event: event[:3])


def _entry(event: Event, supply: Supply) -> _Entry:
    percent = event.voltage_pct
    if event.voltage_v is not None:
        percent = round(
            100 * event.voltage_v / supply.nominal_of(event.phase or supply.phases[0]), 9
        )
    period_ms = (event.start_ms, event.start_ms + round(1000 * event.duration_s))
    return _Entry(period_ms, event.phase, percent, event.kind)


def _direction(entry: _Entry) -> str:
    if entry.phase == "N":
        return "other"
    if entry.magnitude_pct is None:
        return "dip" if entry.kind == "interruption" else entry.kind or "other"
    if entry.magnitude_pct < DIP_BELOW_PCT:
        return "dip"
    return "swell" if entry.magnitude_pct > SWELL_ABOVE_PCT else "other"


def _overlapping(entries: Iterable[_Entry]) -> list[list[_Entry]]:
    groups: list[list[_Entry]] = []
    end_ms = 0
    for entry in sorted(entries, key=lambda entry: entry.period_ms):
        if not groups or entry.period_ms[0] > end_ms:
            groups.append([])
            end_ms = entry.period_ms[1]
        groups[-1].append(entry)
        end_ms = max(end_ms, entry.period_ms[1])
    return groups


def _event(direction: str, group: Sequence[_Entry], supply: Supply, below_pct: float) -> SiteEvent:
    magnitudes = [entry.magnitude_pct for entry in group if entry.magnitude_pct is not None]
    worst = (max if direction == "swell" else min)(magnitudes) if magnitudes else None
    phases = " ".join(sorted({entry.phase for entry in group if entry.phase})) or None
    start_ms, end_ms = group[0].period_ms[0], max(entry.period_ms[1] for entry in group)
    lost = [
        entry
        for entry in group
        if direction == "dip"
        and (
            entry.kind == "interruption"
            if entry.magnitude_pct is None
            else entry.magnitude_pct < below_pct
        )
    ]
    certain = [e.period_ms for e in lost if e.phase is None and e.kind != "dip"]
    certain += _on_all_phases(lost, supply)
    # A deep dip that names no phase counts as a dip, but cannot show that any phase stayed up.
    possible = certain + [entry.period_ms for entry in lost if entry.phase is None]
    kind = "interruption" if certain else direction
    return SiteEvent(start_ms, end_ms, kind, worst, phases, tuple(joined(possible)))


def _on_all_phases(lost: Sequence[_Entry], supply: Supply) -> Iterator[Period]:
    groups: Sequence[Sequence[Phase]] = (TO_NEUTRAL, LINE_TO_LINE)
    if supply.wiring == "single-phase" or not supply.other_phases:
        groups = (supply.phases,)
    for phases in groups:
        common = [entry.period_ms for entry in lost if entry.phase == phases[0]]
        for phase in phases[1:]:
            others = [entry.period_ms for entry in lost if entry.phase == phase]
            pairs = ((max(a[0], b[0]), min(a[1], b[1])) for a in common for b in others)
            common = [(start, end) for start, end in pairs if start <= end]
        yield from common
