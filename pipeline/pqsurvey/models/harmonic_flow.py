"""Spreads independent harmonic currents over a radial network, in linear time.

With Z(n, k) the voltage at node n for a unit current at node k, the summation law asks for
V(n)^α = Σ |Z(n, k) I(k)|^α. On a tree Z(n, k) is the impedance seen at the last node that the two
share, times the voltage dividers from there down to each, so the sum needs no matrix. Without
capacitors every divider is 1 and Z(n, k) is the shared impedance. All values are per unit.
"""

from dataclasses import dataclass

import numpy as np

from pqsurvey.models.network import HIGHEST_LV_KV, Complexes, Floats, Network

# A bank's losses in parts of its reactance. They keep an exact resonance finite.
_CAPACITOR_LOSS = 0.002


@dataclass(frozen=True)
class Circuit:
    """The network at one harmonic order, with one entry a node."""

    parent: list[int]
    series: Complexes  # impedance of the feeding branch
    shunt: Complexes  # admittance of the capacitors at and below the node
    divider: Complexes  # the node's voltage for a unit voltage at its parent
    transfer: Complexes  # the part of a current at the node that reaches its parent


def is_zero_sequence(order: int) -> bool:
    return order % 3 == 0


def capacitor_reactance_pu(network: Network) -> Floats:
    """Of each bank's capacitor alone, at the fundamental."""
    banks = network.capacitors
    return 1 / (banks.rating_mvar * (1 - banks.detuning_pct / 100))


def circuit_at(network: Network, order: int, *, capacitors: bool = True) -> Circuit:
    fundamental = network.impedance_pu
    shunt = np.zeros(len(network), dtype=complex)
    passes = np.ones(len(network))
    if is_zero_sequence(order):
        # It returns through the neutral, stops at the star point, and misses banks in delta.
        fundamental = fundamental + 3 * _neutral_pu(network)
        passes[network.branches.kind == "transformer"] = 0
    elif capacitors:
        reactance = order * network.capacitors.detuning_pct / 100 - 1 / order
        bank = capacitor_reactance_pu(network) * (_CAPACITOR_LOSS + 1j * reactance)
        shunt = network.sum_at_nodes(network.capacitors.node, 1 / bank)
    series = fundamental.real + 1j * order * fundamental.imag
    parent = network.parent.tolist()
    if shunt.any():
        for node in range(len(network) - 1, 0, -1):
            shunt[parent[node]] += shunt[node] / (1 + series[node] * shunt[node])
    divider = 1 / (1 + series * shunt)
    return Circuit(parent, series, shunt, divider, divider * passes)


def _neutral_pu(network: Network) -> Complexes:
    branches = network.branches
    x_ohm = np.where(np.isnan(branches.neutral_x_ohm), branches.x_ohm, branches.neutral_x_ohm)
    ohm = np.nan_to_num(branches.neutral_r_ohm) + 1j * x_ohm
    four_wire = (branches.length_km > 0) & (network.voltage_kv <= HIGHEST_LV_KV)
    return np.where(four_wire, ohm / network.voltage_kv**2, 0)


class Flow:
    """The currents `injected` at the nodes, each already raised to the exponent."""

    def __init__(self, circuit: Circuit, injected: Floats, exponent: float) -> None:
        self._circuit, self._exponent = circuit, exponent
        gathered, reaching = injected.tolist(), self._power(circuit.transfer).tolist()
        for node in range(len(gathered) - 1, 0, -1):
            gathered[circuit.parent[node]] += reaching[node] * gathered[node]
        self._gathered = np.array(gathered)

    def voltage(self, background: float, restart_at: int | None = None) -> Floats:
        """Each node's voltage, with `background` behind the source's impedance.

        Below the node `restart_at`, its voltage is the background and impedances count from it.
        """
        return self._voltage_power(background, restart_at)[0] ** (1 / self._exponent)

    def current(self, background: float) -> Floats:
        """The current in the branch that feeds each node."""
        voltage, seen = self._voltage_power(background, None)
        shunt = self._circuit.shunt
        from_below = self._gathered * self._power(1 - shunt * seen)
        from_elsewhere = (voltage - self._gathered * self._power(seen)).clip(min=0)
        total: Floats = from_below + self._power(shunt) * from_elsewhere
        return total ** (1 / self._exponent)

    def _voltage_power(self, background: float, restart_at: int | None) -> tuple[Floats, Complexes]:
        """Each node's voltage to the power α, and the impedance seen from it."""
        circuit, exponent = self._circuit, self._exponent
        voltage: list[float] = []
        seen: list[complex] = []
        for parent, series, divider, transfer, gathered in zip(
            circuit.parent,
            circuit.series.tolist(),
            circuit.divider.tolist(),
            circuit.transfer.tolist(),
            self._gathered.tolist(),
            strict=True,
        ):
            above = background**exponent if parent < 0 else voltage[parent]
            counted = 0 if parent in (-1, restart_at) else seen[parent] * transfer * divider
            seen.append(counted + series * divider)
            # The parent's voltage already holds what the currents from below cause up to there.
            added = gathered * (abs(seen[-1]) ** exponent - abs(counted) ** exponent)
            voltage.append(max(abs(divider) ** exponent * above + added, 0.0))
        return np.array(voltage), np.array(seen)

    def _power(self, values: Complexes) -> Floats:
        return np.abs(values) ** self._exponent
