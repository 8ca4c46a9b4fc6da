"""A rough look, before any fit, at whether frequency answers power: at all, with which sign, and how late."""

from dataclasses import dataclass

import numpy as np

from inertia.arrays import Array
from inertia.conditioning.filters import detrend
from inertia.estimation.refined.priors import SMALL_SHIFT_S
from inertia.estimation.smoothing import Smoother

BAND_HZ = (0.03, 0.7)
SWINGS_HZ = (0.3, 1.0)  # what is left where turbines rule the slow band
WEIGHT_CORNER = 0.65  # of the band's top: pilots start to fail about here
# Z/M = s + D + g/(s + a) for areas from undamped to strongly governed. Only the phases are compared.
TRIAL_AREAS = [
    (damping, gain, corner) for damping in (0.1, 0.6, 2) for gain, corner in ((0, 1), (0.4, 0.15), (1.5, 0.5), (5, 2))
]
MAX_SHIFT_S = 40.0  # covers a clock on GPS or atomic time instead of UTC
MAX_EVENT_SHIFT_S = 2.5
CLEAR_GAIN = 0.3  # a larger shift must remove this fraction of what a small one leaves unexplained
TAPER_FRACTION = 0.12
LAG_STEP_S = 0.02


@dataclass(frozen=True)
class Alignment:
    """Correlations, from 0 to 1, with the best trial area: as the signals are, and with the power's sign reversed.

    ``shift_s`` is how late the frequency is, or 0 if no large shift is evident. ``chance`` is the correlation that
    unrelated signals of this length reach.
    """

    agreement: float
    reversed_agreement: float
    shift_s: float
    chance: float


def align(
    speed: Array, power: Array, rate_hz: float, is_event: bool, band_hz: tuple[float, float] = BAND_HZ
) -> Alignment:
    """Correlate the whitened signals at every lag, through the phase of each trial area."""
    duration_s = speed.size / rate_hz
    count = int(min(band_hz[1], 0.35 * rate_hz) * duration_s) + 1
    frequency_hz = np.arange(1, count + 1) / duration_s
    s, smooth = 2j * np.pi * frequency_hz, Smoother(frequency_hz, max(0.02, 2.1 / duration_s))
    pair = np.vstack([speed, -power])
    if is_event:
        pair = np.diff(pair, prepend=pair[:, :1])  # a step becomes a pulse, which leaks nothing at the ends
    else:
        from_end = 0.5 - np.abs(np.linspace(-0.5, 0.5, speed.size))
        pair = detrend(pair, "line") * np.sin(np.pi / 2 * np.minimum(1, from_end / TAPER_FRACTION)) ** 2
    speed_part, power_part = (part / np.sqrt(smooth.power(part)) for part in np.fft.rfft(pair)[:, 1 : count + 1])
    weight = (frequency_hz > band_hz[0]) / (1 + (frequency_hz / (WEIGHT_CORNER * band_hz[1])) ** 4)
    scale = np.sqrt((weight @ np.abs(speed_part) ** 2) * (weight @ np.abs(power_part) ** 2)) + 1e-300
    stiffnesss = np.array([s + damping + gain / (s + corner) for damping, gain, corner in TRIAL_AREAS])
    cross = weight * speed_part * power_part.conj() * stiffnesss / np.abs(stiffnesss) / scale

    lags = 2 ** int(np.ceil(np.log2(duration_s / LAG_STEP_S)))
    correlation = np.fft.irfft(np.pad(cross, ((0, 0), (1, 0))), lags) * lags / 2
    lag_s = np.fft.fftfreq(lags) * duration_s
    within = np.abs(lag_s) <= min(MAX_EVENT_SHIFT_S if is_event else MAX_SHIFT_S, duration_s / 5)
    lag_s, correlation = lag_s[within], correlation[:, within]
    best, small = correlation.max(axis=0), np.abs(lag_s) <= SMALL_SHIFT_S
    shifted = 1 - best.max() < (1 - CLEAR_GAIN) * (1 - best[small].max()) and best.max() > best[small].max() + 0.05
    return Alignment(
        agreement=float(best.max() if shifted else best[small].max()),
        reversed_agreement=float(-correlation.min()),
        shift_s=float(lag_s[np.argmax(best)]) if shifted else 0.0,
        chance=float(np.clip(3 * np.linalg.norm(weight) / weight.sum(), 0.25, 0.3 if is_event else 0.8)),
    )
