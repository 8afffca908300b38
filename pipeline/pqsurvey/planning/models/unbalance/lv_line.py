"""Voltages along a four-wire LV line with unequal phase loads, after Kolber et al.

Arrays are (node, case, conductor), so that many load cases are solved at once.
docs/lv-line.md has the equations.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pqsurvey.common.arrays import Complexes, Floats
from pqsurvey.common.errors import SurveyError
from pqsurvey.planning.models.network.phasors import BALANCED, PHASES
from pqsurvey.planning.models.network.radial_network import RadialNetwork
from pqsurvey.planning.models.unbalance import four_wire

LoadModel = Literal["constant-power", "fixed-current"]

VOLTAGE_LIMIT_PCT = 10.0
EXTREME_UNDERVOLTAGE_PCT = 15.0
UNBALANCE_LIMIT_PCT = 2.0
ZERO_UNBALANCE_LIMIT_PCT = 4.0  # suggested by Farin et al.; EN 50160 sets none

_NOMINAL_PHASE_V = {380: 220.0, 400: 230.0, 415: 240.0}
_CONVERGED_V = 1e-5
_MOST_ITERATIONS = 200
_COLLAPSED_PU = 0.25  # a line delivers its most power at about 0.5, so no solution lies this low


@dataclass(frozen=True)
class LvLine:
    """One LV network with its supply, ready to be solved."""

    network: RadialNetwork  # starts at the station
    upstream_ohm: complex
    station_voltage_v: float  # phase to neutral, with no load
    load_model: LoadModel

    @property
    def nominal_v(self) -> float:
        """Return the nominal phase-to-neutral voltage in V, such as 230 for a 400 V network."""
        line_v = 1000 * float(self.network.voltage_kv[0])
        return _NOMINAL_PHASE_V.get(round(line_v), line_v / math.sqrt(3))

    @cached_property
    def impedance_ohm(self) -> Complexes:
        """Return the loop impedances in ohms, as (node, phase, conductor).

        Each is the drop along a conductor of the node's branch when 1 A flows out in the phase and
        back in the neutral (the loop form of Kolber et al., equations 3 and 4).
        """
        network = self.network
        matrices = four_wire.impedance_matrices_ohm(
            network.branches, network.frequency_hz, self.upstream_ohm
        )
        return matrices[:, :3] - matrices[:, 3:]


class Solution(NamedTuple):
    """The phasors at each node. They are NaN in a case where the voltage collapses."""

    phase_v: Complexes  # phase to neutral
    neutral_v: Complexes  # against the station's star point
    current_a: Complexes  # in the phases of the branch that feeds the node


class VoltageQuality(NamedTuple):
    """The voltage deviations in % of nominal, and the unbalance in % of the positive sequence."""

    lowest_deviation_pct: Floats
    highest_deviation_pct: Floats
    unbalance_pct: Floats
    zero_unbalance_pct: Floats

    def breaches(self) -> dict[str, NDArray[np.bool_]]:
        """Return where each limit is broken. A case without a solution breaks every limit."""
        lowest, highest, negative, zero = (values.round(9) for values in self)
        not_high = highest <= VOLTAGE_LIMIT_PCT
        return {
            "voltage": ~(not_high & (lowest >= -VOLTAGE_LIMIT_PCT)),
            "voltage_extreme": ~(not_high & (lowest >= -EXTREME_UNDERVOLTAGE_PCT)),
            "unbalance": ~(negative <= UNBALANCE_LIMIT_PCT),
            "zero_unbalance": ~(zero <= ZERO_UNBALANCE_LIMIT_PCT),
        }


def build_lv_line(
    network: RadialNetwork,
    station: str | None,
    station_voltage_v: float | None,
    load_model: LoadModel,
) -> LvLine:
    """Return the LV network that starts at `station`. The only one needs no name.

    Without `station_voltage_v`, the no-load voltage follows from the source's voltage and the
    transformers' ratios.
    """
    start = four_wire.find_station(network, station)
    part = four_wire.extract_lv_network(network, start)
    if not (part.loads.demand_mva.any() or part.generators.power_mva.any()):
        raise SurveyError(
            f"The LV network from '{part.nodes[0]}' has no load. Add [[loads]] at its nodes."
        )
    line_kv = float(network.voltage_kv[start])
    upstream_ohm = network.impedance_pu[network.path_to(start)[:-1]].sum() * line_kv**2
    rated_v = 1000 * line_kv / math.sqrt(3)
    if station_voltage_v and not 0.75 < station_voltage_v / rated_v < 1.25:
        raise SurveyError(
            f"station_voltage_v is {station_voltage_v:g}, far from the {rated_v:.0f} V of "
            f"'{part.nodes[0]}'. Give it in volts, from phase to neutral."
        )
    boost = np.nanprod(1 + network.branches.boost_pct[network.path_to(start)] / 100)
    voltage_v = station_voltage_v or float(network.source_voltage_pu * boost * rated_v)
    return LvLine(part, complex(upstream_ohm), voltage_v, load_model)


def scale_powers(line: LvLine, load_pct: float, generation_pct: float) -> LvLine:
    """Return the line with its loads and generators at these percentages of their powers."""
    loads, generators = line.network.loads, line.network.generators
    network = replace(
        line.network,
        loads=replace(loads, demand_mva=loads.demand_mva * (load_pct / 100)),
        generators=replace(generators, power_mva=generators.power_mva * (generation_pct / 100)),
    )
    return replace(line, network=network)


def solve(line: LvLine, phase_shares: Floats) -> Solution:
    """Return the voltages in V and currents in A, by a backward and forward sweep.

    `phase_shares` divides each load among the phases in each case, as (load, case, phase).
    """
    network, loads, generators = line.network, line.network.loads, line.network.generators
    demand_va = np.asarray(1e6 * loads.power_mva[:, None, None] * phase_shares, dtype=np.complex128)
    output_va = 1e6 * generators.power_mva[:, None] * generators.phase_shares
    power_va = network.sum_at_nodes(loads.node, demand_va)
    power_va -= network.sum_at_nodes(generators.node, output_va)[:, None]
    solution = _sweep(line, power_va, line.nominal_v * BALANCED)
    if line.load_model == "fixed-current":
        # Fixed currents have an answer even where it drives a voltage through zero.
        reversed_phase = ((solution.phase_v * BALANCED.conj()).real <= 0).any(axis=(0, 2))
        collapsed = np.flatnonzero(reversed_phase)
    else:
        collapsed = _iterate_in_place(line, power_va, solution)
    for values in solution:
        values[:, collapsed] = np.nan
    return solution


def voltage_quality(line: LvLine, phase_v: Complexes) -> VoltageQuality:
    """Return the deviations and the unbalance in %, from phasors in V with the phases last.

    The unbalance is |U2| / |U1|, and the zero-sequence unbalance is |U0| / |U1|.
    """
    deviation_pct = 100 * (abs(phase_v) / line.nominal_v - 1)
    positive = abs(phase_v @ BALANCED.conj())
    return VoltageQuality(
        lowest_deviation_pct=deviation_pct.min(axis=-1),
        highest_deviation_pct=deviation_pct.max(axis=-1),
        unbalance_pct=100 * abs(phase_v @ BALANCED) / positive,
        zero_unbalance_pct=100 * abs(phase_v.sum(axis=-1)) / positive,
    )


def solve_given_loads(line: LvLine) -> Solution:
    """Return the solution for the network's own phase loads, without an axis for cases.

    It raises SurveyError if the voltage collapses.
    """
    solution = solve(line, line.network.loads.phase_shares[:, None, :])
    if np.isnan(solution.phase_v).any():
        raise SurveyError(
            f"The voltage collapses: the LV network from '{line.network.nodes[0]}' cannot carry "
            "its loads. Check that demands are in kW or kVA and lengths in km."
        )
    return Solution(*(values[:, 0] for values in solution))


def node_table(line: LvLine, solution: Solution) -> pd.DataFrame:
    """Return one row for each node, with its voltages, its unbalance and the limits it breaks."""
    network, levels = line.network, voltage_quality(line, solution.phase_v)
    broken = levels.breaches()
    return pd.DataFrame(
        {
            "node": network.nodes,
            "distance_km": network.sum_from_source(network.branches.length_km),
            **{f"{phase.lower()}_v": abs(solution.phase_v[:, i]) for i, phase in enumerate(PHASES)},
            "neutral_a": abs(solution.current_a.sum(axis=-1)).round(9),
            **{name: values.round(9) for name, values in levels._asdict().items()},
            "breaches": [
                " ".join(name for name, where in broken.items() if where[node])
                for node in range(len(network))
            ],
        }
    )


def phase_table(line: LvLine, solution: Solution) -> pd.DataFrame:
    """Return each node's voltages in V and currents in A, by phase, pair of phases and neutral."""
    names = [*PHASES, "L12", "L23", "L31", "N"]
    phase_v, neutral_v, current_a = solution
    between_v = phase_v - np.roll(phase_v, -1, axis=-1)
    voltage_v = abs(np.column_stack([phase_v, between_v, neutral_v]))
    nominal_v = np.repeat([line.nominal_v, 1000 * line.network.voltage_kv[0], np.nan], [3, 3, 1])
    currents = [current_a, np.full(current_a.shape, np.nan), current_a.sum(axis=-1)]
    return pd.DataFrame(
        {
            "node": np.repeat(line.network.nodes, len(names)),
            "phase": names * len(line.network),
            "voltage_v": voltage_v.ravel(),
            "drop_v": np.where(np.isnan(nominal_v), np.nan, voltage_v[0] - voltage_v).ravel(),
            "deviation_pct": 100 * (voltage_v / nominal_v - 1).ravel(),
            "current_a": abs(np.column_stack(currents)).ravel(),
        }
    )


