"""Dips, swells and interruptions: from lists, from an observation's tags or from r.m.s. records."""

import numpy as np

from pqparsers.formats.pqdif.elements import Collection
from pqparsers.formats.pqdif.observation import Floats, Instance, Observation, Series
from pqparsers.formats.pqdif.problems import NotNeededError, Remarks, UnusableError
from pqparsers.formats.pqdif.tags import (
    Category,
    Characteristic,
    Measured,
    QuantityType,
    Tag,
    Units,
    ValueType,
)
from pqparsers.formats.pqdif.time_axis import check_times
from pqparsers.model.channels import Phase
from pqparsers.model.export import Event, EventKind, EventSource, RmsRecord, StatedEvent
from pqparsers.observations.meaning import MEANS
from pqparsers.observations.meter_clock import Clock

_HIGHEST_PCT, _HIGHEST_PER_UNIT = 200, 2
_HALF_CYCLE_S = 0.008
_ENDINGS: dict[str, EventKind] = {"SAG": "dip", "SWELL": "swell", "INTERRUPTION": "interruption"}
_KINDS: dict[bytes | None, EventKind | None] = {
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
    """Collects what the file says of events, with times on the meter's clock.

    Which of it is a dip or a swell depends on the site, so `normalise.events` decides that.
    """

    def __init__(self, remarks: Remarks) -> None:
        self.sources: list[EventSource] = []
        self.is_list = False
        """The file lists events, even if the list is empty."""
        self._remarks = remarks

    def add_list(self, observation: Observation, instance: Instance) -> None:
        """Add a channel that lists magnitudes and durations."""
        kind, phase = _kind(observation), _voltage_phase(instance)
        magnitudes = instance.find(*MEANS, ValueType.MIN, ValueType.MAX)
        durations = instance.find(ValueType.DURATION)
        if magnitudes is None or durations is None:
            raise UnusableError("it lists no magnitudes with durations")
        if not _is_rms(magnitudes):
            raise NotNeededError("it lists no r.m.s. magnitudes")
        is_timed = instance.definition.quantity_type == QuantityType.MAGNITUDE_DURATION_TIME
        times_s = observation.axis(instance).times_s if is_timed else _trigger_s(observation)
        values = observation.values(instance, magnitudes, len(times_s))
        bases_v = _series_bases_v(observation, instance, magnitudes)
        durations_s = observation.values(instance, durations, len(times_s))
        durations_s *= observation.seconds_each(durations)
        observation.allowance.spend_on_objects(len(values))
        self.is_list = True
        for time_s, duration_s, value in zip(times_s, durations_s, values, strict=True):
            event = Event(round(time_s * 1000), float(duration_s), kind, phase)
            self._add([_state(event, float(value), magnitudes.definition.units, bases_v)])

    def add_characterised(self, observation: Observation) -> bool:
        """Add the event that an observation's tags describe. Return False if they describe none."""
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
        """Add a fast record of the r.m.s. voltage, once for dips and once for swells."""
        phase = _voltage_phase(instance)
        searches: tuple[tuple[EventKind, Series | None], ...] = (
            ("dip", instance.find(ValueType.MIN, *MEANS)),
            ("swell", instance.find(ValueType.MAX, *MEANS)),
        )
        for kind, series in searches:
            if series is None or series.definition.characteristic != Characteristic.RMS:
                raise NotNeededError("a triggered record of something other than r.m.s. voltage")
            values = observation.values(instance, series, len(times_s))
            bases_v = _series_bases_v(observation, instance, series)
            if (units := series.definition.units) == Units.VOLTS:
                self.sources.append(RmsRecord(kind, phase, times_s, values, "V", bases_v))
            else:
                percent = values * _percent_each(units)
                self.sources.append(RmsRecord(kind, phase, times_s, percent, "%", bases_v))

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
                    bases_v = _on_both_sides(base_v, _voltage_ratio(observation))
                    events.append(_state(event, magnitude, Units.PER_UNIT, bases_v))
                elif kind is None or (kind == "swell") == (direction == "swell"):
                    events.append(_state(event, magnitude, Units.VOLTS, ()))
        if events:
            self._add(events)
        return bool(events)

    def _add_magnitudes(self, observation: Observation, tagged: _Tagged) -> bool:
        if not (by_phase := _characterised(tagged, observation, Tag.EVENT_MAGNITUDE)):
            return False
        kind, start_ms = _kind(observation), round(_trigger_s(observation)[0] * 1000)
        units, scale = self._magnitude_units(observation, [m for m, _ in by_phase.values()], kind)
        bases_v = _on_both_sides(_base_v(observation), _voltage_ratio(observation))
        self._add(
            [
                _state(Event(start_ms, duration_s, kind, phase), magnitude * scale, units, bases_v)
                for phase, (magnitude, duration_s) in by_phase.items()
            ]
        )
        return True

    def start_times_s(self) -> list[int]:
        """Return the whole second at which each source starts, on the meter's clock."""
        return [
            each.event.start_ms // 1000 if isinstance(each, StatedEvent) else int(each.times_s[0])
            for each in self.sources
        ]

    def in_utc(self, clock: Clock) -> tuple[EventSource, ...]:
        """Return the sources with their times in UTC."""
        starts_s = self.start_times_s()
        # The phases of one event share a reading, and that must not look like the repeated hour.
        local_s = np.array(list(dict.fromkeys(starts_s)), dtype=np.float64)
        shift_s = dict(zip(local_s.tolist(), clock.to_utc(local_s) - local_s, strict=True))
        return tuple(
            _shifted(source, int(shift_s[start_s]))
            for source, start_s in zip(self.sources, starts_s, strict=True)
        )

    def _add(self, events: list[StatedEvent]) -> None:
        self.is_list = True
        self.sources += events

    def _magnitude_units(
        self, observation: Observation, magnitudes: list[float], kind: EventKind | None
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


def _kind(observation: Observation) -> EventKind | None:
    category = observation.tags.guid(Tag.DISTURBANCE_CATEGORY)
    if category not in _KINDS:
        raise NotNeededError("events other than dips, swells and interruptions are not used")
    return _KINDS[category]


def _voltage_phase(instance: Instance) -> Phase | None:
    definition = instance.definition
    if definition.measured != Measured.VOLTAGE or definition.phase == "N":
        raise NotNeededError("only the phase voltages make events")
    return definition.phase


def _is_rms(series: Series) -> bool:
    return series.definition.characteristic not in (Characteristic.PEAK, Characteristic.FREQUENCY)


def _trigger_s(observation: Observation) -> Floats:
    time_s = observation.tags.time_s(Tag.TIME_TRIGGERED)
    # A trigger time that was never set is zero, which is before 1970.
    return check_times(np.array([time_s if time_s and time_s > 0 else observation.start_s]))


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


def _on_both_sides(base_v: float | None, ratio: float) -> tuple[float, ...]:
    """A file may state its base on either side of its own transformer."""
    return (base_v * ratio, base_v) if base_v else ()


def _series_bases_v(
    observation: Observation, instance: Instance, series: Series
) -> tuple[float, ...]:
    return _on_both_sides(observation.base(series), observation.settings.ratio(instance.definition))


def _percent_each(units: int) -> float:
    if units not in _PERCENT_EACH:
        raise UnusableError("its magnitudes are not in volts, percent or per unit")
    return _PERCENT_EACH[units]


def _state(event: Event, magnitude: float, units: int, bases_v: tuple[float, ...]) -> StatedEvent:
    if units == Units.VOLTS:
        return StatedEvent(event._replace(voltage_v=magnitude))
    return StatedEvent(event._replace(voltage_pct=magnitude * _percent_each(units)), bases_v)


def _shifted(source: EventSource, shift_s: int) -> EventSource:
    if isinstance(source, RmsRecord):
        return source._replace(to_utc_s=shift_s)
    start_ms = source.event.start_ms + 1000 * shift_s
    return source._replace(event=source.event._replace(start_ms=start_ms))
