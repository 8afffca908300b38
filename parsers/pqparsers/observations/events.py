"""Dips, swells and interruptions: from lists, from an observation's tags or from r.m.s. records."""

from typing import Literal

import numpy as np

from pqparsers.formats.pqdif.elements import Collection
from pqparsers.formats.pqdif.observation import Floats, Instance, Observation, Series
from pqparsers.formats.pqdif.problems import Remarks, UnusableError
from pqparsers.formats.pqdif.tags import (
    Category,
    Characteristic,
    Measured,
    QuantityType,
    Tag,
    Units,
    ValueType,
)
from pqparsers.formats.pqdif.time_axis import checked_times
from pqparsers.model.channels import Phase
from pqparsers.model.export import Event
from pqparsers.observations.meaning import MEANS
from pqparsers.observations.meter_clock import Clock
from pqparsers.observations.site_voltage import SiteVoltage

Kind = Literal["dip", "swell", "interruption"]

_DIP_PCT, _SWELL_PCT, _HYSTERESIS_PCT = 90, 110, 2
_HIGHEST_PCT, _HIGHEST_PER_UNIT = 200, 2
_HALF_CYCLE_S, _LONGEST_S = 0.008, 366 * 86_400
_BASE_TOLERANCE = 0.15
_ENDINGS: dict[str, Kind] = {"SAG": "dip", "SWELL": "swell", "INTERRUPTION": "interruption"}
_KINDS: dict[bytes | None, Kind | None] = {
    None: None,
    **{each: _ENDINGS.get(each.name.rpartition("_")[2]) for each in Category},
}
"""The categories that can hold an r.m.s. event, each with the kind that it names."""
_EXTREMES = (
    ("dip", Tag.LOWEST_PER_UNIT, Tag.LOWEST_VOLTS),
    ("swell", Tag.HIGHEST_PER_UNIT, Tag.HIGHEST_VOLTS),
)
_Tagged = list[tuple[Phase | None, Collection]]
_PERCENT_EACH: dict[int, float] = {Units.PERCENT: 1, Units.PER_UNIT: 100}


