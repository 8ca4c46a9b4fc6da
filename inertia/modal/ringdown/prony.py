"""Prony's method."""

import numpy as np

from inertia.arrays import Array
from inertia.modal.amplitudes import fit_amplitudes
from inertia.modal.ringdown.damped_waves import poles_of_roots
from inertia.modal.ringdown.model_order import PolesOfOrder
from inertia.modal.ringdown.preprocessing import lagged

MAX_TERMS = 60


def prony(signals: Array, least_order: int) -> PolesOfOrder:
    """Poles as the most energetic roots of a linear predictor.

    The predictor is far longer than the order, since noise biases a short one and spare roots take the noise up.
    After Kumaresan and Tufts, it is solved at the rank of the order and run from the quiet end of the record to the
    loud one: the modes then grow and the spare roots decay, so they cannot be confused.
    """
    count = signals.shape[1]
    backward = np.sum(np.diff(signals[:, : count // 2]) ** 2) >= np.sum(np.diff(signals[:, count // 2 :]) ** 2)
    hankel = lagged(signals[:, ::-1] if backward else signals, max(min(count // 3, MAX_TERMS), least_order) + 1)
    left, sizes, right = np.linalg.svd(hankel[:, :-1], full_matrices=False)
    parts = left.T @ hankel[:, -1] / np.maximum(sizes, 1e-14 * sizes[0])

    def poles_of(order: int) -> Array:
        predictor = np.append(1, -(parts[:order] @ right[:order])[::-1])
        poles = poles_of_roots(np.roots(predictor[::-1] if backward else predictor), count)
        energies = fit_amplitudes(signals, 1.0, np.append(poles, 0)).energies[:-1].sum(axis=1)
        poles = poles[np.argsort(-energies)]
        return poles[np.cumsum(1 + (poles.imag != 0)) <= order]

    return poles_of
