"""One attempt at H: on one event, or on one stretch of ambient data. It ends in a belief or a refusal."""

import contextlib
from dataclasses import dataclass, replace

import numpy as np

from inertia.arrays import Array
from inertia.errors import RefusalError
from inertia.estimation.area_input import AreaSignals
from inertia.estimation.refined.model_averaging import Belief, weigh_governors
from inertia.estimation.refined.pmu_selection import most_central_first, usable_speeds, with_angle_speeds
from inertia.estimation.refined.preparation import prepare, without_tripped_units
from inertia.estimation.refined.priors import SHIFTED_EVENT_ERROR, Priors
from inertia.estimation.refined.segments import Segment
from inertia.estimation.refined.sign_and_delay import SMALL_SHIFT_S, SWINGS_HZ, Alignment, align
from inertia.estimation.refined.swing_fit import Hypothesis, SwingFit, fit_swing
from inertia.estimation.refined.window_spectra import Window

DECISIVE = 6.0  # a difference in log evidence
WIDEST_HALF_WIDTH = 0.5  # an interval wider than this tells an operator nothing
POOR_PILOT_ERROR, WORST_PILOT_ERROR = 0.2, 0.6
BETTER_PILOT = 0.6  # another PMU must have under this share of the pilot's error to replace it
FARTHEST_FIT = 3.0  # governors and pilots bend the plain ratio of power to RoCoF, but never by this factor
STRONG_TURBINE_FRACTION = 0.4
MAX_TURBINE_FRACTION = 0.7  # beyond half the variance, the turbines' bias is no longer in proportion to it
MIN_OWN_MODE_HZ = 0.65  # slower modes are inter-area ones, so an area that holds one is really two
MAX_CHANCE = 0.5  # a record in which unrelated signals correlate this well is too short to call any unrelated
LEAST_SIGNAL_TO_NOISE = 4.0
UNRELATED = "Frequency and power are unrelated; check that both come from the same area and the same time."
UNPROVEN = "The data cannot fix H: the record is too short to show that frequency answers power. Use a longer one."
REVERSED = {
    "generators": "The power's sign is reversed: frequency rises with it. Generation must be positive.",
    "ties": (
        "The tie-line flow has a reversed sign, or the event is inside the area: --tie needs flows that are positive "
        "out of the area, and an event outside it."
    ),
}


@dataclass(frozen=True, eq=False)
class Attempt:
    """A belief about H, with the signals that it rests on. ``mixing`` makes the fitted speeds from the channels."""

    signals: AreaSignals
    onset: int | None
    belief: Belief
    shift_s: float
    mixing: Array
    from_angle: bool
    lost_unit: bool


def attempt(signals: AreaSignals, segment: Segment) -> Attempt:
    """Fit a segment of signals with no gap in the pilot or the power, or refuse with the cause.

    If the pilot proves poor, the most central of the other PMUs is tried in its place.
    """
    signals, from_angle = with_angle_speeds(signals.cut(segment.part))
    speeds, mixing, warnings = usable_speeds(signals)
    signals = signals.warn(*warnings)
    if len(speeds) < 3 or signals.input_kind == "loss":
        return _attempt(signals, segment, speeds, mixing, from_angle)
    try:
        first = _attempt(signals, segment, speeds, mixing, from_angle)
        error, refusal = first.belief.best.pilot_error, None
    except RefusalError as failure:
        error, refusal = WORST_PILOT_ERROR, failure
    if error > POOR_PILOT_ERROR:
        order = most_central_first(speeds, signals.rate_hz)
        name = signals.frequency_names[int(np.argmax(mixing[order[0]]))]
        swapped = signals.warn(f'"{name}" lies nearer the centre of inertia than the pilot, and took its place.')
        with contextlib.suppress(RefusalError):
            second = _attempt(swapped, segment, speeds[order], mixing[order], from_angle)
            if second.belief.best.pilot_error < BETTER_PILOT * error:
                return second
    if refusal:
        raise refusal
    return first


def _attempt(signals: AreaSignals, segment: Segment, speeds: Array, mixing: Array, from_angle: Array) -> Attempt:
    if signals.input_kind == "loss":
        # The whole system's centre lies among all the PMUs, and no one of them is its pilot.
        mixing[0], speeds[0] = mixing.mean(axis=0), speeds.mean(axis=0)
    signals, tripped = without_tripped_units(signals, segment)
    pilot_from_angle = bool(from_angle[mixing[0] > 0].all())
    window, priors, tones_hz, warnings = prepare(signals, segment, speeds, pilot_from_angle and signals.phasor_power)
    try:
        belief, shift_s = _believe(window, priors, signals.input_kind)
    except (RefusalError, np.linalg.LinAlgError) as failure:
        raise RefusalError(_cause(window, signals, segment, failure, tones_hz)) from None
    if lost_unit := belief.best.hypothesis.lost_unit:
        warnings.append(
            "The power falls with the frequency, as when a metered unit trips. H is that of the units left, from the "
            "swings after the trip; leaving that unit out of --power gives a narrower interval."
        )
    signals = signals.warn(*warnings)
    return Attempt(signals, segment.onset, belief, shift_s, mixing, pilot_from_angle, lost_unit or tripped)


