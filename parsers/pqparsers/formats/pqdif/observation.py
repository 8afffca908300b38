"""An observation record: its channels, and their series decoded into numbers."""

from copy import copy
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pqparsers.common.decimals import rescale, widen
from pqparsers.common.size_limits import MAX_INFLATED_BYTES, MAX_PQDIF_DEPTH
from pqparsers.formats.pqdif.elements import TIMESTAMP, Collection, seconds_since_1970
from pqparsers.formats.pqdif.problems import (
    DamageError,
    NotNeededError,
    Remarks,
    UnsupportedError,
    UnusableError,
)
from pqparsers.formats.pqdif.source import (
    ChannelDefinition,
    SeriesDefinition,
    Settings,
    Source,
    series_positions,
)
from pqparsers.formats.pqdif.tags import QuantityType, Tag, Units, ValueType
from pqparsers.formats.pqdif.time_axis import TimeAxis, are_plausible_offsets

Floats = NDArray[np.float64]

MAX_VALUES = MAX_INFLATED_BYTES // 8
# Increments and sharing let a few bytes stand for many values, but only so many in real use.
_VALUES_A_BYTE, _VALUES_FREE = 200, 2_000_000
_VALUES_AN_OBJECT = 50
_TRIGGERED_BY_CHANNEL, _TRIGGERED_EXTERNALLY = 1, 3
THROUGH_TRANSDUCER = (Units.VOLTS, Units.AMPS, Units.VA, Units.WATTS, Units.VARS)


class Allowance:
    """How many more values may be made from one file. Spend before allocating."""

    def __init__(self, file_bytes: int) -> None:
        self._limit = min(MAX_VALUES, _VALUES_FREE + _VALUES_A_BYTE * file_bytes)
        self._spent = 0.0

    def spend(self, values: float) -> None:
        """Count values, and raise `UnsupportedError` once they pass the limit."""
        if self._spent + values > self._limit:
            raise UnsupportedError(
                f"it expands to more than {self._limit:,} values, the limit for a file of its "
                "size. Export a shorter period or fewer channels."
            )
        self._spent += values

    def spend_on_objects(self, count: int) -> None:
        """Count events or lines of a spectrum. Each takes the memory of many values."""
        self.spend(count * _VALUES_AN_OBJECT)


class SharedState:
    """What the observations of one file have in common."""

    def __init__(self, file_bytes: int) -> None:
        self.allowance = Allowance(file_bytes)
        self.remarks = Remarks()
        self.axes: dict[tuple[object, ...], TimeAxis] = {}


class Series(NamedTuple):
    """One series of a channel, with its definition from the data source."""

    definition: SeriesDefinition
    instance: Collection


class Instance(NamedTuple):
    """One channel's data in one observation."""

    definition: ChannelDefinition
    tags: Collection
    series: tuple[Series, ...]

    def find(self, *value_types: ValueType) -> Series | None:
        """Return the series of the first of these types that the channel has."""
        for value_type in value_types:
            at = self.definition.series_at.get(value_type)
            if at is not None and at < len(self.series):
                return self.series[at]
        return None

    def without(self, unwanted: Series) -> "Instance":
        """Return the channel without one of its series."""
        series = tuple(each for each in self.series if each is not unwanted)
        positions = series_positions([each.definition for each in series])
        return Instance(self.definition._replace(series_at=positions), self.tags, series)


class Points(NamedTuple):
    """A series as stored, with what turns it into its stated units."""

    stored: NDArray[Any]
    scale: float
    offset: float


