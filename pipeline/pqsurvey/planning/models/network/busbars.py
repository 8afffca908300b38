"""Finds a network's busbars, and the heads of the feeders that leave them.

Closed switches join nodes into one point. A switch with a single way out beyond it is that
feeder's breaker. Any other is a coupler, and the node beyond it belongs to the busbar.
"""

from collections import defaultdict

import numpy as np
import pandas as pd

from pqsurvey.common.arrays import Indices
from pqsurvey.planning.models.network.radial_network import (
    HIGHEST_LV_KV,
    HIGHEST_MV_KV,
    RadialNetwork,
)

_MOST_NAMED = 3


def find_main_busbars(network: RadialNetwork) -> Indices:
    """Return the nodes where the supply reaches the distribution voltage.

    The most heavily loaded busbar comes first. If no transformer leads to an MV busbar, the source
    node is the only busbar.
    """
    from_hv = network.voltage_kv[0] > HIGHEST_MV_KV
    found = np.array(
        _busbars_below_hv(network) if from_hv else _busbars_below_mv(network), dtype=np.intp
    )
    found = found[network.voltage_kv[found] > HIGHEST_LV_KV]
    if not found.size:
        return np.zeros(1, dtype=np.intp)
    demand = network.sum_at_nodes(network.loads.node, network.loads.demand_mva)
    return found[np.argsort(-network.sum_downstream(demand)[found], kind="stable")]


def _busbars_below_hv(network: RadialNetwork) -> list[int]:
    is_hv = network.voltage_kv > HIGHEST_MV_KV
    return [int(node) for node in np.flatnonzero(~is_hv & is_hv[network.parent]) if node]


def _busbars_below_mv(network: RadialNetwork) -> list[int]:
    """Return the secondaries of the first transformers, if all the supply passes through them."""
    leaving = defaultdict(list)
    for node in np.flatnonzero(~network.is_switch)[1:].tolist():
        leaving[int(network.point[network.parent[node]])].append(node)
    ways = leaving[0]
    while len(ways) == 1 and network.branches.kind[ways[0]] != "transformer":
        ways = leaving[ways[0]]
    return ways if (network.branches.kind[ways] == "transformer").all() else []


def find_feeder_heads(network: RadialNetwork) -> dict[int, list[int]]:
    """Return the first branch of each feeder, by the node of its busbar.

    The source, the main busbars and each transformer's secondary count as busbars.
    """
    parent, is_switch = network.parent.tolist(), network.is_switch.tolist()
    ways_out = np.isin(np.arange(len(network)), network.loads.node).astype(int).tolist()
    for node in range(len(network) - 1, 0, -1):
        ways_out[parent[node]] += ways_out[node] if is_switch[node] else 1
    secondaries = np.flatnonzero(network.branches.kind == "transformer").tolist()
    busbar_of = {node: node for node in (0, *secondaries, *network.busbars.tolist())}
    heads = defaultdict(list)
    for node in range(1, len(network)):
        if parent[node] not in busbar_of:
            continue
        busbar = busbar_of[parent[node]]
        if is_switch[node] and (ways_out[node] != 1 or node in busbar_of):
            busbar_of.setdefault(node, busbar)
        else:
            heads[busbar].append(node)
    # A single branch that leads on to a main busbar is that busbar's supply, not a feeder.
    return {
        busbar: found
        for busbar, found in heads.items()
        if len(found) > 1 or not network.is_above_busbars[busbar]
    }


def feeder_table(network: RadialNetwork) -> pd.DataFrame:
    """Return one row for each feeder, with its length in km and its demand in kVA."""
    pairs = [
        (busbar, head) for busbar, heads in find_feeder_heads(network).items() for head in heads
    ]
    busbar, head = np.array(pairs, dtype=np.intp).reshape(-1, 2).T
    demand_mva = network.sum_at_nodes(network.loads.node, network.loads.demand_mva)
    return pd.DataFrame(
        {
            "busbar": network.nodes[busbar],
            "voltage_kv": network.voltage_kv[busbar],
            "head": network.branches.name[head],
            "first_node": network.nodes[head],
            "n_nodes": network.subtree_end[head] - head,
            "length_km": network.sum_downstream(network.branches.length_km)[head],
            "demand_kva": 1000 * network.sum_downstream(demand_mva)[head],
        }
    )


def describe_busbars(network: RadialNetwork) -> str:
    """Return a text such as "'bus' (11 kV, 10 feeders)", with the main busbars first."""
    heads = find_feeder_heads(network)
    busbars = list(dict.fromkeys((*network.busbars.tolist(), *heads)))
    texts = []
    for node in busbars[:_MOST_NAMED]:
        count = len(heads.get(node, []))
        feeders = "1 feeder" if count == 1 else f"{count} feeders"
        texts.append(f"'{network.nodes[node]}' ({network.voltage_kv[node]:g} kV, {feeders})")
    unnamed = len(busbars) - len(texts)
    return ", ".join(texts) + (f" and {unnamed:,} more" if unnamed else "")
