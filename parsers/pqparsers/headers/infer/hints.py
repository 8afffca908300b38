"""Narrows what a column may hold by the part of its header that is understood.

A hint that is too narrow would hide a breach. So a stray letter or number narrows nothing.
"""

from pqparsers.headers.column_layout import Guess
from pqparsers.headers.infer.grammar import NOT_MEASURED, OF_CURRENT, Habits, guess_header
from pqparsers.headers.infer.header_facts import HeaderFacts
from pqparsers.headers.patterns import UNIT_WORDS
from pqparsers.headers.vocabulary import STATISTIC_WORDS
from pqparsers.model.column_use import Hint


def find_hint(facts: HeaderFacts, guess: Guess | None) -> Hint:
    """Return the hint for a header. `guess` is what the vocabulary made of it in its table."""
    unit, scale = _unit_of(facts)
    plain = tuple(w for w in facts.words if w.meaning not in {*NOT_MEASURED, *STATISTIC_WORDS})
    guess = guess or (guess_header(plain, facts.unit, Habits()) if plain else None)
    if guess and guess.channel.order == 1:
        guess = None  # It would name nothing that a clause limits.
    is_clear = facts.is_clear and not (guess and guess.unknown)
    order = guess.channel.order if guess and (is_clear or facts.names_an_order) else None
    phase = guess.channel.phase if guess and guess.names_phase else None
    quantities = _named_quantities(facts, guess, order, is_clear=is_clear)
    if not (quantities and is_clear):
        phase = facts.spelt_phase and (phase or facts.spelt_phase)
    is_deviation = bool(quantities) and "deviation" in facts.meanings
    return Hint(quantities, phase, order, unit, scale, is_deviation)


def _unit_of(facts: HeaderFacts) -> tuple[str, float]:
    base, scale = UNIT_WORDS.get(facts.unit, ("", 1.0))
    if base == "%nominal" and scale != 1:
        return "pu", 1.0
    if base.startswith("%"):
        return "%", scale
    return (base, scale) if base in ("V", "A", "Hz") else ("", 1.0)


def _named_quantities(
    facts: HeaderFacts, guess: Guess | None, order: int | None, *, is_clear: bool
) -> tuple[str, ...]:
    """Return the quantities that the words allow, or none if they may mean anything."""
    has, guessed = facts.meanings, guess.channel.quantity if guess else ""
    if "tdd" in has:
        return ("tdd",)
    if has & {"pst", "plt", "flicker"}:
        return tuple(one for one in ("plt", "pst") if one in has) or ("plt", "pst")
    if of_voltage := _shares_of_voltage(has, guessed, order, is_clear=is_clear):
        of_current = tuple(OF_CURRENT[one] for one in of_voltage if one in OF_CURRENT)
        if facts.is_of_current or ("current" in guessed and is_clear):
            return of_current
        is_voltage = "voltage" in has or (facts.mentions_voltage and "current" not in guessed)
        return of_voltage if is_voltage and "current" not in has else (*of_voltage, *of_current)
    if facts.base == "A":
        return ("current_harmonic",)
    # A voltage of a few percent may be any share of the voltage.
    is_share = guessed == "voltage" and facts.base.startswith("%") and "deviation" not in has
    return (
        (guessed,)
        if guessed in ("voltage", "frequency", "dc") and is_clear and not is_share
        else ()
    )


def _shares_of_voltage(
    has: set[str], guessed: str, order: int | None, *, is_clear: bool
) -> tuple[str, ...]:
    if order:
        return ("voltage_harmonic",)
    if has & {"thd", "harmonic"}:
        return ("thd",) if "thd" in has else ("thd", "voltage_harmonic")
    if "zero" in has and "negative" not in has:
        return ("zero_unbalance",)
    if guessed == "zero_unbalance":
        return ("zero_unbalance", "unbalance") if is_clear else ("unbalance", "zero_unbalance")
    return ("unbalance",) if has & {"unbalance", "negative"} or "unbalance" in guessed else ()
