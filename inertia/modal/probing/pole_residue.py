"""Fitting poles and residues to the response to a known input, by least squares on the spectrum."""

from dataclasses import dataclass

import numpy as np

from inertia.arrays import Array

SMOOTHING_BINS = 21  # the noise's spectrum is judged over this many neighbours
FLOOR = 1e-5  # of the largest response: below this lie a file's rounding and the modes outside the band
MOST_GROWTH = 10.0  # nepers over the record
MOST_STEPS = 25


@dataclass(frozen=True, eq=False)
class Excitation:
    """An input that is held between frames, and the bins of its spectrum that are fitted.

    Unless the grid starts ``at_rest``, its free response is fitted as well.
    """

    values: Array
    rate_hz: float
    bins: Array
    at_rest: bool

    def responses(self, poles: Array, bins: Array | None = None) -> Array:
        """The exact spectrum of what ``1 / (s − pole)`` gives over the record, a column a pole; then the free ones."""
        count, bins = self.values.size, self.bins if bins is None else bins
        z, active = np.exp(2j * np.pi * bins / count)[:, None], np.flatnonzero(self.values)
        steps = poles / self.rate_hz
        last_state = self.values[active] @ np.exp((count - 1 - active)[:, None] * steps)
        resolvent = 1 / (z - np.exp(steps))
        driven = (np.fft.rfft(self.values)[bins, None] - z * last_state) * resolvent * np.expm1(steps) / poles
        return driven[None] if self.at_rest else np.array([driven, z * resolvent])

    def basis(self, poles: Array, bins: Array | None = None) -> Array:
        """Columns whose real weights are each residue's real part, then its imaginary part; then the direct term."""
        own, twin = np.split(self.responses(np.append(poles, poles.conj()), bins), 2, axis=2)
        swinging = poles.imag != 0
        parts = np.concatenate([own + twin * swinging, 1j * (own - twin)[..., swinging]], axis=2)
        return np.column_stack([*parts, np.fft.rfft(self.values)[self.bins if bins is None else bins]])


@dataclass(frozen=True, eq=False)
class PoleFit:
    """Poles in 1/s, one of each pair; the standard deviations of their two parts; and the spectrum left over."""

    poles: Array
    spreads: Array
    residual: Array
    score: float


def noise_weights(residual: Array, spectra: Array) -> Array:
    """One over the local size of the noise, for each row and bin. Random loads make it far from white."""
    from scipy.ndimage import uniform_filter1d

    power = np.abs(uniform_filter1d(np.abs(residual) ** 2, SMOOTHING_BINS, axis=1))
    return (power + (FLOOR * np.abs(spectra).max()) ** 2) ** -0.5


def score(residual: Array, spectra: Array, parameters: int) -> float:
    """The Bayesian information criterion, with Whittle's likelihood. Lower is better."""
    return float(-4 * np.log(noise_weights(residual, spectra)).sum() + parameters * np.log(2 * residual.size))


def solve(basis: Array, spectra: Array, weights: Array) -> tuple[Array, Array]:
    """Return each row's real coefficients, and an orthonormal span of its weighted basis."""
    weighted = _stacked(weights[:, :, None] * basis)
    scale = np.linalg.norm(weighted, axis=1, keepdims=True) + 1e-300
    span, triangle = np.linalg.qr(weighted / scale)
    along = span.mT @ _stacked((weights * spectra)[:, :, None])
    return (np.linalg.pinv(triangle, 1e-12) @ along)[:, :, 0] / scale[:, 0], span


def polish(excitation: Excitation, spectra: Array, start: Array, weights: Array) -> PoleFit:
    """Move poles to the weighted least-squares optimum, by variable projection with Kaufman's Jacobian."""
    from scipy.optimize import least_squares

    swinging, count = start.imag != 0, start.size
    duration_s, fastest = excitation.values.size / excitation.rate_hz, np.pi * excitation.rate_hz

    def poles_of(point: Array) -> Array:
        poles = point[:count].astype(complex)
        poles[swinging] += 1j * point[count:]
        return poles

    def misfit(point: Array) -> Array:
        basis = excitation.basis(poles_of(point))
        return spectra - solve(basis, spectra, weights)[0] @ basis.T

    def jacobian(point: Array) -> Array:
        poles, nudge = poles_of(point), 1e-7
        basis = excitation.basis(poles)
        coefficients, span = solve(basis, spectra, weights)
        owners = np.append(np.arange(count), np.flatnonzero(swinging))
        owned = np.append(np.tile(owners, 1 if excitation.at_rest else 2), -1)[:, None] == np.arange(count)
        by_real, by_imaginary = (
            (excitation.basis(poles + nudge * way) - basis) / nudge @ (coefficients[:, :, None] * owned)
            for way in (1, 1j * swinging)
        )
        slopes = _stacked(weights[:, :, None] * np.concatenate([by_real, by_imaginary[..., swinging]], axis=2))
        return (span @ (span.mT @ slopes) - slopes).reshape(-1, point.size)

    low = np.append(np.full(count, -fastest), np.full(swinging.sum(), 1e-3))
    high = np.append(np.full(count, MOST_GROWTH / duration_s), np.full(swinging.sum(), fastest))
    found = least_squares(
        lambda point: _stacked(weights * misfit(point)).ravel(),
        np.clip(np.append(start.real, start.imag[swinging]), low + 1e-6, high - 1e-6),
        jacobian,
        (low, high),
        ftol=1e-5,
        max_nfev=MOST_STEPS,
    )
    parameters = found.x.size + len(spectra) * excitation.basis(start).shape[1]
    _, sizes, axes = np.linalg.svd(found.jac, full_matrices=False)
    variance = 2 * found.cost / max(1, found.fun.size - parameters)
    spreads = np.sqrt(variance * (axes.T**2 @ (sizes + 1e-12 * sizes[0] + 1e-100) ** -2))
    residual = misfit(found.x)
    return PoleFit(poles_of(found.x), poles_of(spreads), residual, score(residual, spectra, parameters))


def evidence(excitation: Excitation, spectra: Array, fit: PoleFit) -> Array:
    """For each pole, the chi-squared by which the fit worsens without it, over what noise alone would give."""
    weights = noise_weights(fit.residual, spectra)

    def misfit(poles: Array) -> float:
        basis = excitation.basis(poles)
        return float(2 * np.sum(np.abs(weights * (spectra - solve(basis, spectra, weights)[0] @ basis.T)) ** 2))

    rises = np.array([misfit(np.delete(fit.poles, at)) for at in range(fit.poles.size)]) - misfit(fit.poles)
    return rises / (2 * len(spectra) + 2 * np.log(excitation.bins.size))


def _stacked(values: Array) -> Array:
    return np.concatenate([values.real, values.imag], axis=1)
