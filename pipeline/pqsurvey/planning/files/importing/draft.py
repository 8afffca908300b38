"""Gathers all that a network folder will hold for each supply of a pandapower file."""

import math
from collections import Counter
from typing import NamedTuple

from pqsurvey.common.errors import SurveyError
from pqsurvey.common.spelling import spelling_hint
from pqsurvey.planning.files.importing.branch_rows import Row, branch_row
from pqsurvey.planning.files.importing.bus_rows import (
    capacitor_rows,
    note_unused,
    position_rows,
    power_rows,
)
from pqsurvey.planning.files.importing.notes import Notes
from pqsurvey.planning.files.importing.saved_grid import Element, SavedGrid
from pqsurvey.planning.files.importing.supplies import Supply, Wiring, find_supplies

_ASSUMED_FAULT_KA = 5  # low, so that harmonics and sags err on the bad side
_ASSUMED_R_OVER_X = 0.1


class Draft(NamedTuple):
    """One imported network before it is written, with notes on what was dropped or assumed."""

    name: str
    frequency_hz: float
    source: Row
    tables: dict[str, list[Row]]
    notes: list[str]


def draft_networks(
    grid: SavedGrid, source: str | None, load_type: str | None, fault_level_mva: float | None
) -> list[Draft]:
    """Return a draft for each supply, the largest first, or only for the bus `source`."""
    names = _node_names(grid)
    supplies = find_supplies(Wiring(grid), None if source is None else _bus(grid, names, source))
    fed = {bus for supply in supplies for bus in supply.buses}
    drafts = []
    for supply in supplies:
        notes, nodes = Notes(), {bus: names[bus] for bus in supply.buses}
        source_keys = {"node": names[supply.bus], **_source(grid, supply, fault_level_mva, notes)}
        loads, generators = power_rows(grid, supply, nodes, load_type, notes)
        tables = {
            "branches": _branches(grid, supply, names, notes),
            "loads": loads,
            "generators": generators,
            "capacitors": capacitor_rows(grid, nodes, notes),
            "positions": position_rows(grid, supply, nodes, notes),
        }
        note_unused(grid, nodes, notes)
        for index, bus in grid.buses.items():
            if index not in fed:
                notes.add("Dropped with all that is on it, as the supply does not reach it", bus)
            elif index in nodes and names[index] != bus.text("name"):
                notes.add("Named by its index, for want of a name of its own", bus)
        name = grid.name if len(supplies) == 1 else f"{grid.name}, from {names[supply.bus]}"
        drafts.append(Draft(name, grid.frequency_hz, source_keys, tables, notes.lines()))
    return drafts


def _node_names(grid: SavedGrid) -> dict[int, str]:
    stated = {index: bus.text("name") for index, bus in grid.buses.items()}
    counts = Counter(stated.values())
    names = {n: name if name and counts[name] == 1 else str(n) for n, name in stated.items()}
    # One bus's index can be another's name.
    return names if len(set(names.values())) == len(names) else {n: str(n) for n in names}


def _bus(grid: SavedGrid, names: dict[int, str], wanted: str) -> int:
    """Return the bus that has the name `wanted`, or else the bus with that index."""
    buses = {str(bus): bus for bus in names} | {name: bus for bus, name in names.items()}
    if wanted not in buses:
        hint = spelling_hint(wanted, names.values()) or "Give a bus's index, or its unique name."
        raise SurveyError(f"{grid.path} has no bus '{wanted}'. {hint}")
    if not grid.is_live(buses[wanted]):
        raise grid.buses[buses[wanted]].error("it is out of service")
    return buses[wanted]


def _source(grid: SavedGrid, supply: Supply, fault_level_mva: float | None, notes: Notes) -> Row:
    voltage_kv = grid.voltage_kv(supply.bus)
    first = supply.sources[0] if supply.sources else grid.buses[supply.bus]
    for other in supply.other_sources:
        notes.add("Dropped, as --source is the only supply", other)
    levels = [_at_least_fault_current(source, "s_sc_{}_mva") for source in supply.sources]
    if fault_level_mva is None and levels and all(levels):
        fault_level_mva = sum(level or 0 for level in levels)
        notes.add(f"The fault level is the file's least, {fault_level_mva:.4g} MVA")
    elif fault_level_mva is None:
        fault_level_mva = float(f"{math.sqrt(3) * voltage_kv * _ASSUMED_FAULT_KA:.2g}")
        notes.add(
            f"The file has no fault level, so {fault_level_mva:g} MVA is assumed",
            fix="Harmonics and sags depend on it. Give --fault-level-mva.",
        )
    if (r_over_x := _at_least_fault_current(first, "rx_{}")) is None:
        r_over_x = _ASSUMED_R_OVER_X
        notes.add(f"The supply's R/X is taken as {r_over_x:g}")
    keys: Row = {
        "voltage_kv": voltage_kv,
        "voltage_pu": first.number("vm_pu", 1),
        "fault_level_mva": fault_level_mva,
        "r_over_x": r_over_x,
    }
    if (x0_over_x := _at_least_fault_current(first, "x0x_{}")) and fault_level_mva > 0:
        x0_ohm = x0_over_x * voltage_kv**2 / fault_level_mva / math.hypot(1, r_over_x)
        r0_ohm = x0_ohm * (_at_least_fault_current(first, "r0x0_{}") or 0)
        keys |= {"earthing": "solid", "r0_ohm": r0_ohm, "x0_ohm": x0_ohm}
    return keys


def _at_least_fault_current(source: Element, column: str) -> float | None:
    """Return the column's value for the least fault current, or else for the greatest."""
    least = source.optional(column.format("min"))
    return source.optional(column.format("max")) if least is None else least


def _branches(grid: SavedGrid, supply: Supply, names: dict[int, str], notes: Notes) -> list[Row]:
    rows = []
    for bundle in supply.bundles:
        ends = {"from_node": names[bundle[0].start], "to_node": names[bundle[0].end]}
        rows.append(ends | branch_row(grid, bundle, notes))
    for line in supply.open_lines:
        notes.add("Open at one end, and kept for its capacitance and faults", line.element)
        ends = {"from_node": names[line.start], "to_node": names[line.end]}
        rows.append(ends | branch_row(grid, [line], notes) | {"open_at": names[line.end]})
    for element in supply.bypassed:
        notes.add("Dropped, as closed switches bypass it", element)
    return rows
