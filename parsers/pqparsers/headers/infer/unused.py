"""Whether the header of a column that is not read shows that no clause needs it.

Its words or its unit must show that positively. Otherwise the column is not understood.
"""

import re
from collections.abc import Collection

from pqparsers.headers.column_layout import NOT_UNDERSTOOD, Guess, LeftOut, not_needed
from pqparsers.headers.infer.header_facts import HeaderFacts, read_header
from pqparsers.headers.infer.hints import find_hint
from pqparsers.headers.patterns import UNIT_WORDS
from pqparsers.headers.vocabulary import CLAUSE_WORDS
from pqparsers.model.channels import LINE_TO_LINE, TO_NEUTRAL, Channel

_OTHER_UNIT = re.compile(
    r"(?<![\dNn])[°º˚] ?[CF]?(?!\w)|[℃℉€$£Ω]|% ?r\.?[hf]\b|\bm/s\b|\bW/m|\bHz/s\b"
    r"|(?<![^\W_])(?i:[kmg]?(?:wh|varh|vah)|hpa|kpa|mbar|dbm|rpm|lux|ohms?)(?![^\W_])"
    r"|[(\[](?:(?i:deg ?[cf]?|grad|rad|bar|db|ms)|s)[)\]]"
)
_SUBJECTS = {
    "surroundings": "it describes the surroundings or the meter, such as a temperature",
    "tariff": "it is a tariff or a price",
    "plant_state": "it describes the plant, such as its loading or its tap position",
    "energy": "it is an energy",
    "direct_current": "it is of a battery or of a DC string",
}
_POWER_UNITS = ("W", "var", "VA")
_OF_A_CURRENT = "it is a current that no clause needs"


def explain_unused(header: str, guess: Guess | None, why: LeftOut = NOT_UNDERSTOOD) -> LeftOut:
    """Return why no clause needs a column, or else `why` with a hint of what it may hold.

    `guess` is what the vocabulary made of it among its table's headers.
    """
    facts = read_header(header, guess.unit if guess else "")
    if reason := _why_not_needed(facts) or _why_no_clause_judges(guess):
        return not_needed(reason)
    hint = find_hint(facts, guess)
    if hint.quantities == ("current_unbalance",):
        return not_needed(_OF_A_CURRENT)
    if why == NOT_UNDERSTOOD and guess and not guess.unknown:
        why = LeftOut("its header does not say enough")
    is_plain = guess and guess.is_sure and hint.quantities
    return why._replace(hint=hint, channel=guess.channel if guess and is_plain else None)


def why_superfluous(channel: Channel, given: Collection[Channel]) -> str | None:
    """Return why a column for `channel` adds nothing to the channels that are `given`, or None."""
    if channel.quantity == "zero_unbalance" and Channel("unbalance") not in given:
        return None  # Of two such columns, one is more likely the negative sequence.
    if channel in given:
        return "another column gives the same channel"
    for phases in () if channel.phase else (TO_NEUTRAL, LINE_TO_LINE):
        if all(channel._replace(phase=phase) in given for phase in phases):
            return "other columns give each phase"
    return None


def _why_not_needed(facts: HeaderFacts) -> str | None:
    if aspect := _other_aspect(facts):
        return aspect
    if facts.is_of_current and not facts.meanings & (CLAUSE_WORDS - {"unbalance"}):
        return _OF_A_CURRENT
    # A harmonic has a power, an angle and an impedance, but a THD or a Plt has none.
    if facts.meanings & (CLAUSE_WORDS - {"harmonic"}):
        return None
    if _OTHER_UNIT.search(facts.text) and not (facts.is_a_supply_share or facts.base == "Hz"):
        return "no clause has its unit"
    if facts.base in _POWER_UNITS:
        return "it is a power or a power factor"
    # "Wind farm U2/U1" and "PV voltage L1" name their site, and not their quantity.
    if facts.may_be_of_the_supply:
        return _why_positive_sequence(facts)
    subject = next((why for meaning, why in _SUBJECTS.items() if meaning in facts.sure), None)
    if subject or _names_power(facts):
        return subject or "it is a power or a power factor"
    return _why_positive_sequence(facts)


def _other_aspect(facts: HeaderFacts) -> str | None:
    """Return what a header names about a voltage or a harmonic that is not its size.

    "Voltage angle L1" and "Peak voltage L1" do so. "Degree of unbalance" does not.
    """
    sure, clauses = facts.sure, facts.meanings & CLAUSE_WORDS
    is_beyond_doubt = facts.is_clear or not facts.may_be_of_the_supply
    has_no_unit = not facts.base.startswith(("%", "V", "Hz"))
    if "angle" in sure and has_no_unit and clauses <= {"harmonic"}:
        return "it is an angle or its cosine"
    if "shape" in sure and is_beyond_doubt and not clauses:
        return "it describes the waveform, such as its peak"
    if "count" in sure and is_beyond_doubt and (has_no_unit or not clauses):
        return "it counts or describes events"
    allowed = {"harmonic", "flicker", "thd"} if facts.is_clear else {"harmonic"}
    # The odd orders alone are a part of the THD, but "odd harmonic 5" is the 5th.
    parities = [word for word in facts.words if word.meaning == "parity"]
    is_a_part = len(parities) == 1 and facts.is_clear and not facts.names_an_order
    if ("other_distortion" in sure or is_a_part) and clauses <= allowed:
        return "it is a kind of distortion that no clause limits"
    return None


def _names_power(facts: HeaderFacts) -> bool:
    """A bare "power" in percent is more often a part of a name, as in "Power supply"."""
    if "voltage" in facts.meanings:
        return False
    words = {"power_factor"} if facts.base == "%" else {"power", "power_factor", "reactive"}
    units = {UNIT_WORDS.get(word.text, ("",))[0] for word in facts.words[1:]}
    is_clear_power = facts.is_clear and "power" in facts.meanings
    return bool(facts.sure & words or units & {*_POWER_UNITS} or is_clear_power)


def _why_positive_sequence(facts: HeaderFacts) -> str | None:
    is_alone = facts.is_clear and not facts.meanings & {"negative", "zero"}
    is_a_ratio = facts.base == "%" and "/" in facts.text
    is_positive = "positive" in facts.meanings and is_alone and not is_a_ratio
    return "it is the positive sequence" if is_positive else None


def _why_no_clause_judges(guess: Guess | None) -> str | None:
    """The neutral's voltage is left to its values, because "Un" may be the nominal or a phase."""
    if not guess or guess.unknown:
        return None
    channel, quantity = guess.channel, guess.channel.definition
    if not (quantity.clause or quantity.is_total_distortion):
        return f"no clause needs the {quantity.label}"
    if channel.order == 1:
        return "no clause judges the fundamental"
    if channel.phase == "N" and channel.quantity != "voltage":
        return "it is of the neutral"
    return None
