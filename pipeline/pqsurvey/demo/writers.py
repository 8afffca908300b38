"""Writes a synthetic recording as each meter's software would export it.

The conventions are spelt out here and not taken from the profiles, so that each tests the other.
Where a meter's layout is not known, they are as much a guess as its profile is.
"""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pqparsers.common.zones import zone
from pqparsers.model.channels import Channel
from pqparsers.model.export import Event
from pqparsers.model.nominal import readings
from pqsurvey.demo import export_finnish as finnish
from pqsurvey.demo import export_others as others
from pqsurvey.demo.export_tables import Files
from pqsurvey.demo.observation import Observation

Writer = Callable[[Observation], Files]

METERS: dict[str, tuple[Writer, Writer]] = {
    "memobox": (finnish.format_memobox, finnish.format_memobox_events),
    "memobox-pql": (finnish.format_memobox_pql, others.format_plain_events),
    "dranetz": (finnish.format_dranetz, finnish.format_dranetz_events),
    "quality-guard": (finnish.format_quality_guard, finnish.format_quality_guard_events),
    "pq-box": (others.format_pq_box, others.format_plain_events),
    "sonel": (others.format_sonel, others.format_plain_events),
    "chauvin-arnoux": (others.format_chauvin_arnoux, others.format_plain_events),
    "fluke-power-log": (others.format_fluke_power_log, others.format_plain_events),
    "fluke-energy-analyze": (others.format_fluke_energy_analyze, others.format_plain_events),
    "accuenergy": (others.format_accuenergy, others.format_plain_events),
    "plain": (others.format_plain, others.format_plain_events),
}
"""How each profile's trends and events are written."""


def write_export(
    meter: str,
    frame: pd.DataFrame,
    folder: Path,
    stem: str,
    *,
    timezone: str,
    nominal_voltage: float,
    serial: str,
    events: Sequence[Event] = (),
    flagged: ArrayLike | None = None,
) -> list[Path]:
    """Write the channels of `frame` that `meter`, one of `METERS`, records. Return the paths.

    The index is each 10-minute interval's start; the columns are `Channel`s in their stored units.
    A meter with no event list of its own gets a plain one.
    """
    channels = cast("list[Channel]", list(frame.columns))
    observation = Observation(
        start=pd.DatetimeIndex(frame.index).tz_convert("UTC"),
        series=dict(zip(map(_channel, channels), frame.to_numpy(np.float64).T, strict=True)),
        flagged=np.zeros(len(frame), np.bool_)
        if flagged is None
        else np.asarray(flagged, np.bool_),
        events=events,
        clock=zone(timezone),
        nominal=readings(nominal_voltage)[0],
        serial=serial,
    )
    write_trends, write_events = METERS[meter]
    files = write_trends(observation) | (write_events(observation) if events else {})
    folder.mkdir(parents=True, exist_ok=True)
    label = stem if "synthetic" in stem.lower() else f"{stem}-synthetic"
    paths = [folder / f"{label}{ending}" for ending in files]
    for path, content in zip(paths, files.values(), strict=True):
        path.write_bytes(content)
    return paths


def _channel(label: tuple[object, ...]) -> Channel:
    """Return a column's label as a Channel. In a MultiIndex, None becomes NaN and 5 becomes 5.0."""
    quantity, phase, order, statistic = (None if part != part else part for part in label)
    if order is not None:
        order = int(cast(float, order))
    return Channel._make((quantity, phase, order, statistic))
