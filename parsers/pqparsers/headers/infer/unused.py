"""What the header of a column that is not read still shows.

Either its words or its unit positively show that no clause needs the column, or the column is not
understood. The second is the default.
"""

import re
from collections.abc import Collection

from pqparsers.headers.column_layout import NOT_UNDERSTOOD, Guess, LeftOut, not_needed
from pqparsers.headers.infer.grammar import NOT_MEASURED, OF_CURRENT, Habits, guess_header
from pqparsers.headers.infer.guesses import Words, split_header
from pqparsers.headers.patterns import UNIT_WORDS
from pqparsers.headers.vocabulary import LETTER, UNKNOWN_WORD
from pqparsers.model.channels import LINE_TO_LINE, TO_NEUTRAL, Channel
from pqparsers.model.column_use import Hint

_OTHER_UNIT = re.compile(
    r"(?<![\dNn])[°º˚] ?[CF]?(?!\w)|[℃℉€$£Ω]|% ?r\.?[hf]\b|\bm/s\b|\bW/m"
    r"|(?<![^\W_])(?i:[kmg]?(?:wh|varh|vah)|hpa|kpa|mbar|dbm|rpm|lux|ohms?)(?![^\W_])"
    r"|[(\[](?i:deg ?[cf]?|grad|rad|bar|db|s|ms)[)\]]"
)
_SUBJECTS = {
    "surroundings": "it describes the surroundings or the meter, such as a temperature",
    "energy": "it is an energy",
    "direct_current": "it is of a battery or of a DC string",
}
_ASPECTS = {
    "angle": "it is an angle or its cosine",
    "shape": "it describes the waveform, such as its peak",
    "other_distortion": "it is a kind of distortion that no clause limits",
    "count": "it counts or describes events",
}
_OF_A_CURRENT = "it is a current that no clause needs"
_OF_A_CLAUSE = {"thd", "tdd", "harmonic", "flicker", "pst", "plt", "unbalance"}
_EXPLICIT_PHASE = re.compile(r"(?<![a-z])(?:[uv]?l|(?:ph|f)ase?)[ _-]?[123abc](?![a-z])|相")


def explain_unused(header: str, guess: Guess | None, why: LeftOut = NOT_UNDERSTOOD) -> LeftOut:
    """Return why no clause needs a column, or else `why` with a hint of what it may hold.

    `guess` is what the vocabulary made of it among its table's headers.
    """
    words, unit, _ = split_header(header)
    unit = guess.unit if guess and guess.unit else unit
    if reason := _why_not_needed(header, words, unit) or _why_no_clause_judges(guess):
        return not_needed(reason)
    hint = _hint(header, words, unit, guess)
    if hint.quantities == ("current_unbalance",):
        return not_needed(_OF_A_CURRENT)
    channel = guess.channel if guess and guess.is_sure else None
    if why == NOT_UNDERSTOOD and guess and not guess.unknown:
        why = LeftOut("its header does not say enough")
    return why._replace(hint=hint, channel=channel)


def why_superfluous(channel: Channel, given: Collection[Channel]) -> str | None:
    """Return why a column for `channel` adds nothing to the channels that are `given`, or None."""
    if channel in given:
        return "another column gives the same channel"
    for phases in () if channel.phase else (TO_NEUTRAL, LINE_TO_LINE):
        if all(channel._replace(phase=phase) in given for phase in phases):
            return "other columns give each phase"
    return None


def _why_not_needed(header: str, words: Words, unit: str) -> str | None:
    has = {word.meaning for word in words}
    # Among unknown words, a known word of two letters may be chance.
    sure = {
        word.meaning
        for word in words
        if len(word.text) > 2 or not word.text.isascii() or UNKNOWN_WORD not in has
    }
    base = UNIT_WORDS.get(unit, ("",))[0]
    names_clause = bool(has & _OF_A_CLAUSE)
    names_supply = "frequency" in has or ("voltage" in has and _has_explicit_phase(header))
    if aspect := next((why for meaning, why in _ASPECTS.items() if meaning in sure), None):
        return aspect
    # "Wind farm THD" and "PV voltage L1" name their site, and not their quantity.
    subject = next((why for meaning, why in _SUBJECTS.items() if meaning in sure), None)
    if subject and not (names_clause or names_supply):
        return subject
    if _OTHER_UNIT.search(header) and not (names_clause and "%" in header):
        return "no clause has its unit"
    if base in ("W", "var", "VA") or _names_power(words, sure):
        return "it is a power or a power factor"
    if _is_of_current(words, base) and not has & (_OF_A_CLAUSE - {"unbalance"}):
        is_known = "current" in sure or UNKNOWN_WORD not in has
        return _OF_A_CURRENT if is_known else None
    if "positive" in sure and not has & {"negative", "zero", "unbalance"}:
        return "it is the positive sequence"
    return None


