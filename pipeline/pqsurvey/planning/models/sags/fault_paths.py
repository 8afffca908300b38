"""The positive-sequence network as a fault and an observer see it, with the lines' capacitance."""

from typing import NamedTuple

import numpy as np

from pqsurvey.common.arrays import Complexes
from pqsurvey.planning.models.network.ladder import Ladder
from pqsurvey.planning.models.network.radial_network import IDEAL_PU, RadialNetwork


class FaultPaths(NamedTuple):
    """The paths between one given node and every node, in per unit.

    By reciprocity, the given node may be either the fault or the observer.
    """

    shared_pu: Complexes  # the transfer impedance to the given node
    driving_point_pu: Complexes  # the impedance that a fault there meets
    before_pu: Complexes  # the voltage before any fault, over the source's


def solve_fault_paths(network: RadialNetwork, node: int) -> FaultPaths:
    """Return the transfer and driving-point impedances and pre-fault voltages for `node`."""
    ones = np.ones(len(network))
    if not network.charging_uf.any():
        driving_point_pu = network.sum_from_source(network.impedance_pu)
        return FaultPaths(
            shared_impedance_pu(network, node), driving_point_pu, ones.astype(np.complex128)
        )
    source_admittance_pu = 1 / (network.impedance_pu[0] or IDEAL_PU)
    shunt = np.asarray(1j * network.susceptance_pu(network.charging_uf), dtype=np.complex128)
    shunt[0] += source_admittance_pu
    ladder = Ladder(network, network.impedance_pu, shunt, ones)
    driving_point_pu = 1 / ladder.admittance()
    before_pu = ladder.gain_from(0) * source_admittance_pu * driving_point_pu[0]
    return FaultPaths(ladder.gain_from(node) * driving_point_pu[node], driving_point_pu, before_pu)


def shared_impedance_pu(network: RadialNetwork, node: int) -> Complexes:
    """Return the impedance that each node's path to the source shares with that of `node`."""
    on_path = np.zeros(len(network), dtype=np.complex128)
    path = network.path_to(node)
    on_path[path] = network.impedance_pu[path]
    return network.sum_from_source(on_path)
