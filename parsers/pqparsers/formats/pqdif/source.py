"""The data source and monitor settings records: what the channels are, and their ratios."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from pqparsers.common.size_limits import MAX_COLUMNS
from pqparsers.formats.pqdif.elements import Collection
from pqparsers.formats.pqdif.names import named_order
from pqparsers.formats.pqdif.problems import DamageError, UnsupportedError
from pqparsers.formats.pqdif.tags import Characteristic, Measured, QuantityType, Tag, Units
from pqparsers.model.channels import Phase

_PHASES: dict[int, Phase] = {1: "L1", 2: "L2", 3: "L3", 4: "N", 5: "L12", 6: "L23", 7: "L31"}
_NO_PHASE, _TOTAL = 0, 13
_SINGLE_PHASE = 1
_PLAIN, _MAGNITUDES = (Characteristic.RMS, Characteristic.NONE), (Units.VOLTS, Units.AMPS)
_STORED_SCALED, _STORED_AS_INCREMENTS = 0x02, 0x04


class SeriesDefinition(NamedTuple):
    """What the data source says of one series: its role, its unit and how it is stored."""

    value_type: bytes | None
    units: int
    characteristic: bytes
    is_scaled: bool
    is_incremental: bool
    is_percentile: bool
    nominal: float | None


class ChannelDefinition(NamedTuple):
    """What the data source says of one channel."""

    position: int
    name: str
    quantity_type: bytes | None
    measured: int
    phase: Phase | None
    is_whole_system: bool
    """False for one phase, and for a residual, an average or the worst of the phases."""
    series: tuple[SeriesDefinition, ...]
    series_at: dict[bytes | None, int]
    """The position of the series of each value type."""
    may_name_an_order: bool = True
    label: str = ""
    """The name, with the phase or the channel's number added if other channels have it too."""

    @property
    def identity(self) -> tuple[object, ...]:
        """What tells the channel again in a later data source, where its position may differ."""
        return self.name, self.measured, self.phase


class Source(NamedTuple):
    """A data source record: the meter, its clock and its channels."""

    name: str
    serial: str
    zone_name: str
    is_utc: bool
    """The source gives the offset from UTC to local time, so its stamps are in UTC."""
    channels: tuple[ChannelDefinition, ...]

    @property
    def identity(self) -> str:
        """The meter and its clock, for people."""
        clock = "UTC" if self.is_utc else self.zone_name
        return f"'{self.serial or self.name}'" + (f" in {clock}" if clock else "")


@dataclass(frozen=True)
class Settings:
    """Ratios are those that a reader must apply, by the position of the channel's definition."""

    transducer_ratios: dict[int, float] = field(default_factory=dict)
    calibration_ratios: dict[int, float] = field(default_factory=dict)
    effective_s: float | None = None
    frequency_hz: float | None = None
    is_single_phase: bool = False
    is_standard_time: bool = False
    is_doubtful: bool = False

    def ratio(self, channel: ChannelDefinition) -> float:
        """Return the factor from the channel's volts, amperes or watts to primary values."""
        at = channel.position
        return self.transducer_ratios.get(at, 1) * self.calibration_ratios.get(at, 1)


def read_source(record: Collection) -> Source:
    """Return the content of a data source record."""
    if Tag.CHANNEL_DEFINITIONS not in record:
        raise DamageError("its list of channel definitions is missing")
    channels = record.children(Tag.CHANNEL_DEFINITIONS)
    if len(channels) > MAX_COLUMNS:
        raise UnsupportedError(
            f"it defines more than the limit of {MAX_COLUMNS:,} channels. Export fewer."
        )
    return Source(
        name=record.text(Tag.SOURCE_NAME),
        serial=record.text(Tag.SERIAL_NUMBER),
        zone_name=record.text(Tag.TIME_ZONE),
        is_utc=Tag.UTC_TO_STANDARD_TIME in record,
        channels=_with_names_judged(
            _with_labels([_channel(*each) for each in enumerate(channels)])
        ),
    )


def read_settings(record: Collection, source: Source, is_doubtful: bool) -> Settings:
    """Return the content of a monitor settings record that belongs to `source`."""
    uses_transducer = record.integer(Tag.USE_TRANSDUCER)
    uses_calibration = record.integer(Tag.USE_CALIBRATION)
    listed = record.children(Tag.CHANNEL_SETTINGS) if uses_transducer or uses_calibration else []
    by_position = {
        position: each
        for each in listed
        if (position := each.integer(Tag.DEFINITION_INDEX)) is not None
    }
    transducer, calibration = {}, {}
    for at, each in by_position.items():
        if uses_calibration:
            calibration[at] = each.number(Tag.CALIBRATION_RATIO) or 1
        system = each.number(Tag.SYSTEM_SIDE_RATIO) if uses_transducer else None
        if system and (monitor := each.number(Tag.MONITOR_SIDE_RATIO)):
            transducer[at] = system / monitor
    stated = [
        (each, transducer[each.position]) for each in source.channels if each.position in transducer
    ]
    return Settings(
        transducer_ratios=_ratios_by_kind(stated, source) | transducer if uses_transducer else {},
        calibration_ratios=calibration,
        is_standard_time=Tag.STANDARD_TO_LOCAL_TIME in record,
        is_doubtful=is_doubtful,
        effective_s=record.time_s(Tag.EFFECTIVE),
        frequency_hz=record.number(Tag.NOMINAL_FREQUENCY) or None,
        is_single_phase=record.integer(Tag.PHYSICAL_CONNECTION) == _SINGLE_PHASE,
    )


