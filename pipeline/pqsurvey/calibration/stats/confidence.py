"""Confidence intervals for a fit in which each row is one independent site or feeder."""

from typing import NamedTuple

import numpy as np
import scipy  # its parts load when first used, which a report without models never does

from pqsurvey.common.arrays import Floats

CONFIDENCE = 0.95
_NEGLIGIBLE = 1e-8


class Precision(NamedTuple):
    """How precise a fit is. Each array has one entry for each parameter."""

    half_width: Floats  # NaN where the rows give no estimate of the scatter
    gain: Floats  # the error for a unit of scatter in every row; infinite if not identified


def estimate_precision(slopes: Floats, residuals: Floats) -> Precision:
    """Return the half width of each parameter's 95 % confidence interval, and its error gain.

    `slopes` is (row, parameter), and holds the derivative of each fitted value. The variance is the
    HC2 sandwich estimate with Bell and McCaffrey's degrees of freedom, which lets the scatter
    differ between load types. For the mean of n rows, this gives Student's interval with n - 1
    degrees of freedom.
    """
    scale = np.linalg.norm(slopes, axis=0).clip(min=np.finfo(float).tiny)
    basis, strengths, directions = np.linalg.svd(slopes / scale, full_matrices=False)
    kept = strengths > _NEGLIGIBLE
    basis, strengths, directions = basis[:, kept], strengths[kept], directions[kept]
    identified = (directions**2).sum(axis=0) > 1 - _NEGLIGIBLE
    influence = (directions.T / strengths) @ basis.T
    half_width = np.array([_half_width(row, basis, residuals) for row in influence])
    return Precision(
        np.where(identified, half_width / scale, np.nan),
        np.where(identified, np.linalg.norm(influence, axis=1) / scale, np.inf),
    )


def _half_width(influence: Floats, basis: Floats, residuals: Floats) -> float:
    used = np.abs(influence) > _NEGLIGIBLE
    leverage = (basis[used] ** 2).sum(axis=1)
    if not used.any() or leverage.max() > 1 - _NEGLIGIBLE:
        return np.nan  # it rests on a row that is fitted exactly, whatever its error
    weights = influence[used] ** 2 / (1 - leverage)
    overlap = basis[used].T @ (weights[:, None] * basis[used])
    spread = weights**2 @ (1 - 2 * leverage) + (overlap**2).sum()
    degrees_of_freedom = (weights @ (1 - leverage)) ** 2 / spread
    return float(student_factor(degrees_of_freedom) * np.sqrt(weights @ residuals[used] ** 2))


def student_factor(degrees_of_freedom: float) -> float:
    """Return half the width of Student's 95 % interval, in standard errors."""
    return float(scipy.special.stdtrit(degrees_of_freedom, (1 + CONFIDENCE) / 2))
