"""Finding and removing steady sinusoids."""

import numpy as np

from inertia.arrays import Array
from inertia.conditioning.fourier import hann

# A natural mode, even one of 1 % damping, is several bins wide in ten minutes of data. A tone is one bin wide.
CONTRAST = 30.0
NEAR_BINS, FAR_BINS = 3, 12
PADDING = 8
ENVELOPE_DEGREE = 2  # lets the amplitude and phase drift a little


def strongest_tone(values: Array, rate_hz: float, low_hz: float, high_hz: float) -> float | None:
    """Return the frequency of the sharpest spectral line in a band of any row, if one stands out."""
    values = np.atleast_2d(values)
    count = values.shape[1]
    tapered = (values - values.mean(axis=1, keepdims=True)) * hann(count)
    first = max(FAR_BINS + 1, int(low_hz * count / rate_hz))
    stop = min(int(high_hz * count / rate_hz), count // 2 + 1 - FAR_BINS)
    if stop <= first:
        return None
    power = np.abs(np.fft.rfft(tapered)[:, first - FAR_BINS : stop + FAR_BINS]) ** 2
    width, inside = FAR_BINS - NEAR_BINS + 1, power[:, FAR_BINS:-FAR_BINS]
    means = np.array([np.convolve(row, np.full(width, 1 / width), "valid") for row in power])
    sides = np.maximum(means[:, : stop - first], means[:, FAR_BINS + NEAR_BINS :])
    contrast = inside / np.maximum(sides, 1e-9 * inside.max(axis=1, keepdims=True) + 1e-300)
    row, at = np.unravel_index(np.argmax(contrast), contrast.shape)
    if contrast[row, at] < CONTRAST:
        return None
    trial = first + at + np.linspace(-1, 1, 2 * PADDING + 1)
    heights = np.abs(np.exp(-2j * np.pi * trial[:, None] * np.arange(count) / count) @ tapered[row])
    return float(trial[np.argmax(heights)] * rate_hz / count)


def remove_tone(values: Array, rate_hz: float, tone_hz: float) -> Array:
    """Subtract from each row the best-fitting sinusoid, with a slowly varying envelope."""
    count = values.shape[-1]
    envelopes = np.polynomial.legendre.legvander(np.linspace(-1, 1, count), ENVELOPE_DEGREE).T
    waves = envelopes * np.exp(2j * np.pi * tone_hz * np.arange(count) / rate_hz)
    waves = np.vstack([waves.real, waves.imag])
    centred = values - values.mean(axis=-1, keepdims=True)
    return values - np.linalg.solve(waves @ waves.T, waves @ centred.T).T @ waves
