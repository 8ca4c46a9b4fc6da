"""Finding a disturbance inside a ringdown that is too small, beside the ringing, to count as an event."""

import numpy as np

from inertia.arrays import Array
from inertia.conditioning.filters import block_means
from inertia.modal.ringdown.preprocessing import MIN_RATE_HZ, strongest_signals

LAGS, MAX_SIGNALS = 8, 3
SPAN, BEFORE = 3, 20  # samples that a kick's surprise lasts, and that it is compared with
CONTRAST = 12.0  # of the mean squared prediction error; chance reaches about 6


def second_kick(values: Array, rate_hz: float) -> int | None:
    """The sample at which the signals most clearly leave what their own past predicts, if they do."""
    block = max(1, int(rate_hz / MIN_RATE_HZ + 1e-6))
    coarse = block_means(values, block)
    if coarse.shape[1] < 8 * LAGS or not np.ptp(coarse, axis=1).any():
        return None
    spans = np.lib.stride_tricks.sliding_window_view(
        strongest_signals(coarse - coarse.mean(axis=1, keepdims=True))[:MAX_SIGNALS], LAGS + 1, axis=1
    )
    surprise = np.max([_surprise(rows[:, :-1], rows[:, -1]) for rows in spans], axis=0)
    at = int(surprise.argmax())
    return (at + LAGS) * block if surprise[at] > CONTRAST else None


def _surprise(past: Array, present: Array) -> Array:
    """The squared prediction error over each short span, against its usual size and that just before."""
    past, usual = np.column_stack([past, np.ones(len(past))]), np.ones(len(past), bool)
    for _ in range(2):  # the second fit leaves out what the first could not predict
        squares = (present - past @ np.linalg.lstsq(past[usual], present[usual], rcond=1e-9)[0]) ** 2
        level = np.median(squares) / 0.455 + 1e-10  # a squared Gaussian's median; the signals peak at 1
        usual = squares < 9 * level
    total, at = np.append(0, np.cumsum(squares)), np.arange(squares.size - SPAN)
    first = (at - SPAN - BEFORE).clip(0)
    before = (total[(at - SPAN).clip(0)] - total[first]) / (at - SPAN - first).clip(1)
    return (at >= 3 * SPAN) * (total[at + SPAN] - total[at]) / SPAN / np.maximum(level, before)
