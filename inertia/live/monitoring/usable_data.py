"""How far back from the present each channel can be used. What ended earlier says nothing of the grid as it is now."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from inertia.arrays import Array, runs
from inertia.estimation.data_checks import frozen_samples
from inertia.recording import Flag

LOST_S = 2.0  # a channel that has given nothing for this long is lost
MAX_BRIDGE_S, MAX_BRIDGED_FRACTION = 15.0, 0.1  # a longer straight line would make the data after it seem an event
QUIET_S, QUIET_CONTRAST = 3.0, 4.0
SPOILT_S, MAX_SPOILT_FRACTION = 10.0, 0.3
IDLE_FRACTION, MIN_IDLE_S = 0.02, 1.0


@dataclass(frozen=True)
class Span:
    """A channel's latest whole segment, which is empty if it is lost. ``fault`` says why, or what cut it short."""

    first: int
    stop: int
    fault: str = ""
    bridged: int = 0

    @property
    def size(self) -> int:
        return self.stop - self.first


def mend(values: Array, flags: Array, witness: Array, rate_hz: float) -> Span:
    """Blank what is frozen or mostly filled in, and bridge the outages in which nothing happened, all in place."""
    fault = "gives no values"
    if (frozen := _frozen(values, witness, rate_hz)).any():
        values[frozen], fault = np.nan, "is frozen"
        flags[frozen] |= Flag.HELD.value
    if np.count_nonzero(filled := (flags != 0) & np.isfinite(values)) > MAX_SPOILT_FRACTION * SPOILT_S * rate_hz:
        spoilt = uniform_filter1d(filled.astype(float), max(1, round(SPOILT_S * rate_hz))) > MAX_SPOILT_FRACTION
        values[spoilt], fault = np.nan, "loses too many frames" if spoilt.any() else fault
    gaps, stop, bridged = runs(np.isnan(values)).tolist(), values.size, 0
    if gaps and gaps[-1][1] == stop:
        stop = gaps.pop()[0]
    if not stop or values.size - stop > LOST_S * rate_hz:
        return Span(values.size, values.size, fault)
    for first, end in reversed(gaps):
        short = end - first <= MAX_BRIDGE_S * rate_hz and bridged + end - first <= MAX_BRIDGED_FRACTION * stop
        if not (first and short and _is_quiet(values, first, end, rate_hz)):
            return Span(end, stop, "has only just come back", bridged)
        values[first:end] = np.linspace(values[first - 1], values[end], end - first + 2)[1:-1]
        flags[first:end] |= Flag.FILLED.value
        bridged += end - first
    return Span(0, stop, "", bridged)


def _frozen(values: Array, witness: Array, rate_hz: float) -> Array:
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    if low == high != 0 and values.size > SPOILT_S * rate_hz and np.fmax.reduce(witness) > np.fmin.reduce(witness):
        return np.isfinite(values)
    return frozen_samples(values, witness, rate_hz) & (values != 0)


def _is_quiet(values: Array, first: int, stop: int, rate_hz: float) -> bool:
    """Whether a channel moves no more round a gap than it usually does in as long a time."""
    margin = round(QUIET_S * rate_hz)
    around, length = values[max(0, first - margin) : stop + margin], stop - first + 2 * margin
    ranges = np.ptp(values[: values.size // length * length].reshape(-1, length), axis=1)
    ranges = ranges[np.isfinite(ranges)]
    return bool(ranges.size and np.nanmax(around) - np.nanmin(around) <= QUIET_CONTRAST * np.median(ranges))


def running_since(power: Array, rate_hz: float) -> int | None:
    """The sample from which a unit has run without a stop, or None if it is stopped now."""
    known = power[np.isfinite(power)]
    if not known.size:
        return 0
    low, least = np.abs(power) <= IDLE_FRACTION * np.abs(known).max(), max(4, round(MIN_IDLE_S * rate_hz))
    last = int(np.flatnonzero(np.isfinite(power))[-1]) + 1
    if _is_noise(known) and abs(known.mean()) <= known.std():
        return None
    for first, stop in runs(low)[::-1].tolist():
        # A condenser's power is near zero too, but it swings.
        if stop - first >= least and _is_noise(power[(first + stop) // 2 : stop]):
            return None if stop == last else stop
    return 0


def _is_noise(values: Array) -> bool:
    return bool(values.size < 3 or values.std() <= 1.5 * np.diff(values).std())
