"""One attempt at H: on one event, or on one stretch of ambient data. It ends in a belief or a refusal."""

import contextlib
from dataclasses import dataclass, replace

import numpy as np

from inertia.arrays import Array
from inertia.conditioning.sinusoids import remove_tone, strongest_tone
from inertia.errors import RefusalError
from inertia.estimation.refined.alignment import SMALL_SHIFT_S, Alignment, align
from inertia.estimation.refined.averaging import UNSETTLED, Belief, weigh_dead_bands
from inertia.estimation.refined.channels import most_central_first, usable_speeds
from inertia.estimation.refined.fit import Hypothesis, SwingFit, fit_swing
from inertia.estimation.refined.priors import (
    AMBIENT,
    CORRECTED_INPUT_ERROR,
    EVENT,
    FAULT,
    LOSS,
    SHIFTED_EVENT_ERROR,
    TIES,
    Priors,
)
from inertia.estimation.refined.spectra import Window
from inertia.estimation.signals import AreaSignals

BEFORE_EVENT_S = 8.0
DECISIVE = 6.0  # a difference in log evidence
WIDEST_HALF_WIDTH = 0.5  # an interval wider than this tells an operator nothing
POOR_PILOT_ERROR, WORST_PILOT_ERROR = 0.2, 0.6
BETTER_PILOT = 0.6  # another PMU must have under this share of the pilot's error to replace it
FARTHEST_FIT = 3.0  # governors and pilots bend the plain ratio of power to RoCoF, but never by this factor
LEAST_SIGNAL_TO_NOISE = 4.0
MOST_TONES = 4  # a limit cycle brings its harmonics
PRIORS = {"generators": EVENT, "ties": TIES, "loss": LOSS}
UNRELATED = "Frequency and power are unrelated; check that both come from the same area and the same time."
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


def attempt(signals: AreaSignals, onset: int | None) -> Attempt:
    """Fit signals with no gap in the pilot or the power, or refuse with the cause.

    If the pilot proves poor, the most central of the other PMUs is tried in its place.
    """
    speeds, mixing, warnings = usable_speeds(signals)
    signals = signals.warn(*warnings)
    if len(speeds) < 3 or signals.input_kind == "loss":
        return _attempt(signals, onset, speeds, mixing)
    try:
        first = _attempt(signals, onset, speeds, mixing)
        error, refusal = first.belief.best.pilot_error, None
    except RefusalError as failure:
        error, refusal = WORST_PILOT_ERROR, failure
    if error > POOR_PILOT_ERROR:
        order = most_central_first(speeds, signals.rate_hz)
        name = signals.frequency_names[int(np.argmax(mixing[order[0]]))]
        swapped = signals.warn(f'"{name}" lies nearer the centre of inertia than the pilot, and took its place.')
        with contextlib.suppress(RefusalError):
            second = _attempt(swapped, onset, speeds[order], mixing[order])
            if second.belief.best.pilot_error < BETTER_PILOT * error:
                return second
    if refusal:
        raise refusal
    return first


def _attempt(signals: AreaSignals, onset: int | None, speeds: Array, mixing: Array) -> Attempt:
    warnings = []
    priors = AMBIENT if onset is None else PRIORS[signals.input_kind]
    voltages = None if signals.voltages is None else signals.voltages[np.isfinite(signals.voltages).all(axis=1)]
    if voltages is not None and len(voltages):
        priors = replace(priors, input_error=CORRECTED_INPUT_ERROR, power_drift=priors.power_drift / 4)
    elif voltages is not None:
        voltages = None
        warnings.append("Every voltage has gaps in this window, so none was used.")
    if signals.input_kind == "loss":
        # The whole system's centre lies among all the PMUs, and no one of them is its pilot.
        mixing[0], speeds[0] = mixing.mean(axis=0), speeds.mean(axis=0)
    rows, tones_hz = np.vstack([speeds, signals.power]), list[float]()
    while (
        onset is None
        and len(tones_hz) < MOST_TONES
        and (tone_hz := strongest_tone(rows[[0, -1]], signals.rate_hz, 0.03, 1.5))
    ):
        rows = remove_tone(rows, signals.rate_hz, tone_hz)
        tones_hz.append(tone_hz)
    if tones_hz:
        warnings.append(f"A forced oscillation at {tones_hz[0]:.3f} Hz was left out of the fit.")
    # In the band that is fitted, an event near the window's start cannot be told from the unknown initial state.
    # The calm before it is therefore mirrored out to a standard length.
    extra = 0 if onset is None else max(0, round(BEFORE_EVENT_S * signals.rate_hz) - onset)

    def lengthened(values: Array) -> Array:
        calm = np.pad(values[:, :onset], ((0, 0), (extra, 0)), "symmetric")
        return np.hstack([calm, values[:, onset:]]) if extra else values

    rows, voltages = lengthened(rows), None if voltages is None else lengthened(voltages)
    onset_there = onset and onset + extra
    window = Window(rows[:-1], rows[-1], signals.rate_hz, onset_there, priors.top_hz, priors.smoothing, voltages)
    if priors is EVENT and window.burst.any():
        priors = FAULT
    try:
        belief, shift_s = _believe(window, priors, signals.input_kind)
    except (RefusalError, np.linalg.LinAlgError) as failure:
        raise RefusalError(_cause(window, signals, failure, tones_hz)) from None
    if belief.best.hypothesis.lost_unit:
        warnings.append(
            "The power falls with the frequency, as when a metered unit trips. H is that of the units left, from the "
            "swings after the trip; leaving that unit out of --power gives a narrower interval."
        )
    return Attempt(signals.warn(*warnings), onset, belief, shift_s, mixing)


