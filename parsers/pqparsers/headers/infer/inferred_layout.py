"""Layouts from the vocabulary: whole ones, and the rest of one that a profile knows in part."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, lru_cache

from pqparsers.headers.column_layout import (
    OF_ANOTHER,
    Guess,
    Layout,
    LeftOut,
    Measured,
    apply_rule,
    header_names,
)
from pqparsers.headers.infer.grammar import NOT_MEASURED
from pqparsers.headers.infer.guesses import guess_headers
from pqparsers.headers.patterns import matches
from pqparsers.headers.profile import Clock, Keys, Labels, Profile, Rule
from pqparsers.headers.vocabulary import UNKNOWN_WORD, label_patterns, words_of
from pqparsers.model.channels import LINE_TO_LINE, TO_NEUTRAL, Channel, Phase

INFERRED = "inferred"
_NOT_KEPT = LeftOut("no quantity that is kept")
_UNKNOWN_WORDS = LeftOut("its words are not understood", "unknown words")

_PHASES = (*TO_NEUTRAL, *LINE_TO_LINE)


@cache
def _profile() -> Profile:
    keys = Keys.model_construct(
        evidence="inferred",
        clock=Clock.model_construct(),
        labels=Labels.model_construct(None, **label_patterns()),
        export="`pqsurvey inspect` drafts a profile, in which to say what the columns hold.",
    )
    return Profile(INFERRED, keys)


def meanings_of(header: str) -> set[str]:
    """Return the meanings of a header's words in the vocabulary."""
    return {word.meaning for word in words_of(header)}


@lru_cache(maxsize=256)
def infer_layout(
    headers: tuple[str, ...], stamp: tuple[int, ...], cell_units: tuple[str, ...]
) -> Layout | None:
    """Return a layout from the vocabulary alone.

    It is None for an event list, and where no header names a measurement.
    """
    meanings = [meanings_of(header) for header in headers]
    if any(each & {"duration"} and "time" not in each for each in meanings) and any(
        each & {"event"} or each == {"phase"} for each in meanings
    ):
        return None
    result = _with_guesses(unexplained_layout(headers, stamp), cell_units)
    return result if result.guesses else None


def unexplained_layout(headers: tuple[str, ...], stamp: tuple[int, ...]) -> Layout:
    """Return a layout that knows only the time columns and the meter's settings."""
    said = meanings_of(headers[stamp[-1]])
    layout = Layout(_profile(), headers, stamp, "start" not in said)
    layout.guesses_stamps = not said & {"start", "end"}
    for at, (name, _) in enumerate(header_names(headers)[0] or [("", "")] * len(headers)):
        if at in stamp or headers[at] in ("", OF_ANOTHER):
            continue
        if label := next((key for key, p in _profile().keys.labels if matches(p, name)), None):
            layout.labels.setdefault(label, at)
        else:
            meanings = meanings_of(headers[at])
            is_strange = UNKNOWN_WORD in meanings and not meanings & NOT_MEASURED
            layout.ignored[headers[at]] = _UNKNOWN_WORDS if is_strange else _NOT_KEPT
            layout.unexplained.append(at)
    return layout


@lru_cache(maxsize=256)
def complete_layout(layout: Layout) -> Layout:
    """Return the layout with the columns added that only the vocabulary knows."""
    if not layout.unexplained or layout.events:
        return layout
    result = _with_guesses(layout, ())
    return result if result.guesses or result.marks else layout


@lru_cache(maxsize=256)
def explains_enough(layout: Layout) -> bool:
    """Return whether a profile knows at least half of the headers that can be understood."""
    own = {measured.column.key for measured in layout.measured}
    if len(layout.unexplained) <= layout.known_count and len(own) == len(layout.measured):
        return True
    found = guess_headers(layout.headers)
    told_apart = {found[m.position][:2] for m in layout.measured if m.position in found}
    others = sum(at in found and not found[at].unknown for at in layout.unexplained)
    return others <= layout.known_count and len({c for c, _ in told_apart}) <= len(own)


