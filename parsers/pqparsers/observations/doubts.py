"""Joins the samples of one step into a block, and keeps the uncertain values as doubts."""

from dataclasses import replace

import numpy as np

from pqparsers.common.decimals import rescale
from pqparsers.common.phrases import count_of, first_few
from pqparsers.formats.pqdif.observation import Allowance, Floats
from pqparsers.formats.pqdif.problems import Remarks
from pqparsers.merge.two_values import FLOAT32_ERROR, fill_series
from pqparsers.model.channels import Channel
from pqparsers.model.doubt import UNREADABLE, Doubt
from pqparsers.model.export import Block
from pqparsers.normalise.spectra import rescale_to_fundamental
from pqparsers.observations.timing import Samples

_HIGHEST_USUAL_PER_UNIT = 0.2


def join_samples(
    samples: list[Samples], allowance: Allowance, remarks: Remarks
) -> tuple[Block, list[Doubt[Block]]]:
    """Return one block for samples of one step that are stamped at their starts, and its doubts.

    Of two values for one interval, the first is preferred.
    """
    axes = {id(each.stamp_s): each.stamp_s for each in samples}
    start_s = np.unique(np.concatenate(list(axes.values())))
    places = {key: np.searchsorted(start_s, stamp_s) for key, stamp_s in axes.items()}
    is_distinct = {key: bool((np.diff(at) > 0).all()) for key, at in places.items()}
    columns = {each.trace.column.key: each.trace.column for each in samples}
    rows = {key: row for row, key in enumerate(columns)}
    allowance.spend(len(rows) * len(start_s) - sum(len(each.values) for each in samples))
    values = np.full((len(rows), len(start_s)), np.nan)
    block = Block(samples[0].step_s, start_s, tuple(columns.values()), values)
    unreadable: dict[str, Floats] = {}
    by_row: dict[int, list[Samples]] = {}
    for each in samples:
        row = rows[each.trace.column.key]
        if each.problem:
            if each.problem not in unreadable:
                unreadable[each.problem] = np.full_like(values, np.nan)
            unreadable[each.problem][row, places[id(each.stamp_s)]] = UNREADABLE
        else:
            by_row.setdefault(row, []).append(each)

    extremes: list[Floats] = []
    for row, own in by_row.items():
        if len(own) == 1 and is_distinct[id(own[0].stamp_s)]:
            values[row][places[id(own[0].stamp_s)]] = own[0].values
            continue
        at = np.concatenate([places[id(each.stamp_s)] for each in own])
        given = np.concatenate([each.values for each in own])
        is_finite = np.isfinite(given)
        at, given = at[is_finite], given[is_finite]
        quantity = block.columns[row].channel.definition
        overruled = fill_series(values[row], quantity, at, given, FLOAT32_ERROR)
        if len(overruled.values):
            name = own[0].trace.name
            remarks.note(f"'{name}' has different values for one interval. The first was kept.")
            extremes = extremes or [np.full_like(values, np.nan) for _ in range(2)]
            np.fmax.at(extremes[0][row], *overruled)
            np.fmin.at(extremes[1][row], *overruled)
    values[np.isinf(values)] = np.nan
    doubts = [
        _doubt(block, np.where(np.isnan(values), cells, np.nan), problem, "export the file again")
        for problem, cells in unreadable.items()
    ]
    if extremes:
        extremes[1][extremes[1] == extremes[0]] = np.nan
    doubts += [_conflict(block, other) for other in extremes]
    block = rescale_to_fundamental(block, remarks.note, ignore=lambda _, __: None)
    return block, [doubt for doubt in doubts if doubt.alternatives.columns]


def doubt_guessed_units(block: Block, nominal_v: float | None) -> list[Doubt[Block]]:
    """Return a doubt for each other unit that the columns with a guessed unit may have.

    `nominal_v` is the base that the file states, if its voltages confirm it.
    """
    guessed = [row for row, column in enumerate(block.columns) if column.assumed]
    if not guessed:
        return []
    per_unit, of_nominal = (np.full_like(block.values, np.nan) for _ in range(2))
    volts = {
        c.channel: v for c, v in zip(block.columns, block.values, strict=True) if c.unit == "V"
    }
    for row in guessed:
        channel, values = block.columns[row].channel, block.values[row]
        voltage_v = volts.get(Channel("voltage", channel.phase))
        if not channel.definition.is_component:
            live = values[values > 0]
            if len(live) and np.median(live) <= _HIGHEST_USUAL_PER_UNIT:
                per_unit[row] = rescale(values, 100)
        elif channel.quantity == "voltage_harmonic" and nominal_v and voltage_v is not None:
            fits = np.abs(voltage_v / nominal_v - 1) < 0.2
            of_nominal[row] = np.where(fits, rescale(values / voltage_v, nominal_v), np.nan)
    doubts = [
        _doubt(block, per_unit, "have no unit, and may be per unit", "export them in percent"),
        _doubt(
            block,
            of_nominal,
            "may be in % of the nominal voltage instead of the fundamental",
            "export the harmonics in volts, or with order 1",
        ),
    ]
    return [doubt for doubt in doubts if doubt.alternatives.columns]


def _conflict(block: Block, other: Floats) -> Doubt[Block]:
    """The other values get the same rescaling as the first."""
    whole = replace(block, values=np.where(np.isnan(other), block.values, other))
    whole = rescale_to_fundamental(whole, note=lambda _: None, ignore=lambda _, __: None)
    kept = {column.key for column in whole.columns}
    in_doubt = ~np.isnan(other[[column.key in kept for column in block.columns]])
    return _doubt(
        whole,
        np.where(in_doubt, whole.values, np.nan),
        "are given twice, and differently",
        "export one recording to a file",
    )


def _doubt(block: Block, other: Floats, problem: str, remedy: str) -> Doubt[Block]:
    in_doubt = ~np.isnan(other)
    rows = np.flatnonzero(in_doubt.any(axis=1))
    # Order 1 in % is not delivered.
    rows = rows[[(block.columns[r].channel.order, block.columns[r].unit) != (1, "%") for r in rows]]
    times = in_doubt[rows].any(axis=0)
    columns = tuple(block.columns[row] for row in rows)
    names = first_few((f"'{column.header}'" for column in columns), most=3)
    return Doubt(
        f"the values of {count_of(int(times.sum()), 'interval')} of {names} {problem}",
        remedy,
        Block(block.step_s, block.start_s[times], columns, other[rows][:, times]),
    )
