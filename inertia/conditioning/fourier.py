"""What the Fourier transforms of windows of one length share, worked out once for them all."""

from functools import lru_cache

import numpy as np
from scipy import fft

from inertia.arrays import Array


def frozen(values: Array) -> Array:
    """Guard an array that is kept for later windows against being written to."""
    values.flags.writeable = False
    return values


@lru_cache(maxsize=8)
def hann(count: int) -> Array:
    """``np.hanning``, not to be written to."""
    return frozen(np.hanning(count))


@lru_cache(maxsize=8)
def tukey(count: int, fraction: float) -> Array:
    """A taper that rises over ``fraction`` of the samples at each end, not to be written to."""
    from_end = 0.5 - np.abs(np.linspace(-0.5, 0.5, count))
    return frozen(np.sin(np.pi / 2 * np.minimum(1, from_end / fraction)) ** 2)


def some_bins(values: Array, period: int, first: int, stop: int) -> Array:
    """Bins ``first`` to ``stop`` of each row's discrete Fourier transform, once it is padded to ``period`` samples.

    Bluestein's convolution costs the same for any period, and nothing for the padding or for the other bins.
    scipy.signal.ZoomFFT does that too, but takes longer to import than an hour of data takes to track.
    """
    before, kernel, after = _chirps(values.shape[-1], period, first, stop)
    padded = np.zeros((*values.shape[:-1], kernel.size), complex)
    np.multiply(values, before, out=padded[..., : before.size])
    spectrum = fft.fft(padded, overwrite_x=True)
    spectrum *= kernel
    return fft.ifft(spectrum, overwrite_x=True)[..., before.size - 1 : before.size - 1 + after.size] * after


@lru_cache(maxsize=8)
def _chirps(count: int, period: int, first: int, stop: int) -> tuple[Array, Array, Array]:
    def chirp(low: int, high: int) -> Array:
        return np.exp(-1j * np.pi * (np.arange(low, high, dtype=np.int64) ** 2 % (2 * period)) / period)

    size = fft.next_fast_len(count + stop - first - 1, real=True)
    return chirp(0, count), fft.fft(chirp(first - count + 1, stop).conj(), size), chirp(first, stop)
