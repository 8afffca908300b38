"""Each site's measured levels, in a form in which sites can be compared."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pqsurvey.analysis.queries import frame
from pqsurvey.calibration.sites.common_period import common_period_weights
from pqsurvey.calibration.sites.placement import Placement
from pqsurvey.planning.models.harmonics.summation import MAIN_ORDERS
from pqsurvey.results.cache import Connection


class Measure(NamedTuple):
    """A quantity by which the sites are compared, and the methods that can measure it."""

    title: str
    unit: str
    column: str
    methods: dict[str, str]  # by the stored quantity, the preferred one first
    worse: int = 1  # the direction in which it gets worse
    ideal: float = 0  # its value where nothing disturbs the voltage


MEASURES = {
    "spread": Measure("voltage spread", "%", "spread_pct", {"voltage_v": "std / mean"}),
    "unbalance": Measure(
        "unbalance",
        "%",
        "unbalance_pct",
        {"unbalance_pct": "the meter's own", "derived_unbalance_pct": "from line voltages"},
    ),
    "thd": Measure(
        "THD", "%", "thd_pct", {"thd_pct": "the meter's own", "derived_thd_pct": "from the orders"}
    ),
    "flicker": Measure(
        "flicker", "Plt", "plt", {"plt": "the meter's own", "derived_plt": "from Pst"}
    ),
    "upqi": Measure("unified index", "", "upqi", {"upqi": "by reserve"}, worse=-1, ideal=1),
}

_QUANTITIES = [quantity for measure in MEASURES.values() for quantity in measure.methods]
_OWN_PHASES = """
    cp95 JOIN weeks USING (site, week_start) JOIN site_verdicts USING (site)
    WHERE (phase IS NULL OR list_contains(string_split(phases, ' '), phase))
"""
_WEEKLY = f"""
    SELECT
        site, week_start, week_end, quantity,
        round(epoch(week_end - week_start) / 60 / max(n_expected))::INTEGER AS step_min,
        max(if(quantity = 'voltage_v', 100 * std / mean, cp95)) AS value
    FROM {_OWN_PHASES} AND quantity IN {_QUANTITIES}
    GROUP BY site, week_start, week_end, quantity
    HAVING bool_and(covered AND doubt IS NULL)
    ORDER BY site, week_start, quantity
"""
_HARMONICS = f"""
    SELECT site, harmonic_order AS "order", avg(cp95) AS measured_pct
    FROM {_OWN_PHASES} AND harmonic_order IN {MAIN_ORDERS} AND quantity LIKE 'voltage_h%'
        AND covered AND doubt IS NULL
    GROUP BY ALL HAVING avg(cp95) > 0
"""


def harmonic_voltages(database: Connection) -> pd.DataFrame:
    """Return each site's CP95 voltage in % at the main orders.

    It is the mean over the site's phases and covered weeks, because the harmonic model is balanced.
    """
    return frame(database, _HARMONICS)


def comparable_levels(
    database: Connection, index: pd.DataFrame, placement: Placement
) -> pd.DataFrame:
    """Return a row for each `measure` and placed `site`, with a `value` that can be compared.

    A week's value is that of its worst phase. A site's value is the mean of its weeks over the
    common period, in the measure's unit. `index` is the table from `weekly_index`.

    A site that cannot be compared has no value, and its `note` says why. It still has a `measured`
    level, which is the mean of its weeks by its own method.
    """
    weekly = frame(database, _WEEKLY)
    steps = weekly[weekly["quantity"] == "voltage_v"].drop(columns="value")
    index = index.loc[index["complete"], ["site", "week_start", "upqi"]]
    indices = steps.merge(index.rename(columns={"upqi": "value"})).assign(quantity="upqi")
    weekly = pd.concat([weekly, indices], ignore_index=True).dropna(subset="value")
    weekly = weekly[weekly["site"].isin(placement.nodes)]
    return pd.concat(
        _levels(weekly[weekly["quantity"].isin(measure.methods)], measure, placement).assign(
            measure=name
        )
        for name, measure in MEASURES.items()
    ).reset_index()


def _levels(weeks: pd.DataFrame, measure: Measure, placement: Placement) -> pd.DataFrame:
    sites = pd.DataFrame(
        {"value": np.nan, "measured": np.nan, "method": "", "note": "no covered week"},
        pd.Index(list(placement.nodes), dtype="str", name="site"),
    )
    if weeks.empty:
        return sites
    sites.loc[weeks["site"].unique(), "note"] = "measured by another method"
    for quantity in reversed(measure.methods):
        own = weeks[weeks["quantity"] == quantity].groupby("site")["value"].mean()
        sites.loc[own.index, "measured"] = own
    # Only values from one method are comparable, so take the method that most sites have.
    methods = weeks.groupby(["quantity", "step_min"], as_index=False).agg(n=("site", "nunique"))
    methods["preference"] = methods["quantity"].map(list(measure.methods).index)
    best = methods.sort_values(["n", "preference"], ascending=[False, True], kind="stable").iloc[0]
    quantity, step_min = best["quantity"], best["step_min"]
    weeks = weeks[(weeks["quantity"] == quantity) & (weeks["step_min"] == step_min)]
    sites["method"] = f"{measure.methods[quantity]}, {step_min}-minute values"
    sites.loc[weeks["site"].unique(), "note"] = "not measured together with the others"
    weeks = weeks.assign(weight=common_period_weights(weeks)).query("weight > 0")
    sums = weeks.assign(value=weeks["value"] * weeks["weight"]).groupby("site")
    means = sums["value"].sum() / sums["weight"].sum()
    sites.loc[means.index, "measured"] = means
    for site, first in placement.one_for_each_point(means.index).items():
        sites.loc[site, "note"] = "" if site == first else f"at the same point as {first}"
        sites.loc[site, "value"] = means[site] if site == first else np.nan
    return sites
