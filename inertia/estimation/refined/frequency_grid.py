"""The bins of a window's spectrum, and all that depends on them alone. Windows of one length share one grid."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from inertia.arrays import Array
from inertia.conditioning.fourier import frozen
from inertia.estimation.refined.governor_prior import LAGS_S, stiffness_basis
from inertia.estimation.smoothing import Smoother

MEMORY_S = 200.0  # a few times the slowest lag


@dataclass(frozen=True)
class FrequencyGrid:
    """For ``count`` samples, the bins above zero up to ``top_hz``. Its arrays are not to be written to."""

    count: int
    rate_hz: float
    top_hz: float

    @property
    def duration_s(self) -> float:
        return self.count / self.rate_hz

    @cached_property
    def frequency_hz(self) -> Array:
        bins = int(min(self.top_hz, 0.35 * self.rate_hz) * self.duration_s)
        return frozen(np.arange(1, bins + 1) / self.duration_s)

    @cached_property
    def s(self) -> Array:
        return frozen(2j * np.pi * self.frequency_hz)

    @cached_property
    def basis(self) -> Array:
        return frozen(stiffness_basis(self.s))

    @cached_property
    def lag_kernels(self) -> Array:
        """Each lag's state at the window's end is its row times the last samples."""
        age_s = np.arange(min(self.count, round(MEMORY_S * self.rate_hz)))[::-1] / self.rate_hz
        return frozen(np.exp(-age_s / LAGS_S[:, None]) * (-np.expm1(-1 / (self.rate_hz * LAGS_S)) * LAGS_S)[:, None])


shared_grid = lru_cache(maxsize=4)(FrequencyGrid)


@lru_cache(maxsize=32)
def band(grid: FrequencyGrid, low_hz: float, high_hz: float) -> Array:
    """The bins in a band; in a very short window, at least the nearest one."""
    inside = (grid.frequency_hz > low_hz) & (grid.frequency_hz < high_hz)
    inside[np.argmin(np.abs(grid.frequency_hz - high_hz))] = True
    return frozen(inside)


@lru_cache(maxsize=16)
def smoother(grid: FrequencyGrid, bins: float, fraction: float) -> Smoother:
    """An average over at least ``bins`` on each side, or over a fraction of each bin's frequency."""
    return Smoother(grid.frequency_hz, np.maximum(bins / grid.duration_s, fraction * grid.frequency_hz))


@lru_cache(maxsize=4)
def bumps(grid: FrequencyGrid, spacing_hz: float) -> Array:
    """Overlapping bumps, real and imaginary, whose sum is a smooth random function of unit variance."""
    centres = np.arange(0, grid.frequency_hz[-1] + spacing_hz, spacing_hz)[:, None]
    shapes = np.exp(-(((grid.frequency_hz - centres) / spacing_hz) ** 2))
    shapes /= np.linalg.norm(shapes, axis=0)
    return frozen(np.vstack([shapes, 1j * shapes]))
