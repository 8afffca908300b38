"""The unified power-quality index of each site and week, and the sites' ranking by it."""

import logging
from collections.abc import Mapping
from itertools import compress
from pathlib import Path

import numpy as np
import numpy.typing as npt
import pandas as pd
import pyarrow as pa

from pqparsers.common.phrases import count_of
from pqparsers.common.tomlfile import validate
from pqparsers.model.channels import LINE_TO_LINE, TO_NEUTRAL, Channel
from pqsurvey.analysis.queries import frame, sql_text
from pqsurvey.analysis.reserves import METHODS, reserve, severity, unified_index
from pqsurvey.analysis.thresholds import standard_limits, weekly_thresholds
from pqsurvey.common.arrays import Floats
from pqsurvey.common.errors import SurveyError
from pqsurvey.inputs.settings import PlanningLevels
from pqsurvey.inputs.thresholds import PHENOMENA, read_levels
from pqsurvey.results.cache import Connection
from pqsurvey.results.workspace import EVERYTHING, Selection, Workspace

log = logging.getLogger(__name__)

TABLES = ("weeks", "sites", "sensitive")
ABDELRAHMAN_LIMITS = np.array([5.0, 2.0, 1.0])
"""The compatibility levels against which Abdelrahman et al. set their planning levels."""

_PARTS = ("level", "threshold", "reserve", "weight")


def upqi_table(
    workspace: Workspace,
    selection: Selection = EVERYTHING,
    method: str = "reserve",
    show: str = "weeks",
    planning_levels: Mapping[str, float] | None = None,
) -> pd.DataFrame:
    """Return the index of the "weeks", or the ranking of all "sites" or the "sensitive" sites."""
    if show not in TABLES:
        raise SurveyError(f"Cannot show '{show}'. Choose one of {', '.join(TABLES)}.")
    with workspace.database(selection) as database:
        weekly = weekly_index(workspace, database, method, planning_levels)
    if n_empty := int(weekly["upqi"].isna().sum()):
        log.info(
            "No index for %s of %s: too little data, data in doubt or none of %s.",
            f"{n_empty:,}",
            count_of(len(weekly), "week"),
            ", ".join(PHENOMENA),
        )
    return weekly if show == "weeks" else _shown(site_ranking(weekly), show)


def upqi_of_file(
    path: Path,
    method: str = "reserve",
    show: str = "sites",
    planning_levels: Mapping[str, float] | None = None,
) -> pd.DataFrame:
    """Return the ranking of the sites in a CSV table of levels and thresholds."""
    given, planning = read_levels(path), _override_levels(PlanningLevels(), planning_levels)
    levels, thresholds = by_phenomenon(given, "level"), by_phenomenon(given, "threshold")
    limits = np.broadcast_to(ABDELRAHMAN_LIMITS, levels.shape)
    table = indexed(given[["site"]], levels, thresholds, limits, planning, method)
    return _shown(site_ranking(table), show).drop(columns=["n_weeks", "median_upqi"])


def weekly_index(
    workspace: Workspace,
    database: Connection,
    method: str = "reserve",
    planning_levels: Mapping[str, float] | None = None,
) -> pd.DataFrame:
    """Return the reserves and the unified index of each site and week.

    `upqi` is NaN where no phenomenon has a level. `missing`, `exceeded` and `sensitive_to` list
    phenomena, or are empty. `at_risk` is true where the site is sensitive and also exceeds a
    threshold. Each phenomenon has four columns, such as `thd_level`, `thd_threshold`, `thd_reserve`
    and `thd_weight`.
    """
    database.register("index_channels", _channels())
    weeks = frame(database, sql_text("levels"))
    limits = standard_limits(workspace, database, weeks)
    applies = np.ones(limits.shape, dtype=bool)
    applies[:, PHENOMENA.index("unbalance")] = weeks["is_three_phase"]
    return indexed(
        weeks[["site", "week_start"]],
        by_phenomenon(weeks, "level"),
        weekly_thresholds(workspace, weeks, limits),
        limits,
        _override_levels(workspace.settings.planning_levels, planning_levels),
        method,
        applies,
    )


