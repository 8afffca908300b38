"""The limits and thresholds that apply to each site and week."""

import logging
import math
from collections import defaultdict

import numpy as np
import pandas as pd

from pqparsers.model.channels import LINE_TO_LINE
from pqsurvey.analysis.queries import frame
from pqsurvey.common.arrays import Floats
from pqsurvey.common.errors import SurveyError
from pqsurvey.inputs.settings import SETTINGS_FILE
from pqsurvey.inputs.thresholds import PHENOMENA, read_thresholds
from pqsurvey.results.cache import Connection
from pqsurvey.results.workspace import Workspace
from pqsurvey.standards.limit_files import load_standard
from pqsurvey.standards.standard import Standard

log = logging.getLogger(__name__)

_FALLBACK = "en50160-2022"
_MOST_DAYS_TOUCHED = 8


def line_voltages(database: Connection) -> dict[str, float]:
    """Return the nominal line-to-line voltage of each site that has data."""
    sites = frame(database, "SELECT site, nominal_v, phases FROM site_verdicts WHERE nominal_v > 0")
    return {
        site: volts if phases.split()[0] in LINE_TO_LINE else volts * math.sqrt(3)
        for site, volts, phases in sites.itertuples(index=False)
    }


def standard_limits(workspace: Workspace, database: Connection, weeks: pd.DataFrame) -> Floats:
    """Return a row of limits for each week.

    Where the site's rule set has no limit, EN 50160's limit stands in, or else NaN.
    """
    fallback, line_v = load_standard(_FALLBACK, workspace.folder), line_voltages(database)
    sites, at = np.unique(weeks["site"].to_numpy(str), return_inverse=True)
    limits = np.full((len(sites), len(PHENOMENA)), np.nan)
    borrowed: dict[str, set[str]] = defaultdict(set)
    for row, site in enumerate(sites):
        standard = workspace.standards[site]
        limits[row], lacking = _limits(standard, fallback, line_v[site])
        if lacking:
            borrowed[standard.title] |= lacking
    for title, phenomena in borrowed.items():
        names = ", ".join(sorted(phenomena))
        log.info("%s has no limit for %s: the index takes %s's.", title, names, fallback.title)
    return limits[at]


def limits_at(workspace: Workspace, line_v: Floats) -> Floats:
    """Return a row of the survey's limits for each voltage, with EN 50160's standing in."""
    standards = workspace.rules.standard, load_standard(_FALLBACK, workspace.folder)
    volts, at = np.unique(line_v, return_inverse=True)
    return np.array([_limits(*standards, one)[0] for one in volts])[at]


def _limits(standard: Standard, fallback: Standard, line_v: float) -> tuple[list[float], set[str]]:
    """With the phenomena whose limit is the fallback's."""
    own, other = (
        level.limits if (level := one.level_at(line_v)) else {} for one in (standard, fallback)
    )
    both = {**other, **own}
    limits = [both[one].limit if one in both else math.nan for one in PHENOMENA]
    return limits, {one for one in PHENOMENA if one in other and one not in own}


def weekly_thresholds(workspace: Workspace, weeks: pd.DataFrame, limits: Floats) -> Floats:
    """Return for each week the lowest threshold that was in force on any of its days."""
    if not workspace.settings.thresholds:
        return limits
    path = workspace.folder / workspace.settings.thresholds
    if not path.is_file():
        raise SurveyError(
            f"{workspace.folder / SETTINGS_FILE}: thresholds names {path}, which is not a file. "
            "Give its path from the survey's folder."
        )
    lines = read_thresholds(path, workspace.register)
    first, last = (
        times.dt.tz_convert(None).to_numpy().astype("datetime64[D]")[:, None]
        for times in (weeks["week_start"], weeks["week_end"] - pd.Timedelta(seconds=1))
    )
    days = np.minimum(first + np.arange(_MOST_DAYS_TOUCHED), last)
    daily = np.repeat(limits[:, :, None], _MOST_DAYS_TOUCHED, axis=2)
    rows_of = weeks.groupby("site").indices
    for line in sorted(lines, key=lambda one: (bool(one.site), one.is_dated, -one.value)):
        rows = rows_of.get(line.site, []) if line.site else slice(None)
        in_force = (days[rows] >= np.datetime64(line.start)) & (
            days[rows] <= np.datetime64(line.end)
        )
        column = PHENOMENA.index(line.phenomenon)
        daily[rows, column] = np.where(in_force, line.value, daily[rows, column])
    lowest: Floats = np.fmin.reduce(daily, axis=2)
    return lowest
