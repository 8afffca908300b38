"""Splits a header into the words of `vocabulary.toml`, even where they are run together."""

import difflib
import re
import tomllib
import unicodedata
from functools import cache, lru_cache
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from pqparsers.headers.patterns import UNIT_WORDS, simplify

LETTER, NUMBER, ORDINAL, UNIT, UNKNOWN_WORD = "letter", "number", "ordinal", "unit", "unknown"

OTHER_THINGS = (
    "surroundings",
    "tariff",
    "plant_state",
    "energy",
    "direct_current",
    "angle",
    "shape",
    "other_distortion",
    "parity",
    "count",
    "alarm",
    "setting",
    "deviation",
    "tdd",
    "modifier",
)
"""The meanings that make a column something else than it would be without them."""
CLAUSE_WORDS = frozenset(("thd", "tdd", "harmonic", "flicker", "pst", "plt", "unbalance"))
"""The meanings that name what a clause limits, besides the voltage and the frequency."""
QUANTITY_WORDS = CLAUSE_WORDS | {"voltage", "current", "frequency", "power"}
STATISTIC_WORDS = frozenset(("mean", "min", "max"))
MARK_WORDS = frozenset(("flag", "valid", "status"))

_SYMBOLS = frozenset("uviabcnlhpqsfrtyzw")
_MOST_SYMBOLS = 3
_LONGEST_PHRASE, _LONGEST_ENDING, _LONGEST_RUN = 4, 3, 50
_RUN = re.compile(r"(\d+)(?:(st|nd|rd|th|ème|de|te|e)(?![a-z]))?|[^\W\d_]+(?:[?\ufffd]+[^\W\d_]+)*")
_SYLLABLE = re.compile("[^aeiou][iu][^aeiou]")
"""Such as "sub" or "bus", whose letters are all symbols by chance."""
_LOST_LETTER = re.compile("[?\ufffd]")
_LINKS = ("s", "es", "n", "en")
"""What may follow a stem within a compound, as in Spannungsunsymmetrie."""
_TELLING = (*OTHER_THINGS, "thd", "unbalance", "flicker", "harmonic", "current", "voltage")
_SHORTEST_TELLING = 6
_CAMEL_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])")
# Without brackets, these are more often something else: Va is phase A's voltage.
_BARE_UNITS = frozenset(
    word
    for word, (base, _) in UNIT_WORDS.items()
    if word.isalpha() and base not in ("s", "cycles") and word not in ("v", "a", "va")
)


class Word(NamedTuple):
    """One word of a header, with its meaning in the vocabulary."""

    meaning: str
    text: str
    glue: str
    """What parts it from the word before: nothing, a hyphen, or a space for all else."""


@cache
def _file() -> dict[str, dict[str, str]]:
    return tomllib.loads(Path(__file__).with_name("vocabulary.toml").read_text(encoding="utf-8"))


@cache
def _meanings() -> dict[str, str]:
    """By each spelling without its spaces. A stem ends in a star."""
    return dict.fromkeys(_BARE_UNITS, UNIT) | {
        _folded(spelling).replace("_", ""): meaning
        for meaning, spellings in reversed(_file()["words"].items())
        for spelling in spellings.split()
    }


def label_patterns() -> dict[str, str]:
    """Return a pattern for the usual names of each of a meter's settings."""
    return {key: f"{{{'|'.join(names.split())}}}" for key, names in _file()["labels"].items()}


def respell(header: str) -> str:
    """Return a header with its national symbols, such as "K2U", replaced by the usual words."""
    for pattern, words in _respellings():
        header = pattern.sub(words, header)
    return header


@cache
def _respellings() -> list[tuple[re.Pattern[str], str]]:
    return [(re.compile(pattern), words) for pattern, words in _file()["respellings"].items()]


def _folded(text: str) -> str:
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text).casefold()
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


@lru_cache(maxsize=4096)
def words_of(header: str) -> tuple[Word, ...]:
    """Return the words of a header, in order."""
    runs = list(_RUN.finditer(header))
    words: list[Word] = []
    at = 0
    while at < len(runs):
        run = runs[at]
        between = header[runs[at - 1].end() : run.start()] if at else " "
        glue = between if between in ("", "-") else " "
        # 3ph is all phases, but "H3 Ph1" is not.
        is_apart = run[1] and (not glue or header[run.end() : run.end() + 1] in " _")
        longest = 1 if is_apart else _LONGEST_PHRASE
        length, meaning = _phrase([each[0] for each in runs[at : at + longest]])
        if meaning:
            words.append(
                Word(meaning, simplify(header[run.start() : runs[at + length - 1].end()]), glue)
            )
        elif run[1]:
            words.append(Word(ORDINAL if run[2] else NUMBER, run[1].lstrip("0") or "0", glue))
        else:
            first, *rest = _parts(run[0])
            words += [Word(*first, glue), *(Word(*part, "") for part in rest)]
        at += length
    for at, (word, following) in enumerate(pairwise(words)):
        # "Sys" alone is the total of all phases, but "Sys1" is one of several devices.
        if word.text in ("sys", "system") and following.meaning == NUMBER:
            words[at] = word._replace(meaning="device")
    return tuple(words)


