"""Runs a network file's voltage restorer through its sag."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from pqsurvey.commands.modelling.model_result import ModelResult
from pqsurvey.commands.modelling.option_checks import check_choice
from pqsurvey.planning.files.network_reader import read_network
from pqsurvey.planning.files.studies import DvrStudy, SagStudy, read_study, warn_of_ignored_options
from pqsurvey.planning.models.sags import sag
from pqsurvey.planning.models.sags.dvr import Outcome, Restorer, judge_restorer, simulate_timeline

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class RestorerResult(ModelResult):
    """A restorer's result, with the ratings and the outcome that the screen shows."""

    restorer: Restorer
    outcome: Outcome


def run_dvr(
    path: Path,
    *,
    show: str = "outcome",
    fault_node: str | None = None,
    fault_type: str | None = None,
    fault_r_ohm: float | None = None,
    fault_x_ohm: float | None = None,
    node: str | None = None,
) -> RestorerResult:
    """Return the table and figures of `Network.dvr` for the network file at `path`."""
    check_choice("show", show, "outcome", "timeline")
    network = read_network(path)
    keys = {
        "fault_node": fault_node,
        "fault_type": fault_type,
        "fault_r_ohm": fault_r_ohm,
        "fault_x_ohm": fault_x_ohm,
        "sensitive_node": node,
    }
    study = read_study(path, "sag", SagStudy, keys)
    equipment = read_study(path, "dvr", DvrStudy)
    warn_of_ignored_options(keys, study.sections)
    sag.warn_of_missing_resistances(network)
    sensitive_index, fault_index = study.sensitive_index(network), study.fault_index(network)
    sections, restorer = study.sequence(network), equipment.restorer()
    supply = sag.supply_at(network, sensitive_index, fault_index, sections)
    steps = simulate_timeline(restorer, equipment.load(study.ride_through_pct), supply)
    outcome = judge_restorer(restorer, steps)

    def draw_chart() -> "Figure":
        from pqsurvey.planning.charts.dvr_chart import dvr_chart

        return dvr_chart(restorer, study.ride_through_pct, steps, outcome)

    def draw_map() -> "Figure":
        from pqsurvey.planning.charts.sag_charts import sag_map

        return sag_map(network, sag.sag_table(network, fault_index, sections), fault_index)

    table = steps if show == "timeline" else pd.DataFrame([outcome])
    title = f"Restorer at {study.sensitive_node}, fault at {study.fault_node}. {outcome}."
    return RestorerResult(table, title, draw_chart, draw_map, restorer, outcome)
