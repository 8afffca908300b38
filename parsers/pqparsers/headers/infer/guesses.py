"""What a whole row of headers says, where no profile knows them."""

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import takewhile
from unicodedata import normalize

from pqparsers.headers.column_layout import Guess
from pqparsers.headers.infer.grammar import (
    NAMING,
    NO_KIND_OF_FLICKER,
    NO_ORDER,
    Habits,
    Shape,
    guess_header,
    shape_of,
)
from pqparsers.headers.infer.obis import describe_obis
from pqparsers.headers.patterns import UNIT_WORDS, simplify
from pqparsers.headers.vocabulary import (
    LETTER,
    MARK_WORDS,
    NUMBER,
    ORDINAL,
    QUANTITY_WORDS,
    STATISTIC_WORDS,
    UNKNOWN_WORD,
    Word,
    respell,
    words_of,
)
from pqparsers.model.channels import LINE_TO_LINE, TO_NEUTRAL

_BRACKETS = re.compile(r"\[[^\[\]]*\]|\([^()]*\)|\{[^{}]*\}")
_PERCENT = re.compile(r"% ?(?:fnd|h1|un|f|r)?(?![a-z])|%", re.IGNORECASE)
_PERCENTILE = re.compile(
    r"(?<![a-z\d])c?p ?(?:9[059]|05|50)(?!\d)|(?<!\d)9[59] ?%|°", re.IGNORECASE
)
_INTERVAL = re.compile(
    r"(?<![a-z\d])(?<![UVI])(\d+) ?(ms|s|h|(?<=1[05])m|(?i:sec|seg|min))(?![A-Za-z\d])"
    r"|(?<!\d)1/2(?!\d)"
)
# An OBIS code, or the number of a register or a column.
_CODE = re.compile(r"(?:\d+-\d+:)?\d+(?:\.\d+){2,}(?:\*\d+)?|[(\[]\d{3,}[)\]]")
# The voltage to earth stands for the voltage to neutral where a file lacks that.
_TO_EARTH = re.compile(r"(L[123]|(?<![^\W_])[UV]?[ABC123])[- ](?i:e|g|pe|gnd)(?![^\W_])")
_PHASE_NUMBERS = {"0", "1", "2", "3", "4", "12", "23", "31", "13"}
_FEWEST_ORDERS = 4

Words = tuple[Word, ...]


@lru_cache(maxsize=256)
def guess_headers(headers: tuple[str, ...], cell_units: tuple[str, ...] = ()) -> dict[int, Guess]:
    """Return the guess for each header that has one, by its position.

    `cell_units` are the units that the first row of values has after its numbers.
    """
    parted = [
        ((), "", 0) if _is_percentile(header) else split_header(header)
        for header in _with_bracketed_phases(headers)
    ]
    names = _with_uvw_as_abc(_without_common_name([words for words, _, _ in parted]))
    habits = _habits(names)
    amperes = _ending_in_amperes(names)
    found = {}
    for at, (words, (_, unit, distance)) in enumerate(zip(names, parted, strict=True)):
        unit = unit or "".join(cell_units[at : at + 1])
        if at in amperes and not unit:
            words, unit = words[:-1], "a"
        if words and (one := guess_header(words, unit, habits)):
            found[at] = one._replace(distance=one.distance + distance)
    return _with_u_between_phases(_without_sequences(_with_names_understood(found), names))


def _with_bracketed_phases(headers: tuple[str, ...]) -> list[str]:
    """The (A), (S), (V) or (W) of a header is no unit where the other phases stand beside it."""
    result = list(headers)
    for letters, no_unit in (("ABC", "B"), ("RST", "R"), ("UVW", "U")):
        if any(re.search(rf"[(\[]{no_unit}[)\]]", header) for header in headers):
            phase = re.compile(rf"[(\[]([{letters}])[)\]]")
            result = [phase.sub(r" \1 ", header, count=1) for header in result]
    return result


def _is_percentile(header: str) -> bool:
    return bool(_PERCENTILE.search(_plain_text(header)))


def _plain_text(header: str) -> str:
    with suppress(UnicodeError):  # UTF-8 that a spreadsheet took for a code page, and saved.
        header = header.encode("cp1252").decode()
    text = re.sub(r"(?<=\d)\.?[ºª°]", "th", _CODE.sub(" ", describe_obis(header)))
    text = re.sub(r"\b(?:[A-Za-z]\.){3,}", lambda dotted: dotted[0].replace(".", "") + " ", text)
    return respell(normalize("NFKC", text.replace("½", "1/2")))


