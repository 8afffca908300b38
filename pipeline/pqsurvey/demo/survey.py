"""Writes the demo: a survey's settings, its network, and four weekly downloads from each site."""

import os
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from pqsurvey.common.errors import SurveyError
from pqsurvey.common.files import write_atomically
from pqsurvey.demo import incidents
from pqsurvey.demo.observation import INTERVAL
from pqsurvey.demo.simulation import Simulation
from pqsurvey.demo.writers import write_export
from pqsurvey.inputs.register import Site, read_register
from pqsurvey.inputs.settings import read_settings
from pqsurvey.planning.files.network_reader import read_network
from pqsurvey.planning.models.network.radial_network import RadialNetwork
from pqsurvey.store.inbox import INBOX_FOLDER

MARKER_FILE = ".pqsurvey-demo"

_FILES = Path(__file__).with_name("files")
_SEED = 50160
_FIRST_MONDAY = "2025-11-03"
_WEEKS, _WEEK, _DAY = 4, 1008, 144
_FIRST_METER_HUNG, _BETWEEN_METERS = 48, 3  # in intervals, from midnight
_CUT_SHORT = "Office park"  # its meter stops three days into the last week
_WRITING, _WRITTEN = "Being written by `pqsurvey demo`.\n", "Written by `pqsurvey demo`.\n"


def write_demo(folder: Path) -> None:
    """Write the demo survey into a new or empty folder.

    A finished demo that is already there stays as it is, with the user's changes.
    """
    marker = folder / MARKER_FILE
    if marker.is_file():
        if marker.read_text(encoding="utf-8") == _WRITTEN:
            return
    elif folder.is_dir() and any(folder.iterdir()):
        raise SurveyError(
            f"{folder} holds other files, and the demo would mix with them. "
            "Name a new or empty folder."
        )
    write_atomically(marker, _WRITING)
    for file in _FILES.iterdir():
        write_atomically(folder / file.name, file.read_text(encoding="utf-8"))
    network = read_network(folder / "network.toml")
    sites = list(read_register(folder, read_settings(folder)).values())
    nodes = [network.index(str(site.node)) for site in sites]
    times = pd.date_range(
        _FIRST_MONDAY, periods=_WEEKS * _WEEK + _DAY, freq=INTERVAL, tz=sites[0].timezone
    )
    simulation = Simulation(network, nodes, times, incidents.supply_mask(network, times), _SEED)
    modified_s = time.time() - 60  # ingest waits for a file that may still be growing
    for number, (site, node) in enumerate(zip(sites, nodes, strict=True)):
        # A Dranetz export has no unbalance, which then comes from the line voltages.
        recording = simulation.recording(node, line_voltages=_instrument(site) == "dranetz")
        for path in _write_downloads(folder, network, site, number, recording):
            os.utime(path, (modified_s, modified_s))
    write_atomically(marker, _WRITTEN)


def _instrument(site: Site) -> str:
    """Return the site's export format.

    It is not in the register's `meter` column, so that each export must be recognised from its
    content.
    """
    return str(site.extra["instrument"])


def _write_downloads(
    folder: Path, network: RadialNetwork, site: Site, number: int, recording: pd.DataFrame
) -> Iterator[Path]:
    events_and_intervals = list(
        incidents.apply_incidents(network, network.index(str(site.node)), recording)
    )
    flagged = np.any([during for _, during in events_and_intervals], axis=0)
    for week in range(_WEEKS):
        first = _FIRST_METER_HUNG + number * _BETWEEN_METERS + week * _WEEK
        short = site.site == _CUT_SHORT and week == _WEEKS - 1
        rows = slice(first, first + (3 * _DAY if short else _WEEK))
        yield from write_export(
            _instrument(site),
            recording.iloc[rows],
            folder / INBOX_FOLDER / site.site,
            f"{recording.index[first]:%Y-%m-%d}",
            timezone=str(site.timezone),
            nominal_voltage=site.nominal_voltage or 0,
            serial=f"DEMO{number + 1:02}",
            events=[event for event, during in events_and_intervals if during[rows].any()],
            flagged=flagged[rows],
        )
