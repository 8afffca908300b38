"""Finds a network file's sag, area of vulnerability, or dips a year."""

import logging
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pqsurvey.commands.modelling.model_result import ModelResult
from pqsurvey.commands.modelling.option_checks import check_choice
from pqsurvey.common.errors import OptionConflictError, SurveyError
from pqsurvey.inputs.register import read_register
from pqsurvey.inputs.settings import read_settings
from pqsurvey.planning.files.network_reader import read_network
from pqsurvey.planning.files.studies import SagStudy, read_study, warn_of_ignored_options
from pqsurvey.planning.models.network.busbars import describe_busbars, feeder_table
from pqsurvey.planning.models.network.radial_network import RadialNetwork
from pqsurvey.planning.models.sags import sag
from pqsurvey.planning.models.sags.dip_forecast import add_measured_dips, predict_dips
from pqsurvey.planning.models.sags.earthing import check_earthing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class SagVoltages(ModelResult):
    """A sag's voltages, with the sections by which the screen groups them."""

    sections: list[sag.Section]


def run_sag(
    path: Path,
    *,
    show: str | None = None,
    fault_node: str | None = None,
    fault_type: str | None = None,
    fault_r_ohm: float | None = None,
    fault_x_ohm: float | None = None,
    node: str | None = None,
    site: str | None = None,
    survey: str | PathLike[str] = ".",
) -> ModelResult:
    """Return the table and figures of `Network.sag` for the network file at `path`."""
    if show is None:
        show = "voltages" if site is None else "dips"
    check_choice("show", show, "voltages", "vulnerability", "dips", "feeders")
    if site is not None and node:
        raise OptionConflictError("--site and --node both choose the node. Give one of them.")
    network = read_network(path, open_ends=show == "dips")
    if show == "feeders":
        return _feeders(network)
    keys = {
        "fault_node": fault_node,
        "fault_type": fault_type,
        "fault_r_ohm": fault_r_ohm,
        "fault_x_ohm": fault_x_ohm,
        "sensitive_node": node if site is None else _node_of_site(Path(survey), site, network),
    }
    study = read_study(path, "sag", SagStudy, keys)
    sag.warn_of_missing_resistances(network)
    if np.isnan(network.branches.clearing_time_s).all():
        log.info(
            "Each feeder's head clears its faults. --show feeders lists them. Busbars: %s.",
            describe_busbars(network),
        )
    if show == "voltages":
        warn_of_ignored_options(keys, study.sections)
        return _voltages(network, study)
    if show == "vulnerability":
        return _vulnerability(network, study)
    warn_of_ignored_options(keys, study.fault_mix)
    return _dips(network, study, None if site is None else _measured_events(Path(survey), site))


def _feeders(network: RadialNetwork) -> ModelResult:
    def draw_map() -> "Figure":
        from pqsurvey.planning.charts.sag_charts import feeder_map

        return feeder_map(network)

    return ModelResult(feeder_table(network), "Busbars and feeder heads", draw_map, draw_map)


def _voltages(network: RadialNetwork, study: SagStudy) -> SagVoltages:
    fault_node, sections = study.fault_index(network), study.sequence(network)
    table = sag.sag_table(network, fault_node, sections)

    def draw_chart() -> "Figure":
        from pqsurvey.planning.charts.sag_charts import sag_chart

        return sag_chart(network, table, fault_node)

    def draw_map() -> "Figure":
        from pqsurvey.planning.charts.sag_charts import sag_map

        return sag_map(network, table, fault_node)

    title = f"Sag from a fault at {study.fault_node}"
    return SagVoltages(table, title, draw_chart, draw_map, sections)


def _vulnerability(network: RadialNetwork, study: SagStudy) -> ModelResult:
    node, fault, needed_pct = study.sensitive_index(network), study.fault(), study.ride_through_pct
    if fault.is_to_earth:
        check_earthing(network, np.arange(len(network)))
    table = sag.vulnerability_table(network, node, fault, needed_pct)

    def draw_chart() -> "Figure":
        from pqsurvey.planning.charts.sag_charts import vulnerability_chart

        return vulnerability_chart(network, table, node, fault, needed_pct)

    def draw_map() -> "Figure":
        from pqsurvey.planning.charts.sag_charts import vulnerability_map

        return vulnerability_map(network, table, node, fault, needed_pct)

    title = (
        f"Voltage at {study.sensitive_node}, which needs {needed_pct:g} %, "
        f"in a {fault} at each node"
    )
    return ModelResult(table, title, draw_chart, draw_map)


def _dips(network: RadialNetwork, study: SagStudy, events: pd.DataFrame | None) -> ModelResult:
    if not study.fault_mix:
        log.info("Each fault is taken as one %s. Set fault_mix in [sag] to vary it.", study.fault())
    table = predict_dips(network, study.sensitive_index(network), study.mix())
    if events is not None:
        table = add_measured_dips(table, events)

    def draw_chart() -> "Figure":
        from pqsurvey.planning.charts.sag_charts import dip_chart

        return dip_chart(table, str(study.sensitive_node))

    def draw_map() -> "Figure":
        return _vulnerability(network, study).map()

    return ModelResult(table, f"Dips a year at {study.sensitive_node}", draw_chart, draw_map)


def _node_of_site(folder: Path, name: str, network: RadialNetwork) -> str:
    register = read_register(folder, read_settings(folder))
    site = register.find(name)
    if not site.node:
        raise SurveyError(
            f"{register.path}: the site '{site.site}' has no node. "
            "Write the name of its network node in the column 'node'."
        )
    try:
        network.index(site.node)
    except SurveyError as error:
        raise SurveyError(f"{register.path}, site '{site.site}': {error}") from None
    return site.node


def _measured_events(folder: Path, site: str) -> pd.DataFrame:
    # Imported here, as no other study needs the store or DuckDB.
    from pqsurvey.analysis.events import event_table
    from pqsurvey.commands.opening import open_survey, select

    with open_survey(folder.absolute()) as workspace, workspace.database(select([site])) as events:
        return event_table(workspace, events, "counts")
