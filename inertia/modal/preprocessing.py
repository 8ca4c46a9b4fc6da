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
    # Polyphase form: one matrix product gives each block's part in each output that it reaches. On ten minutes of eight
    # channels at 60 frames/s it takes 1.4 ms; scipy.signal.upfirdn takes 5.5 ms, and the whole analysis about 25.
    blocks, reach = values.shape[-1] // factor, 2 * HALF_TAPS
    count = (values.shape[-1] - 1) // factor + 1 - reach
    taps = _taps(factor)
    parts = (
        values[..., : blocks * factor].reshape(*values.shape[:-1], blocks, factor) @ taps[:-1].reshape(reach, factor).T
    )
    slow = taps[-1] * values[..., reach * factor :: factor]
    for block in range(reach):
        slow += parts[..., block : block + count, block]
    return slow, rate_hz / factor, HALF_TAPS * factor / rate_hz


@cache
def _taps(factor: int) -> Array:
    from scipy.signal import firwin

    return firwin(2 * HALF_TAPS * factor + 1, 1 / factor, window=("kaiser", 6))


def principal_signals(values: Array, most: int) -> tuple[Array, Array]:
    """Return up to ``most`` uncorrelated signals of unit variance, and the matrix that makes the channels from them.

    Channels count alike whatever their units, and by their oscillations, not their slow drift.
    """
    steps = np.diff(values)
    scale = steps.std(axis=1, keepdims=True) + 1e-300
    sizes, axes = np.linalg.eigh((steps / scale) @ (steps / scale).T)
    kept = axes[:, ::-1][:, : min(most, np.count_nonzero(sizes > 1e-11 * sizes[-1]))]
    signals = np.linalg.svd(kept.T @ (values / scale), full_matrices=False)[2] * np.sqrt(values.shape[1])
    return signals, values @ signals.T / values.shape[1]
