"""Warns of a network's values that are possible, but more likely given in the wrong unit."""

import logging
import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from pqsurvey.planning.files.network_branches import Tree
from pqsurvey.planning.files.network_schema import Branch, Source
from pqsurvey.planning.models.network.radial_network import HIGHEST_LV_KV, RadialNetwork

log = logging.getLogger(__name__)

# No real network passes these bounds. A usual value in a unit 1,000 times smaller, such as a
# length in metres, passes them by far.
_LONGEST_KM_PER_KV = 10
_LARGEST_MVA_PER_KV = 25
_WIDEST_SPACING_M = 15
_SLOWEST_CLEARING_S = 10
_HIGHEST_LOAD_KV = 200
_FAULT_CURRENTS_KA = (0.4, 200)
_LARGEST_DROP_PU = 0.5
_CAPACITANCES_NF_PER_KM = (2, 3000)


def warn_of_wrong_units(
    path: Path,
    source: Source,
    branches: Sequence[tuple[str, Branch]],
    tree: Tree,
    network: RadialNetwork,
) -> None:
    """Warn of lengths, ratings, capacitances and flows that suggest a wrong unit."""
    odd: dict[str, list[Branch]] = {}
    for branch, voltage_kv in zip(tree.feeding, tree.voltage_kv[1:], strict=True):
        for key in _implausible_keys(branch, voltage_kv):
            odd.setdefault(key, []).append(branch)
    for key, (first, *others) in odd.items():
        log.warning(
            "%s: %s is %g, which is unusually large%s. Check that it is in %s.",
            next(place for place, branch in branches if branch is first),
            key,
            getattr(first, key),
            f", as in {len(others):,} more" if others else "",
            key.rpartition("_")[2].replace("mva", "MVA"),
        )
    _check_capacitances(branches)
    _check_source(path, source, network)
    _check_demand(path, network)


def _implausible_keys(branch: Branch, voltage_kv: float) -> Iterator[str]:
    if (branch.length_km or 0) > _LONGEST_KM_PER_KV * voltage_kv:
        yield "length_km"
    if (branch.rating_mva or 0) > _LARGEST_MVA_PER_KV * voltage_kv:
        yield "rating_mva"
    if (branch.spacing_m or 0) > _WIDEST_SPACING_M:
        yield "spacing_m"
    if (branch.clearing_time_s or 0) > _SLOWEST_CLEARING_S:
        yield "clearing_time_s"


def _check_capacitances(branches: Sequence[tuple[str, Branch]]) -> None:
    least, most = _CAPACITANCES_NF_PER_KM
    for place, line in branches:
        for nf_per_km in (line.c_nf_per_km, line.c0_nf_per_km):
            if nf_per_km and not least <= nf_per_km <= most:
                log.warning("%s: no line has %g nF/km. Check the unit.", place, nf_per_km)
                return


def _check_source(path: Path, source: Source, network: RadialNetwork) -> None:
    if (network.voltage_kv[network.loads.node] > _HIGHEST_LOAD_KV).any():
        log.warning(
            "%s, [source]: loads are connected at %g kV. Check that voltage_kv is in kV, such as "
            "0.4.",
            path,
            source.voltage_kv,
        )
    elif source.fault_level_mva:
        current_ka = source.fault_level_mva / source.voltage_kv / math.sqrt(3)
        lowest_ka, highest_ka = _FAULT_CURRENTS_KA
        if current_ka > highest_ka or (
            source.voltage_kv > HIGHEST_LV_KV and current_ka < lowest_ka
        ):
            log.warning(
                "%s, [source]: fault_level_mva is %g, a fault current of %.3g kA. Check that it "
                "is in MVA.",
                path,
                source.fault_level_mva,
                current_ka,
            )


def _check_demand(path: Path, network: RadialNetwork) -> None:
    demand_mva = network.sum_at_nodes(network.loads.node, network.loads.demand_mva)
    output_mva = network.sum_at_nodes(network.generators.node, abs(network.generators.power_mva))
    flow_mva = np.maximum(network.sum_downstream(demand_mva), network.sum_downstream(output_mva))
    drop_pu = network.sum_from_source(abs(network.impedance_pu) * flow_mva)
    if drop_pu.max() > _LARGEST_DROP_PU:
        log.warning(
            "%s: the flows would drop up to %.0f %% of the voltage on the way to '%s'. Check that "
            "powers are in kW or kVA, lengths in km and voltages in kV.",
            path,
            100 * drop_pu.max(),
            network.nodes[drop_pu.argmax()],
        )
