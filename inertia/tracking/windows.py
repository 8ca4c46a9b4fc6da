"""The work on one window of a long record. It keeps no state, so windows can be done live or in any order."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from inertia.areas import Area
from inertia.arrays import runs
from inertia.conditioning.events import HISTORY_S, find_events
from inertia.errors import RefusalError
from inertia.estimation.api import estimate_signals
from inertia.estimation.area_input import AreaSignals
from inertia.estimation.mode_warnings import area_modes, with_modes
from inertia.estimation.units.area import AreaUnits
from inertia.estimation.units.result import UnitEstimate
from inertia.modal.result import ModalAnalysis
from inertia.spelling import spelled

RINGDOWN_S = 20.0  # what an estimate wants after an event: the oscillations, and the governors' answer
LEAD_S = RINGDOWN_S + HISTORY_S  # how far before a window `cut_window` may look
MIN_TAIL_S = 1.0  # fewer frames than this at a record's end are not worth another window

NUMBERS = {
    "inertia_s": "s",
    "kinetic_energy_mws": "MW s",
    "damping_pu": "pu",
    "frequency_response_mw_per_hz": "MW/Hz",
    "fit_percent": "%",
    "event_s": "s",
}
ROCOF_NUMBERS = {"rocof_hz_per_s": "Hz/s", "margin_hz_per_s": "Hz/s", "largest_loss_mw": "MW"}
MODE_NUMBERS = {"least_damping_percent": "%", "least_damped_hz": "Hz", "forced_hz": "Hz"}
MODE_OBJECTS = ("modes", "forced", "mode_channels")
UNKNOWN_INTERVAL = (math.nan, math.nan)


def plan_windows(count: int, rate_hz: float, window_s: float, step_s: float, skip: int = 0) -> list[slice]:
    """Lay windows over ``count`` samples, less the first ``skip``.

    A last one ends with the record, and a short record is one window.
    """
    size = round(min(window_s * rate_hz, count))
    step = min(step_s * rate_hz, count)
    stops = [size + round(number * step) for number in range(max(0, skip - 1), int((count - size + 0.5) / step) + 1)]
    stops = [stop for stop in stops if stop <= count]
    if count - stops[-1] >= MIN_TAIL_S * rate_hz and step_s <= window_s:
        stops.append(count)
    return [slice(stop - size, stop) for stop in stops[min(skip, 1) :]]


def cut_window(signals: AreaSignals, part: slice, *, last: bool = False) -> AreaSignals:
    """Cut a window, with its edges moved so that they split no event. No sample after ``part`` is looked at.

    An event near the start gets its quiet lead-in back, from before the window. One too near the end is left whole
    for the next window, unless this is the ``last`` that could use it.
    """
    if isinstance(signals, AreaUnits):  # a unit's fit copes with any edge, and its state must be the latest
        return signals.cut(part)
    lead_in = round(HISTORY_S * signals.rate_hz)
    ringdown = min(round(RINGDOWN_S * signals.rate_hz), (part.stop - part.start) // 3)
    seen = slice(max(0, part.start - ringdown - lead_in), part.stop)
    pair = np.vstack([signals.pilot[seen], signals.power[seen]])
    first, stop = part.start, part.stop
    for begin, end in runs(np.isfinite(pair).all(axis=0)).tolist():
        for onset in find_events(pair[:, begin:end], signals.rate_hz):
            onset += seen.start + begin
            if onset > part.stop - ringdown and not last:
                stop = min(stop, onset - math.ceil(0.2 * signals.rate_hz))  # filters blur an onset a little
            elif onset > part.start - ringdown:
                first = min(first, max(seen.start + begin, onset - lead_in))
    return signals.cut(slice(first, max(stop, first + 1)))


def window_row(
    window: AreaSignals,
    area: Area,
    method: str = "refined",
    *,
    modes: bool = True,
    on_units: Callable[[tuple[UnitEstimate, ...]], None] = lambda units: None,
) -> dict[str, Any]:
    """Estimate from one window. A refusal is a row too, with its reason and NaN for each value.

    The keys are those of :meth:`Estimate.summary`, with the RoCoF's if the area has a ``loss_mw``, and with
    ``modes`` those of :func:`mode_row`. The modes are the whole window's, and are there even if H is refused.
    So are the units' own estimates, which go to ``on_units``.
    """
    row: dict[str, Any] = {
        "window_start_s": window.start_s,
        "window_end_s": window.time_of(window.power.size),
        **dict.fromkeys(NUMBERS, math.nan),
        "inertia_interval_s": UNKNOWN_INTERVAL,
        "base_mva": window.base_mva,
    }
    if area.loss_mw:
        row |= dict.fromkeys(ROCOF_NUMBERS, math.nan) | {"rocof_interval_hz_per_s": UNKNOWN_INTERVAL}
    if area.by_units:
        row["measured_percent"] = math.nan
    analysis, cautions = None, tuple[str, ...]()
    if modes:
        analysis, modal = mode_row(lambda: area_modes(window))
        row, cautions = row | modal, analysis.warnings if analysis else ()
    try:
        result = estimate_signals(window, method=method, compare=False, modes=False)
    except RefusalError as refusal:
        on_units(refusal.units)
        return row | {"refusal": str(refusal), "warnings": (*map(spelled, window.warnings), *cautions)}
    on_units(result.units)
    if analysis:
        result = with_modes(result, analysis)
    found = {key: getattr(result, key) for key in (*NUMBERS, "inertia_interval_s")}
    if area.loss_mw:
        rocof = result.rocof(area.loss_mw, area.rocof_limit_hz_per_s)
        found |= {key: getattr(rocof, key) for key in (*ROCOF_NUMBERS, "rocof_interval_hz_per_s")}
    known = {key: value for key, value in found.items() if value is not None}
    if result.units:
        known |= {"units": [_unit_row(unit) for unit in result.units], "measured_percent": result.measured_percent}
    return row | known | {"refusal": "", "warnings": (*result.warnings, *cautions)}


def _unit_row(unit: UnitEstimate) -> dict[str, Any]:
    """A unit's summary, and under ``fit`` this window's own energy of one machine with its scatter, for pooling."""
    # Of a plant that has since stopped, it is not known how many machines were fitted.
    fit = unit.diagnostics if unit.online or unit.machine_mws == unit.kinetic_energy_mws else None
    return unit.summary() | {"fit": fit and (fit.energy_mws / max(1, unit.machines), fit.log_sd)}


def mode_row(analyse: Callable[[], ModalAnalysis]) -> tuple[ModalAnalysis | None, dict[str, Any]]:
    """Run one window's modal analysis. Return it, or None if it was refused, and its part of a row.

    That holds :data:`MODE_NUMBERS`, ``mode_method``, ``mode_refusal``, and the ``modes`` and ``forced`` themselves,
    whose shapes are in the order of ``mode_channels``. :class:`inertia.modal.mode_matching.ModeFollower` numbers them.
    """
    row: dict[str, Any] = dict.fromkeys(MODE_NUMBERS, math.nan) | dict.fromkeys(MODE_OBJECTS, ())
    try:
        found = analyse()
    except RefusalError as refusal:
        return None, row | {"mode_method": "", "mode_refusal": str(refusal)}
    if found.modes:
        least = min(found.modes, key=lambda mode: mode.damping_percent)
        row |= {"least_damping_percent": least.damping_percent, "least_damped_hz": least.frequency_hz}
    if found.forced:
        row["forced_hz"] = max(found.forced, key=lambda forced: max(forced.amplitudes)).frequency_hz
    row |= {"modes": found.modes, "forced": found.forced, "mode_channels": found.channels}
    return found, row | {"mode_method": found.method, "mode_refusal": ""}
