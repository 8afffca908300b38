"""The 95 % band of an estimate: its width, its column names and its text."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from pqsurvey.calibration.stats.confidence import student_factor
from pqsurvey.common.arrays import Floats


def prediction_half_width(errors: Floats) -> float:
    """Return half the width of Student's 95 % prediction interval, in the unit of `errors`.

    `errors` are those at sites that were left out of the fit.
    """
    return float(student_factor(len(errors)) * np.sqrt(np.mean(errors**2)))


def band_columns(column: str) -> tuple[str, str]:
    """Return the names of a band's columns, such as h5_low_pct and h5_high_pct for h5_cp95_pct."""
    unit = "_pct" if column.endswith("_pct") else ""
    name = column.removesuffix(unit).removesuffix("_cp95")
    return f"{name}_low{unit}", f"{name}_high{unit}"


def band_table(
    column: str, estimate: Floats, low: Floats, high: Floats, measured: Mapping[int, float]
) -> pd.DataFrame:
    """Return each node's estimate and band.

    A `measured` node has its value in all three columns.
    """
    values = np.column_stack([estimate, low, high])
    for node, value in measured.items():
        values[node] = value
    return pd.DataFrame(values, columns=[column, *band_columns(column)])


def format_bands(estimates: pd.DataFrame, column: str) -> list[str]:
    """Return a text such as "2.69 (2.41 to 2.97)" for each row. A measurement has no band."""
    rows = estimates[[column, *band_columns(column)]].to_numpy(dtype=float)
    return [_format_band(*row) for row in rows]


def _format_band(value: float, low: float, high: float) -> str:
    if math.isnan(value):
        return ""
    return f"{value:z.2f} ({low:z.2f} to {high:z.2f})" if low < high else f"{value:z.2f}"