def site_ranking(weekly: pd.DataFrame) -> pd.DataFrame:
    """Return each site's worst week from `weekly_index`. The worst site comes first, with rank 1.

    A site is `complete`, and has a rank, if any of its weeks is complete. `sensitive_to` and
    `at_risk` cover all its weeks. `n_weeks` counts the weeks that have an index.
    """
    method = weekly["method"].iloc[0] if len(weekly) else METHODS[0]
    weeks = weekly.assign(severity=severity(weekly["upqi"].to_numpy(), method))
    worst_first = weeks.sort_values("severity", ascending=False, kind="stable")
    sites = worst_first.drop_duplicates("site").set_index("site")
    by_site = weeks.groupby("site")
    fullest = weeks.sort_values("missing", key=lambda names: names.str.len(), kind="stable")
    sites["missing"] = fullest.groupby("site")["missing"].first()
    sites[["complete", "at_risk"]] = by_site[["complete", "at_risk"]].any()
    sensitive = pd.DataFrame({one: weeks["sensitive_to"].str.contains(one) for one in PHENOMENA})
    sites["sensitive_to"] = listed(
        sensitive.groupby(weeks["site"]).any().loc[sites.index].to_numpy()
    )
    ranks = sites["severity"].where(sites["complete"]).round(12).rank(ascending=False, method="min")
    sites.insert(0, "rank", ranks.astype("Int64"))
    sites.insert(3, "n_weeks", by_site["upqi"].count())
    sites.insert(4, "median_upqi", by_site["upqi"].median())
    ordered = sites.sort_values("complete", ascending=False, kind="stable")
    return ordered.drop(columns="severity").reset_index()


def by_phenomenon(table: pd.DataFrame, part: str) -> Floats:
    """Return the "level", "threshold", "reserve" or "weight" columns, as (row, phenomenon)."""
    return table[[f"{one}_{part}" for one in PHENOMENA]].to_numpy(dtype=float)


def _override_levels(levels: PlanningLevels, given: Mapping[str, float] | None) -> PlanningLevels:
    return validate(PlanningLevels, levels.model_dump() | dict(given or {}), "Planning levels")


def _shown(ranking: pd.DataFrame, show: str) -> pd.DataFrame:
    if show != "sensitive":
        return ranking
    return ranking[ranking["sensitive_to"] != ""].reset_index(drop=True)


def indexed(
    keys: pd.DataFrame,
    levels: Floats,
    thresholds: Floats,
    limits: Floats,
    planning: PlanningLevels,
    method: str,
    applies: npt.NDArray[np.bool_] | bool = True,
) -> pd.DataFrame:
    """Return `keys` with the index and the other columns that `weekly_index` describes.

    The arrays are (row, phenomenon). `limits` and `planning` set the weights. A phenomenon counts
    as missing only where it `applies`.
    """
    if method not in METHODS:
        raise SurveyError(f"There is no method '{method}'. Choose one of {', '.join(METHODS)}.")
    planned = np.array([getattr(planning, one) for one in PHENOMENA])
    levels, thresholds = (np.where(applies, one, np.nan) for one in (levels, thresholds))
    limits = np.where(np.isnan(limits), ABDELRAHMAN_LIMITS, limits)
    reserves = reserve(levels, thresholds)
    weights = _weights(planned, limits) if method == "reserve" else np.full(levels.shape, np.nan)
    missing, exceeded = listed(np.isnan(reserves) & applies), listed(reserves < 0)
    sensitive = listed(planned > thresholds)
    parts = dict(zip(_PARTS, (levels, thresholds, reserves, weights), strict=True))
    return keys.assign(
        upqi=unified_index(reserves, weights, method),
        method=method,
        complete=missing == "",
        missing=missing,
        exceeded=exceeded,
        sensitive_to=sensitive,
        at_risk=(exceeded != "") & (sensitive != ""),
        **{f"{one}_{part}": parts[part][:, n] for n, one in enumerate(PHENOMENA) for part in parts},
    )


def _weights(planned: Floats, limits: Floats) -> Floats:
    """Return each phenomenon's reserve at the planning level, divided by the sum of all three."""
    reserves = reserve(planned, limits)
    for column in np.flatnonzero((reserves <= 0).any(axis=0)):
        log.warning(
            "The planning level of %s, %g, is not below its limit of %g, so it gives no weight. "
            "The phenomena count equally where that limit applies. Lower the planning level.",
            PHENOMENA[column],
            planned[column],
            limits[:, column].min(),
        )
    usable = np.where((reserves > 0).all(axis=1, keepdims=True), reserves, 1)
    weights: Floats = usable / usable.sum(axis=1, keepdims=True)
    return weights


def listed(chosen: npt.NDArray[np.bool_]) -> pd.Index:
    """Return a text such as "thd, flicker" for each row of a (row, phenomenon) mask."""
    bits = 1 << np.arange(len(PHENOMENA))
    lists = [", ".join(compress(PHENOMENA, code & bits)) for code in range(bits.sum() + 1)]
    return pd.Index(lists, dtype="str").take(chosen.astype(int) @ bits)


def _channels() -> pa.Table:
    own = [("unbalance", Channel("unbalance"))]
    for phase in TO_NEUTRAL + LINE_TO_LINE:
        own += [("thd", Channel("thd", phase)), ("flicker", Channel("plt", phase))]
    return pa.Table.from_pylist(
        [
            {"channel": prefix + one.key, "phenomenon": phenomenon, "phase": one.phase}
            | {"is_derived": bool(prefix)}
            for phenomenon, one in own
            for prefix in ("", "derived_")
        ]
    )
