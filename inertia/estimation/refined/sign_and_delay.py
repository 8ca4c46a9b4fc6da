"""A rough look, before any fit, at whether frequency answers power: at all, with which sign, and how late."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from inertia.arrays import Array
from inertia.conditioning.filters import detrend
from inertia.conditioning.fourier import frozen, some_bins, tukey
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
    smooth = Smoother(frequency_hz, max(0.02, 2.1 / duration_s))
    pair = np.vstack([speed, -power])
    # An event's step becomes a pulse, which leaks nothing at the ends.
    pair = np.diff(pair, prepend=pair[:, :1]) if is_event else detrend(pair, "line") * tukey(speed.size, TAPER_FRACTION)
    speed_part, power_part = (part / np.sqrt(smooth.power(part)) for part in np.fft.rfft(pair)[:, 1 : count + 1])
    weight = (frequency_hz > band_hz[0]) / (1 + (frequency_hz / (WEIGHT_CORNER * band_hz[1])) ** 4)
    scale = np.sqrt((weight @ np.abs(speed_part) ** 2) * (weight @ np.abs(power_part) ** 2)) + 1e-300
    cross = weight * speed_part * power_part.conj() / scale * _trial_phases(count, duration_s)

    lags = 2 ** int(np.ceil(np.log2(duration_s / LAG_STEP_S)))
    reach = int(min(MAX_EVENT_SHIFT_S if is_event else MAX_SHIFT_S, duration_s / 5) / duration_s * lags)
    lag_s, correlation = np.arange(-reach, reach + 1) / lags * duration_s, _at_lags(cross, lags, reach)
    best, small = correlation.max(axis=0), np.abs(lag_s) <= SMALL_SHIFT_S
    shifted = 1 - best.max() < (1 - CLEAR_GAIN) * (1 - best[small].max()) and best.max() > best[small].max() + 0.05
    return Alignment(
        agreement=float(best.max() if shifted else best[small].max()),
        reversed_agreement=float(-correlation.min()),
        shift_s=float(lag_s[np.argmax(best)]) if shifted else 0.0,
        chance=float(np.clip(3 * np.linalg.norm(weight) / weight.sum(), 0.25, 0.3 if is_event else 0.8)),
    )


@lru_cache(maxsize=4)
def _trial_phases(count: int, duration_s: float) -> Array:
    s = 2j * np.pi * np.arange(1, count + 1) / duration_s
    stiffnesses = np.array([s + damping + gain / (s + corner) for damping, gain, corner in TRIAL_AREAS])
    return frozen(stiffnesses / np.abs(stiffnesses))


def _at_lags(cross: Array, lags: int, reach: int) -> Array:
    """Each row's correlation, up to ``reach`` of the record's ``lags`` either way, from its bins above zero.

    A correlation is real, so two rows go through one transform, as its two parts.
    """
    first, second = cross[::2], cross[1::2]
    both = np.hstack([(first + 1j * second)[:, ::-1], np.zeros((len(first), 1)), first.conj() + 1j * second.conj()])
    found = some_bins(both, lags, -reach, reach + 1)
    found *= _centring(cross.shape[1], lags, reach)
    return np.vstack([found.real, found.imag])


@lru_cache(maxsize=4)
def _centring(count: int, lags: int, reach: int) -> Array:
    """Undoes a start at bin ``-count``, and halves, as both signs of frequency were summed."""
    return frozen(np.exp(2j * np.pi * count * np.arange(-reach, reach + 1) / lags) / 2)
