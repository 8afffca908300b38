"""The meter's settings, as stated above a table or in a column of it."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pqparsers.common.phrases import first_few, quoted
from pqparsers.headers.patterns import UNIT_WORDS, matches, split_unit
from pqparsers.headers.profile import METER_OPTION
from pqparsers.table.file_state import Reading, Table
from pqparsers.table.numbers import parse_number, split_number

_SECONDS = {"": 1, "s": 1, "sec": 1, "sek": 1, "min": 60, "minutes": 60, "h": 3600}


def label_above(pattern: str | None, above: Sequence[str]) -> str | None:
    """The last value after a label, in the same cell ("Interval: 10 min") or in the next."""
    for at in reversed(range(len(above) if pattern else 0)):
        label, *value = re.split(r"[:=]", above[at][:200], maxsplit=1)
        name, unit = split_unit(label)
        if matches(pattern, name):
            text = "".join(value).strip() or "".join(above[at + 1 : at + 2])
            return f"{text[:100]} {unit}".strip()
    return None


def stated(table: Table, key: str, reading: Reading) -> str | None:
    """One of the profile's labels. It must be the same on every row."""
    at = table.layout.labels.get(key)
    if at is None:
        return label_above(getattr(table.layout.profile.keys.labels, key), table.above) or None
    values = sorted(set(table.texts[at].tolist()) - {""})
    if len(values) > 1 and key != "interval":
        fix = "Export one file for each setting."
        if key == "serial":
            fix = f"Choose a meter: give {METER_OPTION} as {quoted('@' + values[0])}."
        raise reading.error(
            f"{quoted(table.layout.headers[at])} is both {quoted(values[0])} and "
            f"{quoted(values[1])}. {fix}"
        )
    return values[0] if len(values) == 1 else None


def of_one_meter(table: Table, reading: Reading) -> Table:
    """Of a table that holds several meters' rows, those of the chosen one."""
    name, at = reading.only or table.layout.profile.keys.only, table.layout.labels.get("serial")
    if not name or at is None or not len(table.texts[at]):
        return table
    rows = np.flatnonzero(np.strings.lower(table.texts[at]) == name.lower())
    if not len(rows):
        raise reading.error(
            f"no row is of the meter {quoted(name)}. {quoted(table.layout.headers[at])} holds "
            f"{first_few(map(quoted, table.texts[at].tolist()))}."
        )
    return replace(
        table,
        texts={position: cells[rows] for position, cells in table.texts.items()},
        values=table.values[:, rows] if table.layout.measured else table.values,
        place=lambda row: table.place(int(rows[row])),
        lost=[row._replace(before=int(np.searchsorted(rows, row.before))) for row in table.lost],
    )


def serial(table: Table, reading: Reading) -> str | None:
    text = stated(table, "serial", reading)
    after_model = re.fullmatch(r".+\((.+)\)", text or "")
    return after_model[1] if after_model else text


def interval_s(table: Table, reading: Reading) -> int | None:
    number, unit = split_number(stated(table, "interval", reading) or "")
    seconds = (parse_number(number, ".") or 0) * _SECONDS.get(unit, 0)
    return round(seconds) if 1 <= seconds <= 86_400 else None


def nominal_voltage_v(table: Table, reading: Reading) -> float | None:
    number, unit = split_number(stated(table, "nominal_voltage", reading) or "")
    base, factor = UNIT_WORDS.get(unit or "v", ("", 0.0))
    # Nobody states a nominal voltage to the millivolt, so 20.000 V and 20,000 V are grouped.
    marks = (",", ".") if factor == 1 else ("," if "," in number else ".",)
    volts = max(parse_number(number, mark) or 0 for mark in marks) * factor
    return round(volts, 3) if base == "V" and 10 <= volts <= 2e6 else None


def ratio(table: Table, key: str, reading: Reading) -> float:
    """A transformer ratio written as 200 or as 20000/100."""
    text = stated(table, key, reading) or "1"
    parts = [parse_number(part, "," if "," in part else ".") for part in re.split("[/:]", text)]
    primary, secondary, *rest = [*parts, 1.0]
    if not primary or not secondary or len(rest) > 1 or not 1e-3 <= primary / secondary <= 1e6:
        raise reading.error(
            f"the {key.replace('_', ' ')} {quoted(text)} is not a ratio. Write it as 200 or "
            "20000/100."
        )
    return primary / secondary
