"""The planning page's sections. Charts are imported when drawn, as matplotlib loads slowly."""

import logging
from collections.abc import Iterator

import pandas as pd

from pqparsers.common.errors import ReadError
from pqsurvey.calibration import conclusions as topics
from pqsurvey.calibration.checks.harmonic_checks import BASES
from pqsurvey.calibration.estimates.bands import format_bands
from pqsurvey.calibration.fitting.currents import read_currents
from pqsurvey.calibration.fitting.ratios import Calibration, calibrate
from pqsurvey.calibration.sites.measures import MEASURES
from pqsurvey.calibration.sites.placement import Placement, place_sites
from pqsurvey.calibration.validation import Tables, index_tables, network_tables
from pqsurvey.common.errors import SurveyError
from pqsurvey.inputs.thresholds import PHENOMENA
from pqsurvey.planning.models.harmonics.summation import MAIN_ORDERS
from pqsurvey.report.content import Section, Table
from pqsurvey.report.file_names import ESTIMATES_TITLE, RATIOS_TITLE
from pqsurvey.results.cache import Connection
from pqsurvey.results.workspace import Selection, Workspace

log = logging.getLogger(__name__)

_MOST_ROWS = 60
_ABOUT_ESTIMATES = (
    "Levels at the nodes without a meter come from a harmonic model of the network, and from the "
    "voltage disturbance figure (VDF), which sums load times equivalent line length on the way "
    "from the supply. They are for planning, and do not show that a node complies."
)
_ABOUT_RESERVES = (
    "A reserve is 1 − level / threshold, so below 0 is beyond the threshold. A level is the worst "
    "week's where there is a meter, and an estimate elsewhere. Grey on a map is not known. A node "
    "is sensitive if a threshold of its own lies below the planning level."
)
_HEADINGS = {
    "background_pct": "Background (%)",
    "background_site": "Nearest the source",
    "baseline_error": "Error without VDF",
    "bias_pct": "Bias (%)",
    "error_pct": "Error (%)",
    "exponent_high": "To",
    "exponent_low": "95 % from",
    "largest_error_pct": "Largest error (%)",
    "left_out_error": "Error, left out",
    "left_out_estimate": "Estimate, left out",
    "mean_error_pct": "Mean error (%)",
    "measured_pct": "Measured (%)",
    "n_feeders": "Feeders",
    "n_in_band": "In the band",
    "n_sites": "Sites",
    "n_sites_moved": "Sites moved",
    "n_trials": "Trials",
    "n_weeks": "Weeks",
    "p_value": "p",
    "paper_ratio": "Paper's",
    "plt": "Plt",
    "predicted_pct": "Predicted (%)",
    "ratio_high": "To",
    "ratio_low": "95 % from",
    "rho_low": "Rho, 5 % point",
    "rho_median": "Rho, median",
    "same_worst_pct": "Same worst site (%)",
    "scale_kva": "Scale (kVA)",
    "spread_pct": "Spread (%)",
    "thd_pct": "THD (%)",
    "thd_reserve": "THD reserve",
    "unbalance_pct": "Unbalance (%)",
    "upqi": "Index",
    "vdf": "VDF",
    "vdf_rank": "Rank by VDF",
    "value_rank": "Rank by value",
    "voltage_kv": "kV",
    **{f"h{order}_cp95_pct": f"{order}th (%)" for order in MAIN_ORDERS},
}


def planning_sections(workspace: Workspace, selection: Selection) -> list[Section]:
    """Return the sections on estimates, validation and calibration that the survey has data for."""
    with workspace.database(selection) as database:
        tables = index_tables(workspace, database)
        try:
            sections = list(_model_sections(workspace, selection, database, tables))
        except (ReadError, SurveyError) as error:
            log.error("%s Until then the report has no calibration or estimates.", error)
            sections = [Section("No calibration or estimates", str(error))]
    # A single site has no ranking to check.
    if tables["index-methods"]["n_sites"].max() > 1:
        sections.append(_index(tables))
    return sections


def _model_sections(
    workspace: Workspace, selection: Selection, database: Connection, index: Tables
) -> Iterator[Section]:
    placement = place_sites(workspace, selection)
    sites = workspace.register.select(selection.sites)
    if not placement and not any(site.load_type or site.load_mix for site in sites):
        return
    currents = read_currents(database, workspace.register, placement)
    if placement:
        tables = index | network_tables(workspace, database, placement, currents)
        sentences = (
            topics.draw_conclusions(tables, placement).groupby("topic")["conclusion"].agg(list)
        )
        yield _estimates(placement, tables, sentences[topics.ESTIMATES])
        yield _reserves(placement, tables["reserves"], sentences[topics.RESERVES])
        yield _vdf(tables, sentences[topics.VDF])
        yield _harmonics(tables, sentences[topics.HARMONICS])
    if len(currents) and len((calibration := calibrate(currents)).ratios):
        yield _ratios(calibration)


