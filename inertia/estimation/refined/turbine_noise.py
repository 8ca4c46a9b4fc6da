"""Turbine noise in ambient data: how large it is, and the part of the power that it can hide in.

With a noise d on the turbines' power, ``W = (d − P) / Z``. The rest of the grid resists the area's motion, so a
fraction b of d comes back as electrical power: none in an island, nearly all in a small area of a large grid. The
expected d, given the power, is then ``b γ² v``. Here v is the part of the power that no reference explains, and γ²
is the fraction of the speed's spectrum, apart from the references' part, that d leaves unexplained. The fit takes
``γ² v`` as a regressor with a prior on b. References let the data fix b, and without them its prior widens the
interval. Loads feel the turbines a little, through the voltage, so their part of the power gets a smaller such term.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from inertia.arrays import Array
from inertia.estimation.refined.frequency_grid import smoother
from inertia.estimation.refined.window_spectra import Window
from inertia.estimation.smoothing import Smoother

LEVEL_BINS = 15  # each side; fixes a spectrum's level to about 15 %
PROJECTION_BINS = 12  # each side; a useless reference then explains under 3 % of the power by chance


@dataclass(frozen=True, eq=False)
class TurbineNoise:
    """The turbine noise of one window. Above ``corner_hz`` its spectrum falls at least as a first-order lag's does."""

    window: Window
    corner_hz: float

    @cached_property
    def smooth(self) -> Smoother:
        return smoother(self.window.grid, LEVEL_BINS, self.window.smoothing)

    @cached_property
    def parts(self) -> Array:
        """The power's spectrum, in one row; or, with references, the rest of it and the part that follows them."""
        window = self.window
        whole = rest = window.s * window.power_spectrum + window.power_rise
        if window.references is None:
            return whole[None] / window.s
        smooth, done = smoother(window.grid, PROJECTION_BINS, 0), list[Array]()

        def without(spectrum: Array, reference: Array) -> Array:
            return spectrum - reference * smooth(spectrum * reference.conj()) / smooth.power(reference)

        for reference in window.rate_spectrum(window.references):
            for earlier in done:
                reference = without(reference, earlier)
            done.append(reference)
            rest = without(rest, reference)
        return np.array([rest, whole - rest]) / window.s

    @cached_property
    def contrast(self) -> Array:
        """The references' part of the power, less what of it is in step with the whole power."""
        s, referenced, whole = self.window.s, self.parts[1], self.parts.sum(axis=0)
        return referenced - whole * self.smooth((s * referenced) * (s * whole).conj()) / self.smooth.power(s * whole)

    def unreferenced_fraction(self, band: Array) -> float:
        """The rms in a band of the power that no reference explains, over the whole power's."""
        if len(self.parts) == 1:
            return 1.0
        rest, whole = (np.linalg.norm((self.window.s * part)[band]) for part in (self.parts[0], self.parts.sum(axis=0)))
        return min(1.0, float(rest / whole))

    def spectrum(self, unexplained: Array, sensors: Array) -> Array:
        """The turbines' part of an unexplained spectrum, of which ``sensors`` is the meters'. All are powers squared.

        A pilot's error rises with frequency and a turbine's noise falls, so it is the highest falling curve that fits
        under the rest.
        """
        shape = 1 / (1 + (self.window.frequency_hz / self.corner_hz) ** 2)
        return shape * np.minimum.accumulate(self.smooth(unexplained - sensors) / shape).clip(0)

    def fed_back(self, spectrum: Array, expected: Array | float) -> Array:
        """``γ²`` times each of :attr:`parts`, given the noise's spectrum and the noise last found in the power."""
        s, parts = self.window.s, self.parts
        explained = np.array([self.window.smooth.power(s * (part - expected)) for part in parts.cumsum(axis=0)])
        return parts * (spectrum / (spectrum + explained / s.imag**2))
