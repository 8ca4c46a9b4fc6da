"""Finding the free decay in a record."""

import numpy as np

from inertia.arrays import Array
from inertia.conditioning import find_events
from inertia.modal.ringdown.second_kick import second_kick

SHORT_RECORD_S = 45.0  # too short for an ambient method
LONGEST_S, SHORTEST_S = 20.0, 10.0
SWITCHING_S = 3.0  # faults, reclosures and brake insertions are over by then
SETTLING_S = 0.5  # after the last switching, for the measuring filters and the fastest controls
KINK_FRACTION, KINK_CONTRAST = 0.2, 8.0  # of the sharpest bend, and over the usual one
SPAN_S = 5.0  # a cycle of the slowest common mode; rms amplitudes are taken over spans this long
ABOVE_AMBIENT = 1.5
TRANSIENT_CONTRAST = 5.0  # of one end of a record over its usual rms amplitude; ambient data stays under 3
SUSTAINED_FRACTION = 0.7  # a mode of 0.2 Hz with 1 % damping falls further in SHORT_RECORD_S
SWELLING, LONGEST_SWELL_S = 1.8, 120.0  # a swell's last third over its first, and the most of it that is fitted


def find_ringdown(values: Array, rate_hz: float) -> slice | None:
    """Find the free decay to fit.

    It follows the largest event, from the end of the switching until it sinks into the ambient noise, for at most
    20 s. A record with no event is one if it is under 45 s long, or decays from its start or grows to its end.

    Parameters
    ----------
    values : array, one row a channel
        In any units, with no NaN.
    rate_hz : float
        Samples a second.

    Returns
    -------
    slice or None
        The decay's samples. None for stationary ambient data and for a long sustained oscillation.

    Examples
    --------
    An event 30 s into a record:

    >>> import numpy as np
    >>> from inertia.modal.ringdown import find_ringdown
    >>> since = (np.arange(1800) / 30 - 30).clip(0)
    >>> values = np.exp(-0.2 * since) * np.sin(4 * since) + np.random.default_rng(0).normal(0, 1e-3, 1800)
    >>> decay = find_ringdown(values, rate_hz=30)
    >>> round(decay.start / 30), round(decay.stop / 30)
    (31, 51)
    """
    values = np.atleast_2d(values)
    count, span = values.shape[1], max(4, round(SPAN_S * rate_hz))
    short = count < SHORT_RECORD_S * rate_hz
    values = _standardised(values)
    # A decay that starts with the record is free from its first sample, and is dealt with below.
    events = [onset for onset in find_events(values, rate_hz) if onset > 1]
    decays = [
        decay
        for onset, stop in zip(events, [*events[1:], count], strict=False)
        if (decay := _after_event(values[:, :stop], rate_hz, onset, span))
    ]
    if decays:
        return _best(values, rate_hz, decays)
    if short:
        return _best(values, rate_hz, [slice(0, count)])
    rms, longest = _rms_amplitudes(values, span), max(round(LONGEST_S * rate_hz), 4 * span)
    if rms.size < 2:
        return None
    if rms[0] > TRANSIENT_CONTRAST * min(np.median(rms), rms[-2:].max()) and rms.argmax() <= 1:
        # A light decay stays above the noise for long, and all of it tells of the damping.
        lasting = int(np.count_nonzero(rms[: 3 * longest // span] > rms[0] / TRANSIENT_CONTRAST)) * span
        return _best(values, rate_hz, [slice(0, min(count, max(longest, lasting)))])
    if rms.argmax() == rms.size - 1 and _grows(rms):
        return slice(max(0, count - longest), count)
    return None


def find_swell(values: Array, rate_hz: float) -> slice | None:
    """The end of a record, if the signals swell through it, as they do under a mode that grows slowly."""
    values, span = _standardised(values), max(4, round(SPAN_S * rate_hz))
    count = values.shape[1]
    first = max(0, count - round(LONGEST_SWELL_S * rate_hz))
    rms = _rms_amplitudes(values[:, first:], span)
    if rms.size < 3 or rms[-2:].max() < 0.9 * rms[rms.size // 3 :].max():
        return None
    early, middle, late = (np.sqrt(np.mean(third**2)) for third in np.array_split(rms, 3))
    before = np.median(_rms_amplitudes(values, span))
    if not (late > middle and late > SWELLING * min(early, before)):
        return None
    if onsets := [onset for onset in find_events(values[:, first:], rate_hz) if onset < (count - first) / 2]:
        first += _switching_end(values[:, first:], rate_hz, onsets[-1]) + round(SETTLING_S * rate_hz)
    for _ in range(3):
        if (kick := second_kick(values[:, first:], rate_hz)) is not None:
            first += kick + round(2 * SETTLING_S * rate_hz)
    return slice(first, count) if count - first >= SHORTEST_S * rate_hz else None


def _standardised(values: Array) -> Array:
    values = values - values.mean(axis=1, keepdims=True)
    values *= 1 / (np.sqrt(np.vecdot(values, values) / values.shape[1])[:, None] + 1e-300)
    return values


def _best(values: Array, rate_hz: float, decays: list[slice]) -> slice:
    """The largest decay that is long enough to fit, once each is cut at any further kick."""

    def worth(decay: slice) -> float:
        length = min(1, (decay.stop - decay.start) / (SHORTEST_S * rate_hz))
        return float(_rms_amplitudes(values[:, decay], max(4, round(SPAN_S * rate_hz)))[0] * length**2)

    best = max(decays, key=worth)
    for _ in range(2):
        if (kick := second_kick(values[:, best], rate_hz)) is None:
            break
        margin = round(SETTLING_S * rate_hz)
        pieces = slice(best.start, best.start + kick - margin // 2), slice(best.start + kick + 2 * margin, best.stop)
        decays = [each for each in (*decays, *pieces) if each != best and each.stop - each.start > 4 * margin]
        best = max(decays, key=worth, default=best)
    return best


def _grows(rms: Array) -> bool:
    return bool(rms[-1] > TRANSIENT_CONTRAST * rms[:2].max() and np.all(np.diff(rms[-4:]) > 0))


def _after_event(values: Array, rate_hz: float, onset: int, span: int) -> slice | None:
    start = _switching_end(values, rate_hz, onset) + round(SETTLING_S * rate_hz)
    if values.shape[1] - start < max(4, span // 2):
        return None
    rms = _rms_amplitudes(values[:, start:], span)
    later = rms[round(SHORT_RECORD_S / SPAN_S) :]
    if later.size and not _grows(rms[:12]):
        # A record may open in a lull by chance, so an early event has to stand out from all that follows it.
        lasting = later.max() if onset < 6 * span else later[:3].min()
        if lasting > SUSTAINED_FRACTION * rms[:2].max():
            return None
    stop = start + round(LONGEST_S * rate_hz)
    if onset >= span:
        ambient = np.median(_rms_amplitudes(values[:, max(0, onset - 6 * span) : onset], span))
        if (sunk := np.flatnonzero(rms < ABOVE_AMBIENT * ambient)).size:
            stop = min(stop, start + max(int(sunk[0]) * span, round(SHORTEST_S * rate_hz)))
    return slice(start, min(stop, values.shape[1]))


def _switching_end(values: Array, rate_hz: float, onset: int) -> int:
    """The last sample soon after the onset at which the signals bend far more sharply than a mode does."""
    first = max(0, onset - 3)
    bends = np.linalg.norm(np.diff(values[:, first : onset + round(SWITCHING_S * rate_hz)], 3), axis=0)
    if not bends.size:
        return onset
    kinks = np.flatnonzero(bends > max(KINK_FRACTION * bends.max(), KINK_CONTRAST * np.median(bends)))
    return max(onset, first + int(kinks[-1]) + 2) if kinks.size else onset


def _rms_amplitudes(values: Array, span: int) -> Array:
    """The rms departure from a straight line in each successive span, over all channels."""
    span = min(span, values.shape[1])
    spans = values[:, : values.shape[1] // span * span].reshape(len(values), -1, span)
    ramp = np.arange(span) - (span - 1) / 2
    lines = np.array([np.full(span, span**-0.5), ramp / (np.linalg.norm(ramp) or 1)])
    rest = spans @ lines.T @ lines
    rest -= spans
    return np.sqrt(np.vecdot(rest, rest).mean(axis=0) / span)
