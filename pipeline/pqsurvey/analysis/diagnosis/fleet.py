"""The share of sites that comply, week by week, and the sites that drift toward a limit."""

from collections import defaultdict
from collections.abc import Collection

import numpy as np
import pyarrow as pa

from pqsurvey.analysis.diagnosis.drift import Drift, Weekly, drift_of
from pqsurvey.analysis.queries import sql_text
from pqsurvey.results.cache import Connection, rows_of

_DRIFTS = pa.schema(
    dict.fromkeys(("site", "clause", "trend"), pa.string())
    | {"n_weeks": pa.int64()}
    | dict.fromkeys(("level_pct", "rise_pct_a_year", "weeks_to_limit"), pa.float64())
    | {"explanation": pa.string()}
)


def weekly_compliance(database: Connection) -> pa.Table:
    """Return for each week the share of the sites that passed.

    A site that neither passed nor failed does not count in that share.
    """
    database.execute(sql_text("fleet"))
    return database.sql("FROM fleet_compliance").to_arrow_table()


def drifting_sites(database: Connection, sites: Collection[str]) -> pa.Table:
    """Return those of `sites` that drift toward a limit, the soonest first.

    All sites in `database` are used to tell a drift from a season.
    """
    database.execute(sql_text("fleet"))
    fleets: dict[tuple[str, str], dict[str, Weekly]] = defaultdict(dict)
    for row in rows_of(database, "FROM fleet_levels"):
        weekly = Weekly(np.array(row["weeks"]), np.array(row["pcts"]))
        fleets[row["standard"], row["clause"]][row["site"]] = weekly
    rows = []
    for (_, clause), fleet in fleets.items():
        for site in fleet.keys() & set(sites):
            others = (weekly for name, weekly in fleet.items() if name != site)
            if drift := drift_of(fleet[site], others):
                rows.append(
                    {"site": site, "clause": clause}
                    | drift._asdict()
                    | {"n_weeks": len(fleet[site].weeks), "weeks_to_limit": drift.weeks_to_limit}
                    | {"explanation": _explanation(drift)}
                )
    rows.sort(key=lambda row: (row["trend"], row["weeks_to_limit"], row["site"], row["clause"]))
    return pa.Table.from_pylist(rows, _DRIFTS)


def _explanation(drift: Drift) -> str:
    if drift.trend == "drift":
        evidence = (
            f"It is {drift.rise_pct_a_year:.0f} % of the limit higher than in the same weeks a "
            "year before."
        )
    else:
        evidence = "It has risen steadily, but only another year can rule out a season."
    if drift.weeks_to_limit < 1:
        return f"{evidence} Its high weeks have reached the limit."
    return f"{evidence} At this rate it meets the limit in about {drift.weeks_to_limit:.0f} weeks."
