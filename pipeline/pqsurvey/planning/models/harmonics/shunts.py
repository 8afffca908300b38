"""What draws harmonic current at the nodes: capacitor banks, the lines' capacitance and loads."""

import numpy as np

from pqsurvey.common.arrays import Complexes, Floats
from pqsurvey.planning.models.network.radial_network import RadialNetwork

# A bank's losses in parts of its reactance. They keep an exact resonance finite.
_CAPACITOR_LOSS = 0.002
_SERIES_SHARE = 0.5  # of a load, as in OpenDSS


def capacitor_reactance_pu(network: RadialNetwork) -> Floats:
    """Return each bank's per-unit reactance at the fundamental, without its reactor."""
    banks = network.capacitors
    return 1 / (banks.rating_mvar * (1 - banks.detuning_pct / 100))


def has_only_banks(network: RadialNetwork) -> bool:
    """Return whether the network has no line capacitance and no load damping.

    Robinson et al. leave both out. Capacitor banks, if there are any, are then the only shunts.
    """
    return not (network.charging_uf.any() or network.load_damping)


def shunts_pu(network: RadialNetwork, orders: Floats) -> Complexes:
    """Return the per-unit admittance of the banks, line capacitance and loads, as (node, order)."""
    banks, loads = network.capacitors, network.loads
    reactance = orders * banks.detuning_pct[:, None] / 100 - 1 / orders
    bank = capacitor_reactance_pu(network)[:, None] * (_CAPACITOR_LOSS + 1j * reactance)
    total = network.sum_at_nodes(banks.node, np.asarray(1 / bank, dtype=np.complex128))
    total += 1j * orders * network.susceptance_pu(network.charging_uf)[:, None]
    if network.load_damping:
        damping = _load_admittance_pu(network.load_damping * loads.power_mva[:, None], orders)
        total += network.sum_at_nodes(loads.node, damping)
    return total


def _load_admittance_pu(power_mva: Complexes, orders: Floats) -> Complexes:
    """Return the admittance of loads at each order.

    Half of a load is R and L in series, and half is R and L in parallel. A leading load is R and C
    in parallel.
    """
    active, lagging = power_mva.real, power_mva.imag.clip(min=0)
    parallel = active - 1j * lagging / orders
    scaled = active + 1j * orders * lagging  # the series impedance, times the power squared
    series = np.divide(active**2 + lagging**2, scaled, out=np.zeros_like(scaled), where=scaled != 0)
    leading = -1j * orders * power_mva.imag.clip(max=0)
    return np.asarray(_SERIES_SHARE * series + (1 - _SERIES_SHARE) * parallel + leading)