def _phrase(runs: list[str]) -> tuple[int, str | None]:
    """How many of the runs make a phrase, and its meaning."""
    for length in range(len(runs), 1, -1):
        # "P F" is no power factor, nor "V A R" a unit.
        is_phrase = max(map(len, runs[:length])) > 1
        spelling = _folded("".join(runs[:length]))
        if is_phrase and spelling in _phrases():
            return length, _meanings()[spelling]
    return 1, None


@cache
def _phrases() -> frozenset[str]:
    spellings = (each for text in _file()["words"].values() for each in text.split())
    return frozenset(
        _folded(each).replace("_", "") for each in spellings if re.search(r"[_\d]", each)
    )


@lru_cache(maxsize=4096)
def _parts(run: str) -> tuple[tuple[str, str], ...]:
    """The meanings and texts of a run of letters, such as `AVrmsAvg`."""
    if (whole := _folded(run)) in _meanings():
        return ((_meanings()[whole], whole),)
    humps = [_restored(_folded(hump)) for hump in _CAMEL_HUMP.split(run)]
    return tuple(part for hump in humps for part in _split(hump) or _hints(hump))


def _restored(text: str) -> str:
    """A wrong code page leaves one or two marks for each accented letter."""
    if not _LOST_LETTER.search(text) or len(text) > _LONGEST_RUN:
        return text
    pattern = re.compile(re.sub("[?\ufffd]+", lambda marks: f".{{1,{len(marks[0])}}}", text))
    fitting = {
        meaning: found[0]
        for spelling, meaning in _meanings().items()
        for ending in (("", "a", "e", "o") if spelling.endswith("*") else ("",))
        if (found := pattern.fullmatch(spelling.rstrip("*") + ending))
    }
    return fitting.popitem()[1] if len(fitting) == 1 else text


@cache
def _telling() -> dict[str, str]:
    return {
        spelling.rstrip("*"): meaning
        for meaning in _TELLING
        for spelling, own in _meanings().items()
        if own == meaning and (len(spelling.rstrip("*")) >= _SHORTEST_TELLING or spelling == "thd")
    }


def _hints(text: str) -> list[tuple[str, str]]:
    """An unknown word that holds or resembles a known one is not passed over in silence."""
    like = [spelling for spelling in _telling() if spelling in text]
    if not like and _SHORTEST_TELLING <= len(text) <= _LONGEST_RUN:
        like = difflib.get_close_matches(text, _telling(), n=1, cutoff=0.84)
    return [*{_telling()[each]: each for each in like}.items(), (UNKNOWN_WORD, text)]


def _split(text: str) -> list[tuple[str, str]] | None:
    """The fewest known words that spell `text`, if few of them are single letters."""
    if len(text) > _LONGEST_RUN or (_SYLLABLE.fullmatch(text) and text not in _meanings()):
        return None
    best: dict[int, list[tuple[str, str]]] = {len(text): []}
    for start in reversed(range(len(text))):
        options = [
            [(meaning, text[start:end]), *best[end]]
            for end in best
            if (meaning := _meaning(text[start:end], is_last=end == len(text), is_first=not start))
        ]
        if options:
            best[start] = min(options, key=lambda parts: (len(parts), _count_symbols(parts)))
    parts = best.get(0)
    return parts if parts and _count_symbols(parts) <= _MOST_SYMBOLS else None


def _count_symbols(parts: list[tuple[str, str]]) -> int:
    return sum(meaning == LETTER for meaning, _ in parts)


def _meaning(text: str, *, is_first: bool, is_last: bool) -> str | None:
    if text in _SYMBOLS and (text != "w" or not (is_first and is_last)):
        return LETTER
    meanings = _meanings()
    meaning = meanings.get(text) or meanings.get(f"{text}*")
    # Two letters turn up by chance in any word.
    if len(text) <= 2 and text.isascii() and not (is_first and is_last):
        return (
            meaning
            if text in ("pf", "fp", "dc", "pk", "cf", "hz", "hg", "ih", "ne", "ng", "hd")
            else None
        )
    endings = [text[-cut:] for cut in range(1, _LONGEST_ENDING + 1)] if is_last else _LINKS
    stems = (meanings.get(f"{text.removesuffix(ending)}*") for ending in endings)
    return meaning or next(filter(None, stems), None)
