"""Decides for each channel of an observation whether it is a trend, an event or neither."""

import numpy as np

from pqparsers.formats.pqdif.observation import Instance, Observation
from pqparsers.formats.pqdif.problems import (
    DamageError,
    NotNeededError,
    Remarks,
    UnsupportedError,
    UnusableError,
)
from pqparsers.formats.pqdif.tags import Measured, QuantityType
from pqparsers.formats.pqdif.time_axis import TimeAxis
from pqparsers.headers.column_layout import LeftOut, not_needed
from pqparsers.headers.rule import Rule
from pqparsers.observations.accounts import Accounts
from pqparsers.observations.answers import ChannelAnswers
from pqparsers.observations.events import Events
from pqparsers.observations.trends import Trends, logged_frequencies_hz

_LISTS = (QuantityType.MAGNITUDE_DURATION, QuantityType.MAGNITUDE_DURATION_TIME)
_LOGS = (QuantityType.VALUE_LOG, QuantityType.PHASOR)
_SUMMARIES = (
    QuantityType.LIGHTNING,
    QuantityType.HISTOGRAM,
    QuantityType.HISTOGRAM_3D,
    QuantityType.PROBABILITIES,
    QuantityType.EVENT_COUNTS,
)


class Router:
    """Hands each channel to the trends or to the events, or records why it is left out."""

    def __init__(
        self,
        trends: Trends,
        events: Events,
        accounts: Accounts,
        answers: ChannelAnswers,
        remarks: Remarks,
    ) -> None:
        self.has_waveforms = False
        self._trends, self._events = trends, events
        self._accounts, self._answers, self._remarks = accounts, answers, remarks

    def add_observation(self, observation: Observation, problem: str | None) -> None:
        """Add all channels of an observation. With a `problem`, its values are in doubt."""
        self._trends.infer_fundamental(logged_frequencies_hz(observation))
        is_described = False
        try:
            is_described = not problem and self._events.add_characterised(observation)
        except DamageError as cause:
            self._remarks.note(f"An event's tags were skipped: {cause}.")
        for instance in observation.instances:
            try:
                self._add_channel(observation, instance, is_described, problem)
            except UnusableError as reason:
                self._leave_out(observation, instance, reason)
            except DamageError as cause:
                # Without its times, the values of a trend cannot even be put in doubt.
                is_trend = instance.definition.quantity_type not in _LISTS and not is_described
                if is_trend and self._trends.is_assessed(observation, instance):
                    raise
                self._leave_out(observation, instance, cause)
                self._remarks.note(f"'{instance.definition.name}' was skipped: {cause}.")
        self._trends.decode(only_if_many=True)

    def _leave_out(self, observation: Observation, instance: Instance, reason: Exception) -> None:
        definition = instance.definition
        if isinstance(reason, NotNeededError):
            self._accounts.leave_out(definition.label, not_needed(str(reason)))
        elif definition.quantity_type in (*_LISTS, QuantityType.SPECTRUM):
            self._accounts.leave_out(definition.label, LeftOut(str(reason)))
        else:
            self._trends.leave_out(observation, instance, reason)

    def _add_channel(
        self, observation: Observation, instance: Instance, is_described: bool, problem: str | None
    ) -> None:
        shape, answer = instance.definition.quantity_type, self._answers.of_instance(instance)
        if answer == "not needed":
            raise NotNeededError(self._answers.reason)
        if shape == QuantityType.WAVEFORM:
            self.has_waveforms = True
            raise NotNeededError("waveforms are not used")
        if shape in _LISTS:
            if problem:
                raise UnusableError("its record is in doubt")
            if not is_described:
                self._events.add_list(observation, instance)
            self._accounts.read_as_events(instance.definition.label)
        elif shape == QuantityType.SPECTRUM:
            if observation.is_triggered and (
                is_described or not TimeAxis(np.array([observation.start_s])).is_regular
            ):
                raise NotNeededError("it is the spectrum of an event")
            self._trends.add_spectrum(observation, instance, problem)
        elif shape in _SUMMARIES:
            raise NotNeededError("it is a summary, and neither a trend nor an event")
        elif shape in _LOGS or isinstance(answer, Rule):
            self._add_time_series(observation, instance, is_described, problem)
        else:
            reason = UnusableError("no tag says whether it is a trend or an event")
            axis = self._axis(observation, instance)
            self._trends.leave_out(observation, instance, reason, axis, is_doubtful=bool(problem))

    def _add_time_series(
        self, observation: Observation, instance: Instance, is_described: bool, problem: str | None
    ) -> None:
        axis = self._axis(observation, instance)
        is_phasor = instance.definition.quantity_type == QuantityType.PHASOR
        is_trend = not axis.is_fast and (
            not observation.is_triggered
            or (axis.is_regular and (axis.outlasts_an_event or not (is_phasor or is_described)))
        )
        if is_trend:
            self._trends.add_log(observation, instance, axis, problem)
            return
        try:
            self._add_triggered(observation, instance, axis, is_described, problem)
        except UnusableError:
            if is_described or not axis.outlasts_an_event:
                raise
            reason = UnusableError("it lasts as long as a trend, but has no usual interval")
            self._trends.leave_out(observation, instance, reason, axis, is_doubtful=bool(problem))

    def _axis(self, observation: Observation, instance: Instance) -> TimeAxis:
        try:
            axis = observation.axis(instance)
        except UnusableError as reason:
            if instance.series and self._trends.is_assessed(observation, instance):
                self._remarks.note(f"Values of '{instance.definition.name}' are lost: {reason}.")
            raise
        except UnsupportedError:
            if self._trends.is_understood(observation, instance):
                raise
            raise UnusableError("its times are impossible") from None
        if not len(axis.times_s):
            raise UnusableError("it has no times")
        return axis

    def _add_triggered(
        self,
        observation: Observation,
        instance: Instance,
        axis: TimeAxis,
        is_described: bool,
        problem: str | None,
    ) -> None:
        definition = instance.definition
        is_phasor = definition.quantity_type == QuantityType.PHASOR
        if problem:
            raise NotNeededError("it is the record of an event, and its checksum is wrong")
        if is_described:
            if definition.measured != Measured.VOLTAGE or definition.phase == "N":
                raise NotNeededError("only the phase voltages make events")
        elif axis.is_fast or (is_phasor and len(axis.times_s) > 1):
            try:
                self._events.add_recording(observation, instance, axis.times_s)
            except NotNeededError:
                raise
            except UnusableError as reason:
                self._accounts.leave_out(definition.label, LeftOut(str(reason)))
                return
        else:
            raise NotNeededError("logged on a trigger, not at intervals")
        self._accounts.read_as_events(definition.label)
