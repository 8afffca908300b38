"""The workbook's sheet of a site's intervals that lie beyond a limit."""

from collections.abc import Iterator

import numpy as np

from pqsurvey.common.times import instant
from pqsurvey.report.cells import capital
from pqsurvey.report.content import Row, Table
from pqsurvey.report.facts import SiteFacts
from pqsurvey.results.joined_weeks import JoinedWeeks, as_measured
from pqsurvey.standards.clauses import POSITION
from pqsurvey.standards.wording import clause_name

_MOST_ROWS = 20_000
"""A year of breaches on many orders would make a sheet that is slow to write and to open."""
_COLUMNS = {"time": "Time", "name": "Clause", "phase": "Phase", "value": "Value"}
_COLUMNS |= {"limit": "Limit", "unit": "Unit", "source": "Channel"}
_NOTE = (
    "Each value that counted towards a verdict and lies beyond its limit, also in weeks that "
    "passed. The time is the start of the interval. A Plt stands on the last interval of its two "
    "hours."
)


def exceedance_table(facts: SiteFacts) -> Table:
    """Return the table, which the page leaves to the workbook."""
    series = [
        one
        for clause in sorted(facts.exceeded_clauses, key=POSITION.__getitem__)
        for _, one in sorted(facts.assessed[clause].items(), key=lambda pair: pair[0] or "")
    ]
    times_s = np.sort(np.concatenate([[], *(one.time_s[one.exceeds] for one in series)]))
    note, after_s = _NOTE, -np.inf
    if len(times_s) > _MOST_ROWS:
        after_s = times_s[-_MOST_ROWS - 1]
        note += (
            f" Only the latest are listed, of {len(times_s):,}. To get all, run: pqsurvey sql "
            '"FROM assessed_values WHERE exceeds" --format csv'
        )
    rows = [row for one in series for row in _rows(facts, one, after_s)]
    return Table("Exceeding intervals", _COLUMNS, rows, note, most_rows=0)


def _rows(facts: SiteFacts, series: JoinedWeeks, after_s: float) -> Iterator[Row]:
    week, clock = series.latest, facts.clock
    clause, limit = week.clause, week.limit.loosest
    chosen = series.exceeds & ~series.is_repeat & (series.time_s > after_s)
    values = series.values[chosen]
    limits = np.where(values < 0, -limit.limit_below, limit.limit)
    unit = "% of demand" if clause.is_of_current else clause.unit
    if clause.is_band:
        values, limits = (
            as_measured(one, clause, week.nominal).round(6) for one in (values, limits)
        )
        unit = clause.quantity.stored_unit
    name = capital(clause_name(clause.name))
    shared: Row = {"name": name, "phase": week.phase, "unit": unit, "digits": 4}
    columns = series.time_s[chosen], values, limits, series.sources[chosen]
    for time_s, value, edge, source in zip(*(one.tolist() for one in columns), strict=True):
        time = instant(time_s).astimezone(clock)
        yield shared | {"time": time, "value": value, "limit": edge, "source": source}
