"""Event lists: dips, swells and interruptions."""

import math
import re
from collections.abc import Iterator

from pqparsers.common.phrases import count_of, quoted
from pqparsers.common.size_limits import MAX_SPAN_DAYS
from pqparsers.headers.column_layout import EventField
from pqparsers.headers.patterns import PHASES, UNIT_WORDS, simplify
from pqparsers.model.channels import Phase
from pqparsers.model.export import Event, EventKind
from pqparsers.model.site_period import NO_RATIOS, Ratios
from pqparsers.normalise.ratios import are_primary, scale_events
from pqparsers.table import labels
from pqparsers.table.file_state import FileState, Table
from pqparsers.table.numbers import (
    MISSING,
    choose_decimal_mark,
    find_decimal_marks,
    parse_number,
    split_number,
)
from pqparsers.table.time.utc_times import Times

_KINDS: dict[EventKind, str] = {
    "interruption": "interrup|outage|unterbr|ausfall|coupure|przerw|katko|keskeytys",
    "dip": "dip|sag|ca ?i?da|afundamento|under ?voltage|einbruch|creux|hueco|zapad|kuoppa",
    "swell": "swell|elevaci|elevacao|aumento|sobrevolt|"
    "over ?voltage|uberspann|uberhoh|surtension|sobretension|wzrost|ylijannite",
}
_SECONDS = {"d": 86_400, "h": 3600, "min": 60, "m": 60, "s": 1, "ms": 0.001}
_DURATION_PART = re.compile(r"(\d{1,6}) ?(d|h|min|ms|m|s)(?![a-z]) *")
_PHASE_AFTER_KIND = re.compile(r"\b[UV]?(?:L[123](?:-?L?[123N])?|(?<=[UV])[123]{1,2}N?)\b")
_OTHER_KINDS = "transient|impuls|rapid|rvc|current|frequency|harmonic|thd|flicker|unbalance|signal"


def read_events(table: Table, times: Times, state: FileState) -> tuple[Event, ...]:
    """Return one event for each listed row and phase, with the table's own ratio applied."""
    ratios = Ratios(voltage=labels.read_ratio(table, "voltage_ratio", state))
    cells = _Cells(table, state)
    events = tuple(_read_rows(cells, times))
    if ratios == NO_RATIOS:
        return events
    state.own_ratios.append(ratios)
    # One primary value shows that all are primary, however low the voltage of a deep dip is.
    return events if are_primary(cells.magnitudes()) else scale_events(events, ratios)


def _read_rows(cells: "_Cells", times: Times) -> Iterator[Event]:
    table, state = cells.table, cells.state
    rows = [row for row, kept in enumerate(times.kept) if kept]
    others: list[str] = []
    for row, start_ms in zip(rows, times.utc_ms.tolist(), strict=True):
        word = cells.text("kind", row)
        if re.search(_OTHER_KINDS, simplify(word)):
            others.append(word)
            continue
        kind = next((k for k, words in _KINDS.items() if re.search(words, simplify(word))), None)
        duration_s = cells.duration_s(row)
        voltages = cells.voltages(row)
        if not kind and not any(voltages.values()):
            raise state.error(
                "the event has neither a voltage nor a kind. Give it one, or remove the row.",
                table.place(row),
            )
        for phase, found in voltages.items():
            yield Event(start_ms, duration_s, kind, phase, found.get("V"), found.get("%"))
    if others:
        state.note(
            f"Skipped {count_of(len(others), 'event')} other than dips, swells and interruptions, "
            f"such as {quoted(others[0])}."
        )


