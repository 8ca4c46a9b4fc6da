"""Finding the instants at which a disturbance starts."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from inertia.arrays import Array
from inertia.conditioning.filters import block_means
from inertia.conditioning.forecast import forecast

SCAN_RATE_HZ = 10.0
CHANGE_S = 0.5  # long enough for a remote event to show, short against slow load drift
HISTORY_S = 30.0
SETTLED_HISTORY_S = 8.0  # a shorter history may be quiet by chance, so the bar rises in proportion
MIN_HISTORY_S = 0.45
RISE_S = 2.0
CONTRAST = 4.0  # ambient data stays under 3 times its own recent peak
DRIFT_CONTRAST = 1.5  # of the history with its drift over that without; stationary data stays near 1 or under
NUMERICAL_FLOOR = 1e-3  # of the record's largest change; a simulator's quiet is never exactly zero

SEPARATION_S = 2.0  # a fault's clearing, a fast reclosure or a brake's removal comes sooner, and is the same event
HOLD_OFF_S = 20.0  # this soon after an event its response may still grow, so size alone shows no new one
AFTERMATH_S = 2 * HISTORY_S  # an event and its ringing stay in the history for about this long
SWITCHING_S = 0.5  # of an event, left out of what its ringing is forecast from
RECENT_S = 1.2  # over half a cycle of an inter-area mode, so it holds one of the ringing's peaks
MIN_FRACTION = 0.2  # of the ringing; limiters, dead bands and filled frames bend it by less
MIN_RINGING_RATE_HZ = 5.0  # slower records do not resolve the ringing, so it cannot be forecast
JUMP_SIDE_S = 0.2  # short enough for a parabola to follow any swing
BLUR_S = 0.04  # a PMU's filter spreads a step this far on either side
# The order and lag (s) of differences that show a new event: a jump among swings, a corner, a drift under noise.
BENDS = ((3, 0.1), (2, 0.2), (1, CHANGE_S))
BEND_CONTRAST = 2.5  # enough to have a forecast made, which then decides


def find_events(values: Array, rate_hz: float, contrast: float = CONTRAST) -> list[int]:
    """Find where disturbances start.

    An event is a change over half a second that is several times any such change in the half minute before it, with
    or without the drift of that time. In a record's first seconds, the ambient data that follows stands in for that
    half minute. While an earlier event still rings, the change is measured from a forecast of the ringing.

    Switching within 2 s of an onset, such as a fault's clearing, belongs to that event. A record that opens in the
    middle of a swing has no onset there.

    Parameters
    ----------
    values : array, one row a channel
        Frequencies or powers, in any units, with no NaN. An event in any row counts.
    rate_hz : float
        The reporting rate, in Hz.
    contrast : float
        How many times larger than the earlier changes an event's must be.

    Returns
    -------
    list of int
        The index of each event's first disturbed sample, in order of time. It is at least 1.

    Examples
    --------
    >>> since = np.arange(900) / 30 - np.array([[10.0], [14.0]])
    >>> steps = (since >= 0) * (1 + 0.5 * np.exp(-0.2 * since) * np.cos(4 * since))
    >>> find_events(steps[0] + 0.5 * steps[1], 30)
    [300, 420]
    """
    rows = [_Scan(row, rate_hz) for row in np.atleast_2d(values)]
    rows = [row for row in rows if row.coarse.size >= 2 * row.lag + 2 and row.change.any()]
    if not rows:
        return []
    hold_off = HOLD_OFF_S * rate_hz
    alarms = _alarms(rows, contrast)
    plain = sorted(at for row, own in zip(rows, alarms[0], strict=True) for at in _against_history(row, own, contrast))
    if (early := _opening(rows, contrast)) is not None and not (plain and plain[0] < early + CHANGE_S * rate_hz):
        plain.insert(0, early)
    drifting = [at for row, own in zip(rows, alarms[1], strict=True) for at in _against_history(row, own, contrast)]
    pending = sorted(plain + [at for at in drifting if all(abs(at - other) > hold_off for other in plain)])

    events: list[int] = []
    while pending:
        events.append(pending[0])
        if len(events) == 1 or events[-1] - events[-2] > AFTERMATH_S * rate_hz:
            first = events[-1]
        pending = [onset for onset in pending if onset > events[-1] + hold_off]
        following = [at for row in rows if (at := _against_ringing(row, first, events[-1], contrast)) is not None]
        if following and not (pending and pending[0] < min(following) + CHANGE_S * rate_hz):
            pending.insert(0, min(following))
    return events


@dataclass(frozen=True, eq=False)
class _Scan:
    """One channel, and its means over blocks of about 0.1 s."""

    values: Array
    rate_hz: float

    @cached_property
    def block(self) -> int:
        return max(1, round(self.rate_hz / SCAN_RATE_HZ))

    @cached_property
    def coarse(self) -> Array:
        return block_means(self.values, self.block)

    @cached_property
    def lag(self) -> int:
        return self.blocks(CHANGE_S)

    @cached_property
    def change(self) -> Array:
        return np.abs(_difference(self.coarse, self.lag))

    @cached_property
    def resolution(self) -> float:
        """Half the step to which the values are rounded. A lull between two such steps is not a quiet grid."""
        moves = self.values[1:] != self.values[:-1]
        if not 10 <= np.count_nonzero(moves) < 0.8 * self.values.size:
            return 0.0
        return float(np.percentile(np.abs(np.diff(self.values)[moves]), 10)) / 2

    @cached_property
    def ambient(self) -> float:
        return _ambient_later(self, self.change, self.block / self.rate_hz)

    def blocks(self, seconds: float) -> int:
        return max(1, round(seconds * self.rate_hz / self.block))

    def frames(self, seconds: float) -> int:
        return max(1, round(seconds * self.rate_hz))


def _difference(values: Array, lag: int) -> Array:
    """Each value less the one ``lag`` before it, or less the first."""
    found = np.empty(values.shape)
    np.subtract(values[..., :lag], values[..., :1], out=found[..., :lag])
    np.subtract(values[..., lag:], values[..., :-lag], out=found[..., lag:])
    return found


def _peak_before(values: Array, count: int) -> Array:
    """The largest of each value and the ``count - 1`` before it."""
    # Each pass doubles the reach, which takes a third of the time of scipy.ndimage.maximum_filter1d.
    peaks, reach = values.T.copy(), 1
    while reach < min(count, len(peaks)):
        step = min(reach, count - reach)
        peaks[step:] = np.maximum(peaks[step:], peaks[:-step])
        reach += step
    return peaks.T


def _peak_after(values: Array, count: int) -> Array:
    return _peak_before(values[..., ::-1], count)[..., ::-1]


class _Alarms(NamedTuple):
    """The blocks ``at`` which a channel's ``change`` stands out, with its peaks ``before`` and ``after`` each block."""

    at: Array
    change: Array
    before: Array
    after: Array
    seen_s: Array
    drifting: bool


