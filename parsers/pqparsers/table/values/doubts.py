"""Parts what a table's cells say for certain from what they leave open."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pqparsers.common.decimals import rescale
from pqparsers.common.phrases import count_of, some_of
from pqparsers.model.doubt import UNREADABLE, Doubt
from pqparsers.model.export import Block, Column
from pqparsers.model.quantities import Quantity
from pqparsers.table.file_state import Reading
from pqparsers.table.time.utc_times import shown


def doubt(cause: str, remedy: str, block: Block) -> Iterator[Doubt[Block]]:
    """A doubt about the cells of `block` that are not NaN, if there are any."""
    is_open = ~np.isnan(block.values)
    is_open[[c.channel.order == 1 and c.unit == "%" for c in block.columns]] = False  # Never kept.
    if is_open.any():
        rows, slots = np.flatnonzero(is_open.any(axis=1)), is_open.any(axis=0)
        columns = tuple(block.columns[row] for row in rows)
        values = block.values[rows][:, slots]
        yield Doubt(cause, remedy, Block(block.step_s, block.start_s[slots], columns, values))


def take_unread(block: Block, reading: Reading) -> None:
    """Move the block's unread cells into doubts."""
    if not reading.unread:
        return
    is_unread = np.isinf(block.values)
    block.values[is_unread] = np.nan
    rows = np.flatnonzero(is_unread.any(axis=1))
    if not len(rows):
        return
    examples = (reading.unread.get(block.columns[row].header) for row in rows)
    count = int(is_unread.sum())
    cause = f"{count_of(count, 'cell')} {'holds' if count == 1 else 'hold'} no number"
    if example := next(filter(None, examples), None):
        cause += f", such as {example}"
    reading.note(f"{cause}.")
    unread = replace(block, values=np.where(is_unread, UNREADABLE, np.nan))
    reading.doubts += doubt(cause, "correct those cells from the meter's own record", unread)


def unsettled(block: Block, rows: Sequence[int], why: str) -> Iterator[Doubt[Block]]:
    """Columns that look like the answer to a clause, but whose numbers cannot be believed."""
    columns = tuple(block.columns[row] for row in rows)
    if columns:
        values = np.where(np.isnan(block.values[list(rows)]), np.nan, UNREADABLE)
        yield from doubt(
            f"{some_of([column.header for column in columns])} could not be read: {why}",
            "say in a profile what they hold, starting from the draft of `pqsurvey inspect`",
            Block(block.step_s, block.start_s, columns, values),
        )


def of_two_rows(rivals: Block) -> Iterator[Doubt[Block]]:
    is_open = ~np.isnan(rivals.values).all(axis=0)
    if is_open.any():
        cause = (
            f"two rows hold differing values for {count_of(int(is_open.sum()), 'interval')}, the "
            f"first at {shown(rivals.start_s[is_open][0] * 1000)} UTC"
        )
        yield from doubt(cause, "remove the wrong rows", rivals)


def of_guesses(block: Block, reading: Reading) -> Iterator[Doubt[Block]]:
    """The other unit or scale of each column, where nothing in the file has ruled it out."""
    others: dict[str, list[tuple[Column, NDArray[np.float64]]]] = {}
    for column, values in zip(block.columns, block.values, strict=True):
        quantity = column.channel.definition
        is_guessed_component = (
            column.assumed and quantity.is_component and column.channel.order != 1
        )
        if factor := reading.other_scales.get(column.header):
            how = f"may be {factor:g} times what was read"
            others.setdefault(how, []).append((column, rescale(values, factor)))
        elif is_guessed_component and "V" in quantity.units:
            other = column._replace(unit="%" if column.unit == "V" else "V")
            if column.header not in reading.of_one_unit:
                others.setdefault("may be in volts or in percent", []).append((other, values))
        elif is_guessed_component:
            if column.header in reading.unitless:
                other = column._replace(unit="%" if column.unit == "A" else "A")
                others.setdefault("may be in amperes or in percent", []).append((other, values))
        elif column.header in reading.unitless and _may_be_fractions(quantity, values):
            how = "may hold fractions of one, and not percentages"
            others.setdefault(how, []).append((column, rescale(values, 100)))
    for how, found in others.items():
        columns = tuple(column for column, _ in found)
        yield from doubt(
            f"{some_of([column.header for column in columns])} {how}",
            "state the unit in the header, or the unit and scale in a profile",
            Block(block.step_s, block.start_s, columns, np.array([v for _, v in found])),
        )


def _may_be_fractions(quantity: Quantity, values: NDArray[np.float64]) -> bool:
    if not quantity.usual[0] or not (live := values[values > 0]).size:
        return False
    return bool(np.median(live) < quantity.usual[0] and np.quantile(live, 0.95) <= 1)
