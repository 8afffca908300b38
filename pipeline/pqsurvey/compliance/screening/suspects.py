"""What a column that was not understood may hold, judged by its header's hint and by its values.

Such a column is a suspect for each quantity that its values are plausible for. No standard covers
this, so every rule in this file is this project's choice.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pqparsers.common.phrases import quoted
from pqparsers.model.channels import LINE_TO_LINE, TO_NEUTRAL, Channel, Phase
from pqparsers.model.column_use import Hint, UnknownColumn, describe_answer, write_meaning
from pqparsers.model.doubt import Doubt
from pqparsers.model.quantities import QUANTITIES, Quantity
from pqsurvey.common.arrays import Floats
from pqsurvey.compliance.screening.channel_series import Series, one_step
from pqsurvey.compliance.screening.loading import Channels, StoredValues
from pqsurvey.compliance.supply.supply import Supply

_LIMITED = tuple(name for name, one in QUANTITIES.items() if one.clause and one.is_read)
_HIGHEST_USUAL_PCT = 25
_VOLTAGE_FITS, _FREQUENCY_FITS = (0.6, 1.4), (0.85, 1.15)
_WIDEST_VOLTAGE_SPREAD, _WIDEST_FREQUENCY_SPREAD = 0.3, 0.1
_TYPICAL = {"thd": 2.5, "unbalance": 0.7, "plt": 0.4, "voltage_harmonic": 1.2}
"""They only choose the meaning that a doubt proposes, and decide no verdict."""
_FEWEST_COUNTS = 20


class Suspect(NamedTuple):
    """One possible meaning of a column that was not understood."""

    doubt: Doubt[None]
    """It is the same for all meanings of one column."""
    quantity: str
    series: Series
    """In the stored unit. A voltage is per unit of its nominal, and a current in amperes."""
    hint: Hint
    """For a voltage, `phases` says more."""
    phases: Sequence[Phase] = ()
    """For a voltage, the phases whose nominal voltage the values fit."""

    @property
    def is_named(self) -> bool:
        """Whether the header names this quantity and no other."""
        return self.hint.quantities == (self.quantity,)


class _Reading(NamedTuple):
    quantity: str
    values: Floats
    phases: Sequence[Phase] = ()


def list_suspects(
    columns: Sequence[UnknownColumn], channels: Channels, supply: Supply
) -> list[Suspect]:
    """Return each plausible meaning of each column. Those that a header names come first."""
    timeline, suspects = channels.timeline, []
    for column in columns:
        stored = StoredValues(Channel(""), column.step_s, column.start_s, column.values)
        values = stored.on(timeline) * column.hint.scale
        if not column.hint.quantities:
            values[np.isinf(values)] = np.nan  # Words among its numbers show nothing.
        if not (readings := list(_readings(column, values, supply))):
            continue
        doubt = _doubt(column, readings, channels, supply)
        fits = column.step_s % timeline.length_s == 0
        steps_s = one_step(column.step_s if fits else timeline.length_s, timeline)
        suspects += [
            Suspect(doubt, one.quantity, Series(one.values, steps_s), column.hint, one.phases)
            for one in readings
        ]
    return sorted(suspects, key=lambda one: not one.hint.quantities)


def _readings(column: UnknownColumn, values: Floats, supply: Supply) -> Iterator[_Reading]:
    hint, numbers = column.hint, values[np.isfinite(values)]
    if np.isinf(values).any() and not numbers.any():
        phases = (*TO_NEUTRAL, *LINE_TO_LINE)
        yield from (_Reading(name, values, phases) for name in hint.quantities)
        return
    if not (len(numbers) and _behaves_as_measured(numbers, hint)):
        if len(numbers) and _names_a_phase_voltage(hint):
            yield from _as_voltage(column, values, supply)
        return
    for name in hint.quantities or _LIMITED:
        quantity = QUANTITIES[name]
        if name == "voltage":
            yield from _as_voltage(column, values, supply)
        elif name == "frequency":
            hertz = values + supply.frequency_hz if hint.is_deviation else values
            if _is_steady_near(
                hertz / supply.frequency_hz, _FREQUENCY_FITS, _WIDEST_FREQUENCY_SPREAD
            ):
                yield _Reading(name, hertz)
        else:
            for shares in _as_shares(column, quantity, values, supply):
                if _is_plausible(shares, quantity, hint):
                    yield _Reading(name, _in_stored_unit(shares, quantity, column, supply))


def _names_a_phase_voltage(hint: Hint) -> bool:
    """Such a header is believed at any level, because a lost phase may be a constant 0 V."""
    is_voltage = hint.quantities == ("voltage",) or (hint.unit == "V" and not hint.quantities)
    return is_voltage and hint.phase is not None


def _behaves_as_measured(numbers: Floats, hint: Hint) -> bool:
    """A constant, a column of 0 and one other number, and a counter are no measurements."""
    distinct = np.unique(numbers)
    if len(distinct) == 1 or (len(distinct) == 2 and 0 in distinct):
        return False
    steps = np.diff(numbers)
    rises, n_falls = steps[steps > 0], np.count_nonzero(steps < 0)
    counts_on = len(rises) >= _FEWEST_COUNTS or (len(rises) > 1 and bool((rises == 1).all()))
    # A counter may be reset, but seldom.
    is_counter = counts_on and n_falls * _FEWEST_COUNTS <= len(rises)
    return bool(hint.quantities) or not is_counter


def _as_voltage(column: UnknownColumn, values: Floats, supply: Supply) -> Iterator[_Reading]:
    hint, ratio = column.hint, column.voltage_ratio
    for phases in (TO_NEUTRAL, LINE_TO_LINE):
        nominal_v = supply.nominal_of(phases[0])
        factors = (1, ratio) if hint.unit == "%" else (1, ratio, 1000, 1000 * ratio)
        bases = [nominal_v / factor for factor in factors]
        if hint.unit in ("%", "pu") or hint.quantities:
            bases = [*bases, 100, 1] if hint.unit in ("", "V") else [100, 1, *bases]
        if hint.is_deviation:
            bases = [100 if hint.unit == "%" else nominal_v]
        forms = [values / base + hint.is_deviation for base in bases]
        fitting = [
            one for one in forms if _is_steady_near(one, _VOLTAGE_FITS, _WIDEST_VOLTAGE_SPREAD)
        ]
        if fitting or (_names_a_phase_voltage(hint) and hint.phase in phases):
            yield _Reading("voltage", (fitting or forms)[0], phases)


def _is_steady_near(per_unit: Floats, fits: tuple[float, float], widest_spread: float) -> bool:
    live = per_unit[np.isfinite(per_unit) & (per_unit > fits[0] / 2)]
    if len(live) * 10 < np.count_nonzero(np.isfinite(per_unit)) or not len(live):
        return False
    low, middle, high = np.quantile(live, (0.25, 0.5, 0.75))
    return bool(fits[0] < middle < fits[1] and high - low < widest_spread)


def _as_shares(
    column: UnknownColumn, quantity: Quantity, values: Floats, supply: Supply
) -> Iterator[Floats]:
    """Yield the values in percent, or as flicker, in each way that their unit allows."""
    hint, numbers = column.hint, np.abs(values[np.isfinite(values)])
    is_of_voltage = quantity.measured_on in ("voltage", "three phases") and not quantity.is_flicker
    if hint.unit == "V" and is_of_voltage:
        yield 100 * values * column.voltage_ratio / supply.nominal_v
        if hint.quantities:
            return
    yield values
    if hint.unit in ("", "pu") and not quantity.is_flicker and numbers.any():
        highest_typical = (quantity.usual[0] or 0.05) if hint.unit != "pu" else 0.25
        if np.median(numbers[numbers > 0]) < highest_typical:
            yield 100 * values


def _is_plausible(shares: Floats, quantity: Quantity, hint: Hint) -> bool:
    """A header that names only the voltage's quantity is believed, however large the values are."""
    numbers = shares[np.isfinite(shares)]
    if hint.quantities and quantity.of_current not in hint.quantities:
        return True
    if not (quantity.is_signed or hint.quantities) and np.mean(numbers < 0) > 0.05:
        return False
    return bool(np.median(np.abs(numbers)) <= min(quantity.usual[1], _HIGHEST_USUAL_PCT))


