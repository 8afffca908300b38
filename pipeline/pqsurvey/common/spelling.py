"""Help with a mistyped name."""

import difflib
from collections.abc import Iterable
from itertools import islice

_MOST_NAMES_COMPARED = 5000  # difflib is slow


def spelling_hint(name: str, known: Iterable[str]) -> str:
    """Return "Did you mean ...?" with the known name most like `name`, or "" if none is close."""
    by_folded = {one.casefold(): one for one in known}
    folded = name.casefold()
    among = [folded] if folded in by_folded else list(islice(by_folded, _MOST_NAMES_COMPARED))
    close = difflib.get_close_matches(folded, among, n=1)
    return f"Did you mean '{by_folded[close[0]]}'?" if close else ""
