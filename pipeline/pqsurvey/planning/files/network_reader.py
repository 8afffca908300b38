"""Reads a network file: TOML, with its long lists in CSV tables if the user likes."""

import gc
import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pqparsers.common.tomlfile import ModelT, read_toml, validate
from pqsurvey.common.arrays import Floats, Indices
from pqsurvey.common.errors import SurveyError
from pqsurvey.common.spelling import spelling_hint
from pqsurvey.inputs.tables import read_rows
from pqsurvey.planning.files import network_schema as schema
from pqsurvey.planning.files.network_branches import branch_arrays, build_tree, charging_uf
from pqsurvey.planning.files.network_units import warn_of_wrong_units
from pqsurvey.planning.models.network.busbars import find_main_busbars
from pqsurvey.planning.models.network.radial_network import (
    Capacitors,
    Generators,
    Loads,
    RadialNetwork,
)

log = logging.getLogger(__name__)

Entry = tuple[str, dict[str, Any]]  # where an element was written, and its keys
_GUARDED_FORMULAS = ("'=", "'+", "'-", "'@")  # `model import` writes the name =E01 so, for Excel


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Pause the garbage collector, which nearly doubles the time to read a large network."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_collector_paused()
def read_network(path: Path, *, open_ends: bool = False) -> RadialNetwork:
    """Read, check and return a network. docs/networks.md describes the file.

    A line that is open at one end adds only its capacitance. With `open_ends`, its open end becomes
    a node of its own, so that faults on the line can be studied.
    """
    file = _read_file(path)
    source = validate(schema.Source, file.source, f"{path}, [source]")
    written = _elements(path, file, "branches", schema.Branch)
    positions = _elements(path, file, "positions", schema.Position)
    if open_ends:
        written, positions = _add_open_end_nodes(written, positions)
    branches = [(place, branch) for place, branch in written if not branch.open_at]
    tree = build_tree(source, branches)
    _note_typical_reactances(tree.feeding)
    index = {node: number for number, node in enumerate(tree.nodes)}
    open_lines = [
        (_node_index(_live_end(line), index, place), line)
        for place, line in written
        if line.open_at
    ]
    charging, zero_charging = charging_uf(tree, open_lines)
    # Capacitance without damping gives resonances that no real network has.
    usual_damping_pct = 100 if charging.any() else 0
    damping_pct = usual_damping_pct if file.load_damping_pct is None else file.load_damping_pct
    network = RadialNetwork(
        name=file.name or path.stem,
        frequency_hz=file.frequency_hz,
        source_voltage_pu=source.voltage_pu,
        busbars=np.array([_node_index(source.busbar or source.node, index, f"{path}, busbar")]),
        nodes=np.array(tree.nodes, dtype=object),
        parent=np.array(tree.parent, dtype=np.intp),
        voltage_kv=np.array(tree.voltage_kv, dtype=float),
        position=_positions(positions, index),
        branches=branch_arrays(source, tree, file.frequency_hz),
        loads=_loads(_elements(path, file, "loads", schema.Load), index),
        capacitors=_capacitors(_elements(path, file, "capacitors", schema.Capacitor), index),
        generators=_generators(_elements(path, file, "generators", schema.Generator), index),
        charging_uf=charging,
        zero_charging_uf=zero_charging,
        load_damping=damping_pct / 100,
    )
    warn_of_wrong_units(path, source, branches, tree, network)
    return network if source.busbar else replace(network, busbars=find_main_busbars(network))


def _live_end(line: schema.Branch) -> str:
    return line.to_node if line.open_at == line.from_node else line.from_node


def _add_open_end_nodes(
    branches: Sequence[tuple[str, schema.Branch]], positions: Sequence[tuple[str, schema.Position]]
) -> tuple[list[tuple[str, schema.Branch]], list[tuple[str, schema.Position]]]:
    """Give each open line an end node of its own, placed where the line would join."""
    position_of = {position.node: position for _, position in positions}
    closed, placed = [], list(positions)
    for number, (place, line) in enumerate(branches, start=1):
        if line.open_at:
            end, live = f"open end {number}", _live_end(line)
            if position := position_of.get(line.open_at, position_of.get(live)):
                placed.append((place, position.model_copy(update={"node": end})))
            name = line.name or f"{line.from_node} - {line.to_node}"
            keys = {"name": name, "from_node": live, "to_node": end, "open_at": None}
            line = line.model_copy(update=keys)
        closed.append((place, line))
    return closed, placed


def _read_file(path: Path) -> schema.NetworkFile:
    if path.suffix.lower() in (".csv", ".xlsx", ".xls"):
        raise SurveyError(
            f"{path} is a table, and a network is a TOML file. Give the TOML file, and name its "
            "CSV tables there under [tables]."
        )
    content = read_toml(path)
    version = content.get("format")
    if isinstance(version, int) and version > schema.FORMAT:
        raise SurveyError(
            f"{path}: the network is in format {version}, and this pqsurvey reads up to format "
            f"{schema.FORMAT}. Upgrade pqsurvey."
        )
    return validate(schema.NetworkFile, content, str(path))


def _elements(
    path: Path, file: schema.NetworkFile, section: str, model: type[ModelT]
) -> list[tuple[str, ModelT]]:
    """Return a section's elements with their places, from the TOML file and then its table."""
    elements = []
    for where, keys in _entries(path, file, section, list(model.model_fields)):
        place = where + _label(keys)
        if "template" in keys:
            keys = _template(file, str(keys["template"]), place) | keys
        elements.append((place, validate(model, keys, place)))
    return elements


