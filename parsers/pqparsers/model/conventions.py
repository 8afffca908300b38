"""What one file shows of its meter's conventions, for the files of that meter that do not.

A short download may not show whether its stamps are starts or ends, which mark is the decimal
mark, or whether the day comes before the month. Another file of the same meter often does.
"""

from collections.abc import Iterable
from typing import Literal, NamedTuple

Convention = Literal["stamps", "decimal mark", "date order"]
ANY_METER = "*"


class Sign(NamedTuple):
    """One convention of one meter, such as ("stamps", "pq-box", "end")."""

    convention: Convention
    meter: str
    """It tells the site's meters apart. It is a profile's name, or the headers of the time."""
    value: str


def agreed_value(signs: Iterable[Sign], convention: Convention, meter: str) -> str:
    """Return the value on which all signs of a meter agree. It is empty if there is none."""
    values = {
        s.value for s in signs if s.convention == convention and meter in (s.meter, ANY_METER)
    }
    return values.pop() if len(values) == 1 else ""


def still_hold(taken: Iterable[Sign], signs: frozenset[Sign]) -> bool:
    """Return whether a file that was read with the `taken` values would be read alike now."""
    return all(agreed_value(signs, one.convention, one.meter) == one.value for one in taken)
