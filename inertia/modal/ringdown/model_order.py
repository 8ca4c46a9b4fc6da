"""Choosing how many poles a ringdown holds."""

from collections.abc import Callable

import numpy as np

from inertia.arrays import Array
from inertia.modal.ringdown.damped_waves import criterion, fit_waves
from inertia.modal.varpro import Projection, refine

MAX_ORDER = 24  # a dozen modes; past that, poles describe a grid's nonlinearity and not its modes
SAMPLES_PER_POLE = 5
PATIENCE = 6  # orders tried past the best

PolesOfOrder = Callable[[int], Array]


def best_order(signals: Array, poles_of: PolesOfOrder) -> Projection:
    """Fit rising orders, from none, and keep the one with the least information criterion."""
    best, best_at = fit_waves(signals, np.empty(0, complex)), 0
    for order in range(1, min(MAX_ORDER, signals.shape[1] // SAMPLES_PER_POLE) + 1):
        if order > best_at + PATIENCE or best.error <= best.floor:
            break
        fit = fit_waves(signals, poles_of(order))
        if criterion(fit) < criterion(best):
            best, best_at = fit, order
    return best


def pruned(fit: Projection) -> Projection:
    """Refine a fit by least squares, and drop its least useful pole for as long as the criterion gains by it."""
    fit = refine(fit)
    while fit.poles.size:
        without = map(fit.without, range(fit.poles.size))
        trial = refine(min(without, key=lambda each: each.error))
        if criterion(trial) >= criterion(fit):
            break
        fit = trial
    return fit
