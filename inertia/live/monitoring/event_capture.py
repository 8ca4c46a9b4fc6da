"""Capturing each disturbance, once, from windows that overlap."""

import io
import re
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any
from zlib import crc32

import numpy as np

from inertia.arrays import Array, runs
from inertia.conditioning.events import HOLD_OFF_S, SEPARATION_S, find_events
from inertia.errors import RefusalError
from inertia.estimation.api import estimate_signals
from inertia.estimation.area_input import AreaSignals
from inertia.estimation.units.area import AreaUnits
from inertia.io.formats.netcdf import to_saved
from inertia.recording import Recording

BEFORE_EVENT_S, AFTER_EVENT_S = 15.0, 30.0
CHANGE_SPAN_S = 10.0  # an event's size is its largest change in this time, or up to the next event
TRACE_RATE_HZ = 10.0


@dataclass(frozen=True, eq=False)
class Captured:
    """An event's record for the history, and its file's bytes. HDF5 crashes on a full disk, so it never sees one."""

    record: dict[str, Any]
    content: bytes


def capture_events(
    recording: Recording, signals: AreaSignals, area: str, captured_until_s: float, end_s: float
) -> tuple[Captured, ...]:
    """The events after the one at ``captured_until_s`` that have run their course by ``end_s``, in Unix seconds."""
    assert recording.origin is not None
    zero_s, pair, rate_hz = recording.origin.timestamp(), np.vstack([signals.pilot, signals.power]), signals.rate_hz
    segments = runs(np.isfinite(pair).all(axis=0)).tolist()
    onsets = [first + onset for first, stop in segments for onset in find_events(pair[:, first:stop], rate_hz)]
    saved_until_s = _saved_until([zero_s + signals.time_of(onset) for onset in onsets], captured_until_s)
    events = []
    for onset, following in zip(onsets, [*onsets[1:], pair.shape[1]], strict=False):
        at_s = signals.time_of(onset)
        if not saved_until_s < zero_s + at_s < end_s - AFTER_EVENT_S:
            continue
        stop = min(following, onset + round(CHANGE_SPAN_S * rate_hz))
        changes = pair[:, onset:stop] - pair[:, onset - 1 : onset]
        speed, power = (float(row[np.nanargmax(np.abs(row))]) for row in changes)
        around = signals.cut(
            slice(max(0, onset - round(BEFORE_EVENT_S * rate_hz)), onset + round(AFTER_EVENT_S * rate_hz))
        )
        record = {
            "area": area,
            "time": zero_s + at_s,
            "frequency_change_hz": speed * (signals.nominal_hz or 0),
            "power_change_mw": power * signals.base_mva,
            "file": _file_name(area, zero_s + at_s),
            "trace": _trace(around, at_s),
            "fit": _fit(around, at_s),
        }
        content = io.BytesIO()
        to_saved(recording.between(at_s - BEFORE_EVENT_S, at_s + AFTER_EVENT_S)).to_netcdf(content, engine="h5netcdf")
        events.append(Captured(record, content.getvalue()))
    return tuple(events)


def _trace(around: AreaSignals, at_s: float) -> dict[str, Any]:
    shown = np.arange(0, around.power.size, max(1, round(around.rate_hz / TRACE_RATE_HZ)))
    return {
        "time_s": _listed(around.start_s + shown / around.rate_hz - at_s, 3),
        "frequency_hz": _listed((1 + around.pilot[shown]) * (around.nominal_hz or np.nan), 5),
        "power_mw": _listed(around.power[shown] * around.base_mva, 2),
    }


def _fit(around: AreaSignals, at_s: float) -> dict[str, Any] | None:
    """The swing equation's fit to the event alone. An area of units gets that of its pilot and summed power."""
    if isinstance(around, AreaUnits):
        if not around.units:
            return None
        plain = {key: getattr(around, key) for key in AreaSignals.__dataclass_fields__}
        around = replace(AreaSignals(**plain), speeds=around.speeds[:1], bad=around.bad[[0, -1]], references=None)
        around = replace(around, frequency_names=around.frequency_names[:1])
    fit: dict[str, Any] = dict.fromkeys(("kinetic_energy_mws", "kinetic_energy_interval_mws", "fit_percent"))
    fit |= {"refusal": "", "time_s": [], "measured": [], "model": []}
    try:
        result = estimate_signals(around, compare=False, modes=False)
    except RefusalError as refusal:
        return fit | {"refusal": str(refusal)}
    fit["kinetic_energy_mws"], fit["fit_percent"] = float(result.kinetic_energy_mws), float(result.fit_percent)
    fit["kinetic_energy_interval_mws"] = [float(each * result.base_mva) for each in result.inertia_interval_s or ()]
    if diagnostics := result.refined:
        hertz = around.nominal_hz or np.nan
        fit["time_s"] = _listed(diagnostics.time_s - at_s, 3)
        fit["measured"], fit["model"] = _listed(diagnostics.speed * hertz, 5), _listed(diagnostics.simulated * hertz, 5)
    return fit


def _listed(values: Array, digits: int) -> list[float | None]:
    return [round(value, digits) if np.isfinite(value) else None for value in values.tolist()]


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