class Events:
    """`found` stays None until the file shows that it lists events. Times are the meter's."""

    def __init__(self, remarks: Remarks, nominal_v: float | None) -> None:
        self._site = SiteVoltage(nominal_v)
        self.found: list[Event] | None = None
        self._remarks = remarks

    def add_list(self, observation: Observation, instance: Instance) -> None:
        """Add a channel that lists magnitudes and durations."""
        kind, phase = _kind(observation), _voltage_phase(instance)
        magnitudes = instance.find(*MEANS, ValueType.MIN, ValueType.MAX)
        durations = instance.find(ValueType.DURATION)
        if magnitudes is None or durations is None or not _is_rms(magnitudes):
            raise UnusableError("it lists no r.m.s. magnitudes with durations")
        is_timed = instance.definition.quantity_type == QuantityType.MAGNITUDE_DURATION_TIME
        times_s = observation.axis(instance).times_s if is_timed else _trigger_s(observation)
        values = observation.values(instance, magnitudes, len(times_s))
        values = values * self._rebasing(observation, instance, magnitudes)
        durations_s = observation.values(instance, durations, len(times_s))
        durations_s *= observation.seconds_each(durations)
        observation.allowance.spend_on_objects(len(values))
        self._add([])
        for time_s, duration_s, value in zip(times_s, durations_s, values, strict=True):
            event = Event(round(time_s * 1000), float(duration_s), kind, phase)
            self._add([_with_magnitude(event, float(value), magnitudes.definition.units)])

    def add_characterised(self, observation: Observation) -> bool:
        """Add the event that an observation's tags describe. False if they describe none."""
        if observation.tags.guid(Tag.DISTURBANCE_CATEGORY) not in _KINDS:
            return False
        described: _Tagged = [
            (each.definition.phase, each.tags)
            for each in observation.instances
            if each.definition.measured == Measured.VOLTAGE and each.definition.phase != "N"
        ]
        whole: _Tagged = [(None, observation.tags)]
        return any(
            self._add_extremes(observation, tagged) or self._add_magnitudes(observation, tagged)
            for tagged in (described, whole)
        )

    def add_recording(self, observation: Observation, instance: Instance, times_s: Floats) -> None:
        """Add the events that a fast record of the r.m.s. voltage shows."""
        phase = _voltage_phase(instance)
        searches: tuple[tuple[Kind, Series | None], ...] = (
            ("dip", instance.find(ValueType.MIN, *MEANS)),
            ("swell", instance.find(ValueType.MAX, *MEANS)),
        )
        for kind, series in searches:
            if series is None or series.definition.characteristic != Characteristic.RMS:
                raise UnusableError("a triggered record of something other than r.m.s. voltage")
            values = observation.values(instance, series, len(times_s))
            values = values * self._rebasing(observation, instance, series)
            percent = 100 * values / self._reference(values, observation, instance, series)
            self._add([])
            for first, last in _excursions(percent, kind):
                if last == len(values):
                    self._remarks.note("An event outlasts its record, so it may be longer.")
                duration_s = round(float(times_s[min(last, len(values) - 1)] - times_s[first]), 6)
                worst = (np.nanmin if kind == "dip" else np.nanmax)(values[first:last])
                event = Event(round(times_s[first] * 1000), duration_s, kind, phase)
                self._add([_with_magnitude(event, float(worst), series.definition.units)])

    def _add_extremes(self, observation: Observation, tagged: _Tagged) -> bool:
        """The tags of PQDIF 1.7, which state their unit."""
        events = []
        for direction, per_unit_tag, volts_tag in _EXTREMES:
            per_unit = _characterised(tagged, observation, per_unit_tag)
            volts = _characterised(tagged, observation, volts_tag)
            for phase, (magnitude, duration_s) in (volts | per_unit).items():
                kind, start_ms = _kind(observation), round(_trigger_s(observation)[0] * 1000)
                event = Event(start_ms, duration_s, kind, phase)
                if phase in per_unit:
                    has_both = phase in volts and magnitude
                    base_v = volts[phase][0] / magnitude if has_both else _base_v(observation)
                    magnitude *= self._site.rebasing(base_v, _voltage_ratio(observation))
                    events.append(_with_magnitude(event, magnitude, Units.PER_UNIT))
                elif kind is None or (kind == "swell") == (direction == "swell"):
                    events.append(_with_magnitude(event, magnitude, Units.VOLTS))
        if events:
            self._add(events)
        return bool(events)

    def _add_magnitudes(self, observation: Observation, tagged: _Tagged) -> bool:
        if not (by_phase := _characterised(tagged, observation, Tag.EVENT_MAGNITUDE)):
            return False
        kind, start_ms = _kind(observation), round(_trigger_s(observation)[0] * 1000)
        units, scale = self._magnitude_units(observation, [m for m, _ in by_phase.values()], kind)
        if units != Units.VOLTS and self._site.stated_v:
            scale *= self._site.rebasing(_base_v(observation), _voltage_ratio(observation))
        self._add(
            [
                _with_magnitude(Event(start_ms, duration_s, kind, phase), magnitude * scale, units)
                for phase, (magnitude, duration_s) in by_phase.items()
            ]
        )
        return True

    def _rebasing(self, observation: Observation, instance: Instance, series: Series) -> float:
        if series.definition.units not in _PERCENT_EACH:
            return 1
        ratio = observation.settings.ratio(instance.definition)
        return self._site.rebasing(observation.base(series), ratio)

    def in_utc(self, clock: Clock) -> tuple[Event, ...] | None:
        """In order of time, and each once."""
        if self.found is None:
            return None
        distinct: dict[tuple[int, Phase | None, Kind | None], Event] = {}
        for event in sorted(self.found, key=lambda each: (each.start_ms, -each.duration_s)):
            distinct.setdefault((event.start_ms, event.phase, event.kind), event)
        # The phases of one event share a reading, and that must not look like the repeated hour.
        local_s = list(dict.fromkeys(event.start_ms // 1000 for event in self.found))
        utc_s = dict(zip(local_s, clock.to_utc(np.array(local_s, dtype=np.float64)), strict=True))
        moved = (
            event._replace(start_ms=int(utc_s[start_ms // 1000]) * 1000 + start_ms % 1000)
            for (start_ms, _, _), event in distinct.items()
        )
        return tuple(sorted(moved, key=lambda each: (each.start_ms, each.phase or "")))

    def _add(self, events: list[Event]) -> None:
        self.found = self.found or []
        for event in events:
            magnitude = event.voltage_pct if event.voltage_v is None else event.voltage_v
            if not (0 <= event.duration_s < _LONGEST_S and 0 <= (magnitude or 0) < np.inf):
                self._remarks.note("Events with no valid magnitude or duration were left out.")
            elif event.voltage_pct is None or not _DIP_PCT <= event.voltage_pct <= _SWELL_PCT:
                self.found.append(event)

    def _magnitude_units(
        self, observation: Observation, magnitudes: list[float], kind: Kind | None
    ) -> tuple[Units, float]:
        """The format asks for percent. Some writers give per unit, or volts of their base."""
        is_low = kind in ("dip", "interruption")
        if max(magnitudes) > _HIGHEST_PCT or (is_low and min(magnitudes) > 100):
            if base := _base_v(observation):
                self._remarks.note(
                    "Event magnitudes are too large for percent, and were read as volts, with the "
                    f"file's {base:,.0f} V as 100 %."
                )
                return Units.PERCENT, 100 / base
            self._remarks.note(
                "Event magnitudes are too large for percent, and were read as volts."
            )
            return Units.VOLTS, 1
        if kind in ("dip", "swell") and max(magnitudes) <= _HIGHEST_PER_UNIT:
            self._remarks.note("Event magnitudes are too small for percent, and were read as p.u.")
            return Units.PER_UNIT, 1
        return Units.PERCENT, 1

    def _reference(
        self, values: Floats, observation: Observation, instance: Instance, series: Series
    ) -> float:
        """The value that stands for 100 %. A stated base counts only if the record bears it out."""
        if series.definition.units in _PERCENT_EACH:
            return 100 / _PERCENT_EACH[series.definition.units]
        steady_v = float(np.fmax(values[0], values[-1]))
        base = observation.base(series) or 0
        bases_v = base * observation.settings.ratio(instance.definition), base
        site = self._site
        if site_v := site.nearest_v(steady_v, *bases_v) or site.of(instance.definition.phase):
            return site_v
        for base_v in bases_v:
            if abs(steady_v - base_v) < _BASE_TOLERANCE * base_v:
                return base_v
        if not steady_v > 0:
            raise UnusableError("its r.m.s. record has no voltage to compare with")
        self._remarks.note(
            "R.m.s. records with no fitting nominal voltage were searched for events against the "
            "voltage at their start or end."
        )
        return steady_v


def _kind(observation: Observation) -> Kind | None:
    category = observation.tags.guid(Tag.DISTURBANCE_CATEGORY)
    if category not in _KINDS:
        raise UnusableError("events other than dips, swells and interruptions are not used")
    return _KINDS[category]


def _voltage_phase(instance: Instance) -> Phase | None:
    definition = instance.definition
    if definition.measured != Measured.VOLTAGE or definition.phase == "N":
        raise UnusableError("only the phase voltages make events")
    return definition.phase


def _is_rms(series: Series) -> bool:
    return series.definition.characteristic not in (Characteristic.PEAK, Characteristic.FREQUENCY)


def _trigger_s(observation: Observation) -> Floats:
    time_s = observation.tags.time_s(Tag.TIME_TRIGGERED)
    # A trigger time that was never set is zero, which is before 1970.
    return checked_times(np.array([time_s if time_s and time_s > 0 else observation.start_s]))


def _characterised(
    described: _Tagged, observation: Observation, tag: Tag
) -> dict[Phase | None, tuple[float, float]]:
    """The magnitude and duration of each phase that has them."""
    found: dict[Phase | None, tuple[float, float]] = {}
    for phase, tags in described:
        if (magnitude := tags.number(tag)) is None:
            continue
        duration_s = tags.number(Tag.EVENT_DURATION) or observation.tags.number(Tag.EVENT_DURATION)
        if duration_s and duration_s >= _HALF_CYCLE_S:
            found.setdefault(phase, (magnitude, duration_s))
    return found


def _base_v(observation: Observation) -> float | None:
    voltages = (e for e in observation.instances if e.definition.measured == Measured.VOLTAGE)
    bases = (observation.base(series) for each in voltages for series in each.series)
    return observation.tags.number(Tag.BASE_QUANTITY) or next(filter(None, bases), None)


def _voltage_ratio(observation: Observation) -> float:
    voltages = (e for e in observation.instances if e.definition.measured == Measured.VOLTAGE)
    return next((observation.settings.ratio(each.definition) for each in voltages), 1)


def _with_magnitude(event: Event, magnitude: float, units: int) -> Event:
    if units == Units.VOLTS:
        return event._replace(voltage_v=magnitude)
    if units not in _PERCENT_EACH:
        raise UnusableError("its magnitudes are not in volts, percent or per unit")
    percent = round(magnitude * _PERCENT_EACH[units], 9)
    # One observation can hold a dip on one phase and a swell on another.
    kind: Kind = "swell" if percent > 100 else "dip"
    is_interruption = event.kind == "interruption" and percent < 10
    return event._replace(voltage_pct=percent, kind="interruption" if is_interruption else kind)


def _excursions(percent: Floats, kind: Kind) -> list[tuple[int, int]]:
    """The first sample beyond the threshold, and the first that is back within its hysteresis."""
    beyond_pct = _DIP_PCT - percent if kind == "dip" else percent - _SWELL_PCT
    decided = np.flatnonzero((beyond_pct > 0) | (beyond_pct <= -_HYSTERESIS_PCT))
    is_beyond = np.concatenate([[False], beyond_pct[decided] > 0, [False]])
    edges = np.append(decided, len(percent))[np.flatnonzero(np.diff(is_beyond))].tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
