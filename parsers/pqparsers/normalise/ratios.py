"""Applies transformer ratios, whether the file states them or the user gives them."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from pqparsers.model.export import Block, Event
from pqparsers.model.nominal import HIGHEST_LV_V
from pqparsers.model.site_period import NO_RATIOS, Ratios
from pqparsers.model.value_grid import Floats, rounded


def _multiply(values: Floats, factor: float) -> Floats:
    return rounded(values * factor)


def scale_block(
    block: Block, ratios: Ratios, multiply: Callable[[Floats, float], Floats] = _multiply
) -> Block:
    """Return the block in primary values. `multiply` also removes the rounding error."""
    if ratios == NO_RATIOS:
        return block
    factors = np.array([ratios.factor(column.unit) for column in block.columns])
    values = np.empty_like(block.values)
    for factor in set(factors.tolist()):
        values[factors == factor] = multiply(block.values[factors == factor], factor)
    return replace(block, values=values)


def scale_events(events: Iterable[Event], ratios: Ratios) -> tuple[Event, ...]:
    """Return the events with their magnitudes in primary volts."""
    return tuple(
        event._replace(voltage_v=event.voltage_v * ratios.voltage) if event.voltage_v else event
        for event in events
    )


def are_primary(voltages_v: Iterable[float]) -> bool:
    """Return whether the meter has applied its ratios itself. No secondary voltage is over 1 kV."""
    return any(volts > HIGHEST_LV_V for volts in voltages_v)
