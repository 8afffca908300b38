"""Corrects the harmonic model with measured voltages, and gives each estimate a 95 % band.

The summation law does not know the angle of any load's current. So each load adds an error to a
node's voltage. That error is an unknown fraction of the load's current times the impedance that the
load shares with the node. The supply adds an error that is common to all nodes. These errors are
independent, which gives the covariance of any two nodes.

Kriging uses that covariance to carry the residuals at the meters to the other nodes. It is repeated
for several exponents, and each result is weighted by the likelihood of its residuals. The method is
this project's choice, and docs/validation.md describes it.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from pqsurvey.calibration.stats.confidence import student_factor
from pqsurvey.calibration.stats.kriging import Covariance, degrees_of_freedom, krige
from pqsurvey.common.arrays import Floats, Indices
from pqsurvey.planning.models.harmonics.flow import Flow, build_circuit
from pqsurvey.planning.models.harmonics.prediction import (
    Study,
    injected_at_nodes,
    predict,
    proportional_background,
)
from pqsurvey.planning.models.harmonics.summation import (
    HIGHEST_EXPONENT,
    LOWEST_EXPONENT,
    standard_exponent,
)
from pqsurvey.planning.models.network.radial_network import RadialNetwork

# The logarithm of a sum of equal terms is linear in 1 / α.
_EXPONENTS = 1 / np.linspace(1 / LOWEST_EXPONENT, 1 / HIGHEST_EXPONENT, 9)
_STANDARD_STEP = 0.25  # in 1 / α, between the standard's exponents. The prior is that wide.
_LEAST_BACKGROUND = 0.1  # of the lowest measurement; a level of zero has no logarithm


class Estimate(NamedTuple):
    """The CP95 voltage and its band, in %, for each node that was asked for."""

    voltage_pct: Floats
    low_pct: Floats
    high_pct: Floats
    exponent: float


def estimate_without_meters(network: RadialNetwork, study: Study) -> Estimate:
    """Return the model's own levels in %, with a band that spans the exponents from 1 to 3.

    The band does not allow for errors in the ratios.
    """
    stated, low, high = (
        predict(network, replace(study, exponent=exponent)).voltage_pct
        for exponent in (study.exponent, HIGHEST_EXPONENT, LOWEST_EXPONENT)
    )
    return Estimate(stated, low, high, study.exponent)


class HarmonicEstimator:
    """Estimates one order's voltages from meters at `nodes`, or from any subset of them."""

    def __init__(self, network: RadialNetwork, order: int, nodes: list[int]) -> None:
        self._network, self._circuit = network, build_circuit(network, order)
        self._gain = self._voltage(np.zeros(len(network)), background=1)
        # By reciprocity, this is also the meter's voltage for a unit current at each node.
        self._impedance = {n: self._voltage(1.0 * (np.arange(len(network)) == n)) for n in nodes}

    def estimate(
        self, study: Study, measured_pct: Mapping[int, float], at: list[int] | None = None
    ) -> Estimate:
        """Return the CP95 voltage in % with its 95 % band, given the voltages measured by node.

        The estimate is for every node, or only for the nodes in `at`, which must have meters.
        """
        meters = np.array(list(measured_pct))
        measured = np.array(list(measured_pct.values())) / 100
        nodes = np.arange(len(self._network)) if at is None else np.array(at)
        covariance = self._load_covariance(study, meters, at) + self._supply_covariance(
            measured, meters, nodes
        )
        extra_covariance = self._branch_covariance(study, meters, nodes)
        models = (self._model(replace(study, exponent=one), meters, measured) for one in _EXPONENTS)
        fits = [
            krige(covariance, extra_covariance, measured, model[meters], model[nodes])
            for model in models
        ]
        log_levels, variances, log_likelihoods = map(np.array, zip(*fits, strict=True))
        steps = (1 / _EXPONENTS - 1 / standard_exponent(study.order)) / _STANDARD_STEP
        weights = scipy.special.softmax(log_likelihoods - steps**2 / 2)
        log_level = weights @ log_levels
        variance = weights @ (variances + (log_levels - log_level) ** 2)
        half_width = student_factor(degrees_of_freedom(len(meters))) * np.sqrt(variance)
        level_pct = 100 * np.exp(log_level)
        # A phasor adds as much as it can take away, so the band is symmetrical.
        low_pct, high_pct = level_pct * (1 - half_width).clip(min=0), level_pct * (1 + half_width)
        exponent = 1 / (weights @ (1 / _EXPONENTS))
        return Estimate(level_pct, low_pct, high_pct, exponent)

    def _model(self, study: Study, meters: Indices, measured: Floats) -> Floats:
        """Return the model's per-unit voltage at each node, including a background.

        The background is that of the proportional rule. It is raised if every meter measures more
        than the model then gives.
        """
        exponent, gain = study.exponent, self._gain[meters]
        flow = Flow(self._circuit, injected_at_nodes(self._network, study), exponent)
        own = flow.voltage(0) ** exponent
        background = max(
            proportional_background(self._network, study, flow) ** exponent,
            ((measured**exponent - own[meters]) / gain**exponent).min(),
            (_LEAST_BACKGROUND * measured / gain).min() ** exponent,
        )
        return np.asarray((own + background * self._gain**exponent) ** (1 / exponent))

    def _load_covariance(self, study: Study, meters: Indices, at: list[int] | None) -> Covariance:
        """Return the covariance that the unknown angles of the loads' currents cause."""
        squares = injected_at_nodes(self._network, replace(study, exponent=2.0))
        impedance = np.array([self._impedance[meter] for meter in meters])
        weighted = impedance * squares
        if at is None:
            shared = np.column_stack([self._voltage(row) for row in weighted])
            return Covariance(shared[meters], shared, self._voltage(squares, 2) ** 2)
        others = np.array([self._impedance[node] for node in at])
        return Covariance(impedance @ weighted.T, others @ weighted.T, others**2 @ squares)

    def _branch_covariance(self, study: Study, meters: Indices, nodes: Indices) -> Covariance:
        """Return the covariance of an unknown part of each branch's drop on the way to a meter.

        It widens the band between meters, and does not move the estimate.
        """
        network, gain = self._network, self._gain
        squares = injected_at_nodes(network, replace(study, exponent=2.0))
        drops = np.abs(self._circuit.series) * Flow(self._circuit, squares, 2).current(0)
        first, end = np.arange(len(network))[:, None], network.subtree_end[:, None]
        on_the_way = (first <= meters) & (meters < end)
        own = (drops / gain) ** 2 * on_the_way.any(axis=1)
        shared = network.sum_from_source(own[:, None] * on_the_way) * np.outer(gain, gain[meters])
        of_nodes = network.sum_from_source(own) * gain**2
        return Covariance(shared[meters], shared[nodes], of_nodes[nodes])

    def _supply_covariance(self, measured: Floats, meters: Indices, nodes: Indices) -> Covariance:
        """Return the covariance of the supply's error, which is as large as the measured mean."""
        error = self._gain * (measured / self._gain[meters]).mean()
        shared = np.outer(error, error[meters])
        return Covariance(shared[meters], shared[nodes], error[nodes] ** 2)

    def _voltage(self, injected: Floats, exponent: float = 1, background: float = 0) -> Floats:
        return Flow(self._circuit, injected, exponent).voltage(background)
