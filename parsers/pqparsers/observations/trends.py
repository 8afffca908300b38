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
from pqparsers.formats.pqdif.problems import DamageError, NotNeededError, Remarks, UnusableError
from pqparsers.formats.pqdif.source import ChannelDefinition
from pqparsers.formats.pqdif.tags import Characteristic, Measured, Tag, Units, ValueType
from pqparsers.formats.pqdif.time_axis import TimeAxis, check_times
from pqparsers.headers.column_layout import LeftOut, not_needed
from pqparsers.headers.rule import Rule
from pqparsers.model.channels import Statistic
from pqparsers.model.export import Column
from pqparsers.observations.accounts import Accounts
from pqparsers.observations.answers import ChannelAnswers, apply_answer, apply_answer_to_log
from pqparsers.observations.meaning import (
    MEANS,
    Meaning,
    find_meaning,
    find_statistics,
    logged_order,
    order_at,
)
from pqparsers.observations.unknown_trends import UnknownTrends
from pqparsers.observations.unused import Part, find_likely_mean, line_of, part_of

_FLAGGING = (Characteristic.FLAGGING, Characteristic.IEC_FLAGGING)
_BATCH_VALUES = 30_000
_NO_VALUE_TYPE = "no tag says that any of its series holds means"
_NO_VALUES = not_needed("no values")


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
    label: str
    header: str
    """What an answer calls it. It is the label of its definition, or one part of that."""
    column: Column
    rank: tuple[bool, bool, int]
    """Where two channels give one quantity, the lower rank is used."""
    pieces: list[Piece] = field(default_factory=list)

    @property
    def is_answered(self) -> bool:
        """Whether the user has said what it holds."""
        return not self.rank[0]


