"""The response of frequency, voltage and feeders to a probe, in the bands where the probe has power."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from inertia.arrays import Array

BAND_HZ = (0.03, 1.0)  # set points and secondary control rule below, and local modes above
HALF_WIDTH_HZ, MIN_HALF_BINS = 0.025, 4  # the bins beside a tone show the noise on it
MAX_BANDS = 12
MIN_POWER = 0.003  # of the strongest bin's; weaker ones may be its leakage, or a meter's noise
TAPER = 0.1


@dataclass(frozen=True, eq=False)
class Tones:
    """A row for each band, in order of frequency.

    Attributes
    ----------
    responses : complex array
        Each output over the probe.
    covariances : complex array
        Of the errors of those ratios.
    bins : tuple of arrays
        The band's places in the record's Fourier transform.
    """

    frequency_hz: Array
    responses: Array
    covariances: Array
    bins: tuple[Array, ...]

    def noise(self, weights: Array) -> Array:
        """In each band, the variance of a weighted sum of the responses."""
        return np.einsum("bi,bij,bj->b", weights, self.covariances, weights.conj()).real


def measure_tones(probe: Array, outputs: Array, rate_hz: float) -> Tones:
    """Regress each row of ``outputs`` on the probe, band by band. Sines, sweeps and random sequences all serve."""
    rows = np.vstack([probe, outputs])
    # Differences keep the slow drift, which is far larger than any tone, from leaking into the bands.
    spectra = np.fft.rfft(np.diff(rows, prepend=rows[:, :1]) * signal.windows.tukey(probe.size, TAPER))
    hz = np.fft.rfftfreq(probe.size, 1 / rate_hz)
    free = (hz >= BAND_HZ[0]) & (hz <= BAND_HZ[1])
    power = np.abs(spectra[0] / hz.clip(hz[1])) ** 2
    floor, half, bands = (
        MIN_POWER * power[hz >= BAND_HZ[0]].max(),
        max(HALF_WIDTH_HZ, MIN_HALF_BINS * hz[1]),
        list[Array](),
    )
    while len(bands) < MAX_BANDS and (power * free).max() > floor:
        band = np.flatnonzero(free & (np.abs(hz - hz[np.argmax(power * free)]) <= half))
        free[band] = False
        bands += [band] * (band.size > MIN_HALF_BINS)
    bands.sort(key=lambda band: band[0])
    centres, responses, covariances = [], [], []
    for band in bands:
        excitation, response = spectra[0, band], spectra[1:, band]
        energy = np.sum(np.abs(excitation) ** 2)
        responses.append(response @ excitation.conj() / energy)
        noise = response - responses[-1][:, None] * excitation
        covariances.append(noise @ noise.conj().T / (band.size - 2) / energy)
        centres.append(np.abs(excitation) ** 2 @ hz[band] / energy)
    return Tones(np.array(centres), np.array(responses), np.array(covariances), tuple(bands))
