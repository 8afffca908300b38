"""Writes an imported network as a TOML file and CSV tables, for a person to carry on with."""

import codecs
import json
import textwrap
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa

from pqsurvey.common.spreadsheet import write_csv
from pqsurvey.planning.files import network_schema as schema
from pqsurvey.planning.files.importing.branch_rows import MV_TRANSFORMER, Row
from pqsurvey.planning.files.importing.draft import Draft
from pqsurvey.planning.models.network.radial_network import HIGHEST_LV_KV, RadialNetwork

NETWORK_FILE = "network.toml"
# pandapower has none of these, so they are left for the user to fill.
_BLANK_COLUMNS = {
    "branches": ["clearing_time_s"],
    "loads": ["load_type", "load_mix", "substations"],
    "capacitors": ["detuning_pct"],
}
_EARTHING_HINT = '# earthing = "coil"  # for earth faults; or "isolated", "resistance", "solid"'
_RATE_HINT = "# faults_per_km_year = {}  # for dips a year, with clearing_time_s in branches.csv"


def write_folder(draft: Draft, folder: Path) -> None:
    """Write the draft's network.toml and its CSV tables into `folder`."""
    tables = {name: rows for name, rows in draft.tables.items() if rows}
    for name, rows in tables.items():
        _write_table(rows, _BLANK_COLUMNS.get(name, []), folder / f"{name}.csv")
    lines = ["# Imported from pandapower."]
    for note in draft.notes:
        lines += textwrap.wrap(note, 100, initial_indent="# - ", subsequent_indent="#   ")
    top = {"format": schema.FORMAT, "name": draft.name, "frequency_hz": draft.frequency_hz}
    lines += [*_pairs(top), "", "[source]", *_pairs(draft.source)]
    if "earthing" not in draft.source and draft.source["voltage_kv"] > HIGHEST_LV_KV:
        lines.append(_EARTHING_HINT)
    lines += ["", "[tables]", *_pairs({name: f"{name}.csv" for name in tables})]
    templates = {
        "cable": ['kind = "cable"', _RATE_HINT.format(0.01)],
        "overhead": ['kind = "overhead"', _RATE_HINT.format(0.05)],
        MV_TRANSFORMER: [_EARTHING_HINT],
    }
    used = {row.get("template") for row in draft.tables["branches"]}
    for name, keys in templates.items():
        lines += ["", f'[templates."{name}"]', *keys] if name in used else []
    (folder / NETWORK_FILE).write_text("\n".join([*lines, ""]), encoding="utf-8")


def add_sag_study(network: RadialNetwork, folder: Path) -> None:
    """Append a `[sag]` table to network.toml, so that `model sag` has a first case to run."""
    impedance_pu = np.abs(network.sum_from_source(network.impedance_pu))
    at_busbar_kv = network.voltage_kv == network.voltage_kv[network.busbar]
    is_distribution = at_busbar_kv & (network.branches.length_km > 0)
    candidates = is_distribution if is_distribution.any() else np.ones(len(network), dtype=bool)
    demand_mva = network.sum_at_nodes(network.loads.node, network.loads.demand_mva)
    study = {
        "fault_node": network.nodes[(impedance_pu * candidates).argmax()],
        "sensitive_node": network.nodes[demand_mva.argmax()],
    }
    lines = ["", "# A first case: the far end of a feeder, and the largest load.", "[sag]"]
    with (folder / NETWORK_FILE).open("a", encoding="utf-8") as file:
        file.write("\n".join([*lines, *_pairs(study), ""]))


def _pairs(keys: Row) -> list[str]:
    return [f"{key} = {json.dumps(_plain(keys[key]), ensure_ascii=False)}" for key in keys]


def _plain(value: object) -> object:
    """Round a number to nine digits, and turn 50.0 into 50."""
    if not isinstance(value, float):
        return value
    return int(value) if value.is_integer() else float(f"{value:.9g}")


def _write_table(rows: Sequence[Row], blank: Sequence[str], path: Path) -> None:
    filled = (key for row in rows for key, value in row.items() if value is not None)
    columns = {
        key: pa.array(
            [_plain(row.get(key)) for row in rows],
            pa.string() if key in schema.TEXT_KEYS else pa.float64(),
        )
        for key in dict.fromkeys([*filled, *blank])
    }
    with path.open("wb") as file:
        file.write(codecs.BOM_UTF8)  # without which Excel garbles names
        write_csv(pa.table(columns).to_reader(), file)
