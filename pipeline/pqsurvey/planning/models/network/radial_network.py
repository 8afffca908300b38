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
    # The return path has the impedance (Z0 - Z1) / 3.
    neutral_r_ohm: Floats  # of a line, that of the phases unless it or the neutral's size is given
    neutral_x_ohm: Floats  # NaN unless given
    # These apply to the source and to transformers, and describe the network that each feeds.
    earthing: Texts  # isolated, coil, resistance or solid; empty where it is not known
    earthing_ohm: Floats  # NaN for a coil that is tuned to the lines
    coil_loss_pct: Floats
    boost_pct: Floats  # how much the transformer's ratio raises the no-load voltage


@dataclass(frozen=True)
class Loads:
    """The network's loads. Each array has one entry for each load, and a node can have several."""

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
        """Return each load's complex power in MVA. A lagging load has a positive imaginary part."""
        angle = np.arccos(self.power_factor) * np.where(self.is_leading, -1, 1)
        return np.asarray(self.demand_mva * np.exp(1j * angle))


@dataclass(frozen=True)
class Generators:
    """The network's generators. Each array has one entry for each generator."""

    name: Texts
    node: Indices
    power_mva: Complexes  # as delivered
    phase_shares: Floats  # (generator, phase); each row sums to 1


@dataclass(frozen=True)
class Capacitors:
    """The network's capacitor banks. Each array has one entry for each bank."""

    name: Texts
    node: Indices
    rating_mvar: Floats  # what the bank gives at nominal voltage, with its reactor
    detuning_pct: Floats  # the reactor's reactance in % of the capacitor's


@dataclass(frozen=True)
class RadialNetwork:
    """A whole network. Its own arrays and those of its branches have one entry for each node."""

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
    charging_uf: Floats  # the capacitance per phase, with half of each line's at either end
    zero_charging_uf: Floats  # the zero-sequence capacitance, placed in the same way
    load_damping: float  # the share of the loads that damps harmonics

    def __len__(self) -> int:
        return len(self.nodes)

    @property
    def busbar(self) -> int:
        """Return the node of the main busbar that has the most load."""
        return int(self.busbars[0])

    @cached_property
    def _index_by_name(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.nodes)}

    def index(self, node: str) -> int:
        """Return the position of the named node in every array, or raise SurveyError."""
        if node not in self._index_by_name:
            fix = spelling_hint(node, self.nodes) or "Use a name from its branches."
            raise SurveyError(f"The network '{self.name}' has no node '{node}'. {fix}")
        return self._index_by_name[node]

    @property
    def impedance_pu(self) -> Complexes:
        """Return each branch's positive-sequence impedance in per unit on a base of 1 MVA.

        A resistance that was not given counts as zero.
        """
        ohm = np.nan_to_num(self.branches.r_ohm) + 1j * self.branches.x_ohm
        return np.asarray(ohm / self.voltage_kv**2, dtype=np.complex128)

    @property
    def zero_impedance_pu(self) -> Complexes:
        """Return each branch's zero-sequence impedance, Z + 3 Z_neutral, in per unit on 1 MVA.

        If a line's return path is not given, it has the impedance of one of the line's phases.
        """
        branches = self.branches
        usual_x_ohm = np.where(branches.length_km > 0, branches.x_ohm, 0)
        x_ohm = np.where(np.isnan(branches.neutral_x_ohm), usual_x_ohm, branches.neutral_x_ohm)
        ohm = np.nan_to_num(branches.neutral_r_ohm) + 1j * x_ohm
        return np.asarray(self.impedance_pu + 3 * ohm / self.voltage_kv**2, dtype=np.complex128)

    def susceptance_pu(self, capacitance_uf: Floats) -> Floats:
        """Return the per-unit susceptance of a capacitance at each node, at the fundamental."""
        return 2e-6 * np.pi * self.frequency_hz * capacitance_uf * self.voltage_kv**2

    def sum_from_source(self, values: NDArray[Number]) -> NDArray[Number]:
        """Return, for each node, the sum over itself and all nodes on its path to the source.

        `values` has the nodes on its first axis, and may have further axes.
        """
        total = values.copy()
        for node, parent in enumerate(self.parent[1:].tolist(), start=1):
            total[node] += total[parent]
        return total

    def sum_downstream(self, values: NDArray[Number]) -> NDArray[Number]:
        """Return, for each node, the sum over itself and all nodes that it feeds."""
        total = values.copy()
        for node, parent in zip(
            range(len(self) - 1, 0, -1), self.parent[:0:-1].tolist(), strict=True
        ):
            total[parent] += total[node]
        return total

    def sum_at_nodes(self, nodes: Indices, values: NDArray[Number]) -> NDArray[Number]:
        """Return each node's total of `values`, which belong to elements that stand at `nodes`."""
        total = np.zeros((len(self), *values.shape[1:]), dtype=values.dtype)
        np.add.at(total, nodes, values)
        return total

    def at_parent(self, values: NDArray[Number]) -> NDArray[Number]:
        """Return the value at each node's parent, and zero for the source."""
        upstream = values[self.parent]
        upstream[0] = 0
        return upstream

    @cached_property
    def subtree_end(self) -> Indices:
        """Return where each subtree ends. Node i and all that it feeds are `i:subtree_end[i]`."""
        size: Indices = self.sum_downstream(np.ones(len(self), dtype=np.intp))
        return size + np.arange(len(self), dtype=np.intp)

    @cached_property
    def is_switch(self) -> NDArray[np.bool_]:
        """Return whether each branch is a closed switch, which is a line of no length."""
        is_line = np.isin(self.branches.kind, ["overhead", "cable"])
        return np.asarray(is_line & (self.branches.length_km == 0))

    @cached_property
    def point(self) -> Indices:
        """Return, for each node, the node nearest the source that closed switches join it to."""
        return self.nearest_upstream(~self.is_switch)

    @cached_property
    def station(self) -> Indices:
        """Return, for each node, the secondary of the transformer that feeds it, or the source."""
        return self.nearest_upstream(self.branches.kind == "transformer")

    @cached_property
    def is_above_busbars(self) -> NDArray[np.bool_]:
        """Return whether each node lies on the way to a main busbar, or is coupled to that way."""
        is_busbar = self.sum_at_nodes(self.busbars, np.ones(len(self.busbars)))
        on_the_way = self.sum_downstream(is_busbar) > is_busbar
        coupled = np.isin(self.point, self.point[on_the_way])
        return np.asarray(coupled & (self.sum_from_source(is_busbar) == 0))

    def nearest_upstream(self, chosen: NDArray[np.bool_]) -> Indices:
        """Return, for each node, the nearest `chosen` node on its path to the source.

        A chosen node is its own nearest. A node with no chosen node on its path gets the source, 0.
        """
        nearest = [0] * len(self)
        for node, parent in enumerate(self.parent[1:].tolist(), start=1):
            nearest[node] = node if chosen[node] else nearest[parent]
        return np.array(nearest, dtype=np.intp)

    def path_to(self, node: int) -> Indices:
        """Return the nodes from the source to `node`, both included."""
        return np.flatnonzero(self.subtree_end[: node + 1] > node)
