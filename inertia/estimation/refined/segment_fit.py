"""Fitting one segment, an event or ambient data, with the best of its PMUs as the pilot."""

import contextlib
from dataclasses import dataclass

import numpy as np

from inertia.arrays import Array
from inertia.errors import RefusalError
from inertia.estimation.area_input import AreaSignals
from inertia.estimation.refined.inference import infer_inertia
from inertia.estimation.refined.model_averaging import InertiaPosterior
from inertia.estimation.refined.pmu_selection import most_central_first, usable_speeds, with_angle_speeds
from inertia.estimation.refined.preparation import prepare, without_tripped_units
from inertia.estimation.refined.refusals import MAX_PILOT_ERROR, POOR_PILOT_ERROR, cause
from inertia.estimation.refined.segments import Segment

BETTER_PILOT = 0.6  # another PMU must have under this fraction of the pilot's error to replace it


@dataclass(frozen=True, eq=False)
class SegmentFit:
    """The posterior of H, with the signals that it rests on. ``mixing`` makes the fitted speeds from the channels."""

    signals: AreaSignals
    onset: int | None
    inertia: InertiaPosterior
    shift_s: float
    mixing: Array
    from_angle: bool
    lost_unit: bool


def fit_segment(signals: AreaSignals, segment: Segment) -> SegmentFit:
    """Fit a segment of signals with no gap in the pilot or the power, or refuse with the cause.

    If the pilot proves poor, the most central of the other PMUs is tried in its place.
    """
    signals, from_angle = with_angle_speeds(signals.cut(segment.part))
    speeds, mixing, warnings = usable_speeds(signals)
    signals = signals.warn(*warnings)
    if len(speeds) < 3 or signals.input_kind == "loss":
        return _fit_with_pilot(signals, segment, speeds, mixing, from_angle)
    try:
        first = _fit_with_pilot(signals, segment, speeds, mixing, from_angle)
        error, refusal = first.inertia.best.pilot_error, None
    except RefusalError as failure:
        error, refusal = MAX_PILOT_ERROR, failure
    if error > POOR_PILOT_ERROR:
        order = most_central_first(speeds, signals.rate_hz)
        name = signals.frequency_names[int(np.argmax(mixing[order[0]]))]
        swapped = signals.warn(f'"{name}" lies nearer the centre of inertia than the pilot, and took its place.')
        with contextlib.suppress(RefusalError):
            second = _fit_with_pilot(swapped, segment, speeds[order], mixing[order], from_angle)
            if second.inertia.best.pilot_error < BETTER_PILOT * error:
                return second
    if refusal:
        raise refusal
    return first


def _fit_with_pilot(
    signals: AreaSignals, segment: Segment, speeds: Array, mixing: Array, from_angle: Array
) -> SegmentFit:
    if signals.input_kind == "loss":
        # The whole system's centre lies among all the PMUs, and no one of them is its pilot.
        mixing[0], speeds[0] = mixing.mean(axis=0), speeds.mean(axis=0)
    signals, tripped = without_tripped_units(signals, segment)
    pilot_from_angle = bool(from_angle[mixing[0] > 0].all())
    window, priors, tones_hz, warnings = prepare(signals, segment, speeds, pilot_from_angle and signals.phasor_power)
    try:
        inertia, shift_s = infer_inertia(window, priors, signals.input_kind, signals.nominal_hz)
    except (RefusalError, np.linalg.LinAlgError) as failure:
        raise RefusalError(cause(window, signals, segment, failure, tones_hz)) from None
    if lost_unit := inertia.best.hypothesis.lost_unit:
        warnings.append(
            "The power falls with the frequency, as when a metered unit trips. H is that of the units left, from the "
            "swings after the trip; leaving that unit out of --power gives a narrower interval."
        )
    signals = signals.warn(*warnings)
    return SegmentFit(signals, segment.onset, inertia, shift_s, mixing, pilot_from_angle, lost_unit or tripped)
