"""Solves a network file's four-wire line, with its given loads or with random ones."""

import logging
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from pqsurvey.commands.modelling.model_result import ModelResult
from pqsurvey.commands.modelling.option_checks import check_choice, check_whole
from pqsurvey.common.errors import OptionConflictError
from pqsurvey.planning.files.network_reader import read_network
from pqsurvey.planning.files.studies import LvLineStudy, read_study
from pqsurvey.planning.models.unbalance import lv_line
from pqsurvey.planning.models.unbalance.lv_risk import (
    MonteCarloPlan,
    band_table,
    risk_table,
    run_monte_carlo,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)


def run_lv_line(
    path: Path,
    *,
    show: str = "nodes",
    station: str | None = None,
    load_model: str | None = None,
    size_mm2: float | Sequence[float] | None = None,
    draws: int | None = None,
    node: str | None = None,
    seed: int = 0,
    load_pct: float | None = None,
    generation_pct: float | None = None,
) -> ModelResult:
    """Return the table and figures of `Network.lv_line` for the network file at `path`."""
    check_choice("show", show, "nodes", "phases", "risk", "bands")
    check_whole("seed", seed, 0)
    sizes_mm2 = (size_mm2,) if isinstance(size_mm2, int | float) else tuple(size_mm2 or ())
    is_random = show in ("risk", "bands")
    if not is_random and (node or sizes_mm2 or draws is not None):
        raise OptionConflictError(
            "--node, --size-mm2 and --draws go with --show risk or --show bands."
        )
    network = read_network(path)
    keys = {"station": station, "load_model": load_model, "sizes_mm2": sizes_mm2, "draws": draws}
    scales = {"load_pct": load_pct, "generation_pct": generation_pct}
    study = read_study(path, "lv_line", LvLineStudy, {**keys, **scales})
    line = lv_line.build_lv_line(network, study.station, study.station_voltage_v, study.load_model)
    is_case_chosen = study.model_fields_set & {"load_pct", "generation_pct"}
    if line.network.generators.node.size and not is_case_chosen:
        log.warning(
            "Full load and full generation offset each other. Try --generation-pct 0 for the "
            "lowest voltages, and --load-pct 10 for the highest."
        )
    line = lv_line.scale_powers(line, study.load_pct, study.generation_pct)
    return _random_loads(line, study, node, seed, show) if is_random else _given_loads(line, show)


def _given_loads(line: lv_line.LvLine, show: str) -> ModelResult:
    solution = lv_line.solve_given_loads(line)

    def draw_chart() -> "Figure":
        from pqsurvey.planning.charts.lv_line_charts import profile_chart

        return profile_chart(line, solution)

    tabulate = lv_line.node_table if show == "nodes" else lv_line.phase_table
    title = f"Voltages with {line.load_model} loads; nominal {line.nominal_v:.4g} V"
    return ModelResult(tabulate(line, solution), title, draw_chart, partial(_draw_map, line))


def _random_loads(
    line: lv_line.LvLine, study: LvLineStudy, node: str | None, seed: int, show: str
) -> ModelResult:
    at = line.network.index(node) if node else None
    plan = MonteCarloPlan(
        study.max_load_factors, study.max_load_factor_sd, study.sizes_mm2, study.draws, seed, at
    )
    runs = run_monte_carlo(line, plan)

    def draw_chart() -> "Figure":
        from pqsurvey.planning.charts.lv_line_charts import risk_chart

        return risk_chart(line, risk_table(runs), node)

    table = risk_table(runs) if show == "risk" else band_table(runs)
    where = f"Node {node}" if node else "The worst point of the line"
    title = f"{where} in {study.draws:,} draws of {line.load_model} loads"
    return ModelResult(table, title, draw_chart, partial(_draw_map, line))


def _draw_map(line: lv_line.LvLine) -> "Figure":
    from pqsurvey.planning.charts.lv_line_charts import voltage_map

    return voltage_map(line, lv_line.solve_given_loads(line))