class Observation:
    """Times are seconds since 1970 on the meter's own clock."""

    def __init__(
        self, record: Collection, source: Source, history: list[Settings], file: SharedState
    ) -> None:
        self.tags = record
        self.name = record.text(Tag.OBSERVATION_NAME)
        self.allowance = file.allowance
        self._axes, self._remarks = file.axes, file.remarks
        self.stated_start_s = record.time_s(Tag.TIME_START)
        self.settings = _in_effect(history, self.stated_start_s or 0)
        method = record.integer(Tag.TRIGGER_METHOD)
        self.is_triggered = method in (_TRIGGERED_BY_CHANNEL, _TRIGGERED_EXTERNALLY)
        # Shared series name their owner by its position, so skipped channels keep their place.
        self._by_position = [_instance(e, source) for e in record.children(Tag.CHANNEL_INSTANCES)]
        self.instances = [each for each in self._by_position if each]
        if None in self._by_position:
            file.remarks.note("Channels that the data source does not define were skipped.")
        if Tag.CHANNEL_INSTANCES not in record:
            file.remarks.note("Some observations list no channels.")

    @property
    def start_s(self) -> float:
        """The observation's start. Without one, the record is damaged."""
        if self.stated_start_s is None:
            raise DamageError("it has no start time")
        return self.stated_start_s

    def spending(self, allowance: Allowance) -> "Observation":
        """Return the same observation, whose values count against another allowance."""
        other = copy(self)
        other.allowance = allowance
        return other

    def base(self, series: Series) -> float | None:
        """Return what 100 % or 1 per unit stands for, or None. Writers put 0 for none."""
        base = series.instance.number(Tag.BASE_QUANTITY)
        if base is None and Tag.SHARED_CHANNEL in series.instance:
            base, _ = _nearest(self._owners(series)[0], Tag.BASE_QUANTITY)
        return base or series.definition.nominal or None

    def points(self, instance: Instance, series: Series) -> Points:
        """Return the stored points, with a scale that includes the file's own ratios."""
        stored, scale, offset = points = self._stored(series)
        if stored.dtype.kind == "V":
            raise DamageError(f"channel '{instance.definition.name}' has times for values")
        is_transduced = series.definition.units in THROUGH_TRANSDUCER
        ratio = self.settings.ratio(instance.definition) if is_transduced else 1
        return points if ratio == 1 else Points(stored, scale * ratio, offset * ratio)

    def values(self, instance: Instance, series: Series, count: int | None = None) -> Floats:
        """Return the series in its stated units, with NaN for missing.

        Raise `UnusableError` if `count` is given and the series has another length.
        """
        points = self.points(instance, series)
        if count is not None and len(points.stored) != count:
            if not points.stored.size:
                raise NotNeededError("no values")
            raise UnusableError("its series differ in length")
        return decode_points([points])[0]

    def axis(self, instance: Instance) -> TimeAxis:
        """Return the channel's times. Channels with the same times share one object."""
        if (series := instance.find(ValueType.TIME)) is None:
            raise UnusableError("it has no times")
        stored, scale, offset = self._stored(series)
        is_absolute = stored.dtype.kind == "V"
        if not is_absolute and series.definition.units == Units.NONE:
            return self._axis_without_unit(stored.real.astype(np.float64) * scale + offset)
        start_s, each_s = (0, 1) if is_absolute else (self.start_s, self.seconds_each(series))
        if (key := (stored.tobytes(), stored.dtype, scale, offset, start_s, each_s)) in self._axes:
            return self._axes[key]
        if is_absolute:
            times_s = seconds_since_1970(stored)
        else:
            times_s = start_s + (stored.real.astype(np.float64) * scale + offset) * each_s
        return self._axes.setdefault(key, TimeAxis(times_s))

    def seconds_each(self, series: Series) -> float:
        """Return the length in seconds of the unit of a series of times or durations."""
        if series.definition.units == Units.SECONDS:
            return 1
        if series.definition.units != Units.CYCLES:
            raise UnusableError("its times are in no unit of time")
        if self.settings.frequency_hz is None:
            raise UnusableError("its times are in cycles, and no nominal frequency is given")
        return 1 / self.settings.frequency_hz

    def _axis_without_unit(self, offsets_s: Floats) -> TimeAxis:
        """Times that state no unit are seconds, if they fit as seconds."""
        if (key := (offsets_s.tobytes(), self.start_s, self.is_triggered)) in self._axes:
            return self._axes[key]
        if are_plausible_offsets(offsets_s, self.start_s):
            axis = TimeAxis(self.start_s + offsets_s)
            # A trend whose times are hours or days would look like the record of an event.
            if self.is_triggered or not axis.is_fast:
                self._remarks.note("Times that state no unit were read as seconds.")
                return self._axes.setdefault(key, axis)
        raise UnusableError("its times are in no unit of time")

    def _stored(self, series: Series) -> Points:
        """The stored points, with increments expanded, and the scale and offset that apply."""
        chain, stored = self._owners(series)
        owner = chain[-1].definition
        if stored.dtype.kind == "V" and stored.dtype != TIMESTAMP:
            raise DamageError("a series holds no numbers")
        if owner.is_incremental and len(stored):
            stored = self._expanded(stored)
        else:
            self.allowance.spend(len(stored))
        if len(chain) == 1 and not (owner.is_scaled or owner.is_incremental):
            return Points(stored, 1, 0)
        scale, is_scaled = _nearest(chain, Tag.SCALE)
        offset, has_offset = _nearest(chain, Tag.OFFSET)
        if scale is None or not (is_scaled or owner.is_scaled):
            scale = 1
        # With increments, the offset is the starting point even where nothing is scaled.
        if offset is None or not (has_offset or owner.is_scaled or owner.is_incremental):
            offset = 0
        return Points(stored, scale, offset)

    def _expanded(self, increments: NDArray[Any]) -> Floats:
        """Stored are the number of rates, each rate's point count and step, and maybe padding."""
        n_rates = float(increments[0]) if increments.dtype.kind in "iuf" else -1.0
        if not (n_rates.is_integer() and 0 <= 2 * n_rates < len(increments)):
            raise DamageError("its increments do not add up")
        counts, steps = increments[1 : 2 * int(n_rates) + 1].astype(np.float64).reshape(-1, 2).T
        if not ((counts >= 0) & (counts % 1 == 0)).all():
            raise DamageError("its increments do not add up")
        self.allowance.spend(counts.sum())
        return np.concatenate([[0.0], np.cumsum(np.repeat(widen(steps), counts.astype(int)))])[:-1]

    def _owners(self, series: Series) -> tuple[list[Series], NDArray[Any]]:
        """The series and those that it shares with, up to the one that holds the points."""
        chain = [series]
        while len(chain) <= MAX_PQDIF_DEPTH:
            tags = chain[-1].instance
            stored = tags.array(Tag.VALUES)
            if stored is not None and len(stored):
                return chain, stored
            channel_at, at = tags.integer(Tag.SHARED_CHANNEL), tags.integer(Tag.SHARED_SERIES)
            if channel_at is None or at is None:
                return chain, np.empty(0)
            is_listed = 0 <= channel_at < len(self._by_position)
            owner = self._by_position[channel_at] if is_listed else None
            if owner is None or not 0 <= at < len(owner.series):
                raise DamageError("a series is shared with one that does not exist")
            chain.append(owner.series[at])
        raise DamageError("its shared series form a loop")


