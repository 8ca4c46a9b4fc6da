"""An estimate from a pilot bus and summed powers, with whichever of an area's channels are left.

The swing equation holds for any set of machines. So a unit that has stopped is simply left out of the sum, and so is
one whose PMU has failed, for which the value and the top of the interval then make room.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from inertia.areas import Area
from inertia.arrays import Array
from inertia.conditioning.units import powers_mw
from inertia.errors import RefusalError
from inertia.estimation.api import pick_signals
from inertia.estimation.area_input import AreaSignals
from inertia.estimation.units.accounting import MAX_UNMEASURED_S
from inertia.live.monitoring.usable_data import Span, running_since
from inertia.recording import Recording
from inertia.tracking.windows import RINGDOWN_S, cut_window, window_row

ENOUGH_S = 40.0  # of data, from which a channel that has come back is tried again
TRIPPED_MW = 5.0  # a stopped unit that had more ran earlier in the window
MIN_METERED_FRACTION = 0.5
BEFORE_AN_EVENT = "This is H before the event"


@dataclass(frozen=True, eq=False)
class PilotEstimate:
    """``row`` is a window's; ``outputs`` are the sizes of the powers in MW as last known, with 0 for a stopped unit."""

    row: dict[str, Any]
    signals: AreaSignals
    units: list[dict[str, Any]]
    left_out: list[str]
    outputs: dict[str, float]


def live_frequencies(area: Area, spans: Mapping[str, Span]) -> tuple[str, ...]:
    """The first frequency that has a fair part of the data, and then the others that have as much."""
    best = max((spans[name].size for name in area.frequency), default=0)
    pilot = next((name for name in area.frequency if spans[name].size >= max(1, best / 2)), None)
    if pilot is None:
        return ()
    return pilot, *(n for n in area.frequency if n != pilot and spans[n].size and spans[n].first <= spans[pilot].first)


