"""What one header says of its column: quantity, phase, statistic, order and unit."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from pqparsers.headers.column_layout import Guess
from pqparsers.headers.patterns import UNIT_WORDS
from pqparsers.headers.vocabulary import (
    LETTER,
    MARK_WORDS,
    NUMBER,
    ORDINAL,
    OTHER_THINGS,
    UNIT,
    UNKNOWN_WORD,
    Word,
)
from pqparsers.model.channels import HIGHEST_ORDER, LINE_TO_LINE, Channel, Phase, Statistic
from pqparsers.model.quantities import QUANTITIES

OF_CURRENT = {name: one.of_current for name, one in QUANTITIES.items() if one.of_current}
NOT_MEASURED = {*OTHER_THINGS, "time", "duration", "event", *MARK_WORDS}
NAMING = (UNKNOWN_WORD, "device")
Shape = tuple[str, ...]
NO_KIND_OF_FLICKER, NO_ORDER = "it does not say whether it is Pst or Plt", "it names no order"
"""These stand among a guess's unknown words, for a word that is missing."""

_POWERS: dict[str, str] = {
    **dict.fromkeys(("active", "p", "W"), "active_power"),
    **dict.fromkeys(("reactive", "q", "var"), "reactive_power"),
    **dict.fromkeys(("apparent", "s", "VA"), "apparent_power"),
}
_PAIRS: dict[str, Phase] = {"12": "L12", "23": "L23", "13": "L31"}
_SINGLES: dict[str, Phase] = {"1": "L1", "2": "L2", "3": "L3"}
_DIGITS = str.maketrans("abc", "123")
# In the text that `_Name.symbols` leaves, in which l stands for any word for a phase.
_PHASE_FORMS = (
    r"l ?([123])[ -]?(?:l ?)?(?!\1)([123])(?!\d)",
    r"(?<!\d)([123])[ -]?(?!\1)([123])(?!\d)",
    r"(?:l[ -]?)([123])(?!\d)(?:[ -]?n)?",
    r"(?<!\d)([123])(?!\d)(?:[ -]?n)?",
    r"(?:l ?)?([abc])-?(?!\1)([abc])",
    r"(?:l[ -]?)?([abc])[ -]?n",
    r"(?:l[ -]?)?([bc])",
    r"(?:l[ -]?)?(a)",
)


@dataclass(frozen=True)
class Habits:
    """What the other headers of a table show."""

    phase_letters: str = "abc"
    a_is_current: bool = False
    has_letter_pairs: bool = False
    """Else AC is alternating current."""
    order_at: Mapping[Shape, int] = field(default_factory=dict)
    """Which word counts through the orders, in each shape of header."""


def shape_of(words: tuple[Word, ...]) -> Shape:
    """Return a header's words with "#" for each number, so that like headers compare equal."""
    return tuple("#" if word.meaning in (NUMBER, ORDINAL) else word.text for word in words)


