"""A ringdown's model: an offset, and damped waves.

Throughout this package, ``poles`` holds one of each conjugate pair, per sample: a wave is ``exp(pole * n)``.
"""

from dataclasses import dataclass

import numpy as np

from inertia.arrays import Array
from inertia.modal.varpro import Projection, order_of

MAX_GROWTH = 30.0  # nepers over the record; no measured signal spans more
MAX_DECAY = 5.0  # nepers a sample; anything faster touches the first sample alone


@dataclass(frozen=True)
class DampedWaves:
    """The basis of a free decay of ``count`` samples."""

    count: int

    def terms(self, poles: Array) -> Array:
        """The waves, of which a growing one is scaled by its size at the end; then the offset."""
        waves = np.exp(poles[:, None] * np.arange(self.count) - poles.real.clip(0)[:, None] * self.count)
        return np.vstack([waves.real, waves.imag[poles.imag != 0], np.ones(self.count)])

    def slopes(self, poles: Array, terms: Array) -> Array:
        """Each wave times its sample's number."""
        return terms[:-1] * np.arange(self.count)

    def bounded(self, poles: Array) -> Array:
        """Fold poles into the upper half plane, and keep their waves finite."""
        return poles.real.clip(-MAX_DECAY, MAX_GROWTH / self.count) + 1j * np.abs(np.angle(np.exp(1j * poles.imag)))


def fit_waves(signals: Array, poles: Array) -> Projection:
    """The best fit of ``signals``, a row each, by an offset and the waves of ``poles``."""
    return Projection.of(DampedWaves(signals.shape[1]), signals, poles)


def criterion(fit: Projection) -> float:
    """The Bayesian information criterion. A pole costs double, as it is searched for and not just solved for."""
    rows, count = fit.signals.shape
    free = order_of(fit.poles) * (rows + 2)
    return float(rows * count * np.log(max(fit.error, fit.floor)) + free * np.log(count))


def poles_of_roots(roots: Array, count: int) -> Array:
    """The poles of a real system's roots in z. Negative real roots, which alternate each sample, are left out."""
    roots = np.asarray(roots, complex)
    return DampedWaves(count).bounded(np.log(roots[(roots.imag > 0) | ((roots.imag == 0) & (roots.real > 0))]))
