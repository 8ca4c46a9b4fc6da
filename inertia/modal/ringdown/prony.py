"""Prony's method."""

import numpy as np

from inertia.arrays import Array
from inertia.modal.amplitudes import fit_amplitudes
from inertia.modal.ringdown.order import PolesOfOrder
from inertia.modal.ringdown.projection import poles_of_roots
from inertia.modal.ringdown.reduction import lagged

MOST_TERMS = 60


def prony(signals: Array, least_order: int) -> PolesOfOrder:
    """Poles as the most energetic roots of a linear predictor.

    The predictor is far longer than the order, since noise biases a short one and spare roots take the noise up.
    """
    count = signals.shape[1]
    hankel = lagged(signals, max(min(count // 3, MOST_TERMS), least_order) + 1)
    predictor = np.linalg.lstsq(hankel[:, :-1], hankel[:, -1], rcond=1e-10)[0]
    poles = poles_of_roots(np.roots(np.append(1, -predictor[::-1])), count)
    energies = fit_amplitudes(signals, 1.0, np.append(poles, 0)).energies[:-1].sum(axis=1)
    poles = poles[np.argsort(-energies)]
    orders = np.cumsum(1 + (poles.imag != 0))
    return lambda order: poles[orders <= order]
