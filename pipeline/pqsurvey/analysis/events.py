"""The dip and swell tables and the interruptions of each site and week."""

import logging
from collections import Counter

import numpy as np
import pandas as pd

from pqparsers.common.phrases import first_few
from pqparsers.model.event_thresholds import DIP_BELOW_PCT, HYSTERESIS_PCT, SWELL_ABOVE_PCT
from pqsurvey.analysis.queries import frame
from pqsurvey.analysis.severity import severity_table
from pqsurvey.common import event_classes as classes
from pqsurvey.common.errors import SurveyError
from pqsurvey.results.cache import Connection
from pqsurvey.results.workspace import Workspace

log = logging.getLogger(__name__)

INTERRUPTION_DURATIONS = ("up to 3 min", "over 3 min")
UNKNOWN = "unknown"

_LOST = "lost"
_TABLES: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "dip": (classes.DIP_MAGNITUDES, classes.DIP_DURATIONS),
    "swell": (classes.SWELL_MAGNITUDES, classes.SWELL_DURATIONS),
    "interruption": ((_LOST,), INTERRUPTION_DURATIONS),
}
_LONGEST_SHORT_INTERRUPTION_S = 180
_LEAST_CHATTER = 20
_CELL = ["kind", "magnitude", "duration"]
_WEEK = ["site", "week_start"]
_COUNT_COLUMNS = [*_WEEK, *_CELL, "count", "days_observed"]
# An event outside all assessed weeks is counted in its calendar week of UTC, so that none is lost.
_EVENTS_BY_WEEK = """
    SELECT
        events.site, coalesce(week_start, date_trunc('week', time)) AS week_start,
        time, kind, duration_s, magnitude_pct, phases
    FROM events
    LEFT JOIN weeks ON weeks.site = events.site AND time >= week_start AND time < week_end
    ORDER BY ALL
"""
_OBSERVED_WEEKS = """
    SELECT site, week_start,
        recorded_pct / 100 * epoch(week_end - week_start) / 86400 AS days_observed
    FROM weeks WHERE has_event_list
"""


def event_table(workspace: Workspace, database: Connection, show: str) -> pd.DataFrame:
    """Return the events' "counts", "severity" or "list", after logging the caveats."""
    if show not in ("counts", "severity", "list"):
        raise SurveyError(f"Cannot show '{show}'. Choose counts, severity or list.")
    log_caveats(database)
    if show == "severity":
        return severity_table(workspace, database, distinct_events(event_list(database)))
    return event_counts(database) if show == "counts" else event_list(database)


def event_list(database: Connection) -> pd.DataFrame:
    """Return one row for each event and week, with its cell in EN 50160's tables."""
    events = frame(database, _EVENTS_BY_WEEK)
    level, seconds = events["magnitude_pct"].to_numpy(), events["duration_s"].to_numpy()
    is_dip, is_swell = events["kind"] == "dip", events["kind"] == "swell"
    magnitudes = [classes.dip_magnitude_class(level), classes.swell_magnitude_class(level)]
    durations = [classes.dip_duration_class(seconds), classes.swell_duration_class(seconds)]
    durations.append(np.where(seconds <= _LONGEST_SHORT_INTERRUPTION_S, *INTERRUPTION_DURATIONS))
    kinds = [is_dip, is_swell, events["kind"] == "interruption"]
    text = pd.StringDtype(na_value=np.nan)  # in pandas 2, "str" would spell out None
    events["magnitude"] = pd.array(np.select(kinds[:2], magnitudes, np.array(None)), dtype=text)
    events["duration"] = pd.array(np.select(kinds, durations, np.array(None)), dtype=text)
    events.loc[(is_dip | is_swell) & events["magnitude"].isna(), "magnitude"] = UNKNOWN
    return events


def distinct_events(events: pd.DataFrame) -> pd.DataFrame:
    """Return each event of `event_list` once, in order of time.

    Sliding weeks list an event up to seven times.
    """
    once = events.drop(columns="week_start").drop_duplicates()
    return once.sort_values(["time", "kind"], ignore_index=True)


