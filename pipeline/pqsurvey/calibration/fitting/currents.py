"""Reads a survey's weekly currents as the observations that `fitting.ratios` describes."""

import logging

import pandas as pd

from pqparsers.common.phrases import count_of, first_few
from pqsurvey.analysis.queries import frame
from pqsurvey.calibration.fitting.feeders import describe_sites, upstream_chain
from pqsurvey.calibration.fitting.ratios import Calibration, calibrate, demand_kva, log_findings
from pqsurvey.calibration.sites.placement import Placement, place_sites
from pqsurvey.common.errors import SurveyError
from pqsurvey.inputs.register import Register
from pqsurvey.results.cache import Connection
from pqsurvey.results.workspace import Selection, Workspace

log = logging.getLogger(__name__)

_LEAST_SHORT_HOURS = 18
_MOST_START_GAP = pd.Timedelta(days=2)  # between weeks that count as measured together

# The phases are averaged before they are divided, so that an idle one cannot sway the ratio.
_CURRENTS = f"""
    WITH currents AS (
        SELECT * REPLACE (coalesce(harmonic_order, 0) AS harmonic_order) FROM cp95
        WHERE regexp_full_match(quantity, 'current(_h\\d+)?_a') AND phase IN ('L1', 'L2', 'L3')
    ),
    fundamentals AS (
        FROM currents WHERE harmonic_order <= 1
        QUALIFY row_number() OVER (
            PARTITION BY site, week_start, phase ORDER BY covered DESC, harmonic_order DESC
        ) = 1
    )
    SELECT
        site, week_start, week_end, ih.harmonic_order AS "order",
        avg(i1.cp95) AS i1_cp95, avg(ih.cp95) AS ih_cp95,
        nominal_v * if(contains(phases, 'L12'), 1, sqrt(3)) AS nominal_voltage,
        bool_or(i1.harmonic_order = 0) AS is_rms,
        bool_and(ih.doubt IS NULL) AND avg(i1.cp95) > 0 AND avg(ih.cp95) <= avg(i1.cp95)
            AS is_sound,
        NOT bool_and(ih.covered AND i1.covered) AS is_short,
        168 * min(least(ih.n_valid / ih.n_expected, i1.n_valid / i1.n_expected))
            >= {_LEAST_SHORT_HOURS} AS is_long_enough
    FROM currents AS ih
    JOIN fundamentals AS i1 USING (site, week_start, phase)
    JOIN weeks USING (site, week_start)
    JOIN site_verdicts USING (site)
    WHERE ih.harmonic_order > 1
    GROUP BY site, week_start, week_end, ih.harmonic_order, nominal_v, phases
    ORDER BY site, week_start, "order"
"""


def calibrate_survey(
    workspace: Workspace, selection: Selection, *, short_weeks: bool = False
) -> Calibration:
    """Return the ratios and exponents fitted to the selected sites, and log the findings.

    With `short_weeks`, a site that has no covered week counts if it recorded at least 18 hours.
    """
    placement = place_sites(workspace, selection)
    with workspace.database(selection) as database:
        currents = read_currents(database, workspace.register, placement, short_weeks=short_weeks)
    if currents.empty:
        raise SurveyError(
            "No chosen site has a usable week of harmonic currents. Ingest exports that hold "
            "them, or give a table of currents with --table."
        )
    calibration = calibrate(currents)
    if calibration.ratios.empty and not calibration.exponents["n_feeders"].any():
        raise SurveyError(
            f"{workspace.register.path}: no site with harmonic currents has a type. "
            "Fill in a load_type or load_mix column."
        )
    log_findings(calibration)
    return calibration


def read_currents(
    database: Connection,
    register: Register,
    placement: Placement | None,
    *,
    short_weeks: bool = False,
) -> pd.DataFrame:
    """Return the CP95 currents in A for each site, week and order, as the mean of the phases.

    The table is empty if no site has a usable week.
    """
    rows = _drop_overlapping_weeks(_select_usable_weeks(frame(database, _CURRENTS), short_weeks))
    if rows.empty:
        return rows
    if rms := sorted(set(rows["site"][rows["is_rms"]])):
        log.info("The r.m.s. current stands in for the fundamental at %s.", first_few(rms))
    return add_site_facts(rows, register, placement)


def add_site_facts(
    rows: pd.DataFrame, register: Register, placement: Placement | None
) -> pd.DataFrame:
    """Return `rows` with the columns of each site's `SiteFacts`, and with a `week` label."""
    mva = demand_kva(rows) / 1000
    means = {str(site): value for site, value in mva.groupby(rows["site"]).mean().items()}
    sites = describe_sites(register, placement, means)
    part_of = {site: facts.part_of for site, facts in sites.items() if facts.part_of}
    if untyped := [s for s in sites if not sites[s].load_mix and s not in part_of.values()]:
        log.info("No load type, and so no ratio, for %s.", first_few(untyped))
    columns = {site: facts._asdict() for site, facts in sites.items()}
    rows = rows.join(pd.DataFrame.from_dict(columns, orient="index"), on="site")
    return rows.merge(_week_labels(rows, part_of))


def _select_usable_weeks(rows: pd.DataFrame, short_weeks: bool) -> pd.DataFrame:
    sound = rows[rows["is_sound"].astype("boolean").fillna(False) & rows["is_long_enough"]]
    is_brief = sound.groupby("site")["is_short"].transform("all")  # the site has no covered week
    used = sound[~sound["is_short"] | (is_brief & short_weeks)]
    found, kept = (len(one[["site", "week_start"]].drop_duplicates()) for one in (rows, used))
    if found > kept:
        log.info(
            "The harmonic ratios leave out %d of %s, as not covered or in doubt.",
            found - kept,
            count_of(found, "site-week"),
        )
    if is_brief.any() and not short_weeks:
        log.warning(
            "No covered week, and so no ratio, for %s. `calibrate --short-weeks` takes what "
            "there is, and marks the ratio.",
            first_few(sound["site"][is_brief].unique()),
        )
    return used


def _drop_overlapping_weeks(rows: pd.DataFrame) -> pd.DataFrame:
    """Keep only weeks that do not overlap, since sliding weeks would count each day seven times."""
    weeks = rows[["site", "week_start", "week_end"]].drop_duplicates()
    ends, kept = dict[str, pd.Timestamp](), []
    for index, site, start, end in weeks.itertuples():
        if start >= ends.get(site, start):
            ends[site] = end
            kept.append(index)
    return rows.merge(weeks.loc[kept])


def _week_labels(rows: pd.DataFrame, part_of: dict[str, str]) -> pd.DataFrame:
    """Label the weeks.

    Covered weeks of a feeder and its parts that start together share a label.
    """
    weeks = rows.groupby(["week_start", "site"], as_index=False).agg(short=("is_short", "all"))
    firsts: dict[str, pd.Timestamp] = {}
    labels = []
    for start, site, short in weeks.itertuples(index=False):
        family = upstream_chain(site, part_of)[-1]
        if not short and start - firsts.setdefault(family, start) > _MOST_START_GAP:
            firsts[family] = start
        labels.append(f"{start} at {site}" if short else str(firsts[family]))
    return weeks[["week_start", "site"]].assign(week=labels)