def carry_over(settings: Settings, old: Source, new: Source) -> Settings:
    """Return the settings for a repeated data source, which may add channels or reorder them."""
    if old.channels == new.channels:
        return settings
    old_at = {each.identity: each.position for each in reversed(old.channels)}
    moves = {
        each.position: old_at[each.identity] for each in new.channels if each.identity in old_at
    }

    def moved(ratios: dict[int, float]) -> dict[int, float]:
        return {at: ratios[before] for at, before in moves.items() if before in ratios}

    ratios = settings.transducer_ratios
    stated = [(each, ratios[each.position]) for each in old.channels if each.position in ratios]
    return replace(
        settings,
        transducer_ratios=_ratios_by_kind(stated, new) | moved(ratios),
        calibration_ratios=moved(settings.calibration_ratios),
    )


def series_positions(series: list[SeriesDefinition]) -> dict[bytes | None, int]:
    """Return the position of the first series of each value type, leaving out percentiles."""
    numbered = reversed(list(enumerate(series)))
    return {each.value_type: at for at, each in numbered if not each.is_percentile}


def _ratios_by_kind(
    stated: list[tuple[ChannelDefinition, float]], source: Source
) -> dict[int, float]:
    """A channel with no ratio takes that of its kind, or harmonics would not fit their voltage."""
    by_kind: dict[tuple[int, Phase | None], float] = {}
    for channel, ratio in stated:
        by_kind.setdefault((channel.measured, channel.phase), ratio)
        if channel.phase != "N":
            by_kind.setdefault((channel.measured, None), ratio)

    def inherited(measured: int, phase: Phase | None) -> float:
        ratio = by_kind.get((measured, phase), by_kind.get((measured, None)))
        if ratio is None and measured == Measured.POWER:
            return inherited(Measured.VOLTAGE, phase) * inherited(Measured.CURRENT, phase)
        return ratio or 1

    return {each.position: inherited(each.measured, each.phase) for each in source.channels}


def _with_labels(channels: list[ChannelDefinition]) -> list[ChannelDefinition]:
    """Letter case and spaces do not tell two names apart in the user's answers."""
    names = ["".join(each.name.casefold().split()) for each in channels]
    n_named = Counter(names)
    n_on_phase = Counter(zip(names, (each.phase for each in channels), strict=True))
    labelled = []
    for name, each in zip(names, channels, strict=True):
        is_told_by_phase = each.phase and n_on_phase[name, each.phase] == 1
        suffix = each.phase if is_told_by_phase else f"channel {each.position + 1}"
        label = each.name if n_named[name] == 1 else f"{each.name} ({suffix})"
        labelled.append(each._replace(label=label))
    return labelled


def _with_names_judged(channels: list[ChannelDefinition]) -> tuple[ChannelDefinition, ...]:
    """A phase's only r.m.s. channel is no harmonic: its "H2" names a feeder or a bushing."""
    orders: dict[tuple[int, Phase | None], set[int | None]] = {}
    in_volts_or_amperes = [
        each
        for each in channels
        if any(s.characteristic in _PLAIN and s.units in _MAGNITUDES for s in each.series)
    ]
    for each in in_volts_or_amperes:
        orders.setdefault((each.measured, each.phase), set()).add(named_order(each.name, False))
    for each in in_volts_or_amperes:
        if len(orders[each.measured, each.phase]) == 1 and "harm" not in each.name.lower():
            channels[each.position] = each._replace(may_name_an_order=False)
    return tuple(channels)


def _channel(position: int, definition: Collection) -> ChannelDefinition:
    phase = definition.integer(Tag.PHASE) or _NO_PHASE
    shape = definition.guid(Tag.QUANTITY_TYPE)
    try:
        series = [_series(each) for each in definition.children(Tag.SERIES_DEFINITIONS)]
    except DamageError:
        if shape != QuantityType.WAVEFORM:
            raise
        series = []
    return ChannelDefinition(
        position=position,
        name=definition.text(Tag.CHANNEL_NAME) or f"channel {position}",
        quantity_type=shape,
        measured=definition.integer(Tag.QUANTITY_MEASURED) or 0,
        phase=_PHASES.get(phase),
        is_whole_system=phase in (_NO_PHASE, _TOTAL),
        series=tuple(series),
        series_at=series_positions(series),
    )


def _series(definition: Collection) -> SeriesDefinition:
    storage = definition.integer(Tag.STORAGE_METHOD)
    if storage is None:
        storage = _STORED_SCALED  # Plain values have no scale to apply.
    return SeriesDefinition(
        value_type=definition.guid(Tag.VALUE_TYPE),
        units=definition.integer(Tag.UNITS) or Units.NONE,
        characteristic=definition.guid(Tag.CHARACTERISTIC) or Characteristic.NONE,
        is_scaled=bool(storage & _STORED_SCALED),
        is_incremental=bool(storage & _STORED_AS_INCREMENTS),
        is_percentile=Tag.PERCENTILE in definition,
        nominal=definition.number(Tag.NOMINAL_QUANTITY),
    )
