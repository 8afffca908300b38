"""What a name says where the tags are silent: an order, a statistic or a partial distortion."""

import re
from functools import lru_cache

from pqparsers.model.channels import Statistic

_INTERVAL = re.compile(r"\b(1|5|10|15|30)[ -]?min(ute)?s?\b")
_PHASE = re.compile(r"\b[luvi]\d-[luvi]?\d\b|\b(phase|ph|channel|ch) ?\d\b")
_NO_SINGLE_ORDER = re.compile(
    r"inter.?h|\bih|thd|tdd|total|odd|even|percentile|\d(-| to |\.\.)h?\d"
)
_ORDERS = (
    re.compile(r"(?<!\d)(\d{1,3}) ?(?:st|nd|rd|th)\b"),
    re.compile(
        r"(?:harm[a-z]*|order|(?<![a-z])(?:[uvi][abcn]{0,2})?h[dg]?)[ .#:(\[]*(\d{1,3})(?![\d.])"
    ),
)

_LONE_NUMBER = re.compile(r"(?<![\w.])\d{1,3}(?![\w.]| ?(?:hz|k?v)\b)")


@lru_cache(maxsize=1024)
def named_order(name: str, is_spectral: bool) -> int | None:
    """Return the order in a name such as "V1 Harmonic 5", "Va H05" or "5th harmonic V1".

    The name of a spectrum may give its order as a bare number.
    """
    words = _PHASE.sub("", name.lower().replace("_", " ").replace("10 min", ""))
    if _NO_SINGLE_ORDER.search(words):
        return None
    for pattern in _ORDERS:
        if found := pattern.search(words):
            return int(found[1])
    numbers = _LONE_NUMBER.findall(words) if is_spectral or "harm" in words else []
    return int(numbers[0]) if len(numbers) == 1 else None


@lru_cache(maxsize=1024)
def named_statistic(name: str) -> Statistic | None:
    """Return whether a name says mean, minimum or maximum, or None if it is not clear."""
    words = _INTERVAL.sub("", name.lower().replace("_", " "))
    patterns: dict[Statistic, str] = {
        "mean": r"\b(avg|average|mean)s?\b",
        "min": r"\bmin(imum|ima)?\b",
        "max": r"\bmax(imum|ima)?\b",
    }
    found = [statistic for statistic, pattern in patterns.items() if re.search(pattern, words)]
    return found[0] if len(found) == 1 else None
