"""Counts and lists as messages word them."""

from collections.abc import Iterable, Sequence


def count_of(number: int, noun: str) -> str:
    """Return a number with its noun: "1 row" or "1,200 rows"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def first_few(items: Iterable[str], most: int = 6, separator: str = ", ") -> str:
    """Return the distinct items as a list that is cut short: "a, b and 3 more"."""
    distinct = list(dict.fromkeys(items))
    rest = f" and {len(distinct) - most:,} more" if len(distinct) > most else ""
    return separator.join(distinct[:most]) + rest


def quoted(text: str) -> str:
    """Return a piece of the user's file in quotes, short and printable enough for a message."""
    shown = "".join(letter if letter.isprintable() else " " for letter in text[:60]).strip()
    return f"'{shown}{'...' if len(text) > 60 else ''}'"


def some_of(headers: Sequence[str]) -> str:
    """Return the first header in quotes, and the number of the others."""
    others = f" and {count_of(len(headers) - 1, 'more column')}" if headers[1:] else ""
    return quoted(headers[0]) + others
