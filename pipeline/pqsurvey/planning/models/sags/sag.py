"""Voltage sags from faults in a radial network, after Farin et al., part 2.

Load currents are neglected and the negative-sequence impedance equals the positive. The fault
current then lowers a node's voltage only across the impedance that the node's path to the source
shares with the fault's path. docs/sags.md has the equations.
"""

import logging
import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pqsurvey.common.arrays import Complexes, Floats, Indices
from pqsurvey.common.errors import SurveyError
from pqsurvey.planning.models.network.busbars import find_feeder_heads
from pqsurvey.planning.models.network.phasors import BALANCED, PHASES
from pqsurvey.planning.models.network.radial_network import HIGHEST_LV_KV, RadialNetwork
from pqsurvey.planning.models.sags.earthing import EarthPath, build_zero_sequence
from pqsurvey.planning.models.sags.fault_paths import solve_fault_paths

log = logging.getLogger(__name__)

FaultType = Literal["three-phase", "line-to-line", "line-to-earth", "double-line-to-earth"]
Supply = Literal["fault", "dead time", "interruption"]

_NO_VOLTAGE_PU = 1e-9  # what rounding leaves at a bolted fault


@dataclass(frozen=True)
class Fault:
    """A short circuit.

    Its impedance lies in each phase of a three-phase fault, between L2 and L3 in a line-to-line
    fault, and in the path to earth in an earth fault.
    """

    type: FaultType
    impedance_ohm: complex = 0

    @property
    def is_to_earth(self) -> bool:
        """Return whether the fault's current returns through earth."""
        return self.type.endswith("earth")

    def __str__(self) -> str:
        if not self.impedance_ohm:
            return f"bolted {self.type} fault"
        return f"{self.type} fault of {abs(self.impedance_ohm):.3g} ohm"


@dataclass(frozen=True)
class Section:
    """A part of a sag in which the voltages are constant.

    In a dead time the breaker is open, and `fault` is None.
    """

    duration_s: float
    fault: Fault | None


class SequenceVoltages(NamedTuple):
    """Sequence voltages in per unit, with angles taken from L1's angle before the fault."""

    positive: Complexes
    negative: Complexes
    zero: Complexes

    def phases(self) -> Complexes:
        """Return the per-unit phasors of L1, L2 and L3 on a new last axis.

        Each angle is measured from that phase's own angle before the fault.
        """
        positive, negative, zero = (sequence[..., None] for sequence in self)
        return np.asarray(positive + negative * BALANCED + zero * BALANCED.conj())

    def at_load(self, voltage_kv: Floats) -> "SequenceVoltages":
        """Return the voltages that a load sees.

        Above 1 kV a load has no neutral, so it sees no zero sequence.
        """
        return self._replace(zero=self.zero * (voltage_kv <= HIGHEST_LV_KV))

    def residual_pct(self, voltage_kv: Floats) -> Floats:
        """Return the lowest voltage that a meter sees, in % of nominal.

        A meter measures from phase to neutral at LV, and from phase to phase above 1 kV.
        """
        sign = np.where(voltage_kv <= HIGHEST_LV_KV, 1, -1)
        measured = self.at_load(voltage_kv)._replace(negative=sign * self.negative).phases()
        return np.asarray(100 * _magnitude_pu(measured).min(axis=-1))


class SupplySection(NamedTuple):
    """The voltages that one node is supplied with during one section of a sag."""

    duration_s: float
    supply: Supply
    phases_pu: Complexes
    residual_pct: float


