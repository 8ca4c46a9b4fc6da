"""Which fitted poles are modes that the data supports, and how well it places them."""

import numpy as np
from scipy import special

from inertia.arrays import Z_95, Array
from inertia.modal.amplitudes import fit_amplitudes
from inertia.modal.ringdown.background import DECAYED, MAIN_FRACTION, MIN_CYCLES, cycles_of
from inertia.modal.varpro import Projection

NOISE_BAND_HZ = 0.5  # either side of a mode; wider than the notch that fitting it leaves in the residual
MIN_NOISE_BINS = 10
MIN_CONTRAST = 50.0  # a mode's energy over the noise's variance; the best wave in white noise has about 20
MAX_DAMPING = 0.6  # such a wave falls a hundredfold in one cycle
MAX_DEVIATION = 0.1  # of a pole's size
# A wave that grows faster, as a fraction of its pole, rests on its last cycles alone; any noise has such an end.
FAST_GROWTH, FEW_CYCLES, BRIEF_GROWTH_DEVIATIONS = 0.05, 4.0, 15.0
CLEAR_GROWTH = 1.0  # nepers over the record
MIN_OWN_FRACTION = 0.5  # of a growing wave's energy, which the other waves must be unable to take over
CORNERS_BINS = np.append(0, np.geomspace(0.3, 100, 12))  # how far from a mode its stirring outweighs flat noise
CALM_ODDS = 6.0  # the prior weight of no stirring, where each other corner has 1
STIRRING_QUANTILE = 0.6  # above the median, as too little stirring is the costlier mistake
MISFIT_FACTOR, MISFIT_DECAY, MISFIT_POLE = 1.8, 0.01, 1e-4  # on a deviation; then added, of σ and of the pole
MAIN_DEVIATIONS, DECAY_DEVIATIONS, GROWTH_DEVIATIONS = 2.0, 3.0, 4.0  # of σ from zero
STEADY_NEPERS = 0.3  # the deviation of a lasting wave's growth over the record
MAX_DOUBT = 1.0  # of a pole's own deviation
PRODUCT_TOLERANCE, PRODUCT_FRACTION = 0.01, 0.1  # of a pole's size, and of the energy of its weaker parent


def significant(fit: Projection, rivals: Array, rate_hz: float) -> tuple[Array, Array]:
    """Return a mask of the poles that are modes, and the standard deviations of each pole's two parts in 1/s.

    ``rivals`` are the poles of a fit that took the background for waves too; where the two differ, either may be right.
    """
    poles, count = fit.poles, fit.signals.shape[1]
    if not poles.size:
        return np.zeros(0, bool), poles
    amplitudes = fit_amplitudes(fit.signals, 1.0, np.append(poles, 0))
    energy = amplitudes.energies[:-1].sum(axis=1) + 1e-300
    kept = (cycles_of(fit) >= MIN_CYCLES) & (np.abs(poles.real) < MAX_DAMPING * np.abs(poles))
    reach = max(MIN_NOISE_BINS, NOISE_BAND_HZ * count / rate_hz)
    noise, felt, unmodelled = np.ones((3, poles.size))
    spectra = np.fft.rfft(fit.residual) / np.sqrt(count)
    floor = np.median(np.abs(np.fft.rfft(fit.residual * np.hanning(count))) ** 2, axis=1).mean() / (0.26 * count)
    for k in np.flatnonzero(kept):
        shape = amplitudes.shapes[k] / (np.linalg.norm(amplitudes.shapes[k]) + 1e-300)
        noise[k], felt[k], unmodelled[k] = _noise_at(poles, int(k), shape.conj() @ spectra, count, reach)
    # A residual that towers over the sensors' noise holds modes that the fit lacks, or the grid's nonlinearity.
    unmodelled = np.maximum(unmodelled, np.clip(np.log10((noise + 1e-300) / (floor + 1e-300)) - 2, 0, 1))
    deviations = fit.deviations() * np.sqrt(felt) * (1 + (MISFIT_FACTOR - 1) * unmodelled)
    deviations += (1 + 1j) * unmodelled * (MISFIT_DECAY * np.abs(poles.real) + MISFIT_POLE * np.abs(poles))
    # Poles that no least-squares step has moved are also off by the way to its optimum.
    matrix, slope = fit.normal_equations()
    step = fit.as_poles(np.linalg.lstsq(matrix, slope, rcond=1e-10)[0])
    deviations = np.hypot(deviations.real, step.real / 2) + 1j * np.hypot(deviations.imag, step.imag / 2)
    kept &= (energy > MIN_CONTRAST * noise) & (np.abs(deviations) < MAX_DEVIATION * np.abs(poles))
    # Ambient data swells and fades by itself, so a wave must clearly decay, clearly grow, or clearly do neither.
    main = energy > MAIN_FRACTION * np.max(energy * kept)
    needed = np.where(poles.real > 0, GROWTH_DEVIATIONS, np.where(main, MAIN_DEVIATIONS, DECAY_DEVIATIONS))
    needed[main & (poles.real * count < -DECAYED)] = 1.0  # the ringdown itself is worth listing with a wide interval
    brief = (poles.real > FAST_GROWTH * np.abs(poles)) | (cycles_of(fit) < FEW_CYCLES)
    needed[brief & (poles.real > 0)] = BRIEF_GROWTH_DEVIATIONS
    clear = np.abs(poles.real) > needed * deviations.real
    kept &= clear | (deviations.real * count < STEADY_NEPERS)
    for k in np.flatnonzero(kept & (poles.real * count > CLEAR_GROWTH)):
        # Growing waves that cancel each other trace a late kink, such as a limiter's, and would be a false alarm.
        own = fit.without(int(k)).error - fit.error
        kept[k] = own > max(MIN_CONTRAST * noise[k], MIN_OWN_FRACTION * energy[k])
    doubt = np.minimum(np.abs(poles[:, None] - rivals).min(axis=1), MAX_DOUBT * np.abs(deviations))
    deviations = np.hypot(deviations.real, doubt) + 1j * np.hypot(deviations.imag, doubt)
    return kept & ~_products(poles, energy * kept), deviations * rate_hz


