"""Readying the frequency channels: each at its cleanest, and so that a useless one does no harm."""

from dataclasses import replace

import numpy as np
from scipy import linalg

from inertia.arrays import Array
from inertia.conditioning.filters import block_means
from inertia.conditioning.gaps import MAX_FILLED_FRACTION
from inertia.estimation.area_input import AreaSignals

MAX_OTHERS = 6  # more would only let an event's few degrees of freedom be over-fitted
MAX_ANGLE_MISMATCH = 0.2  # over seconds, at which filters and rounding hardly show
MAX_DISTANCE = 1.2  # unrelated channels differ by at least √2 times the smaller one's rms amplitude


def with_angle_speeds(signals: AreaSignals) -> tuple[AreaSignals, Array]:
    """Replace each frequency by its voltage angle's rate of change, where that is whole and agrees with it.

    A PMU's own frequency is filtered, late and often rounded, and its angle is not. Also return which were replaced.
    """
    if signals.angle_speeds is None:
        return signals, np.zeros(len(signals.speeds), bool)
    slow, slow_angles = (block_means(rows, round(signals.rate_hz)) for rows in (signals.speeds, signals.angle_speeds))
    # A simulator's angle may be measured from a moving reference, and a clock that steps turns a real one.
    agrees = np.std(slow_angles - slow, axis=1) <= MAX_ANGLE_MISMATCH * slow.std(axis=1)
    agrees &= np.isfinite(signals.angle_speeds).all(axis=1)
    return replace(signals, speeds=np.where(agrees[:, None], signals.angle_speeds, signals.speeds)), agrees


def usable_speeds(signals: AreaSignals) -> tuple[Array, Array, list[str]]:
    """Return the speeds to fit, the matrix that makes them from the channels, and a warning for each one left out."""
    slow = block_means(signals.speeds, max(1, round(signals.rate_hz / 2)))
    kept, warnings = [0], []
    for index, name in enumerate(signals.frequency_names[1:], 1):
        speed = signals.speeds[index]
        if np.isnan(speed).any() or signals.bad[index].mean() > MAX_FILLED_FRACTION:
            warnings.append(f'"{name}" has gaps or is frozen in this window, and was left out.')
        elif np.std(slow[index] - slow[0]) > MAX_DISTANCE * min(slow[0].std(), slow[index].std()):
            warnings.append(f'"{name}" does not move with the pilot, and was left out.')
        else:
            kept.append(index)
    if len(kept) > 1 + MAX_OTHERS:
        swings = np.diff(slow[kept])  # a rate of change, so that swings outweigh slow drift
        apart = swings[1:] - swings[0]
        distance = np.linalg.norm(apart, axis=1) / np.linalg.norm(swings[0])
        near = np.argsort(distance)[: max(MAX_OTHERS, np.count_nonzero(distance < 1))]
        # Pivoting picks, one after another, the channel that adds most to those before it.
        picked = near[linalg.qr(apart[near].T, mode="r", pivoting=True)[1][:MAX_OTHERS]]
        kept = [0, *sorted(kept[1 + at] for at in picked)]
    return signals.speeds[kept], np.eye(len(slow))[kept], warnings


def most_central_first(speeds: Array, rate_hz: float) -> list[int]:
    """An order of the rows that starts with the one, besides the pilot, that lies nearest all the others."""
    swings = np.diff(block_means(speeds, max(1, round(rate_hz / 2))))
    central = 1 + int(np.argmin([np.linalg.norm(swings - row, axis=1).sum() for row in swings[1:]]))
    return [central, *(index for index in range(len(speeds)) if index != central)]