class _Name:
    """A header's words, from which each step takes those that it explains."""

    def __init__(self, words: tuple[Word, ...], unit: str, habits: Habits) -> None:
        self.habits = habits
        self.is_ruled_out = self.is_numbered = False
        self.words = list(words)
        self.meanings = {word.meaning for word in words}
        self.unit = unit or next((w.text for w in reversed(words) if w.meaning == UNIT), "")
        self.base = UNIT_WORDS.get(self.unit, ("",))[0]
        self.unknown = [
            word.text
            for word in words
            if word.meaning in NAMING or (word.meaning == UNIT and self._is_stray(word.text))
        ]
        self.order = self._take_order(habits.order_at.get(shape_of(words)))
        self.symbols = self._symbols()

    def _is_stray(self, unit: str) -> bool:
        """As the Ka of "Asimetría Ka (%)", which is no kiloampere."""
        return self.base.startswith("%") and unit[0] in "km"

    def _take_order(self, at: int | None) -> int | None:
        words = self.words
        marks = [
            n for n, w in enumerate(words) if w.meaning == "harmonic" or w[:2] == (LETTER, "h")
        ]
        if marks:
            self.meanings.add("harmonic")
        numbers = [n for n, word in enumerate(words) if word.meaning in (NUMBER, ORDINAL)]
        if at is None and marks and numbers:
            free = [n for n in numbers if not n or not _is_phase_mark(words[n - 1])]
            ordinals = [n for n in free if words[n].meaning == ORDINAL]
            at = next(iter(ordinals + [n for n in free if n - 1 in marks] + free[::-1]), None)
        if at is None:
            return None
        self.meanings.add("harmonic")
        # In "U1 a5", the a stands for armónico.
        if at > 2 and words[at - 1].text == "a" and words[at - 2].meaning == NUMBER:
            marks += [at - 1] if words[at - 3].text in ("u", "v", "i") else []
        order = int(words[at].text[:4])
        self.words = [w for n, w in enumerate(words) if n != at and n not in marks]
        return order

    def _symbols(self) -> str:
        """The letters and numbers, without those that belong to a name, as in "Meter 2"."""
        letters = self.habits.phase_letters
        as_abc = str.maketrans(letters, "abc")
        pieces: list[str] = []
        numbered: list[str] = []
        before = Word("", "", "")
        for word in self.words:
            if word.meaning in (NUMBER, LETTER) and before.meaning == "device" and _is_tag(word):
                self.unknown.append(word.text)
            elif word.meaning == NUMBER and before.meaning == UNKNOWN_WORD:
                numbered.append(word.text)
            elif word.meaning in (LETTER, NUMBER):
                is_power = word.text == "s" and self.base == "VA" and not "".join(pieces).strip()
                pieces.append(word.glue + (word.text if is_power else word.text.translate(as_abc)))
            else:
                pieces.append({"phase": " l", "neutral": " n"}.get(word.meaning, " "))
            before = word
        self.is_numbered = bool(numbered)
        symbols = re.sub(" +", " ", "".join(pieces))
        if not self.habits.has_letter_pairs and letters == "abc":
            symbols = re.sub("ac|ca", "", symbols)
        if re.search("[1-3abc]", symbols):
            self.unknown += numbered
            return symbols
        return " ".join([symbols, *numbered])

    def take(self, pattern: str) -> str:
        found = re.search(pattern, self.symbols)
        if found:
            self.symbols = f"{self.symbols[: found.start()]} {self.symbols[found.end() :]}"
        return found[0] if found else ""

    def take_phase(self) -> Phase | None:
        for form in _PHASE_FORMS:
            if found := re.search(form, self.symbols):
                self.take(form)
                digits = "".join(sorted("".join(found.groups()).translate(_DIGITS)))
                return _PAIRS.get(digits) or _SINGLES[digits]
        return "N" if self.take("n") else None


def _is_tag(word: Word) -> bool:
    return word.meaning == NUMBER or word.text in ("a", "b", "c")


def _is_phase_mark(word: Word) -> bool:
    return word.meaning == "phase" or word[:2] == (LETTER, "l")


def guess_header(words: tuple[Word, ...], unit: str, habits: Habits) -> Guess | None:
    """Return what a header's words mean, or None if they name nothing that is stored."""
    name = _Name(words, unit, habits)
    has = name.meanings
    statistics: list[Statistic] = [each for each in ("mean", "min", "max") if each in has]
    if has & NOT_MEASURED or len(statistics) > 1:
        return None
    found = _of_the_system(name) or _power(name) or _of_voltage_or_current(name)
    if not found:
        return None
    left = re.findall(r"\d+|[^\Wl]", name.symbols)
    distance = found.distance + (not statistics) + ("sample" in has) + (not found.unit)
    return found._replace(
        channel=found.channel._replace(statistic=statistics[0] if statistics else "mean"),
        unknown=(*name.unknown, *left),
        distance=distance,
        is_numbered=name.is_numbered,
    )


def _of_the_system(name: _Name) -> Guess | None:
    """The frequency and the unbalance, which have no phase."""
    has = name.meanings
    is_f = re.fullmatch(r"[ -]*f[ l123abc-]*", name.symbols) and not has & {"thd", "harmonic"}
    if "frequency" in has or name.base == "Hz" or (is_f and not name.base):
        name.take("f"), name.take("[uv]")
        phase = name.take_phase()
        return Guess(Channel("frequency"), name.unit, distance=phase not in (None, "L1"))
    if has & {"thd", "harmonic"}:
        return None
    ratio = name.take(r"([uvi]) ?[02] \1 ?1")
    is_share = name.base == "%" and not has & {"phase"}
    lone = is_share and re.fullmatch(r" *[uvi] ?[02]? *", name.symbols)
    is_sequence = is_share and has & {"negative", "zero"}
    if not ("unbalance" in has or ratio or is_sequence or (lone and re.search("[02]", lone[0]))):
        return None
    side = ratio[:1] or name.take("[uvi]") or name.take("a(?![ -]?[bc])")
    name.take("[uv]" if side in ("", "u", "v") else "[ui]")  # As in "Vunb (u2)".
    sequence = re.sub("[^02]", "", ratio) or name.take("[02nz]")
    is_current = side in ("i", "a") or "current" in has
    if "power" in has or (is_current and "voltage" in has):
        name.unknown += [w.text for w in name.words if w.meaning in ("power", "current")] or [side]
    is_zero = sequence in ("0", "z") or "zero" in has
    if is_zero and is_current:
        name.is_ruled_out = True
        return None
    quantity = "zero_unbalance" if is_zero else "unbalance"
    may_be_current = not (
        side or is_current or "voltage" in has or any(w.text == "vuf" for w in name.words)
    )
    distance = 0 if sequence or has & {"negative", "zero"} else 1
    channel = Channel("current_unbalance" if is_current else quantity)
    return Guess(channel, name.unit, may_be_current, distance=distance)


