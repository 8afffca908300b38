"""A small synthetic recording, and ways to look at what a file was read as."""

import numpy as np
import pandas as pd

from pqparsers.channels import LINE_TO_LINE, TO_NEUTRAL, Channel
from pqparsers.download import Event, ReadOptions
from pqparsers.parse import parse
from pqsurvey.demo.writers import write_export

ZONE = "Europe/Helsinki"
START = "2026-01-14T20:00Z"
EVENTS = (
    Event(1768424647250, 0.12, "dip", "L1", 188.2),
    Event(1768431000500, 2.5, "swell", "L3", 259.0),
)


def recording(start=START, rows=36, orders=(3, 5, 7, 11)):
    random = np.random.default_rng(1)
    series = {Channel("frequency"): random.normal(50, 0.02, rows)}
    series[Channel("unbalance")] = random.uniform(0.2, 1, rows)
    for phase in TO_NEUTRAL:
        shares = {order: random.uniform(0.5, 3, rows) for order in orders}
        thd = np.sqrt(sum(share**2 for share in shares.values()))
        volts, amperes = random.normal(236, 2, rows), random.uniform(20, 40, rows)
        series |= {
            Channel("voltage", phase): volts,
            Channel("voltage", phase, None, "min"): volts - 3,
            Channel("current", phase): amperes,
            Channel("active_power", phase): 0.9 * volts * amperes,
            Channel("pst", phase): random.uniform(0.1, 0.9, rows),
            Channel("plt", phase): np.where(np.arange(rows) % 12 == 11, 0.5, np.nan),
            Channel("thd", phase): thd,
            Channel("voltage_harmonic", phase, 1): volts / np.hypot(1, thd / 100),
        }
        series |= {Channel("voltage_harmonic", phase, n): share for n, share in shares.items()}
    series |= {Channel("voltage", phase): random.normal(408, 2, rows) for phase in LINE_TO_LINE}
    return pd.DataFrame(series, index=pd.date_range(start, periods=rows, freq="10min"))


def write(meter, folder, frame=None, **extras):
    frame = recording() if frame is None else frame
    settings = {"timezone": ZONE, "nominal_voltage": 230, "serial": "S123"}
    return write_export(meter, frame, folder, meter, **settings, **extras)


def read(content, **options):
    data = content.encode() if isinstance(content, str) else content
    (download,) = parse(data, "file", ReadOptions(**{"timezone": ZONE} | options))
    return download


def column(download, key, unit=None):
    """The values of the one column with this stored name."""
    (found,) = (
        values
        for block in download.blocks
        for c, values in zip(block.columns, block.values, strict=True)
        if c.channel.key == key and unit in (None, c.unit)
    )
    return found


def starts(download, block=0):
    return [str(time) for time in download.blocks[block].start_s.astype("M8[s]")]


def content(download):
    """Everything that was read, in a form that compares equal."""
    values = {
        (block.step_s, int(start), c.channel, c.unit): float(value)
        for block in download.blocks
        for c, series in zip(block.columns, block.values, strict=True)
        for start, value in zip(block.start_s, series, strict=True)
        if not np.isnan(value)
    }
    flags = [b.start_s[b.flagged].tolist() for b in download.blocks if b.flagged is not None]
    return values, flags, download.events
