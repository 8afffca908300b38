"""Turns pandapower's lines, switches and transformers into rows of a network's branch table."""

import cmath
import math
import re
from collections.abc import Sequence
from typing import Any

from pqsurvey.planning.files.importing.notes import Notes
from pqsurvey.planning.files.importing.saved_grid import Element, SavedGrid
from pqsurvey.planning.files.importing.supplies import Link
from pqsurvey.planning.models.network.radial_network import HIGHEST_LV_KV

Row = dict[str, Any]

MV_TRANSFORMER = "transformer to MV"  # the template in which the user states the earthing
_LUMPED_KM = 0.001  # for an impedance that has no length
_SWITCH_R_OVER_X = 2  # as pandapower has it
_LEAST_CABLE_NF_PER_KM, _LEAST_OVERHEAD_X_OHM_PER_KM = 50, 0.2
_VECTOR_GROUP = re.compile(r"(D|YN?|ZN?)(d|yn?|zn?)(\d*)")


def branch_row(grid: SavedGrid, bundle: Sequence[Link], notes: Notes) -> Row:
    """Return one row, without its two nodes, for links that are in parallel."""
    first = bundle[0]
    elements = [link.element for link in bundle]
    if len(bundle) > 1:
        notes.add("In parallel, and combined", " with ".join(map(str, elements)))
    name = " + ".join(element.name for element in elements)
    if all(element.table == "trafo" for element in elements):
        return {"name": name, **_transformers(grid, bundle, notes)}
    for element, start, end in bundle:
        kv = grid.voltage_kv(start), grid.voltage_kv(end)
        if element.table == "trafo" or not math.isclose(*kv, rel_tol=0.01):
            raise element.error(f"it joins {kv[0]:g} and {kv[1]:g} kV beside or as a line")
    if first.is_switch:
        return {"name": name, "kind": "cable", "length_km": 0, "x_ohm_per_km": 0}
    return {"name": name, **_lines([_line(grid, link, notes) for link in bundle])}


def _line(grid: SavedGrid, link: Link, notes: Notes) -> Row:
    line = link.element
    if line.table != "line":
        notes.add("Entered as 1 m of line", line)
        ohm = _lumped_ohm(line, grid.voltage_kv(link.start))
        return {"kind": "overhead", "length_km": _LUMPED_KM, "parallel": 1, "z": ohm / _LUMPED_KM}
    z = complex(line.number("r_ohm_per_km"), line.number("x_ohm_per_km"))
    c_nf_per_km = line.number("c_nf_per_km", 0)
    kind = {"cs": "cable", "ol": "overhead"}.get(line.text("type"))
    if kind is None:
        notes.add("Cable or overhead, judged by capacitance and reactance", line)
        is_cable = c_nf_per_km > _LEAST_CABLE_NF_PER_KM or z.imag < _LEAST_OVERHEAD_X_OHM_PER_KM
        kind = "cable" if is_cable else "overhead"
    # Converters write zeros for data that they lack.
    z0 = complex(line.number("r0_ohm_per_km", 0), line.number("x0_ohm_per_km", 0))
    return {
        "template": kind,
        "length_km": line.number("length_km"),
        "parallel": line.positive("parallel", 1),
        "z": z,
        "z0": z0 or None,
        "c_nf_per_km": c_nf_per_km or None,
        "c0_nf_per_km": line.optional("c0_nf_per_km") or None,
    }


def _lumped_ohm(element: Element, voltage_kv: float) -> complex:
    if element.table == "switch":
        direction = complex(_SWITCH_R_OVER_X, 1)
        return element.number("z_ohm") * direction / abs(direction)
    per_unit = complex(element.number("rft_pu"), element.number("xft_pu"))
    return per_unit * voltage_kv**2 / element.positive("sn_mva")


