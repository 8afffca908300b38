"""How one node's harmonic voltage depends on the inputs (Robinson et al., Figures 5 and 6)."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pqsurvey.common.errors import SurveyError
from pqsurvey.planning.models.harmonics.prediction import Study, predict
from pqsurvey.planning.models.network.radial_network import RadialNetwork

_STEP = 1.01
_SWEEP = np.arange(10, 21) / 10


def sensitivity_table(network: RadialNetwork, study: Study, node: int) -> pd.DataFrame:
    """Return the relative change in the node's voltage, in %, when each input rises by 1 %."""
    base_pct = _base_pct(network, study, node)
    rows = [
        (name, 100 * (predict(changed, changed_study).voltage_pct[node] / base_pct - 1))
        for name, changed, changed_study in _what_if_runs(network, study, node)
    ]
    return pd.DataFrame(rows, columns=["input", "change_pct"])


def sweep_exponent(network: RadialNetwork, study: Study, node: int) -> pd.DataFrame:
    """Return the node's current in A and voltage in % for exponents from 1 to 2.

    `change_pct` is the voltage's relative change from its value at the study's own exponent.
    """
    base_pct = _base_pct(network, study, node)
    rows = []
    for exponent in np.union1d(_SWEEP, study.exponent).tolist():
        levels = predict(network, replace(study, exponent=exponent))
        rows.append((exponent, levels.current_a[node], levels.voltage_pct[node]))
    table = pd.DataFrame(rows, columns=["exponent", "ih_cp95_a", "vh_cp95_pct"])
    return table.assign(change_pct=100 * (table["vh_cp95_pct"] / base_pct - 1))


def _base_pct(network: RadialNetwork, study: Study, node: int) -> float:
    if not (voltage_pct := float(predict(network, study).voltage_pct[node])):
        raise SurveyError(
            f"Order {study.order} has no voltage at '{network.nodes[node]}', so there is no "
            "change to measure. Choose another node with --node."
        )
    return voltage_pct


def _what_if_runs(
    network: RadialNetwork, study: Study, node: int
) -> Iterator[tuple[str, RadialNetwork, Study]]:
    """Yield the name of each input, with a network and a study in which it is 1 % higher."""
    loads, banks = network.loads, network.capacitors
    # Only the product of a type's demand and its ratio enters, so one row serves for both.
    # The damping that a demand also gives has a row of its own.
    for name in loads.types:
        raised = {**study.ratios, name: study.ratios[name] * _STEP}
        yield f"{name} demand or ratio", network, replace(study, ratios=raised)
    raised = {name: ratio * _STEP for name, ratio in study.ratios.items()}
    yield "all demands or ratios", network, replace(study, ratios=raised)
    yield "exponent", network, replace(study, exponent=study.exponent * _STEP)
    split = replace(loads, substations=loads.substations * _STEP)
    yield "number of substations", replace(network, loads=split), study
    for name, chosen in _impedance_groups(network, node).items():
        if chosen.any():
            yield name, _raise_impedance(network, chosen), study
    if banks.node.size:
        larger = replace(banks, rating_mvar=banks.rating_mvar * _STEP)
        yield "capacitor ratings", replace(network, capacitors=larger), study
    if network.charging_uf.any():
        yield "line capacitance", replace(network, charging_uf=network.charging_uf * _STEP), study
    if network.load_damping:
        yield "load damping", replace(network, load_damping=network.load_damping * _STEP), study
    if study.background_pct:
        yield "background", network, replace(study, background_pct=study.background_pct * _STEP)


def _impedance_groups(network: RadialNetwork, node: int) -> dict[str, NDArray[np.bool_]]:
    upstream = network.is_above_busbars | np.isin(network.point, network.busbars)
    upstream[network.busbars] = True
    transformer = network.branches.kind == "transformer"
    groups = {
        "impedance behind the busbar": upstream,
        "transformer behind the busbar": upstream & transformer,
    }
    if not upstream[node]:
        groups["lines beyond the busbar"] = ~upstream & ~transformer
        groups["transformers beyond the busbar"] = ~upstream & transformer
    return groups


def _raise_impedance(network: RadialNetwork, chosen: NDArray[np.bool_]) -> RadialNetwork:
    branches, factor = network.branches, np.where(chosen, _STEP, 1.0)
    raised = replace(
        branches,
        r_ohm=branches.r_ohm * factor,
        x_ohm=branches.x_ohm * factor,
        neutral_r_ohm=branches.neutral_r_ohm * factor,
        neutral_x_ohm=branches.neutral_x_ohm * factor,
    )
    return replace(network, branches=raised)