def event_counts(database: Connection) -> pd.DataFrame:
    """Return the count in every cell of EN 50160's tables, for each site and week.

    A week that has an event list gets all the cells, even those with a count of zero. Events that
    fit no cell, such as a dip of over 60 s, get further rows.
    """
    events = event_list(database)
    observed = frame(database, _OBSERVED_WEEKS)
    if observed.empty and events.empty:  # pandas cannot merge on two empty columns of Arrow text
        return events.assign(count=0, days_observed=0.0)[_COUNT_COLUMNS]
    weeks = observed.merge(events[_WEEK].drop_duplicates(), how="outer")
    counts = events.groupby(_WEEK + _CELL, dropna=False).size().rename("count").reset_index()
    cells = _cells()
    table = weeks[_WEEK].merge(cells.loc[cells["is_standard"], _CELL], how="cross")
    table = table.merge(counts, how="outer").merge(weeks).merge(cells, how="left")
    table["count"] = table["count"].fillna(0).astype("int64")
    table = table.sort_values([*_WEEK, "position"], ignore_index=True)
    return table[_COUNT_COLUMNS]


def cell_counts(events: pd.DataFrame, kind: str) -> list[dict[str, str | int]]:
    """Return EN 50160's table for one kind of event, as a row of counts for each `voltage`.

    Rows and columns beyond the standard's are included only if they hold an event.
    """
    magnitudes, durations = _TABLES[kind]
    found = events[events["kind"] == kind]
    counts = Counter(zip(found["magnitude"].fillna(_LOST), found["duration"], strict=True))
    labels = {label for cell in counts for label in cell}
    standard = durations if kind == "interruption" else durations[1:-1]
    columns = [one for one in durations if one in standard or one in labels]
    return [
        {"voltage": magnitude, **{one: counts[magnitude, one] for one in columns}}
        for magnitude in [*magnitudes, *labels & {UNKNOWN}]
    ]


def chatter(events: pd.DataFrame) -> pd.DataFrame:
    """Return the sites and weeks in which the voltage probably hovered at a threshold.

    In such a week, at least 20 events and more than half of all events lie within 2 % of nominal
    from their threshold. `events` is the table from `event_list`.
    """
    level = events["magnitude_pct"]
    is_near = level.between(DIP_BELOW_PCT - HYSTERESIS_PCT, SWELL_ABOVE_PCT + HYSTERESIS_PCT)
    shallow = events["kind"].isin(["dip", "swell"]) & is_near
    weeks = shallow.groupby([events[key] for key in _WEEK]).agg(n_shallow="sum", n_events="size")
    mostly = (weeks["n_shallow"] >= _LEAST_CHATTER) & (2 * weeks["n_shallow"] > weeks["n_events"])
    found: pd.DataFrame = weeks[mostly].reset_index()
    found["message"] = [
        f"{shallow} of {total} events in the week of {start:%Y-%m-%d} lie within "
        f"{HYSTERESIS_PCT} % of their threshold. The voltage probably hovered there, so they "
        "may be few events counted many times."
        for _, start, shallow, total in found.itertuples(index=False)
    ]
    return found


def log_caveats(database: Connection) -> None:
    """Log the weeks that `chatter` finds, and the sites that have no event list."""
    for site, message in chatter(event_list(database))[["site", "message"]].itertuples(index=False):
        log.warning("%s: %s", site, message)
    query = """
        SELECT site FROM weeks ANTI JOIN events USING (site)
        GROUP BY site HAVING NOT bool_or(has_event_list) ORDER BY site
    """
    if unlisted := database.sql(query).to_arrow_table()["site"].to_pylist():
        names = first_few(unlisted)
        log.info("No event list was ingested for %s, so their events are unknown.", names)


def _cells() -> pd.DataFrame:
    rows: list[tuple[str, str | None, str, bool]] = [
        (kind, magnitude, duration, magnitude != UNKNOWN and duration in durations[1:-1])
        for kind, (magnitudes, durations) in _TABLES.items()
        if kind != "interruption"
        for magnitude in (*magnitudes, UNKNOWN)
        for duration in durations
    ]
    rows += [("interruption", None, duration, True) for duration in INTERRUPTION_DURATIONS]
    return pd.DataFrame(rows, columns=[*_CELL, "is_standard"]).reset_index(names="position")