def fault_voltages(
    network: RadialNetwork,
    fault: Fault,
    *,
    shared_pu: Complexes,
    to_fault_pu: Complexes,
    fault_kv: Floats,
    lag_hours: Indices,
    earth: EarthPath | None,
    before_pu: Complexes | complex = 1,
    before_at_fault_pu: Complexes | complex = 1,
) -> SequenceVoltages:
    """Return the sequence voltages at an observer during a fault, in per unit.

    The arrays broadcast over observers or over fault positions. `shared_pu` is the impedance that
    the observer's and the fault's paths to the source share. `to_fault_pu` is the impedance from
    the source to the fault. `lag_hours` is the clock number of the transformers from the fault to
    the observer. An earth fault needs `earth`.

    `before_pu` and `before_at_fault_pu` are the voltages before the fault, relative to the
    source's. The lines' charging current raises them above 1.
    """
    fault_pu, zero = fault.impedance_ohm / fault_kv**2, np.zeros((), dtype=complex)
    with np.errstate(invalid="ignore", divide="ignore"):  # a bolted fault on an ideal source
        if earth is None:
            is_line_to_line = fault.type == "line-to-line"
            drop = shared_pu / ((2 if is_line_to_line else 1) * to_fault_pu + fault_pu)
            negative = drop * is_line_to_line
        elif fault.type == "line-to-earth":
            # Written with the admittance, which is zero in an isolated network without capacitance.
            displacement = 1 / (1 + earth.admittance_pu * (2 * to_fault_pu + 3 * fault_pu))
            drop = shared_pu * earth.admittance_pu * displacement
            negative, zero = -drop, -displacement * earth.gain
        else:
            divider = 1 / (1 + 3 * fault_pu * earth.admittance_pu)
            at_fault = 1 / (2 + to_fault_pu * earth.admittance_pu * divider)
            negative = shared_pu / to_fault_pu * at_fault
            drop, zero = shared_pu / to_fault_pu - negative, at_fault * divider * earth.gain
    # A transformer turns the positive and negative sequences opposite ways, by 30 degrees an hour
    # each. The zero sequence passes only between stars, and changes sign every two hours.
    turn, source = np.exp(1j * np.pi / 3 * lag_hours), network.source_voltage_pu
    driving = source * before_at_fault_pu * np.abs(before_pu) / before_pu
    positive = source * np.abs(before_pu) - driving * drop
    return SequenceVoltages(positive, driving * negative * turn, driving * zero * turn**2)


def clock_hours(network: RadialNetwork) -> Indices:
    """Return how far each node's voltage lags the source's, in clock hours of 30 degrees."""
    hours = [int(group.lstrip("DYZNdyzn") or 0) for group in network.branches.vector_group]
    return network.sum_from_source(np.array(hours, dtype=np.intp))


def clearing_branches(network: RadialNetwork) -> Indices:
    """Return the branch whose breaker or fuse clears a fault on each branch or at its node.

    That is the nearest branch upstream that has a clearing time. If none has, it is the nearest
    feeder head or transformer. The source clears a fault on the way to the only busbar.
    """
    timed = ~np.isnan(network.branches.clearing_time_s)
    usual = network.branches.kind == "transformer"
    usual[network.path_to(network.busbar)] = False  # the heads tell, where the supply divides
    usual[[head for heads in find_feeder_heads(network).values() for head in heads]] = True
    stated = network.nearest_upstream(timed)
    return np.where(timed[stated], stated, network.nearest_upstream(usual))


def is_cut_off(
    network: RadialNetwork, node: Indices | int, breaker: Indices | int
) -> NDArray[np.bool_]:
    """Return whether `node` loses its supply when the branch `breaker` opens."""
    return np.asarray((breaker <= node) & (node < network.subtree_end[breaker]))