def _sweep(line: LvLine, power_va: Complexes, voltage_v: Complexes) -> Solution:
    """Sum the currents drawn at `voltage_v` towards the station, then the drops away from it."""
    network, banks = line.network, line.network.capacitors
    siemens = network.sum_at_nodes(banks.node, banks.rating_mvar) / network.voltage_kv**2
    drawn_a = (power_va / voltage_v).conj() + 1j * siemens[:, None, None] * voltage_v
    current_a = network.sum_downstream(drawn_a)
    drop_v = network.sum_from_source(current_a @ line.impedance_ohm)
    phase_v = line.station_voltage_v * BALANCED - drop_v[..., :3] + drop_v[..., 3:]
    return Solution(phase_v, -drop_v[..., 3], current_a)


def _iterate_in_place(line: LvLine, power_va: Complexes, solution: Solution) -> NDArray[np.intp]:
    """Refine `solution` for constant power, and return the cases that do not converge."""
    unsolved = np.ones(power_va.shape[1], dtype=bool)
    moving, before_v = np.flatnonzero(unsolved), solution.phase_v
    for _ in range(_MOST_ITERATIONS):
        refined = _sweep(line, power_va, before_v)
        converged = abs(refined.phase_v - before_v).max(axis=0).max(axis=-1) < _CONVERGED_V
        for values, final in zip(solution, refined, strict=True):
            values[:, moving[converged]] = final[:, converged]
        unsolved[moving[converged]] = False
        lowest_pu = abs(refined.phase_v).min(axis=0).min(axis=-1) / line.station_voltage_v
        kept = np.flatnonzero(~converged & (lowest_pu > _COLLAPSED_PU))
        if not kept.size:
            break
        moving = moving[kept]
        power_va, before_v = power_va.take(kept, axis=1), refined.phase_v.take(kept, axis=1)
    return np.flatnonzero(unsolved)
