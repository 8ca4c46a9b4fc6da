"""Harmonics and beats: the tones that a forcing's waveform, or the grid's nonlinearity, makes of other tones."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from inertia.arrays import Array
from inertia.modal.mode import SUSTAINED_PERCENT, ForcedOscillation, Mode

MAX_MULTIPLE = 7
BEATS = ((1, 1), (1, -1), (2, 1), (2, -1), (1, 2), (1, -2))
TOLERANCE_BINS = 0.5
BEAT_FRACTION = 0.1  # of the weaker parent's amplitude
LEFTOVER_BINS = 2.0


def split_harmonics(
    tones: Sequence[ForcedOscillation], bin_hz: float, weights: Array
) -> tuple[list[ForcedOscillation], list[ForcedOscillation]]:
    """Return the fundamentals, the strongest first and each with its ``harmonics_hz``; and the harmonics."""

    def size(tone: ForcedOscillation) -> float:
        return float(np.linalg.norm(tone.shape * weights))

    tones = sorted(tones, key=size, reverse=True)
    parent_of = {}
    for tone in tones:
        # A resonance can lift a multiple above its fundamental, but a beat is always faint.
        families = [[each] for each in tones if each not in parent_of and size(each) > BEAT_FRACTION * size(tone)]
        families.append([each for each in tones if each not in parent_of and BEAT_FRACTION * size(each) > size(tone)])
        for family in families:
            if np.any(np.abs(_products(family) - tone.frequency_hz) < TOLERANCE_BINS * bin_hz):
                parent_of[tone] = family[0]
                break
    fundamentals = [
        replace(tone, harmonics_hz=tuple(sorted(each.frequency_hz for each in parent_of if parent_of[each] is tone)))
        for tone in tones
        if tone not in parent_of
    ]
    return fundamentals, list(parent_of)


def is_leftover(mode: Mode, tones: Sequence[ForcedOscillation], bin_hz: float) -> bool:
    """Whether a mode may be undamped and lies on a tone or one of their products, so that it is no mode."""
    lines = np.append(_products(tones), [tone.frequency_hz for tone in tones])
    undamped = min(mode.damping_interval_percent or [mode.damping_percent]) < SUSTAINED_PERCENT
    return undamped and bool(np.any(np.abs(lines - mode.frequency_hz) < LEFTOVER_BINS * bin_hz))


def _products(tones: Sequence[ForcedOscillation]) -> Array:
    tones_hz = [tone.frequency_hz for tone in tones]
    beats = [abs(a * first + b * second) for first, second in combinations(tones_hz, 2) for a, b in BEATS]
    return np.append(np.outer(tones_hz, np.arange(2, MAX_MULTIPLE + 1)), beats)