def _entries(
    path: Path, file: schema.NetworkFile, section: str, known: list[str]
) -> Iterator[Entry]:
    for number, keys in enumerate(getattr(file, section), start=1):
        yield f"{path}, [[{section}]] number {number}", keys
    if table := getattr(file.tables, section):
        if not table.isprintable():
            raise SurveyError(
                f"{path}, [tables]: a backslash garbles the path of {section}. Write it with /."
            )
        yield from _table_entries(path.parent / table, known)


def _table_entries(path: Path, known: list[str]) -> Iterator[Entry]:
    rows = read_rows(path, [key for key in known if key.endswith("node")])
    unknown = dict.fromkeys(column for row in rows for column in row.cells if column not in known)
    for column in unknown:
        hint = f" {spelling_hint(column, known)}".rstrip()
        log.warning("%s: the column '%s' is not used.%s", path, column, hint)
    for row in rows:
        keys = {
            column: _remove_formula_guard(cell)
            if column in schema.TEXT_KEYS
            else row.number(column)
            for column, cell in row.cells.items()
            if cell and column not in unknown
        }
        yield row.place, keys


def _remove_formula_guard(cell: str) -> str:
    return cell[1:] if cell.startswith(_GUARDED_FORMULAS) else cell


def _label(keys: Mapping[str, Any]) -> str:
    if "name" in keys:
        return f" ('{keys['name']}')"
    if "from_node" in keys and "to_node" in keys:
        return f" ('{keys['from_node']}' to '{keys['to_node']}')"
    return f" (at '{keys['node']}')" if "node" in keys else ""


def _template(file: schema.NetworkFile, name: str, place: str) -> dict[str, Any]:
    if name not in file.templates:
        raise SurveyError(f"{place}: there is no template '{name}'. Add [templates.\"{name}\"].")
    return file.templates[name]


def _note_typical_reactances(branches: Sequence[schema.Branch]) -> None:
    lines = [branch for branch in branches if branch.kind != "transformer"]
    if count := sum(line.x_ohm_per_km is None and line.spacing_m is None for line in lines):
        log.info(
            "A typical reactance is assumed for %d of %d lines. Set x_ohm_per_km to replace it.",
            count,
            len(lines),
        )


def _node_index(node: str, index: Mapping[str, int], place: str) -> int:
    if node not in index:
        raise SurveyError(
            f"{place}: the node '{node}' is unknown, since no branch leads to it. "
            + (spelling_hint(node, index) or "Check its spelling, or add the branch.")
        )
    return index[node]


def _nodes_of(elements: Sequence[tuple[str, Any]], index: Mapping[str, int]) -> Indices:
    return np.array(
        [_node_index(item.node, index, place) for place, item in elements], dtype=np.intp
    )


def _positions(elements: Sequence[tuple[str, schema.Position]], index: Mapping[str, int]) -> Floats:
    position = np.full((len(index), 2), np.nan)
    for node, (place, item) in zip(_nodes_of(elements, index), elements, strict=True):
        if not np.isnan(position[node, 0]):
            raise SurveyError(f"{place}: the node has a position already. Keep one.")
        position[node] = item.x, item.y
    if 0 < len(elements) < len(index):
        unplaced = list(index)[int(np.isnan(position[:, 0]).argmax())]
        log.warning(
            "Maps ignore the positions, since some nodes have none, such as '%s'.", unplaced
        )
    return position


def _loads(elements: Sequence[tuple[str, schema.Load]], index: Mapping[str, int]) -> Loads:
    loads = [load for _, load in elements]
    mixes = [{load.load_type: 1.0} if load.load_type else load.load_mix or {} for load in loads]
    types = tuple(dict.fromkeys(name for mix in mixes for name in mix))
    shares = np.array([[mix.get(name, 0.0) for name in types] for mix in mixes])
    kva, power_factor = np.array([load.kva_and_power_factor for load in loads]).reshape(-1, 2).T
    return Loads(
        name=np.array([load.name or load.node for load in loads], dtype=object),
        node=_nodes_of(elements, index),
        demand_mva=kva / 1000,
        power_factor=abs(power_factor),
        is_leading=np.signbit(power_factor),
        phase_shares=_phase_shares(loads),
        substations=np.array([load.substations for load in loads], dtype=float),
        types=types,
        mix=shares.reshape(len(loads), len(types)),
    )


def _phase_shares(connected: Sequence[schema.Connected]) -> Floats:
    phase_pct = np.array([item.phase_pct for item in connected]).reshape(-1, 3)
    return np.asarray(phase_pct / phase_pct.sum(axis=1, keepdims=True))


def _generators(
    elements: Sequence[tuple[str, schema.Generator]], index: Mapping[str, int]
) -> Generators:
    units = [unit for _, unit in elements]
    kva = np.array([complex(unit.output_kw, unit.output_kvar) for unit in units], dtype=complex)
    return Generators(
        name=np.array([unit.name or unit.node for unit in units], dtype=object),
        node=_nodes_of(elements, index),
        power_mva=kva / 1000,
        phase_shares=_phase_shares(units),
    )


def _capacitors(
    elements: Sequence[tuple[str, schema.Capacitor]], index: Mapping[str, int]
) -> Capacitors:
    banks = [bank for _, bank in elements]
    return Capacitors(
        name=np.array([bank.name or bank.node for bank in banks], dtype=object),
        node=_nodes_of(elements, index),
        rating_mvar=np.array([bank.rating_kvar / 1000 for bank in banks]),
        detuning_pct=np.array([bank.detuning_pct for bank in banks]),
    )
