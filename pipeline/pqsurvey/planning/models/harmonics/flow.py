"""Spreads independent harmonic currents over a radial network, in linear time.

With Z(n, k) the voltage at node n for a unit current at node k, the summation law asks for
V(n)^α = Σ |Z(n, k) I(k)|^α. On a tree Z(n, k) is the impedance seen at the last node that the two
share, times the voltage dividers from there down to each, so the sum needs no matrix. Without
shunts every divider is 1 and Z(n, k) is the shared impedance. All values are per unit.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pqsurvey.common.arrays import Complexes, Floats, Indices
from pqsurvey.planning.models.harmonics.shunts import shunts_pu
from pqsurvey.planning.models.network.ladder import Ladder
from pqsurvey.planning.models.network.radial_network import Number, RadialNetwork


@dataclass(frozen=True)
class Circuit:
    """The network at one harmonic order, in per unit. Each array has one entry for each node."""

    parent: Indices
    series: Complexes  # impedance of the feeding branch
    shunt: Complexes  # admittance at and below the node
    divider: Complexes  # the node's voltage for a unit voltage at its parent
    transfer: Complexes  # the part of a current at the node that reaches its parent


def is_zero_sequence(order: int) -> bool:
    """Return whether balanced currents of this order are in phase, as multiples of 3 are."""
    return order % 3 == 0


def build_circuit(network: RadialNetwork, order: int, *, shunts: bool = True) -> Circuit:
    """Return the network at a harmonic order, where each branch has the impedance R + jhX.

    With `shunts=False`, capacitor banks, line capacitance and load damping are left out.
    """
    fundamental = network.impedance_pu
    shunt = np.zeros(len(network), dtype=complex)
    conducts = np.ones(len(network))
    if is_zero_sequence(order):
        # This current returns through the neutral and ends at the transformer's star point.
        # It does not flow through capacitor banks, which are connected in delta.
        fundamental = network.zero_impedance_pu
        conducts[network.branches.kind == "transformer"] = 0
    elif shunts:
        shunt = shunts_pu(network, np.array([order], dtype=float))[:, 0]
    series = fundamental.real + 1j * order * fundamental.imag
    if shunt.any():
        shunt = Ladder(network, series, shunt, conducts).downstream
    divider = 1 / (1 + series * shunt)
    return Circuit(network.parent, series, shunt, divider, divider * conducts)


class Flow:
    """The voltages and currents that independent harmonic sources cause in a circuit.

    `injected` holds Σ I^α of the sources at each node, where α is `exponent`.
    """

    def __init__(self, circuit: Circuit, injected: Floats, exponent: float) -> None:
        self._circuit, self._exponent = circuit, exponent
        gathered, reaching = injected.tolist(), self._power(circuit.transfer).tolist()
        parent = circuit.parent.tolist()
        for node in range(len(gathered) - 1, 0, -1):
            gathered[parent[node]] += reaching[node] * gathered[node]
        self._gathered = np.array(gathered)

    def voltage(self, background: float, restart_at: Indices | None = None) -> Floats:
        """Return each node's voltage in per unit, with `background` behind the source.

        Downstream of a node in `restart_at`, that node's voltage acts as the background, and the
        impedances are counted from that node.
        """
        return self._voltage_power(background, restart_at)[0] ** (1 / self._exponent)

    def current(self, background: float) -> Floats:
        """Return the per-unit current in the branch that feeds each node."""
        voltage, driving_point = self._voltage_power(background, None)
        shunt = self._circuit.shunt
        from_below = self._gathered * self._power(1 - shunt * driving_point)
        from_elsewhere = (voltage - self._gathered * self._power(driving_point)).clip(min=0)
        total: Floats = from_below + self._power(shunt) * from_elsewhere
        return total ** (1 / self._exponent)

    def _voltage_power(
        self, background: float, restart_at: Indices | None
    ) -> tuple[Floats, Complexes]:
        """Return each node's voltage to the power α, and its driving-point impedance."""
        circuit = self._circuit
        coupling = circuit.transfer * circuit.divider
        coupling[0] = 0
        if restart_at is not None:
            coupling[np.isin(circuit.parent, restart_at)] = 0
        driving_point = _propagate_from_source(
            circuit.parent, coupling, circuit.series * circuit.divider, 0
        )
        # The parent's voltage already holds what the currents from below cause up to there.
        counted = coupling * driving_point[circuit.parent]
        added = self._gathered * (self._power(driving_point) - self._power(counted))
        voltage = _propagate_from_source(
            circuit.parent, self._power(circuit.divider), added, background**self._exponent
        )
        return voltage.clip(min=0), driving_point

    def _power(self, values: Complexes) -> Floats:
        return np.abs(values) ** self._exponent


def _propagate_from_source(
    parent: Indices, gain: NDArray[Number], added: NDArray[Number], supply: float
) -> NDArray[Number]:
    """Return each node's value, which is its `gain` times its parent's value, plus `added`."""
    values = [supply] * len(parent)  # the source's parent, -1, finds the supply's value
    for node, (above, factor, term) in enumerate(
        zip(parent.tolist(), gain.tolist(), added.tolist(), strict=True)
    ):
        values[node] = factor * values[above] + term
    return np.array(values)
