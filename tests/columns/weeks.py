"""Synthetic weeks under headers as meters write them."""

import numpy as np
import pandas as pd

import pqsurvey
from surveys import MONDAY, WEEK

BREACH = slice(300, 444)
"""One day, which is more than the 50 intervals that a week allows."""


def around(level, spread=0.1, seed=0, n=WEEK):
    return (level * np.random.default_rng(seed).uniform(1 - spread, 1 + spread, n)).round(3)


def with_breach(usual, high, spread=0.1, seed=1):
    values = around(usual, spread, seed)
    values[BREACH] = around(high, spread / 4, seed)[BREACH]
    return values


def week(columns=(), *, start=f"{MONDAY} 00:10", n=WEEK, step="10min"):
    """Three healthy voltages and the given columns. The stamps are on the index."""
    volts = {f"U L{phase} [V]": around(230, 0.01, phase, n) for phase in (1, 2, 3)}
    index = pd.date_range(start, periods=n, freq=step, name="Time")
    return pd.DataFrame(volts | dict(columns), index)


def save(frame, path, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    frame.to_csv(path, lineterminator="\n", encoding="utf-8", **options)
    return path


def save_sheets(sheets, path):
    with pd.ExcelWriter(path, engine="xlsxwriter") as book:
        for name, frame in sheets.items():
            frame.to_excel(book, sheet_name=name, index=frame.index.name is not None)
    return path


def check(*paths, **options):
    return pqsurvey.check(list(paths), **{"nominal_voltage": 230, "timezone": "UTC"} | options)


def outcome(verdicts):
    """The verdict of the one week, which follows from its clauses that are not yearly."""
    found = set(verdicts["verdict"][verdicts["clause"] != "frequency_usual"])
    return next(one for one in ("fail", "insufficient", "pass", "not_measured") if one in found)
