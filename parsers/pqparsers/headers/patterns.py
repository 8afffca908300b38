"""The header patterns of profiles, and the words that headers use for units and phases."""

import re
import unicodedata
from collections.abc import Iterable
from functools import cache, lru_cache

from pqparsers.model.channels import Phase, Statistic

_PHASE_SPELLINGS: dict[Phase | None, str] = {
    "L1": "l1|1|a|an|l1n|l1 n",
    "L2": "l2|2|b|bn|l2n|l2 n",
    "L3": "l3|3|c|cn|l3n|l3 n",
    "L12": "l12|12|ab|a b|l1l2|l1 l2",
    "L23": "l23|23|bc|b c|l2l3|l2 l3",
    "L31": "l31|31|ca|c a|l3l1|l3 l1",
    "N": "n|neutral|ne|ng|n pe",
    None: "total|tot|sum|σ|t|",
}
PHASES = {word: phase for phase, words in _PHASE_SPELLINGS.items() for word in words.split("|")}

_STATISTIC_SPELLINGS: dict[Statistic, str] = {
    "mean": "mean|avg|average|mittel|mittelwert|moy|med|sred|",
    "min": "min|minimum",
    "max": "max|maximum|maks",
}
STATISTICS = {word: key for key, words in _STATISTIC_SPELLINGS.items() for word in words.split("|")}

# Each spelling's base unit, and the factor that leads to it.
UNIT_WORDS: dict[str, tuple[str, float]] = {
    prefix + unit.lower(): (unit, factor)
    for unit in ("V", "A", "W", "var", "VA")
    for prefix, factor in (("", 1.0), ("k", 1e3))
} | {
    "mw": ("W", 1e6),
    "mvar": ("var", 1e6),
    "mva": ("VA", 1e6),
    "mv": ("V", 1e-3),
    "ma": ("A", 1e-3),
    "volts": ("V", 1.0),
    "volt": ("V", 1.0),
    "amps": ("A", 1.0),
    "watts": ("W", 1.0),
    "hz": ("Hz", 1.0),
    **dict.fromkeys(("pu", "p u"), ("%nominal", 100.0)),
    **dict.fromkeys(("%", "pct", "percent", "procent", "prozent"), ("%", 1.0)),
    **dict.fromkeys(("% f", "% fnd", "% fund", "% h1"), ("%fundamental", 1.0)),
    **dict.fromkeys(("% fundamental", "% of fundamental", "% of fund"), ("%fundamental", 1.0)),
    **dict.fromkeys(("% nominal", "pct nominal", "% un", "% of un"), ("%nominal", 1.0)),
    **dict.fromkeys(("% of nominal", "% nom", "% unom", "% vnom", "% udin"), ("%nominal", 1.0)),
    **dict.fromkeys(("% rms", "pct rms", "% r"), ("%rms", 1.0)),
    **dict.fromkeys(("s", "sec", "secs", "seconds", "sek"), ("s", 1.0)),
    "ms": ("s", 1e-3),
    **dict.fromkeys(("cycles", "cyc"), ("cycles", 1.0)),
}

_BRACES = re.compile(r"\{([^{}]*)\}")
_BRACKETS = re.compile(r"\[([^\[\]]*)\]|\(([^()]*)\)")


@lru_cache(maxsize=20_000)
def simplify(text: str) -> str:
    """Return the text in lower case without accents, with a space for each run of punctuation."""
    letters = unicodedata.normalize("NFKD", text).casefold()
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(re.findall(r"%|[^\W_]+", bare))


def split_unit(header: str) -> tuple[str, str]:
    """Return the simplified name and unit of a header such as `U L1 [V]` or `P1 (kW)`."""
    for found in reversed(list(_BRACKETS.finditer(header))):
        unit = simplify(found[0])
        is_name = unit not in ("", "1") and (unit in PHASES or unit in STATISTICS or unit.isdigit())
        if (found[1] is not None and not is_name) or unit in UNIT_WORDS:
            name, repeated = split_unit(f"{header[: found.start()]} {header[found.end() :]}")
            return name, unit or repeated
    return simplify(header), ""


@cache
def compile_pattern(pattern: str, phases: tuple[str, ...] = tuple(PHASES)) -> re.Pattern[str]:
    """Return a regular expression for simplified names, or raise ValueError for a bad pattern."""
    fields = {
        "phase": f"(?P<phase>{_one_of(phases)})",
        "statistic": f"(?P<statistic>{_one_of(STATISTICS)})",
        "unit": f"(?P<unit>{_one_of([*UNIT_WORDS, ''])})",
        "order": r"(?P<order>\d{1,3})",
        "interval": r"(?:\d+ ?(?:ms|s|sec|min|h))?",
        "*": ".*",
    }
    check_pattern(pattern)
    pieces = _BRACES.split(pattern)
    literals = [_one_of([split_unit(piece)[0]]) for piece in pieces[::2]]
    choices = [fields.get(piece) or _one_of(piece.split("|")) for piece in pieces[1::2]]
    parts = [part for pair in zip(literals, [*choices, ""], strict=True) for part in pair]
    return re.compile(" ?".join(part for part in parts if part not in ("", "(?:)")))


def check_pattern(pattern: str) -> str:
    """Return the pattern unchanged, or raise ValueError if its braces are used wrongly."""
    known = ("phase", "order", "statistic", "unit", "interval", "*")
    if re.search("[{}]", _BRACES.sub("", pattern)):
        raise ValueError("its braces do not pair up")
    fields = [field for field in _BRACES.findall(pattern) if "|" not in field]
    for field in fields:
        if field not in known:
            raise ValueError(f"{{{field}}} is not one of {{{'}, {'.join(known)}}} or {{this|that}}")
        if fields.count(field) > (2 if field == "*" else 1):
            raise ValueError(f"{{{field}}} is there too often")
    return pattern


def matches(pattern: str | None, name: str) -> bool:
    """Return whether a simplified name fits a pattern. Nothing fits a pattern of None."""
    return bool(pattern and name and compile_pattern(pattern).fullmatch(name))


def _one_of(words: Iterable[str]) -> str:
    longest_first = sorted({simplify(word) for word in words}, key=lambda word: (-len(word), word))
    return f"(?:{'|'.join(word.replace(' ', ' ?') for word in longest_first)})"


def look_up(words: Iterable[str], spelling: str) -> str:
    """Return the word that a pattern matched as `spelling`, in which spaces were optional."""
    return next(word for word in words if word.replace(" ", "") == spelling.replace(" ", ""))
