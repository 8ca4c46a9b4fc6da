"""Smoothing a spectrum over neighbouring bins."""

import numpy as np

from inertia.arrays import Array


class Smoother:
    """A triangular moving average over bins, whose half-width may differ from bin to bin."""

    def __init__(self, frequency_hz: Array, half_width_hz: Array | float) -> None:
        # Spectra fall steeply, so summing from the top keeps the small values' digits. Places count from there.
        self._last = frequency_hz.size - np.searchsorted(frequency_hz, frequency_hz - half_width_hz)
        self._before = frequency_hz.size - np.searchsorted(frequency_hz, frequency_hz + half_width_hz, "right")
        self._share = 1 / (self._last - self._before)

    def __call__(self, values: Array) -> Array:
        total = np.zeros(values.size + 1, complex if values.dtype.kind == "c" else float)
        for _ in range(2):
            np.add.accumulate(values[::-1], out=total[1:])
            values = total[self._last]
            values -= total[self._before]
            values *= self._share
        return values

    def power(self, spectrum: Array) -> Array:
        """The smoothed squared magnitude, never quite zero."""
        return np.maximum(self((spectrum * spectrum.conj()).real), 1e-200)
