"""From a window to the posterior of H: settle the sign and the timing, then average over the hypotheses."""

from dataclasses import replace

import numpy as np

from inertia.errors import RefusalError
from inertia.estimation.refined.model_averaging import InertiaPosterior, weigh_governors
from inertia.estimation.refined.priors import SHIFTED_EVENT_ERROR, Priors
from inertia.estimation.refined.refusals import (
    MAX_HALF_WIDTH,
    MAX_PILOT_ERROR,
    REVERSED,
    UNPROVEN,
    UNRELATED,
    has_clear_band,
    is_poor,
    weakness,
)
from inertia.estimation.refined.sign_and_delay import SMALL_SHIFT_S, SWINGS_HZ, Alignment, align
from inertia.estimation.refined.swing_fit import Hypothesis, SwingFit, fit_swing
from inertia.estimation.refined.window_spectra import Window

DECISIVE = 6.0  # a difference in log evidence
ASTRAY_MISFIT, SLOW_HZ = 0.5, 0.35  # a fit that misses more of the pilot's slow movement may be at a false optimum
BETTER_START = 30.0  # in log evidence; two starts that find the same answer may differ by half of this
MAX_CHANCE = 0.5  # a record in which unrelated signals correlate this well is too short to call any unrelated

Fits = tuple[SwingFit, SwingFit | None]  # with linear governors, and with free turbines where those are tried


def infer_inertia(
    window: Window, priors: Priors, input_kind: str, nominal_hz: float | None
) -> tuple[InertiaPosterior, float]:
    """Return the posterior of H, and the time shift that was taken out; or refuse."""
    if np.ptp(window.power) == 0 or np.ptp(window.speeds[0]) == 0:
        raise RefusalError(UNRELATED)
    fits, shift_s = _fit_turbines(window, priors, Hypothesis()), 0.0
    if input_kind == "generators" and _both_fall(window):
        fits = _with_lost_unit(fits, priors)
    if input_kind != "loss":
        fits, priors, shift_s = _settle_sign_and_timing(fits, priors, input_kind)
    inertia = weigh_governors(*fits, priors, nominal_hz)
    if inertia.half_width > MAX_HALF_WIDTH or not has_clear_band(inertia.best):
        raise RefusalError(weakness(inertia.best, input_kind))
    return inertia, shift_s


def _with_lost_unit(fits: Fits, priors: Priors) -> Fits:
    """The fits in which a metered unit has tripped, if those explain the window better."""
    lost = _fit_turbines(fits[0].window, priors, Hypothesis(lost_unit=True))
    return lost if _likelier(*lost).log_evidence > _likelier(*fits).log_evidence else fits


def _settle_sign_and_timing(fits: Fits, priors: Priors, input_kind: str) -> tuple[Fits, Priors, float]:
    """Refuse reversed or unrelated signals, and take out a large time shift."""
    fit, window, shift_s = _likelier(*fits), fits[0].window, 0.0
    alignment = align(window.speeds[0], window.power, window.rate_hz, window.onset is not None)
    if _is_reversed(fit, priors, alignment):
        raise RefusalError(REVERSED[input_kind])
    if alignment.shift_s and not fit.hypothesis.lost_unit:
        fit, priors, shift_s = _try_shift(fit, priors, alignment.shift_s)
        fits = (fit, None) if shift_s else fits
    if not (fit.hypothesis.lost_unit or _is_related(window, alignment, input_kind)):
        raise RefusalError(UNRELATED if alignment.chance < MAX_CHANCE else UNPROVEN)
    if is_poor(fit):
        raise RefusalError(weakness(fit, input_kind))
    return fits, priors, shift_s


def _is_related(window: Window, alignment: Alignment, input_kind: str) -> bool:
    """Whether frequency answers power beyond chance: over the whole band, or for generators in the swings alone."""
    if alignment.agreement < alignment.chance and input_kind == "generators":
        alignment = align(window.speeds[0], window.power, window.rate_hz, window.onset is not None, SWINGS_HZ)
    return alignment.agreement >= alignment.chance


def _fit_turbines(window: Window, priors: Priors, hypothesis: Hypothesis) -> Fits:
    """Fit with linear governors and, for an event in the generators' own power, with free turbines too."""
    linear = fit_swing(window, priors, hypothesis)
    if window.onset is None:
        return _restarted(linear, priors), None
    if priors.input_error:
        return linear, None
    return linear, fit_swing(window, priors, replace(hypothesis, free_turbines=True))


def _restarted(fit: SwingFit, priors: Priors) -> SwingFit:
    """Start a poor fit of ambient data again with real governors only, and keep that if it is far better.

    Where the power has little slow movement, the loose passes may end on an unstable area, and lead the rest astray.
    """
    window, pilot = fit.window, fit.window.delayed_speeds(fit.delay_s)[0]
    slow = window.band(0, SLOW_HZ)
    missed, whole = np.linalg.norm(
        [(pilot - fit.simulated)[slow], (pilot + window.speed_rises[0] / window.s)[slow]], axis=1
    )
    if fit.settled and missed < ASTRAY_MISFIT * whole:
        return fit
    second = fit_swing(window, priors, fit.hypothesis, loose_passes=0)
    return second if second.log_evidence > fit.posterior.log_evidence + BETTER_START else fit


def _likelier(linear: SwingFit, free: SwingFit | None) -> SwingFit:
    return free if free and free.log_evidence > linear.log_evidence + DECISIVE else linear


def _is_reversed(fit: SwingFit, priors: Priors, alignment: Alignment) -> bool:
    """A poor pilot can mimic a reversed sign in the rough look, so close calls go to the evidence."""
    if not fit.hypothesis.lost_unit:
        if alignment.reversed_agreement < max(alignment.agreement, alignment.chance):
            return False
        if alignment.reversed_agreement > max(0.8, alignment.agreement + 0.25) and is_poor(fit):
            return True
    turned = fit_swing(replace(fit.window, power=-fit.window.power), priors, replace(fit.hypothesis, lost_unit=False))
    return turned.log_evidence > fit.log_evidence and turned.pilot_error < MAX_PILOT_ERROR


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
