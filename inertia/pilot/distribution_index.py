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
    """Return ``∫ (f − f_COI)² dt`` for each row, over ``window_s`` after sample ``onset``, less ``skip`` frames."""
    window = slice(onset + skip, onset + round(window_s * rate_hz) + 1)
    if window.stop > centre.size or window.stop <= window.start + 1:
        raise RefusalError(f"IDIR needs {window_s:g} s of frames after the event.")
    return np.trapezoid((frequencies[:, window] - centre[window]) ** 2, dx=1 / rate_hz, axis=1)


def idir(deviations: Array) -> Array:
    """Return each bus's index, from 0 (best) to 1, given one row of deviations an event."""
    deviations = np.atleast_2d(deviations)
    largest = deviations.max(axis=1, keepdims=True)
    return np.mean(deviations / np.where(largest > 0, largest, 1), axis=0)
