"""Finding forced oscillations, and the channel at which their excitation enters.

A natural mode forgets its phase after 1/σ seconds, so it spreads over neighbouring bins of a spectrum. A forced one
does not. The test compares a bin with its neighbours in all channels at once, so a tone that sits on a natural mode
still shows if its shape differs at all from the mode's.

The estimators' :func:`inertia.conditioning.sinusoids.strongest_tone` looks only for a tone loud enough to bias a fit.
"""

from functools import lru_cache

import numpy as np
from scipy import fft, special

from inertia.arrays import Array
from inertia.conditioning.filters import detrend
from inertia.conditioning.fourier import frozen, hann, some_bins, tukey
from inertia.conditioning.sinusoids import remove_tone
from inertia.modal.ambient.tone_or_mode import tone_evidence
from inertia.modal.mode import ForcedOscillation, polar, shape_match
from inertia.modal.preprocessing import principal_signals

MAX_TONES, MAX_TRIES = 8, 3
# In log likelihood, for a tone against a natural mode; the fewer its cycles, the more a mode looks like one.
MIN_EVIDENCE, EVIDENCE_CYCLES = (10.0, 5.0), (40, 100)
RIVAL_CONTRAST, SAME_SHAPE = 100.0, 0.9
MAX_SIGNALS, SAMPLES_PER_SIGNAL = 6, 80
GUARD_BINS, SIDE_BINS = 2, 14
WHITE_SIDE_BINS = 28  # prediction errors are nearly white; with many more, a light mode passes for a tone
FALSE_ALARM = 1e-4  # for a whole record of smooth spectrum; sharp natural modes use up the margin
PADDING = 4
TAPER_FRACTION = 0.1
MIN_STEADINESS = 0.75  # of its amplitude, what a tone must keep in phase through every part of the record
PARTS = 6
MAX_LAGS, SAMPLES_PER_WEIGHT = 6, 25


def find_forced(values: Array, rate_hz: float, band_hz: tuple[float, float]) -> tuple[list[ForcedOscillation], Array]:
    """Return the tones in a band, harmonics too, and the channels with them taken out."""
    rest, tones = detrend(values, "line"), list[tuple[float, Array]]()
    for _ in range(MAX_TONES):
        if (tone_hz := _next_tone(rest, rate_hz, band_hz)) is None:
            break
        cleaned = remove_tone(rest, rate_hz, tone_hz)
        wave = np.exp(-2j * np.pi * tone_hz * np.arange(rest.shape[1]) / rate_hz)
        shape = 2 * (rest - cleaned) @ wave / wave.size
        if not any(_is_beside(abs(tone_hz - hz) * wave.size / rate_hz, shape, known) for hz, known in tones):
            tones.append((tone_hz, shape))
        rest = cleaned
    forced = [ForcedOscillation(hz, *polar(shape), _source_scores(rest, hz / rate_hz, shape)) for hz, shape in tones]
    return forced, rest


def _is_beside(bins: float, shape: Array, known: Array) -> bool:
    """What a drifting tone leaves behind lies beside it, fainter and in its shape, and is no second oscillation."""
    alike = shape_match(shape, known).item() > SAME_SHAPE and np.linalg.norm(shape) < np.linalg.norm(known) / 2
    return bool(bins <= GUARD_BINS or (bins <= SIDE_BINS and alike))


