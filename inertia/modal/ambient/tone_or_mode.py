"""Whether a spectral line is too narrow to be a natural mode that random loads keep up.

In a minute of data a mode of 2 % damping is one bin wide, and stands as far above its neighbours as a tone does. But it
has skirts that fall as one over the distance squared, and a tone has none.
"""

import numpy as np

from inertia.arrays import Array
from inertia.modal.mode import SUSTAINED_PERCENT

SIDE_BINS = 12
WIDTHS = np.array([1.0, 2.0, 4.0, 8.0])  # of the narrowest natural mode's
CENTRES_BINS = np.array([-4, -2, -1, -0.5, 0, 0.5, 1, 2, 4])
HEIGHTS = np.append(0, np.geomspace(1, 1e7, 15))  # over the flat noise


def tone_evidence(signal: Array, cycles_per_sample: float) -> float:
    """The log likelihood ratio of a tone on top of a natural mode, against the best natural mode alone."""
    count = signal.size
    turned = signal * np.exp(-2j * np.pi * cycles_per_sample * np.arange(count))
    bins = np.arange(-SIDE_BINS, SIDE_BINS + 1)
    power = np.abs(np.fft.fft(turned)[bins]) ** 2 + 1e-300
    # Cutting a record out widens every peak by one over its length.
    widths = WIDTHS * SUSTAINED_PERCENT / 100 * cycles_per_sample * count + 1 / (2 * np.pi)
    peaks = 1 / (1 + ((bins - CENTRES_BINS[:, None]) / widths[:, None, None]) ** 2)
    shapes = (1 + HEIGHTS[:, None, None, None] * peaks).reshape(-1, bins.size)
    beside = bins != 0
    with_tone = _likelihood(power[beside], shapes[:, beside]) - np.log(power[SIDE_BINS])
    return float(with_tone - _likelihood(power, shapes))


def _likelihood(power: Array, shapes: Array) -> float:
    """Whittle's, at the best shape and level, less one for each bin."""
    return float(np.max(-power.size * np.log(np.mean(power / shapes, axis=1)) - np.log(shapes).sum(axis=1)))
