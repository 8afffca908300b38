"""Finds the sites that were measured at the same time, since the load changes with the season."""

import numpy as np
import pandas as pd

from pqsurvey.common.arrays import Floats

LEAST_DAYS = 5


def common_period_weights(weeks: pd.DataFrame) -> Floats:
    """Return the share (0 to 1) of each week that lies in the sites' common period.

    `weeks` has the columns `site`, `week_start` and `week_end`. First the five days that the most
    sites recorded are found. If there is a choice, the latest five days are taken. The common
    period is all the time during which all of those sites were recording. The weeks of other sites
    get zero.
    """
    days = pd.DataFrame(
        {
            "site": weeks["site"],
            "start": _days(weeks["week_start"]),
            "end": _days(weeks["week_end"]),
        }
    )
    runs = _join_weeks(days)
    starts = np.unique(runs["start"])[::-1]
    # A run ends too early for a start if less than five days of it are left by then.
    counts = _count_recording_at(starts, runs["start"], runs["end"] - LEAST_DAYS + 1e-6)
    first = starts[counts.argmax()]
    group = runs["site"][(runs["start"] <= first) & (runs["end"] >= first + LEAST_DAYS - 1e-6)]
    runs = runs[runs["site"].isin(group)]
    edges = np.unique(runs[["start", "end"]])
    is_common = _count_recording_at(edges[:-1], runs["start"], runs["end"]) == len(group)
    elapsed = np.concatenate([[0], np.cumsum(np.where(is_common, np.diff(edges), 0))])
    within = np.interp(days["end"], edges, elapsed) - np.interp(days["start"], edges, elapsed)
    return np.where(days["site"].isin(group), within / (days["end"] - days["start"]), 0)


def _days(times: pd.Series) -> pd.Series:
    return (times - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(days=1)


def _join_weeks(days: pd.DataFrame) -> pd.DataFrame:
    """Return each site's runs of weeks that touch or overlap."""
    ordered = days.sort_values(["site", "start"])
    goes_on = ordered["start"] <= ordered.groupby("site")["end"].shift()
    return ordered.groupby((~goes_on).cumsum()).agg({"site": "first", "start": "min", "end": "max"})


def _count_recording_at(times: Floats, starts: pd.Series, ends: pd.Series) -> np.ndarray:
    begun, over = (np.searchsorted(np.sort(edge), times, side="right") for edge in (starts, ends))
    return np.asarray(begun - over)
