"""Modes and forced oscillations from ambient data."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from inertia.arrays import Array
from inertia.conditioning.filters import detrend
from inertia.conditioning.fourier import hann
from inertia.errors import RefusalError
from inertia.modal.ambient.cca import subspace_poles
from inertia.modal.ambient.forced_oscillations import find_forced
from inertia.modal.ambient.harmonics import is_leftover, split_harmonics
from inertia.modal.ambient.stabilisation import SAME_POLE, Diagram, stable_modes
from inertia.modal.mode import ForcedOscillation, Mode
from inertia.modal.preprocessing import AMBIENT_RATE_HZ, USABLE_FRACTION, decimate

BAND_HZ = (0.1, 2.0)
MIN_CCA_S = 45.0
WELCH_RESOLUTION_HZ = 1 / 30


@dataclass(frozen=True, eq=False)
class AmbientFit:
    """What ambient data shows, as `ambient_modes` returns it.

    Attributes
    ----------
    modes : tuple of Mode
        By falling pseudo-energy.
    forced : tuple of ForcedOscillation
        The strongest first.
    diagram : Diagram
        The poles from which the modes were chosen.
    spectrum_hz, spectrum : array
        Frequencies, and each channel's Welch density there, in its unit squared per Hz.
    welch_agrees : bool or None
        Whether the first mode lies at a peak of the summed spectrum. None if there is no mode.
    harmonics : tuple of ForcedOscillation
        The tones that are multiples or beats of those in ``forced``.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.signal import lfilter
    >>> from inertia.modal import ambient_modes
    >>> values = lfilter([1], [1, -1.4, 0.92], np.random.default_rng(0).standard_normal(3000))
    >>> fit = ambient_modes(values, rate_hz=5)
    >>> round(float(fit.spectrum_hz[fit.spectrum[0].argmax()]), 1), fit.welch_agrees
    (0.6, True)
    """

    modes: tuple[Mode, ...]
    forced: tuple[ForcedOscillation, ...]
    diagram: Diagram
    spectrum_hz: Array
    spectrum: Array
    welch_agrees: bool | None
    harmonics: tuple[ForcedOscillation, ...] = ()


def ambient_modes(
    values: Array,
    rate_hz: float,
    band_hz: tuple[float, float] = BAND_HZ,
    order: int | None = None,
    weights: Array | None = None,
    *,
    block_rows: int | None = None,
) -> AmbientFit:
    """Find forced oscillations, take them out, and identify the natural modes in what is left.

    The method is subspace identification by canonical correlation analysis (CCA), with a stabilisation diagram.

    Parameters
    ----------
    values : array, one row a channel
        Frequencies, powers or unwrapped angle differences, with no NaN. Ten minutes serve well.
    rate_hz : float
        Samples a second.
    band_hz : (float, float)
        The band to search, in Hz.
    order : int, optional
        Use this one model order, in place of a stabilisation diagram.
    weights : array, optional
        A factor a channel that makes their energies comparable, if their units differ.
    block_rows : int, optional
        The samples, at 5 a second, in the past and in the future that are correlated. By default 8 to 24, and the fewer
        the more channels there are.

    Returns
    -------
    AmbientFit
        The modes with their intervals, the forced oscillations, the diagram and the spectrum.

    Raises
    ------
    RefusalError
        The record lasts under 45 s, or is too short for ``order`` or ``block_rows``.

    References
    ----------
    Larimore, "Canonical variate analysis in identification, filtering, and adaptive control", Proc. 29th IEEE
    Conference on Decision and Control, 1990, pp. 596-604.

    Examples
    --------
    Ten minutes of white noise through a mode of 0.6 Hz with 5.5 % damping:

    >>> import numpy as np
    >>> from scipy.signal import lfilter
    >>> from inertia.modal import ambient_modes
    >>> values = lfilter([1], [1, -1.4, 0.92], np.random.default_rng(0).standard_normal(3000))
    >>> (mode,) = ambient_modes(values, rate_hz=5).modes
    >>> low, high = mode.damping_interval_percent
    >>> round(mode.frequency_hz, 1), low < 5.5 < high
    (0.6, True)
    """
    values = np.atleast_2d(values)
    if values.shape[1] < MIN_CCA_S * rate_hz:
        raise RefusalError(
            f"The record is too short: ambient data needs {MIN_CCA_S:g} s to show modes, and better ten minutes."
        )
    slow, slow_hz, _ = decimate(detrend(values), rate_hz, max(AMBIENT_RATE_HZ, band_hz[1] / USABLE_FRACTION))
    band_hz = band_hz[0], min(band_hz[1], USABLE_FRACTION * slow_hz)
    weights = np.ones(len(values)) if weights is None else weights
    tones, rest = find_forced(slow, slow_hz, band_hz)
    bin_hz = slow_hz / slow.shape[1]
    forced, harmonics = split_harmonics(tones, bin_hz, weights)
    modes, diagram = stable_modes(subspace_poles(rest, slow_hz, order, block_rows), band_hz, weights)
    for mode in [mode for mode in modes if is_leftover(mode, forced, bin_hz)]:
        modes.remove(mode)
        diagram.stable[np.abs(diagram.frequency_hz / mode.frequency_hz - 1) < 2 * SAME_POLE] = 0
    total = sum(mode.energy_share for mode in modes)
    modes = [replace(mode, energy_share=mode.energy_share / total) for mode in modes]
    spectrum_hz, spectrum = _welch(slow, slow_hz)
    agrees = None
    if modes:
        natural = weights**2 @ (_welch(rest, slow_hz)[1] if forced else spectrum)
        peaks = spectrum_hz[1:-1][(natural[1:-1] > natural[:-2]) & (natural[1:-1] > natural[2:])]
        agrees = bool(np.any(np.abs(peaks - modes[0].frequency_hz) < 1.5 * WELCH_RESOLUTION_HZ))
    return AmbientFit(tuple(modes), tuple(forced), diagram, spectrum_hz, spectrum, agrees, tuple(harmonics))


def _welch(values: Array, rate_hz: float) -> tuple[Array, Array]:
    """What ``scipy.signal.welch`` gives, in a tenth of its time."""
    size = min(values.shape[-1], round(rate_hz / WELCH_RESOLUTION_HZ))
    segments, taper = sliding_window_view(values, size, axis=-1)[..., :: size - size // 2, :], hann(size + 1)[:-1]
    spectra = np.fft.rfft(detrend(segments) * taper)
    density = np.mean(spectra.real**2 + spectra.imag**2, axis=-2) / (rate_hz * taper @ taper)
    density[..., 1 : (size + 1) // 2] *= 2
    return np.fft.rfftfreq(size, 1 / rate_hz), density
