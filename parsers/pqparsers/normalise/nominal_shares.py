"""Turns values in % of the nominal voltage into volts."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pqparsers.model.channels import LINE_TO_LINE, TO_NEUTRAL, Phase
from pqparsers.model.export import Block
from pqparsers.model.nominal import DEFAULT_NOMINAL_V, readings
from pqparsers.normalise.live_voltages import live_voltages


def has_shares_of_nominal(block: Block) -> bool:
    """Return whether any column is in % of the nominal voltage."""
    return any(column.unit == "%nominal" for column in block.columns)


def convert_to_volts(block: Block, stated_v: float | None, measured: Sequence[Block]) -> Block:
    """Return the block with its "%nominal" columns in volts.

    The voltages in `measured` show whether `stated_v` is to neutral or between lines.
    """
    if not has_shares_of_nominal(block):
        return block
    base_v = {
        phases: _base_v(stated_v or DEFAULT_NOMINAL_V, phases, measured)
        for phases in (TO_NEUTRAL, LINE_TO_LINE)
    }
    columns, values = list(block.columns), block.values.copy()
    keys = {column.key for column in columns}
    redundant = []
    for row, column in enumerate(block.columns):
        if column.unit == "%nominal":
            phases = LINE_TO_LINE if column.channel.phase in LINE_TO_LINE else TO_NEUTRAL
            assumed = column.assumed or not stated_v
            columns[row] = column._replace(unit="V", assumed=assumed, converted=True)
            values[row] = (values[row] * base_v[phases] / 100).round(12)
            if columns[row].key in keys:
                redundant.append(row)  # The file gives the same channel in volts too.
    return replace(block, columns=tuple(columns), values=values).without(redundant)


def _base_v(stated_v: float, phases: tuple[Phase, ...], measured: Sequence[Block]) -> float:
    """Return the voltage that 100 % stands for: the nominal voltage nearest to the measured one."""
    candidates = [system.of(phases[0]) for system in readings(stated_v)]
    live_v = live_voltages(measured, phases)
    if not len(live_v):
        return candidates[0]
    typical_v = float(np.median(live_v))
    return min([*candidates, stated_v], key=lambda volts: abs(np.log(typical_v / volts)))
