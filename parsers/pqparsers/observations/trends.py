"""Collects each column's samples, and the flags, from all the observations that hold them."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pqparsers.common.decimals import rescale
from pqparsers.formats.pqdif.names import named_order
from pqparsers.formats.pqdif.observation import (
    Floats,
    Instance,
    Observation,
    Points,
    Series,
    decode_points,
)
from pqparsers.formats.pqdif.problems import DamageError, Remarks, UnusableError
from pqparsers.formats.pqdif.tags import Characteristic, Measured, Tag, Units, ValueType
from pqparsers.formats.pqdif.time_axis import TimeAxis, check_times
from pqparsers.model.channels import Statistic
from pqparsers.model.export import Column
from pqparsers.observations.meaning import (
    MEANS,
    Meaning,
    find_meaning,
    find_statistics,
    logged_order,
    order_at,
)

_FLAGGING = (Characteristic.FLAGGING, Characteristic.IEC_FLAGGING)
_BATCH_VALUES = 30_000


class Flags(NamedTuple):
    """One flagging channel of one observation."""

    times_s: Floats
    raised: NDArray[np.bool_]
    durations_s: Floats | None
    """None where each flag is for the interval that has its stamp."""


class Piece(NamedTuple):
    """What one observation gives of a column."""

    times_s: Floats
    values: Floats
    are_ends: bool = False
    """The file itself shows that the times are the intervals' ends."""
    problem: str | None = None
    """Why the values cannot be used. They are then NaN."""


@dataclass
class Trace:
    """One column of one channel definition."""

    name: str
    column: Column
    rank: tuple[bool, int]
    """Where two channels give one quantity, the lower rank is used."""
    pieces: list[Piece] = field(default_factory=list)


