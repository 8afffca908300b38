"""Completes a layout, so that every column is read, is not needed, or is not understood."""

from dataclasses import replace
from functools import lru_cache

from pqparsers.headers.answers import Answers, find_answer
from pqparsers.headers.column_layout import (
    NOT_UNDERSTOOD,
    OF_ANOTHER,
    Layout,
    LeftOut,
    Measured,
    apply_rule,
    not_needed,
)
from pqparsers.headers.infer.guesses import split_header
from pqparsers.headers.infer.inferred_layout import guess_columns
from pqparsers.headers.infer.unused import explain_unused
from pqparsers.headers.rule import Rule


@lru_cache(maxsize=256)
def account_for_columns(layout: Layout, answer_file: str, answers: Answers) -> Layout:
    """Return the layout with the user's answers, and with a reason for each column left out."""
    layout = replace(layout, answer_file=answer_file)
    if answers and not layout.events:
        layout = _with_answers(layout, answers)
    layout = _without_needless_twins(layout)
    used = {*layout.text_positions, *(measured.position for measured in layout.measured)}
    left_out = {}
    for at, header in enumerate(layout.headers):
        why = layout.left_out.get(at)
        if at in used:
            continue
        if why and why.is_understood:
            left_out[at] = why
        elif header == OF_ANOTHER:
            left_out[at] = not_needed("it is of another meter")
        elif layout.events:
            left_out[at] = not_needed("it is a further column of an event list")
        elif header and not why:
            left_out[at] = not_needed("another column gives the time")
        else:
            guess = guess_columns(layout).get(at)
            why = why or LeftOut("it has no header")
            left_out[at] = explain_unused(header, guess, why)
    return replace(layout, left_out=left_out)


def _with_answers(layout: Layout, answers: Answers) -> Layout:
    positions = (at for at in range(len(layout.headers)) if at not in layout.stamp)
    found = {at: one for at in positions if (one := find_answer(answers, layout.name_of(at)))}
    result = replace(
        layout,
        measured=[one for one in layout.measured if one.position not in found],
        flags=[at for at in layout.flags if at not in found],
        valid=[at for at in layout.valid if at not in found],
        labels={key: at for key, at in layout.labels.items() if at not in found},
        left_out={at: why for at, why in layout.left_out.items() if at not in found},
        guesses={at: guess for at, guess in layout.guesses.items() if at not in found},
        marks={at: kind for at, kind in layout.marks.items() if at not in found},
        answered=frozenset(found),
    )
    for at, answer in found.items():
        if isinstance(answer, Rule):
            result.measured.append(_apply_answer(at, layout.name_of(at), answer))
        elif answer == "flag":
            (result.valid if layout.marks.get(at) == "valid" else result.flags).append(at)
        else:
            result.left_out[at] = not_needed(f"{layout.answer_file} says so")
    return _without_overruled(result)


def _apply_answer(at: int, header: str, rule: Rule) -> Measured:
    """The header's unit holds only if the answer names none, and if it fits the quantity."""
    stated = "" if rule.unit else split_header(header)[1]
    found = apply_rule(at, "", rule, {}, rule.phase, stated)
    if isinstance(found, LeftOut):
        found = apply_rule(at, "", rule, {}, rule.phase, "")
    assert isinstance(found, Measured)  # The rule's own unit and order were checked on loading.
    return found._replace(column=found.column._replace(header=header))


def _without_overruled(layout: Layout) -> Layout:
    """An answer may give a channel that was guessed for another column."""
    answered = {one.column.key for one in layout.measured if one.position in layout.answered}
    overruled = {
        one.position: NOT_UNDERSTOOD._replace(
            reason="an answer gives its channel to another column"
        )
        for one in layout.measured
        if one.column.key in answered and one.position not in layout.answered
    }
    return _leaving_out(layout, overruled)


def _without_needless_twins(layout: Layout) -> Layout:
    """Of several columns for a channel that no clause needs, such as P, P+ and P-, keep one."""
    first: dict[object, str] = {}
    twins = {}
    for one in sorted(layout.measured, key=lambda one: len(one.column.header)):
        quantity = one.column.channel.definition
        is_needless = quantity.measured_on == "power" or quantity.name == "current_unbalance"
        if is_needless and one.column.key in first:
            twins[one.position] = not_needed(f"'{first[one.column.key]}' gives the same channel")
        first.setdefault(one.column.key, one.column.header)
    return _leaving_out(layout, twins)


def _leaving_out(layout: Layout, columns: dict[int, LeftOut]) -> Layout:
    return replace(
        layout,
        measured=[one for one in layout.measured if one.position not in columns],
        guesses={at: guess for at, guess in layout.guesses.items() if at not in columns},
        left_out=layout.left_out | columns,
    )