def _power(name: _Name) -> Guess | None:
    has = name.meanings
    if has & {"thd", "pst", "plt", "flicker", "voltage", "current"} or name.base in ("V", "A"):
        return None
    said = [
        word
        for word in ("reactive", "apparent", "active", name.base)
        if word in _POWERS and word in {*has, name.base}
    ]
    symbol = "" if re.search("[ui]", name.symbols) else name.take("[pqs]")
    if not (said or symbol or has & {"power", "power_factor"}):
        return None
    if name.take("va"):
        name.unit, said = "va", [*said, "VA"]
    if has & {"harmonic", "fundamental", "dc", "positive", "negative", "zero"}:
        name.is_ruled_out = True
        return None
    name.take("w")
    if symbol == "q":
        name.take("1(?= l)")  # Of the fundamental, as IEEE 1459 has it.
    is_total = "total" in has or name.take("t") or (name.words[0].text == "3" and name.take("3"))
    phase = None if is_total else name.take_phase()
    quantity = "power_factor" if "power_factor" in has else _POWERS[[*said, symbol or "p"][0]]
    return Guess(Channel(quantity, phase), name.unit)


def _of_voltage_or_current(name: _Name) -> Guess | None:
    has = name.meanings
    symbol = name.take("[ui]") or name.take("v")
    says_voltage = symbol in ("u", "v") or "voltage" in has
    says_current = symbol == "i" or "current" in has
    if not (says_voltage or says_current):
        # A is the current's symbol where something else names the phase, as in "THD A L1".
        leads = r"^[ -]*a(?= (?:l ?)?[abc]| n| ?l? ?[123])"
        says_current = bool(name.take("a" if name.habits.a_is_current else leads))
    if symbol:
        name.take("i" if symbol == "i" else "u")  # As in "IL1 (%I THD)".
    says_voltage |= name.base == "V"
    says_current |= name.base == "A"
    is_sequence = has & {"positive", "negative", "zero"}
    if (says_voltage and says_current) or is_sequence or name.is_ruled_out:
        return None
    if says_voltage:
        name.symbols = re.sub(r"(?<=\b[abc]) (?=[abc]\b)", "-", name.symbols)
    is_generic = name.take(r"l[ -]?[ln](?![ -]?[123])") or has & {"between_phases", "to_neutral"}
    says_voltage |= not says_current and bool(re.search("[123][ -]?n", name.symbols))
    phase = name.take_phase()
    if name.take("v" if says_voltage else "a" if says_current else "$^") and "thd" not in has:
        name.unit = name.unit or ("" if "harmonic" in has else "v" if says_voltage else "a")
    says_voltage |= phase in LINE_TO_LINE and not says_current
    quantity = _quantity(name, is_sided=says_voltage or says_current)
    is_total = "total" in has and quantity != "thd"
    if (
        not quantity
        or (is_total and (phase or name.order))
        or (says_current and (quantity not in OF_CURRENT or phase in LINE_TO_LINE))
    ):
        return None
    may_be_current = "%" in QUANTITIES[quantity].units and not (says_voltage or says_current)
    channel = Channel(OF_CURRENT[quantity] if says_current else quantity, phase, name.order)
    is_of_all = not phase and bool(is_generic or is_total)
    return Guess(channel, name.unit, may_be_current, symbol=symbol, is_of_all_phases=is_of_all)


def _quantity(name: _Name, *, is_sided: bool) -> str | None:
    """Return the quantity as if it were of the voltage. `OF_CURRENT` gives the current's."""
    has = name.meanings
    if has & {"pst", "plt", "flicker"}:
        if not has & {"pst", "plt"}:
            name.unknown.append(NO_KIND_OF_FLICKER)
        return "plt" if "plt" in has else "pst"
    if "thd" in has or "harmonic" in has:
        if base := name.take("f" if name.order else "[fr]"):
            name.unit = f"% {base}" if name.unit in ("", "%") else name.unit
        if name.order is None:
            if has & {"thd", "total"}:
                return "thd"
            name.unknown.append(NO_ORDER)
            return "thd" if is_sided else None
        return "voltage_harmonic" if 1 <= name.order <= HIGHEST_ORDER else None
    if not is_sided:
        return None
    if "fundamental" in has:
        name.order = 1
        return "voltage_harmonic"
    return "dc" if "dc" in has else "voltage"
