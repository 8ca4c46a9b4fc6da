"""The posterior of the stiffness: a linear regression whose prior is a mixture over governor model samples."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from inertia.arrays import Array
from inertia.estimation.refined.governor_prior import (
    DAMPING,
    DELAY,
    GOVERNOR,
    INERTIA,
    LAGS_S,
    UNKNOWNS,
    governor_samples,
    stiffness_basis,
)
from inertia.estimation.refined.priors import Priors

KEPT_SAMPLES, KEPT_COMPONENTS = 60, 150
MISFIT_STEPS = np.array([0.4, 1, 3, 8])  # samples take these multiples of the misfit in turn, so the evidence picks one
USUAL_GAIN_PER_S, GAIN_LOG_SD = 2.0, 1.2  # 1/(R M): 5 % droop on machines of H = 5 s, give or take a factor of 3
GAIN_PROBE = 2j * np.pi * np.array([0.03, 0.06, 0.12, 0.8])


class Regression:
    """A weighted complex regression in which every unknown but the stiffness's is integrated out.

    ``rows`` holds the stiffness's regressors, then the nuisance ones scaled to coefficients of unit variance.
    """

    def __init__(self, rows: Array, target: Array, variance: Array) -> None:
        weight = np.sqrt(2 / variance)
        design, data = (rows * weight).view(float), (target * weight).view(float)
        own, nuisance = design[:UNKNOWNS], design[UNKNOWNS:]
        root = np.linalg.cholesky(nuisance @ nuisance.T + np.eye(len(nuisance)) * (1 + 1e-13 * np.sum(nuisance**2, 1)))
        self._unroot = linalg.solve_triangular(root, np.eye(len(root)), lower=True, check_finite=False)
        self._whitened = self._unroot @ nuisance
        # The nuisance's posterior mean is `_free - _coupling @ stiffness`.
        self._coupling = self._unroot.T @ (self._whitened @ own.T)
        self._free = self._unroot.T @ (self._whitened @ data)
        self._own, rest = own - self._coupling.T @ nuisance, data - self._free @ nuisance
        self.precision = self._own @ self._own.T + self._coupling.T @ self._coupling
        self.information = self._own @ rest + self._coupling.T @ self._free
        misfit = rest @ rest + self._free @ self._free
        self.log_evidence = float(-misfit / 2 - np.log(variance).sum() - np.log(root.diagonal()).sum())

    def nuisance(self, mean: Array, covariance: Array) -> tuple[Array, Array]:
        """The nuisance's posterior means and variances, given the stiffness's."""
        variance = np.sum(self._unroot**2, axis=0) + np.sum(self._coupling @ covariance * self._coupling, axis=1)
        return self._free - self._coupling @ mean, variance

    def leverage(self, covariance: Array) -> Array:
        """The fraction of each bin's noise that the fit absorbs."""
        parts = np.sum(self._whitened**2, axis=0) + np.sum(covariance @ self._own * self._own, axis=0)
        return parts.reshape(-1, 2).mean(axis=1).clip(0, 0.9)

    def influence(self, covariance: Array) -> Array:
        """How much each bin's noise moves M."""
        return np.sum((covariance[INERTIA] @ self._own).reshape(-1, 2) ** 2, axis=1)


@dataclass(frozen=True, eq=False)
class Posterior:
    """A mixture of normal distributions over the stiffness's unknowns, in units of the current M."""

    weights: Array
    means: Array
    covariances: Array
    governed: Array
    log_evidence: float = 0.0

    @property
    def mean(self) -> Array:
        return self.weights @ self.means

    @property
    def covariance(self) -> Array:
        scatter = self.means - self.mean
        return np.tensordot(self.weights, self.covariances, 1) + (scatter.T * self.weights) @ scatter


def loose_posterior(regression: Regression, delay_s: float, priors: Priors) -> Posterior:
    """With one wide normal prior: cheap, and good enough to linearise around."""
    delay_sd_s = np.sqrt(sum(weight * (mean**2 + sd**2) for mean, sd, weight in priors.delay))
    precision = np.append([1, 1, delay_sd_s], 1.5 * np.minimum(1, LAGS_S / 0.5)) ** -2.0
    centre = np.append([1, 0.2, -delay_s], np.zeros(LAGS_S.size))
    covariance = np.linalg.inv(regression.precision + np.diag(precision))
    mean = covariance @ (regression.information + precision * centre)
    return Posterior(np.ones(1), mean[None], covariance[None], np.ones(1, bool))


