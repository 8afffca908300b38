"""Writes the small synthetic exports: `python -m pqsurvey.demo.samples data_samples`."""

import random
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from pqparsers.model.channels import LINE_TO_LINE, TO_NEUTRAL, Channel
from pqparsers.model.export import Event
from pqsurvey.demo.observation import Values
from pqsurvey.demo.writers import METERS, write_export

TIMEZONE = "Europe/Helsinki"
START = "2026-01-14T20:00Z"
EVENTS = (
    Event(1768424647250, 0.12, "dip", "L1", 188.2),
    Event(1768431000500, 2.5, "swell", "L3", 259.0),
)
WEEK = 1008

_DAY = 144
_TYPICAL_PCT = {3: 1.2, 5: 3.2, 7: 1.8, 9: 0.6, 11: 0.9}
_WITH_EVENT_LIST = ("memobox", "dranetz", "quality-guard", "plain")

_README = f"""\
# Synthetic samples

Nothing here was measured. `python -m pqsurvey.demo.samples data_samples` writes these files.

`week-synthetic.csv` is a whole week of a 230 V site, whose 5th harmonic breaks its limit on L2:

```sh
pqsurvey check data_samples/week-synthetic.csv
```

The others hold the same six hours in each meter's conventions, and the `-events` files a dip and a
swell. They are too short for a verdict. Their local times are in {TIMEZONE}:

```sh
pqsurvey inspect data_samples/memobox-synthetic.txt --timezone {TIMEZONE}
```

Where a meter's layout is [assumed](../docs/meters.md), its sample makes the same assumptions.
"""


def recording(
    n_intervals: int = 36, start: str = START, orders: Sequence[int] = tuple(_TYPICAL_PCT)
) -> pd.DataFrame:
    """Return 10-minute values of a four-wire site, in the units that the store uses.

    The channels agree with one another. L2 has too much 5th harmonic.
    """
    generator = random.Random(1)  # Unlike NumPy's, its numbers are the same in every version.

    def between(low: float, high: float) -> Values:
        return np.array([low + (high - low) * generator.random() for _ in range(n_intervals)])

    load = np.sin(np.arange(n_intervals) * np.pi / _DAY) ** 2
    level_v, unbalance = 238 - 6 * load + between(-1, 1), between(0.2, 1.1)
    series = {Channel("frequency"): between(49.95, 50.05), Channel("unbalance"): unbalance}
    for turn, (phase, lines) in enumerate(zip(TO_NEUTRAL, LINE_TO_LINE, strict=True)):
        negative = unbalance / 100 * np.exp(2j * np.pi * turn / 3)
        volts, amperes = level_v * np.abs(1 + negative), between(20, 30) + 40 * load
        shares = {n: _TYPICAL_PCT[n] * between(0.8, 1.2) * (0.7 + 0.3 * load) for n in orders}
        shares[5] *= 1.8 if phase == "L2" else 1
        thd, pst = np.sqrt(sum(share**2 for share in shares.values())), between(0.1, 0.7)
        plt = np.full(n_intervals, np.nan)
        plt[11::12] = np.cbrt(np.mean(pst[: len(pst) // 12 * 12].reshape(-1, 12) ** 3, axis=1))
        series |= {
            Channel("voltage", phase): volts,
            Channel("voltage", phase, None, "min"): volts - between(1, 4),
            Channel("voltage", lines): level_v
            * np.sqrt(3)
            * np.abs(1 + negative * np.exp(-1j * np.pi / 3)),
            Channel("current", phase): amperes,
            Channel("active_power", phase): 0.9 * volts * amperes,
            Channel("pst", phase): pst,
            Channel("plt", phase): plt,
            Channel("thd", phase): thd,
            Channel("voltage_harmonic", phase, 1): volts / np.hypot(1, thd / 100),
        }
        series |= {Channel("voltage_harmonic", phase, n): share for n, share in shares.items()}
    return pd.DataFrame(series, index=pd.date_range(start, periods=n_intervals, freq="10min"))


def write_samples(folder: Path) -> None:
    """Write a sample export for each meter, one whole week and a README into `folder`."""

    def write(meter: str, frame: pd.DataFrame, stem: str, events: Sequence[Event] = ()) -> None:
        write_export(
            meter,
            frame,
            folder,
            stem,
            timezone=TIMEZONE,
            nominal_voltage=230,
            serial="S1",
            events=events,
        )

    for meter in METERS:
        write(meter, recording(), meter, EVENTS if meter in _WITH_EVENT_LIST else ())
    week = recording(WEEK, "2026-01-11T22:00Z")
    decimals = {Channel("unbalance"): 1}
    for quantity, order, digits in (
        ("voltage", None, 1),
        ("pst", None, 2),
        ("thd", None, 1),
        ("voltage_harmonic", 5, 1),
    ):
        decimals |= {
            Channel._make((quantity, phase, order, "mean")): digits for phase in TO_NEUTRAL
        }
    write("plain", pd.DataFrame({c: week[c].round(n) for c, n in decimals.items()}), "week")
    (folder / "README.md").write_bytes(_README.encode())


if __name__ == "__main__":
    if len(sys.argv) != 2 or sys.argv[1].startswith("-"):
        sys.exit("Usage: python -m pqsurvey.demo.samples FOLDER")
    write_samples(Path(sys.argv[1]))
