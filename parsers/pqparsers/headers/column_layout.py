"""From a table's headers to its meter, and to what each column holds."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple
from unicodedata import normalize

from pqparsers.headers.patterns import (
    PHASES,
    STATISTICS,
    UNIT_WORDS,
    compile_pattern,
    look_up,
    matches,
    simplify,
    split_unit,
)
from pqparsers.headers.profile import Keys, Profile
from pqparsers.headers.rule import Rule
from pqparsers.model.channels import HIGHEST_ORDER, Channel, Phase
from pqparsers.model.column_use import Hint
from pqparsers.model.export import Column
from pqparsers.model.quantities import QUANTITIES

LONGEST_HEADER = 200
OF_ANOTHER = "-"
"""Stands for the header of a meter that was not chosen."""

_VALUE = re.compile(r"[+-]*\d[\d\W]*(?:[^\W\d][\d\W]*){0,2}")
_BARE_UNIT = re.compile(r"(.+?)(?: in)? ((?:% )?\S+)")
_ZONE_SUFFIX = re.compile(r"\(.*\)|\[.*\]|[ _](UTC|GMT)\b.*", re.IGNORECASE)


class LeftOut(NamedTuple):
    """Why a column is not read."""

    reason: str
    """A phrase for the user."""
    is_understood: bool = False
    """It positively holds something that no clause needs, or the user has said so."""
    hint: Hint | None = None
    """For a column that is not understood, what is known of it so far."""
    channel: Channel | None = None
    """The channel that its header plainly names, although the column was not used for it."""


def not_needed(reason: str) -> LeftOut:
    """Return the record of a column that no clause needs."""
    return LeftOut(reason, is_understood=True)


NOT_UNDERSTOOD = LeftOut("its words are not understood")
_U2_IN_PERCENT = LeftOut("U2 in percent may be the unbalance as well as a phase's voltage")


class Guess(NamedTuple):
    """What the vocabulary makes of one header, before the values have confirmed it."""

    channel: Channel
    """Its phase is None where the header names none."""
    unit: str
    """As spelt in `UNIT_WORDS`, or empty."""
    may_be_current: bool = False
    """The header says neither voltage nor current, and `channel` is the voltage's."""
    unknown: tuple[str, ...] = ()
    """The words that were not understood."""
    distance: int = 0
    """Of two columns for one channel, the one with the lower distance names it more plainly."""
    symbol: str = ""
    is_of_all_phases: bool = False
    names_phase: bool = True
    is_numbered: bool = False
    """It has a number after an unknown word, which may count devices and not phases."""

    @property
    def is_sure(self) -> bool:
        """Whether the header alone says what the column holds."""
        return not (self.unknown or self.may_be_current)


class Measured(NamedTuple):
    """A column of measurements. Its numbers times `scale` are in the column's unit."""

    position: int
    column: Column
    scale: float
    has_unit: bool = True


class EventField(NamedTuple):
    """A column of an event list. Its role is "duration", "voltage", "kind" or "phase"."""

    position: int
    role: str
    unit: str
    phase: Phase | None


@dataclass(eq=False)
class Layout:
    """One profile's reading of one header row. Shared through a cache, so never changed."""

    profile: Profile
    headers: tuple[str, ...]
    stamp: tuple[int, ...]
    """The positions of the time column, or of the date and time columns."""
    stamps_end: bool = False
    measured: list[Measured] = field(default_factory=list)
    flags: list[int] = field(default_factory=list)
    valid: list[int] = field(default_factory=list)
    milliseconds: int | None = None
    labels: dict[str, int] = field(default_factory=dict)
    events: list[EventField] = field(default_factory=list)
    left_out: dict[int, LeftOut] = field(default_factory=dict)
    """By position, the columns that are not read."""
    known_count: int = 0
    """How many headers besides the time the profile knows, if only to ignore them."""
    guesses: dict[int, Guess] = field(default_factory=dict)
    """By position, the measured columns that come from the vocabulary and are yet to be checked."""
    drafted: frozenset[int] = frozenset()
    """The positions of those guesses that a draft profile repeats."""
    marks: dict[int, str] = field(default_factory=dict)
    """The columns that the vocabulary takes for a flag, a mark of validity or a status."""
    guesses_stamps: bool = False
    """Nothing says whether the stamps are starts or ends, so `stamps_end` is only the default."""
    answer_file: str = ""
    """The name of the file in which the user can say what single columns hold."""
    answered: frozenset[int] = frozenset()
    """The positions of the columns that this file names."""

    @property
    def unexplained(self) -> list[int]:
        """The positions of the columns that are not understood."""
        return [at for at, why in self.left_out.items() if not why.is_understood]

    def name_of(self, position: int) -> str:
        """Return a column's header. If it is absent or repeated, the column's number is added."""
        header = self.headers[position]
        if header in ("", OF_ANOTHER):
            return f"column {position + 1}"
        is_first = self._first_positions[header] == position
        return header if is_first else f"{header} (column {position + 1})"

    @property
    def meter(self) -> str:
        """A name that is the same for all files of one meter, as far as their headers tell."""
        if self.profile.name not in ("inferred", "plain"):
            return self.profile.name
        return " ".join([self.profile.name, *(simplify(self.headers[at]) for at in self.stamp)])

    @cached_property
    def _first_positions(self) -> dict[str, int]:
        return {header: at for at, header in reversed(list(enumerate(self.headers)))}

    @cached_property
    def text_positions(self) -> list[int]:
        """The positions of all columns that are read as text."""
        fields = (event.position for event in self.events)
        return [*self.stamp, *self.other_texts, *fields]

    @cached_property
    def other_texts(self) -> list[int]:
        """The positions of the flags, the settings and the milliseconds."""
        fraction = [] if self.milliseconds is None else [self.milliseconds]
        return [*self.flags, *self.valid, *self.marks, *self.labels.values(), *fraction]

    @cached_property
    def named_width(self) -> int:
        """How many columns there are up to the last that has a header."""
        return max(at for at, header in enumerate(self.headers) if header) + 1

    @cached_property
    def columns(self) -> tuple[Column, ...]:
        """The meaning of each measured column."""
        return tuple(measured.column for measured in self.measured)

    @cached_property
    def scaled(self) -> dict[float, list[int]]:
        """Which of the measured columns have each scale other than 1."""
        scales = [measured.scale for measured in self.measured]
        return {s: [at for at, own in enumerate(scales) if own == s] for s in set(scales) - {1}}


