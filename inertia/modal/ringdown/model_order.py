"""Choosing how many poles a ringdown holds."""

from collections.abc import Callable

import numpy as np

from inertia.arrays import Array
from inertia.modal.ringdown.varpro import Projection, polish

MOST_ORDER = 24  # a dozen modes; past that, poles describe a grid's nonlinearity and not its modes
SAMPLES_PER_POLE = 5
PATIENCE = 6  # orders tried past the best

PolesOfOrder = Callable[[int], Array]


def best_order(signals: Array, poles_of: PolesOfOrder) -> Projection:
    """Fit rising orders, from none, and keep the one with the least information criterion."""
    best, best_at = Projection.of(signals, np.empty(0, complex)), 0
    for order in range(1, min(MOST_ORDER, signals.shape[1] // SAMPLES_PER_POLE) + 1):
        if order > best_at + PATIENCE or best.error <= best.floor:
            break
        fit = Projection.of(signals, poles_of(order))
        if fit.criterion < best.criterion:
            best, best_at = fit, order
    return best


def pruned(fit: Projection) -> Projection:
    """Polish a fit, and drop its least useful pole for as long as the criterion gains by it."""
    fit = polish(fit)
    while fit.poles.size:
        without = (Projection.of(fit.signals, np.delete(fit.poles, k)) for k in range(fit.poles.size))
        trial = polish(min(without, key=lambda each: each.error))
        if trial.criterion >= fit.criterion:
            break
        fit = trial
    return fit
