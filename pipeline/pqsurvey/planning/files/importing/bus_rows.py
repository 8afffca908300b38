"""Turns the loads, generators, shunts and positions of pandapower's buses into table rows."""

import cmath
import json
import math
from collections.abc import Iterator, Mapping

from pqsurvey.planning.files.importing.branch_rows import Row
from pqsurvey.planning.files.importing.notes import Notes
from pqsurvey.planning.files.importing.saved_grid import Element, SavedGrid
from pqsurvey.planning.files.importing.supplies import BRANCH_TABLES, Supply
from pqsurvey.planning.models.network.radial_network import HIGHEST_LV_KV

_SIGNS = {"load": 1, "asymmetric_load": 1, "motor": 1, "sgen": -1, "asymmetric_sgen": -1, "gen": -1}
_ROBINSON_MIX = "residential=30; commercial=40; industrial=30"  # of Robinson et al.'s study system
_LARGEST_SUBSTATION_KVA = 3000
_KM_PER_DEGREE = 111.2
_WIDEST_DEGREES = 3  # of a distribution network; a drawing's units span more


def power_rows(
    grid: SavedGrid, supply: Supply, nodes: Mapping[int, str], load_type: str | None, notes: Notes
) -> tuple[list[Row], list[Row]]:
    """Return the rows of the loads and of the generators, in kW and kvar.

    The sign of an element's active power decides which of the two it is.
    """
    loads, generators = [], []
    for table, sign in _SIGNS.items():
        for element in grid.in_service(table):
            bus = grid.bus_of(element)
            if bus not in nodes or element in (*supply.sources, *supply.other_sources):
                continue
            if table == "gen":
                notes.add("Voltage control dropped, and the reactive power taken as zero", element)
            if (scaling := element.number("scaling", 1)) != 1:
                notes.add("Scaled as the file says", element)
            for phase, mva in _powers_mva(element, notes):
                kva = 1000 * sign * mva * scaling
                row = {"node": nodes[bus], "name": element.name, **phase}
                if kva.real < 0 or (kva.real == 0 and sign < 0):
                    generators.append(row | {"output_kw": -kva.real, "output_kvar": -kva.imag})
                    continue
                row |= {"demand_kw": kva.real, "demand_kvar": kva.imag}
                loads.append(row | _type_of(element, grid.voltage_kv(bus), load_type, notes))
                if abs(kva) > _LARGEST_SUBSTATION_KVA:
                    fix = "If it stands for several, set substations, or harmonics are too high."
                    notes.add("Taken as one customer of over 3 MVA", element, fix)
    return loads, generators


def _powers_mva(element: Element, notes: Notes) -> Iterator[tuple[Row, complex]]:
    """Yield the phase keys and the power in MVA of each part of an element."""
    if element.table == "motor":
        share = element.number("loading_percent", 100) / element.positive("efficiency_percent", 100)
        if (power_factor := element.positive("cos_phi")) > 1:
            raise element.error("cos_phi is above 1")
        mva = element.number("pn_mech_mw") * share / power_factor
        yield {}, cmath.rect(mva, math.acos(power_factor))
    elif not element.table.startswith("asymmetric"):
        yield {}, complex(element.number("p_mw"), element.number("q_mvar", 0))
    else:
        mva_of = [
            complex(element.number(f"p_{phase}_mw"), element.number(f"q_{phase}_mvar", 0))
            for phase in "abc"
        ]
        if element.text("type") == "delta":
            notes.add("In delta, and entered as the star that is equal at rated voltage", element)
            turn = cmath.rect(1 / math.sqrt(3), -math.pi / 6)
            mva_of = [mva_of[n] * turn + mva_of[n - 1] * turn.conjugate() for n in range(3)]
        yield from (({f"l{n}_pct": 100}, mva) for n, mva in enumerate(mva_of, start=1) if mva)


def _type_of(load: Element, voltage_kv: float, load_type: str | None, notes: Notes) -> Row:
    if load_type:
        return {"load_type": load_type}
    fix = "Give --load-type, or edit loads.csv."
    if voltage_kv <= HIGHEST_LV_KV:
        notes.add("Taken as residential", load, fix)
        return {"load_type": "residential"}
    notes.add("Taken as 30 % residential, 40 % commercial and 30 % industrial", load, fix)
    return {"load_mix": _ROBINSON_MIX}