def decode_points(many: list[Points]) -> list[Floats]:
    """Return each series in its stated units, with NaN for missing.

    Decoding many series at once is far quicker than decoding each alone.
    """
    reals = [np.abs(stored) if stored.dtype.kind == "c" else stored for stored, _, _ in many]
    widened = widen(np.concatenate(reals, dtype=np.float64))
    widened[np.isinf(widened)] = np.nan
    found, first = [], 0
    for stored, scale, offset in many:
        is_whole = stored.dtype.kind in "iu"
        values = stored.astype(np.float64) if is_whole else widened[first : first + len(stored)]
        first += len(stored)
        found.append(rescale(values, scale, offset))
    return found


def _nearest(chain: list[Series], tag: Tag) -> tuple[float | None, bool]:
    """A shared series' own tag or else its owner's, and whether that series is stored scaled."""
    for definition, tags in chain:
        if (value := tags.number(tag)) is not None:
            return value, definition.is_scaled
    return None, False


def _in_effect(history: list[Settings], time_s: float) -> Settings:
    """Some writers date their settings at the export, so the last ones read are the fallback."""
    begun = [each for each in history if (each.effective_s or 0) <= time_s]
    if begun:
        return max(reversed(begun), key=lambda each: each.effective_s or 0)
    return history[-1] if history else Settings()


def _instance(tags: Collection, source: Source) -> Instance | None:
    """Series are paired with their definitions in order, and those left over are ignored."""
    position = tags.integer(Tag.DEFINITION_INDEX)
    if position is None or not 0 <= position < len(source.channels):
        return None
    definition = source.channels[position]
    try:
        series = tags.children(Tag.SERIES_INSTANCES)
    except DamageError:
        if definition.quantity_type != QuantityType.WAVEFORM:
            raise
        series = []
    return Instance(definition, tags, tuple(map(Series, definition.series, series)))
