"""The conditioning that the modal estimators share: bring a record down to the band of its modes."""

from functools import cache

import numpy as np

from inertia.arrays import Array

AMBIENT_RATE_HZ = 5.0  # keeps local modes, up to 2 Hz
USABLE_FRACTION = 0.4  # of the rate after decimation; the filter bends what lies above
HALF_TAPS = 10  # of the filter, in samples of the new rate


def decimate(values: Array, rate_hz: float, least_rate_hz: float) -> tuple[Array, float, float]:
    """Low-pass and keep every n-th sample. Return them, their rate, and the time of the first.

    The filter is finite and its two ends are dropped, so a sum of damped waves stays one, with the same poles.
    """
    factor = max(1, int(rate_hz / least_rate_hz + 1e-9))
    if factor == 1:
        return values, rate_hz, 0.0
    # Each frame of samples gives as many outputs as the filter is long, with the next frame: two matrix products, which
    # take a fifth of the time of scipy.signal.upfirdn.
    reach, rows = 2 * HALF_TAPS, values.shape[:-1]
    count = max(0, (values.shape[-1] - 1) // factor + 1 - reach)
    padded = np.zeros((*rows, (values.shape[-1] // (reach * factor) + 2) * reach * factor))
    padded[..., : values.shape[-1]] = values
    frames = padded.reshape(*rows, -1, reach * factor)
    own, following = _frame_weights(factor)
    slow = frames[..., :-1, :] @ own + frames[..., 1:, :] @ following
    return slow.reshape(*rows, -1)[..., :count], rate_hz / factor, HALF_TAPS * factor / rate_hz


@cache
def _frame_weights(factor: int) -> Array:
    """What each sample of a frame, and of the next, adds to each of the frame's outputs."""
    offsets = np.arange(-HALF_TAPS * factor, HALF_TAPS * factor + 1)
    taps = np.sinc(offsets / factor) * np.kaiser(offsets.size, 6)  # as scipy.signal.firwin, which is slow to import
    weights = np.zeros((4 * HALF_TAPS * factor, 2 * HALF_TAPS))
    for output, column in enumerate(weights.T):
        column[output * factor :][: taps.size] = taps / taps.sum()
    return weights.reshape(2, -1, 2 * HALF_TAPS)


def principal_signals(values: Array, most: int) -> tuple[Array, Array]:
    """Return up to ``most`` uncorrelated signals of unit variance, and the matrix that makes the channels from them.

    Channels count alike whatever their units, and by their oscillations, not their slow drift.
    """
    steps = np.diff(values)
    scale = steps.std(axis=1, keepdims=True) + 1e-300
    steps /= scale
    sizes, axes = np.linalg.eigh(steps @ steps.T)
    kept = axes[:, ::-1][:, : min(most, np.count_nonzero(sizes > 1e-11 * sizes[-1]))]
    signals = np.linalg.svd((kept.T @ (values / scale)).T, full_matrices=False)[0].T * np.sqrt(values.shape[1])
    signals = np.ascontiguousarray(signals)
    return signals, values @ signals.T / values.shape[1]
