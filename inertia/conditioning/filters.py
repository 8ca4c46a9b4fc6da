"""Filtering, resampling and detrending. Time runs along the last axis."""

import numpy as np

from inertia.arrays import Array
from inertia.errors import InputError


def lowpass(values: Array, rate_hz: float, cutoff_hz: float, order: int = 5) -> Array:
    """Apply a Butterworth low-pass filter forward and backward, so that it delays nothing.

    Parameters
    ----------
    values : array
        Samples with no NaN. They are returned as they are if ``cutoff_hz`` is not under half of ``rate_hz``.
    """
    from scipy import signal

    if cutoff_hz >= rate_hz / 2:
        return values
    sections = signal.butter(order, cutoff_hz, fs=rate_hz, output="sos")
    # The default padding is a few samples, far shorter than this filter's memory. A mirror image keeps the level of
    # a noisy signal, where the default point reflection would pivot on one noisy sample.
    padding = min(values.shape[-1] - 1, round(3 * rate_hz / cutoff_hz))
    return signal.sosfiltfilt(sections, values, padtype="even", padlen=padding)


def resample(values: Array, rate_hz: float, new_rate_hz: float) -> Array:
    """Sample a signal again, from the same first instant. Low-pass it first if the rate falls."""
    ratio = rate_hz / new_rate_hz
    if abs(ratio - round(ratio)) < 1e-9:
        return values[..., :: round(ratio)]
    from scipy.interpolate import CubicSpline

    count = values.shape[-1]
    return CubicSpline(np.arange(count), values, axis=-1)(np.arange(int((count - 1) / ratio) + 1) * ratio)


def detrend(values: Array, kind: str = "mean") -> Array:
    """Remove the ``"mean"`` or the best straight ``"line"``."""
    if kind not in ("mean", "line"):
        raise InputError(f'detrend removes the "mean" or a "line", not "{kind}".')
    centred = values - values.mean(axis=-1, keepdims=True)
    if kind == "mean":
        return centred
    ramp = np.linspace(-1, 1, values.shape[-1])
    return centred - (centred @ ramp / (ramp @ ramp))[..., None] * ramp


def block_means(values: Array, size: int) -> Array:
    """Average each ``size`` samples into one, dropping an incomplete last block."""
    count = values.shape[-1] // size
    return values[..., : count * size].reshape(*values.shape[:-1], count, size).mean(axis=-1)
