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
    """The inputs of the prediction for one harmonic order."""

    order: int
    ratios: Mapping[str, float]  # CP95(Ih) / CP95(I1) by load type
    exponent: float
    hv_over_mv: float  # the ratio of the planning levels, for the proportional rule
    background_pct: float | None = None  # None: by Robinson et al.'s proportional rule
    from_busbar: bool = True  # False: count each load's impedance back to the source
    # By load type, the demand of the sites at which its ratio was measured. See `source_sizes_mva`.
    scales_kva: Mapping[str, float] = field(default_factory=dict)


class Prediction(NamedTuple):
    """The predicted CP95 levels of one order. Each array has one entry for each node."""

    current_a: Floats  # in the branch that feeds each node, at that node's voltage
    voltage_pct: Floats
    background_pct: float
    amplification: Floats  # the factor by which capacitance and damping change the voltage


def fill_missing_ratios(
    network: RadialNetwork, order: int, ratios: Mapping[str, float] | None
) -> dict[str, float]:
    """Return `ratios`, completed with Robinson et al.'s for the network's other load types.

    Robinson et al. give ratios for the 5th harmonic only. The ratios taken from them are logged.
    """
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
    """Return every node's CP95 current in A and voltage in % of nominal.

    This implements Robinson et al., equations 2 to 5. Capacitance and load damping are added where
    the network has them.
    """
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
    """Return the size in MVA at which each type's ratio applies, as (load, type).

    The size is the type's entry in `scales_kva`, if it has one. Otherwise the ratio describes a
    substation, as in Robinson et al. For an LV load, the size is then all the demand of that type
    in its LV network. For an MV load, it is the demand of that type at one of the load's
    substations.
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
    """Return Σ Ih^α of each node's loads in per unit (Robinson et al., equation 2).

    On a base of 1 MVA, a load's fundamental current equals its demand in MVA.
    """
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
    """Return whether Robinson et al.'s equation 4 can give the background.

    That equation relates HV to MV. It needs an MV busbar, and an order whose current reaches that
    busbar.
    """
    medium = HIGHEST_LV_KV < network.voltage_kv[network.busbar] <= HIGHEST_MV_KV
    return bool(medium) and not is_zero_sequence(order)


def proportional_background(network: RadialNetwork, study: Study, flow: Flow) -> float:
    """Return the background voltage in per unit (Robinson et al., equation 4).

    The background uses the same share of the HV planning level as the busbar uses of the MV
    planning level. If several busbars share the supply, the most distorted busbar sets the
    background. The result is zero where the rule does not apply.
    """
    if not follows_proportional_rule(network, study.order):
        return 0.0
    own, share = flow.voltage(0.0)[network.busbars].max(), study.hv_over_mv
    return float(share * own / (1 - share**study.exponent) ** (1 / study.exponent))
