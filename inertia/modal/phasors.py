"""The complex amplitude of one oscillation in several signals, kept apart from the other oscillations."""

import numpy as np

from inertia.arrays import Array
from inertia.conditioning.filters import block_means, detrend

SEGMENTS, MIN_CYCLES = 15, 4
NOISE_BINS = np.r_[-7:-1, 2:8]
SAMPLES_PER_CYCLE = 8


def fitted_phasors(rows: Array, rate_hz: float, frequency_hz: float, poles: Array) -> tuple[Array, Array]:
    """Fit the waves of all ``poles``, in 1/s. Return each row's rms-sized amplitude at one, and samples of its error.

    The fit is to the rows' steps, since an angle wanders. The errors are the residual at neighbouring frequencies.
    """
    block = max(1, int(rate_hz / (SAMPLES_PER_CYCLE * max(frequency_hz, poles.imag.max() / (2 * np.pi)))))
    own = int(np.argmin(np.abs(poles.imag - 2 * np.pi * frequency_hz)))
    steps = np.diff(block_means(rows, block))
    whole = np.flatnonzero(np.isfinite(steps).all(axis=0))
    if whole.size < 4 * (poles.size + 1):
        return np.zeros(len(rows)), np.zeros((len(rows), 0))
    steps, time_s = steps[:, whole], whole * block / rate_hz
    waves = np.exp(poles[:, None] * time_s - poles.real.clip(0)[:, None] * time_s[-1])
    waves /= np.sqrt(np.mean(np.abs(waves) ** 2, axis=1, keepdims=True)) + 1e-300
    terms = np.vstack([waves.real, -waves.imag, np.ones(whole.size)])
    inverse = np.linalg.pinv(terms @ terms.T, 1e-10, hermitian=True) @ terms
    reading = inverse[own] + 1j * inverse[poles.size + own]
    residual = steps - steps @ inverse.T @ terms
    beside = reading * np.exp(-2j * np.pi * NOISE_BINS[:, None] * time_s / time_s[-1])
    step = poles[own] / rate_hz
    gain = np.expm1(step * block) * np.mean(np.exp(step * np.arange(block)))
    return steps @ reading / gain, residual @ beside.T / gain


def segment_phasors(rows: Array, rate_hz: float, frequency_hz: float, poles: Array) -> Array:
    """Each row's amplitude in half-overlapping segments with no gap, as long as it takes to shut out ``poles``."""
    count, cycles_per_sample = rows.shape[1], frequency_hz / rate_hz
    gap_hz = np.abs(poles.imag / (2 * np.pi) - frequency_hz).min(initial=np.inf)
    apart = min(rate_hz / max(gap_hz, 1e-9), count / 6)  # a Hann window's first null is then at the gap
    hop = int(max(count // (SEGMENTS + 1), MIN_CYCLES / cycles_per_sample / 2, apart))
    spans = np.arange(0, count - 2 * hop + 1, hop)[:, None] + np.arange(2 * hop)
    taper = np.hanning(2 * hop)
    waves = 2 * taper / taper.sum() * np.exp(-2j * np.pi * cycles_per_sample * spans)
    phasors = np.sum(detrend(rows[:, spans], "line") * waves, axis=2)
    return phasors[:, np.isfinite(phasors).all(axis=0)]