def _believe(window: Window, priors: Priors, input_kind: str) -> tuple[Belief, float]:
    """Weigh a window's hypotheses, once its sign and timing are settled. Return the belief and the time shift."""
    if np.ptp(window.power) == 0 or np.ptp(window.speeds[0]) == 0:
        raise RefusalError(UNRELATED)
    fit, shift_s = _likelier(*(fits := _fit_turbines(window, priors, Hypothesis()))), 0.0
    if input_kind != "loss":
        alignment = align(window.speeds[0], window.power, window.rate_hz, window.onset is not None)
        if input_kind == "generators" and _both_fall(window):
            lost = _fit_turbines(window, priors, Hypothesis(lost_unit=True))
            if _likelier(*lost).log_evidence > fit.log_evidence:
                fit, fits = _likelier(*lost), lost
        if _is_reversed(fit, priors, alignment):
            raise RefusalError(REVERSED[input_kind])
        if alignment.shift_s and not fit.hypothesis.lost_unit:
            fit, priors, shift_s = _try_shift(fit, priors, alignment.shift_s)
            fits = (fit, None) if shift_s else fits
        if not (fit.hypothesis.lost_unit or _is_related(window, alignment, input_kind)):
            raise RefusalError(UNRELATED if alignment.chance < MAX_CHANCE else UNPROVEN)
        if _is_poor(fit):
            raise RefusalError(_weakness(fit, input_kind))
    belief = weigh_governors(*fits, priors)
    if belief.half_width > WIDEST_HALF_WIDTH or not _has_clear_band(belief.best):
        raise RefusalError(_weakness(belief.best, input_kind))
    return belief, shift_s


def _is_divided(fit: SwingFit) -> bool:
    """Whether the area has slow modes of its own, which reach down to the frequencies that decide H."""
    return fit.incoherence_s2 > 1 / (2 * np.pi * MIN_OWN_MODE_HZ) ** 2 and fit.incoherence > POOR_PILOT_ERROR


def _has_clear_band(fit: SwingFit) -> bool:
    """Whether a band is left between the turbines' noise below and the area's own modes above."""
    return fit.turbine_fraction < (STRONG_TURBINE_FRACTION if _is_divided(fit) else MAX_TURBINE_FRACTION)


def _is_related(window: Window, alignment: Alignment, input_kind: str) -> bool:
    """Whether frequency answers power beyond chance: over the whole band, or for generators in the swings alone."""
    if alignment.agreement < alignment.chance and input_kind == "generators":
        alignment = align(window.speeds[0], window.power, window.rate_hz, window.onset is not None, SWINGS_HZ)
    return alignment.agreement >= alignment.chance


def _weakness(fit: SwingFit, input_kind: str) -> str:
    """Why related signals leave H open."""
    opening = "The data cannot fix H: "
    # A fit that has gone astray blames the pilot for everything, so the turbines are asked first.
    if fit.turbine_fraction > STRONG_TURBINE_FRACTION and not (fit.settled and _is_divided(fit)):
        remedy = "Use" if fit.window.references is not None else "Give --tie, --load or --probe, or use"
        return (
            f"{opening}the turbines' own noise, or a dead band, hides what the loads cause. {remedy} a larger event "
            "or --unit."
        )
    if _is_divided(fit) or fit.pilot_error > 2 * POOR_PILOT_ERROR:
        load = ", or the event is inside the area" * (input_kind == "ties")
        return (
            f"{opening}the area does not move as one, or the pilot bus does not move with it{load}. Choose a bus "
            "nearer its centre of inertia with inertia pilot, split the area, or use --unit."
        )
    return (
        f"{opening}there is too little excitation to come within ±{100 * WIDEST_HALF_WIDTH:.0f} %. Use a longer "
        "record, a larger event or more PMUs."
    )


def _fit_turbines(window: Window, priors: Priors, hypothesis: Hypothesis) -> tuple[SwingFit, SwingFit | None]:
    """Fit with linear governors and, for an event in the generators' own power, with free turbines too."""
    linear = fit_swing(window, priors, hypothesis)
    if window.onset is None or priors.input_error:
        return linear, None
    return linear, fit_swing(window, priors, replace(hypothesis, free_turbines=True))


