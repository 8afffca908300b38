"""From a series' tags to the quantity that it measures. Names only add to tags."""

from typing import NamedTuple

from pqparsers.formats.pqdif.names import named_order, named_statistic
from pqparsers.formats.pqdif.observation import Instance, Observation, Series
from pqparsers.formats.pqdif.problems import NotNeededError, UnusableError
from pqparsers.formats.pqdif.source import ChannelDefinition, SeriesDefinition, Settings
from pqparsers.formats.pqdif.tags import Characteristic as Is
from pqparsers.formats.pqdif.tags import Measured, Tag, Units, ValueType
from pqparsers.model.channels import HIGHEST_ORDER, Channel, Phase, Statistic
from pqparsers.model.export import Column
from pqparsers.model.quantities import QUANTITIES, Unit

MEANS = (
    ValueType.AVERAGE,
    ValueType.RMS,
    ValueType.VALUE,
    ValueType.INTERVAL,
    ValueType.INSTANTANEOUS,
)
"""The value types that can stand for an interval's mean, the best first."""
SPECTRAL = (Is.SPECTRA, Is.HARMONIC_GROUP)

_BETWEEN_ORDERS = 0.05
_ANY_MEASURED: dict[bytes, str] = {
    Is.FREQUENCY: "frequency",
    Is.PST: "pst",
    **dict.fromkeys((Is.PLT, Is.SLIDING_PLT), "plt"),
    **dict.fromkeys((Is.P, Is.P_DEMAND), "active_power"),
    **dict.fromkeys((Is.Q, Is.Q_DEMAND), "reactive_power"),
    **dict.fromkeys((Is.S, Is.S_ARITHMETIC, Is.S_VECTOR, Is.S_DEMAND), "apparent_power"),
    **dict.fromkeys((Is.PF, Is.PF_ARITHMETIC, Is.PF_VECTOR, Is.PF_DEMAND), "power_factor"),
}
_DISTORTION = (Is.THD, Is.THD_OF_RMS, Is.HARMONIC_RMS)
_BY_MEASURED: dict[int, dict[bytes, str]] = {
    Measured.VOLTAGE: {
        Is.RMS: "voltage",
        Is.NEGATIVE_UNBALANCE: "unbalance",
        Is.ZERO_UNBALANCE: "zero_unbalance",
        **dict.fromkeys(_DISTORTION, "thd"),
    },
    Measured.CURRENT: {
        **dict.fromkeys((Is.RMS, Is.RMS_DEMAND), "current"),
        Is.NEGATIVE_UNBALANCE: "current_unbalance",
        **dict.fromkeys(_DISTORTION, "current_thd"),
    },
}
_QUANTITIES = {measured: _ANY_MEASURED | own for measured, own in _BY_MEASURED.items()}
_MAY_BE_AN_ORDER = (*SPECTRAL, Is.RMS, Is.HARMONIC_RMS)
_MAY_NAME_AN_ORDER = (*_MAY_BE_AN_ORDER, Is.NONE, Is.THD)
_PHYSICAL_UNITS: dict[int, tuple[Unit, str]] = {
    Units.VOLTS: ("V", "voltage"),
    Units.AMPS: ("A", "current"),
    Units.HERTZ: ("Hz", "frequency"),
    Units.WATTS: ("W", "active_power"),
    Units.VARS: ("var", "reactive_power"),
    Units.VA: ("VA", "apparent_power"),
}


class Meaning(NamedTuple):
    """The column that a series becomes."""

    column: Column
    factor: float
    """From the series' stated units to the column's."""
    is_answered: bool = False
    """The user has said what the series holds."""


def find_statistics(instance: Instance, observation_name: str) -> list[tuple[Statistic, Series]]:
    """Return the channel's series of means, minima and maxima, as far as it has them."""
    mean, low, high = (
        instance.find(*MEANS),
        instance.find(ValueType.MIN),
        instance.find(ValueType.MAX),
    )
    if mean and not (low or high) and mean.definition.value_type == ValueType.VALUE:
        named = named_statistic(instance.definition.name) or named_statistic(observation_name)
        return [(named or "mean", mean)]
    found: list[tuple[Statistic, Series | None]] = [("mean", mean), ("min", low), ("max", high)]
    return [(statistic, series) for statistic, series in found if series is not None]


def order_at(frequency_hz: float, fundamental_hz: float) -> int | None:
    """Return the harmonic order at a frequency, or None for an interharmonic."""
    multiple = frequency_hz / fundamental_hz
    return round(multiple) if abs((multiple + 0.5) % 1 - 0.5) < _BETWEEN_ORDERS else None