def _next_tone(values: Array, rate_hz: float, band_hz: tuple[float, float]) -> float | None:
    """Test the channels together; then each one's prediction errors, where a tone too weak for that may stand out."""
    signals = principal_signals(values, int(np.clip(values.shape[1] // SAMPLES_PER_SIGNAL, 2, MAX_SIGNALS)))[0]
    steps = np.diff(signals, prepend=signals[:, :1])
    if tone_hz := _steady_tone(steps[None], rate_hz, band_hz, SIDE_BINS):
        return tone_hz
    if (rival_hz := _rival(values, rate_hz)) and (
        tone_hz := _steady_tone(remove_tone(steps, rate_hz, rival_hz)[None], rate_hz, band_hz, SIDE_BINS)
    ):
        return tone_hz
    errors = _autoregression(values / (values.std(axis=1, keepdims=True) + 1e-300))[1]
    return _steady_tone(errors[:, None], rate_hz, band_hz, WHITE_SIDE_BINS)


def _rival(values: Array, rate_hz: float) -> float | None:
    """The weaker of two sharp lines that lie so close that each is the other's background."""
    count = values.shape[1]
    steps = np.diff(values)
    steps /= steps.std(axis=1, keepdims=True) + 1e-300
    # The rows' summed power is the transform of their summed autocorrelation, so only that one row need be padded.
    size = fft.next_fast_len(2 * count, real=True)
    spectra = fft.rfft(steps * hann(count - 1), size)
    lagged = fft.irfft(np.sum(spectra.real**2 + spectra.imag**2, axis=0), size)[:count]
    power = np.abs(2 * some_bins(lagged, PADDING * count, 0, PADDING * count // 2 + 1).real - lagged[0])
    top = int(power.argmax())
    near = np.arange(max(0, top - PADDING * (SIDE_BINS + 2)), min(power.size, top + PADDING * (SIDE_BINS + 2)))
    second = near[np.argmax(power[near] * (np.abs(near - top) > PADDING * (GUARD_BINS + 1)))]
    sharp = power[second] > RIVAL_CONTRAST * np.percentile(power[near], 30)
    return float(second * rate_hz / (PADDING * count)) if sharp else None


def _steady_tone(groups: Array, rate_hz: float, band_hz: tuple[float, float], side_bins: int) -> float | None:
    """The frequency that stands out most from its neighbours in any group of signals, if it is beyond chance.

    ``groups`` is over (group, signal, sample).
    """
    _, width, count = groups.shape
    taper, low = tukey(count, TAPER_FRACTION), max(SIDE_BINS + 1, int(band_hz[0] * count / rate_hz))
    high = min(int(band_hz[1] * count / rate_hz) + 1, count // 2 - SIDE_BINS)
    if high <= low:
        return None
    fine = some_bins(groups * taper, PADDING * count, 0, PADDING * (count // 2) + 1)
    spectrum = fine[..., ::PADDING]
    # Bins run along the last axis. The sums are held level beyond the spectrum's two ends.
    total = np.cumsum(spectrum[:, :, None] * spectrum[:, None].conj(), axis=-1)
    total = np.concatenate([total[..., :1].repeat(side_bins, -1), total, total[..., -1:].repeat(side_bins, -1)], -1)

    def up_to(offset: int) -> Array:
        return total[..., side_bins + low + offset : side_bins + high + offset]

    around = up_to(side_bins) - up_to(GUARD_BINS) + up_to(-GUARD_BINS - 1) - up_to(-side_bins - 1)
    floor = 1e-12 * np.trace(total[..., -1].sum(axis=0)) / spectrum.shape[-1] + 1e-300
    around[:, range(width), range(width)] += floor
    peaks = fine[..., PADDING * low - PADDING // 2 : PADDING * high - PADDING // 2].reshape(
        *fine.shape[:2], -1, PADDING
    )
    excess = _quadratic_forms(around, peaks) / _limits(low, high, count // 2, side_bins, width, len(groups))[:, None]
    for _ in range(MAX_TRIES):
        group, at, step = np.unravel_index(np.argmax(excess), excess.shape)
        if excess[group, at, step] < 1:
            break
        focused = np.linalg.solve(around[group, :, :, at], peaks[group, :, at, step]).conj() @ groups[group]
        if cycles := _confirmed(focused, taper, float(low + at + (step - PADDING // 2) / PADDING)):
            return cycles * rate_hz / count
        excess[:, max(0, at - GUARD_BINS) : at + GUARD_BINS + 1] = 0
    return None


def _quadratic_forms(matrices: Array, vectors: Array) -> Array:
    """``vᴴ A⁻¹ v``, for A over (group, signal, signal, bin) and v over (group, signal, bin, step).

    Eliminating one signal at a time in all bins takes a fifth of the time of solving each bin's small system.
    """
    vectors, forms = np.ascontiguousarray(vectors.mT), np.zeros(())
    while matrices.shape[1]:
        inverse = 1 / matrices[:, :1, 0].real
        forms = forms + (vectors[:, 0].real ** 2 + vectors[:, 0].imag ** 2) * inverse
        ratios = (matrices[:, 1:, 0] * inverse)[:, :, None]
        vectors, matrices = vectors[:, 1:] - ratios * vectors[:, :1], matrices[:, 1:, 1:] - ratios * matrices[:, :1, 1:]
    return forms.mT


@lru_cache(maxsize=8)
def _limits(low: int, high: int, top: int, side_bins: int, width: int, groups: int) -> Array:
    """Hotelling's test in each bin: with no tone, 1 / (1 + excess) has a beta distribution."""
    bins = np.arange(low, high)
    counts = (bins + side_bins).clip(max=top) - (bins - side_bins - 1).clip(0) - 2 * GUARD_BINS - 1
    neighbours, place = np.unique(counts, return_inverse=True)
    limits = 1 / special.betaincinv(neighbours - width + 1, width, FALSE_ALARM / (2 * bins.size * groups)) - 1
    return frozen(limits[place])


def _confirmed(focused: Array, taper: Array, cycles: float) -> float | None:
    """The cycles in the record of a line near ``cycles``, if it keeps its phase as no natural mode would."""
    count = focused.size
    trials = cycles + np.linspace(-1, 1, 17) / PADDING
    turned = focused * np.exp(-2j * np.pi * trials[:, None] * np.arange(count) / count)
    best = int(np.argmax(np.abs(turned @ taper)))
    parts = turned[best, : count // PARTS * PARTS].reshape(PARTS, -1).mean(axis=1)
    steady = abs(parts.mean()) > MIN_STEADINESS * np.sqrt(np.mean(np.abs(parts) ** 2))
    needed = np.interp(cycles, EVIDENCE_CYCLES, MIN_EVIDENCE)
    return float(trials[best]) if steady and tone_evidence(focused, trials[best] / count) > needed else None


def _autoregression(values: Array) -> tuple[Array, Array]:
    """Predict each channel from the recent past of all. Return the weights, a block a lag, and the errors."""
    channels, count = values.shape
    lags = min(MAX_LAGS, count // (SAMPLES_PER_WEIGHT * channels))
    if not lags:
        return np.zeros((channels, 0)), values
    past = np.vstack([values[:, lags - lag : count - lag] for lag in range(1, lags + 1)])
    weights = np.linalg.solve(past @ past.T + 1e-9 * count * np.eye(len(past)), past @ values[:, lags:].T).T
    return weights, values[:, lags:] - weights @ past


def _source_scores(rest: Array, cycles_per_sample: float, shape: Array) -> tuple[float, ...]:
    """Undo the grid's own dynamics, as the ambient data shows them: what is left of the tone is its excitation."""
    scale = rest.std(axis=1) + 1e-9 * np.abs(shape) + 1e-300
    weights, errors = _autoregression(rest / scale[:, None])
    delays = np.exp(-2j * np.pi * cycles_per_sample * np.arange(1, weights.shape[1] // len(rest) + 1))
    scores = np.abs(shape / scale - weights @ np.kron(delays, shape / scale)) ** 2 / (errors.var(axis=1) + 1e-12)
    return tuple((scores / scores.sum()).tolist())
