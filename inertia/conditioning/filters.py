"""Filtering, resampling and detrending. Time runs along the last axis."""

import numpy as np

from inertia.arrays import Array
from inertia.errors import InputError


def lowpass(values: Array, rate_hz: float, cutoff_hz: float, order: int = 5) -> Array:
    """Apply a Butterworth low-pass filter forward and backward, so that it delays nothing.

    Parameters
    ----------
    values : array
        Samples with no NaN, in any unit, with time along the last axis.
    rate_hz : float
        The reporting rate, in Hz.
    cutoff_hz : float
        The frequency, in Hz, whose amplitude the two passes halve.
    order : int
        The order of each pass.

    Returns
    -------
    array
        The filtered samples; ``values`` itself if ``cutoff_hz`` is not under half of ``rate_hz``.

    Examples
    --------
    >>> wave = np.cos(2 * np.pi * 0.5 * np.arange(1800) / 30)
    >>> round(float(lowpass(wave, 30, cutoff_hz=0.5)[900]), 3)
    0.5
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
    """Sample a signal again, from the same first instant.

    Nothing is filtered, so apply `lowpass` first if the rate falls. Every n-th sample is kept where the ratio of the
    rates is whole; otherwise a cubic spline is sampled.

    Parameters
    ----------
    values : array
        Samples with no NaN, in any unit, with time along the last axis.
    rate_hz, new_rate_hz : float
        The present and the wanted reporting rate, in Hz.

    Returns
    -------
    array
        The samples at the new rate, up to the last instant of the old ones.

    Examples
    --------
    >>> resample(np.arange(7.0), 30, 20)
    array([0. , 1.5, 3. , 4.5, 6. ])
    """
    # Not scipy.signal.decimate, which takes only whole ratios and adds a filter to the caller's own. From 30 to 10
    # frames/s that filter changes a slow wave by 1 %, and puts 5 % of a step before its onset.
    ratio = rate_hz / new_rate_hz
    if abs(ratio - round(ratio)) < 1e-9:
        return values[..., :: round(ratio)]
    from scipy.interpolate import CubicSpline

    count = values.shape[-1]
    return CubicSpline(np.arange(count), values, axis=-1)(np.arange(int((count - 1) / ratio) + 1) * ratio)


def detrend(values: Array, kind: str = "mean") -> Array:
    """Remove a signal's mean, or its least-squares straight line.

    Parameters
    ----------
    values : array
        Samples in any unit, with time along the last axis. A row that holds NaN comes back as all NaN.
    kind : {"mean", "line"}
        What to remove from each row.

    Returns
    -------
    array
        What is left, in the same shape and unit.

    Raises
    ------
    InputError
        ``kind`` is neither of the two.

    Examples
    --------
    >>> detrend(np.array([1.0, 5.0, 3.0]))
    array([-2.,  2.,  0.])
    >>> detrend(np.array([1.0, 5.0, 3.0]), "line")
    array([-1.,  2., -1.])
    """
    # scipy.signal.detrend agrees to 1e-15, but takes 20 times as long to remove a line from 2 channels of 10 minutes
    # (1.8 ms against 0.09), 3 times for 68 channels, and 0.2 s to import.
    if kind not in ("mean", "line"):
        raise InputError(f'detrend removes the "mean" or a "line", not "{kind}".')
    deviation = values - values.mean(axis=-1, keepdims=True)
    if kind == "mean":
        return deviation
    ramp = np.arange(values.shape[-1]) - (values.shape[-1] - 1) / 2
    deviation -= (deviation @ ramp / (ramp @ ramp or 1))[..., None] * ramp
    return deviation


def block_means(values: Array, size: int) -> Array:
    """Average each ``size`` samples into one, dropping an incomplete last block."""
    count = values.shape[-1] // size
    # NumPy is slow to reduce a short axis. A product with ones is five times as fast.
    return values[..., : count * size].reshape(*values.shape[:-1], count, size) @ np.ones(size) / size
