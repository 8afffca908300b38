"""Finds what makes up each site's current, from the register and the network."""

import logging
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from pqparsers.common.phrases import first_few
from pqsurvey.calibration.sites.placement import Placement
from pqsurvey.common.arrays import Floats
from pqsurvey.common.errors import SurveyError
from pqsurvey.inputs.load_mix import stated_mix
from pqsurvey.inputs.register import Register
from pqsurvey.planning.models.harmonics.prediction import source_sizes_mva
from pqsurvey.planning.models.harmonics.summation import standard_exponent
from pqsurvey.planning.models.network.radial_network import RadialNetwork

log = logging.getLogger(__name__)

_MOST_DEMAND_FACTOR = 2.5  # beyond it, a meter is not on the branch that feeds its node
_WHOLE = 0.95  # of a feeder's demand, for its parts to stand for it


class SiteFacts(NamedTuple):
    """What makes up one site's current. The fields become columns of the observations."""

    load_mix: dict[str, float]  # the share of each load type; empty if it is not known
    substations: float | None  # how many substations the site feeds
    part_of: str | None  # the site that measures the feeder to which this site belongs


def describe_sites(
    register: Register, placement: Placement | None, measured_mva: Mapping[str, float]
) -> dict[str, SiteFacts]:
    """Return the facts of each site in `measured_mva`, which holds the measured demands.

    A value in the register takes precedence over a value that the network implies.
    """
    stated = {site: _from_register(register, site) for site in measured_mva}
    implied = _from_network(placement, measured_mva) if placement else {}
    placed = placement.nodes if placement and placement.network.loads.node.size else {}
    if unsure := [
        site
        for site, facts in stated.items()
        if site in placed and site not in implied and facts.load_mix and not facts.substations
    ]:
        log.warning(
            "The current of %s is not that of all the load behind its node, so it counts as one "
            "substation. If it is a feeder, give it a node of its own, or substations in %s.",
            first_few(unsure),
            register.path.name,
        )
    return {site: _fill_gaps(facts, implied.get(site)) for site, facts in stated.items()}


def _fill_gaps(stated: SiteFacts, implied: SiteFacts | None) -> SiteFacts:
    if implied is None:
        return stated
    return stated._replace(
        substations=stated.substations or implied.substations,
        part_of=stated.part_of or implied.part_of,
    )


def upstream_chain(site: str, part_of: Mapping[str, str]) -> list[str]:
    """Return the site, the site that it is part of, and so on towards the source."""
    chain = [site]
    while (feeder := part_of.get(chain[-1])) and feeder not in chain:
        chain.append(feeder)
    return chain


def _from_register(register: Register, name: str) -> SiteFacts:
    site, place = register[name], f"{register.path}, site '{name}'"
    count, feeder = site.extra.get("substations"), site.extra.get("part_of")
    try:
        mix = stated_mix(site.load_type, site.load_mix)
    except ValueError as error:
        raise SurveyError(f"{place}: {error}.") from None
    if count and not (count.isdecimal() and int(count)):
        raise SurveyError(f"{place}: substations is '{count}'. Write a whole number, 1 or more.")
    try:
        if feeder:
            feeder = register.find(feeder).site
    except SurveyError:
        feeder = name
    if feeder == name:
        raise SurveyError(
            f"{place}: part_of is '{site.extra['part_of']}', which is not another site of the "
            "register. Check the spelling."
        )
    return SiteFacts(mix, float(count) if count else None, feeder)


def _from_network(placement: Placement, measured_mva: Mapping[str, float]) -> dict[str, SiteFacts]:
    network = placement.network
    demand_mva = _downstream(network, network.loads.demand_mva)
    site_at = _branch_meters(placement, measured_mva, demand_mva)
    _warn_of_capacitors(network, site_at)
    substations = _substations(network, site_at)
    parts = defaultdict(list)
    for node in site_at:
        upstream = [at for at in network.path_to(node)[:-1].tolist() if at in site_at]
        if upstream:
            parts[upstream[-1]].append(node)
    part_of: dict[int, str] = {}
    for feeder, nodes in parts.items():
        if len(nodes) > 1 and demand_mva[nodes].sum() >= _WHOLE * demand_mva[feeder]:
            part_of |= dict.fromkeys(nodes, site_at[feeder])
    return {
        site: SiteFacts({}, substations[node], part_of.get(node)) for node, site in site_at.items()
    }


def _branch_meters(
    placement: Placement, measured_mva: Mapping[str, float], demand_mva: Floats
) -> dict[int, str]:
    """Return, by node, the site whose measured demand best matches all that the node feeds."""
    mismatches = {
        site: abs(math.log(measured_mva[site] / demand_mva[node]))
        for site, node in placement.nodes.items()
        if site in measured_mva and demand_mva[node]
    }
    return {
        placement.nodes[site]: site
        for site in sorted(
            mismatches, key=mismatches.__getitem__, reverse=True
        )  # the best comes last
        if mismatches[site] <= math.log(_MOST_DEMAND_FACTOR)
    }


def _substations(network: RadialNetwork, nodes: Iterable[int]) -> dict[int, float]:
    """Return how many equal substations would have the same diversity as each node's loads.

    A part of a substation counts as one substation. The fitted ratio then states its scale.
    """
    loads, exponent = network.loads, standard_exponent(5)
    untyped = loads.mix.sum(axis=1) == 0  # Loads without a type form a type of their own.
    demand_mva = loads.demand_mva[:, None] * np.column_stack([loads.mix, untyped])
    sizes_mva = np.column_stack(
        [source_sizes_mva(network, {}), loads.demand_mva / loads.substations]
    )
    apart = _downstream(network, demand_mva * sizes_mva ** (exponent - 1)).sum(axis=1)
    together = (_downstream(network, demand_mva) ** exponent).sum(axis=1)
    return {node: max((together[node] / apart[node]) ** (1 / (exponent - 1)), 1) for node in nodes}


def _downstream(network: RadialNetwork, of_loads: Floats) -> Floats:
    return network.sum_downstream(network.sum_at_nodes(network.loads.node, of_loads))


def _warn_of_capacitors(network: RadialNetwork, site_at: Mapping[int, str]) -> None:
    banks, end = network.capacitors.node, network.subtree_end
    if sites := [site for at, site in site_at.items() if ((at <= banks) & (banks < end[at])).any()]:
        log.warning(
            "The current of %s holds that of a capacitor bank, which distorts the ratios. "
            "Leave its load_type and load_mix empty to keep it out of them.",
            first_few(sites),
        )
