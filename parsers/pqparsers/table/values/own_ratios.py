"""Applies the transformer ratios that a table states."""

from dataclasses import replace

from pqparsers.common.decimals import rescale
from pqparsers.model.export import Block
from pqparsers.model.site_period import NO_RATIOS, Ratios
from pqparsers.normalise.ratios import are_primary, scale_block
from pqparsers.table.file_state import FileState
from pqparsers.table.numbers import typical


def apply_own_ratios(blocks: list[Block], ratios: Ratios, state: FileState) -> list[Block]:
    """Return the blocks in primary values, which they may be in already."""
    if ratios == NO_RATIOS:
        return blocks
    state.own_ratios.append(ratios)
    stated = f"The meter's ratios ({ratios.voltage:g} for voltage, {ratios.current:g} for current)"
    if are_primary(
        typical(series)
        for block in blocks
        for column, series in zip(block.columns, block.values, strict=True)
        if column.channel.quantity == "voltage" and column.unit == "V"
    ):
        state.note(f"{stated} were not applied: the voltages are already primary values.")
        return blocks
    state.note(f"{stated} were applied.")
    scaled = [scale_block(block, ratios, rescale) for block in blocks]
    # Only the voltage level can show that the values were secondary ones.
    return scaled if ratios.voltage != 1 else [_mark_as_assumed(each, ratios) for each in scaled]


def _mark_as_assumed(block: Block, ratios: Ratios) -> Block:
    columns = (
        column if ratios.factor(column.unit) == 1 else column._replace(assumed=True)
        for column in block.columns
    )
    return replace(block, columns=tuple(columns))
