"""A radial network as arrays, and sums along its tree.

Nodes are in depth-first order: node 0 is the source, a parent comes before its children, and a
node's subtree follows it without a gap. Each node has one branch that feeds it, so branch arrays
are indexed by node too. Branch 0 is the impedance of the supply behind the source node.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from pqsurvey.common.arrays import Complexes, Floats, Indices, Texts
from pqsurvey.common.errors import SurveyError
from pqsurvey.common.spelling import spelling_hint

Number = TypeVar("Number", bound=np.number[Any])

HIGHEST_LV_KV = 1.0
HIGHEST_MV_KV = 36.0
OVERHEAD_X_OHM_PER_KM = 0.35  # Gosbell and Robinson's typical line, at MV and LV alike
CABLE_X_OHM_PER_KM = 0.17 * OVERHEAD_X_OHM_PER_KM
USUAL_POWER_FACTOR = 0.95
IDEAL_PU = 1e-12  # stands for no impedance, where an admittance is needed


@dataclass(frozen=True)
class Branches:
    """The branch that feeds each node. NaN marks what was not given or does not apply.

    Ohms are per phase, at the voltage of the node that is fed, with parallel circuits combined.
    """

    name: Texts
    kind: Texts  # source, overhead, cable or transformer
    length_km: Floats  # 0 for the source and transformers
    r_ohm: Floats  # NaN for a line with neither a resistance nor a conductor size
    x_ohm: Floats
    parallel: Floats
    flow_mva: Floats
    flow_end_mva: Floats
    vector_group: Texts  # such as Dyn11; empty unless a transformer
    faults_per_year: Floats  # of the whole branch
    clearing_time_s: Floats
    size_mm2: Floats
    neutral_size_mm2: Floats  # that of the phases unless given
    spacing_m: Floats
    # The way back: a third of what the zero-sequence impedance has over the positive.
    neutral_r_ohm: Floats  # of a line, that of the phases unless it or the neutral's size is given
    neutral_x_ohm: Floats  # NaN unless given
    # Of the source and transformers, for the network that they feed:
    earthing: Texts  # isolated, coil, resistance or solid; empty where it is not known
    earthing_ohm: Floats  # NaN for a coil that is tuned to the lines
    coil_loss_pct: Floats
    boost_pct: Floats  # of the voltage without load


@dataclass(frozen=True)
class Loads:
    """One entry a load. A node can have several."""

    name: Texts
    node: Indices
    demand_mva: Floats
    power_factor: Floats
    is_leading: NDArray[np.bool_]
    phase_shares: Floats  # (load, phase); each row sums to 1
    substations: Floats  # how many equal, independent parts the demand stands for
    types: tuple[str, ...]
    mix: Floats  # (load, type); each row sums to 1, or to 0 where no type was given

    @property
    def power_mva(self) -> Complexes:
        angle = np.arccos(self.power_factor) * np.where(self.is_leading, -1, 1)
        return np.asarray(self.demand_mva * np.exp(1j * angle))


@dataclass(frozen=True)
class Generators:
    name: Texts
    node: Indices
    power_mva: Complexes  # as delivered
    phase_shares: Floats  # (generator, phase); each row sums to 1


@dataclass(frozen=True)
class Capacitors:
    name: Texts
    node: Indices
    rating_mvar: Floats  # what the bank gives at nominal voltage, with its reactor
    detuning_pct: Floats  # the reactor's reactance in % of the capacitor's


@dataclass(frozen=True)
class RadialNetwork:
    name: str
    frequency_hz: float
    source_voltage_pu: float
    busbars: Indices  # the main ones, from which the distribution feeders leave
    nodes: Texts
    parent: Indices  # -1 for the source
    voltage_kv: Floats  # nominal, line to line
    position: Floats  # (node, 2), NaN where not given
    branches: Branches
    loads: Loads
    capacitors: Capacitors
    generators: Generators
    charging_uf: Floats  # the lines' capacitance a phase, with half of each at either end
    zero_charging_uf: Floats  # the same to earth
    load_damping: float  # the share of the loads that damps harmonics

    def __len__(self) -> int:
        return len(self.nodes)

    @property
    def busbar(self) -> int:
        """The main busbar with the most load."""
        return int(self.busbars[0])

    @cached_property
    def _index_by_name(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.nodes)}

    def index(self, node: str) -> int:
        """The position of the node called `node` in every array."""
        if node not in self._index_by_name:
            fix = spelling_hint(node, self.nodes) or "Use a name from its branches."
            raise SurveyError(f"The network '{self.name}' has no node '{node}'. {fix}")
        return self._index_by_name[node]

    @property
    def impedance_pu(self) -> Complexes:
        """Each branch's impedance on a base of 1 MVA. A resistance not given counts as zero."""
        ohm = np.nan_to_num(self.branches.r_ohm) + 1j * self.branches.x_ohm
        return np.asarray(ohm / self.voltage_kv**2, dtype=np.complex128)

    @property
    def zero_impedance_pu(self) -> Complexes:
        """Z + 3 Z_neutral. Unless it is given, a line's way back is like one of its phases."""
        branches = self.branches
        usual_x_ohm = np.where(branches.length_km > 0, branches.x_ohm, 0)
        x_ohm = np.where(np.isnan(branches.neutral_x_ohm), usual_x_ohm, branches.neutral_x_ohm)
        ohm = np.nan_to_num(branches.neutral_r_ohm) + 1j * x_ohm
        return np.asarray(self.impedance_pu + 3 * ohm / self.voltage_kv**2, dtype=np.complex128)

    def susceptance_pu(self, capacitance_uf: Floats) -> Floats:
        """Of a capacitance at each node, at the fundamental."""
        return 2e-6 * np.pi * self.frequency_hz * capacitance_uf * self.voltage_kv**2

    def sum_from_source(self, values: NDArray[Number]) -> NDArray[Number]:
        """For each node, the sum over itself and all nodes on its path to the source.

        `values` has nodes on its first axis and any further axes.
        """
        total = values.copy()
        for node, parent in enumerate(self.parent[1:].tolist(), start=1):
            total[node] += total[parent]
        return total

    def sum_downstream(self, values: NDArray[Number]) -> NDArray[Number]:
        """For each node, the sum over itself and all nodes that it feeds."""
        total = values.copy()
        for node, parent in zip(
            range(len(self) - 1, 0, -1), self.parent[:0:-1].tolist(), strict=True
        ):
            total[parent] += total[node]
        return total

    def sum_at_nodes(self, nodes: Indices, values: NDArray[Number]) -> NDArray[Number]:
        """Gather the values of loads or capacitors, which stand at `nodes`, into one a node."""
        total = np.zeros((len(self), *values.shape[1:]), dtype=values.dtype)
        np.add.at(total, nodes, values)
        return total

    def at_parent(self, values: NDArray[Number]) -> NDArray[Number]:
        """The value at each node's parent, and zero for the source."""
        upstream = values[self.parent]
        upstream[0] = 0
        return upstream

    @cached_property
    def subtree_end(self) -> Indices:
        """Node i and all that it feeds are the slice `i:subtree_end[i]`."""
        size: Indices = self.sum_downstream(np.ones(len(self), dtype=np.intp))
        return size + np.arange(len(self), dtype=np.intp)

    @cached_property
    def is_switch(self) -> NDArray[np.bool_]:
        """A line of no length is a closed switch."""
        is_line = np.isin(self.branches.kind, ["overhead", "cable"])
        return np.asarray(is_line & (self.branches.length_km == 0))

    @cached_property
    def point(self) -> Indices:
        """For each node, the first of those that closed switches join it to."""
        return self.nearest_upstream(~self.is_switch)

    @cached_property
    def station(self) -> Indices:
        """For each node, the far side of the last transformer on the way, or else the source."""
        return self.nearest_upstream(self.branches.kind == "transformer")

    @cached_property
    def is_above_busbars(self) -> NDArray[np.bool_]:
        """The nodes on the way to a main busbar, and those coupled to them."""
        is_busbar = self.sum_at_nodes(self.busbars, np.ones(len(self.busbars)))
        on_the_way = self.sum_downstream(is_busbar) > is_busbar
        coupled = np.isin(self.point, self.point[on_the_way])
        return np.asarray(coupled & (self.sum_from_source(is_busbar) == 0))

    def nearest_upstream(self, chosen: NDArray[np.bool_]) -> Indices:
        """For each node, the last `chosen` one on the way to it, itself included, or else 0."""
        nearest = [0] * len(self)
        for node, parent in enumerate(self.parent[1:].tolist(), start=1):
            nearest[node] = node if chosen[node] else nearest[parent]
        return np.array(nearest, dtype=np.intp)

    def path_to(self, node: int) -> Indices:
        """The nodes from the source to `node`, both included."""
        return np.flatnonzero(self.subtree_end[: node + 1] > node)
