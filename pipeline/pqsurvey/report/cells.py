"""How verdicts, numbers and times are written, in HTML and in the workbook alike."""

import math
import re
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from pqsurvey.report.content import Row, Table
from pqsurvey.results import bands
from pqsurvey.standards.clauses import clause_of
from pqsurvey.standards.wording import amount, clause_name

SIGNS = {"fail": "✕", "insufficient": "?", "not_measured": "–", "indicative": "≈", "pass": "✓"}
"""From the worst verdict to the best. The signs tell them apart without colour."""

VERDICT_COLUMNS = {
    "verdict": "Verdict",
    "value": "Value",
    "limit": "Limit",
    "unit": "Unit",
    "maximum": "Maximum",
    "n_expected": "Expected",
    "n_valid": "Valid",
    "n_excluded": "Left out",
    "n_exceeding": "Exceeding",
    "note": "Note",
}

_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Return the text with a space for each character that HTML or Excel cannot hold."""
    return _UNPRINTABLE.sub(" ", text)


def verdict_word(verdict: str) -> str:
    """Return a verdict as people read it, such as "Not measured"."""
    return verdict.replace("_", " ").capitalize()


def holds_verdicts(table: Table, key: str) -> bool:
    """Return whether the cells of a table's column are verdicts."""
    return key == "verdict" or (table.style == "grid" and key != "site")


def text_of(row: Row, key: str) -> str:
    """Return the text of one cell of a row."""
    return cell_text(row.get(key), *precision_of(row, key))


def precision_of(row: Row, key: str) -> tuple[float | None, int]:
    """Return the limit that a number may not be rounded across, and its digits."""
    return row.get(f"{key}_limit", row.get("limit")), row.get("digits", 3)


def capital(text: str) -> str:
    """Return the text with a capital first letter. A name such as h5 keeps its case."""
    return text if text[1:2].isdigit() else text[:1].upper() + text[1:]


def clause_label(row: Row) -> str:
    """Return a row's clause and phase, such as "5th harmonic L1"."""
    return f"{clause_name(row['clause'])} {row.get('phase') or ''}".rstrip()


def number(value: float, limit: float | None = None, digits: int = 3) -> str:
    """Write a number with `digits` digits, or more if those would put it on or across its limit."""
    if value == limit:
        return f"{value:.12g}"
    if abs(value) >= 1000 and limit is None:
        return f"{value:,.0f}"
    text = amount(value, "", limit, digits)
    return f"{Decimal(text):f}" if 1e-6 <= abs(value) < 1e-3 else text


def family_name(clause: str) -> str | None:
    """Return the name for all orders with this kind of limit, or None if the clause is no order."""
    stem, order, suffix = clause_of(clause)
    kind = "current" if stem == "i" else "voltage"
    return f"harmonic {kind}{suffix.replace('_', ' ')}s" if order else None


def against_limit(row: Row) -> str:
    """Return a text such as "0.973 % against 0.75 %". A dagger marks an unconfirmed limit."""
    value, limit = (text.replace(" ", "\xa0") for text in bands.value_and_limit(row))
    return f"{value} against {limit}{_dagger(row)}"


def described(row: Row) -> str:
    """Describe a verdict. For a failed band, say for how long and to which side it was left."""
    if row["verdict"] == "fail" and row["is_yearly"]:
        return f"{clause_label(row)} {row['year_note']}{_dagger(row)}"
    if row["verdict"] == "fail" and bands.is_band(row):
        return f"{clause_label(row)} {bands.excursion(row)}{_dagger(row)}"
    return f"{clause_label(row)}, {against_limit(row)}"


def _dagger(row: Row) -> str:
    return "\xa0†" if row["unconfirmed"] else ""


def rounded_down(percent: float) -> float:
    """Round down to one decimal, so that a share never looks higher than it is."""
    return math.floor(round(10 * percent, 6)) / 10


def cell_text(value: Any, limit: float | None = None, digits: int = 3) -> str:
    """Return the text of a cell's value."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, float):
        return number(value, limit, digits) if math.isfinite(value) else ""
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M}" + (f":{value:%S}" if value.second else "")
    return value.isoformat() if isinstance(value, date) else printable(str(value))
