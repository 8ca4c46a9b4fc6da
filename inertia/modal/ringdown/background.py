"""Telling a ringdown's waves from the coloured background that random loads keep up beneath it.

Against white noise, any stretch of ambient data is worth a dozen waves, most of them undamped and some growing. Here
the waves compete with an autoregressive background instead, and one stays only if it explains what that cannot.
"""

import numpy as np

from inertia.arrays import Array
from inertia.modal.varpro import Projection, order_of, refine

MIN_CYCLES = 1.0  # in the record; less is a trend
MAX_LAGS, SAMPLES_PER_LAG = 10, 8
HOPELESS = 60.0  # a signal; a model this much worse than the best is not simplified further
MAIN_FRACTION, FAINT_FRACTION = 0.2, 0.05  # of the strongest wave's energy
DECAYED = 2.0  # nepers over the record, which a wave that traces a stationary background does not lose
TWIN_GAP = 5.0  # nepers or radians over the record; closer poles trace one wave's wandering amplitude
COMB_CYCLES, COMB_RATIO = 4.0, 30.0  # how near in cycles over the record, and in energy, the teeth of a comb lie


def standing_out(fit: Projection, *, refit: bool) -> Projection:
    """Drop the waves that a stationary background explains as well. With ``refit``, the others then move."""
    best, least = fit, np.inf
    while True:
        losses = _losses(fit)
        doubtful = _doubtful(fit, losses)
        if not doubtful.any():
            if (score := _criterion(fit)) < least:
                best, least = fit, score
            elif score > least + HOPELESS * len(fit.signals):
                return best
            # The background would take a lone decay for its own start, so the main ones are not put to this test.
            main = (losses > MAIN_FRACTION * losses.max(initial=0)) & (_nepers(fit) < -DECAYED)
            doubtful = (cycles_of(fit) >= MIN_CYCLES) & ~main
        if not doubtful.any():
            return best
        fit = fit.without(int(np.argmin(np.where(doubtful, losses, np.inf))))
        fit = refine(fit, most_steps=4) if refit else fit


def _doubtful(fit: Projection, losses: Array) -> Array:
    """The waves that are background on their face: a growing wave's twin, and faint lasting ones that lie in a comb."""
    cycles, nepers, others = cycles_of(fit), _nepers(fit), ~np.eye(fit.poles.size, dtype=bool)
    waves = cycles >= MIN_CYCLES
    twins = others & (np.abs(fit.poles[:, None] - fit.poles) * fit.signals.shape[1] < TWIN_GAP)
    twins &= (np.maximum.outer(nepers, nepers) > DECAYED / 2) & (losses[:, None] <= losses)
    teeth = waves & (nepers > -DECAYED) & (losses < FAINT_FRACTION * losses.max(initial=0))
    beside = others & (np.abs(cycles[:, None] - cycles) < COMB_CYCLES) & (COMB_RATIO * losses > losses[:, None])
    return (waves & twins.any(axis=1)) | (teeth & (beside & teeth).any(axis=1))


def _nepers(fit: Projection) -> Array:
    return fit.poles.real * fit.signals.shape[1]


def cycles_of(fit: Projection) -> Array:
    """How often each wave turns in the record."""
    return fit.poles.imag * fit.signals.shape[1] / (2 * np.pi)


def _losses(fit: Projection) -> Array:
    """How far the squared error would rise without each pole, with the others held."""
    spread, size = fit.inverse[0] @ fit.inverse[0].T, fit.poles.size
    sines = size - 1 + np.cumsum(fit.poles.imag != 0)
    losses = np.zeros(size)
    for at in np.flatnonzero(fit.poles.imag):
        own = [at, sines[at]]
        parts = fit.coefficients[:, own]
        losses[at] = np.sum(parts.T * np.linalg.lstsq(spread[own][:, own], parts.T, rcond=None)[0])
    return losses


def _criterion(fit: Projection) -> float:
    """The Bayesian information criterion, with each signal's residual an autoregression of its best order."""
    rows, count = fit.signals.shape
    # The background of a few modes is common to the signals, and must count once.
    apart = np.linalg.eigh(fit.residual @ fit.residual.T)[1].T @ fit.residual
    deviance = _autoregressive_deviance(apart, fit.floor / fit.signals.size)
    return float(deviance.sum() + order_of(fit.poles) * (rows + 2) * np.log(count))


def _autoregressive_deviance(residual: Array, floor: float) -> Array:
    """Each row's exact −2 log likelihood by Burg's lattice, plus the cost of its lags.

    The first samples are held to the stationary variance, so a decay cannot pass for background.
    """
    count = residual.shape[1]
    forward = backward = residual
    opening, log_gains = np.zeros((2, len(residual)))
    best = count * np.log(np.mean(residual**2, axis=1) + floor)
    for lag in range(1, min(MAX_LAGS, count // SAMPLES_PER_LAG) + 1):
        first, ahead, behind = forward[:, 0], forward[:, 1:], backward[:, :-1]
        reflection = 2 * np.vecdot(ahead, behind) / (np.vecdot(ahead, ahead) + np.vecdot(behind, behind) + 1e-300)
        forward, backward = ahead - reflection[:, None] * behind, behind - reflection[:, None] * ahead
        left = (1 - reflection**2).clip(1e-16)
        opening, log_gains = (opening + first**2) * left, log_gains - lag * np.log(left)
        variance = (opening + np.vecdot(forward, forward)) / count + floor
        best = np.minimum(best, count * np.log(variance) + log_gains + lag * np.log(count))
    return best
