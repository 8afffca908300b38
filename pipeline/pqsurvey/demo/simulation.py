"""Sums the loads' phasors through the network, and reads the result as meters would.

It uses only Ohm's and Kirchhoff's laws, so the summation law and the VDF can be tested on it.
Loads draw a current that does not depend on the voltage, and transformers shift no phase.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pqparsers.model.channels import LINE_TO_LINE, TO_NEUTRAL, Channel, Phase
from pqsurvey.common.arrays import Complexes, Floats
from pqsurvey.demo.loads import (
    HARMONIC_ANGLES_DEG,
    PHASE_ANGLES,
    PLANTED_RATIOS,
    Demand,
    smooth_noise,
)
from pqsurvey.planning.models.network.radial_network import HIGHEST_LV_KV, RadialNetwork

_ORDERS = range(2, 26)
_BACKGROUND_PU = {5: 0.009, 7: 0.005, 11: 0.002, 13: 0.0015}
_BUSBAR_PU, _TAP_PU = 1.025, 0.0125
_VOLTAGE_ERROR, _CURRENT_ERROR = 0.0005, 0.005  # of each meter's gain
_DRAWS = 8  # of the quick changes, in each interval
_CHANGE_PU_FOR_PST_1 = 0.004  # r.m.s.; it stands in for a flickermeter


class Phasors(NamedTuple):
    """Per-unit phasors as (node, phase, interval). A current flows in the node's feeding branch."""

    voltage: Complexes
    current: Complexes


def solve(network: RadialNetwork, order: int, drawn: Complexes, source: Complexes) -> Phasors:
    """Return one order's phasors, given the currents `drawn` by the loads and the source voltage.

    The zero sequence returns through the LV neutral, and ends in the transformer's delta.
    """
    low = (network.voltage_kv <= HIGHEST_LV_KV)[:, None, None]
    total = network.sum_downstream(network.sum_at_nodes(network.loads.node, drawn))
    zero = total.mean(axis=1, keepdims=True)
    current = total - zero * ~low
    neutral = 3 * zero * low * (network.branches.length_km > 0)[:, None, None]
    impedance = network.impedance_pu.real + 1j * order * network.impedance_pu.imag
    drop = impedance[:, None, None] * (current + neutral)
    return Phasors(source - network.sum_from_source(drop), current)


