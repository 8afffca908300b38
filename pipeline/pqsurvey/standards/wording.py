"""Clauses, values and durations in words, for notes, screens and pages."""

from collections.abc import Iterable
from itertools import groupby

from pqsurvey.standards.clauses import POSITION, clause_of

NOT_FOUND = "not found in the file"
"""It stands for "not measured" while a file has columns that were not understood."""

_SUFFIXES = {"": "", "_extreme": " extremes", "_mean": " mean"}


def clause_name(name: str) -> str:
    """Return a clause's name for people, such as "5th harmonic" or "voltage extremes"."""
    clause = clause_of(name)
    label = clause.quantity.label
    if clause.suffix == "_usual":
        return f"usual {label}"
    return (f"{_ordinal(clause.order)} {label}" if clause.order else label) + _SUFFIXES[
        clause.suffix
    ]


def _ordinal(number: int) -> str:
    ending = "th" if 11 <= number <= 13 else {1: "st", 2: "nd", 3: "rd"}.get(number % 10, "th")
    return f"{number}{ending}"


def clause_list(clauses: Iterable[str]) -> str:
    """List the clauses in order, with runs of harmonics cut short: "THD, h2-h25, frequency"."""
    ordered = sorted(set(clauses), key=POSITION.__getitem__)
    parts = []
    for _, numbered in groupby(enumerate(ordered), key=lambda pair: _run_of(*pair)):
        first, *rest = (clause_of(clause) for _, clause in numbered)
        if first.order is None:
            parts.append(clause_name(first.name))
        else:
            run = f"{first.base}-{rest[-1].base}" if rest else first.base
            parts.append(run + _SUFFIXES[first.suffix])
    return ", ".join(parts)


def _run_of(index: int, name: str) -> object:
    clause = clause_of(name)
    return clause._replace(order=clause.order - index) if clause.order else clause


def step_name(step_s: int) -> str:
    """Return the length of an interval as an adjective, such as "10-minute"."""
    return f"{step_s}-second" if step_s % 60 else f"{step_s // 60}-minute"


def duration(seconds: float) -> str:
    """Return a duration for people, such as "45 s" or "3 h 20 min"."""
    if seconds < 120:
        return f"{seconds:.3g} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes} min".removeprefix("0 h ").removesuffix(" 0 min")


def amount(value: float, unit: str, limit: float | None = None, digits: int = 3) -> str:
    """Write a value with `digits` digits, or with as many more as tell it from its limit."""
    while limit is not None and value != limit and digits < 15:
        rounded = float(f"{value:.{digits}g}")
        if rounded != limit and (rounded > limit) == (value > limit):
            break
        digits += 1
    return f"{float(f'{value:.{digits}g}'):.15g} {unit}".rstrip()


def listed(items: Iterable[str], most: int, separator: str = "; ") -> str:
    """Join the first `most` distinct items, and say how many more there are."""
    distinct = list(dict.fromkeys(items))
    rest = [f"and {len(distinct) - most:,} more"] if len(distinct) > most else []
    return separator.join([*distinct[:most], *rest])
