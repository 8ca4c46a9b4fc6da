"""Modes and forced oscillations from ambient data."""

from dataclasses import dataclass

import numpy as np

from inertia.arrays import Array
from inertia.conditioning.filters import detrend
from inertia.errors import RefusalError
from inertia.modal.ambient.cca import subspace_poles
from inertia.modal.ambient.forced_oscillations import find_forced
from inertia.modal.ambient.stabilisation import Diagram, stable_modes
from inertia.modal.mode import ForcedOscillation, Mode
from inertia.modal.preprocessing import AMBIENT_RATE_HZ, USABLE_FRACTION, decimate

BAND_HZ = (0.1, 2.0)
MIN_CCA_S = 45.0
WELCH_RESOLUTION_HZ = 1 / 30


@dataclass(frozen=True, eq=False)
class AmbientFit:
    """What ambient data shows.

    Attributes
    ----------
    spectrum_hz, spectrum : array
        Each channel's Welch density, in its unit squared per Hz.
    welch_agrees : bool or None
        Whether the first mode lies at a peak of the summed spectrum. None if there is no mode.
    """

    modes: tuple[Mode, ...]
    forced: tuple[ForcedOscillation, ...]
    diagram: Diagram
    spectrum_hz: Array
    spectrum: Array
    welch_agrees: bool | None


def ambient_modes(
    values: Array,
    rate_hz: float,
    band_hz: tuple[float, float] = BAND_HZ,
    order: int | None = None,
    weights: Array | None = None,
) -> AmbientFit:
    """Find forced oscillations, take them out, and identify the natural modes in what is left by CCA.

    Parameters
    ----------
    values : array, one row a channel
        Frequencies, powers or unwrapped angle differences, with no NaN.
    order : int, optional
        Use this one model order, in place of a stabilisation diagram.
    weights : array, optional
        A factor a channel that makes their energies comparable, if their units differ.
    """
    values = np.atleast_2d(values)
    if values.shape[1] < MIN_CCA_S * rate_hz:
        raise RefusalError(
            f"The record is too short: ambient data needs {MIN_CCA_S:g} s to show modes, and better ten minutes."
        )
    slow, slow_hz, _ = decimate(detrend(values), rate_hz, max(AMBIENT_RATE_HZ, band_hz[1] / USABLE_FRACTION))
    band_hz = band_hz[0], min(band_hz[1], USABLE_FRACTION * slow_hz)
    weights = np.ones(len(values)) if weights is None else weights
    forced, rest = find_forced(slow, slow_hz, band_hz)
    modes, diagram = stable_modes(subspace_poles(rest, slow_hz, order), band_hz, weights)
    spectrum_hz, spectrum = _welch(slow, slow_hz)
    agrees = None
    if modes:
        natural = weights**2 @ (_welch(rest, slow_hz)[1] if forced else spectrum)
        peaks = spectrum_hz[1:-1][(natural[1:-1] > natural[:-2]) & (natural[1:-1] > natural[2:])]
        agrees = bool(np.any(np.abs(peaks - modes[0].frequency_hz) < 1.5 * WELCH_RESOLUTION_HZ))
    return AmbientFit(tuple(modes), tuple(forced), diagram, spectrum_hz, spectrum, agrees)


def _welch(values: Array, rate_hz: float) -> tuple[Array, Array]:
    from scipy.signal import welch

    return welch(values, rate_hz, nperseg=min(values.shape[-1], round(rate_hz / WELCH_RESOLUTION_HZ)))
