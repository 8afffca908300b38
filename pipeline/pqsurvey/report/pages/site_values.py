"""The lowest, 95 % and highest value of each quantity and phase at a site."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from pqsurvey.report.cells import capital
from pqsurvey.report.content import Row, Section, Table
from pqsurvey.report.facts import SiteFacts
from pqsurvey.results import bands
from pqsurvey.standards.clauses import clause_of
from pqsurvey.standards.wording import clause_name

_COLUMNS = {"name": "Quantity", "phase": "Phase", "minimum": "Lowest", "cp95": "95 %"}
_COLUMNS |= {"maximum": "Highest", "unit": "Unit"}
_LOADS = (
    ("current_a", "Current", "A", 1),
    ("active_power_w", "Active power", "kW", 1000),
    ("reactive_power_var", "Reactive power", "kvar", 1000),
)
_NOTE = (
    "Of the interval means that count towards the verdicts. 95 % of a week's values stay at or "
    "under its 95 % value. The highest week's is shown, from weeks with a verdict if any."
)


def values_section(facts: SiteFacts) -> Section:
    """Return the tables of values.

    The page has the orders that failed or came nearest, and the workbook has all.
    """
    assessed, channels = list(_assessed(facts.rows["verdicts"])), facts.rows["channels"]
    loads = [row for kind in _LOADS for row in _without_limit(channels, *kind)]
    if not any(row["clause"] == "voltage" for row in assessed):
        own = [row for row in channels if row["phase"] in facts.summary.phases]
        volts = _without_limit(own, "voltage_v", "Voltage", "V", 1)
        assessed[:0] = (row | {"clause": "voltage", "digits": 4} for row in volts)
    shown = [
        row
        for row in assessed
        if not clause_of(row["clause"]).order or row["clause"] in facts.notable_orders
    ]
    return Section(
        "Values by phase",
        tables=[
            Table("Values by phase", _COLUMNS, shown + loads, _NOTE),
            Table("All values by phase", _COLUMNS, assessed + loads, _NOTE, most_rows=0),
        ],
    )


def _assessed(verdicts: Sequence[Row]) -> Iterator[Row]:
    by_quantity: dict[tuple[str, str | None], list[Row]] = defaultdict(list)
    failed = {(row["week_start"], row["clause"]) for row in verdicts if row["verdict"] == "fail"}
    for row in sorted(verdicts, key=lambda row: (row["position"], row["phase"] or "")):
        if row["p95"] is not None:
            by_quantity[clause_of(row["clause"]).base, row["phase"]].append(row)
    for (name, phase), rows in by_quantity.items():
        values = _over_weeks(
            {"minimum": row["lowest"], "cp95": row["p95"], "maximum": row["highest"]}
            | {"covered": row["verdict"] != "insufficient" or (row["week_start"], name) in failed}
            for row in rows
        )
        first, names = rows[0], {"clause": name, "name": capital(clause_name(name)), "phase": phase}
        if bands.is_band(first):
            values |= {"limit": first["limit_above"], "minimum_limit": -first["limit_below"]}
            levels = {key: bands.level_at(first, percent) for key, percent in values.items()}
            yield names | levels | {"unit": bands.unit_of(first), "digits": 4}
        else:
            unit = "% of demand" if clause_of(name).is_of_current else first["unit"]
            yield names | values | {"unit": unit, "limit": first["limit"]}


def _without_limit(
    channels: Sequence[Row], quantity: str, name: str, unit: str, scale: int
) -> Iterator[Row]:
    """Yield the quantity's total, or else each of its phases."""
    weeks: dict[str | None, list[Row]] = defaultdict(list)
    for row in channels:
        if row["quantity"] == quantity:
            weeks[row["phase"]].append(row)
    for phase in [None] if None in weeks else sorted(weeks, key=str):
        values = {key: value / scale for key, value in _over_weeks(weeks[phase]).items()}
        yield values | {"name": name, "phase": phase or "Total", "unit": unit}


def _over_weeks(rows: Iterable[Row]) -> Row:
    weeks = list(rows)
    return {
        "minimum": min(week["minimum"] for week in weeks),
        "cp95": max((week["covered"], week["cp95"]) for week in weeks)[1],
        "maximum": max(week["maximum"] for week in weeks),
    }
