"""Filling short gaps, and finding the gap-free segments that long ones leave."""

import numpy as np

from inertia.arrays import Array, runs

SHORT_GAP_S = 0.5  # a straight line over more than this would cut into the swings that are analysed
MAX_FILLED_FRACTION = 0.2  # a channel with more of its samples filled in is not analysed


def fill_short_gaps(values: Array, rate_hz: float, period: float | None = None) -> Array:
    """Bridge short runs of NaN with straight lines, in place, and return the mask of the filled samples.

    ``period`` is 360 or 2π for an angle, which is then bridged the short way round.
    """
    missing = np.isnan(values)
    filled = np.zeros(values.size, bool)
    if not missing.any():
        return filled
    first, stop = runs(missing).T
    short = (stop - first <= max(1, SHORT_GAP_S * rate_hz)) & (first > 0) & (stop < values.size)
    filled[missing] = np.repeat(short, stop - first)
    first, stop = first[short], stop[short]
    rise = values[stop] - values[first - 1]
    if period:
        rise = (rise + period / 2) % period - period / 2
    gap = np.repeat(np.arange(first.size), stop - first)
    along = (np.flatnonzero(filled) - first[gap] + 1) / (stop - first + 1)[gap]
    values[filled] = values[first - 1][gap] + along * rise[gap]
    return filled


def longest_segment(values: Array) -> slice:
    """Return the longest run of samples in which no row holds NaN; the latest one, if several tie."""
    whole = runs(np.isfinite(np.atleast_2d(values)).all(axis=0))[::-1]
    return slice(*map(int, whole[np.argmax(whole[:, 1] - whole[:, 0])])) if whole.size else slice(0, 0)