def _estimates(placement: Placement, tables: Tables, sentences: list[str]) -> Section:
    from pqsurvey.report.svg.estimate_maps import level_maps

    estimates = tables["estimates"].sort_values("vdf", ascending=False, kind="stable")
    unmonitored = estimates[~estimates["metered"]]
    is_cut = len(unmonitored) > _MOST_ROWS
    of_vdf = _banded(unmonitored, [one.column for one in MEASURES.values()], ["extrapolated"])
    vdf_note = (
        (f"The {_MOST_ROWS} with the highest VDF. " if is_cut else "")
        + "Levels are weekly CP95, with their 95 % bands. Spread is the voltage's standard "
        "deviation over its mean."
    )
    margins = unmonitored.filter(like="_margin_").min(axis=1).sort_values(kind="stable")
    orders = [f"h{order}_cp95_pct" for order in MAIN_ORDERS]
    of_model = _banded(unmonitored.loc[margins.index], orders, [])
    model_note = (
        (f"The {_MOST_ROWS} nearest to a planning level. " if is_cut else "")
        + "Weekly CP95, with 95 % bands. These come from the harmonic model and THD from the VDF, "
        "so they can disagree. In a report's folder, estimates.csv has every node and its margins."
    )
    inputs = tables["harmonic-inputs"].replace({"basis": BASES})
    return Section(
        "Estimates",
        [_ABOUT_ESTIMATES, *sentences],
        [
            _table("Nodes without a meter", of_vdf, note=vdf_note),
            _table("Harmonics without a meter", of_model, note=model_note),
            _table("Harmonic inputs", inputs),
            Table.of(ESTIMATES_TITLE, estimates, most_rows=0),
        ],
        list(level_maps(placement.network, tables)),
    )


def _banded(nodes: pd.DataFrame, levels: list[str], others: list[str]) -> pd.DataFrame:
    """Return the nodes with each of `levels` that has an estimate, or no rows if none has."""
    nodes = nodes.head(_MOST_ROWS)
    known = [one for one in levels if one in nodes and nodes[one].notna().any()]
    words = {one: format_bands(nodes, one) for one in known}
    table = nodes.assign(**words)[["node", "voltage_kv", "vdf", *known, *others]]
    return table if known else table.head(0)


def _reserves(placement: Placement, nodes: pd.DataFrame, sentences: list[str]) -> Section:
    from pqsurvey.report.svg.estimate_maps import reserve_maps

    remarks = ["exceeded", "may_exceed", "sensitive_to"]
    reserves = [f"{one}_reserve" for one in PHENOMENA]
    worst_first = nodes.sort_values("upqi", kind="stable")
    watched = worst_first[(worst_first[remarks] != "").any(axis=1)]
    columns = ["node", "site", "metered", "upqi", *reserves, *remarks]
    note = "May exceed: the estimate is within the threshold, and its band is not."
    return Section(
        topics.RESERVES,
        [_ABOUT_RESERVES, *sentences],
        [
            _table("Nodes to watch", watched[columns], note=note),
            Table.of("Reserves by node", worst_first, most_rows=0),
        ],
        list(reserve_maps(placement.network, nodes)),
    )


def _vdf(tables: Tables, sentences: list[str]) -> Section:
    from pqsurvey.report.svg.validation_charts import vdf_scatter

    titles = {"measure": {name: measure.title for name, measure in MEASURES.items()}}
    sites = tables["vdf-sites"].replace(titles)
    left_out = sites[sites["note"] != ""].groupby(["site", "note"], as_index=False, sort=False)
    note = (
        "Rho is Spearman's, and 1 means the same order. The errors are in the measure's unit, at "
        "a site left out: of the line, and of the other sites' median."
    )
    hidden = ["n_out_of_rank", "intercept", "slope"]
    return Section(
        topics.VDF,
        sentences,
        [
            _table("VDF by measure", tables["vdf"].replace(titles), hidden, note),
            _table("Sites not compared", left_out.agg(measures=("measure", ", ".join))),
            _table("VDF by site", sites, most_rows=0),
        ],
        list(vdf_scatter(tables)),
    )


def _harmonics(tables: Tables, sentences: list[str]) -> Section:
    from pqsurvey.report.svg.validation_charts import harmonic_scatter

    errors, sites = (tables[n].replace({"basis": BASES}) for n in ("harmonics", "harmonic-sites"))
    note = (
        "In % of the measured level. Each site is predicted without its own data or the currents "
        "that contain its own. A negative bias means that the model is too low."
    )
    return Section(
        topics.HARMONICS,
        sentences,
        [
            _table("Harmonic errors", errors, note=note),
            _table("Harmonics by site", sites, most_rows=0),
        ],
        list(harmonic_scatter(tables)),
    )


def _ratios(calibration: Calibration) -> Section:
    ratios, exponents = calibration
    main_first = ratios.sort_values("order", key=lambda o: ~o.isin(MAIN_ORDERS), kind="stable")
    fitted = exponents[exponents["n_feeders"] > 0]
    note = "From feeders that were measured with all their parts. Few feeders give a wide interval."
    return Section(
        "Calibration",
        "Each load type's CP95 harmonic current over its CP95 fundamental. The interval is for "
        "the type's mean, and counts each site once. In a report's folder, ratios.csv holds them "
        "for the harmonic model.",
        [
            _table(RATIOS_TITLE, main_first, most_rows=24),
            _table("Summation exponents", fitted, note=note, most_rows=12),
        ],
    )


def _index(tables: Tables) -> Section:
    sentences = topics.draw_conclusions(tables, None).groupby("topic")["conclusion"].agg(list)
    return Section(
        topics.INDEX,
        sentences[topics.INDEX],
        [
            _table("Index against verdicts", tables["index-verdicts"].query("n_weeks > 0")),
            _table("Hidden by averaging", tables["index-masking"]),
            _table("Index methods", tables["index-methods"]),
            _table("Stability of the ranking", tables["index-stability"]),
        ],
    )


def _table(
    title: str,
    frame: pd.DataFrame,
    hidden: list[str] | None = None,
    note: str = "",
    most_rows: int = _MOST_ROWS,
) -> Table:
    columns = {
        name: _HEADINGS.get(name, name.replace("_", " ").capitalize())
        for name in frame.columns
        if name not in (hidden or ()) and (frame[name].dropna() != "").any()
    }
    return Table.of(title, frame, columns, note=note, most_rows=most_rows)
