"""A site's clauses against their limits, and its harmonic spectra."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby

from pqsurvey.report.cells import SIGNS, VERDICT_COLUMNS, against_limit, capital, family_name
from pqsurvey.report.content import Row, Section, Table
from pqsurvey.report.facts import SiteFacts
from pqsurvey.report.svg.result_charts import MOST_CLAUSES_DRAWN, clause_chart, spectrum_chart
from pqsurvey.standards.clauses import clause_of
from pqsurvey.standards.wording import NOT_FOUND, clause_list

_FEWEST_ORDERS, _MOST_ORDERS = 3, 7
# About ten weeks. Writing a year's to the workbook would take longer than all else.
_MOST_VERDICTS = 1000


def clause_section(facts: SiteFacts) -> Section:
    """Return the section with each clause's worst week against its limit."""
    verdicts, clauses = facts.rows["verdicts"], list(_clauses(facts))
    columns = {"week_start": "Week from", "clause": "Clause", "phase": "Phase"} | VERDICT_COLUMNS
    every = verdicts if len(verdicts) <= _MOST_VERDICTS else []
    return Section(
        "Clauses against their limits",
        figures=[clause_chart(list(_folded(clauses, _all_fit(clauses))))],
        tables=[
            Table("Worst of each clause", columns, clauses, most_rows=0),
            Table("Verdicts", columns, every, most_rows=0),
        ],
    )


def spectrum_sections(facts: SiteFacts) -> Iterator[Section]:
    """Orders that the chart of clauses had no room for are in a table here."""
    charts = [spectrum_chart(facts.rows["verdicts"], quantity) for quantity in ("h", "i")]
    if drawn := [chart for chart in charts if chart]:
        clauses = list(_clauses(facts))
        yield Section(
            "Harmonic spectrum", "", [] if _all_fit(clauses) else [_orders(clauses)], drawn
        )


def _all_fit(clauses: Sequence[Row]) -> bool:
    return sum(row["verdict"] != "not_measured" for row in clauses) <= MOST_CLAUSES_DRAWN


def _clauses(facts: SiteFacts) -> Iterator[Row]:
    """A row for every clause, also where there is no value."""
    worst = {row["clause"]: row for row in facts.rows["worst"]}
    lacking = {one.clause: one.reason for one in facts.summary.not_assessed}
    in_doubt = {row["clause"] for row in facts.rows["verdicts"] if row["doubt"]}
    in_order = sorted({(row["position"], row["clause"]) for row in facts.rows["verdicts"]})
    for _, clause in in_order:
        reason, found = lacking.get(clause, ""), worst.get(clause)
        # A sound phase, or week, must not speak for one that is in doubt.
        if clause in in_doubt and (found is None or found["verdict"] != "fail"):
            yield {"clause": clause, "verdict": "insufficient", "note": "in doubt"}
        else:
            verdict = "not_measured" if reason in ("not measured", NOT_FOUND) else "insufficient"
            lack = {"verdict": verdict, "note": reason, "is_not_found": reason == NOT_FOUND}
            yield found or {"clause": clause, **lack}


def _folded(clauses: Sequence[Row], all_fit: bool) -> Iterator[Row]:
    """Of each run of orders, those with a value or the worst few. The others share a row."""
    for family, run in groupby(clauses, key=lambda row: family_name(row["clause"])):
        rows = list(run)
        if family is None:
            yield from rows
            continue
        valued = sorted((row for row in rows if row.get("value") is not None), key=_worst_first)
        n_failed = sum(row["verdict"] == "fail" for row in valued)
        shown = valued if all_fit else valued[: min(max(n_failed, _FEWEST_ORDERS), _MOST_ORDERS)]
        yield from sorted(shown, key=lambda row: row["position"])
        others: dict[str, list[Row]] = defaultdict(list)
        for row in [*valued[len(shown) :], *(row for row in rows if row.get("value") is None)]:
            others[row["verdict"]].append(row)
        for first, *rest in others.values():
            names = clause_list(clause_of(row["clause"]).base for row in (first, *rest))
            count = f"{len(rest) + 1} {'more' if shown else 'orders'}"
            label = f"{family}, {count if ',' in names else names}"
            yield first | {"label": label} if rest else first


def _worst_first(row: Row) -> tuple[bool, float]:
    return row["verdict"] != "fail", -row["share_of_limit"]


def _orders(clauses: Sequence[Row]) -> Table:
    columns, rows = {"order": "Order"}, dict[int, Row]()
    for row in clauses:
        order, family = clause_of(row["clause"]).order, family_name(row["clause"])
        if order and family and row["verdict"] != "not_measured":
            columns.setdefault(family, capital(family))
            if "percentile" in row and not row["clause"].endswith("_mean"):
                columns[family] = f"{capital(family)} ({row['percentile']:g} %)"
            found = row["note"] if row.get("value") is None else against_limit(row)
            text = f"{SIGNS[row['verdict']]} {found} {row.get('phase') or ''}".rstrip()
            rows.setdefault(order, {"order": order})[family] = text
    note = "The worst week and phase. ✓ pass · ✕ fail · ≈ indicative · ? insufficient."
    return Table("Each order", columns, [rows[order] for order in sorted(rows)], note)
