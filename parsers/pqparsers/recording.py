"""One export as normalised 10-minute values, for use from Python."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Literal

import pandas as pd

from pqparsers.merge.combine import by_end, combine
from pqparsers.merge.rounded_copies import remove_rounded_copies
from pqparsers.merge.tables import event_table, measurement_table
from pqparsers.model.export import ReadOptions
from pqparsers.model.site_period import SitePeriod
from pqparsers.normalise.site import apply_site
from pqparsers.parse import parse, read_bytes


@dataclass(frozen=True, eq=False)
class Recording:
    """What `read` returns. The tables have the columns that a survey's store has."""

    meter: str
    serial: str | None
    measurements: pd.DataFrame
    """`time` (the interval's start, in UTC), `channel`, `value`, `step_s`, `origin`, `source`."""
    events: pd.DataFrame
    """`time`, `duration_s`, `kind`, `phase`, `voltage_v`, `voltage_pct`, `source`."""
    notes: tuple[str, ...]
    """What was assumed, repaired or left out. Read them."""


def read(
    path: str | PathLike[str],
    *,
    timezone: str | None = None,
    nominal_voltage: float | None = None,
    meter: str | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    decimal_mark: Literal[".", ","] | None = None,
    encoding: str | None = None,
) -> Recording:
    """Read any supported export, or raise `ReadError`.

    Each option settles what the file does not say. Without a zone from either, the meter's clock
    is taken as UTC, and a note says so. `meter` is a profile's name or path.
    """
    file = Path(path)
    options = ReadOptions(
        timezone=timezone,
        meter=meter,
        date_order=date_order,
        decimal_mark=decimal_mark,
        encoding=encoding,
        assume_utc=True,
        nominal_voltage=nominal_voltage,
    )
    exports = parse(read_bytes(file), file.name, options)
    parts = sorted((apply_site(one, SitePeriod(nominal_voltage)) for one in exports), key=by_end)
    names = [part.name for part in parts]
    combined = combine(remove_rounded_copies(parts), nominal_voltage)
    notes = [note for part in parts for note in part.notes] + list(combined.notes)
    notes += [
        f"{names[clash.kept]} overrules {clash.n_values} values of {names[clash.overruled]}."
        for clash in combined.all_clashes
    ]
    notes += [f"In doubt: {doubt.cause}." for part in parts for doubt in part.doubts]
    measurements = measurement_table(combined.grids, names).to_pandas()
    return Recording(
        meter=exports[0].meter,
        serial=exports[0].serial,
        measurements=measurements.astype(dict.fromkeys(("channel", "origin", "source"), "str")),
        events=event_table(parts, names).to_pandas(),
        notes=tuple(dict.fromkeys(notes)),
    )
