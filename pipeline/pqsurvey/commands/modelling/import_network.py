"""Imports a pandapower file, and writes nothing unless the models can read all of it."""

import logging
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from pqparsers.common.errors import ReadError
from pqparsers.common.phrases import count_of
from pqsurvey.commands.modelling.option_checks import check_number
from pqsurvey.common.errors import SurveyError
from pqsurvey.common.files import replacing
from pqsurvey.planning.files.importing.draft import Draft, draft_networks
from pqsurvey.planning.files.importing.folder import NETWORK_FILE, add_sag_study, write_folder
from pqsurvey.planning.files.importing.saved_grid import SavedGrid
from pqsurvey.planning.files.network_reader import read_network
from pqsurvey.planning.models.network.busbars import describe_busbars
from pqsurvey.planning.models.network.radial_network import RadialNetwork

log = logging.getLogger(__name__)


def import_network(
    path: Path,
    output: Path,
    *,
    source: str | None = None,
    load_type: str | None = None,
    fault_level_mva: float | None = None,
) -> pd.DataFrame:
    """Import a pandapower file, and return a table with one row for each supply.

    The largest supply is written to `output`, and any others to subfolders of it.
    """
    check_number("fault_level_mva", fault_level_mva, 0.001, 1e6)
    drafts = draft_networks(SavedGrid(path), source, load_type, fault_level_mva)
    folders = [Path(), *(Path(f"supply-{n}") for n in range(2, len(drafts) + 1))]
    with tempfile.TemporaryDirectory() as staging, _silence_reader():
        for draft, folder in zip(drafts, folders, strict=True):
            _write_and_check(path, draft, Path(staging, folder))
        _copy_to_output(Path(staging), output)
    rows = []
    for draft, folder in zip(drafts, folders, strict=True):
        file = output / folder / NETWORK_FILE
        network = read_network(file)
        log.info(
            "%s: %s. Busbars: %s.", file, count_of(len(network), "node"), describe_busbars(network)
        )
        if draft.notes:
            log.warning(
                "%s: check what was dropped or assumed.\n- %s", file, "\n- ".join(draft.notes)
            )
        rows.append(_summary(network, file))
    if len(drafts) > 1:
        log.warning("The file has %d separate supplies. Each is its own network.", len(drafts))
    return pd.DataFrame(rows)


@contextmanager
def _silence_reader() -> Iterator[None]:
    """Hide the reader's warnings, which would name temporary files.

    The same warnings are logged when the final files are read.
    """
    reader_log = logging.getLogger("pqsurvey.planning.files")
    level = reader_log.level
    reader_log.setLevel(logging.ERROR)
    try:
        yield
    finally:
        reader_log.setLevel(level)


def _write_and_check(path: Path, draft: Draft, folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    write_folder(draft, folder)
    try:
        network = read_network(folder / NETWORK_FILE)
    except (SurveyError, ReadError) as error:
        # The element's name says where it is. The temporary files are about to be deleted.
        cause = re.sub(r"^\w+\.csv, line \d+", "", str(error).replace(f"{folder}{os.sep}", ""))
        raise SurveyError(f"{path} cannot be imported: {cause.strip()}") from None
    add_sag_study(network, folder)


def _copy_to_output(staging: Path, output: Path) -> None:
    # The tables come first, so that a network file never names one that is missing.
    files = [
        file.relative_to(staging) for kind in ("csv", "toml") for file in staging.rglob(f"*.{kind}")
    ]
    if taken := [output / file for file in files if (output / file).exists()]:
        raise SurveyError(
            f"{taken[-1]} exists, and may hold your own changes. Give --output another folder."
        )
    for file in files:
        with replacing(output / file) as draft:
            shutil.copyfile(staging / file, draft)


def _summary(network: RadialNetwork, path: Path) -> dict[str, object]:
    impedance_pu = network.sum_from_source(network.impedance_pu) - network.impedance_pu[0]
    farthest = int(abs(impedance_pu).argmax())
    ohm = impedance_pu[farthest] * network.voltage_kv[farthest] ** 2
    return {
        "file": str(path),
        "source": network.nodes[0],
        "n_nodes": len(network),
        "load_mw": network.loads.power_mva.real.sum(),
        "generation_mw": network.generators.power_mva.real.sum(),
        "farthest_node": network.nodes[farthest],
        "r_ohm": ohm.real,
        "x_ohm": ohm.imag,
    }
