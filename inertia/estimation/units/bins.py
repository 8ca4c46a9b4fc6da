"""The bins of a segment's spectra, and all that depends on them alone. The units of one window share it."""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np
from numpy.polynomial import chebyshev

from inertia.arrays import Array
from inertia.estimation.smoothing import Smoother

NODES = 15  # interpolates any function with real poles over the fitted band to about 1 part in 10,000
MAX_BANDS, MIN_BINS_A_BAND = 10, 12


@dataclass(frozen=True, eq=False)
class Bins:
    """The bins from ``first`` up to ``stop`` of the transform of ``size`` samples."""

    size: int
    rate_hz: float
    first: int
    stop: int
    _smoothers: dict[tuple[float, int], Smoother] = field(default_factory=dict, repr=False)

    @cached_property
    def frequency_hz(self) -> Array:
        return np.fft.rfftfreq(self.size, 1 / self.rate_hz)[self.first : self.stop]

    @cached_property
    def s(self) -> Array:
        return 2j * np.pi * self.frequency_hz

    def smoother(self, width: float, bins: int = 5) -> Smoother:
        """A moving average over ``width`` of each frequency on either side, and at least ``bins``."""
        if (width, bins) not in self._smoothers:
            half_width_hz = np.maximum(bins * self.rate_hz / self.size, width * self.frequency_hz)
            self._smoothers[width, bins] = Smoother(self.frequency_hz, half_width_hz)
        return self._smoothers[width, bins]

    @cached_property
    def nodes(self) -> Array:
        """Chebyshev nodes in the logarithm of frequency, as values of s."""
        low, high = np.log(self.frequency_hz[[0, -1]])
        return 2j * np.pi * np.exp(low + (chebyshev.chebpts1(NODES) + 1) / 2 * (high - low))

    @cached_property
    def from_nodes(self) -> Array:
        """The matrix that interpolates from the nodes to the bins."""
        low, high = np.log(self.frequency_hz[[0, -1]])
        nodes, places = chebyshev.chebpts1(NODES), 2 * (np.log(self.frequency_hz) - low) / (high - low) - 1
        return np.linalg.solve(chebyshev.chebvander(nodes, NODES - 1).T, chebyshev.chebvander(places, NODES - 1).T)

    @cached_property
    def to_nodes(self) -> Array:
        """Its inverse, by least squares."""
        return np.linalg.pinv(self.from_nodes).astype(complex)

    @cached_property
    def bands(self) -> Array:
        """Overlapping triangles that sum to 1, narrow at low frequency and wide at high."""
        count, places = int(np.clip(self.s.size // MIN_BINS_A_BAND, 3, MAX_BANDS)), np.log(self.frequency_hz + 0.3)
        places = (count - 1) * (places - places[0]) / (places[-1] - places[0])
        return np.maximum(0, 1 - np.abs(places - np.arange(count)[:, None]))

    @cached_property
    def banded_nodes(self) -> Array:
        """A column over the bins for each band and node: the product of the two."""
        return (self.bands[:, None] * self.from_nodes).reshape(-1, self.s.size).T

    @cached_property
    def ends(self) -> Array:
        """Rows that span what the states at a segment's two ends leave in its spectra."""
        s = self.s
        return np.array([s**power for power in range(-2, 4)] + [1 / (1 + 0.3 * s), 1 / (1 + 1.5 * s)])


shared_bins = lru_cache(maxsize=8)(Bins)
