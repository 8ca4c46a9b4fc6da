"""The posterior of the stiffness: a linear regression whose prior is a mixture over governor model samples."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg import blas, lapack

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
LOOSE_LAG_SDS = 1.5 * np.minimum(1, LAGS_S / 0.5)
WIDE_VARIANCES = np.array([1, 9, 0.09])  # of M, D and the delay, until their real priors are applied
GAIN_PROBE = 2j * np.pi * np.array([0.03, 0.06, 0.12, 0.8])


class Regression:
    """A weighted complex regression in which every unknown but the stiffness's is integrated out.

    ``rows`` holds the target, the stiffness's regressors, and then the nuisance ones, whose coefficients have a mean of
    zero and the standard deviations ``sds``. Every bin is already multiplied by ``sqrt(2 / variance)``.
    The rows are used up: they are large, and are worked on in place.
    """

    def __init__(self, rows: Array, sds: Array, variance: Array) -> None:
        design = rows.view(float)
        own, nuisance = design[: 1 + UNKNOWNS], design[1 + UNKNOWNS :]
        gram = nuisance @ nuisance.T * sds * sds[:, None]
        gram.flat[:: len(gram) + 1] += 1 + 1e-13 * gram.diagonal()
        root = np.linalg.cholesky(gram)
        self._unroot = lapack.dtrtri(root, lower=True)[0]
        self._whitened = blas.dtrmm(1, self._unroot * sds, nuisance.T, side=1, lower=1, trans_a=1, overwrite_b=1).T
        shares = own @ self._whitened.T
        # In units of `sds`, the nuisance's posterior mean is `_free - _coupling @ stiffness`.
        explained = shares @ self._unroot
        self._free, self._coupling = explained[0], explained[1:].T
        rest = blas.dgemm(-1, self._whitened.T, shares.T, 1, own.T, overwrite_c=1).T
        self._rest, self._own = rest[0], rest[1:]
        products = rest @ rest.T + explained @ explained.T
        self.precision, self.information = products[1:, 1:], products[0, 1:]
        self.log_evidence = float(-products[0, 0] / 2 - np.log(variance).sum() - np.log(root.diagonal()).sum())

    def nuisance(self, mean: Array, covariance: Array) -> tuple[Array, Array]:
        """The nuisance's posterior means and variances in units of its priors', given the stiffness's."""
        variance = (self._unroot**2).sum(axis=0) + (self._coupling @ covariance * self._coupling).sum(axis=1)
        return self._free - self._coupling @ mean, variance

    def residual(self, mean: Array) -> Array:
        """What a stiffness, with the nuisance that goes with it, leaves of the weighted target."""
        return (self._rest - mean @ self._own).view(complex)

    def leverage(self, covariance: Array) -> Array:
        """The fraction of each bin's noise that the fit absorbs."""
        parts = np.einsum("ij,ij->j", self._whitened, self._whitened)
        parts += np.einsum("ij,ij->j", covariance @ self._own, self._own)
        return np.minimum(np.maximum((parts[::2] + parts[1::2]) / 2, 0), 0.9)

    def influence(self, covariance: Array) -> Array:
        """How much each bin's noise moves M."""
        return np.abs((covariance[INERTIA] @ self._own).view(complex)) ** 2


@dataclass(frozen=True, eq=False)
class Posterior:
    """A mixture of normal distributions over the stiffness's unknowns, in units of the current M."""

    weights: Array
    means: Array
    covariances: Array
    governed: Array
    log_evidence: float = 0.0

    @cached_property
    def mean(self) -> Array:
        return self.weights @ self.means

    @cached_property
    def covariance(self) -> Array:
        scatter = self.means - self.mean
        within = self.weights @ self.covariances.reshape(self.weights.size, -1)
        return within.reshape(UNKNOWNS, UNKNOWNS) + (scatter.T * self.weights) @ scatter


def loose_posterior(regression: Regression, delay_s: float, priors: Priors) -> Posterior:
    """With one wide normal prior: cheap, and good enough to linearise around."""
    delay_sd_s = np.sqrt(sum(weight * (mean**2 + sd**2) for mean, sd, weight in priors.delay))
    precision, centre = np.concatenate([[1, 1, delay_sd_s], LOOSE_LAG_SDS]) ** -2.0, np.zeros(UNKNOWNS)
    centre[: GOVERNOR.start] = 1, 0.2, -delay_s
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

    gains, means, shapes = _sample_priors(near, priors)
    squares = np.append(gains**2, 0)
    scores, found = _evidence(sensing, sensed - means @ sensing.T, squares, shapes)
    scores += sensed @ sensed / 2

    # Swap the wide normal prior that each gain was given for the log-normal one that is meant.
    found = (means[:, GOVERNOR].sum(axis=1) + found)[:-1].clip(1e-3)
    believed = -np.log(found * GAIN_LOG_SD) - (np.log(found / USUAL_GAIN_PER_S) / GAIN_LOG_SD) ** 2 / 2
    given = -np.log(gains) - (found / gains - 1).clip(-2, 2) ** 2 / 2
    scores += np.append(believed - given + np.log((1 - priors.no_governor) / gains.size), np.log(priors.no_governor))

    best = np.argsort(-scores)[:KEPT_SAMPLES]
    covariances = np.zeros((best.size, UNKNOWNS, UNKNOWNS))
    covariances[:, GOVERNOR, GOVERNOR] = squares[best, None, None] * shapes[best]
    covariances[:, range(GOVERNOR.start), range(GOVERNOR.start)] = WIDE_VARIANCES
    means, covariances = _updated(sensing, sensed, means[best], covariances)
    scores, governed = scores[best], best < gains.size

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
        covariances = covariances[parent]
        covariances -= np.einsum("ki,kj->kij", gain, column)
        scores, governed = scores[best], governed[parent]
    total = float(np.logaddexp.reduce(scores))
    return Posterior(np.exp(scores - total), means, covariances, governed, total + regression.log_evidence)


