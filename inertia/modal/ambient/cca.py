"""Stochastic subspace identification with canonical correlation weights (CCA), for ambient data.

The states are the combinations of the past that best predict the future (Larimore, 1990). The state matrix is their
one-step regression. On the 68-bus grid that finds weak modes more often than the shift of the observability matrix
does, and it gives each pole's variance.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from inertia.arrays import Array
from inertia.conditioning.filters import detrend
from inertia.errors import RefusalError
from inertia.modal.preprocessing import principal_signals

MAX_SIGNALS = 8
PAST_VALUES = 104  # block rows times signals: more lets chance correlations rival the real ones
MIN_ROWS, MAX_ROWS = 8, 24
SAMPLES_PER_PAST_VALUE, MIN_SAMPLES_PER_PAST_VALUE = 12, 6
ORDER_COUNT = 10


@dataclass(frozen=True, eq=False)
class PoleSet:
    """The oscillating poles, in 1/s, of models of several orders.

    Attributes
    ----------
    deviation : array
        The standard deviation of either part of each pole.
    shapes : array
        A row a pole: the complex amplitude, in each channel, of a steady wave with the mode's power.
    significance : array
        How well the mode's state predicts the future, over the best that noise does by chance.
    """

    order: Array
    poles: Array
    deviation: Array
    shapes: Array
    significance: Array


def subspace_poles(values: Array, rate_hz: float, order: int | None = None, block_rows: int | None = None) -> PoleSet:
    """Identify models of one order, or of a range that suits the number of channels.

    Parameters
    ----------
    values : array, one row a channel
        Already decimated to a few times the modes' frequencies.
    """
    count = values.shape[1]
    affordable = count // SAMPLES_PER_PAST_VALUE
    if affordable < 2 * MIN_ROWS:
        raise RefusalError(
            f"{count / rate_hz:.3g} s of ambient data is too short to show modes; give a minute or more."
        )
    # With many rows, fewer signals keep the past small enough for the record to fix its correlations.
    most = max(1, count // (MIN_SAMPLES_PER_PAST_VALUE * block_rows)) if block_rows else affordable // MIN_ROWS
    signals, mixing = principal_signals(detrend(values, "line"), min(MAX_SIGNALS, most))
    width = len(signals)
    rows = block_rows or int(np.clip(min(PAST_VALUES, affordable) // width, MIN_ROWS, MAX_ROWS))
    rows = max(rows, -(-((order or 0) + 1) // width))
    size, length = rows * width, count - 2 * rows
    if length < 4 * size:
        raise RefusalError(f"The record is too short for {rows} block rows; lower --order or --block-rows.")

    stacked = np.vstack([signals[:, lag : lag + length] for lag in range(2 * rows + 1)])
    covariance = stacked @ stacked.T / length + 1e-9 * np.eye(len(stacked))
    past, future, next_past = slice(size), slice(size, 2 * size), slice(width, size + width)
    unroot_past = linalg.solve_triangular(np.linalg.cholesky(covariance[past, past]), np.eye(size), lower=True)
    root_future = np.linalg.cholesky(covariance[future, future])
    weighted = linalg.solve_triangular(root_future, covariance[future, past], lower=True) @ unroot_past.T
    _, correlations, directions = np.linalg.svd(weighted)
    to_states = directions @ unroot_past
    # White noise also has canonical correlations; the square of its largest is about this (Wachter, 1980).
    chance = 4 * size / length * (1 - size / length) * (1 + 3 * size ** (-2 / 3))
    standing = correlations**2 / chance
    advance = to_states @ covariance[next_past, past] @ to_states.T
    output = mixing @ covariance[size : size + width, past] @ to_states.T

    lowest = 4 + 3 * width // 2
    highest = min(size - 1, 10 + 9 * width // 2)
    orders = [order] if order else np.unique(np.linspace(min(lowest, highest // 2), highest, ORDER_COUNT).astype(int))
    parts = [
        _poles_of(advance[:states, :states], output[:, :states], standing[:states], rate_hz, length)
        for states in orders
    ]
    return PoleSet(*(np.concatenate(part) for part in zip(*parts, strict=True)))


def _poles_of(advance: Array, output: Array, standing: Array, rate_hz: float, length: int) -> tuple[Array, ...]:
    """The states have unit covariance, which gives both the noise that excites them and each mode's power."""
    roots, right = np.linalg.eig(advance)
    upper = roots.imag > 0
    roots, left, right = roots[upper], np.linalg.inv(right)[upper], right[:, upper]
    power = np.sum(np.abs(left) ** 2, axis=1)
    excitation = np.abs(power - np.sum(np.abs(left @ advance) ** 2, axis=1))
    deviation = rate_hz * np.sqrt(excitation * np.sum(np.abs(right) ** 2, axis=0) / (2 * length)) / np.abs(roots)
    shapes = (2 * np.sqrt(power) * (output @ right)).T
    poles = np.log(roots.astype(complex)) * rate_hz
    return np.full(roots.size, len(advance)), poles, deviation, shapes, np.abs(left) ** 2 @ standing / power