def _lines(lines: Sequence[Row]) -> Row:
    """Combine parallel lines into equal circuits with the same total impedance and capacitance."""
    row = dict(lines[0])
    if len(lines) > 1:
        row["parallel"] = sum(line["parallel"] for line in lines)
        circuit_km = [line["length_km"] * line["parallel"] for line in lines]
        row["length_km"] = sum(circuit_km) / row["parallel"]
        for key in ("z", "z0") if row["length_km"] else ():
            ohms = [(line.get(key) or 0) * line["length_km"] / line["parallel"] for line in lines]
            is_known = all(line.get(key) is not None for line in lines)
            combined = _in_parallel(ohms) * row["parallel"] / row["length_km"]
            row[key] = combined if is_known else None
        for key in ("c_nf_per_km", "c0_nf_per_km") if row["length_km"] else ():
            nf = [(line.get(key) or 0) * km for line, km in zip(lines, circuit_km, strict=True)]
            row[key] = sum(nf) / sum(circuit_km) or None
    z, z0 = row.pop("z"), row.pop("z0", None)
    row |= {"r_ohm_per_km": z.real, "x_ohm_per_km": z.imag}
    return row | ({"r0_ohm_per_km": z0.real, "x0_ohm_per_km": z0.imag} if z0 else {})


def _in_parallel(impedances: Sequence[complex]) -> complex:
    return 1 / sum(1 / z for z in impedances) if all(impedances) else 0j


def _transformers(grid: SavedGrid, bundle: Sequence[Link], notes: Notes) -> Row:
    units = [link.element for link in bundle]
    first, secondary_kv = units[0], grid.voltage_kv(bundle[0].end)
    is_step_up = grid.bus_of(first, "lv_bus") == bundle[0].start
    counts = [unit.positive("parallel", 1) for unit in units]
    total_mva = sum(n * unit.positive("sn_mva") for n, unit in zip(counts, units, strict=True))
    group, is_group_known = _vector_group(grid, first, is_step_up, notes)
    for unit in units[1:]:
        if _clock(unit) != _clock(first):
            raise unit.error(f"it is in parallel with {first}, which has another shift_degree")

    def pct(suffix: str) -> complex:
        per_unit = [
            _impedance_pct(grid, unit, suffix) / (n * unit.number("sn_mva"))
            for n, unit in zip(counts, units, strict=True)
        ]
        return _in_parallel(per_unit) * total_mva

    ratio = sum(_ratio(grid, unit, notes) for unit in units) / len(units)
    row = {
        "kind": "transformer",
        "parallel": sum(counts),
        "rating_mva": total_mva / sum(counts),
        "secondary_kv": secondary_kv,
        "r_pct": pct("").real,
        "x_pct": pct("").imag,
        "vector_group": group,
        "boost_pct": round(100 * ((1 / ratio if is_step_up else ratio) - 1), 4) or None,
    }
    # Between two stars the magnetising branch counts too, and files seldom have its true value.
    if all(unit.optional("vk0_percent") for unit in units) and not re.match("YN?y", group):
        row |= {"r0_pct": pct("0").real, "x0_pct": pct("0").imag}
    if secondary_kv > HIGHEST_LV_KV:
        row["template"] = MV_TRANSFORMER
    if is_group_known:
        row |= _earthing(units, group, is_step_up, secondary_kv, notes)
    return row


def _impedance_pct(grid: SavedGrid, unit: Element, suffix: str) -> complex:
    """Return the impedance in % on the unit's rating and on its LV bus's nominal voltage."""
    vk, vkr = unit.positive(f"vk{suffix}_percent"), unit.number(f"vkr{suffix}_percent", 0)
    if abs(vkr) >= vk:
        raise unit.error(f"vkr{suffix}_percent is not below vk{suffix}_percent")
    winding_pu = unit.positive("vn_lv_kv") / grid.voltage_kv(grid.bus_of(unit, "lv_bus"))
    return complex(vkr, math.sqrt(vk**2 - vkr**2)) * winding_pu**2