class _Cells:
    def __init__(self, table: Table, state: FileState) -> None:
        self.table, self.state = table, state
        self.fields = table.layout.events
        numeric = [field for field in self.fields if field.role in ("duration", "voltage")]
        columns = {field: table.texts[field.position].tolist() for field in numeric}
        # Only volts and milliseconds run into thousands.
        own = {
            f: find_decimal_marks(cells, f.unit in ("v", "volts", "ms"))
            for f, cells in columns.items()
        }
        shown = set().union(*own.values())
        self.marks = {
            field: choose_decimal_mark(cells, own[field] or shown, table.layout, state, table.place)
            for field, cells in columns.items()
        }

    def magnitudes(self) -> Iterator[float]:
        for field in (field for field in self.fields if field.role == "voltage"):
            for row in range(len(self.table.texts[field.position])):
                yield self._quantity(field, row)[0] or 0

    def text(self, role: str, row: int) -> str:
        texts = (self.table.texts[f.position][row] for f in self.fields if f.role == role)
        return str(next(texts, ""))

    def duration_s(self, row: int) -> float:
        for field in (field for field in self.fields if field.role == "duration"):
            text = str(self.table.texts[field.position][row])
            if len(parts := _DURATION_PART.findall(text)) > 1 and not _DURATION_PART.sub("", text):
                return round(sum(int(count) * _SECONDS[unit] for count, unit in parts), 9)
            if clock := re.fullmatch(r"(\d{1,4}):(\d\d):(\d\d(?:[.,]\d+)?)", text):
                seconds = float(clock[3].replace(",", "."))
                return round(int(clock[1]) * 3600 + int(clock[2]) * 60 + seconds, 9)
            value, unit = self._quantity(field, row)
            if unit == "s" and value is not None and value <= MAX_SPAN_DAYS * 86_400:
                return value
        raise self.state.error(
            f"the duration {quoted(self.text('duration', row))} is not a number of seconds or "
            "milliseconds. Correct it, or state its unit in the header, as in 'duration [ms]'.",
            self.table.place(row),
        )

    def voltages(self, row: int) -> dict[Phase | None, dict[str, float]]:
        """For each phase of the row, its magnitude in V, in % or in both."""
        listed = self._phases(row)
        found: dict[Phase | None, dict[str, float]] = {}
        for field in (field for field in self.fields if field.role == "voltage"):
            text = str(self.table.texts[field.position][row])
            if text in MISSING:
                continue
            value, unit = self._quantity(field, row, "v" if field.phase else "")
            if value is None or unit[:1] not in ("V", "%"):
                raise self.state.error(
                    f"the magnitude {quoted(text)} is not a number of volts or percent. Correct "
                    "it, or state its unit in the header, as in 'voltage [V]'.",
                    self.table.place(row),
                )
            for phase in [field.phase] if field.phase else listed:
                found.setdefault(phase, {}).setdefault(unit[:1], value)
        return found or {phase: {} for phase in listed}

    def _phases(self, row: int) -> list[Phase | None]:
        cell = self.text("phase", row) or ",".join(
            _PHASE_AFTER_KIND.findall(self.text("kind", row))
        )
        name = re.sub(r"^(?:phase|channel|ch) ?|\b[uv] ?(?=.)| ?v(?:rms)?$", "", simplify(cell))
        if name in ("abc", "123", "l123", "all"):
            return ["L1", "L2", "L3"]
        # "L1 L2" in a list is two phases; "L1-L2" is the voltage between them.
        is_list = re.search(r"[,+&;/]|\w \w", cell)
        phases = PHASES | self.table.layout.profile.keys.phases
        if simplify(cell) in self.table.layout.profile.keys.phases:
            return [phases[simplify(cell)]]
        if name in phases and not is_list:
            return [phases[name]]
        return [phases[word] for word in name.split() if phases.get(word)] or [None]

    def _quantity(self, field: EventField, row: int, usual: str = "") -> tuple[float | None, str]:
        number, unit = split_number(str(self.table.texts[field.position][row]))
        base, factor = UNIT_WORDS.get(unit or field.unit or usual, ("", 1.0))
        value = parse_number(number, self.marks[field])
        if value is None or not 0 <= value < math.inf:
            return None, base
        return round(value * factor, 9), base
