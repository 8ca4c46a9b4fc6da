"""Finding the instants at which a disturbance starts."""

import numpy as np

from inertia.arrays import Array
from inertia.conditioning.filters import block_means

SCAN_RATE_HZ = 10.0
CHANGE_S = 0.5  # long enough for a remote event to show, short against slow load drift
HISTORY_S = 30.0
SETTLED_HISTORY_S = 8.0  # a shorter history may be calm by chance, so the bar rises in proportion
LEAST_HISTORY_S = 0.45
RISE_S = 2.0
CONTRAST = 4.0  # ambient data stays under 3 times its own recent peak
HOLD_OFF_S = 20.0
NUMERICAL_FLOOR = 1e-3  # of the record's largest change; a simulator's quiet is never exactly zero


def find_events(values: Array, rate_hz: float, contrast: float = CONTRAST) -> list[int]:
    """Find where disturbances start.

    An event is a change over half a second that is several times any such change in the half minute before it.

    Parameters
    ----------
    values : array, one row a channel
        Frequencies or powers, in any units, with no NaN. An event in any row counts.
    contrast : float
        How many times.

    Returns
    -------
    list of int
        The index of each event's first disturbed sample, in order of time.
    """
    values = np.atleast_2d(values)
    onsets = sorted(onset for row in values for onset in _onsets(row, rate_hz, contrast))
    events: list[int] = []
    for onset in onsets:
        if not events or onset - events[-1] > HOLD_OFF_S * rate_hz:
            events.append(onset)
    return events


def _onsets(values: Array, rate_hz: float, contrast: float) -> list[int]:
    from scipy.ndimage import maximum_filter1d

    block = max(1, round(rate_hz / SCAN_RATE_HZ))
    scan_hz = rate_hz / block
    coarse = block_means(values, block)
    lag, history, rise = (max(1, round(seconds * scan_hz)) for seconds in (CHANGE_S, HISTORY_S, RISE_S))
    if coarse.size < 2 * lag + 2 or np.ptp(coarse) == 0:
        return []
    change = np.abs(coarse - np.concatenate([np.full(lag, coarse[0]), coarse[:-lag]]))
    before = maximum_filter1d(change, history, origin=(history - 1) // 2, mode="nearest")
    before = np.maximum(before, NUMERICAL_FLOOR * change.max())
    after = maximum_filter1d(change, rise, origin=-(rise // 2), mode="nearest")
    seen_s = np.arange(1, coarse.size) / scan_hz
    bar = contrast * np.maximum(1, SETTLED_HISTORY_S / seen_s)
    alarms = np.flatnonzero((after[1:] > bar * before[:-1]) & (seen_s >= max(LEAST_HISTORY_S, 2 / scan_hz))) + 1

    onsets, free_from = [], 0
    for alarm in alarms.tolist():
        if alarm < free_from:
            continue
        crossing = alarm + int(np.argmax(change[alarm:] > max(2 * before[alarm - 1], 0.02 * after[alarm])))
        free_from = crossing + round(HOLD_OFF_S * scan_hz)
        if _lasts(values, crossing * block, block, rate_hz):
            onsets.append(_first_disturbed(values, crossing * block, block, rate_hz))
        else:
            free_from = crossing + 1
    return onsets


def _lasts(values: Array, near: int, block: int, rate_hz: float) -> bool:
    """Whether the signal stays disturbed. A glitch of a frame or two is no event; a cleared fault is."""
    span = max(3, round(RISE_S * rate_hz))
    quiet, after = values[max(0, near - block - span) : max(1, near - block)], values[near : near + span]
    level = np.median(quiet)
    return bool(np.mean(np.abs(after - level) > np.abs(quiet - level).max()) > 0.2)


def _first_disturbed(values: Array, near: int, block: int, rate_hz: float) -> int:
    """The first sample near a coarse detection that leaves the scatter of the samples before it."""
    first = max(1, near - 2 * block)
    quiet = values[max(0, first - round(CHANGE_S * rate_hz) - 1) : first]
    departure = np.abs(values[first : near + block] - quiet.mean())
    return first + int(np.argmax(departure >= min(departure.max(), max(5 * quiet.std(), 0.05 * departure.max()))))
