"""What a column of plain numbers must look like to be believed as a clock."""

from datetime import UTC, datetime

import numpy as np

from inertia.arrays import Array

MIN_ROWS = 3
HOUR_S = 3600
CHANGE_MONTHS = (2, 3, 4, 9, 10, 11)  # in which clocks go back, south or north
CHANGE_HOURS = (23, 0, 1, 2, 3)  # the hours that are repeated


def steps_evenly(values: Array) -> bool:
    """Whether numbers keep to a grid with a round step or a whole rate, as a drifting angle does not."""
    known = np.unique(values[np.isfinite(values)])
    if known.size < MIN_ROWS or np.abs(known).max() > 1e15:
        return False
    steps = np.diff(known)
    usual = np.quantile(steps, 0.5, method="lower")
    step = steps[np.abs(steps / usual - 1) < 0.45].mean()
    span, slack = known[-1] - known[0], 2 * np.quantile(np.abs(steps - step), 0.75)
    for tidy in (float(f"{step:.2g}"), 1 / max(1, round(1 / step))):
        frames = np.concatenate([[0], np.cumsum(np.rint(steps / tidy))])
        off = known - known[0] - frames * tidy
        close = abs(step / tidy - 1) < 1e-3 + slack / span
        # Rounding and jitter scatter about the grid, no farther than they scatter from one step to the next.
        if close and np.mean(np.abs(off - np.median(off)) <= min(0.45 * tidy, 2 * slack + 1e-3 * tidy)) > 0.9:
            return True
    return False


def runs_as_a_solver(values: Array) -> bool:
    """Whether numbers never fall, and keep one step for a while or run from zero to a round end."""
    known = values[np.isfinite(values)]
    steps = np.diff(known)
    if known.size < MIN_ROWS or np.any(steps < 0) or not steps.any():
        return False
    steps = steps[steps > 0]
    fixed = np.mean(np.abs(np.diff(steps)) < 2e-3 * steps[1:]) > 0.8 if steps.size > 1 else False
    starts = abs(known[0]) <= 2.01 * np.median(steps)  # PSS/E starts two steps before zero
    return bool(starts and (fixed or (known[0] == 0 and known[-1] == float(f"{known[-1]:.2g}"))))


def from_hhmmss(values: Array) -> Array:
    """Seconds of the day, for numbers such as 92653.5; NaN for those that are no time of day."""
    hour, minute, second = values // 10_000, values // 100 % 100, values % 100
    sound = (values >= 0) & (hour < 24) & (minute < 60) & (second < 61)
    return np.where(sound, HOUR_S * hour + 60 * minute + second, np.nan)


def as_clock_digits(values: Array) -> Array | None:
    """Seconds of the day, if numbers are HHMMSS or HHMMSSmmm: they skip from 59 to 100 at each minute."""
    for digits in (values, values / 1000):
        head = digits[:200]
        if np.isnan(from_hhmmss(head[np.isfinite(head)])).any():
            continue
        seconds, known = from_hhmmss(digits), np.isfinite(digits)
        if np.isnan(seconds[known]).any():
            continue
        steps, turns = np.abs(np.diff(seconds[known])), np.diff(digits[known] // 100) != 0
        within = steps[~turns & (steps > 0)]
        if turns.any() and within.size and np.median(steps[turns] % (24 * HOUR_S - 60)) <= 60:
            crossing = np.minimum(steps[turns], 24 * HOUR_S - steps[turns])
            if np.median(within) <= 30 and np.median(crossing) <= 2 * np.median(within):
                return seconds
    return None


def repeated_hour(local_s: Array) -> int | None:
    """The row at which local time, in seconds from 1970, goes back one hour as summer time ends."""
    rows = np.flatnonzero(np.isfinite(local_s))
    steps = np.diff(local_s[rows])
    back = np.flatnonzero(steps < -HOUR_S / 2)
    if back.size != 1 or not np.any(steps > 0) or not 0 < local_s[rows[back[0] + 1]] < 2**33:
        return None
    row, slack = int(rows[back[0] + 1]), 3 * max(1.0, float(np.median(steps[steps > 0])))
    when = datetime.fromtimestamp(local_s[row], UTC)
    on_the_hour = local_s[row] % HOUR_S <= slack and 0 <= steps[back[0]] + HOUR_S <= slack
    return row if on_the_hour and when.month in CHANGE_MONTHS and when.hour in CHANGE_HOURS else None