def estimate_by_pilot(
    recording: Recording, area: Area, spans: Mapping[str, Span], window_s: float, outputs: Mapping[str, float]
) -> PilotEstimate:
    """Estimate from the latest segment. Raise :class:`RefusalError` if too few channels are left."""
    frequency, rate_hz = live_frequencies(area, spans), recording.rate_hz
    if not frequency:
        raise RefusalError("None of the area's frequencies has values.")
    area = replace(area, frequency=frequency)
    if not area.power:
        if not all(spans[name].size for name in area.ties):
            raise RefusalError("A tie-line flow has no values, and the others cannot stand for it.")
        if not all(spans[name].size for name in area.probe):
            raise RefusalError("The probe has no values.")
        needed = frequency[0], *area.ties, *area.probe
        row, signals = _row(recording, area, [spans[name] for name in needed], window_s)
        return PilotEstimate(row, signals, [], [], {})

    rows = dict(zip(area.power, powers_mw(recording, list(area.power))[0], strict=True))
    running, outputs = dict[str, Span](), dict(outputs)
    for name, power in rows.items():
        since, span = running_since(power, rate_hz), spans[name]
        if since is None:
            outputs[name] = 0.0
        elif np.isfinite(power).any():
            outputs[name] = float(np.nanpercentile(np.abs(power[since :: 1 + power.size // 1000]), 90))
        # A unit that had stopped may have started since its PMU was lost.
        if since is not None or not span.size:
            running[name] = replace(span, first=max(span.first, since or 0))
    tripped = any(np.nanmax(np.abs(rows[name])) > TRIPPED_MW for name in rows.keys() - running.keys())
    best = min(spans[frequency[0]].size, max((span.size for span in running.values()), default=0))
    choices = (
        [name for name, span in running.items() if span.size >= max(1, least)]
        for least in (min(ENOUGH_S * rate_hz, best / 2), best / 2)
    )
    for used in dict.fromkeys(map(tuple, choices)):
        left_out = [name for name in running if name not in used]
        unseen_mw = _unseen_mw(used, left_out, outputs)
        # The area's own load, which is the reference, is known only from all of its generators.
        reduced = replace(area, power=used, ties=() if left_out or tripped else area.ties)
        row, signals = _row(recording, reduced, [spans[frequency[0]], *(running[name] for name in used)], window_s)
        if not row["refusal"]:
            break
    if left_out and not row["refusal"]:
        lost_mw, used_mw = (sum(outputs.get(name, 0.0) for name in names) for names in (left_out, used))
        row = _allowing_for(row, left_out, MAX_UNMEASURED_S * unseen_mw, 1 + lost_mw / (used_mw or 1))
    units = [_unit(name, power, name in running, spans[name], name in left_out) for name, power in rows.items()]
    return PilotEstimate(row, signals, units, left_out, outputs)


def _unseen_mw(used: tuple[str, ...], left_out: list[str], outputs: Mapping[str, float]) -> float:
    """The output that the sum may lack. A unit at low load has all its inertia, so none counts as under the middle."""
    sizes = [outputs.get(name, 0.0) for name in used]
    if not used:
        raise RefusalError("None of the area's powers has values." if left_out else "None of the area's units runs.")
    if sum(sizes) < MIN_METERED_FRACTION * (sum(sizes) + sum(outputs.get(name, 0.0) for name in left_out)):
        raise RefusalError("Over half of the area's generation has no values.")
    return sum(max(outputs.get(name, max(sizes)), float(np.median(sizes))) for name in left_out)


def _row(recording: Recording, area: Area, spans: list[Span], window_s: float) -> tuple[dict[str, Any], AreaSignals]:
    whole, rate_hz = pick_signals(recording, area), recording.rate_hz
    first, stop = max(span.first for span in spans), min(span.stop for span in spans)
    signals = whole.cut(slice(min(first, stop - 1), stop))
    if bridged := max(span.bridged for span in spans):
        signals = signals.warn(f"Outages of {bridged / rate_hz:.3g} s in all, in which nothing happened, were bridged.")
    count = signals.power.size
    window = cut_window(signals, slice(max(0, count - round(window_s * rate_hz)), count))
    row = window_row(window, area)
    if window.time_of(window.power.size) < signals.time_of(count - 1):
        row["warnings"] = (*row["warnings"], "An event has just begun. This is the inertia from before it.")
    elif any(warning.startswith(BEFORE_AN_EVENT) for warning in row["warnings"]) and window.duration_s > RINGDOWN_S:
        row = without_values(row, "An event may have changed the inertia, and the data since cannot tell yet.")
    return row, whole


def without_values(row: dict[str, Any], refusal: str) -> dict[str, Any]:
    """A window's row, refused after all. Its modes stay."""
    kept = ("window_start_s", "window_end_s", "modes", "forced", "mode_channels", "mode_method")
    return {key: row[key] for key in kept} | {"refusal": refusal, "warnings": ()}


def _allowing_for(row: dict[str, Any], left_out: list[str], unseen_mws: float, factor: float) -> dict[str, Any]:
    """Count the units that were left out as they last were, with as much inertia for their output as the others."""
    low, high = row["inertia_interval_s"]
    high += unseen_mws / row["base_mva"]
    factor = min(factor, high / row["inertia_s"])
    warning = (
        f"{', '.join(left_out)} could not be used. The value counts such a unit by its last output, and the interval "
        "spans its being off line."
    )
    return row | {
        "inertia_s": row["inertia_s"] * factor,
        "kinetic_energy_mws": row["kinetic_energy_mws"] * factor,
        "rocof_hz_per_s": row.get("rocof_hz_per_s", np.nan) / factor,
        "inertia_interval_s": (low, high),
        "damping_pu": np.nan,
        "frequency_response_mw_per_hz": np.nan,
        "measured_percent": 100 / factor,
        "warnings": (warning, *row["warnings"]),
    }


def _unit(name: str, power: Array, runs: bool, span: Span, left_out: bool) -> dict[str, Any]:
    return {
        "name": name.removesuffix(":P"),
        "state": "unknown" if not span.size else "on" if runs else "off",
        "output_mw": float(power[span.stop - 1]) if span.size else None,
        "kinetic_energy_mws": None,
        "kinetic_energy_interval_mws": None,
        "source": "",
        "channels": [name],
        "remark": "counted by its last output" * left_out,
    }
