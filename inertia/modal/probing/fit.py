"""Probing: poles, residues and a reduced model from the response to a recorded input.

The method of Freitas et al. gives first poles, from the denoised impulse response. Thresholding bends a response's
tail, and so its damping; the poles are therefore refined by least squares on the record as measured.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from inertia.arrays import Array
from inertia.errors import InputError, RefusalError
from inertia.modal.mode import Mode
from inertia.modal.preprocessing import decimate
from inertia.modal.probing import pole_residue
from inertia.modal.probing.impulse_response import denoise, impulse_response, realise
from inertia.modal.varpro import Projection

TOP_HZ = 2.5
MIN_DOMINANCE_PERCENT = 0.4
MIN_S, MAX_S = 15.0, 1200.0
MAX_SIGNALS, MAX_ORDER, PATIENCE = 4, 20, 3
MAX_REVISIONS, MIN_GAIN = 10, 2.0  # a smaller gain in the information criterion is no evidence
MEMORY_S = 30.0  # of the impulse response; later there is only noise
MIN_EXCITED_FRACTION = 0.25  # of the band must hold a hundredth of the input's mean amplitude or more
PULSED_FRACTION = 0.1  # an input that is silent for all but this fraction finds the grid at rest
MIN_EXPLAINED = 0.6  # noise alone can pass for half of the response to two pulses
SLOWEST_MODE_HZ, MAX_DAMPING = 0.1, 0.5
MIN_EVIDENCE = 4.0  # times what the best pole fitted to noise would gain
MAX_DEVIATION = 0.02  # of its size: a pole that is less sure than this is not reported as a mode


@dataclass(frozen=True, eq=False, repr=False)
class ProbingFit:
    """Each output as ``direct + Σ residue / (s − pole)`` times the input, with each pair's conjugate added.

    Attributes
    ----------
    poles : array
        In 1/s, one of each pair, the most dominant first.
    residues : array
        A row a pole and a column an output, in the output's unit over the input's, a second.
    direct : array
        Each output's direct gain, in its unit over the input's.
    dominance_percent : array
        Each pole's or pair's percentage of ``Σ |Re(residue / pole)|``, over all outputs.
    modes : tuple of Mode
        The oscillations among the poles that the data fixes well. Their amplitudes answer a unit impulse.
    fitted : array
        The outputs as the whole model gives them.
    fit_percent : float
        ``100 (1 − |error| / |values − mean|)``, over the weighted outputs.
    halves : tuple of tuple of Mode
        The modes of the record's first and second half. Empty if not asked for, or if a half cannot stand alone.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.signal import lsim
    >>> from inertia.modal import probing_modes
    >>> pulse = np.eye(1, 600, 10)[0]
    >>> output = lsim(([16], [1, 0.4, 16]), pulse, np.arange(600) / 20, interp=False)[1]
    >>> fit = probing_modes(pulse, output, rate_hz=20, order=2)
    >>> round(float(abs(fit.gain(np.array([0.0]))[0, 0])), 2)
    1.0
    """

    poles: Array
    residues: Array
    direct: Array
    dominance_percent: Array
    modes: tuple[Mode, ...]
    fitted: Array
    fit_percent: float
    halves: tuple[tuple[Mode, ...], ...] = ()

    def gain(self, frequency_hz: Array) -> Array:
        """The whole model's frequency response, a row an output."""
        s, poles = 2j * np.pi * frequency_hz, self.poles[:, None]
        twins = self.residues.conj().T @ ((poles.imag != 0) / (s - poles.conj()))
        return self.direct[:, None] + self.residues.T @ (1 / (s - poles)) + twins

    def reduced_model(self, least_dominance_percent: float = MIN_DOMINANCE_PERCENT) -> Any:
        """The poles over a dominance as a continuous ``control.StateSpace``, from the input to every output."""
        import control
        from scipy.linalg import block_diag

        kept = self.dominance_percent > least_dominance_percent
        if not kept.any():
            raise InputError(f"No pole has a dominance over {least_dominance_percent:g} %; ask for less.")
        blocks, pushes, readings = [], [], []
        for pole, residue in zip(self.poles[kept], self.residues[kept], strict=True):
            size = 2 if pole.imag else 1
            blocks.append(np.array([[pole.real, -pole.imag], [pole.imag, pole.real]])[:size, :size])
            pushes += [[1.0], [0.0]][:size]
            readings += [size * residue.real, -2 * residue.imag][:size]
        return control.ss(block_diag(*blocks), pushes, np.transpose(readings), self.direct[:, None])

    def summary(self, channels: Sequence[str]) -> list[dict[str, Any]]:
        """The poles as plain data."""
        return [
            {
                "real_per_s": float(pole.real),
                "imaginary_rad_per_s": float(pole.imag),
                "dominance_percent": float(dominance),
                "in_reduced_model": bool(dominance > MIN_DOMINANCE_PERCENT),
                "residues": [
                    {"channel": name, "real": residue.real, "imaginary": residue.imag}
                    for name, residue in zip(channels, row.tolist(), strict=True)
                ],
            }
            for pole, row, dominance in zip(self.poles, self.residues, self.dominance_percent, strict=True)
        ]