def _whitened(covariances: Array, rows: Array) -> tuple[Array, Array]:
    """For each covariance ``L Lᵀ`` and its rows: the diagonal of L, and ``rows L⁻ᵀ``.

    Both come from the Cholesky factor of the covariance bordered with the rows, which is sooner found than a solution.
    """
    size = UNKNOWNS + rows.shape[1]
    bordered = np.zeros((len(rows), size, size))
    bordered[:, :UNKNOWNS, :UNKNOWNS], bordered[:, UNKNOWNS:, :UNKNOWNS] = covariances, rows
    diagonal = bordered.reshape(len(rows), -1)[:, :: size + 1]
    diagonal[:, :UNKNOWNS] += 1  # the noise of what is sensed
    diagonal[:, UNKNOWNS:] = 1e100  # any size serves that keeps the whole positive
    roots = np.linalg.cholesky(bordered)
    return roots.diagonal(axis1=1, axis2=2)[:, :UNKNOWNS], roots[:, UNKNOWNS:, :UNKNOWNS]


def _evidence(sensing: Array, surprise: Array, squares: Array, shapes: Array) -> tuple[Array, Array]:
    """Under each sample: the log likelihood of its surprise, and what that adds to the governors' whole gain."""
    lags, wide = np.ascontiguousarray(sensing[:, GOVERNOR]), sensing[:, : GOVERNOR.start]
    shared = (shapes.reshape(-1, LAGS_S.size) @ lags.T).reshape(len(shapes), LAGS_S.size, UNKNOWNS)
    shared *= squares[:, None, None]
    predicted = lags @ shared
    predicted += wide * WIDE_VARIANCES @ wide.T
    diagonal, rows = _whitened(predicted, np.stack([surprise, np.ones(LAGS_S.size) @ shared], axis=1))
    misfit, added = np.einsum("kj,kij->ik", rows[:, 0], rows)
    return -misfit / 2 - np.log(diagonal).sum(axis=1), added


def _updated(sensing: Array, sensed: Array, means: Array, covariances: Array) -> tuple[Array, Array]:
    """Each normal prior, once ``sensed`` is seen."""
    shared = (covariances.reshape(-1, UNKNOWNS) @ sensing.T).reshape(covariances.shape)
    surprise = (sensed - means @ sensing.T)[:, None]
    rows = _whitened(np.ascontiguousarray(sensing) @ shared, np.concatenate([surprise, shared], axis=1))[1]
    products = rows @ np.ascontiguousarray(rows[:, 1:].mT)
    return means + products[:, 0], covariances - products[:, 1:]


def _sample_priors(near: Array, priors: Priors) -> tuple[Array, Array, Array]:
    """Each sample's likely gain; then the prior mean under each, and the covariance of its lags at a gain of one.

    The last two end with a row for no governor.
    """
    probe, sizes, shapes = _sample_shapes(priors.governor_misfit)
    gains = (np.linalg.norm(near[GOVERNOR] @ probe) / sizes).clip(0.2, 40)
    means = np.zeros((gains.size + 1, UNKNOWNS))
    means[:, INERTIA], means[:-1, GOVERNOR] = 1, gains[:, None] * governor_samples().weights
    return gains, means, shapes


@lru_cache(maxsize=4)
def _sample_shapes(governor_misfit: float) -> tuple[Array, Array, Array]:
    """The spectra by which a gain is sized, each sample's size by them, and the covariances at a gain of one."""
    sample = governor_samples()
    probe = stiffness_basis(GAIN_PROBE)[GOVERNOR]
    probe = probe[:, :-1] - probe[:, -1:].real  # what is left at the last frequency could as well be D
    misfit = governor_misfit * np.resize(MISFIT_STEPS, len(sample.weights))[:, None] * sample.magnitude
    shapes = sample.covariance + sample.weights[:, :, None] * sample.weights[:, None]
    shapes += misfit[:, None] ** 2 * np.eye(LAGS_S.size)
    return probe, np.linalg.norm(sample.weights @ probe, axis=1), np.concatenate([shapes, np.zeros_like(shapes[:1])])
