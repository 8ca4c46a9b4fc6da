"""Variable projection: least squares in the poles alone, with the amplitudes and an offset solved for.

Throughout this package, ``poles`` holds one of each conjugate pair, per sample: a wave is ``exp(pole * n)``.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from inertia.arrays import Array

MOST_GROWTH = 30.0  # nepers over the record; no measured signal spans more
FASTEST_DECAY = 5.0  # nepers a sample; anything faster touches the first sample alone
RANK_TOLERANCE = 1e-13
MOST_STEPS = 30
SETTLED = 0.01  # a step that gains under this many noise variances moves no pole by a tenth of its deviation
EXACT = 1e-14  # of the signals' energy; a smaller error is rounding, and earns no further pole


def bounded(poles: Array, count: int) -> Array:
    """Fold poles into the upper half plane, and keep their waves finite over ``count`` samples."""
    return poles.real.clip(-FASTEST_DECAY, MOST_GROWTH / count) + 1j * np.abs(np.angle(np.exp(1j * poles.imag)))


def poles_of_roots(roots: Array, count: int) -> Array:
    """The poles of a real system's roots in z. Negative real roots, which alternate each sample, are left out."""
    roots = np.asarray(roots, complex)
    return bounded(np.log(roots[(roots.imag > 0) | ((roots.imag == 0) & (roots.real > 0))]), count)


def order_of(poles: Array) -> int:
    """The number of poles, counting conjugates."""
    return poles.size + int(np.count_nonzero(poles.imag))


@dataclass(frozen=True, eq=False)
class Projection:
    """The best fit of ``signals``, a row each, by an offset and the waves of ``poles``."""

    signals: Array
    poles: Array
    waves: Array
    inverse: Array
    weights: Array
    residual: Array
    error: float

    @classmethod
    def of(cls, signals: Array, poles: Array) -> "Projection":
        """Solve for the amplitudes."""
        count = signals.shape[1]
        waves = np.exp(poles[:, None] * np.arange(count) - poles.real.clip(0)[:, None] * count)
        basis = np.vstack([waves.real, waves.imag[poles.imag != 0], np.ones(count)])
        lengths = np.linalg.norm(basis, axis=1)[:, None] + 1e-300
        inverse = np.linalg.pinv((basis / lengths).T, RANK_TOLERANCE) / lengths
        weights = signals @ inverse.T
        residual = signals - weights @ basis
        return cls(signals, poles, basis, inverse, weights, residual, float(np.sum(residual**2)))

    @cached_property
    def floor(self) -> float:
        """The error under which a fit is exact."""
        return EXACT * float(np.sum(self.signals**2))

    @property
    def criterion(self) -> float:
        """The Bayesian information criterion. A pole costs double, as it is searched for and not just solved for."""
        rows, count = self.signals.shape
        free = order_of(self.poles) * (rows + 2)
        return float(rows * count * np.log(max(self.error, self.floor)) + free * np.log(count))

    def normal_equations(self) -> tuple[Array, Array]:
        """Gauss-Newton's matrix and right side, in the real parts and then the imaginary ones (Kaufman's form)."""
        size, order = self.poles.size, order_of(self.poles)
        ramped = self.waves[:-1] * np.arange(self.signals.shape[1])
        ramped -= (ramped @ self.inverse.T) @ self.waves
        cosines, sines, weights = np.flatnonzero(self.poles.imag), np.arange(size, order), self.weights.T
        # Each parameter's derivative is a mix of the ramped waves: [parameter, wave, signal].
        mixes = np.zeros((order, order, weights.shape[1]))
        mixes[np.arange(size), np.arange(size)] = weights[:size]
        mixes[cosines, sines] = weights[sines]
        mixes[sines, cosines] = weights[sines]
        mixes[sines, sines] = -weights[cosines]
        flat = mixes.reshape(order, -1)
        return flat @ (ramped @ ramped.T @ mixes).reshape(order, -1).T, flat @ (ramped @ self.residual.T).ravel()

    def as_poles(self, parameters: Array) -> Array:
        """Arrange a vector of parameters like ``poles``."""
        arranged = parameters[: self.poles.size].astype(complex)
        arranged[self.poles.imag != 0] += 1j * parameters[self.poles.size :]
        return arranged

    def spreads(self) -> Array:
        """The standard deviations of each pole's two parts, under white noise of unit variance."""
        matrix = self.normal_equations()[0]
        scale = np.sqrt(np.diag(matrix).clip(1e-300))
        sizes, axes = np.linalg.eigh(matrix / scale / scale[:, None])
        return self.as_poles(np.sqrt(axes**2 @ (1 / sizes.clip(RANK_TOLERANCE))) / scale)


def polish(fit: Projection) -> Projection:
    """Move the poles to the nearest least-squares optimum, by Levenberg-Marquardt steps."""
    caution = 1e-4
    for _ in range(MOST_STEPS if fit.poles.size else 0):
        matrix, slope = fit.normal_equations()
        scale = np.diag(np.diag(matrix).clip(1e-300))
        enough = SETTLED * max(fit.error, fit.floor) / fit.signals.size
        while True:
            step = np.linalg.solve(matrix + caution * scale, slope)
            if not step @ slope > enough:
                return fit
            trial = Projection.of(fit.signals, bounded(fit.poles + fit.as_poles(step), fit.signals.shape[1]))
            if trial.error < fit.error:
                break
            caution *= 10
        fit, caution = trial, max(caution / 10, 1e-12)
    return fit
