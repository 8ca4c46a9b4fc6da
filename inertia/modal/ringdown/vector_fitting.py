"""Vector fitting, on the spectrum or in time: the two differ only in how a partial fraction acts on the data."""

from collections.abc import Callable

import numpy as np

from inertia.arrays import Array
from inertia.modal.ringdown.damped_waves import poles_of_roots
from inertia.modal.ringdown.model_order import PolesOfOrder

RELOCATIONS = 15
START_DAMPING = 0.05
START_BAND_FRACTION = 0.99  # of the energy; the starting poles are spread over the band that holds it

# From roots in z: the model's own terms [term, point], the data through each fraction [signal, term, point],
# and the data [signal, point], all real.
Equations = Callable[[Array], tuple[Array, Array, Array]]


def vector_frequency(signals: Array, least_order: int) -> PolesOfOrder:
    """Fit the discrete Fourier transform, which is exactly rational in z even if the decay is cut short."""
    count = signals.shape[1]
    z = np.exp(2j * np.pi * np.fft.rfftfreq(count)[1:])  # an offset lives in the first bin alone
    spectra = np.fft.rfft(signals)[:, 1:] / z

    def equations(roots: Array) -> tuple[Array, Array, Array]:
        upper, lower = 1 / (z - roots[:, None]), 1 / (z - roots.conj()[:, None])
        terms = np.vstack([upper + lower, 1j * (upper - lower)[roots.imag != 0]]) / 2
        return _parts(terms), _parts(spectra[:, None] * terms), _parts(spectra)

    return lambda order: _relocate(signals, order, equations)


def vector_time(signals: Array, least_order: int) -> PolesOfOrder:
    """Fit the samples, where a partial fraction is a recursive filter."""
    from scipy.signal import lfilter

    count = signals.shape[1]

    def equations(roots: Array) -> tuple[Array, Array, Array]:
        paired = roots.imag != 0
        waves = roots[:, None] ** np.arange(count)
        filtered = np.stack([lfilter([0, 1], [1, -root], signals) for root in roots], axis=1)
        terms = np.vstack([waves.real, -waves.imag[paired], np.ones(count)])
        return terms, np.concatenate([filtered.real, -filtered.imag[:, paired]], axis=1), signals

    return lambda order: _relocate(signals, order, equations)


def band_edge(signals: Array, fraction: float) -> float:
    """The frequency, in radians a sample, under which ``fraction`` of the energy above the noise floor lies."""
    power = np.sum(np.abs(np.fft.rfft(signals)[:, 1:]) ** 2, axis=0)
    total = np.cumsum((power - 10 * np.median(power)).clip(0))
    return 2 * np.pi * (int(np.searchsorted(total, fraction * total[-1])) + 1) / signals.shape[1]


def _parts(values: Array) -> Array:
    return np.concatenate([values.real, values.imag], axis=-1)


def _relocate(signals: Array, order: int, equations: Equations) -> Array:
    """Move the roots, again and again, to the zeros of the weighting function that least squares gives."""
    count = signals.shape[1]
    starts = np.linspace(0, min(band_edge(signals, START_BAND_FRACTION), 3.0), order // 2 + 1)[1:]
    roots = np.exp(np.append(starts * (1j - START_DAMPING), [-3 / count] * (order % 2)))
    for _ in range(RELOCATIONS):
        # Roots outside the unit circle are mirrored only while they act as filters, so a growing mode is found.
        roots = np.where(np.abs(roots) > 1, roots / np.abs(roots).clip(1) ** 2, roots)
        terms, through, data = equations(roots)
        own = np.linalg.qr(terms.T)[0]
        through = through - through @ own @ own.T
        design = through.transpose(0, 2, 1).reshape(data.size, -1)
        residues = np.linalg.lstsq(design, -data.ravel(), rcond=1e-12)[0]
        first, second = np.flatnonzero(roots.imag), np.arange(roots.size, order)
        state = np.diag(np.append(roots.real, roots.real[first]))
        state[first, second], state[second, first] = roots.imag[first], -roots.imag[first]
        state[: roots.size] -= residues
        roots = np.linalg.eigvals(state).astype(complex)
        roots = roots[roots.imag >= 0]
    return poles_of_roots(roots, count)
