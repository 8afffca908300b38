"""The unified index at every node, for figures 4 to 6 of Abdelrahman, Liao and Milanović."""

import numpy as np
import pandas as pd

from pqsurvey.analysis.reserves import reserve
from pqsurvey.analysis.thresholds import limits_at, weekly_thresholds
from pqsurvey.analysis.upqi import by_phenomenon, indexed, listed
from pqsurvey.calibration.estimates.bands import band_columns
from pqsurvey.calibration.sites.measures import MEASURES
from pqsurvey.calibration.sites.placement import Placement
from pqsurvey.common.arrays import Floats
from pqsurvey.inputs.thresholds import PHENOMENA
from pqsurvey.results.workspace import Workspace

_WEEK = pd.Timedelta(days=7)


def node_reserve_table(
    workspace: Workspace, placement: Placement, weekly: pd.DataFrame, estimates: pd.DataFrame
) -> pd.DataFrame:
    """Return the reserves and the unified index at each node, with the columns of `weekly`.

    `weekly` is the table from `weekly_index`. A node's level is the worst that was measured there,
    or else its estimate. `may_exceed` lists the phenomena whose estimate is within the threshold
    while the top of its band is not. `planned_reserve` is the least reserve that the node would
    have at the planning levels.
    """
    network, planning = placement.network, workspace.settings.planning_levels
    limits = limits_at(workspace, 1000 * network.voltage_kv)
    weeks = weekly[weekly["site"].isin(placement.nodes)]
    at = weeks["site"].map(placement.nodes).to_numpy(dtype=int)
    thresholds = _thresholds(workspace, placement, weekly, limits)
    thresholds[at] = np.nan  # a site's weeks know its own standard and wiring
    np.fmin.at(thresholds, at, by_phenomenon(weeks, "threshold"))
    measured = np.full(limits.shape, np.nan)
    np.fmax.at(measured, at, by_phenomenon(weeks, "level"))

    columns = [MEASURES[one].column for one in PHENOMENA]
    levels = np.where(np.isnan(measured), estimates[columns].to_numpy(dtype=float), measured)
    highest = estimates[[band_columns(one)[1] for one in columns]].to_numpy(dtype=float)
    keys = estimates[["node", "site", "metered"]]
    planned = np.array([getattr(planning, one) for one in PHENOMENA])
    applies = np.ones(limits.shape, dtype=bool)
    applies[at] = ~np.isnan(thresholds[at])
    table = indexed(keys, levels, thresholds, limits, planning, "reserve", applies)
    return table.drop(columns="method").assign(
        may_exceed=listed((levels <= thresholds) & (highest > thresholds)),
        planned_reserve=np.fmin.reduce(reserve(planned, thresholds), axis=1),
    )


def _thresholds(
    workspace: Workspace, placement: Placement, weekly: pd.DataFrame, limits: Floats
) -> Floats:
    """Return each node's lowest thresholds during the survey.

    The thresholds of a site in the register count even if the site has no measurements.
    """
    if weekly.empty:
        return limits
    starts = pd.date_range(weekly["week_start"].min(), weekly["week_start"].max(), freq=_WEEK)

    def lowest(sites: list[str], nodes: list[int]) -> Floats:
        weeks = pd.MultiIndex.from_product([sites, starts], names=["site", "week_start"])
        rows = weeks.to_frame(index=False).assign(week_end=lambda one: one["week_start"] + _WEEK)
        found = weekly_thresholds(workspace, rows, limits[nodes].repeat(len(starts), axis=0))
        return np.asarray(found.reshape(len(sites), len(starts), len(PHENOMENA)).min(axis=1))

    _, firsts, level = np.unique(placement.network.voltage_kv, True, True)
    thresholds: Floats = lowest([""] * len(firsts), firsts.tolist())[level]
    if nodes := list(placement.nodes.values()):
        thresholds[nodes] = np.nan
        np.fmin.at(thresholds, nodes, lowest(list(placement.nodes), nodes))
    return thresholds
