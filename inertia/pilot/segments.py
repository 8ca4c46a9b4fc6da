"""Cutting recordings into the events and the ambient segments on which buses are compared."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from inertia.arrays import Array, runs
from inertia.conditioning.events import find_events
from inertia.conditioning.filters import block_means
from inertia.pilot.distribution_index import WINDOW_S

RINGDOWN_S = 15.0
LEAD_FRAMES = 8  # kept before an event, to measure its spike against
MIN_RANKING_S = 50.0  # a minute, less the odd frame at its ends
MIN_PRESENT = 0.8  # a gap in one channel is lost to all, so a channel with more gaps is left out instead
MIN_FOLLOWING = 0.3  # slow changes are common to a whole grid: a live channel follows them with a gain near one


@dataclass(frozen=True, eq=False)
class Segment:
    """Speeds with no gap, one row a bus, and the COI's speed or the area's power if either is known.

    ``onset`` is the index of an event's first disturbed sample, or None for ambient data.
    """

    speeds: Array
    reference: Array | None
    rate_hz: float
    onset: int | None


def fault_of(values: Array) -> str | None:
    """Say why one channel is of no use, if it is not."""
    if np.isfinite(values).mean() < MIN_PRESENT:
        return f"lacks over {100 * (1 - MIN_PRESENT):.0f} % of its samples"
    return "is constant" if np.nanmin(values) == np.nanmax(values) else None


def faults_of(speeds: Array, rate_hz: float) -> dict[int, str]:
    """Say why rows are of no use. A dead channel is the quietest of all, and would otherwise look the best."""
    faults = {row: fault for row, values in enumerate(speeds) if (fault := fault_of(values))}
    live = [row for row in range(len(speeds)) if row not in faults]
    slow = block_means(speeds[live], max(1, round(rate_hz)))
    slow = slow[:, np.isfinite(slow).all(axis=0)]
    if len(live) > 1 and slow.shape[1] > 2:
        slow = slow - slow.mean(axis=1, keepdims=True)
        common = np.median(slow, axis=0)
        for row, values in zip(live, slow, strict=True):
            if values @ common < MIN_FOLLOWING * (common @ common):
                faults[row] = "does not follow the other channels"
    return faults


def segments_of(speeds: Array, reference: Array | None, rate_hz: float) -> list[Segment]:
    """Return each event's ringdown, and each long enough ambient segment between events and gaps."""
    whole = np.isfinite(speeds.sum(axis=0) + (0 if reference is None else reference))
    parts: list[tuple[slice, int | None]] = []
    for first, stop in runs(whole).tolist():
        if stop - first <= WINDOW_S * rate_hz:
            continue
        ambient = np.ones(stop - first, bool)
        for onset, following in pairwise([*find_events(speeds[:, first:stop], rate_hz), ambient.size]):
            end = min(onset + round(RINGDOWN_S * rate_hz), following)
            ambient[max(0, onset - round(rate_hz)) : end] = False
            if end - onset > WINDOW_S * rate_hz + 1:
                lead = min(LEAD_FRAMES, onset)
                parts.append((slice(first + onset - lead, first + end), lead))
        spans = first + runs(ambient)
        parts += [(slice(start, end), None) for start, end in spans if end - start >= MIN_RANKING_S * rate_hz]
    return [
        Segment(speeds[:, part], None if reference is None else reference[part], rate_hz, onset)
        for part, onset in parts
        if np.ptp(speeds[:, part], axis=1).any()
    ]
