"""Layouts from the vocabulary: whole ones, and the rest of one that a profile knows in part."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, lru_cache

from pqparsers.headers.column_layout import (
    NOT_UNDERSTOOD,
    OF_ANOTHER,
    Guess,
    Layout,
    LeftOut,
    Measured,
    apply_rule,
    header_names,
)
from pqparsers.headers.infer.guesses import guess_headers
from pqparsers.headers.infer.obis import describe_obis
from pqparsers.headers.patterns import matches
from pqparsers.headers.profile import Clock, Keys, Labels, Profile
from pqparsers.headers.rule import Rule
from pqparsers.headers.vocabulary import QUANTITY_WORDS, label_patterns, respell, words_of
from pqparsers.model.channels import LINE_TO_LINE, TO_NEUTRAL, Channel, Phase

INFERRED = "inferred"

_PLAIN_NAME = re.compile(
    r"[a-z]+(?:_[a-z\d]+)+|frequency|unbalance|[A-Za-z\d_]+_(?i:k?v|k?a|pct\w*|hz)|P[SL]T_\w+"
)
_PHASES = (*TO_NEUTRAL, *LINE_TO_LINE)


@cache
def inferred_profile() -> Profile:
    """Return the profile of a table that no profile knows. It has no rules of its own."""
    keys = Keys.model_construct(
        evidence="inferred",
        clock=Clock.model_construct(),
        labels=Labels.model_construct(None, **label_patterns()),
        export="`pqsurvey inspect` drafts a profile, in which to say what the columns hold.",
    )
    return Profile(INFERRED, keys)


def meanings_of(header: str) -> set[str]:
    """Return the meanings of a header's words in the vocabulary."""
    return {word.meaning for word in words_of(respell(describe_obis(header)))}


@lru_cache(maxsize=256)
def infer_layout(
    headers: tuple[str, ...],
    stamp: tuple[int, ...],
    cell_units: tuple[str, ...],
    stamps_end: bool | None = None,
) -> Layout | None:
    """Return a layout from the vocabulary alone.

    It is None for an event list, and where no header names a measurement.
    """
    if is_event_list(headers):
        return None
    result = _with_guesses(unexplained_layout(headers, stamp), cell_units)
    result.stamps_end = result.stamps_end if stamps_end is None else stamps_end
    return result if result.guesses else None


def is_event_list(headers: tuple[str, ...]) -> bool:
    """Return whether the headers name a duration, and an event or its phase."""
    meanings = [meanings_of(header) for header in headers]
    has_duration = any("duration" in each and "time" not in each for each in meanings)
    return has_duration and any("event" in each or each == {"phase"} for each in meanings)


def unexplained_layout(headers: tuple[str, ...], stamp: tuple[int, ...]) -> Layout:
    """Return a layout that knows only the time columns and the meter's settings."""
    said = meanings_of(headers[stamp[-1]])
    layout = Layout(inferred_profile(), headers, stamp, "start" not in said)
    layout.guesses_stamps = not said & {"start", "end"}
    for at, (name, _) in enumerate(header_names(headers)[0] or [("", "")] * len(headers)):
        if at in stamp or headers[at] in ("", OF_ANOTHER):
            continue
        label = next((key for key, p in inferred_profile().keys.labels if matches(p, name)), None)
        if label and label not in layout.labels:
            layout.labels[label] = at
        else:
            layout.left_out[at] = NOT_UNDERSTOOD
    return layout


@lru_cache(maxsize=256)
def complete_layout(layout: Layout, *, checks_names: bool) -> Layout:
    """Return the layout with the columns added that only the vocabulary knows.

    With `checks_names`, a header that only resembles a name of the plain CSV is a guess too, and so
    is one that only a draft profile knows.
    """
    if layout.events:
        return layout
    if checks_names and layout.profile.name == "plain" and not layout.profile.is_users:
        layout = _with_only_plain_names(layout)
    layout = _with_guesses(layout, ()) if layout.unexplained else layout
    is_draft = layout.profile.is_users and layout.profile.keys.evidence == "inferred"
    return _with_drafted_guesses(layout) if checks_names and is_draft else layout


