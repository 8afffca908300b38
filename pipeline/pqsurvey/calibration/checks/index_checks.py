"""Checks how far the unified index can be trusted in a survey."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
import pandas as pd

from pqsurvey.analysis.queries import frame
from pqsurvey.analysis.reserves import METHODS, reserve, severity, unified_index
from pqsurvey.analysis.upqi import by_phenomenon, weekly_index
from pqsurvey.calibration.stats.correlation import rank_correlation, spearman_rho
from pqsurvey.common.arrays import Floats
from pqsurvey.inputs.thresholds import PHENOMENA
from pqsurvey.results.cache import Connection
from pqsurvey.results.workspace import Workspace
from pqsurvey.standards.wording import clause_list

N_DRAWS = 200
# Abdelrahman et al.'s 231 thresholds span 3.1 to 6.6 % of THD and 0.9 to 3.1 % of unbalance. That
# many normal draws span about 5.5 standard deviations. They keep the flicker threshold fixed.
_THRESHOLD_SPREAD = np.array([0.13, 0.20, 0.0])
_WIDEST_DRAW = 2.75
_OUTCOMES = {
    "within thresholds, and passed": True,
    "beyond a threshold, and failed": True,
    "within thresholds, but failed on a clause outside the index": False,
    "within thresholds, but failed on a phenomenon of the index": False,
    "beyond a threshold, but passed": False,
}
_VERDICTS = """
    SELECT site, week_start, weeks.verdict, coalesce(clauses, '') AS clauses
    FROM weeks LEFT JOIN (
        SELECT site, week_start, string_agg(DISTINCT clause, ' ') AS clauses
        FROM verdict_details WHERE verdict = 'fail' GROUP BY ALL
    ) USING (site, week_start)
    WHERE weeks.verdict IN ('pass', 'fail')
"""


def check_index(workspace: Workspace, database: Connection) -> dict[str, pd.DataFrame]:
    """Return the four checks' tables by name. They use only weeks that lack no phenomenon."""
    weekly = weekly_index(workspace, database)
    weeks = weekly[weekly["complete"]].reset_index(drop=True)
    return {
        "verdicts": verdict_agreement(weeks, frame(database, _VERDICTS)),
        "masking": masking_table(weeks),
        "methods": method_agreement(weeks),
        "stability": stability_table(weeks),
    }


def verdict_agreement(weeks: pd.DataFrame, verdicts: pd.DataFrame) -> pd.DataFrame:
    """Count the weeks in which the index's sign agrees or disagrees with the verdict.

    The table has a row for each `outcome`, with the `clauses` that failed in its weeks. The index
    does not cover the voltage level or single harmonics. On its own three phenomena, it differs
    from the verdict only where a site's threshold differs from the limit.
    """
    # pandas cannot merge on two empty columns of Arrow text.
    both = weeks[["site", "week_start", "upqi"]].astype({"site": object}).merge(verdicts)
    beyond, failed = both["upqi"] < 0, both["verdict"] == "fail"
    own = both["clauses"].str.contains(rf"\b(?:{'|'.join(PHENOMENA)})\b")
    within = ~beyond & failed
    cases = (~beyond & ~failed, beyond & failed, within & ~own, within & own, beyond & ~failed)
    return pd.DataFrame(
        {
            "outcome": outcome,
            "agrees": agrees,
            "n_weeks": int(case.sum()),
            "n_sites": both.loc[case, "site"].nunique(),
            "clauses": clause_list(" ".join(both.loc[case, "clauses"].unique()).split()),
        }
        for (outcome, agrees), case in zip(_OUTCOMES.items(), cases, strict=True)
    )


def masking_table(weeks: pd.DataFrame) -> pd.DataFrame:
    """Return the sites where averaging makes the index better than the worst reserve.

    That happens when two or more phenomena exceed their thresholds, because a second, milder
    exceedance improves the weighted mean. Each such site has one row, for the week in which
    `hidden` = `upqi` - `reserve` is largest. `rank` is the site's rank by the index, and
    `rank_by_reserve` is its rank by the worst phenomenon alone.
    """
    reserves = by_phenomenon(weeks, "reserve")
    table = weeks[["site", "week_start", "upqi"]].assign(
        phenomenon=np.array(PHENOMENA)[np.nanargmin(reserves, axis=1)],
        reserve=np.fmin.reduce(reserves, axis=1),
    )
    table["hidden"] = table["upqi"] - table["reserve"]
    ranks = table.groupby("site")[["upqi", "reserve"]].min().round(12).rank(method="min")
    masked = table[table["hidden"] > 1e-9].sort_values("hidden", ascending=False, kind="stable")
    masked = masked.drop_duplicates("site", ignore_index=True)
    masked[["rank", "rank_by_reserve"]] = ranks.loc[masked["site"].tolist()].to_numpy(dtype=int)
    return masked


