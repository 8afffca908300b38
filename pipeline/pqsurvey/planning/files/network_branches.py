"""Turns a network file's branches into a tree, and their data into ohms."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pqsurvey.common.arrays import Floats
from pqsurvey.common.errors import SurveyError
from pqsurvey.common.spelling import spelling_hint
from pqsurvey.planning.files.network_schema import Branch, Earthed, Source
from pqsurvey.planning.models.network.radial_network import (
    CABLE_X_OHM_PER_KM,
    HIGHEST_LV_KV,
    HIGHEST_MV_KV,
    OVERHEAD_X_OHM_PER_KM,
    Branches,
)

_CONDUCTIVITY_M_PER_OHM_MM2 = {"aluminium": 34.8, "copper": 56.0}
_TEXT_FIELDS = ("name", "kind", "vector_group", "earthing")
_OVERHEAD_C0_OVER_C = 0.5  # typical; a screened cable has all its capacitance to earth


class Tree(NamedTuple):
    """The nodes in depth-first order. `feeding` has the branch into each node but the source."""

    nodes: list[str]
    parent: list[int]
    voltage_kv: list[float]
    feeding: list[Branch]


def build_tree(source: Source, branches: Sequence[tuple[str, Branch]]) -> Tree:
    """Return the tree that the branches form, or raise SurveyError for a loop or an island.

    Each branch comes with its place in the file. It may be written in either direction, as a GIS
    exports it.
    """
    touching = defaultdict(list)
    for number, (_, branch) in enumerate(branches):
        touching[branch.from_node].append((number, branch.to_node))
        touching[branch.to_node].append((number, branch.from_node))
    if branches and source.node not in touching:
        raise SurveyError(
            f"{branches[0][0]}: neither this nor any other branch touches the [source] node "
            f"'{source.node}'. "
            + (spelling_hint(source.node, touching) or "Name the node where the supply enters.")
        )
    _refuse_loops(branches)
    tree = Tree([source.node], [-1], [source.voltage_kv], [])
    waiting = [(0, *link) for link in reversed(touching[source.node])]
    while waiting:
        parent, number, node = waiting.pop()
        place, branch = branches[number]
        if (secondary_kv := branch.secondary_kv or 0) > max(tree.voltage_kv[parent], HIGHEST_MV_KV):
            raise SurveyError(
                f"{place}: it would step up from {tree.voltage_kv[parent]:g} kV to "
                f"{secondary_kv:g} kV. Give secondary_kv in kV, such as 0.4, for the side away "
                "from the source."
            )
        index = len(tree.nodes)
        waiting += [(index, *link) for link in reversed(touching[node]) if link[0] != number]
        tree.nodes.append(node)
        tree.parent.append(parent)
        tree.voltage_kv.append(branch.secondary_kv or tree.voltage_kv[parent])
        tree.feeding.append(branch)
    if stranded := len(branches) - len(tree.feeding):
        reached = set(tree.nodes)
        place = next(place for place, branch in branches if branch.from_node not in reached)
        raise SurveyError(
            f"{place}: this is an island, with no path to the source '{source.node}' "
            f"({stranded:,} of {len(branches):,} branches have none). "
            "Check the spelling of the nodes, or add the missing branch."
        )
    return tree


def _refuse_loops(branches: Sequence[tuple[str, Branch]]) -> None:
    """Raise SurveyError for the first branch in the file that closes a loop, usually the tie."""
    joined_to: dict[str, str] = {}

    def group(node: str) -> str:
        while (above := joined_to.setdefault(node, node)) != node:
            joined_to[node] = joined_to[above]
            node = joined_to[node]
        return node

    for place, branch in branches:
        start, end = group(branch.from_node), group(branch.to_node)
        if start == end:
            raise SurveyError(
                f"{place}: this closes a loop, and the network must be radial. Give the line "
                "that is normally open its open_at, or write equal circuits once with parallel = 2."
            )
        joined_to[end] = start


def branch_arrays(source: Source, tree: Tree, frequency_hz: float) -> Branches:
    """Return the source and the tree's branches as arrays, with their impedances in ohms."""
    records = [_source_record(source)]
    for branch in tree.feeding:
        record = (
            _line(branch, frequency_hz) if branch.kind != "transformer" else _transformer(branch)
        )
        record.update(
            name=branch.name or f"{branch.from_node} - {branch.to_node}",
            kind=branch.kind,
            parallel=branch.parallel,
            flow_mva=branch.flow_mva,
            flow_end_mva=branch.flow_end_mva,
            clearing_time_s=branch.clearing_time_s,
        )
        records.append(record)
    columns: dict[str, Any] = {
        field: np.array([record.get(field, "") for record in records], dtype=object)
        if field in _TEXT_FIELDS
        else np.array([record.get(field) for record in records], dtype=float)
        for field in Branches.__dataclass_fields__
    }
    return Branches(**columns)


def charging_uf(tree: Tree, open_lines: Sequence[tuple[int, Branch]]) -> Floats:
    """Return the capacitance at each node in µF, as (sequence, node): positive, then zero.

    Half of a line's capacitance lies at each end. An open line has all of it at its live node.
    """
    ends = [(tree.parent[node], node, line) for node, line in enumerate(tree.feeding, start=1)]
    positive_uf, zero_uf = [0.0] * len(tree.nodes), [0.0] * len(tree.nodes)
    for start, end, line in (*ends, *((node, node, line) for node, line in open_lines)):
        positive, zero = line.c_nf_per_km or 0.0, line.c0_nf_per_km
        if zero is None:
            zero = positive * (_OVERHEAD_C0_OVER_C if line.kind == "overhead" else 1)
        half_km = (line.length_km or 0) * line.parallel / 2
        for node in (start, end):
            positive_uf[node] += positive * half_km / 1000
            zero_uf[node] += zero * half_km / 1000
    return np.array([positive_uf, zero_uf])


