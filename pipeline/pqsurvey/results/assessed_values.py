"""The SQL table `assessed_values`, which lists the values behind every verdict.

It would be as large as the measurements, so it is not stored. It is made when a query asks for
it, by the same code that made the verdicts.
"""

from collections import defaultdict
from collections.abc import Collection
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pqsurvey.common.times import Period
from pqsurvey.compliance.assess import read_assessed_series
from pqsurvey.compliance.screening.site_week import StoredWeeks
from pqsurvey.compliance.series.assessed_series import AssessedSeries
from pqsurvey.compliance.sql.arrow_rows import table_of, values_table
from pqsurvey.results.cache import Connection, sql_file
from pqsurvey.results.refresh import SECONDS_A_WEEK, explaining_damage
from pqsurvey.results.workspace import Workspace
from pqsurvey.standards.clauses import POSITION

_WEEKS_IN_A_TASK = 8
_TASKS_AT_A_TIME = 16
"""The workers' results wait in memory until they are inserted."""


class _Task(NamedTuple):
    stored: StoredWeeks
    clauses: Collection[str]


class _Label(NamedTuple):
    """What the rows of one series have in common."""

    check_id: int
    site: str
    start_s: int
    position: int
    clause: str
    phase: str | None
    unit: str
    sources: tuple[str, ...]


def add_assessed_values(workspace: Workspace, database: Connection, verdicts: str) -> None:
    """Give a connection the table `assessed_values`, with at least the rows of some verdicts.

    `verdicts` is a query that gives their `site`, `week_start` and `clause`.
    """
    database.execute(sql_file("assessed_values"))
    tasks, n_checks = iter(_list_tasks(workspace, database, verdicts)), 0
    while portion := list(islice(tasks, _TASKS_AT_A_TIME)):
        estimate_s = SECONDS_A_WEEK * sum(len(task.stored.weeks) for task in portion)
        for found in workspace.workers.map(_read_rows, portion, "Listing values", estimate_s):
            for name, table in found.items():
                database.register("new_rows", table)
                database.execute(
                    f"INSERT INTO {name} BY NAME "
                    f"SELECT * REPLACE (check_id + {n_checks} AS check_id) FROM new_rows"
                )
            n_checks += found["assessed_labels"].num_rows if found else 0


def _list_tasks(workspace: Workspace, database: Connection, verdicts: str) -> list[_Task]:
    query = f"""
        SELECT site, epoch(week_start)::BIGINT, epoch(week_end)::BIGINT, list(DISTINCT clause)
        FROM ({verdicts}) JOIN weeks USING (site, week_start)
        GROUP BY ALL ORDER BY ALL
    """
    clauses: dict[str, dict[Period, list[str]]] = defaultdict(dict)
    for site, start_s, end_s, names in database.sql(query).fetchall():
        clauses[site][start_s, end_s] = names
    tasks = []
    for site, by_week in clauses.items():
        weeks = list(by_week)
        for first in range(0, len(weeks), _WEEKS_IN_A_TASK):
            some = weeks[first : first + _WEEKS_IN_A_TASK]
            wanted = {name for week in some for name in by_week[week]}
            tasks.append(_Task(workspace.stored_weeks(site, some), wanted))
    return tasks


def _read_rows(task: _Task) -> dict[str, pa.Table]:
    with explaining_damage():
        series = list(read_assessed_series(task.stored, task.clauses))
    if not series:
        return {}
    rows = values_table(dict(enumerate(series)))
    for name in ("time_s", "exceeds", "source_ids"):
        rows = rows.append_column(
            name, pa.array(np.concatenate([getattr(s, name) for s in series]))
        )
    labels = table_of([_label(check_id, one) for check_id, one in enumerate(series)])
    return {"assessed_labels": labels, "assessed_rows": rows}


def _label(check_id: int, series: AssessedSeries) -> _Label:
    name, unit = series.clause.name, series.clause.unit
    return _Label(
        check_id,
        series.site,
        series.week[0],
        POSITION[name],
        name,
        series.phase,
        unit,
        series.sources,
    )
