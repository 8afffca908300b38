"""From a file's tables to its `Download`."""

import re
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from pqparsers.download import Download, Event
from pqparsers.patterns import simplify
from pqparsers.table import labels
from pqparsers.table.clock import Times, check_span, read_times
from pqparsers.table.crosscheck import cross_check, with_ratios
from pqparsers.table.events import read_events
from pqparsers.table.grid import Samples, to_blocks
from pqparsers.table.numbers import scaled
from pqparsers.table.reading import Reading, Table, count_of, quoted

SettingT = TypeVar("SettingT")

_NOT_FLAGGED = re.compile(
    "[0 ]+|false|f|no|n|ok|nan|na|n a|null|none|falsch|faux|falso|fałsz|epatosi|onwaar|falskt|"
    "usann|nein|non|nie|nee|nej|nei|ei"
)
_ABSURD = 1e100


def assemble(tables: Sequence[Table], reading: Reading) -> Download:
    main = max(tables, key=lambda table: table.values.size)
    samples: list[Samples] = []
    events: list[Event] | None = None
    clocks: list[str] = []
    for table in sorted(tables, key=lambda table: bool(table.layout.events)):
        layout = table.layout
        reading.ignored |= layout.ignored
        if layout.events:
            events = events or []
        if not (layout.events or layout.measured) or not len(table.texts[layout.stamp[0]]):
            continue
        times = read_times(table, reading)
        clocks.append(f"{'end' if layout.stamps_end else 'start'} stamps, {times.zone_name}")
        if layout.events:
            events = [*(events or ()), *read_events(table, times, reading)]
        elif (found := _samples(table, times, reading)).columns:
            samples.append(found)
    if not samples and events is None:
        raise reading.error(f"{_why_empty(main)} {main.layout.profile.keys.export}".strip())
    nominal_v = _agreed(tables, labels.nominal_voltage_v, "nominal voltages", reading)
    blocks = [cross_check(block, nominal_v, reading) for block in to_blocks(samples, reading)]
    if blocks:
        first_s, last_s = min(b.start_s[0] for b in blocks), max(b.start_s[-1] for b in blocks)
        check_span(int(first_s) * 1000, int(last_s) * 1000, reading)
        ratios = (labels.ratio(main, key, reading) for key in ("voltage_ratio", "current_ratio"))
        blocks = with_ratios(blocks, *ratios, reading=reading)
    used = (
        {column.header for block in blocks for column in block.columns} if reading.ignored else ()
    )
    return Download(
        name=reading.name,
        meter=main.layout.profile.name,
        evidence=main.layout.profile.keys.evidence,
        clock=clocks[0] if clocks else "no stamps",
        blocks=tuple(blocks),
        events=None if events is None else tuple(events),
        serial=_agreed(tables, labels.serial, "serial numbers", reading),
        nominal_voltage=nominal_v,
        ignored={header: why for header, why in reading.ignored.items() if header not in used},
        notes=tuple(reading.notes),
    )


def _why_empty(table: Table) -> str:
    if table.layout.measured:
        return "the table has headers but no values."
    reasons = [item for item in table.layout.ignored.items() if item[1] != "not in the profile"]
    header, reason = (reasons or [("", "")])[0]
    return f"no column can be used. {quoted(header)}: {reason}."


def _agreed(
    tables: Sequence[Table],
    read: Callable[[Table, Reading], SettingT | None],
    what: str,
    reading: Reading,
) -> SettingT | None:
    found = list(dict.fromkeys(value for table in tables if (value := read(table, reading))))
    if len(found) > 1:
        raise reading.error(
            f"the tables state two {what}, {quoted(str(found[0]))} and {quoted(str(found[1]))}. "
            "Save each recording as a file of its own."
        )
    return found[0] if found else None


def _samples(table: Table, times: Times, reading: Reading) -> Samples:
    layout = table.layout
    values = table.values if times.kept.all() else table.values[:, times.kept]
    columns = tuple(measured.column for measured in layout.measured)
    _blank_overflows(values, reading)
    for at, measured in enumerate(layout.measured):
        if measured.scale != 1:
            values[at] = scaled(values[at], measured.scale)
    flagged = _flagged(table)[times.kept] if layout.flags else None
    step_s = labels.interval_s(table, reading) or 0
    samples = Samples(times.utc_ms, layout.stamps_end, columns, values, flagged, step_s)
    is_empty = np.isnan(values).all(axis=1)
    if not is_empty.any():
        return samples
    reading.ignored |= {columns[at].header: "empty" for at in np.flatnonzero(is_empty)}
    return samples.take(times.kept[times.kept], np.flatnonzero(~is_empty).tolist(), step_s)


def _blank_overflows(values: NDArray[np.float64], reading: Reading) -> None:
    if np.fmax.reduce(values, axis=None) > _ABSURD or np.fmin.reduce(values, axis=None) < -_ABSURD:
        overflows = np.abs(values) > _ABSURD
        reading.note(f"Read as missing: {count_of(int(overflows.sum()), 'infinite value')}.")
        values[overflows] = np.nan


def _flagged(table: Table) -> NDArray[np.bool_]:
    flagged = np.zeros(table.values.shape[1], np.bool_)
    for cells in (table.texts[at] for at in table.layout.flags):
        marks = set(cells.tolist()) - {""}
        # A sign such as * simplifies to nothing, but is a mark.
        raised = [m for m in marks if m.strip("- ") and not _NOT_FLAGGED.fullmatch(simplify(m))]
        flagged |= np.isin(cells, raised)
    return flagged