def _alarms(rows: list[_Scan], contrast: float) -> list[list[_Alarms]]:
    """Where each channel stands out from the time before: as it is, and with a steady slope not counted as change."""
    row, history = rows[0], rows[0].blocks(HISTORY_S)
    changes = np.empty((2, len(rows), row.coarse.size))
    rises = _difference(np.array([each.coarse for each in rows]), row.lag)
    np.abs(rises, out=changes[0])
    np.abs(_difference(rises, row.lag), out=changes[1])
    changes[1, :, : 2 * row.lag] = 0
    floors = np.maximum(NUMERICAL_FLOOR * changes[0].max(axis=1), [each.resolution for each in rows])

    # Only so many blocks are looked at closely: after them, no span's peak stands out from those before it.
    span = row.blocks(RISE_S)
    peaks = np.maximum.reduceat(changes, np.arange(0, row.coarse.size, span), axis=-1)
    doubtful = _peak_after(peaks, 2)[..., 1:] > contrast * _peak_before(peaks, max(1, history // span - 1))[..., :-1]
    early = changes[..., : (doubtful.nonzero()[-1].max(initial=0) + 4) * span]

    unfloored, after = _peak_before(early, history), _peak_after(early, span)
    before = np.maximum(unfloored, floors[:, None])
    seen_s = np.maximum(np.arange(1, early.shape[-1]) - np.array([[0], [2 * row.lag]]), 1) * row.block / row.rate_hz
    bar = contrast * np.maximum(1, SETTLED_HISTORY_S / seen_s)
    long_enough = seen_s >= np.maximum([[MIN_HISTORY_S], [RISE_S]], 2 * row.block / row.rate_hz)
    raised = (after[..., 1:] > bar[:, None] * before[..., :-1]) & long_enough[:, None]
    # Where no drift fills the history, the second test is only a second chance for a false alarm.
    raised[1] &= (unfloored[0] > DRIFT_CONTRAST * before[1])[:, :-1]
    return [
        [
            _Alarms(
                raised[kind, at].nonzero()[0] + 1,
                changes[kind, at],
                before[kind, at],
                after[kind, at],
                seen_s[kind],
                kind == 1,
            )
            for at in range(len(rows))
        ]
        for kind in (0, 1)
    ]


def _against_history(row: _Scan, alarms: _Alarms, contrast: float) -> Iterator[int]:
    """The onsets behind a channel's alarms."""
    _, change, before, after, seen_s, drifting = alarms
    free_from = 0
    for alarm in alarms.at.tolist():
        if alarm < free_from:
            continue
        start = alarm
        if seen_s[alarm - 1] < SETTLED_HISTORY_S:  # ambient data may yet outgrow so short a history
            start += max(0, int(np.argmax(change[alarm:] > after[alarm] / contrast)) - row.lag)
        crossing = start + int(np.argmax(change[start:] > max(2 * before[start - 1], 0.02 * after[alarm])))
        near, free_from = crossing * row.block, crossing + 1
        values = _without_drift(row, near - row.block, RISE_S) if drifting else row.values
        if _lasts(values, near, row.block, row.rate_hz):
            free_from = crossing + row.blocks(HOLD_OFF_S)
            yield _first_disturbed(values, near, row.block, row.rate_hz)


def _opening(rows: list[_Scan], contrast: float) -> int | None:
    """An onset with too little history before it, judged by the ambient data that follows."""
    onsets = [onset for row in rows if (onset := _early_jump(row, rows, contrast)) is not None]
    onsets = onsets or [onset for row in rows if (onset := _early_swing(row, rows, contrast)) is not None]
    return min(onsets, default=None)


def _ambient_later(row: _Scan, change: Array, step_s: float) -> float:
    """The peak of the quietest half minute soon after the start, raised if the record has less than that to show."""
    change = change[: round((HISTORY_S + AFTERMATH_S) / step_s)]
    count = max(1, min(round(HISTORY_S / step_s), change.size // 2))
    quietest = _peak_before(change, count)[min(count + row.lag, change.size - 1) :].min()
    return float(max(quietest, row.resolution) * max(1, SETTLED_HISTORY_S / (count * step_s)))


def _early_jump(row: _Scan, rows: list[_Scan], contrast: float) -> int | None:
    """A step from frame to frame, far larger than those around it, that the signal does not return from."""
    values, settle = row.values[: row.frames(HISTORY_S + AFTERMATH_S)], row.frames(CHANGE_S)
    steps = np.abs(np.diff(values))
    largest = steps[: row.frames(SETTLED_HISTORY_S)].max()
    onset = int(np.argmax(steps > largest / contrast)) + 1
    later = steps[onset + settle : onset + settle + row.frames(RECENT_S)]
    if later.size < 3 or largest <= contrast * later.max():
        return None
    if largest <= contrast * _ambient_later(row, steps, 1 / row.rate_hz):
        return None
    if largest <= contrast * np.median(steps[onset - 1 : onset + settle]):
        return None
    departure = np.abs(values[onset : onset + row.frames(RECENT_S)] - np.median(values[:onset]))
    if np.percentile(departure, 70) <= max(row.ambient, np.ptp(values[:onset])):
        return None
    # One or two wrong frames at the start look like a step too, but nothing swings after them.
    swings = (each.change[each.blocks(2 * CHANGE_S) : each.blocks(2 * RISE_S)] > 2 * each.ambient for each in rows)
    return onset if onset > 2 or any(map(np.any, swings)) else None


def _early_swing(row: _Scan, rows: list[_Scan], contrast: float) -> int | None:
    """A swing far larger than the later ones, if every channel was at rest before it."""
    peak, ambient = row.change[: row.blocks(SETTLED_HISTORY_S + RISE_S)].max(), row.ambient
    if peak <= contrast * ambient:
        return None
    crossing = int(np.argmax(row.change > max(peak / contrast, 2 * ambient)))
    if row.change[crossing : crossing + row.blocks(RISE_S)].max() <= contrast * ambient:
        return None
    near = crossing * row.block
    rise = _difference(row.values[: near + row.block], 1)
    rise *= np.sign(row.coarse[crossing] - row.coarse[max(0, crossing - row.lag)])
    first = max(0, near - row.frames(CHANGE_S))
    steepest = first + int(rise[first:].argmax())
    onset = max(1, int(np.flatnonzero(rise[: steepest + 1] <= max(0, 0.05 * rise[steepest]))[-1]) + 1)
    if onset <= row.block and (rise[1:onset] > 0).all():
        onset = 1
    if near > row.frames(SETTLED_HISTORY_S) or not _lasts(row.values, onset, 0, row.rate_hz):
        return None
    for each in rows:
        lead_in = each.values[: max(2, onset)]
        moved = np.ptp(lead_in) * max(1, CHANGE_S * row.rate_hz / (lead_in.size - 1))
        swing = each.change[crossing : crossing + each.blocks(RISE_S)].max()
        if moved > max(swing / contrast, 3 * each.ambient * (onset > row.frames(CHANGE_S))):
            return None
    return onset


def _against_ringing(row: _Scan, first: int, last: int, contrast: float) -> int | None:
    """The next onset while the event at ``last`` rings. The grid was last undisturbed before ``first``."""
    start = last // row.block + 1 + row.blocks(SWITCHING_S)
    earliest = (last + row.frames(SEPARATION_S)) // row.block + 1
    stop = min(row.coarse.size, start + row.blocks(AFTERMATH_S))
    if row.rate_hz < MIN_RINGING_RATE_HZ or stop < earliest + row.lag + 2:
        return None
    history = row.change[max(0, first // row.block - row.blocks(HISTORY_S)) : first // row.block]
    ambient = history.max() if history.size >= row.blocks(RISE_S) else row.ambient
    ambient = max(ambient, 2 * row.resolution, 10 * NUMERICAL_FLOOR * row.change[first // row.block : stop].max())
    for at in (start + _bends(row, row.coarse[start:stop])).tolist():
        if not earliest <= at < stop - row.lag - 1:
            continue
        size = MIN_FRACTION * row.change[max(start, at - row.blocks(RISE_S)) : at - 1].max()
        if (onset := _jump(row, at * row.block, max(size, contrast / 2 * ambient), contrast)) is not None:
            return onset
        if _leaves_forecast(row, start, at, max(size, contrast * ambient), contrast):
            return _first_unforeseen(row, at * row.block)
    return None


def _bends(row: _Scan, ringing: Array) -> Array:
    """The blocks at which the ringing bends more sharply than it just did."""
    sharper = np.zeros(ringing.size, bool)
    for order, lag_s in BENDS:
        bend, lag = ringing, row.blocks(lag_s)
        for _ in range(order):
            bend = _difference(bend, lag)
        bend = np.abs(bend) * (np.arange(bend.size) >= order * lag)
        sharper[2:] |= bend[2:] > BEND_CONTRAST * _peak_before(bend, row.blocks(RECENT_S))[:-2]
    return np.flatnonzero(sharper)


def _jump(row: _Scan, near: int, size: float, contrast: float) -> int | None:
    """Where a smooth curve steps by over ``size`` near a coarse detection, and carries on from the new level."""
    first, side, blur = near - row.block - 1, max(3, row.frames(JUMP_SIDE_S)), round(BLUR_S * row.rate_hz)
    steps = np.diff(row.values[first - side : near + row.block + side])
    steps = np.abs(steps - np.median(steps))[side:-side]
    steepest = first + 1 + int(steps.argmax())
    offsets = np.r_[-blur - side : -blur, blur : blur + side]
    if steepest + offsets[-1] >= row.values.size:
        return None
    terms = np.column_stack([np.vander(offsets / side, 3), offsets >= 0])
    seen = row.values[steepest + offsets]
    weights = np.linalg.lstsq(terms, seen, rcond=None)[0]
    misfit = np.abs(seen - terms @ weights).max()
    if min(abs(weights[-1]), 1.2 * steps.max() * (2 * blur + 1)) <= max(size, 2 * contrast * misfit):
        return None
    return first + 1 + int(np.argmax(steps > steps.max() / contrast))


def _leaves_forecast(row: _Scan, start: int, at: int, size: float, contrast: float) -> bool:
    """Whether the ringing since ``start`` leaves its forecast at block ``at``, by far more than it did just before."""
    count, learned = row.lag + 3, row.blocks(SETTLED_HISTORY_S)
    if at - 1 - count - start < max(6, row.blocks(RECENT_S)):
        return False
    reach = 2 * np.ptp(row.coarse[at - 1 - count : at - 1 + count])  # a larger departure is the forecast's own fault
    if reach < size:
        return False

    def departure(origin: int) -> tuple[Array, Array]:
        expected, error = forecast(row.coarse[max(start, origin - learned) : origin], count)
        return np.abs(row.coarse[origin : origin + count] - expected), error

    now, error = departure(at - 1)
    beyond = now[(now > np.maximum(size, 2 * contrast * error)) & (now < reach)]
    return bool(beyond.size >= 3 and np.median(beyond) > contrast * departure(at - 1 - count)[0].max())


def _without_drift(row: _Scan, stop: int, seconds: float) -> Array:
    """The channel less the slope that it had before ``stop``."""
    before = row.values[max(0, stop - max(3, row.frames(seconds))) : stop]
    return row.values - np.polyfit(np.arange(before.size), before, 1)[0] * np.arange(row.values.size)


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


def _first_unforeseen(row: _Scan, near: int) -> int:
    """The first sample near a coarse detection that the ringing before it does not lead to."""
    first = near - 2 * row.block
    seen = row.values[first : near + (row.lag + 1) * row.block]
    expected, error = forecast(row.values[max(0, first - max(6, row.frames(RECENT_S))) : first], seen.size)
    departure = np.abs(seen - expected)
    beyond = departure > np.maximum(5 * error, 0.05 * departure[: 4 * row.block].max())
    return first + int(beyond.argmax()) if beyond.any() else near