def _likelier(linear: SwingFit, free: SwingFit | None) -> SwingFit:
    return free if free and free.log_evidence > linear.log_evidence + DECISIVE else linear


def _is_poor(fit: SwingFit) -> bool:
    plausible = fit.hypothesis.lost_unit or abs(np.log(fit.unit / fit.window.rough_inertia)) < np.log(FARTHEST_FIT)
    return fit.pilot_error > WORST_PILOT_ERROR or not plausible


def _is_reversed(fit: SwingFit, priors: Priors, alignment: Alignment) -> bool:
    """A poor pilot can mimic a reversed sign in the rough look, so close calls go to the evidence."""
    if not fit.hypothesis.lost_unit:
        if alignment.reversed_agreement < max(alignment.agreement, alignment.chance):
            return False
        if alignment.reversed_agreement > max(0.8, alignment.agreement + 0.25) and _is_poor(fit):
            return True
    turned = fit_swing(replace(fit.window, power=-fit.window.power), priors, replace(fit.hypothesis, lost_unit=False))
    return turned.log_evidence > fit.log_evidence and turned.pilot_error < WORST_PILOT_ERROR


def _both_fall(window: Window) -> bool:
    """Whether an event takes power and frequency down together: a metered unit's trip, or else a reversed sign."""
    if not window.onset:
        return False
    prompt, first = (slice(window.onset + 2, window.onset + 2 + round(span * window.rate_hz)) for span in (0.5, 3))
    before = slice(max(0, window.onset - 1 - round(0.2 * window.rate_hz)), window.onset)
    step = np.median(window.power[prompt]) - np.median(window.power[before])
    drift = window.speeds[0, first].mean() - np.median(window.speeds[0, before])
    return bool(drift < 0 and -step > 0.1 * np.ptp(window.power))


def _try_shift(fit: SwingFit, priors: Priors, shift_s: float) -> tuple[SwingFit, Priors, float]:
    """Delay the power by ``shift_s``, and keep that if it explains the same speeds decisively better."""
    window, samples = fit.window, np.arange(fit.window.power.size)
    source = samples - shift_s * window.rate_hz
    shifted = replace(window, power=np.interp(source, samples, window.power))
    if window.onset is None:
        covered = (source >= 0) & (source <= samples[-1])
        # Whether the references are on the power's clock is unknown, so they are left out.
        unshifted, shifted = (
            replace(each, speeds=each.speeds[:, covered], power=each.power[covered], references=None)
            for each in (window, shifted)
        )
        loose, rival = priors, fit_swing(unshifted, priors, Hypothesis())
    else:
        loose, rival = replace(priors, input_error=max(priors.input_error, SHIFTED_EVENT_ERROR)), fit
        late = max(0, round(shift_s * window.rate_hz))  # events were found in the earlier signal
        onset, *later = (min(at + late, window.power.size - 2) for at in (window.onset, *window.later))
        shifted = replace(shifted, onset=onset, later=tuple(later))
    loose = replace(loose, timing_sd_s=SMALL_SHIFT_S, filtered=0, other_clock=0)
    trial = fit_swing(shifted, loose, Hypothesis())
    return (trial, loose, shift_s) if trial.log_evidence > rival.log_evidence + DECISIVE else (fit, priors, 0.0)


def _cause(window: Window, signals: AreaSignals, segment: Segment, failure: Exception, tones_hz: list[float]) -> str:
    """Name the deepest reason for a failure: a fit cannot tell quiet signals from unrelated ones, but spectra can."""
    if tones_hz:
        return (
            f"One forced oscillation, at {tones_hz[0]:.3f} Hz, dominates this window, and what is left cannot fix H; "
            "use a window without it."
        )
    for name, values in ((signals.frequency_names[0], window.speeds[0]), (signals.power_label, window.power)):
        spectrum = window.smooth.power(window.transform(values))
        if spectrum.max() < LEAST_SIGNAL_TO_NOISE * min(window.noise_floor(values), np.median(spectrum)):
            return f'There is too little excitation: "{name}" shows only noise. Use a record with an event.'
    if segment.onset == 0 and str(failure) not in REVERSED.values():
        return "The event is under way when the record opens, and its swings alone cannot fix H; start earlier."
    if segment.crowded:
        return (
            f"The event at {signals.time_of(segment.onset or 0):.1f} s is too close to another for H to be fixed; use "
            "a record that runs on for a minute after them, or --unit."
        )
    return (
        str(failure) if isinstance(failure, RefusalError) else "The swing equation cannot be fitted to these signals."
    )
