"""Telling a device's glitches from the grid's events: held frames, spikes and short drops to zero.

A frame is held if every channel of a terminal repeats, where the size of the steps on both sides against the channel's
resolution makes that too unlikely to be chance. So a quiet simulation and a coarsely quantised channel never are.

A spike is a jump of one or two frames, or a drop to exactly zero of up to half a second, that is far larger than the
steps round it, comes straight back, leaves no lasting change and shows in no other channel. Anything else is kept.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from inertia.arrays import Array, runs
from inertia.conditioning.gaps import SHORT_GAP_S
from inertia.conditioning.phasors import wrapped

SPIKE_CONTRAST = 8  # times the 90th percentile of the steps: 13 standard deviations of Gaussian noise
KEEP_CONTRAST = 3  # less evidence is needed to keep a sample than to remove it
NEIGHBOURS = 10  # frames on each side that show how a channel moves there
LASTING_S = 1.0
HISTORY_S = 5.0
MAX_SPIKE_FRACTION = 0.05  # a channel with more jumps than this is jumpy by nature
SINGLE_PRECISION = 2.5e-7  # of the value: a steady simulation jitters by this much, and then settles
SOLVER_NOISE = 1e-8  # the same, for a value near zero
REPEAT_WINDOW = 60  # frames on each side in which a channel's own repeats are counted
MAX_REPEAT_CHANCE = 0.01  # of one frame: chance repeats come in runs, so length alone proves little
CATCH_UP_ODDS = 1e4
CHANCE_HOLDS = 0.01  # runs in a record that may be called held by chance


@dataclass(frozen=True)
class Motion:
    """How a channel moves from frame to frame: its usual (90th percentile) step, and its smallest."""

    usual: float
    least: float
    quantised: bool
    turn: float = 0.0


def motion_of(values: Array, turn: float = 0.0) -> Motion:
    """Measure a channel's steps on a sample of them. ``turn`` is 360 or 2π for an angle."""
    stride = 1 + values.size // 2000
    steps = np.sort(np.abs(_short_way(values[1::stride] - values[:-1:stride], turn)))
    steps = steps[np.isfinite(steps)]
    moving = steps[steps > 0]
    if not moving.size:
        return Motion(0.0, 0.0, False, turn)
    quantised = moving.size >= 4 and moving[3] < 1.01 * moving[0]
    return Motion(float(steps[int(0.9 * (steps.size - 1))]), float(moving[0]), bool(quantised), turn)


def _short_way(steps: Array, turn: float) -> Array:
    return wrapped(steps, turn) if turn else steps


def held_runs(rows: Sequence[Array], motions: Sequence[Motion], least_frames: int = 1) -> Array:
    """Return ``(first, stop)`` for each run of frames in which all ``rows`` repeat the frame before the run."""
    size, same = rows[0].size, np.ones(rows[0].size - 1, bool)
    for row in rows:
        same &= row[1:] == row[:-1]
        if not same.any():
            return np.empty((0, 2), int)
    found = runs(same) + 1
    found = found[(found[:, 0] > 3) & (found[:, 1] - found[:, 0] >= least_frames)]
    evidence = np.array([_evidence(row, motion, found) for row, motion in zip(rows, motions, strict=True)])
    needed = np.maximum(np.log(size / CHANCE_HOLDS) / (found[:, 1] - found[:, 0]), -np.log(MAX_REPEAT_CHANCE))
    likely = evidence.sum(axis=0) > needed
    found, evidence, needed = found[likely], evidence[:, likely], needed[likely]
    if not found.size:
        return found
    # Polar values made from whole-number phasors look fine-grained, and show their coarseness only by repeating.
    low, high = found[:, 0] - REPEAT_WINDOW, found[:, 1] + REPEAT_WINDOW
    for row, weight in zip(rows, evidence, strict=True):
        alone = np.flatnonzero((row[1:] == row[:-1]) & ~same)
        nearby = np.searchsorted(alone, high) - np.searchsorted(alone, low)
        # Against strong evidence, one repeat is excused: it may be the last quiet frame before an event.
        fraction = (nearby - (weight >= np.log(CATCH_UP_ODDS))) / (2 * REPEAT_WINDOW)
        np.minimum(weight, -np.log(np.clip(4 * np.maximum(fraction, alone.size / size), 1e-12, 1)), out=weight)
    return found[evidence.sum(axis=0) > needed]


