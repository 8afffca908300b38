"""Results in words, for the screen and the report alike."""

from collections.abc import Iterable, Mapping
from itertools import groupby
from typing import Any

from pqsurvey.standards.clauses import POSITION, clause_of

_NAMES = {
    "voltage_extreme": "voltage extremes",
    "zero_unbalance": "zero-sequence unbalance",
    "dc": "DC component",
    "thd": "THD",
    "tdd": "TDD",
    "flicker": "flicker (Plt)",
    "pst": "flicker (Pst)",
    "frequency_usual": "usual frequency",
}
_SUFFIXES = {"": "", "_extreme": " extremes", "_mean": " mean"}


def clause_name(clause: str) -> str:
    if clause in _NAMES:
        return _NAMES[clause]
    quantity, order, suffix = clause_of(clause)
    if order is None:
        return _NAMES.get(quantity, quantity) + _SUFFIXES[suffix]
    ending = "th" if 11 <= order <= 13 else {1: "st", 2: "nd", 3: "rd"}.get(order % 10, "th")
    return f"{order}{ending} harmonic{' current' * (quantity == 'i')}{_SUFFIXES[suffix]}"


def clause_list(clauses: Iterable[str]) -> str:
    """The clauses in order, with runs of harmonics cut short: "THD, h2-h25, frequency"."""
    ordered = sorted(set(clauses), key=POSITION.__getitem__)
    parts = []
    for _, numbered in groupby(enumerate(ordered), key=lambda pair: _run_of(*pair)):
        first, *rest = (clause_of(clause) for _, clause in numbered)
        if first.order is None:
            parts.append(clause_name(first.base + first.suffix))
        else:
            run = f"{first.base}-{rest[-1].base}" if rest else first.base
            parts.append(run + _SUFFIXES[first.suffix])
    return ", ".join(parts)


def _run_of(index: int, name: str) -> object:
    clause = clause_of(name)
    return clause._replace(order=clause.order - index) if clause.order else clause


def step_name(step_s: int) -> str:
    return f"{step_s}-second" if step_s % 60 else f"{step_s // 60}-minute"


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.3g} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes} min".removeprefix("0 h ").removesuffix(" 0 min")


def remainder_sentence(weeks: Iterable[Mapping[str, Any]]) -> str:
    """Of a site's `marked_weeks`."""
    seconds = sum(
        week["recorded_pct"] / 100 * (week["week_end"].timestamp() - week["week_start"].timestamp())
        for week in weeks
        if week["is_remainder"]
    )
    return f"The other {duration(seconds)} of data make no whole week." if seconds else ""


def amount(value: float, unit: str, limit: float | None = None, digits: int = 3) -> str:
    """So many digits, or as many more as it takes to tell the value from its limit."""
    while limit is not None and value != limit and digits < 15:
        rounded = float(f"{value:.{digits}g}")
        if rounded != limit and (rounded > limit) == (value > limit):
            break
        digits += 1
    return f"{float(f'{value:.{digits}g}'):.15g} {unit}".rstrip()


def is_usually_assessed(clause: str) -> bool:
    """A pass without such a clause is called partial. No 10-minute data can prove frequency."""
    return clause_of(clause).quantity != "frequency"


def listed(items: Iterable[str], most: int, separator: str = "; ") -> str:
    distinct = list(dict.fromkeys(items))
    rest = [f"and {len(distinct) - most:,} more"] if len(distinct) > most else []
    return separator.join([*distinct[:most], *rest])
