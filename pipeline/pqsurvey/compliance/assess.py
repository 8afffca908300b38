"""From stored measurements to verdicts, in four steps.

A verdict is given for each site, week, clause and phase. Most clauses say that 95 % of a week's
10-minute values must lie within a limit. Each step has a folder:

1. `supply/` finds the site's wiring and nominal voltage, and from them the limit of each clause.
2. `screening/` gives each interval a state. Interrupted, flagged and excluded intervals do not
   count, and an interval may be uncertain. The rules are in `screening/interval_rules.py`.
3. `series/` makes the values that each clause is judged on. Its result is an `AssessedSeries`
   (`series/assessed_series.py`), which users see as the SQL table `assessed_values`.
4. `sql/` lets DuckDB count the values beyond the limit (`sql/counts.sql`), and turn those counts
   into a verdict (`sql/rule.sql`). The 95 % rule itself is in these two files.

A doubt is a value, or a choice between values, that the data leave uncertain. Each value therefore
has a best case and a worst case, and a pass must hold in the worst case.
"""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import pyarrow as pa

from pqsurvey.common.times import Period
from pqsurvey.compliance.screening.events import SiteEvent
from pqsurvey.compliance.screening.site_week import StoredWeeks, read_events, screen_weeks
from pqsurvey.compliance.series.assessed_series import AssessedSeries
from pqsurvey.compliance.series.building import build_week
from pqsurvey.compliance.series.channel_values import list_channel_weeks
from pqsurvey.compliance.sql.judge import Judge
from pqsurvey.compliance.supply.limits import limits_at_site, without_limit
from pqsurvey.compliance.week_tables import WeekTables
from pqsurvey.standards.clauses import CLAUSES, clause_of


class BatchResult(NamedTuple):
    """The results of some site-weeks."""

    weeks: list[tuple[str, Period]]
    """The site and the week that each `week_id` in the tables stands for."""
    tables: dict[str, pa.Table]
    events: dict[str, list[SiteEvent]]


def assess_batch(batch: Sequence[StoredWeeks]) -> BatchResult:
    """Return the verdicts of some weeks of some sites. It raises OSError for a damaged store."""
    judge, other_tables = Judge(batch[0].rules), WeekTables()
    events = {stored.site: read_events(stored) for stored in batch}
    for stored in batch:
        limits = limits_at_site(stored.rules.standard, stored.supply, stored.rule_set_doubt)  # 1
        for week in screen_weeks(stored, limits, events[stored.site]):  # 2
            series = build_week(week, limits)  # 3
            week_id = judge.add_week(series, list_channel_weeks(week))  # 4
            other_tables.add_week(week_id, week, series)
            # The report says for each exclusion whether it changed a verdict.
            for exclusion, week_without in week.without_each_exclusion():
                judge.add_what_if(week_id, exclusion, build_week(week_without, limits))
    weeks = [(stored.site, week) for stored in batch for week in stored.weeks]
    if not weeks:
        return BatchResult([], {}, events)
    return BatchResult(weeks, judge.finish() | other_tables.finish(), events)


def read_assessed_series(stored: StoredWeeks, clauses: Collection[str]) -> Iterator[AssessedSeries]:
    """Yield the measured series of some clauses, exactly as their verdicts had them.

    The table `assessed_values`, the charts and the diagnosis all take their values from here.
    A clause that the site's rule set does not have gets a series without a limit.
    """
    limits = limits_at_site(stored.rules.standard, stored.supply, stored.rule_set_doubt)
    own = {limit.clause.name: limit for limit in limits}
    wanted = [
        own.get(name) or without_limit(clause_of(name)) for name in CLAUSES if name in clauses
    ]
    for week in screen_weeks(stored, limits, read_events(stored)):
        yield from (series.detached() for series in build_week(week, wanted) if series.sources)