def _in_stored_unit(
    shares: Floats, quantity: Quantity, column: UnknownColumn, supply: Supply
) -> Floats:
    """A share of the current counts as a share of the demand, which the current seldom exceeds."""
    magnitudes = np.abs(shares)
    if quantity.stored_unit != "A":
        return magnitudes
    if column.hint.unit == "A":
        return magnitudes * column.current_ratio
    return magnitudes * (supply.demand_a or 0) / 100


def _doubt(
    column: UnknownColumn, readings: Sequence[_Reading], channels: Channels, supply: Supply
) -> Doubt[None]:
    proposals = [(_proposed_channel(one, column.hint, channels, supply), one) for one in readings]

    def unlikeliness(proposal: tuple[Channel, _Reading]) -> tuple[bool, float]:
        channel, (name, values, _) = proposal
        if column.hint.quantities:
            return False, 0
        if name in ("voltage", "frequency"):
            is_at_face_value = (
                name == "frequency" or np.nanmedian(column.values) > _HIGHEST_USUAL_PCT
            )
            return channel in channels.series or not is_at_face_value, 0 if is_at_face_value else 9
        is_odd_unit = column.hint.unit == "%" and QUANTITIES[name].is_flicker
        if name not in _TYPICAL or is_odd_unit or not (values > 0).any():
            return True, np.inf
        times_typical = np.median(values[values > 0]) / _TYPICAL[name]
        return channel in channels.series, abs(np.log(times_typical))

    channel, _ = min(proposals, key=unlikeliness)
    quantity = channel.definition
    what = f"order {channel.order} of the " if channel.order else ""
    what += quantity.measured_on if channel.order else quantity.label
    where = f" on {channel.phase}" if channel.phase else ""
    meaning = write_meaning(channel, column.hint) if quantity.is_read else '"not needed"'
    remedy = describe_answer(column.header, meaning, column.answer_file)
    return Doubt(
        f"the column {quoted(column.header)} is not understood, and may be "
        f"{'' if channel.order else 'the '}{what}{where}",
        remedy if quantity.is_read else "export the current and its THD or its harmonics",
        None,
    )


def _proposed_channel(reading: _Reading, hint: Hint, channels: Channels, supply: Supply) -> Channel:
    quantity = QUANTITIES[reading.quantity]
    order = (hint.order or 5) if quantity.has_orders else None
    if not quantity.needs_phase:
        return Channel(quantity.name)
    own = supply.current_phases if quantity.measured_on == "current" else supply.phases
    phases = [hint.phase] if hint.phase else reading.phases[:3] or own
    options = [Channel(quantity.name, phase, order) for phase in phases]
    return next((one for one in options if one not in channels.series), options[0])
