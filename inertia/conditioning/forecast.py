"""Continuing a signal by linear prediction, which is exact for a sum of damped oscillations."""

import numpy as np

from inertia.arrays import Array

MAX_ORDER = 8  # three modes and a drift
SAMPLES_PER_TERM = 4


def forecast(values: Array, count: int) -> tuple[Array, Array]:
    """Fit an autoregression with a constant by least squares, and run it on.

    Parameters
    ----------
    values : array
        At least five samples, with no NaN.
    count : int
        How many samples to forecast.

    Returns
    -------
    expected, error : array
        The next samples, and the standard error of each.

    Examples
    --------
    >>> forecast(np.cos(np.pi / 3 * np.arange(24)), 3)[0].round(6)
    array([ 1. ,  0.5, -0.5])
    """
    order = max(1, min(MAX_ORDER, values.size // SAMPLES_PER_TERM))
    level, scale = values.mean(), values.std() or 1.0
    lagged = np.lib.stride_tricks.sliding_window_view((values - level) / scale, order + 1)
    regressors, targets = np.column_stack([lagged[:, :-1], np.ones(len(lagged))]), lagged[:, -1]
    weights = np.linalg.lstsq(regressors, targets, rcond=1e-8)[0]
    variance = np.sum((targets - regressors @ weights) ** 2) / max(1, targets.size - weights.size)

    expected, impulse = np.append(lagged[-1, 1:], np.zeros(count)), np.eye(1, order + count, order)[0]
    for step in range(count):
        expected[order + step] = expected[step : order + step] @ weights[:-1] + weights[-1]
        impulse[order + step] += impulse[step : order + step] @ weights[:-1]
    return level + scale * expected[order:], scale * np.sqrt(variance * np.cumsum(impulse[order:] ** 2))
