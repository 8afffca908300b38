"""Takes the numbers that are no measurements out of a block."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pqparsers.model.channels import Channel
from pqparsers.model.doubt import UNREADABLE, Doubt
from pqparsers.model.export import Block, are_signed
from pqparsers.model.impossible import possible_range
from pqparsers.model.no_value import LARGEST_VALUE, describe_marks, find_marks, rows_to_search
from pqparsers.model.nominal import DEFAULT_NOMINAL_V, readings
from pqparsers.model.value_grid import INTERVAL_S
from pqparsers.normalise.live_voltages import LIVE_V


def remove_marks(block: Block) -> tuple[Block, list[str]]:
    """Return the block with a gap for each of the meter's marks for no value, and any note.

    The values may have been scaled, so only numbers that cannot be measurements count here.
    A power of -9,999 W may have been written as -9.999 kW.
    """
    is_signed = are_signed(block.columns)
    is_mark = np.zeros(block.values.shape, np.bool_)
    for row in rows_to_search(block.values, is_signed):
        series = block.values[row]
        is_too_large = np.abs(series) > LARGEST_VALUE
        is_mark[row] = is_too_large if is_signed[row] else find_marks(series, is_signed=False)
    if not is_mark.any():
        return block, []
    note = describe_marks(int(is_mark.sum()), *_first_of(block, is_mark))
    return replace(block, values=np.where(is_mark, np.nan, block.values)), [note]


def remove_negative_magnitudes(block: Block) -> tuple[Block, list[Doubt[Block]]]:
    """Return the block without the negative values of unsigned quantities, and any doubt."""
    is_negative = block.values < 0
    is_negative[list(are_signed(block.columns))] = False
    return _move_to_doubt(block, is_negative)


def remove_impossible_samples(
    block: Block, stated_v: float | None
) -> tuple[Block, list[Doubt[Block]]]:
    """Return a block of under 10 minutes without its impossible samples, and any doubt.

    Once it is averaged with its neighbours, an impossible sample would look like a possible value.
    The assessment finds the impossible values of other blocks itself.
    """
    if block.step_s >= INTERVAL_S:
        return block, []
    is_impossible = np.zeros(block.values.shape, np.bool_)
    for row, column in enumerate(block.columns):
        (channel, unit), samples = column.key, block.values[row]
        nominal_v = max(one.of(channel.phase) for one in readings(stated_v or DEFAULT_NOMINAL_V))
        if unit == "V" and (samples > 2 * nominal_v).any():
            # The nominal voltage may be the wrong one, which is for the assessment to say.
            nominal_v = max(nominal_v, float(np.median(samples[samples > LIVE_V])))
        lowest, highest = possible_range(channel, unit, nominal_v)
        is_outside = (samples < lowest) | (samples > highest)
        # A channel of nothing else is stuck or swapped, which the assessment tells apart.
        if is_outside.any() and not (is_outside | np.isnan(samples)).all():
            is_impossible[row] = is_outside
    return _move_to_doubt(block, is_impossible)


def _move_to_doubt(block: Block, cells: NDArray[np.bool_]) -> tuple[Block, list[Doubt[Block]]]:
    if not cells.any():
        return block, []
    rows = np.flatnonzero(cells.any(axis=1)).tolist()
    value, channel = _first_of(block, cells)
    doubt = Doubt(
        f"some values are impossible, such as {value:g} in {channel.key}",
        "correct those cells from the meter's own record",
        replace(block.only(rows), values=np.where(cells[rows], UNREADABLE, np.nan), flagged=None),
    )
    return replace(block, values=np.where(cells, np.nan, block.values)), [doubt]


def _first_of(block: Block, cells: NDArray[np.bool_]) -> tuple[float, Channel]:
    row, column = np.argwhere(cells)[0]
    return float(block.values[row, column]), block.columns[row].channel
