"""What the words of one header show, even where they do not add up to a channel."""

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from pqparsers.headers.infer.grammar import NAMING
from pqparsers.headers.infer.guesses import Words, split_header
from pqparsers.headers.patterns import UNIT_WORDS
from pqparsers.headers.vocabulary import CLAUSE_WORDS, LETTER, NUMBER, ORDINAL, Word
from pqparsers.model.channels import TO_NEUTRAL, Phase

_SPELT_PHASE = re.compile(
    r"(?<![a-z])(?:[uv]?l|(?:ph|f)ase?)[ _-]?([123abc])(?![a-z])|([123abc])相"
)
_SHORTEST_SURE_WORD, _SHORTEST_SURE_PART = 3, 4


@dataclass(frozen=True)
class HeaderFacts:
    """A header with its words, and its unit as spelt in `UNIT_WORDS`."""

    text: str
    words: Words
    unit: str

    @cached_property
    def meanings(self) -> set[str]:
        """The meanings of all its words."""
        return {word.meaning for word in self.words}

    @cached_property
    def sure(self) -> set[str]:
        """The meanings that are no chance. A few letters inside a foreign word may spell one."""
        following = (*(word.glue for word in self.words[1:]), " ")
        return {
            word.meaning
            for word, glue in zip(self.words, following, strict=False)
            if self.is_clear
            or not word.text.isascii()
            or len(word.text)
            >= (_SHORTEST_SURE_WORD if word.glue and glue else _SHORTEST_SURE_PART)
        }

    @property
    def is_clear(self) -> bool:
        """Whether the vocabulary knows every word, and none is a part of a name."""
        return self.meanings.isdisjoint(NAMING)

    @property
    def base(self) -> str:
        """The unit without a prefix, such as "V" for kV. It is empty without a known unit."""
        return UNIT_WORDS.get(self.unit, ("",))[0]

    @cached_property
    def symbols(self) -> set[str]:
        """Its single letters, such as "u" and "l"."""
        return {word.text for word in self.words if word.meaning == LETTER}

    @property
    def mentions_voltage(self) -> bool:
        """Whether a word, a symbol or the unit is the voltage's."""
        return "voltage" in self.meanings or self.base == "V" or bool(self.symbols & {"u", "v"})

    @property
    def is_of_current(self) -> bool:
        """Whether it surely names the current, and not the voltage."""
        has_symbol = self.is_clear and ("i" in self.symbols or self.base == "A")
        return ("current" in self.sure or has_symbol) and not self.mentions_voltage

    @property
    def is_a_supply_share(self) -> bool:
        """Whether it is in percent and mentions the voltage, a sequence or a harmonic."""
        names_part = self.mentions_voltage or self.meanings & {"negative", "zero", "harmonic"}
        return self.base.startswith("%") and bool(names_part)

    @property
    def may_be_of_the_supply(self) -> bool:
        """Whether it names something that a clause limits, whatever else it says."""
        names_phase_voltage = "voltage" in self.meanings and self.spelt_phase
        is_frequency = self.base == "Hz" or ("frequency" in self.meanings and not self.base)
        names_clause = self.meanings & CLAUSE_WORDS
        return bool(names_clause or names_phase_voltage or is_frequency or self.is_a_supply_share)

    @property
    def spelt_phase(self) -> Phase | None:
        """The one phase that it spells out, as in "L2" or "phase B". A bare number is none."""
        found = {"".join(groups) for groups in _SPELT_PHASE.findall(self.text.lower())}
        return TO_NEUTRAL["123abc".index(found.pop()) % 3] if len(found) == 1 else None

    @property
    def names_an_order(self) -> bool:
        """Whether a number stands beside a word for a harmonic, as in "H5" or "5th harmonic"."""
        kept = [word for word in self.words if word.meaning != "parity"]
        return any(
            (_means_harmonic(first) and second.meaning in (NUMBER, ORDINAL))
            or (first.meaning in (NUMBER, ORDINAL) and first.glue and _means_harmonic(second))
            for first, second in pairwise(kept)
        )


def read_header(header: str, unit: str = "") -> HeaderFacts:
    """Return what a header shows. `unit` is one that is already known, as from a row of units."""
    words, own_unit, _ = split_header(header)
    return HeaderFacts(header, words, unit or own_unit)


def _means_harmonic(word: Word) -> bool:
    return word.meaning == "harmonic" or word[:2] == (LETTER, "h")
