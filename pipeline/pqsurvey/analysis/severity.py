"""How severe a site's events are: SARFI, the ITIC curve, and rates a year.

As in IEEE 1564, SARFI counts the dips and interruptions that last a minute at most.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pqsurvey.common.arrays import Floats
from pqsurvey.common.times import DAY_S, Period, joined, overlap_s
from pqsurvey.results.cache import Connection, rows_of
from pqsurvey.results.workspace import Workspace
from pqsurvey.store.ledger import recorded_spans

ITIC_LOWER = ((0.02, 0.0), (0.02, 70.0), (0.5, 70.0), (0.5, 80.0), (10.0, 80.0), (10.0, 90.0))
ITIC_UPPER = ((0.001, 200.0), (0.003, 140.0), (0.003, 120.0), (0.5, 120.0), (0.5, 110.0))
"""The corners of the curve, in seconds and % of nominal. After the last it runs level."""

SARFI = {"sarfi_90": "SARFI-90", "sarfi_70": "SARFI-70", "sarfi_itic": "SARFI-ITIC"}
LONGEST_SARFI_S = 60
YEAR_DAYS = 365.25

_LISTED_WEEKS = """
    SELECT site, list([epoch(week_start)::BIGINT, epoch(week_end)::BIGINT]) AS weeks
    FROM weeks WHERE has_event_list GROUP BY site
"""


def itic_pct(corners: tuple[tuple[float, float], ...], duration_s: ArrayLike) -> Floats:
    """Return the ITIC curve's voltage in % of nominal at each duration in seconds.

    A duration that falls exactly on a step gets the more tolerant side of the step.
    """
    seconds, levels = np.array(corners).T
    just_before = np.maximum(np.asarray(duration_s, dtype=np.float64) - 1e-9, seconds[0] / 2)
    return np.asarray(np.interp(np.log(just_before), np.log(seconds), levels)).round(3)


def severity_table(
    workspace: Workspace, database: Connection, events: pd.DataFrame
) -> pd.DataFrame:
    """Return each site's event counts and SARFI (IEEE 1564), with the most severe site first.

    `events` must hold each event once. The time observed is the time recorded in the weeks that an
    event list reaches into. Events outside those weeks are counted, but are left out of the rates a
    year.
    """
    listed = {
        row["site"]: joined([(start, end) for start, end in row["weeks"]])
        for row in rows_of(database, _LISTED_WEEKS)
    }
    marks = _marks(events)
    in_listed_week = np.zeros(len(events), dtype=bool)
    time_s = ((events["time"] - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(seconds=1)).to_numpy()
    for site, places in events.groupby("site").indices.items():
        edges = np.array(listed.get(site, [])).ravel()
        in_listed_week[places] = edges.searchsorted(time_s[places], "right") % 2 == 1
    sites = pd.Index(sorted({*listed, *events["site"]}), name="site", dtype="string")
    table, observed = (
        some.groupby(events["site"]).sum().reindex(sites, fill_value=0).astype("int64")
        for some in (marks, marks.mul(in_listed_week, axis=0))
    )
    days = [_days_recorded(workspace, site, listed.get(site, [])) for site in sites]
    table["days_observed"] = np.array(days, dtype=np.float64)
    years = table["days_observed"].where(table["days_observed"] > 0) / YEAR_DAYS
    for name in SARFI:
        table[f"{name}_per_year"] = observed[name] / years
    order = [f"{name}_per_year" for name in reversed(SARFI)]
    return table.sort_values(order, ascending=False, kind="stable").reset_index()


def _marks(events: pd.DataFrame) -> pd.DataFrame:
    """Return whether each event counts towards each column of the severity table."""
    kind, seconds = events["kind"], events["duration_s"]
    level = events["magnitude_pct"].mask(kind == "interruption", 0.0)
    is_low = kind.isin(["dip", "interruption"])
    counts = is_low & (seconds <= LONGEST_SARFI_S)
    return pd.DataFrame(
        {
            "n_dips": kind == "dip",
            "n_swells": kind == "swell",
            "n_interruptions": kind == "interruption",
            "sarfi_90": counts,
            "sarfi_70": counts & (level < 70),
            "sarfi_itic": counts & (level < itic_pct(ITIC_LOWER, seconds)),
            "n_above_itic": (kind == "swell") & (level > itic_pct(ITIC_UPPER, seconds)),
            "n_over_60_s": is_low & ~counts,
            "n_unknown_depth": counts & level.isna(),
        }
    )


def _days_recorded(workspace: Workspace, site: str, weeks: list[Period]) -> float:
    if not weeks or site in workspace.updater.errors:
        return 0.0
    spans = recorded_spans(workspace.ledgers([workspace.register[site]])[site])
    return sum(overlap_s(span, week) for span in spans for week in weeks) / DAY_S
