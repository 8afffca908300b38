"""CP95 harmonic currents and voltages from each load's size and type.

After Robinson, Gosbell, Perera and Mannix, "Establishment of typical harmonic voltage levels in
radial distribution systems".
"""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pqsurvey.common.arrays import Floats
from pqsurvey.common.errors import SurveyError
from pqsurvey.planning.models.harmonics.flow import Flow, build_circuit, is_zero_sequence
from pqsurvey.planning.models.harmonics.shunts import has_only_banks
from pqsurvey.planning.models.harmonics.summation import ROBINSON_RATIOS
from pqsurvey.planning.models.network.radial_network import (
    HIGHEST_LV_KV,
    HIGHEST_MV_KV,
    RadialNetwork,
)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Study:
    order: int
    ratios: Mapping[str, float]  # CP95(Ih) / CP95(I1) by load type
    exponent: float
    hv_over_mv: float  # the ratio of the planning levels, for the proportional rule
    background_pct: float | None = None  # None: by the paper's proportional rule
    from_busbar: bool = True  # False: count each load's impedance back to the source
    # By load type, the demand of the sites at which its ratio was measured. See `source_sizes_mva`.
    scales_kva: Mapping[str, float] = field(default_factory=dict)


class Prediction(NamedTuple):
    current_a: Floats  # in the branch that feeds each node, at that node's voltage
    voltage_pct: Floats
    background_pct: float
    amplification: Floats  # the voltage with capacitance and damping, over that without


def fill_missing_ratios(
    network: RadialNetwork, order: int, ratios: Mapping[str, float] | None
) -> dict[str, float]:
    """`ratios`, and the paper's for those of the network's load types that it lacks."""
    borrowed = {
        name: ratio
        for name, ratio in ROBINSON_RATIOS.get(order, {}).items()
        if name in network.loads.types and name not in (ratios or {})
    }
    if borrowed:
        listed = ", ".join(f"{name} {ratio:g}" for name, ratio in borrowed.items())
        level = logging.INFO if ratios is None else logging.WARNING
        log.log(level, "Ratios from the paper, for want of measured ones: %s.", listed)
    return {**borrowed, **(ratios or {})}


def predict(network: RadialNetwork, study: Study) -> Prediction:
    """Equations 2 to 5, for every node."""
    injected = injected_at_nodes(network, study)
    # Counted from a stiff busbar, each feeder's capacitance would resonate at a false order.
    restart_at = network.busbars if study.from_busbar and has_only_banks(network) else None
    flow = plain = Flow(build_circuit(network, study.order, shunts=False), injected, study.exponent)
    if study.background_pct is None:
        background = proportional_background(network, study, plain)
    else:
        background = study.background_pct / 100
    voltage = without = plain.voltage(background, restart_at)
    if network.capacitors.node.size or not has_only_banks(network):
        flow = Flow(build_circuit(network, study.order), injected, study.exponent)
        voltage = flow.voltage(background, restart_at)
    base_current_a = 1000 / (math.sqrt(3) * network.voltage_kv)
    return Prediction(
        current_a=flow.current(background) * base_current_a,
        voltage_pct=100 * voltage,
        background_pct=100 * background,
        amplification=np.divide(voltage, without, out=np.ones(len(network)), where=without > 0),
    )


def source_sizes_mva(network: RadialNetwork, scales_kva: Mapping[str, float]) -> Floats:
    """As (load, type), the size at which the type's ratio applies.

    That is its scale, where one is known. Otherwise the ratio is a substation's, as in the paper,
    and the size is all the demand of that type in the load's LV network, or in the MV load itself.
    """
    loads = network.loads
    own_mva = (loads.demand_mva / loads.substations)[:, None] * loads.mix
    station = network.station[loads.node]
    is_lv = network.voltage_kv[loads.node] <= HIGHEST_LV_KV
    by_substation = np.where(
        is_lv[:, None], network.sum_at_nodes(station, own_mva)[station], own_mva
    )
    stated_mva = np.array([scales_kva.get(name, np.nan) for name in loads.types]) / 1000
    return np.where(np.isnan(stated_mva), by_substation, stated_mva)


def injected_at_nodes(network: RadialNetwork, study: Study) -> Floats:
    """Σ Ih^α of each node's loads. On a base of 1 MVA, I1 is the demand in MVA."""
    loads = network.loads
    _check_loads(network, study)
    ratios = np.array([study.ratios[name] for name in loads.types])
    demand_mva = loads.demand_mva[:, None] * loads.mix
    # A demand S is S / s independent sources of the size s, which give (S / s) (ratio × s)^α.
    sizes_mva = source_sizes_mva(network, study.scales_kva)
    powers = (demand_mva * sizes_mva ** (study.exponent - 1)) @ ratios**study.exponent
    if is_zero_sequence(study.order):
        powers[network.voltage_kv[loads.node] > HIGHEST_LV_KV] = 0  # no neutral to return by
    return network.sum_at_nodes(loads.node, powers)


def _check_loads(network: RadialNetwork, study: Study) -> None:
    loads = network.loads
    if not loads.node.size:
        raise SurveyError(
            f"The network '{network.name}' has no loads. Add [[loads]], each with a demand and "
            "a load_type."
        )
    if (untyped := np.flatnonzero(loads.mix.sum(axis=1) == 0)).size:
        raise SurveyError(
            f"The load '{loads.name[untyped[0]]}' has no type ({untyped.size} of {len(loads.node)} "
            "loads have none). Give it a load_type or a load_mix."
        )
    if missing := [name for name in loads.types if name not in study.ratios]:
        known = {**ROBINSON_RATIOS.get(study.order, {}), **study.ratios}
        give = f"Use one of {', '.join(known)}, or give" if known else "Give"
        raise SurveyError(
            f"No ratio is known for order {study.order} and the load type {', '.join(missing)}. "
            f"{give} --ratios a CSV file with the columns load_type, order and ratio, such as "
            "`pqsurvey calibrate` writes."
        )


def follows_proportional_rule(network: RadialNetwork, order: int) -> bool:
    """Equation 4 relates HV to MV, so it needs an MV busbar and a current that reaches it."""
    medium = HIGHEST_LV_KV < network.voltage_kv[network.busbar] <= HIGHEST_MV_KV
    return bool(medium) and not is_zero_sequence(order)


def proportional_background(network: RadialNetwork, study: Study, flow: Flow) -> float:
    """Equation 4: the background uses as much of the HV level as the busbar does of the MV one.

    Several busbars share one supply, so the most distorted one sets it.
    """
    if not follows_proportional_rule(network, study.order):
        return 0.0
    own, share = flow.voltage(0.0)[network.busbars].max(), study.hv_over_mv
    return float(share * own / (1 - share**study.exponent) ** (1 / study.exponent))
