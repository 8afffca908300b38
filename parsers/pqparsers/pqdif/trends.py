"""Collects each column's samples, and the flags, from all the observations that hold them."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pqparsers.decimals import rescale
from pqparsers.download import Column
from pqparsers.pqdif.meaning import MEANS, Meaning, logged_order, meaning, order_at, statistics
from pqparsers.pqdif.observation import Instance, Observation, Series, checked_times
from pqparsers.pqdif.problems import Remarks, UnusableError
from pqparsers.pqdif.tags import Characteristic, Tag, Units, ValueType

Floats = NDArray[np.float64]

_FLAGGING = (Characteristic.FLAGGING, Characteristic.IEC_FLAGGING)


class Flags(NamedTuple):
    times_s: Floats
    raised: NDArray[np.bool_]
    durations_s: Floats | None
    """None where each flag is for the interval that has its stamp."""


@dataclass
class Trace:
    """One column of one channel definition, in pieces: one for each observation."""

    name: str
    column: Column
    rank: tuple[bool, int]
    """Where two channels give one quantity, the lower rank is used."""
    times_s: list[Floats] = field(default_factory=list)
    values: list[Floats] = field(default_factory=list)


class Trends:
    def __init__(self, remarks: Remarks) -> None:
        self.traces: dict[tuple[int, Column], Trace] = {}
        self.flags: list[Flags] = []
        self.nominal_voltages: dict[Column, float] = {}
        self._remarks = remarks
        self._inferred_hz: float | None = None

    def add_log(self, observation: Observation, instance: Instance, times_s: Floats) -> None:
        """Add a channel that gives values against time."""
        if any(each.definition.characteristic in _FLAGGING for each in instance.series):
            self.flags.append(_flags(observation, instance, times_s))
            return
        found = statistics(instance)
        self._list_unused(instance, [instance.find(ValueType.TIME), *(s for _, s in found)])
        for statistic, series in found:
            with self._remarks.ignoring(instance.definition.name):
                order = logged_order(instance, series, self._fundamental_hz(observation))
                meant = meaning(instance.definition, series, statistic, order, observation.settings)
                values = observation.values(instance, series, len(times_s))
                self._add(instance, series, meant, times_s, values)

    def add_spectrum(self, observation: Observation, instance: Instance) -> None:
        """Add a channel that gives values against frequency, at the observation's start."""
        axis = next((each for each in instance.series if _is_frequency_axis(each)), None)
        if axis is None:
            raise UnusableError("its spectrum has no frequencies")
        lines_hz = observation.values(instance, axis)
        observation.allowance.spend_on_objects(len(lines_hz))
        frequencies_hz = lines_hz.tolist()
        self.infer_fundamental(frequencies_hz)
        if (fundamental_hz := self._fundamental_hz(observation)) is None:
            raise UnusableError("the file does not tell whether the system is of 50 or 60 Hz")
        orders = [order_at(each, fundamental_hz) for each in frequencies_hz]
        instance = instance._replace(series=tuple(s for s in instance.series if s is not axis))
        found = statistics(instance)
        self._list_unused(instance, [series for _, series in found])
        time_s = checked_times(np.array([observation.start_s]))
        for statistic, series in found:
            values = observation.values(instance, series, len(orders))
            for at, order in enumerate(orders):
                with self._remarks.ignoring(instance.definition.name):
                    if order is None:
                        raise UnusableError("interharmonics are not used")
                    settings = observation.settings
                    meant = meaning(instance.definition, series, statistic, order, settings)
                    self._add(instance, series, meant, time_s, values[at : at + 1])

    def infer_fundamental(self, frequencies_hz: list[float]) -> None:
        """For files with no nominal frequency: harmonics tell it, if they fit only one system."""
        fitting = [
            system_hz
            for system_hz in (50, 60)
            if all(order_at(each, system_hz) is not None for each in frequencies_hz)
        ]
        if len(fitting) == 1:
            self._inferred_hz = fitting[0]

    def _fundamental_hz(self, observation: Observation) -> float | None:
        return observation.settings.frequency_hz or self._inferred_hz

    def _add(
        self, instance: Instance, series: Series, meant: Meaning, times_s: Floats, values: Floats
    ) -> None:
        column, definition = meant.column, instance.definition
        if (key := (definition.position, column)) not in self.traces:
            # A voltage in % may be a deviation, so the same one in volts goes before it.
            is_relative = series.definition.units in (Units.PERCENT, Units.PER_UNIT)
            is_converted = column.unit != column.channel.stored_unit or (
                is_relative and column.unit not in ("%", "")
            )
            self.traces[key] = Trace(definition.name, column, (is_converted, definition.position))
            if column.channel.quantity == "voltage" and column.unit == "V" and series.base:
                self.nominal_voltages[column] = series.base
            if series.definition.value_type == ValueType.INSTANTANEOUS:
                self._remarks.note("Values tagged as instantaneous were taken as interval means.")
        self.traces[key].times_s.append(times_s)
        self.traces[key].values.append(rescale(values, meant.factor))

    def _list_unused(self, instance: Instance, used: list[Series | None]) -> None:
        if sum(series is not None for series in used) < len(instance.series):
            self._remarks.ignore(
                instance.definition.name, "series other than mean, minimum and maximum are not used"
            )


def logged_frequencies_hz(observation: Observation) -> list[float]:
    found = (each.tags.number(Tag.CHANNEL_FREQUENCY) for each in observation.instances)
    return [frequency_hz for frequency_hz in found if frequency_hz]


def _is_frequency_axis(series: Series) -> bool:
    definition = series.definition
    return definition.units == Units.HERTZ or definition.value_type == ValueType.FREQUENCY


def _flags(observation: Observation, instance: Instance, times_s: Floats) -> Flags:
    states = instance.find(ValueType.STATUS, *MEANS, ValueType.MAX)
    durations = instance.find(ValueType.DURATION)
    raised = np.ones(len(times_s), dtype=np.bool_)
    if states is not None:
        raised = np.nan_to_num(observation.values(instance, states, len(times_s))) != 0
    if durations is None:
        return Flags(times_s, raised, None)
    lengths = np.nan_to_num(observation.values(instance, durations, len(times_s)))
    return Flags(times_s, raised, lengths * observation.seconds_each(durations))
