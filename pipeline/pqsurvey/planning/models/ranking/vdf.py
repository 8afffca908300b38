"""The voltage disturbance figure (VDF), which ranks nodes by their continuous disturbances.

After Gosbell and Robinson, "The estimation of continuous PQ disturbance levels in distribution
systems". Each branch adds its flow in MVA times its equivalent length in km.
"""

import logging
from typing import NamedTuple

import numpy as np
import pandas as pd

from pqsurvey.common.arrays import Floats
from pqsurvey.common.errors import SurveyError
from pqsurvey.planning.models.network.radial_network import (
    HIGHEST_LV_KV,
    HIGHEST_MV_KV,
    OVERHEAD_X_OHM_PER_KM,
    RadialNetwork,
)

log = logging.getLogger(__name__)

_TYPICAL_MV_KV = 11.0


class ReferenceLine(NamedTuple):
    """The MV overhead line that turns every reactance into an equivalent length in km."""

    voltage_kv: float
    x_ohm_per_km: float

    @property
    def x_pu_per_km(self) -> float:
        """Return the reactance of one km in per unit on a base of 1 MVA."""
        return self.x_ohm_per_km / self.voltage_kv**2


def reference_line(network: RadialNetwork) -> ReferenceLine:
    """Return the network's commonest MV voltage and overhead reactance, weighted by length.

    A network without such lines gets Gosbell and Robinson's 11 kV and 0.35 Ω/km at 50 Hz.
    """
    kv, branches = network.voltage_kv, network.branches
    medium = (kv > HIGHEST_LV_KV) & (kv <= HIGHEST_MV_KV)
    voltage_kv = _commonest(kv[medium], branches.length_km[medium], _TYPICAL_MV_KV)
    overhead = (kv == voltage_kv) & (branches.kind == "overhead") & (branches.x_ohm > 0)
    length_km = branches.length_km[overhead]
    x_ohm_per_km = (branches.x_ohm * branches.parallel)[overhead] / length_km
    typical = OVERHEAD_X_OHM_PER_KM * network.frequency_hz / 50
    return ReferenceLine(voltage_kv, _commonest(x_ohm_per_km.round(12), length_km, typical))


def _commonest(values: Floats, weights: Floats, default: float) -> float:
    distinct, which = np.unique(values, return_inverse=True)
    return float(distinct[np.bincount(which, weights).argmax()]) if values.size else default


def flows_mva(network: RadialNetwork) -> Floats:
    """Return each branch's mean flow in MVA (Gosbell and Robinson, equation 6).

    A branch without a stated flow carries the sum of all that it feeds.
    """
    given, given_end = network.branches.flow_mva, network.branches.flow_end_mva
    if np.isnan(given).all() and not (network.loads.node.size or network.generators.node.size):
        raise SurveyError(
            f"The network '{network.name}' has no flows. Add [[loads]], or give each branch "
            "its flow_mva."
        )
    flow = network.sum_at_nodes(network.loads.node, network.loads.demand_mva)
    is_given = np.isfinite(given).tolist()
    for node in reversed(range(len(network))):
        if is_given[node]:
            flow[node] = given[node]
        if node:
            flow[network.parent[node]] += flow[node]
    if any(is_given) and (idle := np.flatnonzero(np.isnan(given) & (flow == 0))).size:
        log.warning(
            "%d branches, such as '%s', have no flow_mva and feed no load, so they add nothing.",
            idle.size,
            network.branches.name[idle[0]],
        )
    return np.where(np.isnan(given_end), flow, (flow + given_end) / 2)


def vdf_table(network: RadialNetwork) -> pd.DataFrame:
    """Return each node's VDF in MVA·km, in the network's order. Rank 1 is the worst.

    The equivalent length is (X / U²) / (x_ref / U_ref²), which combines Gosbell and Robinson's
    equations 9 to 19. The column `vdi` is the increment that the node's own branch adds.
    """
    x_pu_per_km = reference_line(network).x_pu_per_km
    length_km = network.impedance_pu.imag / x_pu_per_km
    flow_mva = flows_mva(network)
    vdf = network.sum_from_source(flow_mva * length_km)
    return pd.DataFrame(
        {
            "node": network.nodes,
            "branch": network.branches.name,
            "kind": network.branches.kind,
            "voltage_kv": network.voltage_kv,
            "equivalent_length_km": length_km,
            "flow_mva": flow_mva,
            "vdi": flow_mva * length_km,
            "vdf": vdf,
            "reactive_drop_pct": 100 * vdf * x_pu_per_km,
            "rank": rank_highest_first(vdf),
        }
    )


def rank_highest_first(values: Floats) -> "pd.Series[int]":
    """Return each value's rank. The highest value has rank 1, and equal values share a rank."""
    # Rounding lets equal feeders tie, whatever the order of their sums.
    return pd.Series(values.round(9)).rank(method="min", ascending=False).astype(int)


def ranking_table(table: pd.DataFrame) -> pd.DataFrame:
    """Return the main columns of a `vdf_table`, with the worst node first."""
    return table.sort_values("rank", kind="stable")[["rank", "node", "voltage_kv", "vdf"]]


def contribution_table(network: RadialNetwork, table: pd.DataFrame, node: int) -> pd.DataFrame:
    """Return what each branch between the source and `node` adds to the VDF there.

    `table` is the network's `vdf_table`. The increment `vdi` is in MVA·km.
    """
    path = table.iloc[network.path_to(node)][["node", "branch", "kind", "voltage_kv", "vdi", "vdf"]]
    return path.assign(share_pct=100 * path["vdi"] / path["vdf"].iloc[-1])


def place_monitors(network: RadialNetwork, vdf: Floats, count: int) -> pd.DataFrame:
    """Return the nodes for up to `count` monitors, with the most useful first.

    The first monitors go to the worst node and the busbars, which span the range of levels. Each
    further monitor goes to the node that is farthest from all earlier monitors. The distance
    between two nodes is the sum of the VDF increments on the way, in MVA·km. This rule is this
    project's choice.

    `largest_gap` is the greatest distance from any node to a monitor once that row's monitor is
    placed. The table's index is the node's index.
    """
    vdi = vdf - network.at_parent(vdf)
    gap = np.full(len(network), np.inf)
    gap[network.is_above_busbars] = -1  # no customer is fed from there
    chosen: dict[int, tuple[str, float]] = {}
    for _ in range(min(count, int((gap > 0).sum()))):
        if not chosen:
            node, reason = int(np.where(gap > 0, vdf, -1).argmax()), "highest VDF"
        elif unwatched := [busbar for busbar in network.busbars.tolist() if busbar not in chosen]:
            node, reason = unwatched[0], "busbar, for the level that all feeders share"
        else:
            node, reason = int(gap.argmax()), "farthest from the other monitors"
        shared = np.zeros(len(network))
        path = network.path_to(node)
        shared[path] = vdi[path]
        distance = vdf + vdf[node] - 2 * network.sum_from_source(shared)
        gap = np.minimum(gap, distance.clip(min=0))
        gap[node] = -1  # never again, even when no gap is left
        chosen[node] = (reason, max(gap.max(), 0.0))
    nodes = list(chosen)
    return pd.DataFrame(
        {
            "monitor": range(1, len(nodes) + 1),
            "node": network.nodes[nodes],
            "vdf": vdf[nodes],
            "largest_gap": [largest for _, largest in chosen.values()],
            "reason": [reason for reason, _ in chosen.values()],
        },
        index=nodes,
    )
