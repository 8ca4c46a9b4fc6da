"""The refined method: fit each useful segment of a record, and choose the best evidence."""

import numpy as np

from inertia.errors import RefusalError
from inertia.estimation.area_input import AreaSignals
from inertia.estimation.refined.description import describe, diagnose
from inertia.estimation.refined.diagnostics import RefinedDiagnostics
from inertia.estimation.refined.segment_fit import SegmentFit, fit_segment
from inertia.estimation.refined.segments import MIN_AFTER_EVENT_S, Segment, ambient_segment, event_segments
from inertia.estimation.result import Estimate
from inertia.identification import fit_percent

MIN_RATE_HZ = 4.0  # slower frames fold the local modes into the band that is fitted
WEAK_HALF_WIDTH = 0.25
MIN_FIT_PERCENT = 30.0  # at which half the variance is left unexplained
AMPLE_AMBIENT_S = 60.0  # less seldom adds to what an event shows
MAX_LOST_FRACTION = 0.03  # of the generation; a smaller trip takes less inertia with it than an interval spans
NO_SEGMENT = {
    True: f"The record is too short: it must run on for {MIN_AFTER_EVENT_S:g} s after the event.",
    False: "No event was found, and tie-line flows or a known loss give H only from an event.",
}


def run_refined(signals: AreaSignals, onsets: list[int]) -> Estimate:
    """Estimate from the best evidence in screened signals: an event, or their latest ambient segment."""
    _check_rate(signals)
    fits = _fit_segments(signals, onsets)
    events_s = [signals.time_of(onset) for onset in onsets]
    chosen = _best_evidence(list(fits), max(events_s, default=-np.inf))
    later_s = [at_s for at_s in events_s if at_s >= chosen.signals.end_s]
    warnings = [f"This is H before the event at {at_s:.1f} s, which may have changed it." for at_s in later_s[:1]]
    return describe(chosen, fits[chosen], warnings)


def _check_rate(signals: AreaSignals) -> None:
    if signals.rate_hz < MIN_RATE_HZ:
        raise RefusalError(
            f"At {signals.rate_hz:g} frames/s the record is too coarse to part inertia from governors and swings; "
            f"it takes at least {MIN_RATE_HZ:g}."
        )


def _fit_segments(signals: AreaSignals, onsets: list[int]) -> dict[SegmentFit, RefinedDiagnostics]:
    """Fit the events and then the ambient segment. If none can be fitted, raise the first refusal."""
    fits, refusals = dict[SegmentFit, RefinedDiagnostics](), list[RefusalError]()

    def try_fit(segment: Segment) -> None:
        try:
            fitted = _fit_unchanged(signals, segment)
            fits[fitted] = _checked_diagnostics(fitted)
        except RefusalError as refusal:
            refusals.append(refusal)

    for segment in event_segments(signals, onsets):
        try_fit(segment)
    if ambient := ambient_segment(signals, onsets, AMPLE_AMBIENT_S if fits else 0):
        try_fit(ambient)
    if not fits:
        raise refusals[0] if refusals else RefusalError(NO_SEGMENT[bool(onsets)])
    return fits


def _best_evidence(fits: list[SegmentFit], last_event_s: float) -> SegmentFit:
    """The narrowest fit since the last event, which may have changed H; or, if that is weak, an earlier that agrees."""
    current = [each for each in fits if each.signals.end_s > last_event_s]
    chosen = min(current or fits, key=lambda each: each.inertia.half_width)
    if chosen.inertia.half_width > WEAK_HALF_WIDTH and not chosen.lost_unit:
        low, _, high = chosen.inertia.quantiles
        agreeing = [each for each in fits if low < each.inertia.quantiles[1] < high]
        chosen = min(agreeing, key=lambda each: each.inertia.half_width)
    return chosen


def _fit_unchanged(signals: AreaSignals, segment: Segment) -> SegmentFit:
    """Fit a segment through its later events, or up to the first of them that may have taken a metered unit."""
    if not segment.later:
        return fit_segment(signals, segment)
    try:
        fitted = fit_segment(signals, segment)
        generation = abs(fitted.signals.power.mean())
        changed = np.abs(fitted.inertia.best.lost_power[1:]) > MAX_LOST_FRACTION * generation
    except RefusalError:
        changed = np.ones(1, bool)
    return fit_segment(signals, segment.before(int(changed.argmax()))) if changed.any() else fitted


def _checked_diagnostics(fitted: SegmentFit) -> RefinedDiagnostics:
    """Refuse a model that reproduces little of the frequency, however narrow its interval."""
    diagnostics = diagnose(fitted)
    if (percent := fit_percent(diagnostics.speed, diagnostics.simulated)) < MIN_FIT_PERCENT:
        fit = fitted.inertia.best
        cause = (
            "the turbines move in ways that no governor explains. Use a larger event, or --unit"
            if fit.turbine_fraction > fit.pilot_error
            else "the pilot bus moves on its own. Choose another with inertia pilot, or use --unit"
        )
        raise RefusalError(f"The swing equation reproduces only {max(percent, 0):.0f} % of the frequency: {cause}.")
    return diagnostics