def mixture_posterior(regression: Regression, near: Array, delay_s: float, priors: Priors) -> Posterior:
    """Average over every governor model sample, and over no governor at all, by the evidence for each.

    ``near`` is an earlier estimate, which sets each sample's scale. ``delay_s`` is already out of the data.
    """
    sizes, axes = np.linalg.eigh(regression.precision)
    sizes = np.sqrt(sizes.clip(0) + 1e-6)
    sensing, sensed = (axes * sizes).T, regression.information @ axes / sizes

    gains, means, covariances = _sample_priors(near, priors)
    shared = covariances @ sensing.T
    predicted, surprise = sensing @ shared + np.eye(UNKNOWNS), sensed - means @ sensing.T
    scaled = np.linalg.solve(predicted, surprise[..., None])
    means = means + (shared @ scaled)[..., 0]
    scores = (sensed @ sensed - np.sum(surprise * scaled[..., 0], axis=1) - np.linalg.slogdet(predicted)[1]) / 2

    # Swap the wide normal prior that each gain was given for the log-normal one that is meant.
    found = means[:-1, GOVERNOR].sum(axis=1).clip(1e-3)
    believed = -np.log(found * GAIN_LOG_SD) - (np.log(found / USUAL_GAIN_PER_S) / GAIN_LOG_SD) ** 2 / 2
    given = -np.log(gains) - (found / gains - 1).clip(-2, 2) ** 2 / 2
    scores += np.append(believed - given + np.log((1 - priors.no_governor) / gains.size), np.log(priors.no_governor))

    best = np.argsort(-scores)[:KEPT_SAMPLES]
    covariances = covariances[best] - shared[best] @ np.linalg.solve(predicted[best], shared[best].transpose(0, 2, 1))
    scores, means, governed = scores[best], means[best], best < gains.size

    # D and the delay had nearly flat priors so far. Each row of their real ones acts as a measurement.
    for unknown, mixture, offset in ((DAMPING, priors.damping, 0), (DELAY, priors.delay, delay_s)):
        centre, width, probability = np.array(mixture).T
        variance = (covariances[:, unknown, unknown, None].clip(0) + width**2).ravel()
        error = (centre - offset - means[:, unknown, None]).ravel()
        scores = (scores[:, None] + np.log(probability)).ravel() - (np.log(variance) + error**2 / variance) / 2
        best = np.argsort(-scores)[:KEPT_COMPONENTS]
        parent = best // probability.size
        column = covariances[parent, unknown]
        gain = column / variance[best, None]
        means = means[parent] + gain * error[best, None]
        covariances = covariances[parent] - gain[:, :, None] * column[:, None]
        scores, governed = scores[best], governed[parent]
    total = float(np.logaddexp.reduce(scores))
    return Posterior(np.exp(scores - total), means, covariances, governed, total + regression.log_evidence)


def _sample_priors(near: Array, priors: Priors) -> tuple[Array, Array, Array]:
    """Each sample's likely gain, and the prior mean and covariance under each; the last is for no governor."""
    sample = governor_samples()
    probe = stiffness_basis(GAIN_PROBE)[GOVERNOR]
    probe = probe[:, :-1] - probe[:, -1:].real  # what is left at the last frequency could as well be D
    gains = (np.linalg.norm(near[GOVERNOR] @ probe) / np.linalg.norm(sample.weights @ probe, axis=1)).clip(0.2, 40)
    means, covariances = np.zeros((gains.size + 1, UNKNOWNS)), np.zeros((gains.size + 1, UNKNOWNS, UNKNOWNS))
    means[:, INERTIA], means[:-1, GOVERNOR] = 1, gains[:, None] * sample.weights
    misfit = priors.governor_misfit * np.resize(MISFIT_STEPS, gains.size)[:, None] * sample.magnitude
    misfit = misfit[:, None] ** 2 * np.eye(LAGS_S.size)
    shape = sample.covariance + sample.weights[:, :, None] * sample.weights[:, None] + misfit
    covariances[:-1, GOVERNOR, GOVERNOR] = gains[:, None, None] ** 2 * shape
    covariances[:, INERTIA, INERTIA], covariances[:, DAMPING, DAMPING], covariances[:, DELAY, DELAY] = 1, 9, 0.09
    return gains, means, covariances
