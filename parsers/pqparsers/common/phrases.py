"""Counts and lists as messages word them."""

from collections.abc import Iterable


def count_of(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def first_few(items: Iterable[str], most: int = 6, separator: str = ", ") -> str:
    """Each item once, cut short as in "a, b and 3 more"."""
    distinct = list(dict.fromkeys(items))
    rest = f" and {len(distinct) - most:,} more" if len(distinct) > most else ""
    return separator.join(distinct[:most]) + rest