def sag_table(network: RadialNetwork, fault_node: int, sections: list[Section]) -> pd.DataFrame:
    """Return each node's voltages in % and angle jumps in degrees, for each section of a sag."""
    cut_off = _behind_breaker(network, fault_node)
    source_ohm = network.sum_from_source(network.impedance_pu) * network.voltage_kv**2
    tables = []
    for number, section in enumerate(sections, start=1):
        voltages = _section_voltages(network, fault_node, section, cut_off)
        columns = {
            "section": number,
            "duration_s": section.duration_s,
            "dead_time": section.fault is None,
            "node": network.nodes,
            "feeder": np.where(cut_off, "faulted", "sound"),
            "residual_pct": voltages.residual_pct(network.voltage_kv),
            **_phase_columns(voltages),
            "source_r_ohm": source_ohm.real,
            "source_x_ohm": source_ohm.imag,
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def supply_at(
    network: RadialNetwork, node: int, fault_node: int, sections: list[Section]
) -> list[SupplySection]:
    """Return the sections of the sag as a load at `node` sees them.

    Only the breaker can end a fault. So if the node is on the faulted feeder and the last section
    still has the fault, an interruption without end is added.
    """
    if math.isnan(sections[0].duration_s):
        raise SurveyError(
            f"Nothing says how long a fault at '{network.nodes[fault_node]}' lasts. List its "
            "sections in [sag], or set clearing_time_s on the branch that has the breaker."
        )
    cut_off = _behind_breaker(network, fault_node)
    if cut_off[node] and sections[-1].fault:
        sections = [*sections, Section(np.inf, None)]
    without_fault: Supply = "interruption" if cut_off[node] else "dead time"
    seen = []
    for section in sections:
        voltages = _section_voltages(network, fault_node, section, cut_off)
        supply: Supply = "fault" if section.fault else without_fault
        residual_pct = voltages.residual_pct(network.voltage_kv)[node]
        phases_pu = voltages.at_load(network.voltage_kv).phases()[node]
        seen.append(SupplySection(section.duration_s, supply, phases_pu, residual_pct))
    return seen


def vulnerability_table(
    network: RadialNetwork, node: int, fault: Fault, ride_through_pct: float
) -> pd.DataFrame:
    """Return the voltage at `node` in % for a fault at each node in turn.

    `outcome` says whether the load rides through, trips or is interrupted. The faults that it does
    not ride through are its area of vulnerability.
    """
    paths, hours, earth = solve_fault_paths(network, node), clock_hours(network), None
    if fault.is_to_earth:
        ladder = build_zero_sequence(network)
        earth = EarthPath(ladder.admittance(), ladder.gain_to(node))
    voltages = fault_voltages(
        network,
        fault,
        shared_pu=paths.shared_pu,
        to_fault_pu=paths.driving_point_pu,
        before_pu=paths.before_pu[node],
        before_at_fault_pu=paths.before_pu,
        fault_kv=network.voltage_kv,
        lag_hours=hours[node] - hours,
        earth=earth,
    )
    residual_pct = voltages.residual_pct(network.voltage_kv[node])
    cut_off = is_cut_off(network, node, clearing_branches(network))
    outcome = np.select(
        [cut_off, residual_pct < ride_through_pct], ["interrupted", "trips"], "rides through"
    )
    return pd.DataFrame(
        {
            "fault_node": network.nodes,
            "outcome": outcome,
            "residual_pct": residual_pct,
            **_phase_columns(voltages),
        }
    )


def warn_of_missing_resistances(
    network: RadialNetwork, effect: str = "distorts sags and their angle jumps"
) -> None:
    """Warn if lines have no stated resistance. `effect` says what that does to the result."""
    if unknown := list(network.branches.name[np.isnan(network.branches.r_ohm)]):
        log.warning(
            "The resistance of %d lines, such as '%s', is taken as zero, which %s. "
            "Set r_ohm_per_km or size_mm2.",
            len(unknown),
            unknown[0],
            effect,
        )


def _behind_breaker(network: RadialNetwork, fault_node: int) -> NDArray[np.bool_]:
    return is_cut_off(network, np.arange(len(network)), clearing_branches(network)[fault_node])


def _section_voltages(
    network: RadialNetwork, fault_node: int, section: Section, cut_off: NDArray[np.bool_]
) -> SequenceVoltages:
    paths, hours = solve_fault_paths(network, fault_node), clock_hours(network)
    if section.fault is None:
        positive = np.where(cut_off, 0j, network.source_voltage_pu * abs(paths.before_pu))
        return SequenceVoltages(positive, np.zeros_like(positive), np.zeros_like(positive))
    is_bolted = section.fault.impedance_ohm == 0 or section.fault.type == "double-line-to-earth"
    if not network.impedance_pu[network.path_to(fault_node)].any() and is_bolted:
        raise SurveyError(
            f"Nothing limits the current of a fault at '{network.nodes[fault_node]}'. "
            "Give [source] its fault_level_mva, or give the fault an impedance."
        )
    earth = None
    if section.fault.is_to_earth:
        ladder = build_zero_sequence(network)
        earth = EarthPath(ladder.admittance()[fault_node], ladder.gain_from(fault_node))
    return fault_voltages(
        network,
        section.fault,
        shared_pu=paths.shared_pu,
        to_fault_pu=paths.shared_pu[fault_node],
        before_pu=paths.before_pu,
        before_at_fault_pu=paths.before_pu[fault_node],
        fault_kv=network.voltage_kv[fault_node],
        lag_hours=hours - hours[fault_node],
        earth=earth,
    )


def _magnitude_pu(phasors: Complexes) -> Floats:
    return np.where(abs(phasors) < _NO_VOLTAGE_PU, 0.0, abs(phasors))


def _phase_columns(voltages: SequenceVoltages) -> dict[str, Floats]:
    phasors = voltages.phases().T
    magnitude_pct = 100 * _magnitude_pu(phasors)
    # Rounding, and adding zero, keep an unmoved phase from showing as -1e-15 or -0.
    jump_deg = np.where(magnitude_pct > 0, np.angle(phasors, deg=True).round(9) + 0.0, np.nan)
    return {
        f"{phase.lower()}_{suffix}": values[index]
        for suffix, values in (("pct", magnitude_pct), ("jump_deg", jump_deg))
        for index, phase in enumerate(PHASES)
    }
