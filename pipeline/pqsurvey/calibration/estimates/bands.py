"""The band of an estimate: how wide it is, what its columns are called, and how it is read out."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from pqsurvey.calibration.stats.confidence import student_factor
from pqsurvey.common.arrays import Floats


def prediction_half_width(errors: Floats) -> float:
    """Student's interval for one more error, from those at sites left out of a fit."""
    return float(student_factor(len(errors)) * np.sqrt(np.mean(errors**2)))


def band_columns(column: str) -> tuple[str, str]:
    """Such as h5_low_pct and h5_high_pct for h5_cp95_pct, or plt_low and plt_high for plt."""
    unit = "_pct" if column.endswith("_pct") else ""
    name = column.removesuffix(unit).removesuffix("_cp95")
    return f"{name}_low{unit}", f"{name}_high{unit}"


def band_table(
    column: str, estimate: Floats, low: Floats, high: Floats, measured: Mapping[int, float]
) -> pd.DataFrame:
    """One row a node. A node that was `measured` has that value in all three columns."""
    values = np.column_stack([estimate, low, high])
    for node, value in measured.items():
        values[node] = value
    return pd.DataFrame(values, columns=[column, *band_columns(column)])


def format_bands(estimates: pd.DataFrame, column: str) -> list[str]:
    """Such as "2.69 (2.41 to 2.97)". A measurement stands alone."""
    rows = estimates[[column, *band_columns(column)]].to_numpy(dtype=float)
    return [_format_band(*row) for row in rows]


def _format_band(value: float, low: float, high: float) -> str:
    if math.isnan(value):
        return ""
    return f"{value:z.2f} ({low:z.2f} to {high:z.2f})" if low < high else f"{value:z.2f}"