def _noise_at(poles: Array, k: int, spectrum: Array, count: int, reach: float) -> tuple[float, float, float]:
    """Near a mode: the flat noise's variance, that of white noise as harmful as all, and how sure stirring is.

    Loads stir the mode itself, which adds ``q / |z − root|²`` to the spectrum. The fit has swallowed that peak, but its
    skirts remain, so q is drawn from its restricted likelihood.
    """
    centres = poles.imag * count / (2 * np.pi)
    bins = np.arange(max(1, int(centres[k] - reach)), min(spectrum.size, int(centres[k] + reach) + 1))
    near = np.flatnonzero(np.abs(centres - centres[k]) <= reach)
    near = near[np.argsort(np.abs(poles[near] - poles[k]))][: max(1, bins.size // 3)]
    gaps = 1 - np.exp(poles[near, None] + 1e-9 - 2j * np.pi * bins / count)
    terms = np.vstack([1 / gaps, (1 - gaps[0]) / gaps[0] ** 2]).T
    terms /= np.linalg.norm(terms, axis=0)
    axes = np.linalg.qr(terms, mode="complete")[0]
    slope, free = axes[:, near.size], axes[:, near.size + 1 :]
    peak = np.abs(gaps[0] * count / (2 * np.pi)).clip(1e-3) ** -2
    sizes, turn = np.linalg.eigh((free.conj().T * peak) @ free)
    power = np.abs(spectrum[bins] @ (free @ turn).conj()) ** 2
    shapes = 1 + CORNERS_BINS[:, None] ** 2 * sizes.clip(0)
    levels = np.mean(power / shapes, axis=1) + 1e-300
    likelihood = -power.size * np.log(levels) - np.log(shapes).sum(axis=1)
    chances = np.exp(likelihood - likelihood.max()) * np.where(CORNERS_BINS, 1, CALM_ODDS)
    chances /= chances.sum()
    student = special.stdtrit(2 * power.size, 0.975) / Z_95
    felt = levels * (1 + CORNERS_BINS**2 * (np.abs(slope) ** 2 @ peak))
    middle = np.searchsorted(np.cumsum(chances), STIRRING_QUANTILE)
    return float(levels[likelihood.argmax()]), float(felt[middle] * student**2), max(0.0, 1 - 2 * chances[0])


def _products(poles: Array, energy: Array) -> Array:
    """Which waves are harmonics or beats of far stronger ones, as a grid's nonlinearity makes them."""
    parents, weaker = np.append(poles, poles.conj()), np.minimum.outer(np.tile(energy, 2), np.tile(energy, 2))
    sums = np.append(np.add.outer(parents, parents), 3 * poles)
    matches = np.abs(poles[:, None] - sums) < PRODUCT_TOLERANCE * np.abs(poles)[:, None]
    return (matches & (energy[:, None] < PRODUCT_FRACTION * np.append(weaker, energy))).any(axis=1)
