"""Stochastic subspace identification with canonical correlation weights (CCA), for ambient data.

The states are the combinations of the past that best predict the future (Larimore, 1990). The state matrix is their
one-step regression. On the 68-bus grid that finds weak modes more often than the shift of the observability matrix
does, and it gives each pole's variance.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import lapack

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

    lowest, highest = 4 + 3 * width // 2, min(size - 1, 10 + 9 * width // 2)
    spread = np.linspace(min(lowest, highest // 2), highest, ORDER_COUNT).astype(int)
    orders = np.array([order] if order else sorted(set(spread.tolist())))

    covariance = _lagged_covariance(signals, 2 * rows)
    past, future, next_past = slice(size), slice(size, 2 * size), slice(width, size + width)
    unroot_past, unroot_future = (
        lapack.dtrtri(np.linalg.cholesky(covariance[part, part]), lower=True)[0] for part in (past, future)
    )
    weighted = unroot_future @ covariance[future, past] @ unroot_past.T
    squares, directions = np.linalg.eigh(weighted.T @ weighted)
    to_states = directions[:, ::-1][:, : orders[-1]].T @ unroot_past
    # White noise also has canonical correlations; the square of its largest is about this (Wachter, 1980).
    chance = 4 * size / length * (1 - size / length) * (1 + 3 * size ** (-2 / 3))
    standing = squares[::-1][: orders[-1]] / chance
    advance = to_states @ covariance[next_past, past] @ to_states.T
    output = mixing @ covariance[size : size + width, past] @ to_states.T
    return _poles_of(advance, output, standing, orders, rate_hz, length)


def _lagged_covariance(signals: Array, lags: int) -> Array:
    """The covariance of the signals stacked over their next ``lags`` samples.

    If zeros lay beyond the record, each block would depend on its lag alone. So that is summed once a lag, and what
    the two ends then add is taken off.
    """
    width, count = signals.shape
    padded = np.zeros((count + 2 * lags, width))
    padded[lags:-lags] = signals.T
    later = sliding_window_view(padded[lags:], count, axis=0).mT
    by_lag = signals @ later
    blocks = np.concatenate([by_lag[:0:-1].mT, by_lag]).transpose(1, 0, 2).reshape(width, -1)
    size = (lags + 1) * width
    whole = sliding_window_view(blocks, size, axis=1)[:, ::-width].transpose(1, 0, 2).reshape(size, size)
    stacks = sliding_window_view(padded.ravel(), size)[::width]
    ends = np.concatenate([stacks[:lags], stacks[-lags:]])
    covariance = (whole - ends.T @ ends) / (count - lags)
    covariance.flat[:: size + 1] += 1e-9
    return covariance


def _poles_of(advance: Array, output: Array, standing: Array, orders: Array, rate_hz: float, length: int) -> PoleSet:
    """The poles of the models that keep the first few states.

    The states have unit covariance, which gives both the noise that excites them and each mode's power.
    """
    found, lefts, rights = [], [], []
    for states in orders:
        real, imaginary, left, right, failed = lapack.dgeev(advance[:states, :states])
        if failed:
            raise np.linalg.LinAlgError("The poles did not converge.")
        # LAPACK gives the two parts of an upper root's vector in its own column and the next.
        upper, vectors = (imaginary > 0).nonzero()[0], np.zeros((2, states, len(advance)))
        vectors[0, :, :states], vectors[1, :, :states] = left.T, right.T
        found.append(real[upper] + 1j * imaginary[upper])
        lefts.append(vectors[0, upper] - 1j * vectors[0, upper + 1])
        rights.append(vectors[1, upper] + 1j * vectors[1, upper + 1])
    roots, left, right = map(np.concatenate, (found, lefts, rights))
    left /= np.sum(left * right, axis=1, keepdims=True)
    shares = np.abs(left) ** 2
    power = shares.sum(axis=1)
    excitation = power * np.abs(1 - np.abs(roots) ** 2)
    return PoleSet(
        order=np.repeat(orders, [each.size for each in found]),
        poles=np.log(roots) * rate_hz,
        deviation=rate_hz * np.sqrt(excitation * np.sum(np.abs(right) ** 2, axis=1) / (2 * length)) / np.abs(roots),
        shapes=2 * np.sqrt(power)[:, None] * (right @ output.T),
        significance=shares @ standing / power,
    )
