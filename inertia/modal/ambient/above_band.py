"""Noticing an oscillation above the band that ambient data is searched in."""

from collections.abc import Sequence

import numpy as np

from inertia.arrays import Array
from inertia.modal.preprocessing import USABLE_FRACTION

SEGMENT_S, MAX_SEGMENTS = 5.0, 24
SIDE_BINS = np.arange(3, 6)
CONTRAST = 4.0  # over the higher side, with all the segments; fewer scatter more, and need more


def peak_above(values: Array, rate_hz: float, top_hz: float, tones_hz: Sequence[float]) -> float | None:
    """The sharpest peak over ``top_hz`` in the latest two minutes of any row, unless it is a multiple of a tone."""
    size = round(SEGMENT_S * rate_hz)
    segments = min(MAX_SEGMENTS, (values.shape[1] - 1) // size)
    bins = np.arange(int(top_hz * SEGMENT_S) + 1, int(USABLE_FRACTION * size) - SIDE_BINS[0] + 2)
    bins = bins[bins + SIDE_BINS[-1] <= size // 2]
    for tone_hz in tones_hz:
        bins = bins[np.abs((bins / SEGMENT_S + tone_hz / 2) % tone_hz - tone_hz / 2) > 1 / SEGMENT_S]
    if not (segments and bins.size):
        return None
    steps = np.diff(values[:, -segments * size - 1 :]).reshape(len(values), segments, size)
    power = np.mean(np.abs(np.fft.rfft(steps * np.hanning(size))) ** 2, axis=1)
    sides = np.maximum(*(power[:, bins[:, None] + side * SIDE_BINS].mean(axis=2) for side in (-1, 1)))
    contrast = (power[:, bins] / (sides + 1e-6 * power.max(axis=1, keepdims=True) + 1e-300)).max(axis=0)
    bar = CONTRAST * (MAX_SEGMENTS / segments) ** 0.5
    return float(bins[contrast.argmax()] * rate_hz / size) if contrast.max() > bar else None