def _with_drafted_guesses(layout: Layout) -> Layout:
    """A draft's rule that only repeats the vocabulary is still a guess, which the values must fit.

    The draft was made for one file, but its patterns may match another meter's headers too.
    """
    found, drafted = guess_columns(layout), {}
    for one in (one for one in layout.measured if one.position not in layout.guesses):
        guess = found.get(one.position)
        if guess and guess.is_sure and guess.channel == one.column.channel:
            guessed = _measured(one.position, one.column.header, guess)
            if isinstance(guessed, Measured) and (guessed.scale, guessed.has_unit) == (
                one.scale,
                one.has_unit,
            ):
                drafted[one.position] = guess
    return replace(layout, guesses=layout.guesses | drafted, drafted=frozenset(drafted))


def _with_only_plain_names(layout: Layout) -> Layout:
    """Many meters write "Voltage L1 [V]", and none of them follows the plain CSV's rules."""
    others = {m.position for m in layout.measured if not _PLAIN_NAME.fullmatch(m.column.header)}
    # A second column for a channel with a plain name stays, and is refused if it differs.
    named = {m.column.channel for m in layout.measured if m.position not in others}
    rest = {m.position for m in layout.measured if m.column.channel not in named}
    guessed = rest & guess_columns(layout).keys() if rest else rest
    if not guessed:
        return layout
    names_an_edge = meanings_of(layout.headers[layout.stamp[-1]]) & {"start", "end"}
    return replace(
        layout,
        measured=[one for one in layout.measured if one.position not in guessed],
        left_out=dict(sorted((layout.left_out | dict.fromkeys(guessed, NOT_UNDERSTOOD)).items())),
        guesses_stamps=len(others) == len(layout.measured) and not names_an_edge,
    )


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
    result = replace(layout, measured=[*layout.measured], left_out={**layout.left_out}, guesses={})
    result.marks = {} if layout.flags or layout.valid else dict(_marks(layout))
    found = guess_columns(layout, cell_units)
    given = {measured.column.channel for measured in layout.measured}
    candidates = {
        at: found[at] for at in layout.unexplained if at in found and at not in result.marks
    }
    candidates = _without_numbered_devices(candidates)
    phases = {c.phase for c in (*given, *(g.channel for g in candidates.values()))} & {*_PHASES}
    for at, one in _nearest(candidates).items():
        placed = _with_phase(one, phases, [*given, *(g.channel for g in candidates.values())])
        is_minor = given and placed and not _is_worth_adding(placed)
        if placed and not is_minor and (placed.channel not in given or _is_some_share(placed)):
            measured = _measured(at, headers[at], placed)
            if isinstance(measured, Measured):
                result.measured.append(measured)
                result.guesses[at] = placed
            else:
                result.left_out[at] = measured
    for at in (*result.guesses, *result.marks):
        del result.left_out[at]
    return result


def guess_columns(layout: Layout, cell_units: tuple[str, ...] = ()) -> dict[int, Guess]:
    """Return what the vocabulary makes of each header besides the time's, by its position."""
    headers = tuple(h if at not in layout.stamp else "" for at, h in enumerate(layout.headers))
    return guess_headers(headers, cell_units)


def _without_numbered_devices(candidates: dict[int, Guess]) -> dict[int, Guess]:
    """Beside a plain "Voltage", the columns "Voltage xyz 1" to "Voltage xyz 3" are no phases."""
    plain = {g.channel.quantity for g in candidates.values() if g.is_sure and not g.channel.phase}
    has_one_phase = "voltage" in plain
    return {at: g for at, g in candidates.items() if not (has_one_phase and g.is_numbered)}


def _marks(layout: Layout) -> Iterator[tuple[int, str]]:
    """The columns that may mark intervals, each as "flag", "valid" or "status"."""
    letters = [at for at in layout.unexplained if _is_one_letter(layout.headers[at])]
    for at in layout.unexplained:
        meanings = meanings_of(layout.headers[at])
        if kind := next((k for k in ("flag", "valid", "status") if k in meanings), None):
            # An alarm marks the very intervals that break a limit, and must not excuse them.
            is_of_a_quantity = meanings & QUANTITY_WORDS
            if not meanings & {"alarm", "setting"} and (kind == "flag" or not is_of_a_quantity):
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
    sure = {one.channel for one in candidates.values() if one.is_sure}
    return {
        at: one
        for at, one in candidates.items()
        if _is_some_share(one)
        or (rank(one) == best[key(one)] and (one.is_sure or one.channel not in sure))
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