def probing_modes(
    probe: Array,
    values: Array,
    rate_hz: float,
    order: int | None = None,
    weights: Array | None = None,
    top_hz: float = TOP_HZ,
    *,
    wavelets: bool = True,
    halves: bool = False,
) -> ProbingFit:
    """Identify a grid's poles and residues from a known input and its outputs.

    Parameters
    ----------
    probe : array
        Pulses or any broadband signal, taken as held between frames. It lasts 15 to 1,200 s.
    values : array, one row an output
        At the same instants, with no NaN.
    rate_hz : float
        Samples a second.
    order : int, optional
        The number of poles, at most 40. By default the Bayesian information criterion chooses.
    weights : array, optional
        A factor an output that makes different units comparable.
    top_hz : float
        The highest frequency that is fitted, in Hz.
    wavelets : bool
        Denoise the impulse response that gives the first poles, as published. It makes the fit no better.
    halves : bool
        Also identify each half of the record on its own.

    Returns
    -------
    ProbingFit
        The poles by dominance, their residues, and the modes among them.

    Raises
    ------
    InputError
        The record is too long, or ``order`` too high.
    RefusalError
        The input is short, constant or narrow in band, has a gap, or explains too little of the outputs.

    References
    ----------
    The first poles, and dominance, follow the probing method of Freitas et al. They are refined by variable
    projection: Golub and Pereyra, SIAM Journal on Numerical Analysis 10(2), 1973, pp. 413-432.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.signal import lsim
    >>> from inertia.modal import probing_modes
    >>> pulse = np.eye(1, 600, 10)[0]
    >>> output = lsim(([16], [1, 0.4, 16]), pulse, np.arange(600) / 20, interp=False)[1]
    >>> probing_modes(pulse, output, rate_hz=20, order=2).modes
    (<Mode 0.6358 Hz, 5 % damping, inter-area>,)
    """
    values, top_hz = np.atleast_2d(values), min(top_hz, 0.4 * rate_hz)
    weights = np.ones(len(values)) if weights is None else weights
    excitation = _excitation(probe - np.median(probe), rate_hz, top_hz)
    level = values.mean(axis=1, keepdims=True)
    spectra = np.fft.rfft(values - level)[:, excitation.bins]
    # Slow drift is large in a frequency and tells little of modes, so the leading signals are chosen by their slopes.
    slopes = weights[:, None] * spectra * np.minimum(excitation.bins, excitation.bins[-1] / 5)
    axes, sizes, _ = np.linalg.svd(np.hstack([slopes.real, slopes.imag]), full_matrices=False)
    mixing = axes[:, sizes > 1e-6 * sizes[0]][:, :MAX_SIGNALS].T * weights
    best = _search(excitation, mixing @ (values - level), order, top_hz, wavelets)

    unweighted = pole_residue.unstacked(excitation.project(spectra, best.poles, np.ones(spectra.shape)).residual)
    whole = excitation.project(spectra, best.poles, pole_residue.noise_weights(unweighted, spectra))
    _require_explained(excitation, mixing[0] @ spectra, mixing[0] @ pole_residue.unstacked(whole.residual))
    fitted = _simulated(excitation, whole)
    misfit = np.linalg.norm(weights[:, None] * (values - level - fitted))
    fit_percent = float(100 * (1 - misfit / np.linalg.norm(weights[:, None] * (values - level))))

    poles, residues = best.poles, pole_residue.residues_of(whole)
    dominance = (1 + (poles.imag != 0)) * (np.abs((residues / poles[:, None]).real) @ weights)
    rank = np.argsort(-dominance)
    needed = pole_residue.evidence(excitation, mixing @ spectra, best) > MIN_EVIDENCE
    modes = _modes(best, needed[:, None] * residues, weights, top_hz, probe.size / rate_hz)
    percents, direct = 100 * dominance[rank] / dominance.sum(), whole.coefficients[:, -1]
    parts: tuple[tuple[Mode, ...], ...] = ()
    with suppress(RefusalError):  # a half may be too short, or hold no pulse
        parts = tuple(
            probing_modes(probe[half], values[:, half], rate_hz, order, weights, top_hz, wavelets=wavelets).modes
            for half in (slice(probe.size // 2, None), slice(probe.size // 2)) * halves
        )[::-1]
    return ProbingFit(poles[rank], residues[rank], direct, percents, modes, fitted + level, fit_percent, parts)


def _require_explained(excitation: pole_residue.Excitation, spectrum: Array, residual: Array) -> None:
    above_drift = excitation.bins * excitation.rate_hz / excitation.values.size > 2 * SLOWEST_MODE_HZ
    explained = 1 - np.sum(np.abs(residual[above_drift]) ** 2) / np.sum(np.abs(spectrum[above_drift]) ** 2)
    if not explained >= MIN_EXPLAINED:
        raise RefusalError(
            f"The input explains only {max(explained, 0):.0%} of the outputs' variance; probe harder, choose outputs "
            "that respond with --signal, or leave out --input."
        )


def _simulated(excitation: pole_residue.Excitation, fit: Projection) -> Array:
    """The fitted outputs over time, less their means."""
    count = excitation.values.size
    terms = replace(excitation, bins=np.arange(1, count // 2 + 1)).terms(fit.poles)
    return np.fft.irfft(np.pad(pole_residue.unstacked(fit.coefficients @ terms), ((0, 0), (1, 0))), count)


def _excitation(probe: Array, rate_hz: float, top_hz: float) -> pole_residue.Excitation:
    if not np.isfinite(probe).all():
        raise RefusalError("The input has a gap; choose a whole part with --start and --end.")
    if not probe.any():
        raise RefusalError("The input is constant, so it holds no excitation; choose the channel with the probe.")
    if probe.size > MAX_S * rate_hz:
        raise InputError(f"Probing takes up to {MAX_S:g} s; choose the test with --start and --end.")
    if probe.size - np.flatnonzero(probe)[0] < max(MIN_S * rate_hz, 8 * MAX_ORDER):
        raise RefusalError(f"Probing needs {MIN_S:g} s and {8 * MAX_ORDER} frames from the input's start; record more.")
    bins = np.arange(1, int(top_hz * probe.size / rate_hz) + 1)
    pulsed = bool(np.count_nonzero(probe) < PULSED_FRACTION * probe.size)
    # Without a taper, one tone would leak into every bin.
    sizes = np.abs(np.fft.rfft((probe - probe.mean()) * (1 if pulsed else np.hanning(probe.size))))[1:]
    if np.mean(sizes[: bins.size] > 0.01 * max(sizes[: bins.size].mean(), sizes.mean())) < MIN_EXCITED_FRACTION:
        raise RefusalError(
            f"The input holds no excitation over most of 0 to {top_hz:g} Hz; probe with pulses, a sweep or noise."
        )
    return pole_residue.Excitation(probe, rate_hz, bins, pulsed)


def _search(
    excitation: pole_residue.Excitation, signals: Array, order: int | None, top_hz: float, wavelets: bool
) -> pole_residue.PoleFit:
    """Raise the order until that stops paying, weighting each fit by the noise that the best so far has left."""
    rate_hz, spectra = excitation.rate_hz, np.fft.rfft(signals)[:, excitation.bins]
    response = impulse_response(excitation.values, signals, rate_hz, top_hz)[:, : round(MEMORY_S * rate_hz)]
    response, slow_hz, _ = decimate(response, rate_hz, 4 * top_hz)
    orders = [*range(2, order or MAX_ORDER, 2), order or MAX_ORDER]
    if order and order > 2 * MAX_ORDER:
        raise InputError(f"Probing fits up to {2 * MAX_ORDER} poles; lower --order.")
    weights = np.ones(spectra.shape) * np.minimum(excitation.bins, excitation.bins[-1] / 5)
    fits: list[pole_residue.PoleFit] = []
    for start in realise(denoise(response) if wavelets else response, slow_hz, orders):
        fits.append(pole_residue.fit_poles(excitation, spectra, start, weights))
        best = min(fits, key=lambda fit: fit.score)
        weights = pole_residue.noise_weights(best.residual, spectra)
        if not order and len(fits) - fits.index(best) > PATIENCE:
            break
    best = pole_residue.fit_poles(excitation, spectra, (fits[-1] if order else best).poles, weights)
    for _ in range(0 if order else MAX_REVISIONS):
        weights = pole_residue.noise_weights(best.residual, spectra)
        starts = _revisions(best.poles, pole_residue.evidence(excitation, spectra, best))
        trials = (pole_residue.fit_poles(excitation, spectra, start, weights) for start in starts)
        if (better := next((fit for fit in trials if fit.score < best.score - MIN_GAIN), None)) is None:
            break
        best = better
    return best


def _revisions(poles: Array, evidence: Array) -> Iterator[Array]:
    """Other poles to try: without the idlest, a slow pair made real or the reverse, or a mode split in two."""
    if poles.size > 1:
        yield np.delete(poles, np.argmin(evidence))
    for at in np.flatnonzero(poles.imag == 0):
        yield np.append(np.delete(poles, at), poles[at].real * (1 - 1j) / np.sqrt(2))
    for at in np.flatnonzero(poles.imag)[np.argsort(-poles.imag[poles.imag != 0])]:
        pole, others = poles[at], np.delete(poles, at)
        if pole.imag < -pole.real / 2:
            yield np.append(others, pole.real)
        elif poles.size + np.count_nonzero(poles.imag) < 2 * MAX_ORDER and evidence[at] > MIN_EVIDENCE:
            yield np.append(others, pole + np.array([0.2j, -0.2j]) * abs(pole.real))


def _modes(
    fit: pole_residue.PoleFit, residues: Array, weights: Array, top_hz: float, span_s: float
) -> tuple[Mode, ...]:
    poles, frequency_hz = fit.poles, fit.poles.imag / (2 * np.pi)
    sure = (frequency_hz > SLOWEST_MODE_HZ) & (frequency_hz < top_hz) & (-poles.real < MAX_DAMPING * np.abs(poles))
    sure &= residues.any(axis=1) & (np.abs(fit.deviations) < MAX_DEVIATION * np.abs(poles))
    energies = sure * (np.abs(residues) ** 2 @ weights**2) * np.expm1(2 * poles.real * span_s) / poles.real
    return tuple(
        Mode.of_pole(poles[at], 2 * residues[at], energies[at] / energies.sum(), fit.deviations[at])
        for at in np.argsort(-energies)
        if sure[at]
    )
