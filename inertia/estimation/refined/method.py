"""The refined method: choose the evidence in a record, and word the answer."""

import numpy as np

from inertia.errors import RefusalError
from inertia.estimation.refined.attempt import BEFORE_EVENT_S, Attempt, attempt
from inertia.estimation.refined.fit import SwingFit
from inertia.estimation.refined.governors import DAMPING, GOVERNOR, UNKNOWNS
from inertia.estimation.refined.spectra import Smoother
from inertia.estimation.refined.working import RefinedWorking
from inertia.estimation.result import Estimate
from inertia.estimation.screening import LEAST_AMBIENT_S, largest_event
from inertia.estimation.signals import AreaSignals
from inertia.identification import fit_percent

AFTER_EVENT_S = 30.0  # secondary control, which is not modelled, acts after about this long
LEAST_AFTER_EVENT_S = 3.0
LONGEST_AMBIENT_S = 1200.0  # inertia changes as units start and stop, so older data is not used
LEAST_RATE_HZ = 4.0  # slower frames fold the local modes into the band that is fitted
SHOWN_RATE_HZ, SHOWN_BINS = 5.0, 80
WORST_DAMPING_SPREAD, WORST_RESPONSE_SPREAD = 0.05, 0.2
WEAK_HALF_WIDTH = 0.25
NOTABLE_SHIFT_S = 0.04
ASSUMPTIONS = {
    "generators": (),
    "ties": (
        "Tie-line input assumes that the event is outside the area, that every tie is metered, and that the area's "
        "own load stays as it was. Load that follows the voltage can put H out by half, unless --voltage is given.",
    ),
    "loss": (
        "--loss-mw assumes one sudden loss of that size and nothing else, and gives the whole system's inertia after "
        "it. Load that follows the voltage can put H out by a third, unless --voltage is given.",
    ),
}


def run_refined(signals: AreaSignals, onsets: list[int]) -> Estimate:
    """Estimate from the best evidence in screened signals: their largest event, or their latest ambient stretch."""
    if signals.rate_hz < LEAST_RATE_HZ:
        raise RefusalError(
            f"At {signals.rate_hz:g} frames/s the record is too coarse to part inertia from governors and swings; "
            f"it takes at least {LEAST_RATE_HZ:g}."
        )
    attempts, refusals = [], []
    for part, onset in _evidence(signals, onsets):
        try:
            attempts.append(attempt(signals.cut(part), onset))
        except RefusalError as refusal:
            refusals.append(refusal)
    if not attempts:
        raise refusals[0]
    # An event may have changed the inertia. What came before it counts only where what came after is weak, and agrees.
    last_event_s = signals.time_of(onsets[-1]) if onsets else -np.inf
    current = [each for each in attempts if each.signals.start_s + each.signals.duration_s > last_event_s]
    chosen = min(current or attempts, key=lambda each: each.belief.half_width)
    if chosen.belief.half_width > WEAK_HALF_WIDTH and not chosen.belief.best.hypothesis.lost_unit:
        low, _, high = chosen.belief.quantiles
        agreeing = [each for each in attempts if low < each.belief.quantiles[1] < high]
        chosen = min(agreeing, key=lambda each: each.belief.half_width)
    stale = f"This is H before the event at {last_event_s:.1f} s, which may have changed it."
    return _describe(chosen, [] if chosen in current else [stale])


