"""Voltage and frequency verdicts in volts and hertz. Their rows hold % from nominal."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from pqsurvey.standards.clauses import clause_of
from pqsurvey.standards.wording import amount, duration

Row = Mapping[str, Any]
"""A row of the view `verdict_details`."""

_DIGITS = 4
_WHOLE_WEEK_SHARE = 0.95


def is_band(row: Row) -> bool:
    """Return whether the row's clause limits a deviation from nominal."""
    return clause_of(row["clause"]).is_band


def unit_of(row: Row) -> str:
    """Return the unit in which a band's levels are shown: V, kV or Hz."""
    if clause_of(row["clause"]).stem == "frequency":
        return "Hz"
    return "kV" if row["nominal"] > 1000 else "V"


def level_at(row: Row, percent: float) -> float:
    """Return the level at a deviation from nominal, in `unit_of(row)`."""
    nominal = row["nominal"] / 1000 if unit_of(row) == "kV" else row["nominal"]
    return float(round(nominal * (1 + percent / 100), 6))


def level_text(row: Row, percent: float, limit_pct: float | None = None) -> str:
    """Write the level at a deviation, with enough digits to tell it from the limit."""
    limit = None if limit_pct is None else level_at(row, limit_pct)
    return amount(level_at(row, percent), unit_of(row), limit, _DIGITS)


def value_and_limit(row: Row) -> tuple[str, str]:
    """Write any clause's value and limit: "7.25 %" and "6 %", or "204.4 V" and "207 V"."""
    if not is_band(row):
        limit = amount(row["limit"], row["unit"], digits=_DIGITS)
        return amount(row["value"], row["unit"], row["limit"]), limit
    value, limit = ((-1 if row["is_below"] else 1) * row[key] for key in ("value", "limit"))
    return level_text(row, value, limit), level_text(row, limit)


def excursion(row: Row) -> str:
    """Return a text such as "below 207 V for 7.1 % of the week, down to 194.3 V"."""
    sides = (
        ("below", -row["limit_below"], row["n_below"], "down to", row["lowest"]),
        ("above", row["limit_above"], row["n_above"], "up to", row["highest"]),
    )
    text = ", and ".join(
        f"{side} {level_text(row, limit)} for {_time_of(count, row)}, "
        f"{reach} {level_text(row, extreme, limit)}"
        for side, limit, count, reach, extreme in sides
        if count
    )
    return f"{text} (partly scaled from the voltages that stand in)" if row["is_rescaled"] else text


def excursion_sentences(failed: Iterable[Row]) -> Iterator[str]:
    """Yield a sentence for the voltage and one for the frequency, from the first failed clause."""
    said = set()
    for row in sorted(filter(is_band, failed), key=lambda row: row["position"]):
        quantity = clause_of(row["clause"]).stem
        if quantity not in said and not row["is_yearly"]:
            said.add(quantity)
            start = "In the worst week, the" if row["n_weeks_failed"] > 1 else "The"
            place = f" on {row['phase']}" if row["phase"] else ""
            yield f"{start} {quantity}{place} was {excursion(row)}."


def _time_of(count: int, row: Row) -> str:
    if row["percentile"] == 100 or row["is_yearly"]:
        return duration(count * row["step_s"])
    share, allowed = 100 * count / row["n_valid"], round(100 - row["percentile"], 9)
    is_whole = row["n_valid"] >= _WHOLE_WEEK_SHARE * row["n_expected"]
    text = amount(share, "%", 100 if share > 99 else allowed, 2 if share < 10 else 3)
    return f"{text} of the {'week' if is_whole else 'time assessed'}"
