"""The one amplitude fit: given poles, the shapes that best reproduce a record."""

from dataclasses import dataclass

import numpy as np

from inertia.arrays import Array


@dataclass(frozen=True, eq=False)
class AmplitudeFit:
    """``values ≈ Re Σ shapes[k] exp(poles[k] t)``, with a row of ``shapes`` a pole.

    ``energies`` is each pole's summed squared contribution to each channel.
    """

    shapes: Array
    energies: Array
    fitted: Array


def fit_amplitudes(values: Array, rate_hz: float, poles: Array) -> AmplitudeFit:
    """Fit each channel by least squares.

    Parameters
    ----------
    values : array, one row a channel
    poles : array
        In 1/s, one of each conjugate pair. A real pole is a plain exponential, and 0 is an offset.
    """
    values, poles = np.atleast_2d(values), np.asarray(poles, complex)
    time_s = np.arange(values.shape[1]) / rate_hz
    # A growing wave is scaled by its size at the end, so that it neither overflows nor swamps the others.
    peak = poles.real.clip(0) * time_s[-1]
    waves = np.exp(poles[:, None] * time_s - peak[:, None])
    paired = poles.imag != 0
    weights = np.linalg.lstsq(np.vstack([waves.real, -waves.imag[paired]]).T, values.T, rcond=1e-12)[0]
    shapes = weights[: poles.size].astype(complex)
    shapes[paired] += 1j * weights[poles.size :]
    size, twice = np.sum(np.abs(waves) ** 2, axis=1)[:, None], np.sum(waves**2, axis=1)[:, None]
    energies = (np.abs(shapes) ** 2 * size + (shapes**2 * twice).real) / 2
    return AmplitudeFit(shapes * np.exp(-peak)[:, None], energies, (shapes.T @ waves).real)