def _evidence(values: Array, motion: Motion, found: Array) -> Array:
    """For each run, minus the logarithm of the chance that a channel moving as it does there repeats once."""
    first, stop = found.T
    if not motion.least:
        return np.zeros(first.size)
    before = _middle_step(values, first - 4, motion.turn)
    after = np.where(stop + 4 > values.size, before, _middle_step(values, stop, motion.turn))
    slower, jitter = np.minimum(before, after), np.maximum(SOLVER_NOISE, SINGLE_PRECISION * np.abs(values[first]))
    choices = slower / (2 * np.maximum(motion.least, jitter))
    # A smooth channel's steps are all alike, but after a hold it makes up for every one of them at once.
    leap = np.abs(_short_way(values.take(stop, mode="clip") - values[first], motion.turn))
    steady = (slower > 4 * jitter) & (slower > 0.7 * np.maximum(before, after)) & (stop - first > 1)
    choices[steady & (np.abs(leap - (stop - first + 1) * (before + after) / 2) < 0.2 * leap)] = CATCH_UP_ODDS
    return np.log(np.where(choices > 2, choices, 1))


def _middle_step(values: Array, first: Array, turn: float) -> Array:
    """The median size of the three steps that start at each of ``first``."""
    near = values.take(first + np.arange(4)[:, None], mode="clip")
    a, b, c = np.abs(_short_way(np.diff(near, axis=0), turn))
    return np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))


def excursions(values: Array, motion: Motion, least_size: float, rate_hz: float) -> list[tuple[int, int]]:
    """Return ``(first, stop)`` for each brief departure of one channel that leaves no trace in it."""
    limit = max(SPIKE_CONTRAST * max(motion.usual, motion.least * motion.quantised), least_size)
    steps = np.diff(values)
    if not (np.fmax.reduce(steps) > limit and np.fmin.reduce(steps) < -limit):
        return []
    jumps = np.flatnonzero((steps > limit) | (steps < -limit))
    steps[jumps] = _short_way(steps[jumps], motion.turn)
    jumps = jumps[np.abs(steps[jumps]) > limit]
    if jumps.size > max(4, 2 * MAX_SPIKE_FRACTION * values.size):
        return []
    out, back = jumps[:-1], jumps[1:]
    brief = (back - out <= 2) | ((values[out + 1] == 0) & (values[back] == 0) & (back - out <= SHORT_GAP_S * rate_hz))
    found: list[tuple[int, int]] = []
    for pair in np.flatnonzero(brief & (steps[out] * steps[back] < 0)):
        first, stop = int(out[pair]) + 1, int(back[pair]) + 1
        if found and first <= found[-1][1]:
            continue  # the good frames between two spikes
        size = min(abs(steps[first - 1]), abs(steps[stop - 1]))
        sides = steps[max(0, first - 1 - NEIGHBOURS) : first - 1], steps[stop : stop + NEIGHBOURS]
        local = max(_upper_step(side) for side in sides)
        offset = abs(_short_way(values[stop] - values[first - 1], motion.turn))
        returns = offset <= KEEP_CONTRAST * (stop - first + 1) * max(local, motion.usual) + 1e-3 * size
        if size > SPIKE_CONTRAST * local and returns and not _lasts(values, first, stop, motion, rate_hz):
            found.append((first, stop))
    return found


def _upper_step(steps: Array) -> float:
    """The third largest step, which one more spike close by does not move."""
    sizes = np.sort(np.abs(steps[np.isfinite(steps)]))
    return float(sizes[max(-3, -sizes.size)]) if sizes.size else 0.0


def _lasts(values: Array, first: int, stop: int, motion: Motion, rate_hz: float) -> bool:
    """Whether the channel moves much further in the second after a departure than in any second just before."""
    lag = max(3, round(LASTING_S * rate_hz))
    past, after = values[max(0, first - max(3 * lag, round(HISTORY_S * rate_hz))) : first], values[stop : stop + lag]
    if past.size < 2 * lag:
        return False
    usual = np.fmax.reduce(np.abs(_short_way(past[lag:] - past[:-lag], motion.turn)))
    moved = _upper_step(_short_way(after - past[-1], motion.turn))
    return bool(moved > KEEP_CONTRAST * max(usual, motion.least * motion.quantised))


def seen_elsewhere(values: Array, motions: Array, row: int, first: int, stop: int, others: Array) -> bool:
    """Whether any of the rows ``others`` moves unusually while ``row`` departs.

    ``motions`` has a row for each channel: its usual step, its resolution if it is coarse, and its turn or zero.
    """
    lead = min(first - 1, NEIGHBOURS)
    others = others[others != row]
    if values[row, first] == 0:
        others = others[values[others, first] != 0]  # channels that drop out together prove nothing
    usual, resolution, turn = motions[others].T
    steps = np.diff(values[others, first - 1 - lead : stop + 3])
    angles = turn > 0
    steps[angles] -= turn[angles, None] * np.rint(steps[angles] / turn[angles, None])
    sizes, split = np.abs(steps), max(0, lead - 2)
    before = np.fmax.reduce(sizes[:, :split], axis=1, initial=0)
    during = np.fmax.reduce(sizes[:, split:], axis=1, initial=0)
    beyond_flicker = np.nansum(sizes[:, split:], axis=1) > KEEP_CONTRAST * resolution
    return bool(np.any(beyond_flicker & (during > KEEP_CONTRAST * np.maximum(before, usual))))