class Trends:
    """`traces` is complete after `decode`."""

    def __init__(self, remarks: Remarks) -> None:
        self.traces: dict[tuple[int, Column], Trace] = {}
        self.flags: list[Flags] = []
        self.nominal_voltages: dict[Column, float] = {}
        self._remarks = remarks
        self._inferred_hz: float | None = None
        self._waiting: list[tuple[Trace, TimeAxis, Points, float]] = []
        self._waiting_values = 0

    def add_log(
        self, observation: Observation, instance: Instance, axis: TimeAxis, problem: str | None
    ) -> None:
        """Add a channel that gives values against time. With a `problem`, they are in doubt."""
        name = instance.definition.name
        if any(each.definition.characteristic in _FLAGGING for each in instance.series):
            if problem is None:
                self.flags.append(_flags(observation, instance, axis))
            return
        found = find_statistics(instance, observation.name)
        self._list_unused(instance, n_used=len(found) + 1)
        for series, meant in self._meanings(observation, instance, found):
            points, own_problem = None, problem
            try:
                points = observation.points(instance, series)
            except DamageError as cause:
                own_problem = f"are stored wrongly ({cause})"
            if points and not len(points.stored):
                self._remarks.ignore(name, "no values")
                continue
            if points and len(points.stored) != len(axis.times_s):
                self._remarks.ignore(name, "its series differ in length")
                own_problem = "belong to series that are longer or shorter than their times"
            trace = self._trace(observation, instance, series, meant)
            if points and not own_problem:
                self._waiting.append((trace, axis, points, meant.factor))
                self._waiting_values += len(points.stored)
            else:
                observation.allowance.spend(len(axis.stamps_s))
                unreadable = np.full(len(axis.stamps_s), np.nan)
                trace.pieces.append(Piece(axis.stamps_s, unreadable, axis.is_paired, own_problem))

    def is_assessed(self, observation: Observation, instance: Instance) -> bool:
        """Return whether a verdict could depend on this channel's means."""
        means = [each for each in find_statistics(instance, observation.name) if each[0] == "mean"]
        is_power = instance.definition.measured == Measured.POWER
        return not is_power and bool(self._meanings(observation, instance, means))

    def decode(self, only_if_many: bool = False) -> None:
        """Turn the stored points that are waiting into values, and add them to their traces."""
        if not self._waiting or (only_if_many and self._waiting_values < _BATCH_VALUES):
            return
        all_values = decode_points([points for _, _, points, _ in self._waiting])
        for (trace, axis, _, factor), values in zip(self._waiting, all_values, strict=True):
            values = rescale(values, factor)
            if not axis.is_paired:
                trace.pieces.append(Piece(axis.stamps_s, values))
                continue
            trace.pieces.append(Piece(axis.stamps_s, values[::2], are_ends=True))
            if not np.array_equal(values[::2], values[1::2], equal_nan=True):
                trace.pieces.append(Piece(axis.stamps_s, values[1::2], are_ends=True))
        self._waiting, self._waiting_values = [], 0

    def add_spectrum(
        self, observation: Observation, instance: Instance, problem: str | None
    ) -> None:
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
        found = find_statistics(instance.without(axis), observation.name)
        self._list_unused(instance, n_used=len(found) + 1)
        time_s = check_times(np.array([observation.start_s]))
        for statistic, series in found:
            values, own_problem = None, problem
            with suppress(DamageError):
                values = observation.values(instance, series)
            if values is not None and not len(values):
                self._remarks.ignore(instance.definition.name, "no values")
                continue
            if problem or values is None or len(values) != len(orders):
                own_problem = problem or "belong to spectra that do not match their frequencies"
                values = np.full(len(orders), np.nan)
            for at, order in enumerate(orders):
                with self._remarks.ignoring(instance.definition.name):
                    if order is None:
                        raise UnusableError("interharmonics are not used")
                    meant = find_meaning(observation, instance.definition, series, statistic, order)
                    piece = Piece(
                        time_s, rescale(values[at : at + 1], meant.factor), False, own_problem
                    )
                    self._trace(observation, instance, series, meant).pieces.append(piece)

    def infer_fundamental(self, frequencies_hz: list[float]) -> None:
        """Take the system's frequency from that of the harmonics, if they fit only 50 or 60 Hz."""
        fitting = [
            system_hz
            for system_hz in (50, 60)
            if all(order_at(each, system_hz) is not None for each in frequencies_hz)
        ]
        if len(fitting) == 1:
            self._inferred_hz = fitting[0]

    def _fundamental_hz(self, observation: Observation) -> float | None:
        return observation.settings.frequency_hz or self._inferred_hz

    def _meanings(
        self, observation: Observation, instance: Instance, found: list[tuple[Statistic, Series]]
    ) -> list[tuple[Series, Meaning]]:
        definition, meanings = instance.definition, []
        orders: dict[bytes, int | None] = {}
        for statistic, series in found:
            try:
                if (of := series.definition.characteristic) not in orders:
                    orders[of] = logged_order(instance, of, self._fundamental_hz(observation))
                meant = find_meaning(observation, definition, series, statistic, orders[of])
                meanings.append((series, meant))
            except UnusableError as reason:
                self._remarks.ignore(definition.name, str(reason))
        return meanings

    def _trace(
        self, observation: Observation, instance: Instance, series: Series, meant: Meaning
    ) -> Trace:
        column, definition = meant.column, instance.definition
        if trace := self.traces.get(key := (definition.position, column)):
            return trace
        # A voltage in % may be a deviation, so the same one in volts goes before it.
        is_relative = series.definition.units in (Units.PERCENT, Units.PER_UNIT)
        is_lesser = (
            column.unit != column.channel.stored_unit
            or (is_relative and column.unit not in ("%", ""))
            or (not column.channel.order and named_order(definition.name, False) == 1)
            or (not column.channel.order and column.assumed)
        )
        self.traces[key] = trace = Trace(definition.name, column, (is_lesser, definition.position))
        is_volts = column.channel.quantity == "voltage" and column.unit == "V"
        if is_volts and (base := observation.base(series)):
            self.nominal_voltages[column] = base
        if series.definition.value_type == ValueType.INSTANTANEOUS:
            self._remarks.note("Values tagged as instantaneous were taken as interval means.")
        return trace

    def _list_unused(self, instance: Instance, n_used: int) -> None:
        if n_used < len(instance.series):
            self._remarks.ignore(
                instance.definition.name, "series other than mean, minimum and maximum are not used"
            )


def logged_frequencies_hz(observation: Observation) -> list[float]:
    """Return the frequencies that an observation's channels are tagged with."""
    found = (each.tags.number(Tag.CHANNEL_FREQUENCY) for each in observation.instances)
    return [frequency_hz for frequency_hz in found if frequency_hz]


def _is_frequency_axis(series: Series) -> bool:
    definition = series.definition
    return definition.units == Units.HERTZ or definition.value_type == ValueType.FREQUENCY


def _flags(observation: Observation, instance: Instance, axis: TimeAxis) -> Flags:
    times_s = axis.times_s
    states = instance.find(ValueType.STATUS, *MEANS, ValueType.MAX)
    durations = instance.find(ValueType.DURATION)
    raised = np.ones(len(times_s), dtype=np.bool_)
    if states is not None:
        raised = np.nan_to_num(observation.values(instance, states, len(times_s))) != 0
    if durations is not None:
        lengths = np.nan_to_num(observation.values(instance, durations, len(times_s)))
        return Flags(times_s, raised, lengths * observation.seconds_each(durations))
    if axis.is_paired and states is not None:
        starts_s = np.round(times_s[::2])
        return Flags(starts_s, raised[::2] | raised[1::2], np.round(axis.stamps_s) - starts_s)
    return Flags(times_s, raised, None)