def logged_order(
    instance: Instance, characteristic: bytes, fundamental_hz: float | None
) -> int | None:
    """Return a trend's harmonic order from its group index, frequency or name, or None."""
    if characteristic not in _MAY_NAME_AN_ORDER:
        return None
    group = instance.tags.integer(Tag.CHANNEL_GROUP)
    frequency_hz = instance.tags.number(Tag.CHANNEL_FREQUENCY)
    is_untold = not group and (not frequency_hz or 45 < frequency_hz < 65)
    definition = instance.definition
    if is_untold and definition.may_name_an_order and definition.measured in _BY_MEASURED:
        named = named_order(definition.name, characteristic in SPECTRAL)
        # An r.m.s. channel named as order 1 is only a lesser copy of the whole r.m.s. value.
        if named is not None and (named > 1 or characteristic != Is.RMS):
            return named
    if characteristic not in _MAY_BE_AN_ORDER:
        return None
    if frequency_hz and not (group and characteristic == Is.HARMONIC_GROUP):
        if characteristic not in SPECTRAL and 45 < frequency_hz < 65:
            return None  # Writers put the system's frequency on ordinary channels.
        if fundamental_hz is None:
            raise UnusableError("the file does not tell whether the system is of 50 or 60 Hz")
        if (order := order_at(frequency_hz, fundamental_hz)) is None:
            raise NotNeededError("interharmonics are not used")
        return order
    if characteristic not in SPECTRAL:
        return group if group and group > 1 else None
    if group is None and frequency_hz is None:
        raise UnusableError("no tag gives its harmonic order")
    return group or 0


def find_meaning(
    observation: Observation,
    definition: ChannelDefinition,
    series: Series,
    statistic: Statistic,
    order: int | None,
) -> Meaning:
    """Return the column that a series holds, or raise `UnusableError` if its tags give none."""
    if order is not None:
        quantity = _harmonic(definition, order)
    elif not (quantity := tagged_quantity(definition.measured, series.definition)):
        raise UnusableError("its tags name no quantity that is known")
    unit, factor = find_unit(quantity, series, observation, definition)
    phase = _phase(definition, quantity, observation.settings)
    header = f"{definition.name}{'' if order is None else f' h{order}'} {statistic}"
    assumed = unit == "%" and (
        QUANTITIES[quantity].is_component or series.definition.units == Units.NONE
    )
    channel = Channel(quantity, phase, order or None, statistic)
    return Meaning(Column(header, channel, unit, assumed), factor)


def _phase(definition: ChannelDefinition, quantity: str, settings: Settings) -> Phase | None:
    declared = QUANTITIES[quantity]
    if not declared.has_phases or (definition.is_whole_system and not declared.needs_phase):
        return None
    if definition.is_whole_system and settings.is_single_phase:
        return "L1"
    if definition.phase is None:
        raise UnusableError("it is not of one phase")
    return definition.phase


def tagged_quantity(measured: int, series: SeriesDefinition) -> str:
    """Return the quantity that the tags of a series without an order name, or an empty text."""
    known = _QUANTITIES.get(measured, _ANY_MEASURED)
    if series.characteristic in known:
        return known[series.characteristic]
    if series.characteristic in (Is.NONE, Is.RMS) and series.units in _PHYSICAL_UNITS:
        return _PHYSICAL_UNITS[series.units][1]
    return ""


def _harmonic(definition: ChannelDefinition, order: int) -> str:
    if not 0 <= order <= HIGHEST_ORDER:
        raise NotNeededError(f"orders above {HIGHEST_ORDER} are not used")
    if definition.measured == Measured.VOLTAGE:
        return "voltage_harmonic" if order else "dc"
    if definition.measured == Measured.CURRENT and order:
        return "current_harmonic"
    if definition.measured == Measured.CURRENT:
        raise NotNeededError("direct current is not used")
    raise UnusableError("no tag says whether it is of a voltage or of a current")


def find_unit(
    quantity: str, series: Series, observation: Observation, definition: ChannelDefinition
) -> tuple[Unit, float]:
    """Return a quantity's unit and the factor to it, or raise `UnusableError` if none fits."""
    units, declared = series.definition.units, QUANTITIES[quantity]
    if declared.is_flicker or (quantity == "power_factor" and units == Units.NONE):
        return "", 1
    if units in _PHYSICAL_UNITS and _PHYSICAL_UNITS[units][0] in declared.units:
        return _PHYSICAL_UNITS[units][0], 1
    if units == Units.NONE and declared.stored_unit == "%" and not declared.is_component:
        units = Units.PERCENT
    if units not in (Units.PERCENT, Units.PER_UNIT):
        raise UnusableError(f"its unit is not one of {quantity.replace('_', ' ')}")
    percent = 1 if units == Units.PERCENT else 100
    if quantity == "power_factor":
        return "", percent / 100
    # Writers repeat the nominal voltage on every series, also on those in % of the fundamental.
    is_of_base = "%" not in declared.units or (declared.is_component and units == Units.PER_UNIT)
    if is_of_base and (base := observation.base(series)):
        physical = next(unit for unit, _ in _PHYSICAL_UNITS.values() if unit in declared.units)
        ratio = 1 if physical == "Hz" else observation.settings.ratio(definition)
        return physical, base * percent / 100 * ratio
    if quantity == "voltage":
        return "%nominal", percent
    if "%" not in declared.units:
        raise UnusableError("it is relative to a base that the file does not give")
    return "%rms" if series.definition.characteristic == Is.THD_OF_RMS else "%", percent