def _names_power(words: Words, sure: set[str]) -> bool:
    has = {word.meaning for word in words}
    if has & {"voltage", "frequency", *_OF_A_CLAUSE}:
        return False
    has_unit = any(UNIT_WORDS.get(w.text, ("",))[0] in ("W", "var", "VA") for w in words[1:])
    return bool(sure & {"power", "power_factor", "reactive"}) or has_unit


def _is_of_current(words: Words, base: str) -> bool:
    has, symbols = {w.meaning for w in words}, {w.text for w in words if w.meaning == LETTER}
    says_current = "current" in has or base == "A" or ("i" in symbols and UNKNOWN_WORD not in has)
    return says_current and not ("voltage" in has or base == "V" or symbols & {"u", "v"})


def _why_no_clause_judges(guess: Guess | None) -> str | None:
    if not guess or guess.unknown:
        return None
    channel, quantity = guess.channel, guess.channel.definition
    if not (quantity.clause or quantity.is_total_distortion):
        return f"no clause needs the {quantity.label}"
    if channel.phase == "N":
        return "it is of the neutral"
    if channel.statistic != "mean" or channel.order == 1:
        return "no clause judges an extreme or the fundamental"
    return None


def _hint(header: str, words: Words, unit: str, guess: Guess | None) -> Hint:
    has = {word.meaning for word in words}
    base, scale = UNIT_WORDS.get(unit, ("", 1.0))
    if base == "%nominal" and scale != 1:
        base, scale = "pu", 1.0
    base = "%" if base.startswith("%") else base if base in ("V", "A", "Hz", "pu") else ""
    plain = tuple(w for w in words if w.meaning not in (*NOT_MEASURED, "mean", "min", "max"))
    guess = guess or (guess_header(plain, unit, Habits()) if plain else None)
    is_clear = UNKNOWN_WORD not in has
    quantities = _named_quantities(has, guess, base, _is_of_current(words, base))
    if not quantities:
        return Hint(unit=base, scale=scale)
    # A number beside an unknown word may count devices, so it narrows nothing.
    knows_phase = guess and guess.names_phase and (is_clear or _has_explicit_phase(header))
    phase = guess.channel.phase if guess and knows_phase else None
    order = guess.channel.order if guess else None
    return Hint(quantities, phase, order, base, scale, "deviation" in has)


def _named_quantities(
    has: set[str], guess: Guess | None, base: str, is_of_current: bool
) -> tuple[str, ...]:
    """Return the quantities that the words allow, or none if they may mean anything."""
    if "tdd" in has:
        return ("tdd",)
    of_voltage: tuple[str, ...] = ()
    if has & {"pst", "plt", "flicker"}:
        return tuple(one for one in ("plt", "pst") if one in has) or ("plt", "pst")
    guessed = guess.channel.quantity if guess else ""
    if guess and guess.channel.order:
        of_voltage = ("voltage_harmonic",)
    elif has & {"thd", "harmonic"}:
        of_voltage = ("thd",) if "thd" in has else ("thd", "voltage_harmonic")
    elif has & {"unbalance", "negative", "zero"} or guessed.endswith("unbalance"):
        is_zero = "zero" in has or guessed == "zero_unbalance"
        of_voltage = ("zero_unbalance",) if is_zero else ("unbalance",)
    elif base == "A":
        return ("current_harmonic",)
    elif guessed in ("voltage", "frequency", "dc") and UNKNOWN_WORD not in has:
        # A voltage of a few percent may be any share of the voltage.
        is_share = guessed == "voltage" and base == "%" and "deviation" not in has
        return () if is_share else (guessed,)
    of_current = tuple(OF_CURRENT[one] for one in of_voltage if one in OF_CURRENT)
    if is_of_current or "current" in guessed:
        return of_current
    names_voltage = "voltage" in has or (guess and not guess.may_be_current)
    return of_voltage if names_voltage else (*of_voltage, *of_current)


def _has_explicit_phase(header: str) -> bool:
    return bool(_EXPLICIT_PHASE.search(header.lower()))
