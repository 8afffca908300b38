"""Carries a model's misses at the meters to other nodes, in the logarithm."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pqsurvey.common.arrays import Floats

_METER_ERROR = 0.02
# The band starts from parts that are the cosine of any angle, which counts as two meters.
_PRIOR_VARIANCE, _PRIOR_WEIGHT = 0.5, 2


@dataclass(frozen=True)
class Covariance:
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
        return Covariance(
            self.between_meters / np.outer(at_meters, at_meters),
            self.with_meters / np.outer(at_nodes, at_meters),
            self.of_nodes / at_nodes**2,
        )

    def posterior_variance(self, weights: Floats) -> Floats:
        """The variance at each node, less the meters' misses with these `weights`."""
        explained = weights * (2 * self.with_meters - weights @ self.between_meters)
        return np.asarray((self.of_nodes - explained.sum(axis=1)).clip(min=0))


class KrigingResult(NamedTuple):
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
    """`at_meters` and `at_nodes` are the model's levels. The misses scale the covariance."""
    residuals = np.log(measured / at_meters)
    relative = covariance.relative_to(at_meters, at_nodes)
    between = relative.between_meters + _METER_ERROR**2 * np.eye(len(residuals))
    inverse = np.linalg.inv(between)
    weights = relative.with_meters @ inverse
    posterior_variance = (
        (covariance + extra_covariance).relative_to(at_meters, at_nodes).posterior_variance(weights)
    )
    squared_distance = residuals @ inverse @ residuals + _METER_ERROR**2
    log_determinant = np.linalg.slogdet(between).logabsdet
    log_likelihood = -((len(residuals) - 1) * np.log(squared_distance) + log_determinant) / 2
    scale = (squared_distance + _PRIOR_WEIGHT * _PRIOR_VARIANCE) / degrees_of_freedom(
        len(residuals)
    )
    variance = scale * posterior_variance + _METER_ERROR**2
    return KrigingResult(np.log(at_nodes) + weights @ residuals, variance, log_likelihood)


def degrees_of_freedom(n_meters: int) -> int:
    return n_meters - 1 + _PRIOR_WEIGHT  # one meter is spent on the supply
