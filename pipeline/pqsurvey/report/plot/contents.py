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
from pqparsers.model.channels import PHASE_IN_NAME, Phase
from pqsurvey.analysis.site_series import SiteSeries, files_within, read_series
from pqsurvey.common.errors import SurveyError
from pqsurvey.common.times import Period, joined
from pqsurvey.compliance.assess import read_assessed_series
from pqsurvey.compliance.screening.site_week import StoredWeeks
from pqsurvey.report.facts import sql_text
from pqsurvey.results.cache import rows_of
from pqsurvey.results.joined_weeks import JoinedWeeks, as_measured, join_weeks
from pqsurvey.results.workspace import Selection, Workspace
from pqsurvey.standards.clauses import POSITION, clause_of

Row = dict[str, Any]

_PHASE = re.compile(PHASE_IN_NAME)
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
    """All that one site's plot holds."""

    site: str
    clock: tzinfo
    series: SiteSeries
    groups: list[Group]
    first_shown: list[str]
    left_out: dict[str, list[Period]]
    events: list[Row]


def contents_of(workspace: Workspace, selection: Selection, wanted: Sequence[str]) -> Contents:
    """Return the plot of the one site in `selection`, with the wanted channels or else all."""
    (site,) = workspace.register.select(selection.sites)
    period = (
        int(selection.start.timestamp()) if selection.start else _ALL_TIME[0],
        int(selection.end.timestamp()) if selection.end else _ALL_TIME[1],
    )
    with workspace.database(selection) as database:
        database.execute(sql_text("plot"))
        limits, excluded, events, weeks = (
            rows_of(database, f"FROM plot_{name}")
            for name in ("limits", "excluded", "events", "weeks")
        )
        ledger = workspace.updater.ledger(site.site)
        files = files_within(workspace.store.root, site.site, ledger, period)
        series = read_series(files, lambda name: True)
        if limits and series.channels:
            periods = [(week["start_s"], week["end_s"]) for week in weeks]
            _add_assessed_values(series, limits, workspace.stored_weeks(site.site, periods))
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
    shown = [group.name for group in groups[:_MOST_PANELS]] if wanted else _first_panels(groups)
    return Contents(
        site.site, zone(site.timezone or "UTC"), series, groups, shown, left_out, events
    )


def _add_assessed_values(series: SiteSeries, limits: list[Row], stored: StoredWeeks) -> None:
    """Give each limit the `channel` that holds exactly the values that it was applied to.

    That is a stored channel if the two are equal. Otherwise the values are added to `series`.
    """
    first_clauses: dict[str, str] = {}
    for name in sorted({row["clause"] for row in limits}, key=POSITION.__getitem__):
        first_clauses.setdefault(clause_of(name).base, name)
    assessed = join_weeks(read_assessed_series(stored, set(first_clauses.values())))
    channels = {base: _channels_for(assessed[name], series) for base, name in first_clauses.items()}
    for row in limits:
        clause = clause_of(row["clause"])
        row["channel"] = channels[clause.base][row["phase"]]
        row["level"] = as_measured(row["level"], clause, row["nominal"])


def _channels_for(
    phases: dict[Phase | None, JoinedWeeks], series: SiteSeries
) -> dict[Phase | None, str]:
    """Name a channel for each phase of one quantity. The phases must share a panel."""
    sources = {phase: set(one.sources) for phase, one in phases.items()}
    if all(len(names) == 1 for names in sources.values()):
        stored = {phase: str(*found) for phase, found in sources.items()}
        if all(_is_stored_as(name, phases[phase], series) for phase, name in stored.items()):
            return stored
    names = {phase: _name_of_assessed(one, sources[phase]) for phase, one in phases.items()}
    for phase, one in phases.items():
        every_row = np.ones(len(one.values), np.bool_)
        _, worst = one.on_intervals(series.time_s, series.step_s, every_row)
        series.channels[names[phase]] = as_measured(worst, one.latest.clause, one.latest.nominal)
    return names


def _is_stored_as(name: str, assessed: JoinedWeeks, series: SiteSeries) -> bool:
    """Return whether a stored channel equals the assessed values, wherever it was read."""
    is_read = (assessed.time_s >= series.time_s[0]) & (assessed.time_s <= series.time_s[-1])
    stored = series.get(name)[series.time_s.searchsorted(assessed.time_s[is_read])]
    is_equal = np.allclose(stored, assessed.measured_values[is_read], equal_nan=True)
    return name in series.channels and is_equal


def _name_of_assessed(assessed: JoinedWeeks, sources: set[str]) -> str:
    clause = assessed.latest.clause
    key = clause.channel(assessed.latest.phase).key
    if clause.stem == "flicker" and sources == {f"derived_{key}"}:
        return f"derived_{key}"
    return f"assessed_{key.removesuffix('_a')}_pct" if clause.stem == "tdd" else f"assessed_{key}"


def _cut(series: SiteSeries, period: Period) -> SiteSeries:
    inside = slice(*series.time_s.searchsorted(period))
    channels = {
        name: values[inside]
        for name, values in series.channels.items()
        if not np.isnan(values[inside]).all()
    }
    return SiteSeries(series.time_s[inside], series.step_s[inside], channels)


def _chosen(names: list[str], wanted: Sequence[str], site: str) -> list[str]:
    """Return the channels that match, in the order in which they were asked for."""
    chosen: list[str] = []
    for pattern in wanted:
        found = [
            name
            for name in names
            if any(fnmatchcase(one, pattern.lower()) for one in (name, _PHASE.sub(r"\2", name)))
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
        name = _PHASE.sub(r"\2", channel) + (", line to line" if len(phase) > 2 else "")
        phases[name][phase] = channel
    return [
        Group(name, members, [row for row in limits if row["channel"] in members.values()])
        for name, members in phases.items()
    ]


def _first_panels(groups: list[Group]) -> list[str]:
    """Return the voltage and the current, then what failed, and then the usual quantities."""

    def rank(group: Group) -> tuple[bool, int, bool, int]:
        stem = group.name.partition(",")[0].removeprefix("derived_").removeprefix("assessed_")
        usual = _USUAL.index(stem) if stem in _USUAL else len(_USUAL)
        is_of_note = bool(group.limits) or stem in ("current_a", "active_power_w")
        has_failed = any(row["failed"] for row in group.limits)
        return not is_of_note, min(usual, 2), not has_failed, usual

    return [group.name for group in sorted(groups, key=rank)[:_N_PANELS]]


def _natural(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(2), name)