@lru_cache(maxsize=1024)
def lay_out(
    headers: tuple[str, ...], profile: Profile, seen: tuple[int, ...] = ()
) -> Layout | None:
    """Return what `profile` makes of a row of headers, or None if it finds no time column.

    `seen` is where the values show their time. It serves if the profile lacks those headers.
    """
    return _event_layout(profile, headers) or _trend_layout(profile, headers, seen)


@lru_cache(maxsize=256)
def header_names(headers: tuple[str, ...]) -> tuple[list[tuple[str, str]], list[str]]:
    """Return each header's name and unit, and each header's name without a time zone.

    Both lists are empty for a row of values.
    """
    if sum(bool(_VALUE.fullmatch(header)) for header in headers) * 2 > len(headers):
        return [], []
    short = [normalize("NFKC", each) if len(each) <= LONGEST_HEADER else "" for each in headers]
    return list(map(split_unit, short)), [simplify(_ZONE_SUFFIX.sub("", each)) for each in short]


def add_units(headers: Sequence[str], below: Sequence[str]) -> tuple[str, ...] | None:
    """Return the headers with the units from the row below, or None if it is no row of units."""
    if any(re.match(r"\s*[+-]?\d", cell) for cell in below):
        return None
    units = [cell.strip(" []()")[:LONGEST_HEADER] for cell in below]
    if not any(simplify(unit) in UNIT_WORDS for unit in units):
        return None
    if sum(map(bool, units)) > sum(map(bool, headers)):
        return None  # It is the header, below a short line of the preamble.
    units += [""] * len(headers)
    return tuple(f"{h} [{unit}]" if unit else h for h, unit in zip(headers, units, strict=False))


def _find(pattern: str | None, names: Sequence[str]) -> int | None:
    return next((at for at, name in enumerate(names) if matches(pattern, name)), None)


def _stamp(keys: Keys, time: int | None, clock_names: Sequence[str]) -> tuple[int, ...]:
    date = _find(keys.clock.date, clock_names)
    return tuple(dict.fromkeys(at for at in (date, time) if at is not None))


def _trend_layout(
    profile: Profile, headers: tuple[str, ...], seen: tuple[int, ...] = ()
) -> Layout | None:
    names, clock_names = header_names(headers)
    keys = profile.keys
    start, end = _find(keys.clock.start, clock_names), _find(keys.clock.end, clock_names)
    stamp = _stamp(keys, end if start is None else start, clock_names)
    if set(stamp) < set(seen):
        stamp = seen
    if not (stamp and names):
        return None
    layout = Layout(
        profile, headers, stamp, start is None and (end is not None or not keys.clock.start)
    )
    layout.milliseconds = _find(keys.clock.milliseconds, [name for name, _ in names])
    for at, (name, unit) in enumerate(names):
        if at in (*stamp, end, layout.milliseconds) or headers[at] in ("", OF_ANOTHER):
            continue
        label = next((key for key, p in keys.labels if matches(p, name)), None)
        if label and label not in layout.labels:
            layout.labels[label] = at
        elif matches(keys.flag, name) and unit not in UNIT_WORDS:
            layout.flags.append(at)
        elif matches(keys.valid, name):
            layout.valid.append(at)
        elif isinstance(meaning := meaning_of(profile, at, headers[at], name, unit), Measured):
            layout.known_count += 1
            layout.measured.append(meaning)
        else:
            layout.known_count += bool(meaning)
            layout.left_out[at] = meaning or NOT_UNDERSTOOD
    if layout.known_count:
        layout.known_count += len(layout.flags) + len(layout.valid) + len(layout.labels)
    return layout


