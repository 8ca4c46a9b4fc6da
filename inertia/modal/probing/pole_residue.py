"""Fitting poles and residues to the response to a known input, by least squares on the spectrum."""

from dataclasses import dataclass

import numpy as np

from inertia.arrays import Array
from inertia.modal.varpro import Projection, order_of, refine

SMOOTHING_BINS = 21  # the noise's spectrum is judged over this many neighbours
FLOOR = 1e-5  # of the largest response: below this lie a file's rounding and the modes outside the band
MAX_GROWTH = 10.0  # nepers over the record
MIN_RAD_PER_S = 1e-3  # keeps the two poles of a pair apart
NUDGE_PER_S = 1e-7  # the step of a derivative by a pole


@dataclass(frozen=True, eq=False)
class Excitation:
    """An input that is held between frames, and the bins of its spectrum that are fitted: the basis of its response.

    Unless the grid starts ``at_rest``, its free response is fitted as well. Poles are in 1/s.
    """

    values: Array
    rate_hz: float
    bins: Array
    at_rest: bool

    def responses(self, poles: Array) -> Array:
        """The exact spectrum of what ``1 / (s − pole)`` gives over the record, a row a pole; then the free ones."""
        count, steps = self.values.size, poles[:, None] / self.rate_hz
        z, active = np.exp(2j * np.pi * self.bins / count), np.flatnonzero(self.values)
        last_state = np.exp((count - 1 - active) * steps) @ self.values[active, None]
        resolvent = 1 / (z - np.exp(steps))
        driven = (np.fft.rfft(self.values)[self.bins] - z * last_state) * resolvent * np.expm1(steps) / poles[:, None]
        return driven[None] if self.at_rest else np.array([driven, z * resolvent])

    def terms(self, poles: Array) -> Array:
        """The spectra of the responses' real and imaginary parts; then the input's own, for the direct term."""
        own, twin = np.split(self.responses(np.append(poles, poles.conj())), 2, axis=1)
        blocks = np.concatenate([(own + twin) / 2, (own - twin)[:, poles.imag != 0] / 2j], axis=1)
        return stacked(np.vstack([*blocks, np.fft.rfft(self.values)[self.bins]]))

    def slopes(self, poles: Array, terms: Array) -> Array:
        """By a finite difference."""
        return (self.terms(poles + NUDGE_PER_S) - terms)[:-1] / NUDGE_PER_S

    def bounded(self, poles: Array) -> Array:
        """Keep poles under the Nyquist frequency and their responses finite. A pair stays a pair."""
        nyquist = np.pi * self.rate_hz
        real = poles.real.clip(-nyquist, MAX_GROWTH * self.rate_hz / self.values.size)
        return real + 1j * np.abs(poles.imag).clip(MIN_RAD_PER_S, nyquist) * (poles.imag != 0)

    def project(self, spectra: Array, poles: Array, weights: Array) -> Projection:
        """Fit complex spectra, with a weight for each row and bin."""
        return Projection.of(self, stacked(spectra), poles, np.tile(weights, 2))


@dataclass(frozen=True, eq=False)
class PoleFit:
    """Poles in 1/s, one of each pair; the standard deviations of their two parts; and the spectrum left over."""

    poles: Array
    deviations: Array
    residual: Array
    score: float


def stacked(spectra: Array) -> Array:
    """Each complex row as its real part and then its imaginary part."""
    return np.hstack([spectra.real, spectra.imag])


def unstacked(rows: Array) -> Array:
    """The reverse of :func:`stacked`."""
    real, imaginary = np.split(rows, 2, axis=1)
    return real + 1j * imaginary


def residues_of(fit: Projection) -> Array:
    """A row a pole and a column a signal."""
    parts = np.array([fit.as_poles(row[: order_of(fit.poles)]) for row in fit.coefficients])
    # With its conjugate, a residue R gives 2 Re(R w) = 2 Re R Re w − 2 Im R Im w.
    return (parts.conj() / (1 + (fit.poles.imag != 0))).T


def noise_weights(residual: Array, spectra: Array) -> Array:
    """One over the local size of the noise, for each row and bin. Random loads make it far from white."""
    from scipy.ndimage import uniform_filter1d

    power = np.abs(uniform_filter1d(np.abs(residual) ** 2, SMOOTHING_BINS, axis=1))
    return (power + (FLOOR * np.abs(spectra).max()) ** 2) ** -0.5


def score(residual: Array, spectra: Array, parameters: int) -> float:
    """The Bayesian information criterion, with Whittle's likelihood. Lower is better."""
    return float(-4 * np.log(noise_weights(residual, spectra)).sum() + parameters * np.log(2 * residual.size))


def fit_poles(excitation: Excitation, spectra: Array, start: Array, weights: Array) -> PoleFit:
    """Move poles from ``start`` to the weighted least-squares optimum."""
    fit = refine(excitation.project(spectra, excitation.bounded(start), weights), isotropic=True)
    parameters, residual = order_of(fit.poles) + fit.coefficients.size, unstacked(fit.residual)
    noise = np.sqrt(fit.error / max(1, fit.signals.size - parameters))
    return PoleFit(fit.poles, noise * fit.deviations(), residual, score(residual, spectra, parameters))


def evidence(excitation: Excitation, spectra: Array, fit: PoleFit) -> Array:
    """For each pole, the chi-squared by which the fit worsens without it, over what noise alone would give."""
    whole = excitation.project(spectra, fit.poles, noise_weights(fit.residual, spectra))
    rises = 2 * (np.array([whole.without(at).error for at in range(fit.poles.size)]) - whole.error)
    return rises / (2 * len(spectra) + 2 * np.log(excitation.bins.size))