def split_header(header: str) -> tuple[Words, str, int]:
    """Return a header's words and its unit, and 1 if another column would be preferred."""
    text = _plain_text(header)
    if "%" in text:  # The header has its unit, so an (A) is a phase or the current's symbol.
        text = re.sub(r"[(\[]A[)\]]", " A ", text, count=1)
    unit = ""
    for found in reversed(list(_BRACKETS.finditer(text))):
        if (inner := simplify(found[0]).removeprefix("in ")) in UNIT_WORDS:
            unit, text = unit or inner, f"{text[: found.start()]} {text[found.end() :]}"
    if percent := _PERCENT.search(text):
        unit, text = unit or simplify(percent[0]), _PERCENT.sub(" ", text)
    # Metrel's u- is the negative sequence.
    text = re.sub(r"(?<![^\W_])([ui])-(?![^\W_])", r"\g<1>2", text)
    text = re.sub(r"(?<= )in(?= )", "", text)
    text, n_to_earth = _TO_EARTH.subn(r"\1-N", text)
    distance = min(n_to_earth, 1)
    for found in reversed(list(_INTERVAL.finditer(text))):
        rest = f"{text[: found.start()]} {text[found.end() :]}"
        length = found[0].replace(" ", "").lower()
        if not length.endswith("min") or _are_minutes(found[1], words_of(rest)):
            text, distance = rest, distance or int(length not in ("10min", "10m", "2h", "10s"))
    return words_of(text), unit, distance


def _are_minutes(number: str, others: Words) -> bool:
    """Whether "10 min" is an interval, and not the minimum of an order or a phase."""
    meanings = {word.meaning for word in others}
    marks = [at for at, w in enumerate(others) if w.meaning == "harmonic" or w.text == "h"]
    has_order = any(word.meaning == NUMBER for at in marks for word in others[at + 1 : at + 2])
    if meanings & {*STATISTIC_WORDS, "sample"} or (has_order and number == "10"):
        return True
    if meanings & {"pst", "plt"}:
        return number not in _PHASE_NUMBERS or any(w.meaning in (NUMBER, LETTER) for w in others)
    return not marks and number not in _PHASE_NUMBERS


def _without_common_name(names: Sequence[Words]) -> list[Words]:
    """A monitoring system puts the device's name before each header, or after it."""
    result = list(names)
    has_both = {"u", "i"} <= {word.text for words in names for word in words}
    for direction in (1, -1):
        measured = [
            words[::direction]
            for words in result
            if words and not {word.meaning for word in words} & {"time", *MARK_WORDS}
        ]
        columns = zip(*measured, strict=False)
        shared = [
            same[0] for same in takewhile(lambda same: len({w.text for w in same}) == 1, columns)
        ]
        unknown = [at for at, word in enumerate(shared) if word.meaning in NAMING]
        # "Power" names the group of channels if voltages and currents have it too.
        unknown += [at for at, word in enumerate(shared) if word.meaning == "power"] * has_both
        unknown.sort()
        if direction == 1 and (length := _length_of_code(shared)):
            unknown = sorted({*unknown, length - 1})
        if len(measured) < 2 or not unknown:
            continue
        after = shared[unknown[-1] + 1 :] if direction == 1 else []
        tail = takewhile(lambda word: word.meaning == NUMBER or word.text in "abc", after)
        name = [word.text for word in shared[: unknown[-1] + 1 + len(list(tail))]]
        following = (word for words in measured for word in words[len(name) :][:1])
        if direction == 1 and any(word.meaning == NUMBER for word in following):
            continue  # The names of several devices: PM1, PM2.
        # A name may hold known words too, unless the headers then say nothing.
        stripped = [
            words[::direction][len(name) :][::direction]
            if [word.text for word in words[::direction][: len(name)]] == name
            else words
            for words in result
        ]
        if len({one.channel[0] for w in stripped if w and (one := guess_header(w, "", Habits()))}):
            result = stripped
    return result


def _length_of_code(shared: Sequence[Word]) -> int:
    """A name such as "SS14 TR1" has only symbols and numbers, but they spell no phase."""
    code = list(takewhile(lambda word: word.meaning in (LETTER, NUMBER), shared))
    while code and code[-1].meaning != NUMBER:
        code.pop()
    as_phase = guess_header((*words_of("voltage"), *code), "", Habits())
    return len(code) if code and (as_phase is None or as_phase.unknown) else 0


def _with_uvw_as_abc(names: Sequence[Words]) -> list[Words]:
    """U, V and W are phases where three headers differ in nothing else."""
    known = {tuple(word.text for word in words) for words in names}

    def spelt(words: Words, at: int) -> Word:
        word, texts = words[at], [word.text for word in words]
        if word.text in ("u", "v", "w") and all(
            (*texts[:at], each, *texts[at + 1 :]) in known for each in "uvw"
        ):
            return Word(LETTER, "abc"["uvw".index(word.text)], word.glue)
        return word

    return [
        tuple(spelt(words, at) for at in range(len(words)))
        if {word.meaning for word in words} & {*QUANTITY_WORDS, "phase"}
        else words
        for words in names
    ]


def _ending_in_amperes(names: Sequence[Words]) -> set[int]:
    """The A of a current such as "Iavg_A" is its unit, unless there is an "Iavg_B" too."""
    texts = [tuple(word.text for word in words) for words in names]
    return {
        at
        for at, words in enumerate(names)
        if texts[at][-1:] == ("a",)
        and words[-1].glue
        and (*texts[at][:-1], "b") not in texts
        and any(word.text == "i" or word.meaning == "current" for word in words)
        and not {word.meaning for word in words} & {"thd", "phase"}
    }


