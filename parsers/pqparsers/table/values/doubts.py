"""Makes doubts of a table's unreadable cells, repeated rows and guessed units."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pqparsers.common.decimals import rescale
from pqparsers.common.phrases import count_of, quoted, some_of
from pqparsers.model.column_use import describe_answer
from pqparsers.model.doubt import UNREADABLE, Doubt
from pqparsers.model.export import Block, Column
from pqparsers.model.quantities import Quantity
from pqparsers.table.file_state import FileState
from pqparsers.table.time.utc_times import format_time


def doubt_cells(cause: str, remedy: str, block: Block) -> Iterator[Doubt[Block]]:
    """Yield a doubt about the cells of `block` that are not NaN, if there are any."""
    in_doubt = ~np.isnan(block.values)
    in_doubt[[c.channel.order == 1 and c.unit == "%" for c in block.columns]] = False  # Never kept.
    if in_doubt.any():
        rows, intervals = np.flatnonzero(in_doubt.any(axis=1)), in_doubt.any(axis=0)
        columns = tuple(block.columns[row] for row in rows)
        values = block.values[rows][:, intervals]
        yield Doubt(cause, remedy, Block(block.step_s, block.start_s[intervals], columns, values))


def move_unreadable_to_doubt(block: Block, state: FileState) -> None:
    """Turn the block's unreadable cells into gaps, in place, and add a doubt about them."""
    if not state.unreadable:
        return
    is_unreadable = np.isinf(block.values)
    block.values[is_unreadable] = np.nan
    rows = np.flatnonzero(is_unreadable.any(axis=1))
    if not len(rows):
        return
    examples = (state.unreadable.get(block.columns[row].header) for row in rows)
    count = int(is_unreadable.sum())
    cause = f"{count_of(count, 'cell')} {'holds' if count == 1 else 'hold'} no number"
    if example := next(filter(None, examples), None):
        cause += f", such as {example}"
    state.note(f"{cause}.")
    unreadable = replace(block, values=np.where(is_unreadable, UNREADABLE, np.nan))
    state.doubts += doubt_cells(
        cause, "correct those cells from the meter's own record", unreadable
    )


def doubt_columns(block: Block, rows: Sequence[int], why: str) -> Iterator[Doubt[Block]]:
    """Yield a doubt about columns that a clause may need, but whose numbers cannot be trusted."""
    columns = tuple(block.columns[row] for row in rows)
    if columns:
        values = np.where(np.isnan(block.values[list(rows)]), np.nan, UNREADABLE)
        yield from doubt_cells(
            f"{some_of([column.header for column in columns])} could not be read: {why}",
            "say in a profile what they hold, starting from the draft of `pqsurvey inspect`",
            Block(block.step_s, block.start_s, columns, values),
        )


def doubt_repeated_rows(alternatives: Block) -> Iterator[Doubt[Block]]:
    """Yield a doubt about the intervals for which another row gives other values."""
    in_doubt = ~np.isnan(alternatives.values).all(axis=0)
    if in_doubt.any():
        cause = (
            f"two rows hold differing values for {count_of(int(in_doubt.sum()), 'interval')}, the "
            f"first at {format_time(alternatives.start_s[in_doubt][0] * 1000)} UTC"
        )
        yield from doubt_cells(cause, "remove the wrong rows", alternatives)


def doubt_bounds(block: Block, state: FileState) -> Iterator[Doubt[Block]]:
    """Yield a doubt about the cells such as "<0.1". Each was read as its bound, and may be 0."""
    rows = [row for row, column in enumerate(block.columns) if column.header in state.bounds]
    if rows:
        bounded = block.only(rows)
        pairs = zip(bounded.columns, bounded.values, strict=True)
        is_bound = np.array([np.isin(v, list(state.bounds[c.header])) for c, v in pairs])
        yield from doubt_cells(
            f"{some_of([column.header for column in bounded.columns])} gives only an upper bound "
            "for its small values",
            "export the values with a finer resolution",
            replace(bounded, values=np.where(is_bound, 0.0, np.nan)),
        )


def doubt_guessed_flags(state: FileState) -> Doubt[None] | None:
    """Return the doubt about the flags, if they come from a column that nobody has confirmed."""
    if not state.guessed_flags:
        return None
    header, answer_file = next(iter(state.guessed_flags.items()))
    return Doubt(
        f"the column {quoted(header)} was taken for a flag, but may be an alarm or a tariff",
        describe_answer(header, '"flag"', answer_file),
        None,
    )


def doubt_guessed_units(block: Block, state: FileState) -> Iterator[Doubt[Block]]:
    """Yield a doubt for each other unit or scale that nothing in the file has ruled out."""
    others: dict[str, list[tuple[Column, NDArray[np.float64]]]] = {}
    for column, values in zip(block.columns, block.values, strict=True):
        quantity = column.channel.definition
        is_guessed_component = (
            column.assumed and quantity.is_component and column.channel.order != 1
        )
        if factor := state.other_scales.get(column.header):
            how = f"may be {factor:g} times what was read"
            others.setdefault(how, []).append((column, rescale(values, factor)))
        elif is_guessed_component and "V" in quantity.units:
            other = column._replace(unit="%" if column.unit == "V" else "V")
            if column.header not in state.of_one_unit:
                others.setdefault("may be in volts or in percent", []).append((other, values))
        elif is_guessed_component:
            if column.header in state.unitless:
                other = column._replace(unit="%" if column.unit == "A" else "A")
                others.setdefault("may be in amperes or in percent", []).append((other, values))
        elif column.header in state.unitless and _may_be_fractions(quantity, values):
            how = "may hold fractions of one, and not percentages"
            others.setdefault(how, []).append((column, rescale(values, 100)))
    for how, found in others.items():
        columns = tuple(column for column, _ in found)
        yield from doubt_cells(
            f"{some_of([column.header for column in columns])} {how}",
            "state the unit in the header, or the unit and scale in a profile",
            Block(block.step_s, block.start_s, columns, np.array([v for _, v in found])),
        )


def _may_be_fractions(quantity: Quantity, values: NDArray[np.float64]) -> bool:
    if not quantity.usual[0] or not (live := values[values > 0]).size:
        return False
    return bool(np.median(live) < quantity.usual[0] and np.quantile(live, 0.95) <= 1)
