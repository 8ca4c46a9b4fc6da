"""Finding forced oscillations, and the channel at which their drive enters.

A natural mode forgets its phase after 1/σ seconds, so it spreads over neighbouring bins of a spectrum. A forced one
does not. The test compares a bin with its neighbours in all channels at once, so a tone that sits on a natural mode
still shows if its shape differs at all from the mode's.
"""

import numpy as np
from scipy import fft, special

from inertia.arrays import Array
from inertia.conditioning.filters import detrend
from inertia.conditioning.sinusoids import remove_tone
from inertia.modal.mode import ForcedOscillation, polar
from inertia.modal.preprocessing import principal_signals

MOST_TONES = 5
MOST_SIGNALS = 6
GUARD_BINS, SIDE_BINS = 2, 14
FALSE_ALARM = 1e-4  # for a whole record of smooth spectrum; sharp natural modes use up the margin
PADDING = 4
LEAST_STEADINESS = 0.75  # of its amplitude, what a tone must keep in phase through every part of the record
PARTS = 6
MOST_LAGS, SAMPLES_PER_WEIGHT = 6, 25


def find_forced(values: Array, rate_hz: float, band_hz: tuple[float, float]) -> tuple[list[ForcedOscillation], Array]:
    """Return the forced oscillations in a band, strongest first, and the channels with them taken out."""
    rest, tones = detrend(values, "line"), list[tuple[float, Array]]()
    for _ in range(MOST_TONES):
        if (tone_hz := _strongest(rest, rate_hz, band_hz) or _faint(rest, rate_hz, band_hz)) is None:
            break
        cleaned = remove_tone(rest, rate_hz, tone_hz)
        wave = np.exp(-2j * np.pi * tone_hz * np.arange(rest.shape[1]) / rate_hz)
        # What a drifting tone leaves behind lies beside it, and is no second oscillation.
        if all(abs(tone_hz - known) > SIDE_BINS * rate_hz / rest.shape[1] for known, _ in tones):
            tones.append((tone_hz, 2 * (rest - cleaned) @ wave / wave.size))
        rest = cleaned
    forced = [ForcedOscillation(hz, *polar(shape), _source_scores(rest, hz / rate_hz, shape)) for hz, shape in tones]
    return forced, rest


def _strongest(values: Array, rate_hz: float, band_hz: tuple[float, float]) -> float | None:
    signals, count = principal_signals(values, MOST_SIGNALS)[0], values.shape[1]
    width = len(signals)
    taper = np.sin(np.pi / 2 * np.minimum(1, 10 * (0.5 - np.abs(np.linspace(-0.5, 0.5, count))))) ** 2
    fine = np.fft.rfft(np.diff(signals, prepend=signals[:, :1]) * taper, PADDING * count).T
    spectrum = fine[::PADDING]
    bins = np.arange(max(SIDE_BINS + 1, int(band_hz[0] * count / rate_hz)), int(band_hz[1] * count / rate_hz) + 1)
    bins = bins[bins + SIDE_BINS + 1 < len(spectrum)]
    if not bins.size:
        return None
    total = np.cumsum(spectrum[:, :, None] * spectrum[:, None].conj(), axis=0)
    around = (
        total[bins + SIDE_BINS] - total[bins + GUARD_BINS] + total[bins - GUARD_BINS - 1] - total[bins - SIDE_BINS - 1]
    )
    around += 1e-12 * np.trace(total[-1]) / len(spectrum) * np.eye(width)
    steps = np.arange(PADDING) - PADDING // 2
    centres = fine[PADDING * bins[:, None] + steps].transpose(0, 2, 1)
    filters = np.linalg.solve(around, centres)
    excess = np.sum(centres.conj() * filters, axis=1).real
    # Hotelling's test: with no tone, 1 / (1 + excess) has a beta distribution.
    bar = 1 / special.betaincinv(2 * (SIDE_BINS - GUARD_BINS) - width + 1, width, FALSE_ALARM / (2 * bins.size)) - 1
    at, step = np.unravel_index(np.argmax(excess), excess.shape)
    if excess[at, step] < bar:
        return None
    focused = filters[at, :, step].conj() @ signals
    trials = bins[at] + (steps[step] + np.linspace(-1, 1, 17)) / PADDING
    turned = focused * np.exp(-2j * np.pi * trials[:, None] * np.arange(count) / count)
    best = int(np.argmax(np.abs(turned @ taper)))
    parts = turned[best, : count // PARTS * PARTS].reshape(PARTS, -1).mean(axis=1)
    steady = abs(parts.mean()) > LEAST_STEADINESS * np.sqrt(np.mean(np.abs(parts) ** 2))
    return float(trials[best] * rate_hz / count) if steady else None


def _faint(values: Array, rate_hz: float, band_hz: tuple[float, float]) -> float | None:
    """A tone too weak to show in any channel may still stand out in what drives one of them."""
    drives = _autoregression(values / (values.std(axis=1, keepdims=True) + 1e-300))[1]
    count = drives.shape[1]
    size = fft.next_fast_len(PADDING * count, real=True)
    frequency_hz = fft.rfftfreq(size, 1 / rate_hz)
    inside = (frequency_hz > band_hz[0]) & (frequency_hz < band_hz[1])
    power = np.abs(fft.rfft(drives.astype(np.float32), size)[:, inside]) ** 2
    if power.shape[1] < 2 * SIDE_BINS * PADDING:
        return None
    row, at = np.unravel_index(np.argmax(power / (power.mean(axis=1, keepdims=True) + 1e-30)), power.shape)
    # The drives are only roughly white, so the peak must clear its own neighbourhood as well.
    apart = np.abs(np.arange(power.shape[1]) - at) * count / size
    level = max(power[row].mean(), power[row, (apart > GUARD_BINS) & (apart < 2 * SIDE_BINS)].mean())
    trials = 2 * power.size / PADDING
    return float(frequency_hz[inside][at]) if power[row, at] > level * np.log(trials / FALSE_ALARM) else None


def _autoregression(values: Array) -> tuple[Array, Array]:
    """Predict each channel from the recent past of all. Return the weights, a block a lag, and the errors."""
    channels, count = values.shape
    lags = min(MOST_LAGS, count // (SAMPLES_PER_WEIGHT * channels))
    if not lags:
        return np.zeros((channels, 0)), values
    past = np.vstack([values[:, lags - lag : count - lag] for lag in range(1, lags + 1)])
    weights = np.linalg.solve(past @ past.T + 1e-9 * count * np.eye(len(past)), past @ values[:, lags:].T).T
    return weights, values[:, lags:] - weights @ past


def _source_scores(rest: Array, cycles_per_sample: float, shape: Array) -> tuple[float, ...]:
    """Undo the grid's own dynamics, as the ambient data shows them: what is left of the tone is its drive."""
    scale = rest.std(axis=1) + 1e-9 * np.abs(shape) + 1e-300
    weights, drives = _autoregression(rest / scale[:, None])
    delays = np.exp(-2j * np.pi * cycles_per_sample * np.arange(1, weights.shape[1] // len(rest) + 1))
    scores = np.abs(shape / scale - weights @ np.kron(delays, shape / scale)) ** 2 / (drives.var(axis=1) + 1e-12)
    return tuple((scores / scores.sum()).tolist())
