"""Decides whether stamps are the starts or the ends of their intervals, where no header says so."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pqparsers.model.conventions import Clue
from pqparsers.table.file_state import FileState, Table
from pqparsers.table.time.clock_readings import read_clock
from pqparsers.table.time.stamps import DAY_MS, NONE

_CLOCK_TIME = re.compile(r"(?<![\d:])(\d\d?):(\d\d)(?::(\d\d))?")
_DAY_S = DAY_MS // 1000


def decide_stamps(tables: Sequence[Table], state: FileState) -> list[Table]:
    """Return the tables with the edge that all of the meter's files show, or else the default.

    The default is the end, which IEC 61000-4-30 stamps. For headers like those of the plain CSV,
    it is the start.
    """
    undecided = [t for t in tables if t.layout.guesses_stamps and t.values.size]
    if not undecided:
        return list(tables)
    main = max(undecided, key=lambda table: table.values.size)
    shown, why = _shown_edge(main, state) or ("", "")
    if shown:
        state.clues.add(Clue("stamps", main.layout.meter, shown))
    agreed = state.take_convention("stamps", main.layout.meter)
    edge = agreed or ("end" if main.layout.stamps_end else "start")
    if shown != edge:
        why = "the meter's other files show" if agreed else "the file does not say"
    state.note(f"The times were taken as the intervals' {edge}s, as {why}.")
    return [
        replace(t, layout=replace(t.layout, stamps_end=edge == "end"))
        if t.layout.guesses_stamps
        else t
        for t in tables
    ]


def _shown_edge(table: Table, state: FileState) -> tuple[str, str] | None:
    """Return "start" or "end" with the reason, or None if this table shows neither."""
    times_ms = read_clock(table, replace(state, notes=[])).local_ms
    times_s = np.unique((times_ms[times_ms != NONE] + 500) // 1000)
    if len(times_s) < 3:
        return None
    step_s, first_s, last_s = int(np.median(np.diff(times_s))), int(times_s[0]), int(times_s[-1])
    stated_s = {
        (int(hour) * 3600 + int(minute) * 60 + int(second or 0)) % _DAY_S
        for cell in table.above
        for hour, minute, second in _CLOCK_TIME.findall(cell[:200])
    }
    if {first_s % _DAY_S, (last_s + step_s) % _DAY_S} <= stated_s:
        return "start", "the stated period ends an interval after the last"
    if {(first_s - step_s) % _DAY_S, last_s % _DAY_S} <= stated_s:
        return "end", "the stated period starts an interval before the first"
    # An export of a chosen period may begin at midnight with either kind of stamp.
    ends_a_day = (last_s + step_s) % _DAY_S < 2 * step_s
    if not first_s % _DAY_S and last_s % _DAY_S and ends_a_day:
        return "start", "the rows then fill whole days"
    if not (first_s - step_s) % _DAY_S and not last_s % _DAY_S:
        return "end", "the rows then fill whole days"
    if np.strings.startswith(table.texts[table.layout.stamp[-1]], "24:00").any():
        return "end", "the days end with 24:00"
    return None
