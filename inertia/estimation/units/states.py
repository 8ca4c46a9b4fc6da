"""Whether a unit is on line, and which parts of the record show it as it last was."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from inertia.arrays import Array, runs
from inertia.conditioning.filters import block_means
from inertia.estimation.units.terminals import ACTIVE, ANGLE, REACTIVE, VOLTAGE

OFF_FRACTION = 0.01  # of the largest output; even a condenser's losses are more
HOUSE_LOAD_FRACTION = 0.1  # what auxiliaries may draw through the meter after a trip
MIN_OFF_S = 1.0
MIN_SIGNAL_TO_NOISE = 4.0  # of the output, over its change from frame to frame
FAULT_VOLTAGE = 0.2  # a departure from the usual voltage past which no linear model holds
MARGIN_S = 0.25  # a PMU's filter rings for less than this
MIN_TRIP_FRACTION = 0.1  # one unit of a plant of up to ten
MAX_DROOP_GAIN = 50.0  # a droop of 2 %
LOST_S = 2.0  # with no frame for this long at the end, the state is unknown
MIN_SEGMENT_S, MAX_SEGMENT_S, MAX_SEGMENTS = 4.0, 660.0, 6
MAX_AGE_S = 3600.0
MAX_BRIDGED_FRACTION = 1 / 3  # more than elsewhere, as all four rows are bridged alike


@dataclass(frozen=True, eq=False)
class History:
    """What a unit did in a record.

    Attributes
    ----------
    online : bool or None
        At the record's end; None if nothing is known there.
    usable : array of bool
        The samples at which it ran, since it last started or lost a machine, and with no fault near it.
    change : (str, int) or None
        The last of ``"started"``, ``"stopped"``, ``"shrank"`` and ``"was lost"``, and the sample at which it did.
    """

    online: bool | None
    usable: Array
    change: tuple[str, int] | None = None


def history_of(rows: Array, rate_hz: float, nominal_hz: float) -> History:
    """Read a unit's history from its four rows."""
    power = rows[ACTIVE] + 1j * rows[REACTIVE]
    known, margin = np.isfinite(power), round(MARGIN_S * rate_hz) + 1
    if not known.any():
        return History(None, known)
    last_known = int(np.flatnonzero(known)[-1])
    trips = _trips(rows, rate_hz, nominal_hz)
    off = _off(power, trips, rate_hz)
    online = None if power.size - last_known > LOST_S * rate_hz else not off[last_known]
    running = np.flatnonzero(known & ~off)
    if not running.size:
        return History(online, known & ~off)

    changes = [("started", int(at) + 1) for at in np.flatnonzero(off[: running[-1]])[-1:]]
    changes += [("shrank", at) for at in trips if at + 2 * margin < running[-1] and not off[at : at + 4 * margin].any()]
    change = max(changes, key=lambda each: each[1], default=None)
    usable = np.isfinite(rows).all(axis=0) & ~off
    usable[: change[1] + 2 * margin if change else 0] = False
    for first, stop in runs(np.abs(rows[VOLTAGE] - 1) > FAULT_VOLTAGE):
        usable[max(0, first - margin) : stop + margin] = False
    if off[last_known]:
        usable[max(0, running[-1] - 2 * margin) :] = False
        change = "stopped", int(running[-1])
    elif online is None:
        change = "was lost", last_known
    return History(online, usable, change)


def segments_of(usable: Array, rows: Array, bad: Array, rate_hz: float) -> list[slice]:
    """The gap-free parts of the last hour in which the power swings most, in order of time."""
    parts, spans = [], runs(usable)
    for first, stop in spans.tolist():
        first = max(first, int(spans[-1, 1]) - round(MAX_AGE_S * rate_hz))
        if stop - first >= MIN_SEGMENT_S * rate_hz:
            edges = np.linspace(first, stop, 1 + int(np.ceil((stop - first) / rate_hz / MAX_SEGMENT_S))).astype(int)
            parts += [slice(*pair) for pair in pairwise(edges.tolist())]
    live = [part for part in parts if np.ptp(rows[[ANGLE, ACTIVE], part], axis=1).all()]
    whole = [part for part in live if bad[part].mean() <= MAX_BRIDGED_FRACTION]
    block = max(1, round(rate_hz / 4))
    whole.sort(key=lambda part: -np.sum(np.diff(block_means(rows[ACTIVE, part], block)) ** 2))
    return sorted(whole[:MAX_SEGMENTS], key=lambda part: part.start)


def _off(power: Array, trips: list[int], rate_hz: float) -> Array:
    """Mark where no current flows."""
    size, block = np.abs(power), max(1, min(power.size, round(rate_hz / 2)))
    largest = np.fmax.reduce(np.median(size[: size.size // block * block].reshape(-1, block), axis=1))
    largest = np.nanmax(size) if np.isnan(largest) else largest
    steps = np.abs(np.diff(power))
    noise = np.median(steps[np.isfinite(steps)]) if np.isfinite(steps).any() else 0.0
    if largest <= MIN_SIGNAL_TO_NOISE * noise:
        return np.isfinite(size)
    low = size <= OFF_FRACTION * largest
    for at in trips:
        small = size[at : at + round(5 * rate_hz)] <= HOUSE_LOAD_FRACTION * largest
        if small.mean() > 0.8:
            low[at:] |= size[at:] <= HOUSE_LOAD_FRACTION * largest
    off = np.zeros(power.size, bool)
    for first, stop in runs(low):
        # A condenser's output may swing through zero. A breaker takes it there at once, and keeps it there.
        tripped = stop == power.size and size[max(0, first - block)] > HOUSE_LOAD_FRACTION * largest
        off[first:stop] = tripped or stop - first >= min(MIN_OFF_S * rate_hz, power.size)
    return off


def _trips(rows: Array, rate_hz: float, nominal_hz: float) -> list[int]:
    """Where the output falls at once and stays down, although the frequency asks for no such thing."""
    lag, span = max(1, round(0.3 * rate_hz)), round(4 * rate_hz)
    direction = np.sign(np.nanmedian(rows[ACTIVE, :: 1 + rows.shape[1] // 500]) or np.nansum(rows[ACTIVE]))
    output, apparent = direction * rows[ACTIVE], np.hypot(rows[ACTIVE], rows[REACTIVE])
    speed = np.diff(rows[ANGLE], append=np.nan) * rate_hz / (2 * np.pi * nominal_hz)
    found: list[int] = []
    for first, _ in runs(output[:-lag] - output[lag:] > MIN_TRIP_FRACTION * apparent[:-lag]).tolist():
        before, after = slice(max(0, first - span), first + 1), slice(first + lag, first + lag + span)
        if found and first - found[-1] < span:
            continue
        usual, fall = _middle(apparent[before]), _middle(output[before]) - _middle(output[after])
        rise = np.nan_to_num(_middle(speed[after]) - _middle(speed[before]))
        # Swings that ring about the old level leave the means apart by less than their own size.
        steady = fall > 2 * np.nanstd(output[before]) and fall > np.nanstd(output[after])
        if steady and fall > usual * max(MIN_TRIP_FRACTION, MAX_DROOP_GAIN * rise):
            found.append(first + lag)
    return found


def _middle(values: Array) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if known.size else np.nan
