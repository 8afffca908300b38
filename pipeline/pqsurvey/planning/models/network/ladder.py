"""A tree of series impedances with an admittance to earth at each node, solved in linear time.

Arrays have nodes on their first axis, and may have cases, such as frequencies, on a second.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pqsurvey.common.arrays import Complexes, Floats
from pqsurvey.planning.models.network.radial_network import RadialNetwork


@dataclass(frozen=True)
class Ladder:
    """A ladder network on the tree. The source is a shunt at node 0, so `series[0]` is unused."""

    network: RadialNetwork
    series: Complexes  # of the branch that feeds each node
    shunt: Complexes
    conducts: Floats  # for each branch, 1 if it conducts and 0 if it is open

    @cached_property
    def downstream(self) -> Complexes:
        """Return the admittance of each node together with all that it feeds."""
        total, parent = self.shunt.copy(), self.network.parent.tolist()
        for node in (np.flatnonzero(self.conducts[1:])[::-1] + 1).tolist():
            total[parent[node]] += total[node] / (1 + self.series[node] * total[node])
        return total

    @cached_property
    def upstream(self) -> Complexes:
        """Return the admittance at each node's parent, with the node's own branch removed."""
        parent = self.network.parent
        upstream: Complexes = self.downstream[parent] - self.downstream * self._divider(
            self.downstream
        )
        upstream[0] = 0
        for node, above in enumerate(parent[1:].tolist(), start=1):
            if self.conducts[above]:
                upstream[node] += upstream[above] / (1 + self.series[above] * upstream[above])
        return upstream

    def admittance(self) -> Complexes:
        """Return the driving-point admittance of the whole network at each node."""
        return self.downstream + self.upstream * self._divider(self.upstream)

    def gain_from(self, node: int) -> Complexes:
        """Return the voltage at each node when a unit voltage is applied at `node`."""
        return self._spread(node, self._divider(self.upstream), self._divider(self.downstream))

    def gain_to(self, node: int) -> Complexes:
        """Return the voltage at `node` when a unit voltage is applied at each node in turn."""
        return self._spread(node, self._divider(self.downstream), self._divider(self.upstream))

    def _divider(self, beyond: Complexes) -> Complexes:
        """Return the share of a voltage that crosses each branch into the admittance `beyond`."""
        return np.asarray((self.conducts / (1 + self.series * beyond).T).T)

    def _spread(self, node: int, on_path: Complexes, elsewhere: Complexes) -> Complexes:
        path, parent = self.network.path_to(node), self.network.parent.tolist()
        gain = np.ones_like(self.shunt)
        gain[path[-2::-1]] = np.cumprod(on_path[path[:0:-1]], axis=0)
        for other in np.setdiff1d(np.arange(len(parent)), path).tolist():
            gain[other] = gain[parent[other]] * elsewhere[other]
        return gain
