"""Shrinking a ringdown to a few short signals with the same poles."""

import numpy as np

from inertia.arrays import Array

MAX_SIGNALS = 6
WEAKEST_SIGNAL = 1e-4  # of the strongest, in energy
MIN_RATE_HZ = 10.0  # five samples a cycle of the fastest local mode
MIN_SAMPLES = 100
SAMPLES_PER_CYCLE = 4
PEAK_CONTRAST = 30.0  # over the spectrum an octave down; white noise gets there in one bin of 10^9
WEAKEST_PEAK = 1e-4  # of the highest, in power
MAX_LAGS = 100


def strongest_signals(values: Array) -> Array:
    """The leading principal components of centred channels. They keep their sizes, so least squares is unchanged."""
    sizes, axes = np.linalg.eigh(values @ values.T)
    kept = min(MAX_SIGNALS, int(np.count_nonzero(sizes > WEAKEST_SIGNAL * sizes[-1])))
    signals = axes[:, ::-1][:, :kept].T @ values
    return signals / np.abs(signals).max()


def block_size(signals: Array, rate_hz: float) -> int:
    """How many samples may be averaged into one with no mode folded.

    A block mean, unlike a longer filter, leaves white noise white and loses none of the start of a fast decay.
    """
    count = signals.shape[1]
    block = max(1, min(int(rate_hz / MIN_RATE_HZ + 1e-6), count // MIN_SAMPLES))
    power = np.sum(np.abs(np.fft.rfft(signals)) ** 2, axis=0)
    low = count // (SAMPLES_PER_CYCLE * block)
    while block > 1 and low < power.size:
        background = max(np.median(power[low // 2 : 2 * low]), WEAKEST_PEAK * power.max() / PEAK_CONTRAST)
        if (peaks := np.flatnonzero(power[low : 2 * low] > PEAK_CONTRAST * background)).size:
            block = max(1, count // (SAMPLES_PER_CYCLE * (low + int(peaks[-1]))))
        low *= 2
    return block


def lagged(signals: Array, lags: int) -> Array:
    """The signals' Hankel matrices, stacked, with ``lags`` columns. Centring each column removes any offset."""
    spans = np.lib.stride_tricks.sliding_window_view(signals, lags, axis=1)
    return (spans - spans.mean(axis=1, keepdims=True)).reshape(-1, lags)