def _believe(window: Window, priors: Priors, input_kind: str) -> tuple[Belief, float]:
    """Weigh a window's hypotheses, once its sign and timing are settled. Return the belief and the time shift."""
    if np.ptp(window.power) == 0 or np.ptp(window.speeds[0]) == 0:
        raise RefusalError(UNRELATED)
    fit, shift_s = fit_swing(window, priors, Hypothesis()), 0.0
    if input_kind != "loss":
        alignment = align(window.speeds[0], window.power, window.rate_hz, window.onset is not None)
        if input_kind == "generators" and _both_fall(window):
            fit = max(fit, fit_swing(window, priors, Hypothesis(lost_unit=True)), key=_evidence)
        if _is_reversed(fit, priors, alignment):
            raise RefusalError(REVERSED[input_kind])
        if alignment.shift_s and not fit.hypothesis.lost_unit:
            fit, priors, shift_s = _try_shift(fit, priors, alignment.shift_s)
        if alignment.agreement < alignment.chance and not fit.hypothesis.lost_unit:
            raise RefusalError(UNRELATED)
        if _is_poor(fit):
            raise RefusalError(
                "Frequency and power are all but unrelated: the pilot bus does not move with these machines. "
                "Choose one nearer the area's centre, with inertia pilot."
            )
    belief = weigh_dead_bands(fit, priors)
    if belief.half_width > WIDEST_HALF_WIDTH:
        raise RefusalError(
            f"The data cannot fix H within ±{100 * WIDEST_HALF_WIDTH:.0f} %: there is too little excitation, or the "
            "pilot bus is poor. Use a longer record, a larger event or more PMUs."
        )
    return belief, shift_s


def _evidence(fit: SwingFit) -> float:
    return fit.posterior.log_evidence if abs(fit.last_change) < UNSETTLED else -np.inf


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
    turned = fit_swing(replace(fit.window, power=-fit.window.power), priors, Hypothesis())
    return _evidence(turned) > _evidence(fit) and turned.pilot_error < WORST_PILOT_ERROR


def _both_fall(window: Window) -> bool:
    """Whether an event takes power and frequency down together: a metered unit's trip, or else a reversed sign."""
    if window.onset is None:
        return False
    prompt, first = (slice(window.onset + 2, window.onset + 2 + round(span * window.rate_hz)) for span in (0.5, 3))
    step, drift = np.median(window.centred(window.power)[prompt]), window.centred(window.speeds[0])[first].mean()
    return bool(drift < 0 and -step > 0.1 * np.ptp(window.power))


def _try_shift(fit: SwingFit, priors: Priors, shift_s: float) -> tuple[SwingFit, Priors, float]:
    """Delay the power by ``shift_s``, and keep that if it explains the same speeds decisively better."""
    window, samples = fit.window, np.arange(fit.window.power.size)
    source = samples - shift_s * window.rate_hz
    power, onset, covered = np.interp(source, samples, window.power), window.onset, samples >= 0
    if onset is None:
        covered = (source >= 0) & (source <= samples[-1])
        unshifted = replace(window, speeds=window.speeds[:, covered], power=window.power[covered])
        priors_now, rival = priors, fit_swing(unshifted, priors, Hypothesis())
    else:
        priors_now = replace(priors, input_error=max(priors.input_error, SHIFTED_EVENT_ERROR))
        onset, rival = onset + max(0, round(shift_s * window.rate_hz)), fit  # it was found in the earlier signal
    loose = replace(priors_now, delay_s=((0, SMALL_SHIFT_S, 1),))
    shifted = replace(window, speeds=window.speeds[:, covered], power=power[covered], onset=onset)
    trial = fit_swing(shifted, loose, Hypothesis())
    return (trial, loose, shift_s) if _evidence(trial) > _evidence(rival) + DECISIVE else (fit, priors, 0.0)


def _cause(window: Window, signals: AreaSignals, failure: Exception, tones_hz: list[float]) -> str:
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
    return (
        str(failure) if isinstance(failure, RefusalError) else "The swing equation cannot be fitted to these signals."
    )
