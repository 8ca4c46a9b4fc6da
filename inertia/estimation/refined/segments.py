"""Choosing the parts of a record that are worth a fit: its events, and its latest ambient segment."""

from dataclasses import dataclass

import numpy as np

from inertia.estimation.area_input import AreaSignals
from inertia.estimation.data_checks import BLUR_S, MIN_AMBIENT_S, SHORT_RECORD_S, largest_event

BEFORE_EVENT_S = 8.0
AFTER_EVENT_S = 30.0  # secondary control, which is not modelled, acts after about this long
MIN_AFTER_EVENT_S = 3.0
AT_REST = 0.03  # of the event's first swing; a level that is out by this much puts H out by as much
SWITCHING_S = 0.5  # an event's jumps, and a fault's clearing, are over by then
MAX_LATER_EVENTS = 3  # each brings its own unknowns
MAX_AMBIENT_S = 1200.0  # inertia changes as units start and stop, so older data is not used


@dataclass(frozen=True)
class Segment:
    """A part of a record. ``onset`` and ``later`` are its events' first samples, counted from its own start.

    ``onset`` is None for ambient data, and 0 for an event with no lead-in. ``crowded`` says that another event cut
    the segment to under :data:`BEFORE_EVENT_S` on one side.
    """

    part: slice
    onset: int | None = None
    later: tuple[int, ...] = ()
    crowded: bool = False

    def before(self, number: int) -> "Segment":
        """The segment up to one of its later events."""
        stop = self.part.start + self.later[number] - 1  # a frequency from angles shows an event a frame early
        return Segment(slice(self.part.start, stop), self.onset, self.later[:number], crowded=True)


def event_segments(signals: AreaSignals, onsets: list[int]) -> list[Segment]:
    """The last event, which has H as it is now; then the largest, from the start of the cascade that it is part of."""
    before, min_after = (round(seconds * signals.rate_hz) for seconds in (BEFORE_EVENT_S, MIN_AFTER_EVENT_S))
    usable = [at for at in onsets if at + min_after <= signals.power.size]
    if (largest := largest_event(signals, usable)) is None:
        return []
    opening = min(at for at in usable if at >= largest - before)
    return [_around(signals, onset, onsets) for onset in dict.fromkeys([usable[-1], opening])]


def _around(signals: AreaSignals, onset: int, onsets: list[int]) -> Segment:
    before, after, min_after, switching = (
        round(seconds * signals.rate_hz) for seconds in (BEFORE_EVENT_S, AFTER_EVENT_S, MIN_AFTER_EVENT_S, SWITCHING_S)
    )
    first = max(0, onset - before, *(min(at + switching, onset) for at in onsets if at < onset))
    if not _has_lead_in(signals, first, onset):
        first = onset = onset + round(BLUR_S * signals.rate_hz)
    stop = min(onset + after, signals.power.size)
    following = [at for at in onsets if onset < at < stop]
    # The generators' swing equation holds through any event. Ties give H only while events stay outside the area.
    later = [at for at in following if at + min_after <= stop and signals.input_kind == "generators"][:MAX_LATER_EVENTS]
    cut = [at - 1 for at in following[len(later) :]]
    crowded = any(0 < onset - at < before for at in onsets[:-1]) or any(at - onset < before for at in cut)
    return Segment(slice(first, min([stop, *cut])), onset - first, tuple(at - first for at in later), crowded)


def _has_lead_in(signals: AreaSignals, first: int, onset: int) -> bool:
    """Whether the samples before an onset are from before the event. A few must show that by being at rest."""
    if onset - first > SWITCHING_S * signals.rate_hz:
        return True
    rows = np.array([signals.pilot, signals.power])[:, first : onset + round(MIN_AFTER_EVENT_S * signals.rate_hz)]
    return onset - first > 1 and bool(
        np.all(np.ptp(rows[:, : onset - first], axis=1) <= AT_REST * np.ptp(rows, axis=1))
    )


def ambient_segment(signals: AreaSignals, onsets: list[int], min_s: float) -> Segment | None:
    """The latest ambient segment that lasts for ``min_s``, if there is one and the power is the generators'."""
    after, margin, shortest, longest = (
        round(seconds * signals.rate_hz) for seconds in (AFTER_EVENT_S, 1, max(min_s, MIN_AMBIENT_S), MAX_AMBIENT_S)
    )
    spans = zip([0, *(at + after for at in onsets)], [*(at - margin for at in onsets), signals.power.size], strict=True)
    parts = [slice(max(first, stop - longest), stop) for first, stop in spans if stop - first >= shortest]
    if not parts or signals.input_kind != "generators":
        return None
    # A short record may open on an event's very instant, when a bus's frequency has a spike that nothing can find.
    opens_short = parts[-1].start == 0 and signals.duration_s < SHORT_RECORD_S
    return Segment(slice(round(BLUR_S * signals.rate_hz), parts[-1].stop) if opens_short else parts[-1])
