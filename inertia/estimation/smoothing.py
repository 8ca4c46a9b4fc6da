"""Smoothing a spectrum over neighbouring bins."""

import numpy as np

from inertia.arrays import Array


class Smoother:
    """A triangular moving average over bins, whose half-width may differ from bin to bin."""

    def __init__(self, frequency_hz: Array, half_width_hz: Array | float) -> None:
        self._first = np.searchsorted(frequency_hz, frequency_hz - half_width_hz)
        self._stop = np.searchsorted(frequency_hz, frequency_hz + half_width_hz, "right")

    def __call__(self, values: Array) -> Array:
        for _ in range(2):
            # Spectra fall steeply, so summing from the top keeps the small values' digits.
            total = np.append(np.cumsum(values[::-1])[::-1], 0)
            values = (total[self._first] - total[self._stop]) / (self._stop - self._first)
        return values

    def power(self, spectrum: Array) -> Array:
        """The smoothed squared magnitude, never quite zero."""
        return np.maximum(self(np.abs(spectrum) ** 2), 1e-200)
