"""The impedance seen from a node at each frequency, and the resonances that are its peaks."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pqsurvey.common.arrays import Complexes, Floats, Indices
from pqsurvey.common.errors import SurveyError
from pqsurvey.planning.models.harmonics.shunts import shunts_pu
from pqsurvey.planning.models.network.ladder import Ladder
from pqsurvey.planning.models.network.radial_network import IDEAL_PU, RadialNetwork

_STEP = 0.1
_ORDERS = np.arange(10, 506) / 10  # a little past 50, so that a peak there shows
_FINE_STEPS = np.linspace(-_STEP, _STEP, 21)
_POINTS_AT_ONCE = 5_000_000  # nodes times orders, which bounds the memory used


def scan_table(network: RadialNetwork, node: int, orders: Floats = _ORDERS) -> pd.DataFrame:
    """Return the impedance at `node` in ohms for each order, by default from 1 to 50.5.

    `amplification` is that impedance divided by the impedance of the supply, lines and transformers
    alone.
    """
    if not _impedance_without_shunts_pu(network, node, orders).all():
        raise SurveyError(
            f"'{network.nodes[node]}' is on an ideal source, so it has no impedance to scan. "
            "Choose another node with --node, or give [source] its fault_level_mva."
        )
    impedance_pu = _impedance_pu(network, np.array([node]), orders)[0]
    return pd.DataFrame(
        {
            "node": network.nodes[node],
            "order": orders,
            "frequency_hz": (orders * network.frequency_hz).round(6),
            "impedance_ohm": abs(impedance_pu) * network.voltage_kv[node] ** 2,
            "angle_deg": np.angle(impedance_pu, deg=True),
            "amplification": abs(
                impedance_pu / _impedance_without_shunts_pu(network, node, orders)
            ),
        }
    )


def resonance_table(network: RadialNetwork, node: int, scan: pd.DataFrame) -> pd.DataFrame:
    """Return one row for each peak of a `scan_table`, refined to a hundredth of an order."""
    peaks = scan[_is_peak(scan["impedance_ohm"].to_numpy())]
    if peaks.empty:
        return peaks
    around = (peaks["order"].to_numpy()[:, None] + _FINE_STEPS).round(2)
    fine = scan_table(network, node, around.ravel())
    highest = fine["impedance_ohm"].to_numpy().reshape(around.shape).argmax(axis=1)
    return fine.take(highest + len(_FINE_STEPS) * np.arange(len(peaks)))


def strongest_resonances(network: RadialNetwork, nodes: Indices) -> Floats:
    """Return the order of the peak that amplifies most at each of `nodes`, or NaN if none."""
    magnitude = np.abs(_impedance_pu(network, nodes, _ORDERS))
    is_peak = _is_peak(magnitude)
    # Without any shunts the impedance would rise about in step with the order.
    strongest = np.where(is_peak, magnitude / _ORDERS, 0).argmax(axis=1)
    return np.where(is_peak.any(axis=1), _ORDERS[strongest], np.nan)


def _is_peak(magnitude: Floats) -> NDArray[np.bool_]:
    is_rising = np.diff(magnitude) > 0
    is_peak = np.zeros(magnitude.shape, dtype=bool)
    is_peak[..., 1:-1] = is_rising[..., :-1] & ~is_rising[..., 1:]
    return is_peak


def _impedance_without_shunts_pu(network: RadialNetwork, node: int, orders: Floats) -> Complexes:
    fundamental = network.impedance_pu[network.path_to(node)].sum()
    return np.asarray(fundamental.real + 1j * orders * fundamental.imag)


def _impedance_pu(network: RadialNetwork, nodes: Indices, orders: Floats) -> Complexes:
    """Return the positive-sequence driving-point impedance, as (node, order)."""
    return np.hstack([1 / ladder.admittance()[nodes] for ladder in _ladders(network, orders)])


def _ladders(network: RadialNetwork, orders: Floats) -> Iterator[Ladder]:
    fundamental = network.impedance_pu[:, None]
    for some in np.array_split(orders, 1 + len(orders) * len(network) // _POINTS_AT_ONCE):
        series = np.asarray(fundamental.real + 1j * some * fundamental.imag, dtype=np.complex128)
        shunt = shunts_pu(network, some)
        shunt[0] += 1 / np.where(series[0] == 0, IDEAL_PU, series[0])
        yield Ladder(network, series, shunt, np.ones(len(network)))
