"""Saving a recording of each disturbance, once, from windows that overlap."""

import re
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from zlib import crc32

import numpy as np

from inertia.conditioning.events import HOLD_OFF_S, SEPARATION_S, find_events
from inertia.conditioning.gaps import longest_segment
from inertia.errors import InertiaError
from inertia.estimation.area_input import AreaSignals
from inertia.io import write
from inertia.recording import Recording

BEFORE_EVENT_S, AFTER_EVENT_S = 15.0, 30.0
CHANGE_SPAN_S = 10.0  # an event's size is its largest change in this time, or up to the next event


def capture_events(
    recording: Recording, signals: AreaSignals, area: str, folder: Path, captured_until_s: float, end_s: float
) -> tuple[tuple[dict[str, Any], ...], str]:
    """Save the events after the one at ``captured_until_s`` that have run their course by ``end_s``, in Unix seconds.

    Returns a record of each for the history, and why one could not be saved, or "".
    """
    assert recording.origin is not None
    zero_s, pair = recording.origin.timestamp(), np.vstack([signals.pilot, signals.power])
    segment = longest_segment(pair)
    onsets = [segment.start + onset for onset in find_events(pair[:, segment], signals.rate_hz)]
    saved_until_s = _saved_until([zero_s + signals.time_of(onset) for onset in onsets], captured_until_s)
    events, trouble = [], ""
    for onset, following in zip(onsets, [*onsets[1:], pair.shape[1]], strict=False):
        at_s = signals.time_of(onset)
        if not saved_until_s < zero_s + at_s < end_s - AFTER_EVENT_S:
            continue
        stop = min(following, onset + round(CHANGE_SPAN_S * signals.rate_hz))
        changes = pair[:, onset:stop] - pair[:, onset - 1 : onset]
        speed, power = (float(row[np.nanargmax(np.abs(row))]) for row in changes)
        name: str | None = _file_name(area, zero_s + at_s)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            write(recording.between(at_s - BEFORE_EVENT_S, at_s + AFTER_EVENT_S), folder / str(name))
        except (InertiaError, OSError, RuntimeError) as error:
            name, trouble = None, f"An event's recording could not be saved: {error}"
        events.append(
            {
                "area": area,
                "time": zero_s + at_s,
                "frequency_change_hz": speed * (signals.nominal_hz or 0),
                "power_change_mw": power * signals.base_mva,
                "file": name,
            }
        )
    return tuple(events), trouble


def _saved_until(onsets_s: list[float], last_saved_s: float) -> float:
    """The time up to which a window's onsets are those of events already saved.

    Each window dates an event a little differently, so the onset nearest to the last one saved is that same event,
    and every later onset is new. A window that has lost sight of that event may take its aftermath for another.
    """
    nearest_s = min(onsets_s, key=lambda onset_s: abs(onset_s - last_saved_s), default=-np.inf)
    return nearest_s if abs(nearest_s - last_saved_s) < SEPARATION_S else last_saved_s + HOLD_OFF_S


def _file_name(area: str, unix_s: float) -> str:
    # The area's name is the user's text, so only its plain letters reach the file system.
    label = f"{re.sub(r'[^A-Za-z0-9]+', '-', area)[:40].strip('-')}-{crc32(area.encode()):08x}"
    return f"{datetime.fromtimestamp(unix_s, UTC):%Y%m%dT%H%M%SZ}-{label}.nc"
