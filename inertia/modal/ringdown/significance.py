"""Which fitted poles are modes that the data supports, and how well it places them."""

import numpy as np

from inertia.arrays import Array
from inertia.modal.amplitudes import fit_amplitudes
from inertia.modal.varpro import Projection, order_of

NOISE_BAND_HZ = 0.5  # either side of a mode; wider than the notch that fitting it leaves in the residual
MIN_NOISE_BINS = 10
MIN_CONTRAST = 50.0  # a mode's energy over the noise's variance; the best wave in white noise has about 20
MIN_CYCLES = 1.0  # in the record; less is a trend
MAX_DAMPING = 0.6  # such a wave falls a hundredfold in one cycle
MAX_DEVIATION = 0.1  # of a pole's size
CLEAR_GROWTH = 1.0  # nepers over the record
MIN_OWN_FRACTION = 0.5  # of a growing wave's energy, which the other waves must be unable to take over


def significant(fit: Projection, rate_hz: float) -> tuple[Array, Array]:
    """Return a mask of the poles that are modes, and the standard deviations of each pole's two parts in 1/s.

    Noise is measured in the residual near each mode's frequency, so a coloured residual widens the deviations.
    """
    poles, count = fit.poles, fit.signals.shape[1]
    if not poles.size:
        return np.zeros(0, bool), poles
    energies = fit_amplitudes(fit.signals, 1.0, np.append(poles, 0)).energies[:-1]
    power = np.abs(np.fft.rfft(fit.residual)) ** 2 / count
    cycles = poles.imag * count / (2 * np.pi)
    reach = max(MIN_NOISE_BINS, NOISE_BAND_HZ * count / rate_hz)
    near = np.abs(np.arange(power.shape[1]) - cycles[:, None]) <= reach
    # Each fitted wave has taken two degrees of freedom, or one bin, out of the residual, and its pole a little more.
    taken = (np.abs(cycles - cycles[:, None]) <= reach).sum(axis=1) * (1 + 1 / len(power))
    local = near @ power.T / (near.sum(axis=1) - taken).clip(1)[:, None]
    white = np.sum(fit.residual**2, axis=1) / max(1, count - 2 * order_of(poles) - 1)
    energy = energies.sum(axis=1) + 1e-300
    noise = np.sum(np.maximum(local, white) * energies, axis=1) / energy
    deviations = fit.deviations() * np.sqrt(noise)
    kept = (cycles >= MIN_CYCLES) & (np.abs(poles.real) < MAX_DAMPING * np.abs(poles))
    kept &= (energy > MIN_CONTRAST * noise) & (np.abs(deviations) < MAX_DEVIATION * np.abs(poles))
    for k in np.flatnonzero(kept & (poles.real * count > CLEAR_GROWTH)):
        # Growing waves that cancel each other trace a late kink, such as a limiter's, and would be a false alarm.
        own = fit.without(int(k)).error - fit.error
        kept[k] = own > max(MIN_CONTRAST * noise[k], MIN_OWN_FRACTION * energy[k])
    return kept, deviations * rate_hz