def _ratio(grid: SavedGrid, unit: Element, notes: Notes) -> float:
    """Return the no-load ratio of the LV side's per-unit voltage to the HV side's."""
    winding_pu = {
        side: unit.positive(f"vn_{side}_kv") / grid.voltage_kv(grid.bus_of(unit, f"{side}_bus"))
        for side in ("hv", "lv")
    }
    if unit.flag("tap_dependency_table", default=False):
        fix = "Check x_pct and boost_pct."
        notes.add("Rated values taken in place of the table of taps", unit, fix)
    for tap in ("tap", "tap2"):
        if (side := unit.text(f"{tap}_side")) in winding_pu:
            winding_pu[side] *= _tap_factor(unit, tap, notes)
    if winding_pu["hv"] <= 0 or winding_pu["lv"] <= 0:
        raise unit.error("its tap leaves the winding no voltage")
    return winding_pu["lv"] / winding_pu["hv"]


def _tap_factor(unit: Element, tap: str, notes: Notes) -> float:
    neutral = unit.number(f"{tap}_neutral", 0)
    if not (steps := unit.number(f"{tap}_pos", neutral) - neutral):
        return 1
    # Files of pandapower 2 have a flag in place of the type.
    older = "Ideal" if unit.flag(f"{tap}_phase_shifter", default=False) else "Ratio"
    if unit.cells.get(f"{tap}_changer_type", older) not in ("Ratio", "Symmetrical"):
        notes.add(f"Tap taken as neutral, as its {tap}_changer_type changes no ratio", unit)
        return 1
    added = steps * unit.number(f"{tap}_step_percent", 0) / 100
    factor = 1 + cmath.rect(added, math.radians(unit.number(f"{tap}_step_degree", 0)))
    return math.copysign(abs(factor), factor.real)


def _clock(unit: Element) -> int:
    return round(unit.number("shift_degree", 0) / 30) % 12


def _vector_group(
    grid: SavedGrid, unit: Element, is_step_up: bool, notes: Notes
) -> tuple[str, bool]:
    """Return the vector group as seen from the source, and whether the file names the windings."""
    clock = _clock(unit)
    if stated := _VECTOR_GROUP.fullmatch(unit.text("vector_group")):
        high, low, digits = stated.groups()
        clock = clock or int(digits or 0) % 12
    elif grid.voltage_kv(grid.bus_of(unit, "lv_bus")) <= HIGHEST_LV_KV:
        high, low = "D", "yn"
    else:
        high, low = "YN", "d" if clock % 2 else "yn"
    is_odd = high.startswith("Y") != low.startswith("y")
    has_clock = clock % 2 == is_odd
    if not has_clock:  # a shift of 0 is pandapower's default, and says nothing
        clock = 11 if is_odd else 0
    group = f"{low.upper()}{high.lower()}{-clock % 12}" if is_step_up else f"{high}{low}{clock}"
    if not (stated and has_clock):
        notes.add(f"Vector group taken as {group}", unit)
    return group, stated is not None


def _earthing(
    units: Sequence[Element], group: str, is_step_up: bool, secondary_kv: float, notes: Notes
) -> Row:
    """Return the earthing keys that the file states.

    A pandapower file cannot describe a coil on the busbar of a delta winding.
    """
    if "n" not in group:
        return {}
    unit = units[0]
    stated = [complex(one.number("rn_ohm", 0), one.number("xn_ohm", 0)) for one in units]
    ohm = _in_parallel([z for z in stated if z] or [0])
    if ohm and "N" in group and not is_step_up:
        fix = "Set earthing if it is on the low side."
        notes.add("Neutral impedance dropped, as pandapower has it on the high side", unit, fix)
        ohm = 0
    r_ohm, x_ohm = ohm.real, ohm.imag
    if x_ohm > r_ohm:
        # Convert the coil and its series resistance into their parallel equivalent.
        parallel = {"earthing_ohm": (r_ohm**2 + x_ohm**2) / x_ohm}
        return {"earthing": "coil", **parallel, "coil_loss_pct": 100 * r_ohm / x_ohm or None}
    if r_ohm:
        return {"earthing": "resistance", "earthing_ohm": abs(complex(r_ohm, x_ohm))}
    if secondary_kv <= HIGHEST_LV_KV:
        return {}
    notes.add("Solidly earthed, as the vector group has no impedance with it", unit)
    return {"earthing": "solid"}