def method_agreement(weeks: pd.DataFrame) -> pd.DataFrame:
    """Return Spearman's `rho` for each pair of methods, and how many sites change their rank.

    The methods use the same data, and differ only where two phenomena exceed at once. So a high rho
    does not show that any method is right. Gosbell's index is 1 minus Meyer's, so those two always
    agree.
    """
    reserves, weights = by_phenomenon(weeks, "reserve"), by_phenomenon(weeks, "weight")
    sites = pd.factorize(weeks["site"])[0]
    worst = {one: pd.Series(_worst_week(sites, reserves, weights, one)) for one in METHODS}
    rows = []
    for one, other in combinations(METHODS, 2):
        rho, p_value, n_sites = rank_correlation(worst[one], worst[other])
        n_moved = int((worst[one].rank() != worst[other].rank()).sum())
        rows.append((one, other, rho, p_value, n_sites, n_moved))
    columns = ["method", "other_method", "rho", "p_value", "n_sites", "n_sites_moved"]
    return pd.DataFrame(rows, columns=columns)


def stability_table(weeks: pd.DataFrame, seed: int = 0) -> pd.DataFrame:
    """Return how well the sites' ranking holds when the weeks, weights or thresholds are varied.

    "weeks" compares each site's week with its next week that does not overlap it. "weights" draws
    random weights that sum to 1. "thresholds" scales each site's thresholds at random, with the
    spread in Abdelrahman et al.'s study.

    Each run gives a rho, and a rho of 1 means the same order. `rho_low` is the 5 % point of the
    runs. `same_worst_pct` is the share of runs in which the worst site stays the worst. A run
    counts only if it has three sites that are not all equal.
    """
    rng = np.random.default_rng(seed)
    sites, names = pd.factorize(weeks["site"])
    levels, thresholds, reserves, weights = (
        by_phenomenon(weeks, part) for part in ("level", "threshold", "reserve", "weight")
    )
    usual = _worst_week(sites, reserves, weights)
    drawn_weights = rng.dirichlet(np.ones(len(PHENOMENA)), N_DRAWS)
    deviates = rng.standard_normal((N_DRAWS, len(names), len(PHENOMENA)))
    factors = 1 + _THRESHOLD_SPREAD * deviates.clip(-_WIDEST_DRAW, _WIDEST_DRAW)
    runs = {
        "weeks": _successive_weeks(weeks),
        "weights": ((usual, _worst_week(sites, reserves, drawn)) for drawn in drawn_weights),
        "thresholds": (
            (usual, _worst_week(sites, reserve(levels, thresholds * factor[sites]), weights))
            for factor in factors
        ),
    }
    return pd.DataFrame({"varied": name} | _summarise_runs(pairs) for name, pairs in runs.items())


def _worst_week(
    sites: np.ndarray, reserves: Floats, weights: Floats, method: str = "reserve"
) -> Floats:
    """Return each site's highest severity. `sites` holds each week's site as a number from 0."""
    worst = np.full(sites.max(initial=-1) + 1, -np.inf)
    np.maximum.at(worst, sites, severity(unified_index(reserves, weights, method), method))
    return worst.round(12)


def _successive_weeks(weeks: pd.DataFrame) -> Iterator[tuple[Floats, Floats]]:
    """Yield the sites' severities in each pair of successive weeks."""
    since_first = weeks["week_start"] - weeks.groupby("site")["week_start"].transform("min")
    # The margin keeps a week that a clock change starts an hour early.
    number = (since_first + pd.Timedelta(hours=2)).dt.days // 7
    grid = -weeks.assign(number=number).pivot_table("upqi", "site", "number", aggfunc="first")
    for column in range(grid.shape[1] - 1):
        earlier, later = grid.iloc[:, column : column + 2].dropna().to_numpy().T
        yield earlier, later


def _summarise_runs(pairs: Iterator[tuple[Floats, Floats]]) -> dict[str, float]:
    found = [
        (rho, len(one), other[one.argmax()] == other.max())
        for one, other in pairs
        if not np.isnan(rho := spearman_rho(one, other))
    ]
    runs = pd.DataFrame(found, columns=["rho", "n_sites", "same_worst"], dtype=float)
    return {
        "n_trials": len(runs),
        "n_sites": max((n_sites for _, n_sites, _ in found), default=0),
        "rho_median": runs["rho"].median(),
        "rho_low": runs["rho"].quantile(0.05, interpolation="lower"),
        "same_worst_pct": 100 * runs["same_worst"].mean(),
    }
