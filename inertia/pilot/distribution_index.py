"""IDIR, the published index of how far a bus's frequency lies from the centre of inertia."""

import numpy as np

from inertia.arrays import Array
from inertia.errors import RefusalError

WINDOW_S = 2.0
# A bus angle jumps at a load step, so its frequency has a spike that says where the load is, not where the inertia is.
SPIKE_FRAMES = 3


def deviation_from_centre(
    frequencies: Array, centre: Array, rate_hz: float, onset: int, window_s: float = WINDOW_S, skip: int = SPIKE_FRAMES
) -> Array:
    """Integrate each bus's squared distance from the centre of inertia (COI) after an event.

    Parameters
    ----------
    frequencies : array, one row a bus
        In Hz or per unit.
    centre : array
        The COI's frequency, in the same unit.
    rate_hz : float
        Samples a second.
    onset : int
        The event's first sample.
    window_s : float
        How long to integrate for, in seconds from the onset.
    skip : int
        The samples to leave out at the onset, where the jump of a bus's angle makes a spike.

    Returns
    -------
    array
        ``∫ (f − f_COI)² dt`` for each bus, in the unit squared times seconds.

    Raises
    ------
    RefusalError
        The record ends within the window.

    References
    ----------
    Pinheiro, Lugnani and Dotta, *Estimação da Inércia Regional Utilizando Dados Ringdown e Ambiente*.

    Examples
    --------
    >>> import numpy as np
    >>> from inertia.pilot import deviation_from_centre
    >>> coi = np.full(90, 60.0)
    >>> deviation_from_centre(coi + [[0.1], [0.2]], coi, rate_hz=30, onset=0, skip=0).round(3).tolist()
    [0.02, 0.08]
    """
    window = slice(onset + skip, onset + round(window_s * rate_hz) + 1)
    if window.stop > centre.size or window.stop <= window.start + 1:
        raise RefusalError(f"IDIR needs {window_s:g} s of frames after the event.")
    return np.trapezoid((frequencies[:, window] - centre[window]) ** 2, dx=1 / rate_hz, axis=1)


def idir(deviations: Array) -> Array:
    """Turn distances from the centre of inertia into each bus's index: the mean over events, each scaled by its worst.

    Parameters
    ----------
    deviations : array, a row an event and a column a bus
        From `deviation_from_centre`.

    Returns
    -------
    array
        Each bus's IDIR, from 0 (best) to 1.

    References
    ----------
    Pinheiro, Lugnani and Dotta, *Estimação da Inércia Regional Utilizando Dados Ringdown e Ambiente*.

    Examples
    --------
    >>> from inertia.pilot import idir
    >>> idir([[1.0, 4.0, 2.0], [10.0, 20.0, 40.0]]).tolist()
    [0.25, 0.75, 0.75]
    """
    deviations = np.atleast_2d(deviations)
    largest = deviations.max(axis=1, keepdims=True)
    return np.mean(deviations / np.where(largest > 0, largest, 1), axis=0)
