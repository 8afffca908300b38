"""What one file shows of its meter's conventions, for the files of that meter that do not.

A short download may not show whether its stamps are starts or ends, which mark is the decimal
mark, or whether the day comes before the month. Another file of the same meter often does.
"""

from collections.abc import Iterable
from typing import Literal, NamedTuple

Convention = Literal["stamps", "decimal mark", "date order"]
ANY_METER = "*"


class Clue(NamedTuple):
    """One convention of one meter, such as ("stamps", "pq-box", "end")."""

    convention: Convention
    meter: str
    """It tells the site's meters apart. It is a profile's name, or the headers of the time."""
    value: str


def agreed_value(clues: Iterable[Clue], convention: Convention, meter: str) -> str:
    """Return the value on which all clues of a meter agree. It is empty if there is none."""
    values = {
        clue.value
        for clue in clues
        if clue.convention == convention and meter in (clue.meter, ANY_METER)
    }
    return values.pop() if len(values) == 1 else ""


def would_read_alike(conventions: Iterable[Clue], clues: frozenset[Clue]) -> bool:
    """Return whether a file that was read with these `conventions` would be read alike now."""
    return all(agreed_value(clues, one.convention, one.meter) == one.value for one in conventions)