def _with_guesses(layout: Layout, cell_units: tuple[str, ...]) -> Layout:
    headers = layout.headers
    result = replace(layout, measured=[*layout.measured], ignored={**layout.ignored}, guesses={})
    result.marks = {} if layout.flags or layout.valid else dict(_marks(layout))
    found = guess_headers(
        tuple(h if at not in layout.stamp else "" for at, h in enumerate(headers)), cell_units
    )
    given = {measured.column.channel for measured in layout.measured}
    candidates = {
        at: found[at] for at in layout.unexplained if at in found and at not in result.marks
    }
    phases = {c.phase for c in (*given, *(g.channel for g in candidates.values()))} & {*_PHASES}
    for at, one in _nearest(candidates).items():
        placed = _with_phase(one, phases, [*given, *(g.channel for g in candidates.values())])
        is_minor = given and placed and not _is_worth_adding(placed)
        if placed and not is_minor and (placed.channel not in given or _is_some_share(placed)):
            measured = _measured(at, headers[at], placed)
            if isinstance(measured, Measured):
                result.measured.append(measured)
                result.guesses[at] = placed
    for at in (*result.guesses, *result.marks):
        result.ignored.pop(headers[at], None)
    return result


def _marks(layout: Layout) -> Iterator[tuple[int, str]]:
    """The columns that may mark intervals, each as "flag", "valid" or "status"."""
    letters = [at for at in layout.unexplained if _is_one_letter(layout.headers[at])]
    for at in layout.unexplained:
        meanings = meanings_of(layout.headers[at])
        if kind := next((k for k in ("flag", "valid", "status") if k in meanings), None):
            if kind == "flag" or not meanings & {"voltage", "current", "thd", "frequency", "power"}:
                yield at, kind
        elif at in letters and len(letters) > 2 and at < layout.stamp[0]:
            yield at, "status"


def _is_one_letter(header: str) -> bool:
    return len(header.strip("'\" ")) == 1 and header.strip("'\" ").isalpha()


def _nearest(candidates: dict[int, Guess]) -> dict[int, Guess]:
    """For each channel, the columns that state it most plainly."""

    def rank(one: Guess) -> tuple[bool, int]:
        return bool(one.unknown), 0 if one.unknown else one.distance

    def key(one: Guess) -> tuple[object, ...]:
        is_share = one.channel.order or one.channel.definition.is_total_distortion
        return one.channel, one.may_be_current, one.unit if is_share and not one.unknown else ""

    best: dict[tuple[object, ...], tuple[bool, int]] = {}
    for one in candidates.values():
        best[key(one)] = min(rank(one), best.get(key(one), rank(one)))
    sure = {one.channel for one in candidates.values() if not (one.unknown or one.may_be_current)}
    return {
        at: one
        for at, one in candidates.items()
        if _is_some_share(one)
        or (
            rank(one) == best[key(one)]
            and not ((one.unknown or one.may_be_current) and one.channel in sure)
        )
    }


def _is_some_share(one: Guess) -> bool:
    """With an unknown word, a voltage in percent may be its distortion. The data will tell."""
    return bool(one.unknown) and one.channel.quantity == "voltage" and one.unit.startswith("%")


def _with_phase(one: Guess, phases: set[Phase | None], channels: list[Channel]) -> Guess | None:
    """Give a column that names no phase the table's only phase, or mark it as of all phases."""
    channel = one.channel
    if channel.phase or not channel.definition.needs_phase:
        return one
    if any(other.phase in _PHASES and other.quantity == channel.quantity for other in channels):
        return None
    phase = next(iter(phases)) if len(phases) == 1 else "L1"
    is_of_all = one.is_of_all_phases or len(phases) > 1
    return one._replace(
        channel=channel._replace(phase=phase), is_of_all_phases=is_of_all, names_phase=bool(phases)
    )


def _is_worth_adding(one: Guess) -> bool:
    """Return whether a guess should join a profile's columns, which marks the file as inferred."""
    is_of_clause = one.channel.definition.is_essential
    return one.channel.phase != "N" and (is_of_clause or bool(one.unit and not one.unknown))


def _measured(at: int, header: str, one: Guess) -> Measured | LeftOut:
    quantity, phase, order, statistic = one.channel
    is_power = one.channel.definition.is_power
    rule = Rule.model_construct(
        quantity=quantity, order=order, statistic=statistic, assumed=is_power and not one.unit
    )
    found = apply_rule(at, "", rule, {}, phase, one.unit)
    if isinstance(found, LeftOut):
        return found
    # A THD without a unit is in percent, unless its size says otherwise.
    is_guess = found.column.assumed and not one.channel.definition.is_total_distortion
    return found._replace(column=found.column._replace(header=header, assumed=is_guess))