def _earthing(feeding: Earthed, *, has_lv_neutral: bool) -> dict[str, Any]:
    return {
        "earthing": feeding.earthing or ("solid" if has_lv_neutral else ""),
        "earthing_ohm": feeding.earthing_ohm,
        "coil_loss_pct": feeding.coil_loss_pct,
    }


def _neutral_impedance(zero: float | None, positive: float | None) -> float | None:
    """Return the return path's resistance or reactance, from Z0 = Z1 + 3 Z_neutral."""
    return None if zero is None else (zero - (positive or 0)) / 3


def _source_record(source: Source) -> dict[str, Any]:
    r_ohm, x_ohm = source.r_ohm, source.x_ohm
    if source.fault_level_mva:
        x_ohm = source.voltage_kv**2 / source.fault_level_mva / math.hypot(1, source.r_over_x)
        r_ohm = x_ohm * source.r_over_x
    return {
        "name": "upstream",
        "kind": "source",
        "length_km": 0,
        "r_ohm": r_ohm,
        "x_ohm": x_ohm,
        "parallel": 1,
        "flow_mva": source.flow_mva,
        "neutral_r_ohm": _neutral_impedance(source.r0_ohm, r_ohm),
        "neutral_x_ohm": _neutral_impedance(source.x0_ohm, x_ohm),
        **_earthing(source, has_lv_neutral=source.voltage_kv <= HIGHEST_LV_KV),
    }


def _transformer(transformer: Branch) -> dict[str, Any]:
    assert transformer.secondary_kv and transformer.rating_mva and transformer.x_pct  # noqa: PT018
    base_ohm = transformer.secondary_kv**2 / (transformer.rating_mva * transformer.parallel)
    has_lv_neutral = transformer.secondary_kv <= HIGHEST_LV_KV and "n" in transformer.vector_group
    return {
        "length_km": 0,
        "r_ohm": base_ohm * transformer.r_pct / 100,
        "x_ohm": base_ohm * transformer.x_pct / 100,
        "vector_group": transformer.vector_group,
        "neutral_r_ohm": _multiply_if_given(
            _neutral_impedance(transformer.r0_pct, transformer.r_pct), base_ohm / 100
        ),
        "neutral_x_ohm": _multiply_if_given(
            _neutral_impedance(transformer.x0_pct, transformer.x_pct), base_ohm / 100
        ),
        "boost_pct": transformer.boost_pct,
        **_earthing(transformer, has_lv_neutral=has_lv_neutral),
        "faults_per_year": _multiply_if_given(transformer.faults_per_year, transformer.parallel),
    }


def _line(line: Branch, frequency_hz: float) -> dict[str, Any]:
    length_km = line.length_km or 0.0
    combined_km = length_km / line.parallel
    r_ohm_per_km = _resistance_ohm_per_km(line.r_ohm_per_km, line.size_mm2, line.material)
    if not length_km:  # a closed switch, whose resistance nobody needs to give
        r_ohm_per_km = 0.0
    neutral = _resistance_ohm_per_km(
        line.neutral_r_ohm_per_km, line.neutral_size_mm2, line.material
    )
    x_ohm_per_km, neutral_x = _reactance_ohm_per_km(line, frequency_hz), line.neutral_x_ohm_per_km
    if neutral is None:
        neutral = _neutral_impedance(line.r0_ohm_per_km, r_ohm_per_km)
    if neutral_x is None:
        neutral_x = _neutral_impedance(line.x0_ohm_per_km, x_ohm_per_km)
    return {
        "length_km": length_km,
        "r_ohm": _multiply_if_given(r_ohm_per_km, combined_km),
        "x_ohm": x_ohm_per_km * combined_km,
        "faults_per_year": _multiply_if_given(line.faults_per_km_year, length_km * line.parallel),
        "size_mm2": line.size_mm2,
        "neutral_size_mm2": line.neutral_size_mm2 or line.size_mm2,
        "spacing_m": line.spacing_m,
        "neutral_r_ohm": _multiply_if_given(
            r_ohm_per_km if neutral is None else neutral, combined_km
        ),
        "neutral_x_ohm": _multiply_if_given(neutral_x, combined_km),
    }


def _resistance_ohm_per_km(
    given: float | None, size_mm2: float | None, material: str
) -> float | None:
    if given is not None or size_mm2 is None:
        return given
    return 1000 / (_CONDUCTIVITY_M_PER_OHM_MM2[material] * size_mm2)


def _reactance_ohm_per_km(line: Branch, frequency_hz: float) -> float:
    if line.x_ohm_per_km is not None:
        return line.x_ohm_per_km
    if line.spacing_m and line.size_mm2:
        # Three phases side by side, with the coefficient of Kolber et al., equation 3.
        mean_distance_mm = 1000 * line.spacing_m * math.cbrt(2)
        radius_mm = math.sqrt(line.size_mm2 / math.pi)
        return 0.15 * math.log10(mean_distance_mm / radius_mm) * frequency_hz / 50
    typical = OVERHEAD_X_OHM_PER_KM if line.kind == "overhead" else CABLE_X_OHM_PER_KM
    return typical * frequency_hz / 50


def _multiply_if_given(value: float | None, factor: float) -> float | None:
    return None if value is None else value * factor
