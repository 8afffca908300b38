"""The zero-sequence network, through which an earth fault's current returns.

Each transformer starts a network with its own earthing. docs/sags.md has the rules.
"""

import logging
from typing import NamedTuple

import numpy as np

from pqsurvey.common.arrays import Complexes, Indices
from pqsurvey.common.errors import SurveyError
from pqsurvey.planning.models.network.ladder import Ladder
from pqsurvey.planning.models.network.radial_network import HIGHEST_LV_KV, IDEAL_PU, RadialNetwork

log = logging.getLogger(__name__)


class EarthPath(NamedTuple):
    """The zero-sequence network between an earth fault and an observed node."""

    admittance_pu: Complexes  # of the zero-sequence network, at the fault
    gain: Complexes  # the observer's zero-sequence voltage over that at the fault


def build_zero_sequence(network: RadialNetwork) -> Ladder:
    """Return the zero-sequence network in per unit, with its earthing and capacitance."""
    branches, stations = network.branches, np.unique(network.station)
    series, conducts = network.zero_impedance_pu, np.ones(len(network))
    charging = network.susceptance_pu(network.zero_charging_uf)
    total_charging = network.sum_at_nodes(network.station, charging)
    shunt = np.asarray(1j * charging, dtype=np.complex128)
    for node in stations.tolist():
        winding = series[node] or IDEAL_PU
        star = _star_point_pu(network, node, total_charging[node], winding)
        is_earthed_above, is_star_star = (
            _has_earthed_primary(network, node),
            _is_star_star(network, node),
        )
        conducts[node] = is_earthed_above and is_star_star and star is not None
        if conducts[node]:
            series[node] = winding + 3 * (star or 0)
        elif star is not None:
            shunt[node] += 1 / (winding + 3 * star)
        if is_earthed_above and ("d" in branches.vector_group[node] or _is_zigzag(network, node)):
            shunt[network.parent[node]] += 1 / winding
    return Ladder(network, series, shunt, conducts)


def _star_point_pu(
    network: RadialNetwork, node: int, charging_pu: float, winding_pu: complex
) -> complex | None:
    """Return the impedance from the star point to earth, or None if there is no such path."""
    branches = network.branches
    kind = branches.earthing[node]
    stated_pu = float(branches.earthing_ohm[node] / network.voltage_kv[node] ** 2)
    if kind == "solid":
        return 0
    if kind == "resistance":
        return stated_pu
    if kind != "coil" or (np.isnan(stated_pu) and not charging_pu):
        return None  # a coil that is tuned to no capacitance carries no current
    x_pu = (1 / charging_pu - winding_pu.imag) / 3 if np.isnan(stated_pu) else stated_pu
    return complex(x_pu / (branches.coil_loss_pct[node] / 100 - 1j))


def _has_earthed_primary(network: RadialNetwork, node: int) -> bool:
    """Return whether the primary's star point is earthed.

    That needs a star point that is brought out, and a solidly earthed network on that side.
    """
    above = network.station[network.parent[node]]
    return "N" in network.branches.vector_group[node] and (
        network.branches.earthing[above] == "solid"
    )


def _is_zigzag(network: RadialNetwork, node: int) -> bool:
    return bool(network.branches.vector_group[node].startswith("Z"))


def _is_star_star(network: RadialNetwork, node: int) -> bool:
    """Return whether both windings are stars, so that neither balances a zero-sequence current."""
    group = network.branches.vector_group[node]
    return bool(group.startswith("Y") and "y" in group)


def check_earthing(network: RadialNetwork, faulted: Indices) -> None:
    """Raise SurveyError if the earthing at the `faulted` nodes is unknown, and log assumptions."""
    branches, stations = network.branches, np.unique(network.station[faulted])
    if (unknown := stations[branches.earthing[stations] == ""]).size:
        first, others = unknown[0], unknown.size - 1
        owner = f"the transformer '{branches.name[first]}'" if first else "[source]"
        raise SurveyError(
            f"An earth fault depends on how the network from '{network.nodes[first]}' is earthed. "
            f'Give {owner} earthing = "isolated", "coil", "resistance" or "solid".'
            + (f" The same holds for {others:,} more." if others else "")
        )
    is_line = np.isin(network.station, stations) & (branches.length_km > 0)
    is_mv_line = is_line & (network.voltage_kv > HIGHEST_LV_KV)
    if (guessed := np.flatnonzero(is_mv_line & np.isnan(branches.neutral_x_ohm))).size:
        log.warning(
            "The zero-sequence impedance of %d lines, such as '%s', is taken as four times the "
            "positive. Set r0_ohm_per_km and x0_ohm_per_km.",
            guessed.size,
            branches.name[guessed[0]],
        )
    charging_uf = network.sum_at_nodes(network.station, network.zero_charging_uf)
    floating = stations[np.isin(branches.earthing[stations], ["isolated", "coil"])]
    if (bare := floating[charging_uf[floating] == 0]).size:
        log.warning(
            "The lines from '%s' have no capacitance, which sets the current of an earth fault "
            "there. Set c0_nf_per_km.",
            network.nodes[bare[0]],
        )
    for node in stations[branches.earthing[stations] != "isolated"].tolist():
        is_open_star = _is_star_star(network, node) and not _has_earthed_primary(network, node)
        if is_open_star and np.isnan(branches.neutral_x_ohm[node]):
            log.warning(
                "The transformer '%s' has no delta winding, so its zero-sequence impedance is "
                "several times the positive, which is taken here. Set x0_pct.",
                branches.name[node],
            )
            break