def _match(keys: Keys, pattern: str, name: str) -> tuple[dict[str, str], Phase | None] | None:
    phases = {**keys.phases, **PHASES, **keys.phases} if keys.phases else PHASES
    found = compile_pattern(pattern, tuple(phases)).fullmatch(name)
    if not found:
        return None
    fields = found.groupdict()
    return fields, phases[look_up(phases, fields.get("phase", ""))]


def meaning_of(
    profile: Profile, at: int, header: str, name: str, unit: str
) -> Measured | LeftOut | None:
    """Return what a column holds or why it is left out, or None if the profile has no rule."""
    for pattern, rule in profile.rules:
        if found := _match(profile.keys, pattern, name):
            fields, phase = found
            if isinstance(rule, str):
                return not_needed(rule)
            if not QUANTITIES[rule.quantity].needs_phase or rule.phase or phase:
                return apply_rule(at, header, rule, fields, rule.phase or phase, unit)
    if not unit and (bare := _BARE_UNIT.fullmatch(name)) and bare[2] in UNIT_WORDS:
        return meaning_of(profile, at, header, bare[1], bare[2])
    return None


def apply_rule(
    at: int, header: str, rule: Rule, fields: dict[str, str], phase: Phase | None, unit: str
) -> Measured | LeftOut:
    """Return the column that a rule makes of a header, or why the header does not fit it."""
    order = int(fields["order"]) + rule.order_offset if "order" in fields else rule.order
    statistic = STATISTICS[fields["statistic"]] if fields.get("statistic") else rule.statistic
    channel = Channel(rule.quantity, phase, order, statistic)
    if order == 0 and rule.quantity == "voltage_harmonic":
        channel = Channel("dc", phase, None, statistic)
    elif order is not None and not 1 <= order <= HIGHEST_ORDER:
        return not_needed(f"only orders 1 to {HIGHEST_ORDER} are kept")
    stated = unit or (fields.get("unit") and look_up(UNIT_WORDS, fields["unit"]))
    allowed = QUANTITIES[channel.quantity].units
    usual = UNIT_WORDS[simplify(rule.unit)] if rule.unit else (allowed[0], 1.0)
    base, factor = UNIT_WORDS.get(stated, (stated, 1.0)) if stated else usual
    if base == "%":  # A bare percent sign does not say of what.
        base = next((u for u in (usual[0], *allowed) if u.startswith("%")), base)
    base = base.removesuffix("fundamental")
    if allowed == ("",) and stated in ("pu", "p u", "1", "pst", "plt"):
        base, factor = "", 1.0
    if channel.quantity == "voltage" and base == "%nominal" and re.search(r"\b[uU]2\b", header):
        return _U2_IN_PERCENT
    if base not in allowed:
        return LeftOut(f"'{stated}' is not a unit of {channel.definition.label}")
    is_guess = rule.assumed or not (stated or rule.unit or "%" not in allowed or len(allowed) == 1)
    column = Column(header, channel, base, is_guess)
    return Measured(at, column, factor * rule.scale, bool(stated or rule.unit or rule.scale != 1))


def _event_layout(profile: Profile, headers: tuple[str, ...]) -> Layout | None:
    names, clock_names = header_names(headers)
    keys = profile.keys
    if not keys.events:
        return None
    layout = Layout(
        profile, headers, _stamp(keys, _find(keys.events.start, clock_names), clock_names)
    )
    if not layout.stamp:
        return None
    layout.milliseconds = _find(keys.events.milliseconds, [name or unit for name, unit in names])
    for at, (name, unit) in enumerate(names):
        if at in (*layout.stamp, layout.milliseconds) or not name:
            continue
        for role in ("duration", "voltage", "kind", "phase"):
            if (pattern := getattr(keys.events, role)) and (found := _match(keys, pattern, name)):
                usual = (keys.events.voltage_unit or "").lower() if role == "voltage" else ""
                stated = unit or found[0].get("unit") or usual
                layout.events.append(EventField(at, role, stated, found[1]))
                break
        else:
            if matches(keys.labels.serial, name):
                layout.labels["serial"] = at
            elif matches(keys.labels.voltage_ratio, name):
                layout.labels["voltage_ratio"] = at
    roles = {event.role for event in layout.events}
    # Knowing more of the other columns as measurements makes it a trend with a duration column.
    trend = _trend_layout(profile, headers) if "duration" in roles else None
    if not {"duration", "voltage"} <= roles or (trend and len(trend.measured) > len(layout.events)):
        return None
    layout.known_count = len(layout.events) + len(layout.labels)
    return layout
