"""Variable projection: least squares in the poles alone, with all that enters linearly solved for.

The method is Golub and Pereyra's, with Kaufman's Jacobian. A ringdown and a probing test differ only in their
:class:`Basis`. Throughout, ``poles`` holds one of each conjugate pair.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from inertia.arrays import Array

RANK_TOLERANCE = 1e-13
MAX_STEPS = 30
SETTLED = 0.01  # a step that gains under this many noise variances moves no pole by a tenth of its deviation
EXACT = 1e-14  # of the signals' energy; a smaller error is rounding, and earns no further pole


class Basis(Protocol):
    """The real terms, a row each, of which every signal is a weighted sum.

    They come in blocks. A block holds the real part of a complex wave for each pole, and then the imaginary part for
    each pole that oscillates. Terms that depend on no pole come last.
    """

    def terms(self, poles: Array) -> Array:
        """All the terms."""

    def slopes(self, poles: Array, terms: Array) -> Array:
        """The derivative of each of the blocks' terms by the real part of its pole."""

    def bounded(self, poles: Array) -> Array:
        """The nearest poles that are allowed."""


def order_of(poles: Array) -> int:
    """The number of poles, counting conjugates."""
    return poles.size + int(np.count_nonzero(poles.imag))


@dataclass(frozen=True, eq=False)
class Projection:
    """The best fit of ``signals``, a row each, by a basis at fixed ``poles``.

    Attributes
    ----------
    weights : array
        Of each point: one row for all signals, or a row each.
    inverse : array
        For each row of weights, the pseudo-inverse of the weighted terms.
    coefficients : array
        A row a signal, and a column a term.
    residual : array
        Unweighted. ``error`` is the sum of its weighted squares.
    """

    basis: Basis
    signals: Array
    poles: Array
    weights: Array
    terms: Array
    inverse: Array
    coefficients: Array
    residual: Array
    error: float

    @classmethod
    def of(cls, basis: Basis, signals: Array, poles: Array, weights: Array | None = None) -> "Projection":
        """Solve for the coefficients."""
        weights = np.ones((1, signals.shape[1])) if weights is None else weights
        terms = basis.terms(poles)
        weighted = weights[:, None] * terms
        lengths = np.linalg.norm(weighted, axis=2, keepdims=True) + 1e-300
        inverse = np.linalg.pinv((weighted / lengths).mT, RANK_TOLERANCE) / lengths
        coefficients = (inverse @ (weights * signals)[..., None])[..., 0]
        residual = signals - coefficients @ terms
        error = float(np.sum((weights * residual) ** 2))
        return cls(basis, signals, poles, weights, terms, inverse, coefficients, residual, error)

    def at(self, poles: Array) -> "Projection":
        """The same signals fitted with other poles."""
        return Projection.of(self.basis, self.signals, poles, self.weights)

    def without(self, index: int) -> "Projection":
        """The fit with one pole, or pair, left out."""
        return self.at(np.delete(self.poles, index))

    @cached_property
    def floor(self) -> float:
        """The error under which a fit is exact."""
        return EXACT * float(np.sum((self.weights * self.signals) ** 2))

    def normal_equations(self) -> tuple[Array, Array]:
        """Gauss-Newton's matrix and right side, in the poles' real parts and then their imaginary ones."""
        size, order, weights = self.poles.size, order_of(self.poles), self.weights[:, None]
        slopes = weights * self.basis.slopes(self.poles, self.terms)
        slopes -= (slopes @ self.inverse.mT) @ (weights * self.terms)
        # Each parameter's derivative is a mix of the slopes: [signal, parameter, slope].
        mixes = np.zeros((len(self.signals), order, slopes.shape[1]))
        reals, cosines, sines = np.arange(size), np.flatnonzero(self.poles.imag), np.arange(size, order)
        for block in range(0, slopes.shape[1], order):
            mixes[:, reals, block + reals] = self.coefficients[:, block + reals]
            mixes[:, cosines, block + sines] = mixes[:, sines, block + cosines] = self.coefficients[:, block + sines]
            mixes[:, sines, block + sines] = -self.coefficients[:, block + cosines]
        matrix = mixes @ (slopes @ slopes.mT) @ mixes.mT
        right = mixes @ (slopes @ (self.weights * self.residual)[..., None])
        return matrix.sum(axis=0), right.sum(axis=0)[:, 0]

    def as_poles(self, parameters: Array) -> Array:
        """Arrange a vector of parameters like ``poles``."""
        arranged = parameters[: self.poles.size].astype(complex)
        arranged[self.poles.imag != 0] += 1j * parameters[self.poles.size :]
        return arranged

    def deviations(self) -> Array:
        """The standard deviations of each pole's two parts, if the weighted noise is white with unit variance."""
        matrix = self.normal_equations()[0]
        scale = np.sqrt(np.diag(matrix).clip(1e-300))
        sizes, axes = np.linalg.eigh(matrix / scale / scale[:, None])
        return self.as_poles(np.sqrt(axes**2 @ (1 / sizes.clip(RANK_TOLERANCE))) / scale)


def refine(fit: Projection, *, isotropic: bool = False, most_steps: int = MAX_STEPS) -> Projection:
    """Move the poles to the nearest least-squares optimum, by Levenberg-Marquardt steps.

    Each parameter's step is held back by its own curvature. If ``isotropic``, all are held back alike, so that a pole
    which the data hardly fixes stays near its start.
    """
    caution = 1e-4
    for _ in range(most_steps if fit.poles.size else 0):
        matrix, slope = fit.normal_equations()
        curvatures = np.diag(matrix).clip(1e-300)
        scale = np.median(curvatures) * np.eye(slope.size) if isotropic else np.diag(curvatures)
        enough = SETTLED * max(fit.error, fit.floor) / fit.signals.size
        while True:
            step = np.linalg.solve(matrix + caution * scale, slope)
            if not step @ slope > enough:
                return fit
            trial = fit.at(fit.basis.bounded(fit.poles + fit.as_poles(step)))
            if trial.error < fit.error:
                break
            caution *= 10
        fit, caution = trial, max(caution / 10, 1e-12)
    return fit
