"""Extracts one LV network from the whole, and finds the impedances of its four conductors."""

import logging
import re
from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np

from pqsurvey.common.arrays import Complexes, Floats
from pqsurvey.common.errors import SurveyError
from pqsurvey.planning.models.network.radial_network import (
    HIGHEST_LV_KV,
    Branches,
    Capacitors,
    Generators,
    Loads,
    RadialNetwork,
)

log = logging.getLogger(__name__)

Elements = TypeVar("Elements", Branches, Loads, Generators, Capacitors)

# Where L1, L2, L3 and N lie, in spacings: side by side on a pole, at a square's corners in a cable.
_FLAT = np.array([0, 1, 2, 3])
_SQUARE = np.array([0, 1, 1 + 1j, 1j])
_GMR_PER_RADIUS = np.exp(-1 / 4)  # of a round conductor
_HENRY_PER_KM = 2e-4  # μ0 / 2π


def find_station(network: RadialNetwork, name: str | None) -> int:
    """Return the node where the named LV network starts. The only one needs no name."""
    low = network.voltage_kv <= HIGHEST_LV_KV
    stations = np.flatnonzero(low & np.isin(network.branches.kind, ["source", "transformer"]))
    if not stations.size:
        raise SurveyError(f"The network '{network.name}' has no LV part. Add one, up to 1 kV.")
    if name is None and stations.size == 1:
        return int(stations[0])
    if name is not None and network.index(name) in stations:
        return network.index(name)
    cause = "has several LV networks" if name is None else f"has no LV station '{name}'"
    choices = ", ".join(network.nodes[stations[:10]]) + (", ..." if stations.size > 10 else "")
    raise SurveyError(f"The network '{network.name}' {cause}. Choose with --station: {choices}.")


def extract_lv_network(network: RadialNetwork, station: int) -> RadialNetwork:
    """Return the network from `station` outwards, if the four-wire model can solve it.

    Its branch 0 is the station's transformer or source.
    """
    end = network.subtree_end[station]
    inside = slice(station, end)

    def attached(elements: Any) -> Any:
        kept = _select(elements, (station <= elements.node) & (elements.node < end))
        return replace(kept, node=kept.node - station)

    part = replace(
        network,
        busbars=np.zeros(1, dtype=np.intp),
        nodes=network.nodes[inside],
        parent=np.maximum(network.parent[inside] - station, -1),
        voltage_kv=network.voltage_kv[inside],
        position=network.position[inside],
        branches=_select(network.branches, inside),
        loads=attached(network.loads),
        capacitors=attached(network.capacitors),
        generators=attached(network.generators),
        charging_uf=network.charging_uf[inside],
        zero_charging_uf=network.zero_charging_uf[inside],
    )
    _check_four_wire(part.branches)
    return part


def resize_conductors(branches: Branches, size_mm2: float) -> Branches:
    """Return the branches with all four conductors resized, in each line that states a size."""
    sized = ~np.isnan(branches.size_mm2)
    if not sized.any():
        raise SurveyError("No LV line has a size to compare others with. Set size_mm2 on them.")
    growth = np.where(sized, size_mm2 / branches.size_mm2, 1)
    r_ohm = branches.r_ohm / growth
    return replace(
        branches,
        r_ohm=r_ohm,
        neutral_r_ohm=np.where(sized, r_ohm, branches.neutral_r_ohm),
        size_mm2=branches.size_mm2 * growth,
        neutral_size_mm2=branches.size_mm2 * growth,
        # A cable's cores touch, so they move apart as they thicken.
        spacing_m=branches.spacing_m * np.where(branches.kind == "cable", np.sqrt(growth), 1),
    )


def impedance_matrices_ohm(
    branches: Branches, frequency_hz: float, upstream_ohm: complex
) -> Complexes:
    """Return the self and mutual impedances of L1, L2, L3 and N in ohms, as (branch, 4, 4).

    `upstream_ohm` is the impedance behind the station's transformer, referred to LV.
    """
    neutral_x_ohm = np.where(
        np.isnan(branches.neutral_x_ohm), branches.x_ohm, branches.neutral_x_ohm
    )
    reactance = np.where(
        np.isnan(branches.spacing_m)[:, None, None],
        _diagonals(branches.x_ohm, neutral_x_ohm),
        _reactances_from_geometry_ohm(branches, frequency_hz),
    )
    matrices = _diagonals(branches.r_ohm, branches.neutral_r_ohm) + 1j * reactance
    station_ohm = complex(branches.r_ohm[0], branches.x_ohm[0])
    matrices[0] = 0
    # The transformer keeps zero-sequence current out of the network behind it.
    matrices[0, :3, :3] = station_ohm * np.eye(3) + upstream_ohm * (np.eye(3) - 1 / 3)
    star_ohm = np.nan_to_num([branches.neutral_r_ohm[0], branches.neutral_x_ohm[0]])
    matrices[0, :3, :3] += complex(*star_ohm)
    return matrices


def _reactances_from_geometry_ohm(branches: Branches, frequency_hz: float) -> Floats:
    """Return X = ω μ0 / 2π · ln(1 / d). The currents sum to zero, so the unit of d cancels."""
    layout = np.where((branches.kind == "cable")[:, None], _SQUARE, _FLAT)
    apart_m = abs(layout[:, :, None] - layout[:, None, :]) * branches.spacing_m[:, None, None]
    radius_m = np.sqrt(_diagonals(branches.size_mm2, branches.neutral_size_mm2) / np.pi) / 1000
    ohm = 2 * np.pi * frequency_hz * _HENRY_PER_KM * branches.length_km / branches.parallel
    return np.asarray(-ohm[:, None, None] * np.log(apart_m + _GMR_PER_RADIUS * radius_m))


def _diagonals(phase: Floats, neutral: Floats) -> Floats:
    return np.stack([phase, phase, phase, neutral], axis=-1)[:, :, None] * np.eye(4)


def _select(elements: Elements, rows: Any) -> Elements:
    values = {field.name: getattr(elements, field.name) for field in fields(elements)}
    arrays: dict[str, Any] = {
        name: value[rows] for name, value in values.items() if isinstance(value, np.ndarray)
    }
    return replace(elements, **arrays)


def _check_four_wire(branches: Branches) -> None:
    if inner := list(branches.name[1:][branches.kind[1:] == "transformer"]):
        raise SurveyError(
            f"The LV network holds another transformer, '{inner[0]}'. Replace it with its load, "
            "or study the network beyond it with --station."
        )
    if unknown := list(branches.name[np.isnan(branches.r_ohm)]):
        raise SurveyError(
            f"The line '{unknown[0]}' has no resistance, which causes most of the drop at LV. "
            "Set its size_mm2 or r_ohm_per_km."
        )
    group = branches.vector_group[0]
    if group and "n" not in group:
        raise SurveyError(
            f"The transformer '{branches.name[0]}' is {group}, with no neutral for a four-wire "
            "line. Correct its vector_group, as to Dyn11."
        )
    if re.match("[YZ]N?yn", group) and np.isnan(branches.neutral_x_ohm[0]):
        log.warning(
            "The transformer '%s' is %s. Its zero-sequence impedance is taken as that of a Dyn "
            "unit, but is several times larger, so the real unbalance is worse. Set x0_pct.",
            branches.name[0],
            group,
        )
