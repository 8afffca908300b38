"""What a site's plot shows: its channels in groups that share an axis, and what surrounds them."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo
from difflib import get_close_matches
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from pqparsers.common.phrases import first_few
from pqparsers.common.zones import zone
from pqsurvey.analysis.queries import sql_text
from pqsurvey.analysis.site_series import SiteSeries, files_within, read_series
from pqsurvey.common.errors import SurveyError
from pqsurvey.common.times import Period, joined
from pqsurvey.results.cache import rows_of
from pqsurvey.results.workspace import Selection, Workspace

Row = dict[str, Any]

_PHASE = re.compile(r"_(l\d+|n)(?=_|$)")
_ALL_TIME = (-(2**40), 2**40)
_USUAL = ("voltage_v", "current_a", "thd_pct", "plt", "unbalance_pct", "active_power_w")
_N_PANELS, _MOST_PANELS = 4, 8


@dataclass(frozen=True)
class Group:
    """A quantity on its phases."""

    name: str
    channels: dict[str, str]
    """By phase, or under "" for the whole system."""
    limits: list[Row]


@dataclass(frozen=True)
class Contents:
    site: str
    clock: tzinfo
    series: SiteSeries
    groups: list[Group]
    first_shown: list[str]
    left_out: dict[str, list[Period]]
    events: list[Row]


def contents_of(workspace: Workspace, selection: Selection, wanted: Sequence[str]) -> Contents:
    """Of the one site in `selection`. Without `wanted`, all its channels."""
    (site,) = workspace.register.select(selection.sites)
    period = (
        int(selection.start.timestamp()) if selection.start else _ALL_TIME[0],
        int(selection.end.timestamp()) if selection.end else _ALL_TIME[1],
    )
    with workspace.database(selection) as database:
        database.execute(sql_text("plot"))
        limits, excluded, events = (
            rows_of(database, f"FROM plot_{name}") for name in ("limits", "excluded", "events")
        )
        ledger = workspace.updater.ledger(site.site)
        files = files_within(workspace.store.root, site.site, ledger, period)
        series = read_series(files, lambda name: True)
    for name in {row["channel"] for row in limits if row["channel"].startswith("derived_plt")}:
        series.channels[name] = series.plt_of(series.get(name.replace("derived_plt", "pst")))
    series = _cut(series, period)
    if not series.channels:
        when = "" if period == _ALL_TIME else " in that period"
        raise SurveyError(
            f"Site '{site.site}' has no measurements{when}. 'pqsurvey status' shows what it has."
        )
    groups = _groups(_chosen(sorted(series.channels, key=_natural), wanted, site.site), limits)
    left_out = {
        state: joined([(r["start_s"], r["end_s"]) for r in excluded if r["state"] == state])
        for state in sorted({row["state"] for row in excluded})
    }
    shown = [group.name for group in groups[:_MOST_PANELS]] if wanted else _telling(groups)
    return Contents(
        site.site, zone(site.timezone or "UTC"), series, groups, shown, left_out, events
    )


def _cut(series: SiteSeries, period: Period) -> SiteSeries:
    inside = slice(*series.time_s.searchsorted(period))
    channels = {
        name: values[inside]
        for name, values in series.channels.items()
        if not np.isnan(values[inside]).all()
    }
    return SiteSeries(series.time_s[inside], series.step_s[inside], channels)


def _chosen(names: list[str], wanted: Sequence[str], site: str) -> list[str]:
    """In the order in which they were asked for."""
    chosen: list[str] = []
    for pattern in wanted:
        found = [
            name
            for name in names
            if any(fnmatchcase(one, pattern.lower()) for one in (name, _PHASE.sub("", name)))
        ]
        if not found:
            near = get_close_matches(pattern.lower(), names) or names
            raise SurveyError(
                f"Site '{site}' has no channel '{pattern}'. It has {first_few(near, 3)}, among "
                "others. Leave out --channel to choose on the page."
            )
        chosen += found
    return list(dict.fromkeys(chosen)) or names


def _groups(channels: list[str], limits: list[Row]) -> list[Group]:
    phases: dict[str, dict[str, str]] = defaultdict(dict)
    for channel in channels:
        phase = found[1].upper() if (found := _PHASE.search(channel)) else ""
        name = _PHASE.sub("", channel) + (", line to line" if len(phase) > 2 else "")
        phases[name][phase] = channel
    return [
        Group(name, members, [row for row in limits if row["channel"] in members.values()])
        for name, members in phases.items()
    ]


def _telling(groups: list[Group]) -> list[str]:
    """The voltage and the current, then what failed, and then the usual quantities."""

    def rank(group: Group) -> tuple[bool, int, bool, int]:
        stem = group.name.partition(",")[0].removeprefix("derived_")
        usual = _USUAL.index(stem) if stem in _USUAL else len(_USUAL)
        is_of_note = bool(group.limits) or stem in ("current_a", "active_power_w")
        has_failed = any(row["failed"] for row in group.limits)
        return not is_of_note, min(usual, 2), not has_failed, usual

    return [group.name for group in sorted(groups, key=rank)[:_N_PANELS]]


def _natural(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(2), name)