class Simulation:
    """Simulates the metered `nodes` over the intervals that start at the `local` times.

    `supplied` is (node, interval), and is False during an outage.
    """

    def __init__(
        self,
        network: RadialNetwork,
        nodes: list[int],
        local: pd.DatetimeIndex,
        supplied: NDArray[np.bool_],
        seed: int,
        *,
        orders: Sequence[int] = _ORDERS,
        angles_deg: Mapping[str, float] = HARMONIC_ANGLES_DEG,
    ) -> None:
        self._network, self._nodes, self._local, self._supplied = network, nodes, local, supplied
        self._rng = np.random.default_rng(seed)
        demand = Demand(network.loads, local, self._rng)
        self._frequency_hz = network.frequency_hz + 0.015 * self._smooth_noise(2)
        self._orders = {1: self._fundamental(demand.fundamental())}
        self._harmonics = orders
        for order in orders:
            drawn = demand.harmonic(order, angles_deg)
            self._orders[order] = self._metered(order, drawn, self._supply(order))
        self._changes = np.array(
            [self._metered(1, demand.fluctuation(), self._jitter()).voltage for _ in range(_DRAWS)]
        )

    def recording(self, node: int, *, line_voltages: bool = False) -> pd.DataFrame:
        """Return what a meter at `node` records, with a column for each channel in its stored unit.

        `line_voltages` adds the line-to-line voltages at an LV node.
        """
        at, kv = self._nodes.index(node), self._network.voltage_kv[node]
        phases = TO_NEUTRAL if kv <= HIGHEST_LV_KV else LINE_TO_LINE
        base_v = 1000 * kv / np.sqrt(3) * self._rng.normal(1, _VOLTAGE_ERROR)
        base_a = 1000 / (np.sqrt(3) * kv) * self._rng.normal(1, _CURRENT_ERROR)
        series = dict(self._voltages(at, phases, base_v))
        if line_voltages:
            between = self._voltages(at, LINE_TO_LINE, base_v)
            series |= {channel: rms for channel, rms in between if channel.quantity == "voltage"}
        series |= self._currents(at, base_a)
        positive, negative = (
            np.abs((self._orders[1].voltage[at] * np.exp(turn * PHASE_ANGLES)).sum(axis=0))
            for turn in (-1j, 1j)
        )
        series[Channel("unbalance")] = 100 * negative / positive
        series[Channel("frequency")] = self._frequency_hz
        columns = pd.Index(list(series), dtype=object, tupleize_cols=False)
        frame = pd.DataFrame(np.array(list(series.values())).T, self._local, columns)
        frame.iloc[~self._supplied[node]] = [
            0 if channel.stored_unit in ("V", "A") else np.nan for channel in series
        ]
        return frame

    def _voltages(
        self, at: int, phases: tuple[Phase, ...], base_v: float
    ) -> Iterator[tuple[Channel, Floats]]:
        def size(phasors: Complexes) -> Floats:
            between = phasors - np.roll(phasors, -1, axis=-2) if phases == LINE_TO_LINE else phasors
            return np.abs(between) * base_v

        volts = {order: size(phasors.voltage[at]) for order, phasors in self._orders.items()}
        distortion = np.sqrt(sum(volts[order] ** 2 for order in self._harmonics))
        rms = np.hypot(volts[1], distortion)
        change = size(self._orders[1].voltage[at] + self._changes[:, at]) - volts[1]
        pst = np.sqrt((change**2).mean(axis=0)) / volts[1] / _CHANGE_PU_FOR_PST_1
        for row, phase in enumerate(phases):
            swing = np.abs(change[:, row]).max(axis=0)
            yield Channel("voltage", phase), rms[row]
            yield Channel("voltage", phase, None, "min"), rms[row] - swing
            yield Channel("voltage", phase, None, "max"), rms[row] + swing
            yield Channel("pst", phase), pst[row]
            yield Channel("thd", phase), 100 * distortion[row] / volts[1][row]
            yield Channel("voltage_harmonic", phase, 1), volts[1][row]
            for order in self._harmonics:
                share_pct = 100 * volts[order][row] / volts[1][row]
                yield Channel("voltage_harmonic", phase, order), share_pct

    def _currents(self, at: int, base_a: float) -> Iterator[tuple[Channel, Floats]]:
        amps = {order: base_a * np.abs(one.current[at]) for order, one in self._orders.items()}
        rms = np.sqrt(sum(values**2 for values in amps.values()))
        for row, phase in enumerate(TO_NEUTRAL):
            yield Channel("current", phase), rms[row]
            for order in (1, *(order for order in self._harmonics if order in PLANTED_RATIOS)):
                yield Channel("current_harmonic", phase, order), amps[order][row]

    def _fundamental(self, drawn: Complexes) -> Phasors:
        """Return the fundamental, with a tap changer that holds the busbar within half a step."""
        balanced: Complexes = np.exp(1j * PHASE_ANGLES)
        negative = 0.002 * np.exp(0.2 * self._smooth_noise(30)) / balanced
        source = balanced * (1 + 0.008 * self._smooth_noise(40)) + negative
        busbar = solve(self._network, 1, drawn, source).voltage[self._network.busbar]
        taps = np.round((_BUSBAR_PU - np.abs(busbar).mean(axis=0)) / _TAP_PU)
        return self._metered(1, drawn, source + taps * _TAP_PU * balanced)

    def _supply(self, order: int) -> Complexes:
        drift = 0.15 * self._smooth_noise(36) + 1j * (
            0.4 * self._smooth_noise(72) + order * PHASE_ANGLES
        )
        return np.asarray(-1j * _BACKGROUND_PU.get(order, 0.0002) * np.exp(drift))

    def _jitter(self) -> Complexes:
        return np.asarray(0.0004 * self._smooth_noise(1) * np.exp(1j * PHASE_ANGLES))

    def _metered(self, order: int, drawn: Complexes, source: Complexes) -> Phasors:
        connected = self._supplied[self._network.loads.node][:, None]
        voltage, current = solve(self._network, order, drawn * connected, source)
        return Phasors(voltage[self._nodes], current[self._nodes])

    def _smooth_noise(self, intervals: int) -> Floats:
        return smooth_noise(self._rng, (len(self._local),), intervals)
