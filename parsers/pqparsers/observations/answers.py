"""The user's answers for single channels. An answer goes before the channel's tags."""

from contextlib import suppress
from pathlib import Path

from pqparsers.formats.pqdif.observation import THROUGH_TRANSDUCER, Instance, Observation, Series
from pqparsers.formats.pqdif.problems import UnusableError
from pqparsers.formats.pqdif.source import ChannelDefinition, Source
from pqparsers.formats.pqdif.tags import Units
from pqparsers.headers.answers import Answer, Answers, answer_file_name, find_answer, read_answers
from pqparsers.headers.column_layout import Measured, apply_rule
from pqparsers.headers.rule import Rule
from pqparsers.model.channels import Statistic
from pqparsers.model.export import Column
from pqparsers.observations.meaning import Meaning, find_unit
from pqparsers.observations.unused import find_likely_mean, part_of


class ChannelAnswers:
    """The answers for one file. The channel names of its first data source name their file."""

    def __init__(self, folder: Path | None) -> None:
        self.file_name = ""
        self._folder = folder
        self._answers: Answers = ()
        self._found: dict[str, Answer | None] = {}

    @property
    def reason(self) -> str:
        """The reason for the use of a channel that has an answer."""
        return f"{self.file_name} says so"

    def load_once(self, source: Source) -> None:
        """Read the answers, unless an earlier data source has named their file."""
        if not self.file_name:
            self.file_name = answer_file_name(each.name for each in source.channels)
            self._answers = read_answers(self._folder, self.file_name)

    def of(self, header: str) -> Answer | None:
        """Return the answer for a header. The header of its stored means names it too."""
        if header not in self._found:
            own = find_answer(self._answers, header)
            self._found[header] = own or find_answer(self._answers, f"{header} mean")
        return self._found[header]

    def of_instance(self, instance: Instance) -> Answer | None:
        """Return the answer for a channel. One "not needed" may cover all of its orders."""
        if not self._answers:
            return None
        whole = self.of(instance.definition.label)
        return self.of(part_of(instance).header) or (whole if whole == "not needed" else None)


def apply_answer_to_log(
    observation: Observation, instance: Instance, found: list[tuple[Statistic, Series]], rule: Rule
) -> list[tuple[Series, Meaning]]:
    """Return the meaning of each series of a trend that has an answer.

    The answer is about the series that may hold the means. `found` adds its minima and maxima.
    """
    named = list(found) if rule.statistic == "mean" else []
    if main := find_likely_mean(instance):
        named = [("mean", main), *(each for each in named if each[1] is not main)]
    header = part_of(instance).header
    return [
        (series, apply_answer(observation, instance.definition, series, statistic, header, rule))
        for statistic, series in named or found[:1]
    ]


def apply_answer(
    observation: Observation,
    definition: ChannelDefinition,
    series: Series,
    statistic: Statistic,
    header: str,
    rule: Rule,
) -> Meaning:
    """Return the column that an answer makes of a series.

    The series' own unit holds if it fits the quantity and the answer names no unit. A series in
    per unit is also converted if the answer says "%".
    """
    stated = apply_rule(0, "", rule, {}, rule.phase, "")
    assert isinstance(stated, Measured)  # The rule's own unit and order were checked on loading.
    _, channel, unit, assumed, _ = stated.column
    if statistic != "mean":
        channel = channel._replace(statistic=statistic)
    units, header = series.definition.units, f"{header} {channel.statistic}"
    factor, ratio = stated.scale, observation.settings.ratio(definition)
    if units != Units.NONE and (not rule.unit or (rule.unit, units) == ("%", Units.PER_UNIT)):
        with suppress(UnusableError):
            own_unit, own_factor = find_unit(rule.quantity, series, observation, definition)
            if own_unit or units not in THROUGH_TRANSDUCER:
                column = Column(header, channel, own_unit, rule.assumed)
                return Meaning(column, own_factor * rule.scale, is_answered=True)
    # The file's ratio was applied by the unit that the tags state, which the answer has replaced.
    is_transduced = unit in ("V", "A", "W", "var", "VA")
    if is_transduced != (units in THROUGH_TRANSDUCER):
        factor = factor * ratio if is_transduced else factor / ratio
    return Meaning(Column(header, channel, unit, assumed), factor, is_answered=True)
