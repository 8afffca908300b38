"""Ranks the nodes by how far load and generation can move their voltage."""

import numpy as np
import pandas as pd

from pqsurvey.common.arrays import Complexes, Floats
from pqsurvey.planning.models.network.radial_network import USUAL_POWER_FACTOR, RadialNetwork
from pqsurvey.planning.models.ranking.vdf import rank_highest_first


def spread_table(network: RadialNetwork, vdf: pd.DataFrame) -> pd.DataFrame:
    """Return each node's voltage drop, rise and their sum in %, in the network's order.

    The drop is that of the loads alone, and the rise is that of the generators alone. `vdf` is the
    network's `vdf_table`.
    """
    loads, generators = network.loads, network.generators
    if np.isnan(network.branches.flow_mva).all():
        demand_mva = network.sum_downstream(network.sum_at_nodes(loads.node, loads.power_mva))
    else:  # stated flows have no angle
        demand_mva = vdf["flow_mva"].to_numpy() * np.exp(1j * np.arccos(USUAL_POWER_FACTOR))
    output_mva = network.sum_downstream(network.sum_at_nodes(generators.node, generators.power_mva))
    drop_pct, rise_pct = _change_pct(network, demand_mva), _change_pct(network, output_mva)
    spread_pct = abs(drop_pct) + abs(rise_pct)
    return pd.DataFrame(
        {
            "rank": rank_highest_first(spread_pct),
            "node": network.nodes,
            "voltage_kv": network.voltage_kv,
            "drop_pct": drop_pct,
            "rise_pct": rise_pct,
            "spread_pct": spread_pct,
            "vdf_rank": vdf["rank"],
        }
    )


def _change_pct(network: RadialNetwork, flow_mva: Complexes) -> Floats:
    """Return the voltage change Σ (R P + X Q) from the supply to each node, in %."""
    return 100 * network.sum_from_source((network.impedance_pu * flow_mva.conj()).real)
