"""What the tags, the unit and the name of a channel that is not read still show.

Either they positively show that no clause needs the channel, or the channel is not understood.
The second is the default.
"""

from functools import lru_cache
from typing import NamedTuple

from pqparsers.formats.pqdif.observation import Instance, Series
from pqparsers.formats.pqdif.source import ChannelDefinition, SeriesDefinition
from pqparsers.formats.pqdif.tags import Characteristic as Is
from pqparsers.formats.pqdif.tags import Measured, Tag, Units, ValueType
from pqparsers.headers.column_layout import LeftOut, not_needed
from pqparsers.headers.infer.unused import explain_unused
from pqparsers.model.channels import HIGHEST_ORDER, Channel
from pqparsers.model.column_use import Hint
from pqparsers.model.quantities import QUANTITIES
from pqparsers.observations.meaning import MEANS, SPECTRAL, order_at, tagged_quantity

_KNOWN_VALUE_TYPES = frozenset(ValueType)
_UNITS: dict[int, str] = {
    Units.VOLTS: "V",
    Units.AMPS: "A",
    Units.HERTZ: "Hz",
    Units.PERCENT: "%",
    **dict.fromkeys((Units.PER_UNIT, Units.VOLTS_PER_VOLT, Units.AMPS_PER_AMP), "pu"),
}
_AN_ANGLE = "it is an angle or its cosine"
_OTHER_DISTORTION = "it is a kind of distortion that no clause limits"
_NOT_NEEDED: dict[bytes, str] = {
    **dict.fromkeys((Is.ANGLE, Is.DISPLACEMENT_FACTOR), _AN_ANGLE),
    **dict.fromkeys(
        (Is.PEAK, Is.CREST_FACTOR, Is.FORM_FACTOR), "it describes the waveform, such as its peak"
    ),
    **dict.fromkeys(
        (Is.TID, Is.TID_OF_RMS, Is.INTERHARMONIC_RMS, Is.INTERHARMONIC_GROUP),
        "interharmonics are not used",
    ),
    **dict.fromkeys(
        (
            *(Is.EVEN_THD, Is.ODD_THD, Is.EVEN_THD_OF_RMS, Is.ODD_THD_OF_RMS),
            *(Is.TIF, Is.TIF_OF_RMS, Is.IT_PRODUCT, Is.K_FACTOR, Is.TRANSFORMER_DERATING),
        ),
        _OTHER_DISTORTION,
    ),
    **dict.fromkeys(
        (
            *(Is.FLICKER_MAGNITUDE, Is.FLICKER_LARGEST_CHANGE, Is.FLICKER_WEIGHTED),
            *(Is.FLICKER_PEAK_FREQUENCY, Is.FLICKER_PEAK_MAGNITUDE, Is.FLICKER_SPECTRUM),
            *(Is.PINST_FILTERED, Is.PINST_MAX, Is.PINST_ROOT, Is.PINST_ROOT_FILTERED),
        ),
        "it is a measure of flicker other than Pst and Plt",
    ),
    Is.POSITIVE_SEQUENCE: "it is the positive sequence",
    Is.RMS_PEAK_DEMAND: "it is a peak demand",
    Is.STATUS: "it holds the codes of a status or an alarm",
}
_SUBJECTS: dict[int, str] = {
    **dict.fromkeys(range(Measured.TEMPERATURE, Measured.STATUS), "it is not electrical"),
    Measured.POWER: "it is a power or a power factor",
    Measured.ENERGY: "it is an energy",
    Measured.TEMPERATURE: "it is a temperature",
    Measured.STATUS: "it holds the codes of a status or an alarm",
}
_OF_THE_VOLTAGE: dict[bytes, str] = {
    **dict.fromkeys(SPECTRAL, "voltage_harmonic"),
    **dict.fromkeys((Is.THD, Is.THD_OF_RMS, Is.HARMONIC_RMS), "thd"),
    **dict.fromkeys(
        (Is.NEGATIVE_UNBALANCE, Is.NEGATIVE_SEQUENCE, Is.DEVIATION_UNBALANCE), "unbalance"
    ),
    **dict.fromkeys((Is.ZERO_UNBALANCE, Is.ZERO_SEQUENCE), "zero_unbalance"),
}
"""What each characteristic bears on if the channel measures a voltage."""
_DISTORTED_CURRENT = ("current_harmonic", "current_thd")


class Part(NamedTuple):
    """One trend of a channel. A channel with harmonics has one for each order."""

    header: str
    """What a doubt calls it, and what an answer must call it."""
    order: int | None = None


def part_of(instance: Instance) -> Part:
    """Return which trend of its channel an instance holds, by its group index or its frequency."""
    label = instance.definition.label
    if group := instance.tags.integer(Tag.CHANNEL_GROUP):
        return Part(f"{label} h{group}")
    frequency_hz = instance.tags.number(Tag.CHANNEL_FREQUENCY)
    # Writers put the system's frequency on ordinary channels.
    is_told = frequency_hz and not 45 < frequency_hz < 65
    return Part(f"{label} at {frequency_hz:.0f} Hz" if is_told else label)


def line_of(
    definition: ChannelDefinition, frequency_hz: float, fundamental_hz: float | None
) -> Part:
    """Return the part that one line of a spectrum is. Its order is None if it has no known one."""
    order = order_at(frequency_hz, fundamental_hz) if fundamental_hz else None
    if order is None:
        return Part(f"{definition.label} at {frequency_hz:.0f} Hz")
    return Part(f"{definition.label} h{order}", order)