class Trends:
    """`traces` is complete after `decode`."""

    def __init__(
        self, accounts: Accounts, answers: ChannelAnswers, unknown: UnknownTrends, remarks: Remarks
    ) -> None:
        self.traces: dict[tuple[int, Column], Trace] = {}
        self.flags: list[Flags] = []
        self.nominal_voltages: dict[Column, float] = {}
        self._accounts, self._answers, self._unknown = accounts, answers, unknown
        self._remarks = remarks
        self._inferred_hz: float | None = None
        self._waiting: list[tuple[Trace, TimeAxis, Points, float]] = []
        self._waiting_values = 0

    def add_log(
        self, observation: Observation, instance: Instance, axis: TimeAxis, problem: str | None
    ) -> None:
        """Add a channel that gives values against time. With a `problem`, they are in doubt."""
        label = instance.definition.label
        if self._is_flag(instance):
            if problem:
                raise UnusableError("its record is in doubt")
            self.flags.append(_flags(observation, instance, axis))
            self._accounts.read_as_flags(label)
            return
        meanings, failure = self._meanings(observation, instance)
        if failure:
            self.leave_out(observation, instance, failure, axis, is_doubtful=bool(problem))
        for series, meant in meanings:
            points, own_problem = None, problem
            try:
                points = observation.points(instance, series)
            except DamageError as cause:
                own_problem = f"are stored wrongly ({cause})"
            if points and not len(points.stored):
                self._accounts.leave_out(label, _NO_VALUES)
                continue
            if points and len(points.stored) != len(axis.times_s):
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
        meanings, _ = self._meanings(observation, instance)
        has_mean = any(meant.column.channel.statistic == "mean" for _, meant in meanings)
        return has_mean and instance.definition.measured != Measured.POWER

    def is_understood(self, observation: Observation, instance: Instance) -> bool:
        """Return whether any series of this channel would be read, if its times allowed it."""
        return self._is_flag(instance) or bool(self._meanings(observation, instance)[0])

    def leave_out(
        self,
        observation: Observation,
        instance: Instance,
        reason: Exception,
        axis: TimeAxis | None = None,
        *,
        is_doubtful: bool = False,
    ) -> None:
        """Record why a trend's means are not read, and keep them if they are not understood."""
        definition, series = instance.definition, find_likely_mean(instance)
        if isinstance(reason, NotNeededError):
            self._accounts.leave_out(definition.label, not_needed(str(reason)))
        elif self._is_flag(instance):
            self._accounts.leave_out(definition.label, LeftOut(str(reason)))
        else:
            order = None
            with suppress(UnusableError):
                of = series.definition.characteristic if series else Characteristic.NONE
                order = logged_order(instance, of, self._fundamental_hz(observation))
            part = part_of(instance)._replace(order=order)
            why = self._unknown.explain(definition, series, part, str(reason))
            if series and not why.is_understood:
                self._unknown.add_log(observation, instance, series, part, axis, is_doubtful)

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
        fundamental_hz = self._fundamental_hz(observation)
        definition, lines = instance.definition, instance.without(axis)
        parts = [line_of(definition, each, fundamental_hz) for each in frequencies_hz]
        time_s = check_times(np.array([observation.start_s]))
        found = find_statistics(lines, observation.name)
        likely = None if any(each[0] == "mean" for each in found) else find_likely_mean(lines)
        if likely and all(likely is not series for _, series in found):
            found.append(("mean", likely))
        if not found:
            raise NotNeededError("it holds only angles, percentiles or the like")
        for statistic, series in found:
            values, own_problem = None, problem
            with suppress(DamageError):
                values = observation.values(instance, series)
            if values is not None and not len(values):
                self._accounts.leave_out(definition.label, _NO_VALUES)
                continue
            if problem or values is None or len(values) != len(parts):
                own_problem = problem or "belong to spectra that do not match their frequencies"
                values = np.full(len(parts), np.nan)
            for at, part in enumerate(parts):
                value = values[at : at + 1]
                try:
                    meant = self._meaning_of_line(observation, definition, series, statistic, part)
                except NotNeededError as reason:
                    self._accounts.leave_out(definition.label, not_needed(str(reason)))
                except UnusableError as reason:
                    mean = series if statistic == "mean" else None
                    why = self._unknown.explain(definition, mean, part, str(reason))
                    if not why.is_understood:
                        value = np.array([np.inf]) if own_problem else value
                        self._unknown.add_values(part.header, time_s, value)
                else:
                    piece = Piece(time_s, rescale(value, meant.factor), False, own_problem)
                    self._trace(observation, instance, series, meant, part).pieces.append(piece)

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

    def _is_flag(self, instance: Instance) -> bool:
        if answer := self._answers.of_instance(instance):
            return answer == "flag"
        return any(each.definition.characteristic in _FLAGGING for each in instance.series)

    def _meanings(
        self, observation: Observation, instance: Instance
    ) -> tuple[list[tuple[Series, Meaning]], UnusableError | None]:
        """The series that can be read, and why the means are not among them."""
        found = find_statistics(instance, observation.name)
        if isinstance(rule := self._answers.of_instance(instance), Rule):
            return apply_answer_to_log(observation, instance, found, rule), None
        definition, meanings = instance.definition, []
        orders: dict[bytes, int | None] = {}
        failure: UnusableError | None = None
        for statistic, series in found:
            try:
                if (of := series.definition.characteristic) not in orders:
                    orders[of] = logged_order(instance, of, self._fundamental_hz(observation))
                meant = find_meaning(observation, definition, series, statistic, orders[of])
                meanings.append((series, meant))
            except UnusableError as reason:
                if statistic == "mean":
                    failure = reason.with_traceback(None)
        if not (found and found[0][0] == "mean"):
            likely = find_likely_mean(instance)
            if likely and all(likely is not series for _, series in found):
                failure = UnusableError(_NO_VALUE_TYPE)
            elif not meanings:
                failure = NotNeededError("it has no means, but only extremes, angles or the like")
        return meanings, failure

    def _meaning_of_line(
        self,
        observation: Observation,
        definition: ChannelDefinition,
        series: Series,
        statistic: Statistic,
        part: Part,
    ) -> Meaning:
        if isinstance(answer := self._answers.of(part.header), Rule):
            return apply_answer(observation, definition, series, statistic, part.header, answer)
        if answer:
            raise NotNeededError(self._answers.reason)
        if self._fundamental_hz(observation) is None:
            raise UnusableError("the file does not tell whether the system is of 50 or 60 Hz")
        if part.order is None:
            raise NotNeededError("interharmonics are not used")
        if statistic == "mean" and series.definition.value_type not in MEANS:
            raise UnusableError(_NO_VALUE_TYPE)
        return find_meaning(observation, definition, series, statistic, part.order)

    def _trace(
        self,
        observation: Observation,
        instance: Instance,
        series: Series,
        meant: Meaning,
        line: Part | None = None,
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
        rank = (not meant.is_answered, is_lesser, definition.position)
        # An answer stands apart from a channel of the same name whose tags give the same quantity.
        name = definition.label if meant.is_answered else definition.name
        header = (line or part_of(instance)).header
        self.traces[key] = trace = Trace(name, definition.label, header, column, rank)
        is_volts = column.channel.quantity == "voltage" and column.unit == "V"
        if is_volts and (base := observation.base(series)):
            self.nominal_voltages[column] = base
        if series.definition.value_type == ValueType.INSTANTANEOUS:
            self._remarks.note("Values tagged as instantaneous were taken as interval means.")
        return trace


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
