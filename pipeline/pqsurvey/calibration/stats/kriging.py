"""Corrects a model's levels at all nodes by kriging its residuals at the meters.

A residual is the logarithm of the measured level divided by the model's level.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pqsurvey.common.arrays import Floats

_METER_ERROR = 0.02
# The prior scale is the variance of the cosine of a random angle. It weighs as much as two meters.
_PRIOR_VARIANCE, _PRIOR_WEIGHT = 0.5, 2


@dataclass(frozen=True)
class Covariance:
    """The covariance of the model's errors, at the meters and at the nodes to be estimated."""

    between_meters: Floats
    with_meters: Floats  # (node, meter)
    of_nodes: Floats

    def __add__(self, other: "Covariance") -> "Covariance":
        return Covariance(
            self.between_meters + other.between_meters,
            self.with_meters + other.with_meters,
            self.of_nodes + other.of_nodes,
        )

    def relative_to(self, at_meters: Floats, at_nodes: Floats) -> "Covariance":
        """Return the covariance of the relative errors, given the model's levels."""
        return Covariance(
            self.between_meters / np.outer(at_meters, at_meters),
            self.with_meters / np.outer(at_nodes, at_meters),
            self.of_nodes / at_nodes**2,
        )

    def posterior_variance(self, weights: Floats) -> Floats:
        """Return the variance left at each node after the residuals are applied with `weights`."""
        explained = weights * (2 * self.with_meters - weights @ self.between_meters)
        return np.asarray((self.of_nodes - explained.sum(axis=1)).clip(min=0))


class KrigingResult(NamedTuple):
    """Each node's log level and its variance, and the log likelihood of the residuals."""

    log_level: Floats
    variance: Floats
    log_likelihood: float


def krige(
    covariance: Covariance,
    extra_covariance: Covariance,
    measured: Floats,
    at_meters: Floats,
    at_nodes: Floats,
) -> KrigingResult:
    """Return the corrected log level at each node, with its variance.

    `at_meters` and `at_nodes` are the model's levels, in the unit of `measured`. `covariance` sets
    the kriging weights. `extra_covariance` only adds to the variance. Both are known only up to a
    common scale, which is estimated from the residuals.
    """
    residuals = np.log(measured / at_meters)
    relative = covariance.relative_to(at_meters, at_nodes)
    between = relative.between_meters + _METER_ERROR**2 * np.eye(len(residuals))
    inverse = np.linalg.inv(between)
    weights = relative.with_meters @ inverse
    total = (covariance + extra_covariance).relative_to(at_meters, at_nodes)
    squared_distance = residuals @ inverse @ residuals + _METER_ERROR**2
    log_determinant = np.linalg.slogdet(between).logabsdet
    log_likelihood = -((len(residuals) - 1) * np.log(squared_distance) + log_determinant) / 2
    sum_of_squares = squared_distance + _PRIOR_WEIGHT * _PRIOR_VARIANCE
    scale = sum_of_squares / degrees_of_freedom(len(residuals))
    variance = scale * total.posterior_variance(weights) + _METER_ERROR**2
    return KrigingResult(np.log(at_nodes) + weights @ residuals, variance, log_likelihood)


def degrees_of_freedom(n_meters: int) -> int:
    """Return the degrees of freedom of the estimated scale, including those of the prior."""
    return n_meters - 1 + _PRIOR_WEIGHT  # one meter is needed to fix the supply's level