def find_likely_mean(instance: Instance) -> Series | None:
    """Return the series of means, or else the first series whose value type is not known."""
    return instance.find(*MEANS) or next(
        (
            each
            for each in instance.series
            if each.definition.value_type not in _KNOWN_VALUE_TYPES
            and not each.definition.is_percentile
        ),
        None,
    )


def explain_series(
    definition: ChannelDefinition, series: SeriesDefinition, part: Part, reason: str
) -> LeftOut:
    """Return why no clause needs a series, or else `reason` with a hint of what it may hold."""
    quantities = _tagged_quantities(definition, series, part.order)
    if needless := _why_not_needed(definition, series, quantities, part.order):
        return not_needed(needless)
    unit = _UNITS.get(series.units, "")
    # A group index or a frequency may be an order, so the name alone cannot make it a current.
    may_be_order = part.header != definition.label or any(_has_orders(q) for q in quantities)
    words = f"{definition.name}{' harmonic' if may_be_order else ''}{f' [{unit}]' if unit else ''}"
    by_name = _explain_name(words)
    if by_name.is_understood and all(_has_orders(name) for name in quantities):
        return by_name
    named = by_name.hint or Hint()
    channel = None
    if len(quantities) == 1 and (part.order or not _has_orders(quantities[0])):
        phase = definition.phase if QUANTITIES[quantities[0]].has_phases else None
        channel = Channel(quantities[0], phase, part.order or None)
    if not quantities:
        quantities = _on_own_side(named.quantities, definition.measured)
        if not quantities and definition.measured == Measured.CURRENT:
            quantities = _DISTORTED_CURRENT
    has_phases = not quantities or any(QUANTITIES[name].has_phases for name in quantities)
    hint = Hint(
        quantities,
        (definition.phase or named.phase) if has_phases else None,
        (part.order or named.order) if quantities and all(map(_has_orders, quantities)) else None,
        unit or named.unit,
        1.0 if unit else named.scale,
        named.is_deviation,
    )
    return LeftOut(reason, hint=hint, channel=channel)


def explain_channel(channel: Channel, unit: str, reason: str) -> LeftOut:
    """Return the same for a series whose meaning is known, but whose times fit no grid."""
    if channel.statistic != "mean" or channel.order == 1 or channel.phase == "N":
        return not_needed(f"{reason}, and no clause judges it")
    if not _is_judged(channel.quantity):
        return not_needed(f"{reason}, and no clause needs the {channel.definition.label}")
    hint = Hint(
        (channel.quantity,), channel.phase, channel.order, unit[:1] if "%" in unit else unit
    )
    return LeftOut(reason, hint=hint, channel=channel)


@lru_cache(maxsize=1024)
def _explain_name(words: str) -> LeftOut:
    return explain_unused(words, None)


def _has_orders(quantity: str) -> bool:
    return QUANTITIES[quantity].has_orders


def _is_judged(quantity: str) -> bool:
    return bool(QUANTITIES[quantity].clause) or QUANTITIES[quantity].is_total_distortion


def _tagged_quantities(
    definition: ChannelDefinition, series: SeriesDefinition, order: int | None
) -> tuple[str, ...]:
    """Return the quantities that the tags allow, or none if they do not say."""
    measured = definition.measured
    if series.characteristic == Is.TDD:
        return ("tdd",)
    if order == 0:
        return ("dc",) if measured != Measured.CURRENT else ("current",)
    name = "voltage_harmonic" if order else _OF_THE_VOLTAGE.get(series.characteristic)
    if name is None:
        own = tagged_quantity(measured, series)
        return (own,) if own else ()
    of_current = QUANTITIES[name].of_current or "current_unbalance"
    if measured in (Measured.VOLTAGE, Measured.CURRENT):
        return (name if measured == Measured.VOLTAGE else of_current,)
    return (name, of_current) if _is_judged(of_current) else (name,)


def _on_own_side(quantities: tuple[str, ...], measured: int) -> tuple[str, ...]:
    """A name such as "THD" fits a voltage and a current, and the tags say which it is."""
    if measured == Measured.CURRENT:
        own = (QUANTITIES[name].of_current or name for name in quantities)
        on_current = (name for name in own if QUANTITIES[name].measured_on == "current")
        return tuple(dict.fromkeys(filter(_is_judged, on_current)))
    if measured == Measured.VOLTAGE:
        quantities = tuple(q for q in quantities if QUANTITIES[q].measured_on != "current")
    return quantities


def _why_not_needed(
    definition: ChannelDefinition,
    series: SeriesDefinition,
    quantities: tuple[str, ...],
    order: int | None,
) -> str | None:
    if reason := _NOT_NEEDED.get(series.characteristic):
        return reason
    if series.units == Units.DEGREES:
        return _AN_ANGLE
    if quantities and not any(map(_is_judged, quantities)):
        return f"no clause needs the {QUANTITIES[quantities[0]].label}"
    # Flicker and the frequency are those of the supply, whatever the channel says it measures.
    is_of_supply = bool({"pst", "plt", "frequency"} & set(quantities))
    if not is_of_supply and (reason := _SUBJECTS.get(definition.measured)):
        return reason
    has_other_unit = Units.NONE < series.units <= Units.AMPS_PER_VOLT and series.units not in _UNITS
    if has_other_unit and not quantities:
        return "no clause has its unit"
    if definition.phase == "N" and all(QUANTITIES[name].has_phases for name in quantities):
        return "it is of the neutral"
    if order is not None and (order == 1 or not 0 <= order <= HIGHEST_ORDER):
        return f"no clause judges the fundamental or an order above {HIGHEST_ORDER}"
    return None