def capacitor_rows(grid: SavedGrid, nodes: Mapping[int, str], notes: Notes) -> list[Row]:
    """Return a row for each capacitive shunt, with its rating in kvar at the bus's voltage."""
    rows = []
    for shunt in grid.in_service("shunt"):
        if (bus := grid.bus_of(shunt)) not in nodes:
            continue
        voltage_pu = grid.voltage_kv(bus) / shunt.positive("vn_kv", grid.voltage_kv(bus))
        kvar = -1000 * shunt.number("q_mvar") * shunt.number("step", 1) * voltage_pu**2
        if shunt.flag("step_dependency_table", default=False):
            notes.add("Equal steps taken in place of their table", shunt, "Check rating_kvar.")
        if kvar > 0:
            notes.add("Taken as a bank without a reactor", shunt, "Set detuning_pct if it has one.")
            rows.append({"node": nodes[bus], "name": shunt.name, "rating_kvar": kvar})
        else:
            notes.add("Dropped, as a reactor or switched off", shunt)
    return rows


def note_unused(grid: SavedGrid, nodes: Mapping[int, str], notes: Notes) -> None:
    """Add a note for each element that is out of service, or that the models cannot represent."""
    used = {"bus", "ext_grid", "shunt", *_SIGNS, *BRANCH_TABLES}
    for table in grid.tables():
        for element in grid.rows(table):
            at = [cell for key, cell in element.cells.items() if str(key).endswith("bus")]
            if not any(isinstance(bus, int | float) and bus in nodes for bus in at):
                continue
            if not element.flag("in_service", default=True):
                notes.add("Dropped, as out of service", element)
            elif table not in used:
                fix = "Add it as a load or generator if it matters."
                notes.add(f"Dropped, as the models have no {table}", element, fix)


def position_rows(
    grid: SavedGrid, supply: Supply, nodes: Mapping[int, str], notes: Notes
) -> list[Row]:
    """Return a row with each node's position, or no rows if the file has too few positions.

    Positions that look like longitude and latitude are converted to km from the source.
    """
    older = {row.index: row for row in grid.rows("bus_geodata")}  # pandapower 2
    found = {bus: _position(grid.buses[bus], older.get(bus)) for bus in nodes}
    known = {bus: position for bus, position in found.items() if position is not None}
    if len(set(known.values())) < 2:
        return []
    known.setdefault(supply.bus, next(iter(known.values())))
    for (_, start, end), *_ in supply.bundles:
        known.setdefault(end, known[start])
    for bus in (bus for bus in nodes if found[bus] is None):
        notes.add("Without a position, and placed at a neighbour", grid.buses[bus])
    xs, ys = [x for x, _ in known.values()], [y for _, y in known.values()]
    is_small = max(max(xs) - min(xs), max(ys) - min(ys)) < _WIDEST_DEGREES
    if is_small and max(map(abs, xs)) <= 180 and max(map(abs, ys)) < 90:
        notes.add("Positions are taken as degrees, and turned into km from the source")
        (x0, y0), km = known[supply.bus], _KM_PER_DEGREE
        east_km = km * math.cos(math.radians(y0))
        known = {bus: ((x - x0) * east_km, (y - y0) * km) for bus, (x, y) in known.items()}
    return [{"node": nodes[bus], "x": x, "y": y} for bus, (x, y) in known.items()]


def _position(bus: Element, older: Element | None) -> tuple[float, float] | None:
    """Return the bus's position, or None if it is unreadable. Only the maps need it."""
    geo = bus.cells.get("geo")
    try:
        if geo is None and older:
            x, y = older.cells["x"], older.cells["y"]
        else:
            x, y, *_ = (json.loads(geo) if isinstance(geo, str) else geo or {})["coordinates"]
        return (float(x), float(y)) if math.isfinite(x + y) else None
    except (ValueError, TypeError, LookupError, OverflowError):
        return None
