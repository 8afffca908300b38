"""Finds a file's dips and swells against the site's nominal voltage, whatever base the file has."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from pqparsers.common.errors import ReadError
from pqparsers.model.channels import Phase
from pqparsers.model.event_thresholds import DIP_BELOW_PCT, HYSTERESIS_PCT, SWELL_ABOVE_PCT
from pqparsers.model.export import Event, EventKind, Export, RmsRecord, StatedEvent
from pqparsers.model.nominal import readings
from pqparsers.model.site_period import SitePeriod
from pqparsers.model.value_grid import Floats
from pqparsers.normalise.ratios import scale_events

_SITE_TOLERANCE, _BASE_TOLERANCE = 0.2, 0.15
_HIGHEST_INTERRUPTION_PCT = 10
"""A meter's own "interruption" is believed up to the threshold of IEEE 1159."""
_LONGEST_S = 366 * 86_400


def find_events(export: Export, site: SitePeriod) -> Export:
    """Return the export with all its events in primary volts, or in % of the site's nominal.

    Raise `ReadError` if the file holds only records that cannot be searched.
    """
    if not export.event_sources:
        return replace(export, events=export.events and scale_events(export.events, site.ratios))
    notes, found = list(export.notes), list(export.events or ())
    is_event_list = export.events is not None
    with np.errstate(all="ignore"):  # The numbers of a damaged file overflow.
        for source in export.event_sources:
            if isinstance(source, StatedEvent):
                found.append(_rebase(source, site))
            elif reference := _find_reference(source, site, notes):
                found += _search(source, reference, notes)
                is_event_list = True
    if not (is_event_list or export.blocks):
        raise ReadError(
            f"{export.name}: it holds no usable trends or event list, and its r.m.s. records have "
            "no voltage to compare with. Give --nominal-voltage (nominal_voltage in sites.csv), or "
            "export the trends and the events from the meter's software."
        )
    events = scale_events(_distinct(_keep_true_events(found, notes)), site.ratios)
    return replace(
        export,
        events=events if is_event_list else None,
        event_sources=(),
        notes=tuple(dict.fromkeys(notes)),
    )


def _site_voltage_near(volts: float, site: SitePeriod) -> float | None:
    """Return the site's nominal voltage, to neutral or between lines, that is near `volts`.

    Both are in the file's own volts.
    """
    if not (site.nominal_voltage and volts):
        return None
    nominals_v = (v / site.ratios.voltage for one in readings(site.nominal_voltage) for v in one)
    error, nominal_v = min((abs(volts / each - 1), each) for each in nominals_v)
    return nominal_v if error < _SITE_TOLERANCE else None


def _rebasing(bases_v: Iterable[float], site: SitePeriod) -> float:
    """Return the factor from % of the file's base to % of the site's nominal voltage."""
    return next((v / near_v for v in bases_v if (near_v := _site_voltage_near(v, site))), 1)


def _rebase(stated: StatedEvent, site: SitePeriod) -> Event:
    event, bases_v = stated
    if event.voltage_pct is None:
        return event
    return _with_percent(event, event.voltage_pct * _rebasing(bases_v, site))


def _with_percent(event: Event, percent: float) -> Event:
    percent = round(percent, 9)
    # One observation can hold a dip on one phase and a swell on another.
    kind: EventKind = "swell" if percent > 100 else "dip"
    is_interruption = event.kind == "interruption" and percent < _HIGHEST_INTERRUPTION_PCT
    return event._replace(voltage_pct=percent, kind="interruption" if is_interruption else kind)


def _find_reference(record: RmsRecord, site: SitePeriod, notes: list[str]) -> float | None:
    """Return the value in the record that stands for the nominal voltage, if there is one."""
    if record.unit == "%":
        return 100 / _rebasing(record.bases_v, site)
    steady_v = float(np.fmax(record.values[0], record.values[-1]))
    if site.nominal_voltage:
        near_v = (_site_voltage_near(volts, site) for volts in (steady_v, *record.bases_v))
        usual_v = readings(site.nominal_voltage)[0].of(record.phase) / site.ratios.voltage
        return next(filter(None, near_v), usual_v)
    for base_v in record.bases_v:
        if abs(steady_v - base_v) < _BASE_TOLERANCE * base_v:
            return base_v
    if not steady_v > 0:
        notes.append(
            "R.m.s. records with no voltage at their start or end were not searched for events. "
            "Give --nominal-voltage (nominal_voltage in sites.csv)."
        )
        return None
    notes.append(
        "R.m.s. records with no fitting nominal voltage were searched for events against the "
        "voltage at their start or end."
    )
    return steady_v


def _search(record: RmsRecord, reference: float, notes: list[str]) -> Iterator[Event]:
    times_s, values = record.times_s, record.values
    percent = values if record.unit == "%" and reference == 100 else 100 * values / reference
    for first, last in _excursions(percent, record.kind):
        if last == len(values):
            notes.append("An event outlasts its record, so it may be longer.")
        start_ms = round(times_s[first] * 1000) + 1000 * record.to_utc_s
        duration_s = round(float(times_s[min(last, len(values) - 1)] - times_s[first]), 6)
        event = Event(start_ms, duration_s, record.kind, record.phase)
        worst = first + (np.nanargmin if record.kind == "dip" else np.nanargmax)(values[first:last])
        if record.unit == "V":
            yield event._replace(voltage_v=float(values[worst]))
        else:
            yield _with_percent(event, float(percent[worst]))


def _excursions(percent: Floats, kind: EventKind) -> list[tuple[int, int]]:
    """Return each event's first sample, and the first sample that is back within the hysteresis."""
    beyond_pct = DIP_BELOW_PCT - percent if kind == "dip" else percent - SWELL_ABOVE_PCT
    decided = np.flatnonzero((beyond_pct > 0) | (beyond_pct <= -HYSTERESIS_PCT))
    is_beyond = np.concatenate([[False], beyond_pct[decided] > 0, [False]])
    edges = np.append(decided, len(percent))[np.flatnonzero(np.diff(is_beyond))].tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _keep_true_events(events: Iterable[Event], notes: list[str]) -> Iterator[Event]:
    """Leave out damaged entries, and the phases that stayed within the thresholds."""
    for event in events:
        percent = event.voltage_pct
        magnitude = percent if event.voltage_v is None else event.voltage_v
        if not (0 <= event.duration_s < _LONGEST_S and 0 <= (magnitude or 0) < np.inf):
            notes.append("Events with no valid magnitude or duration were left out.")
        elif percent is None or not DIP_BELOW_PCT <= percent <= SWELL_ABOVE_PCT:
            yield event


def _distinct(events: Iterable[Event]) -> list[Event]:
    """Return the events in order of time. Of several entries for one event, the longest stays."""
    distinct: dict[tuple[int, Phase | None, EventKind | None], Event] = {}
    for event in sorted(events, key=lambda each: (each.start_ms, -each.duration_s)):
        distinct.setdefault((event.start_ms, event.phase, event.kind), event)
    return sorted(distinct.values(), key=lambda each: (each.start_ms, each.phase or ""))