def _habits(names: Sequence[Words]) -> Habits:
    letters: dict[Shape, set[str]] = defaultdict(set)
    numbers: dict[tuple[Shape, int], set[str]] = defaultdict(set)
    for words in names:
        texts = tuple(word.text for word in words)
        for at, word in enumerate(words):
            if word.meaning == LETTER:
                letters[(*texts[:at], "?", *texts[at + 1 :])].add(word.text)
            elif word.meaning in (NUMBER, ORDINAL) and not _numbers_a_device(words, at):
                numbers[shape_of(words), at].add(word.text)
    spellings = ("abc", "rst", "ryb")
    used = next((s for s in spellings if any(set(s) <= seen for seen in letters.values())), "abc")
    symbols = [
        " " + "".join(w.glue + w.text for w in words if w.meaning in (LETTER, NUMBER))
        for words in names
    ]
    if all(any(re.search(pair, each) for each in symbols) for pair in ("r-?s", "s-?t", "t-?r")):
        used = "rst"
    has_b = any("b" in seen for seen in letters.values())
    order_at = {
        shape: at
        for (shape, at), seen in numbers.items()
        if len(seen) >= _FEWEST_ORDERS and seen - _PHASE_NUMBERS and _names_a_phase_too(shape)
    }
    return Habits(
        used,
        a_is_current=not has_b and any(re.search(" a[123]", each) for each in symbols),
        has_letter_pairs=any(re.search("ab|bc", each) for each in symbols),
        order_at=order_at,
    )


def _numbers_a_device(words: Words, at: int) -> bool:
    """After a symbol, as in "U1 OS5", an unknown word may mean an order."""
    before = words[at - 1].meaning if at else ""
    follows_symbol = any(word.meaning == LETTER for word in words[:at])
    return before == "device" or (before == UNKNOWN_WORD and not follows_symbol)


def _names_a_phase_too(shape: Shape) -> bool:
    """Return whether a header names a phase or a harmonic too. V1 to V8 are only inputs."""
    meanings = {word.meaning for text in shape for word in words_of(text)}
    return shape.count("#") > 1 or "harmonic" in meanings or bool({"h", "a", "b", "c"} & {*shape})


def _with_names_understood(found: dict[int, Guess]) -> dict[int, Guess]:
    """An unknown word names a place or a device if it goes with three quantities.

    Two are enough if every voltage has that word.
    """
    quantities: dict[str, set[str]] = defaultdict(set)
    for one in found.values():
        for word in one.unknown:
            quantities[word].add(one.channel.quantity)
    voltages = [one for one in found.values() if one.channel.quantity == "voltage"]
    names = {
        word
        for word, seen in quantities.items()
        if len(seen) >= (2 if voltages and all(word in one.unknown for one in voltages) else 3)
        and word not in (NO_KIND_OF_FLICKER, NO_ORDER)
    }
    return {
        at: one._replace(unknown=(), distance=one.distance + 3)
        if one.unknown and names.issuperset(one.unknown)
        else one
        for at, one in found.items()
    }


def _without_sequences(found: dict[int, Guess], names: Sequence[Words]) -> dict[int, Guess]:
    """Beside U0 and without U3, U1 and U2 are sequences. Beside U1 and U3, U2 in % is a phase."""
    numbers: dict[tuple[Shape, str], dict[str, int]] = defaultdict(dict)
    for at, one in found.items():
        own = [word.text for word in names[at] if word.meaning == NUMBER]
        if len(own) == 1 and not any(word.meaning == "unbalance" for word in names[at]):
            numbers[shape_of(names[at]), one.unit][own[0]] = at
    result = dict(found)
    for (_, unit), seen in numbers.items():
        if "0" in seen and "3" not in seen and unit != "%":
            sequences = {seen.get(number) for number in "012"}
            result = {at: one for at, one in result.items() if at not in sequences}
        elif {"1", "2", "3"} <= seen.keys() and found[seen["2"]].channel.quantity.endswith(
            "unbalance"
        ):
            first = found[seen["1"]]
            if first.channel.phase:
                result[seen["2"]] = first._replace(channel=first.channel._replace(phase="L2"))
    return result


def _with_u_between_phases(found: dict[int, Guess]) -> dict[int, Guess]:
    """Where V1 and U1 are both there, U1 is between phases 1 and 2, as the French write it."""
    levels = [
        {
            one.channel
            for one in found.values()
            if one.symbol == symbol and one.channel.quantity == "voltage" and not one.unknown
        }
        for symbol in "uv"
    ]
    if not any(channel.phase in TO_NEUTRAL for channel in levels[0] & levels[1]):
        return found
    between = dict(zip(TO_NEUTRAL, LINE_TO_LINE, strict=True))
    return {
        at: one._replace(channel=one.channel._replace(phase=between[one.channel.phase]))
        if one.symbol == "u" and one.channel.phase in between
        else one
        for at, one in found.items()
    }
