"""Events that several sites saw at once, each matched as one."""

from collections.abc import Collection, Iterator
from typing import Any

import pyarrow as pa

from pqsurvey.results.cache import Connection, rows_of

CLOCK_TOLERANCE_S = 10

_SCHEMA = pa.schema(
    {
        "time": pa.timestamp("us", "UTC"),
        "kind": pa.string(),
        "n_sites": pa.int64(),
        "n_interrupted": pa.int64(),
        "worst_site": pa.string(),
        "magnitude_pct": pa.float64(),
        "duration_s": pa.float64(),
        "sites": pa.string(),
    }
)
_WITH_A_NEIGHBOUR = f"""
    SELECT site, time, kind, magnitude_pct, duration_s FROM events
    WINDOW near AS (
        ORDER BY time RANGE BETWEEN INTERVAL {CLOCK_TOLERANCE_S} SECONDS PRECEDING
        AND INTERVAL {CLOCK_TOLERANCE_S} SECONDS FOLLOWING
    )
    QUALIFY min(site) OVER near <> max(site) OVER near
    ORDER BY time, site
"""


def shared_events(database: Connection, sites: Collection[str]) -> pa.Table:
    """Return the events that several sites saw, if one of `sites` is among them.

    The kind, the size and the length are those of the worst site.
    """
    rows = []
    for group in _simultaneous(rows_of(database, _WITH_A_NEIGHBOUR)):
        names = sorted({event["site"] for event in group})
        if len(names) > 1 and any(name in sites for name in names):
            worst = max(group, key=_severity)
            shared = {"time": group[0]["time"], "n_sites": len(names), "sites": "; ".join(names)}
            cut_off = {event["site"] for event in group if event["kind"] == "interruption"}
            shared |= {"worst_site": worst["site"], "n_interrupted": len(cut_off)}
            rows.append(worst | shared)
    return pa.Table.from_pylist(rows, _SCHEMA)


def _simultaneous(events: list[dict[str, Any]]) -> Iterator[list[dict[str, Any]]]:
    """Measured from a group's first event, so that a chattering site cannot chain groups."""
    group: list[dict[str, Any]] = []
    for event in events:
        if group and (event["time"] - group[0]["time"]).total_seconds() > CLOCK_TOLERANCE_S:
            yield group
            group = []
        group.append(event)
    yield group


def _severity(event: dict[str, Any]) -> tuple[bool, float, float]:
    depth = 0 if event["magnitude_pct"] is None else abs(event["magnitude_pct"] - 100)
    return event["kind"] == "interruption", depth, event["duration_s"] or 0
