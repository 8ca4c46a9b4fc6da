"""Readying the PMUs besides the pilot, so that a useless one does no harm."""

import numpy as np

from inertia.arrays import Array
from inertia.conditioning.filters import block_means
from inertia.estimation.signals import AreaSignals

MOST_COMBINATIONS = 6  # more would only let an event's few degrees of freedom be over-fitted
WORST_FILLED_SHARE = 0.2
FARTHEST = 1.2  # unrelated channels differ by at least √2 times the smaller one's swing


def usable_speeds(signals: AreaSignals) -> tuple[Array, Array, list[str]]:
    """Return the speeds to fit, the matrix that makes them from the channels, and a warning for each one left out."""
    slow = block_means(signals.speeds, max(1, round(signals.rate_hz / 2)))
    kept, warnings = [0], []
    for index, name in enumerate(signals.frequency_names[1:], 1):
        speed = signals.speeds[index]
        if np.isnan(speed).any() or signals.bad[index].mean() > WORST_FILLED_SHARE:
            warnings.append(f'"{name}" has gaps or is frozen in this window, and was left out.')
        elif np.std(slow[index] - slow[0]) > FARTHEST * min(slow[0].std(), slow[index].std()):
            warnings.append(f'"{name}" does not move with the pilot, and was left out.')
        else:
            kept.append(index)
    mixing = np.eye(len(slow))[kept]
    if len(kept) > 1 + MOST_COMBINATIONS:
        differences = np.diff(slow[kept[1:]] - slow[0])  # a rate of change, so that the swings outweigh slow drift
        leading = np.linalg.svd(differences, full_matrices=False)[0][:, :MOST_COMBINATIONS].T
        leading *= (
            np.where(leading.sum(axis=1, keepdims=True) < 0, -1, 1) / np.abs(leading).sum(axis=1, keepdims=True) * 2
        )
        mixing = np.vstack([mixing[:1], mixing[0] + leading @ (mixing[1:] - mixing[0])])
    return mixing[:, kept] @ signals.speeds[kept], mixing, warnings
