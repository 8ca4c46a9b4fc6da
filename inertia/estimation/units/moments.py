"""Instrumental variables: the conditions that a unit's equation must meet, and how far each can be trusted.

The error of the true equation is the turbine's noise. That noise also moves the unit's own power, so least squares
would read the inertia low, often by 90 %. The fit asks instead that the error be uncorrelated, band by band, with
signals that the turbine does not move: references, the seconds after an event, and the grid's own voltage.

The grid's voltage is the terminal's less the drop over the network's impedance, which is known only roughly. What the
turbine leaks into it can pass only through the unit's power, and the correlation of the error with that power is
measured. So the leak's likely size is known, and joins the conditions' covariance. A band in which the turbine
dominates loses its weight that way, and the interval allows for the bias that is left.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from inertia.arrays import Array
from inertia.estimation.units.bins import NODES
from inertia.estimation.units.spectra import Spectra
from inertia.estimation.units.terminals import ACTIVE

# The angle that the network gives for the unit's power is (x − h / Ω²) ω₀ / M. Here x is X·M/ω₀: 0.3 pu of transformer
# and grid on H = 4 s give 0.006 s². And h is the unit's inertia over the rest of the grid's. Each value has a mean,
# a standard deviation over all bands together, and one from band to band, where other machines resonate.
NETWORK_S2, NETWORK_SD_S2, NETWORK_ROUGHNESS_S2 = 0.006, 0.006, 0.0035
NEIGHBOUR_S2 = 0.002  # the other units lie behind the part of that reactance which they share
GRID_FRACTION, GRID_FRACTION_SD, GRID_FRACTION_ROUGHNESS = 0.05, 0.15, 0.1
LOAD_VOLTAGE_S2 = 0.0005  # a load follows its voltage, which the unit's power moves by a tenth of the angle
VOLTAGE_NOISE = 2.5e-5  # of a PMU's angle in rad and of its relative size, a frame
MODEL_FLOOR = 1e-3  # no bin's equation is trusted to better than this fraction of the power in it
NOISE_SMOOTHING = 0.3
# The cost is divided by a power of the spill. At 1 it would have no slope far from the answer, and weak instruments
# would let the fit run off; Fuller's estimator stops short of 1 for the same reason. Where the swings stand far above
# the noise there is no bias to take out, and what is left of the equation is a governor's limit, not steady noise.
SPILL_POWER, STRONG_SIGNAL = 0.75, 60.0
SWING_BAND_HZ = (0.35, 1.2)
SPILL_BINS = 900  # so many measure the spill well enough


@dataclass(frozen=True, eq=False)
class Moments:
    """A segment's conditions, as functions of the equation's coefficients at the interpolation's nodes.

    Attributes
    ----------
    noise : array
        The spectrum of the equation's error, by whose root each bin was divided.
    transients, instruments : array
        Rows over the bins' real and imaginary parts. The first are orthonormal, and are taken out of everything.
        The second give conditions of unit variance.
    conditions : array
        The matrix from :meth:`unknowns` to those conditions.
    in_transients : array
        The matrix from :meth:`unknowns` to the parts along the transients.
    coefficients : array
        The equation about which all this was set up, on the bins.
    """

    spectra: Spectra
    noise: Array
    transients: Array
    instruments: Array
    conditions: Array
    in_transients: Array
    coefficients: Array

    @cached_property
    def leverage(self) -> Array:
        """The fraction of each bin that the instruments span."""
        return _leverage(self.instruments)

    @cached_property
    def degrees(self) -> float:
        """How many conditions' worth of noise they pick up. A leak makes it fewer than there are conditions."""
        return float(2 * self.leverage.sum())

    @cached_property
    def spill(self) -> Array:
        """The quadratic form, 1 where the weights were set, of the noise that the instruments pick up by chance.

        Among many instruments some follow the noise by chance, which pulls towards least squares. As in limited-
        information maximum likelihood, the fit divides that out; the part of the signals that they miss measures it.
        """
        bins, sample = self.spectra.bins, np.s_[..., :: 1 + self.noise.size // SPILL_BINS]
        weight = np.sqrt(self.leverage / (1 - self.leverage.clip(0, 0.9)))[sample]
        signals = (self.spectra.phasors * _scales(bins.s))[sample] * (weight / np.sqrt(self.noise[sample]))
        phases = np.stack([signals, 1j * signals], axis=1).view(float)
        missed = (phases[:, None] * bins.from_nodes[sample].repeat(2, axis=1)[:, None]).reshape(-1, 2 * weight.size)
        spanned = np.vstack([each.view(complex)[sample] for each in (self.instruments, self.transients)]).view(float)
        spanned *= weight.repeat(2)
        missed -= np.hstack([self.conditions / np.sqrt(2), self.in_transients]) @ spanned
        spill, here = missed @ missed.T, self.unknowns(self.coefficients @ bins.to_nodes)
        return spill / (here @ spill @ here)

    @cached_property
    def spill_power(self) -> float:
        """The power of the spill by which the cost is divided."""
        spectra = self.spectra
        swinging = slice(*np.searchsorted(spectra.frequency_hz, SWING_BAND_HZ))
        signal = np.mean(np.abs(self.whitened(spectra.phasors[ACTIVE])[swinging]) ** 2)
        return float(SPILL_POWER / (1 + (signal / STRONG_SIGNAL) ** 2))

    def unknowns(self, coefficients: Array) -> Array:
        """Coefficients of the four signals at the nodes, as the real vectors that ``conditions`` takes."""
        flat = np.multiply(coefficients, self._unscales, order="C")
        return flat.reshape(*flat.shape[:-2], -1).view(float)

    @cached_property
    def _unscales(self) -> Array:
        return 1 / _scales(self.spectra.bins.nodes)

    def whitened(self, spectrum: Array) -> Array:
        """A spectrum of power, over the noise and without the transients."""
        return _without((spectrum / np.sqrt(self.noise)).view(float), self.transients).view(complex)

    def explained(self, whitened: Array) -> Array:
        """The part of a whitened spectrum that follows the instruments."""
        return (self.instruments @ whitened.view(float) @ self.instruments).view(complex)


def noise_spectrum(spectra: Spectra, error: Array, earlier: Array | None) -> Array:
    """Smooth the spectrum of an equation's error, without its transients, about the shape of an earlier one."""
    frequency_hz, smooth = spectra.frequency_hz, spectra.bins.smoother(NOISE_SMOOTHING)
    # At first: a turbine's noise falls with frequency, and a PMU's rises, as the angle is differentiated twice.
    noise = frequency_hz**-2 + 0.1 * (1 + (frequency_hz / 1.5) ** 4) if earlier is None else earlier
    for _ in range(2 if earlier is None else 1):
        root = np.sqrt(noise)
        transients = _orthonormal((spectra.transients * (1 / root)).view(float))
        left = _without((error / root).view(float), transients).view(complex) * root
        absorbed = _leverage(transients) + min(0.3, 4 / frequency_hz.size)  # by the transients, and by the fit
        shape = np.exp(spectra.bins.smoother(0.4, 6)(np.log(noise)))
        noise = shape * smooth.power(left / np.sqrt(shape)) / smooth(1 - absorbed.clip(0, 0.9))
    return noise + MODEL_FLOOR**2 * smooth.power(spectra.phasors[ACTIVE])


def weigh(spectra: Spectra, coefficients: Array, inertia_mws: float, sign: int, earlier: Moments | None) -> Moments:
    """Set up the conditions about one equation, given on the bins, of a unit whose M is about ``inertia_mws``."""
    error = np.sum(coefficients * spectra.phasors, axis=0)
    noise = noise_spectrum(spectra, error, earlier.noise if earlier else None)
    root = np.sqrt(noise)
    transients = _orthonormal((spectra.transients * (1 / root)).view(float))
    whitened = _without((error / root).view(float), transients).view(complex)

    per_mw, bins = 2 * np.pi * spectra.nominal_hz / inertia_mws * sign, spectra.bins
    sources, leaks = _instruments(spectra, whitened, root, coefficients, per_mw)
    pulses, rows = spectra.event_pulses * (root.min() / root), _in_bands(sources, bins.bands)
    rows = np.vstack([rows, pulses.view(float)]) if len(pulses) else rows
    along = rows @ transients.T
    rows -= along @ transients
    covariance = rows @ rows.T
    covariance[: len(leaks), : len(leaks)] += 2 * leaks
    # The ridge drops instruments that repeat others, or that the transients have emptied.
    covariance += np.diag(1e-5 * covariance.diagonal() + 1e-12 * covariance.diagonal().max())
    unroot = linalg.solve_triangular(np.linalg.cholesky(covariance), np.eye(len(rows)), lower=True, check_finite=False)

    signals = spectra.phasors * _scales(bins.s) * (1 / root)
    in_transients = _against(signals, transients.view(complex), bins.from_nodes.T)[..., 0, 0].reshape(
        -1, len(transients)
    )
    parts = [_against(signals, sources, bins.banded_nodes), _against(signals, pulses, bins.from_nodes.T)[..., 0, 0]]
    in_rows = np.hstack([each.reshape(len(in_transients), -1) for each in parts]) - in_transients @ along.T
    return Moments(
        spectra, noise, transients, unroot @ rows, np.sqrt(2) * in_rows @ unroot.T, in_transients, coefficients
    )


def _in_bands(sources: Array, bands: Array) -> Array:
    """A real row for each source, phase and band."""
    phases = np.stack([sources, 1j * sources], axis=1).view(float)
    return (phases[:, :, None] * bands.repeat(2, axis=1)).reshape(-1, phases.shape[-1])


def _against(signals: Array, others: Array, weights: Array) -> Array:
    """The inner products of the signals' parts at each node with other rows, whose bins are weighted by band and node.

    The axes are the signal, the node and its phase; then the other row, its phase and the band. Each product is formed
    once, which costs far less than laying out every node's and band's row.
    """
    products = signals[:, None] * others.conj()
    sums = np.stack([products.real, products.imag]).reshape(-1, len(weights)) @ weights
    real, imaginary = sums.reshape(2, len(signals), len(others), weights.shape[1] // NODES, NODES)
    return np.array([[real, imaginary], [-imaginary, real]]).transpose(2, 5, 0, 3, 1, 4)


def _instruments(
    spectra: Spectra, error: Array, root: Array, coefficients: Array, per_mw: float
) -> tuple[Array, Array]:
    """The instruments' signals, and the covariance of what the turbine leaks into each phase and band of them.

    ``per_mw`` is ω₀ / M, which turns the network's values into radians a megawatt.
    """
    angle, voltage, active, reactive = spectra.phasors
    active, reactive, bands = per_mw * active, per_mw * reactive, spectra.bins.bands
    swinging, smooth = 1 / spectra.s.imag**2, spectra.bins.smoother(0.4)
    sensor = np.abs(coefficients[:ACTIVE]) * VOLTAGE_NOISE**2 / spectra.rate_hz / root
    # The grid's side of each signal; the power that leaks into it most, and least; 1/Ω² for an angle; its own noise.
    sources = [
        (angle - (NETWORK_S2 - GRID_FRACTION * swinging) * active, active, reactive, swinging, sensor[0]),
        (voltage - NETWORK_S2 * reactive, reactive, active, 0 * swinging, sensor[1]),
        *(
            (other - (NEIGHBOUR_S2 - GRID_FRACTION * swinging) * active, active, reactive, swinging, 0 * root)
            for other in spectra.neighbours
        ),
    ]
    rows, blocks = [], []
    for signal, direct, crossed, swing, noise in sources:
        scale = 1 / np.sqrt(smooth.power(signal))
        rows.append(scale * signal)
        direct, crossed = error * direct.conj(), error * crossed.conj()
        roughness = np.hypot(NETWORK_ROUGHNESS_S2, GRID_FRACTION_ROUGHNESS * swing)
        # A wrong fit can hide the measured correlations, so the turbine is also taken to pass its noise on in full.
        rough = [roughness * direct, roughness * crossed, roughness * root * per_mw, noise]
        shared = [NETWORK_SD_S2 * direct, GRID_FRACTION_SD * swing * direct, NETWORK_ROUGHNESS_S2 * crossed]
        by_band, common = np.hsplit(_band_sums(bands * scale, rough + shared), [len(rough)])
        common = np.vstack([common.real, common.imag])
        blocks.append(common @ common.T + np.diag(np.tile(np.sum(np.abs(by_band) ** 2, axis=1) / 2, 2)))
    for signal, load_mw in zip(spectra.references, spectra.reference_mw, strict=True):
        scale = 1 / np.sqrt(smooth.power(signal))
        rows.append(scale * signal)
        by_band = LOAD_VOLTAGE_S2 * load_mw * _band_sums(bands * scale, [error * active.conj(), root * per_mw])
        blocks.append(np.diag(np.tile(np.sum(np.abs(by_band) ** 2, axis=1) / 2, 2)))
    return np.vstack(rows), linalg.block_diag(*blocks)


def _band_sums(weights: Array, spectra: list[Array]) -> Array:
    return (weights @ np.column_stack(spectra).view(float)).view(complex)


def _scales(s: Array) -> Array:
    """The growth with frequency of each signal's coefficient. Without it they are flat, and interpolate well."""
    return np.array([s * (s + 1), s * (s + 1), (s + 6) ** 2, s * (s + 1)])


def _orthonormal(rows: Array) -> Array:
    rows = rows / np.sqrt(np.vecdot(rows, rows))[:, None]
    sizes, axes = np.linalg.eigh(rows @ rows.T)
    kept = sizes > 1e-13 * sizes[-1]
    return (axes[:, kept] / np.sqrt(sizes[kept])).T @ rows


def _without(rows: Array, orthonormal: Array) -> Array:
    return rows - rows @ orthonormal.T @ orthonormal


def _leverage(rows: Array) -> Array:
    """The fraction of each bin that some rows span."""
    parts = np.einsum("ij,ij->j", rows, rows)
    return (parts[::2] + parts[1::2]) / 2
