"""The meter's settings, as stated above a table or in a column of it."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pqparsers.common.phrases import first_few, quoted
from pqparsers.headers.column_layout import LeftOut
from pqparsers.headers.patterns import UNIT_WORDS, matches, split_unit
from pqparsers.headers.profile import METER_OPTION
from pqparsers.table.file_state import FileState, Table
from pqparsers.table.numbers import parse_number, split_number

_MOST_SETTINGS = 3
_SECONDS = {"": 1, "s": 1, "sec": 1, "sek": 1, "min": 60, "minutes": 60, "h": 3600}


def label_above(pattern: str | None, above: Sequence[str]) -> str | None:
    """Return the last value after a label, in the same cell ("Interval: 10 min") or the next."""
    for at in reversed(range(len(above) if pattern else 0)):
        label, *value = re.split(r"[:=]", above[at][:200], maxsplit=1)
        name, unit = split_unit(label)
        if matches(pattern, name):
            text = "".join(value).strip() or "".join(above[at + 1 : at + 2])
            return f"{text[:100]} {unit}".strip()
    return None


def read_setting(table: Table, key: str, state: FileState) -> str | None:
    """Return the text of one of the meter's settings. It must be the same on every row."""
    at = table.layout.labels.get(key)
    if at is None:
        return label_above(getattr(table.layout.profile.keys.labels, key), table.above) or None
    values = sorted(set(table.texts[at].tolist()) - {""})
    # In an inferred table, "Un" may also be the measured voltage of the neutral.
    is_measured = key == "nominal_voltage" and len(values) > _MOST_SETTINGS
    if is_measured:
        state.left_out[table.layout.headers[at]] = LeftOut("its values vary, so it is no setting")
    if len(values) > 1 and key != "interval" and not is_measured:
        fix = "Export one file for each setting."
        if key == "serial":
            fix = f"Choose a meter: give {METER_OPTION} as {quoted('@' + values[0])}."
        raise state.error(
            f"{quoted(table.layout.headers[at])} is both {quoted(values[0])} and "
            f"{quoted(values[1])}. {fix}"
        )
    return values[0] if len(values) == 1 else None


def select_meter(table: Table, state: FileState) -> Table:
    """Return the table with only the rows of the chosen meter, if it holds several meters."""
    name, at = state.only or table.layout.profile.keys.only, table.layout.labels.get("serial")
    if not name or at is None or not len(table.texts[at]):
        return table
    rows = np.flatnonzero(np.strings.lower(table.texts[at]) == name.lower())
    if not len(rows):
        raise state.error(
            f"no row is of the meter {quoted(name)}. {quoted(table.layout.headers[at])} holds "
            f"{first_few(map(quoted, table.texts[at].tolist()))}."
        )
    return replace(
        table,
        texts={position: cells[rows] for position, cells in table.texts.items()},
        values=table.values[:, rows] if table.layout.measured else table.values,
        unknown={position: values[rows] for position, values in table.unknown.items()},
        place=lambda row: table.place(int(rows[row])),
        lost=[row._replace(before=int(np.searchsorted(rows, row.before))) for row in table.lost],
    )


def read_serial(table: Table, state: FileState) -> str | None:
    """Return the meter's serial number, or None."""
    text = read_setting(table, "serial", state)
    after_model = re.fullmatch(r".+\((.+)\)", text or "")
    return after_model[1] if after_model else text


def read_interval_s(table: Table, state: FileState) -> int | None:
    """Return the interval that the file states, in seconds, or None."""
    number, unit = split_number(read_setting(table, "interval", state) or "")
    seconds = (parse_number(number, ".") or 0) * _SECONDS.get(unit, 0)
    return round(seconds) if 1 <= seconds <= 86_400 else None


def read_nominal_voltage_v(table: Table, state: FileState) -> float | None:
    """Return the nominal voltage that the file states, in volts, or None."""
    number, unit = split_number(read_setting(table, "nominal_voltage", state) or "")
    base, factor = UNIT_WORDS.get(unit or "v", ("", 0.0))
    # Nobody states a nominal voltage to the millivolt, so 20.000 V and 20,000 V are grouped.
    marks = (",", ".") if factor == 1 else ("," if "," in number else ".",)
    volts = max(parse_number(number, mark) or 0 for mark in marks) * factor
    return round(volts, 3) if base == "V" and 10 <= volts <= 2e6 else None


def read_ratio(table: Table, key: str, state: FileState) -> float:
    """Return a transformer ratio that is written as 200 or 20000/100, or 1 without one."""
    text = read_setting(table, key, state) or "1"
    parts = [parse_number(part, "," if "," in part else ".") for part in re.split("[/:]", text)]
    primary, secondary, *rest = [*parts, 1.0]
    if not primary or not secondary or len(rest) > 1 or not 1e-3 <= primary / secondary <= 1e6:
        raise state.error(
            f"the {key.replace('_', ' ')} {quoted(text)} is not a ratio. Write it as 200 or "
            "20000/100."
        )
    return primary / secondary
