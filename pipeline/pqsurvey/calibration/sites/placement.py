"""Finds the node of each of a survey's sites in its network."""

import logging
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pqparsers.common.phrases import first_few
from pqsurvey.common.arrays import Floats
from pqsurvey.common.errors import SurveyError
from pqsurvey.inputs.settings import SETTINGS_FILE
from pqsurvey.planning.files.network_reader import read_network
from pqsurvey.planning.models.network.radial_network import RadialNetwork
from pqsurvey.results.workspace import Selection, Workspace

log = logging.getLogger(__name__)

_SAME_POINT = 0.98  # of the impedance back to the source


@dataclass(frozen=True)
class Placement:
    """A network, and the node at which each site stands."""

    network: RadialNetwork
    nodes: dict[str, int]  # of each site that has one, in the register's order

    @cached_property
    def impedance_pu(self) -> Floats:
        """Return the sum of the branches' per-unit |Z| from each node back to the source."""
        return self.network.sum_from_source(np.abs(self.network.impedance_pu))

    @cached_property
    def points(self) -> dict[str, int]:
        """Return each site's point, as the index of a node.

        Sites with almost no impedance between them see the same voltage. A site's point is the
        first node on its path that has 98 % of the site's impedance to the source.
        """
        points = {}
        for site, node in self.nodes.items():
            path = self.network.path_to(node)
            close = self.impedance_pu[path] >= _SAME_POINT * self.impedance_pu[node]
            points[site] = int(path[close.argmax()])
        return points

    def one_for_each_point(self, sites: Iterable[str]) -> dict[str, str]:
        """Map each of `sites` to the first of them in the register that shares its point."""
        given, first = set(sites), dict[int, str]()
        return {
            site: first.setdefault(point, site)
            for site, point in self.points.items()
            if site in given
        }

    def by_node(self, of_sites: Mapping[str, float]) -> dict[int, float]:
        """Return the sites' values by node.

        Where sites share a node, the first in the register that has a value is used.
        """
        backwards = reversed(self.nodes.items())
        return {node: of_sites[site] for site, node in backwards if site in of_sites}

    def sites_upstream(self, node: int) -> list[str]:
        """Return the sites at `node` and on its path to the source, which carry its current."""
        end = self.network.subtree_end
        return [site for site, at in self.nodes.items() if at <= node < end[at]]


def place_sites(workspace: Workspace, selection: Selection) -> Placement | None:
    """Read the survey's network and place the selected sites. Return None if it names none."""
    if not workspace.settings.network:
        return None
    path, register = workspace.folder / workspace.settings.network, workspace.register
    if not path.is_file():
        raise SurveyError(
            f"{workspace.folder / SETTINGS_FILE}: the network {path} is not a file. "
            "Give its path from the survey's folder."
        )
    network, nodes, at_other_voltage = read_network(path), {}, []
    for site in register.select(selection.sites):
        if not site.node:
            continue
        try:
            nodes[site.site] = network.index(site.node)
        except SurveyError as error:
            raise SurveyError(f"{register.path}, site '{site.site}': {error}") from None
        share = (site.nominal_voltage or math.nan) / (1000 * network.voltage_kv[nodes[site.site]])
        if share < 0.4 or share > 1.25:  # The site's voltage may be phase to neutral.
            at_other_voltage.append(site.site)
    if at_other_voltage:
        log.warning(
            "%s: the node is at another voltage than the site for %s, so the models describe "
            "another place. Check the node and nominal_voltage.",
            register.path,
            first_few(at_other_voltage),
        )
    return Placement(network, nodes)
