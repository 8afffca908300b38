"""Compares the planning models with a survey, and estimates the nodes that have no meter."""

import logging

import numpy as np
import pandas as pd

from pqparsers.common.phrases import first_few
from pqsurvey.analysis.upqi import weekly_index
from pqsurvey.calibration.checks.harmonic_checks import check_harmonics
from pqsurvey.calibration.checks.index_checks import check_index
from pqsurvey.calibration.checks.vdf_checks import check_vdf, estimate_levels
from pqsurvey.calibration.conclusions import draw_conclusions
from pqsurvey.calibration.estimates.node_reserves import node_reserve_table
from pqsurvey.calibration.fitting.currents import read_currents
from pqsurvey.calibration.sites.measures import comparable_levels, harmonic_voltages
from pqsurvey.calibration.sites.placement import Placement, place_sites
from pqsurvey.calibration.table_names import INDEX_TABLES, NETWORK_TABLES, TABLES
from pqsurvey.common.errors import SurveyError
from pqsurvey.inputs.settings import SETTINGS_FILE
from pqsurvey.planning.models.ranking.vdf import vdf_table
from pqsurvey.results.cache import Connection
from pqsurvey.results.workspace import EVERYTHING, Selection, Workspace

log = logging.getLogger(__name__)

Tables = dict[str, pd.DataFrame]


def validation_table(
    workspace: Workspace, selection: Selection = EVERYTHING, show: str = "conclusions"
) -> pd.DataFrame:
    """Return the table named `show`, which is one of `TABLES`, for the selected sites and dates."""
    if show not in TABLES:
        raise SurveyError(f"Cannot show '{show}'. Choose one of {', '.join(TABLES)}.")
    placement = None if show in INDEX_TABLES else place_sites(workspace, selection)
    if show in NETWORK_TABLES and not placement:
        raise SurveyError(
            f"{workspace.folder / SETTINGS_FILE} names no network, which '{show}' needs. Add "
            'network = "network.toml", and give each site its node in the register.'
        )
    tables: Tables = {}
    with workspace.database(selection) as database:
        if placement:
            _note_unplaced(workspace, selection, placement)
            currents = read_currents(database, workspace.register, placement)
            tables |= network_tables(workspace, database, placement, currents)
        if show not in NETWORK_TABLES:
            tables |= index_tables(workspace, database)
    return draw_conclusions(tables, placement) if show == "conclusions" else tables[show]


def index_tables(workspace: Workspace, database: Connection) -> Tables:
    """Return the checks of the unified index, under the names in `INDEX_TABLES`."""
    return {f"index-{name}": table for name, table in check_index(workspace, database).items()}


def network_tables(
    workspace: Workspace, database: Connection, placement: Placement, currents: pd.DataFrame
) -> Tables:
    """Return the checks and estimates that need a network, under the names in `NETWORK_TABLES`."""
    nodes = vdf_table(placement.network)[["node", "voltage_kv", "vdf"]]
    vdf = nodes["vdf"].to_numpy()
    weekly, voltages = weekly_index(workspace, database), harmonic_voltages(database)
    levels = comparable_levels(database, weekly, placement)
    ranks = check_vdf(placement, vdf, levels)
    harmonics = check_harmonics(placement, currents, voltages)
    sites = pd.Series(list(placement.nodes), list(placement.nodes.values()), dtype="str")
    nodes.insert(1, "site", sites.groupby(level=0).first())
    estimates = pd.concat(
        [nodes, estimate_levels(placement, ranks, vdf, levels), harmonics.estimates], axis=1
    )
    # The bands follow the other columns, which a program may pick by their place.
    bands = list(estimates.filter(regex="_(low|high)(_pct)?$"))
    estimates = estimates[[*estimates.columns.drop(bands), *bands]]
    recorded = {*levels["site"][levels["measured"].notna()], *voltages["site"]}
    metered = [node for site, node in placement.nodes.items() if site in recorded]
    estimates = estimates.assign(metered=np.isin(np.arange(len(nodes)), metered))
    reserves = node_reserve_table(workspace, placement, weekly, estimates)
    return dict(zip(NETWORK_TABLES, (*ranks, *harmonics[:3], estimates, reserves), strict=True))


def _note_unplaced(workspace: Workspace, selection: Selection, placement: Placement) -> None:
    chosen = workspace.register.select(selection.sites)
    if unplaced := [site.site for site in chosen if site.site not in placement.nodes]:
        log.info("No node, and so no comparison with the network, for %s.", first_few(unplaced))