def _evidence(signals: AreaSignals, onsets: list[int]) -> list[tuple[slice, int | None]]:
    """The parts worth fitting, each with its event's first sample: the largest event, and the last long calm."""
    before, after, least_after, least_calm, longest_calm = (
        round(seconds * signals.rate_hz)
        for seconds in (BEFORE_EVENT_S, AFTER_EVENT_S, LEAST_AFTER_EVENT_S, LEAST_AMBIENT_S, LONGEST_AMBIENT_S)
    )
    size, parts = signals.power.size, list[tuple[slice, int | None]]()
    if (onset := largest_event(signals, [at for at in onsets if at + least_after <= size])) is not None:
        first, stop = max(0, onset - before), min([onset + after, *(at for at in onsets if at > onset)])
        parts.append((slice(first, stop), onset - first))
    calms = zip([0, *(at + after for at in onsets)], [*(at - before // 8 for at in onsets), size], strict=True)
    long_calms = [slice(max(first, stop - longest_calm), stop) for first, stop in calms if stop - first >= least_calm]
    if long_calms and signals.input_kind == "generators":
        parts.append((long_calms[-1], None))
    if not parts and onsets:
        raise RefusalError(f"The record is too short: it must run on for {LEAST_AFTER_EVENT_S:g} s after the event.")
    if not parts:
        raise RefusalError("No event was found, and tie-line flows or a known loss give H only from an event.")
    return parts


def _describe(chosen: Attempt, warnings: list[str]) -> Estimate:
    signals, fit = chosen.signals, chosen.belief.best
    low, middle, high = chosen.belief.quantiles
    working = _working(chosen)
    damping, response, notes = _damping_and_response(fit, working.governor_probability)
    if abs(working.time_shift_s) > NOTABLE_SHIFT_S and signals.input_kind != "loss":
        which = "later" if working.time_shift_s > 0 else "earlier"
        notes.append(
            f"The frequency seems {abs(working.time_shift_s):.2f} s {which} than the power. That time shift was "
            "corrected; check the PMUs' clocks and filters."
        )
    if working.dead_band_pu:
        band = (
            f"{1000 * working.dead_band_pu * signals.nominal_hz:.0f} mHz"
            if signals.nominal_hz
            else f"{working.dead_band_pu:.2g} pu"
        )
        notes.append(f"The governors seem to have a dead band near {band}; the frequency response is that beyond it.")
    return Estimate(
        method="refined",
        inertia_s=middle,
        inertia_interval_s=(low, high),
        damping_pu=damping,
        frequency_response_pu=response,
        fit_percent=fit_percent(working.speed, working.simulated),
        base_mva=signals.base_mva,
        nominal_hz=signals.nominal_hz,
        frequency_channels=signals.frequency_names,
        power_channels=signals.power_names,
        window_s=(signals.start_s, signals.time_of(signals.power.size - 1)),
        event_s=None if chosen.onset is None else signals.time_of(chosen.onset),
        warnings=(*signals.warnings, *warnings, *ASSUMPTIONS[signals.input_kind], *notes),
        refined=working,
    )


def _damping_and_response(fit: SwingFit, governor_probability: float) -> tuple[float | None, float | None, list[str]]:
    """D and D + 1/R, each None where the data cannot fix it, and the notes that say so."""
    mean, covariance = fit.unit * fit.posterior.mean, fit.unit**2 * fit.posterior.covariance
    summed = np.zeros(UNKNOWNS)
    summed[DAMPING] = summed[GOVERNOR] = 1
    response, spread = float(summed @ mean), np.sqrt(np.abs(summed @ covariance @ summed))
    # Next to no response at all is also a finding, so a small one is judged against M instead of itself.
    if spread > WORST_RESPONSE_SPREAD * max(response, 0.05 * fit.unit) or response < -0.02 * fit.unit:
        return None, None, ["The record is too short or too noisy to fix the frequency response, or D."]
    response = max(response, 0.0)
    if governor_probability < 0.5:
        return (
            response,
            response,
            ["No lagging governor shows, so D is the whole response; fast droop would look the same."],
        )
    if np.sqrt(covariance[DAMPING, DAMPING]) < WORST_DAMPING_SPREAD * mean[DAMPING]:
        return float(mean[DAMPING]), response, ["D is what acts at once; any droop with no lag is part of it."]
    return (
        None,
        response,
        ["Governors act, and the data cannot part D from their fast response; use the frequency response."],
    )


def _working(chosen: Attempt) -> RefinedWorking:
    fit = chosen.belief.best
    window, rise = fit.window, float(fit.window.speed_rises[0])
    count = max(2 * window.frequency_hz.size + 2, round(window.duration_s * SHOWN_RATE_HZ))
    # An event's window may have been lengthened at its start, and a shifted ambient one shortened at either end.
    end_s = chosen.signals.start_s + chosen.signals.duration_s + min(0, chosen.shift_s) * (chosen.onset is None)
    time_s = end_s + (np.arange(count) / count - 1) * window.duration_s
    real = time_s > chosen.signals.start_s - 1e-6
    pilot, power_rise = window.delayed_speeds(fit.delay_s)[0], float(window.rise(window.power))
    # A soft edge on the band keeps a step from ringing in the picture.
    fade = np.cos(np.pi / 2 * window.frequency_hz / window.frequency_hz[-1]) ** 2
    shown = np.array(
        [
            window.restore((spectrum + ramp / window.s) * fade - ramp / window.s, ramp, count)
            for spectrum, ramp in ((window.power_spectrum, power_rise), (pilot, rise), (fit.simulated, rise))
        ]
    )
    if window.onset is not None:
        shown -= shown[:, : max(1, round(0.7 * window.onset / window.power.size * count)), None].mean(axis=1)

    groups = np.array_split(np.arange(window.frequency_hz.size), min(SHOWN_BINS, window.frequency_hz.size))
    middles = [group[group.size // 2] for group in groups]
    smooth = Smoother(window.frequency_hz, 0.0 if window.onset is not None else 4 / window.duration_s)
    drive = window.power_spectrum + power_rise / window.s
    apparent = -smooth.power(drive) / smooth(drive.conj() * (pilot + rise / window.s))
    influence = np.array([fit.influence[group].sum() for group in groups])
    grid_s, probability = chosen.belief.distribution
    weights = np.append(1 - fit.pmu_weights.sum(), fit.pmu_weights) @ chosen.mixing
    return RefinedWorking(
        time_s=time_s[real],
        power=shown[0, real],
        speed=shown[1, real],
        simulated=shown[2, real],
        frequency_hz=window.frequency_hz[middles],
        apparent_inertia_s=(apparent / window.s).real[middles] / 2,
        model_inertia_s=(fit.impedance / window.s).real[middles] / 2,
        influence=influence / influence.sum(),
        inertia_grid_s=grid_s,
        inertia_probability=probability,
        governor_probability=float(fit.posterior.weights @ fit.posterior.governed),
        pilot_error=fit.pilot_error,
        time_shift_s=float(chosen.shift_s + fit.delay_s),
        dead_band_pu=float(fit.hypothesis.dead_band),
        pmu_weights=tuple(weights.tolist()),
    )
