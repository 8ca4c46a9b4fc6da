"""From a fitted segment to the estimate that users see: its values, warnings and diagnostics."""

from collections.abc import Iterator

import numpy as np

from inertia.estimation.refined.diagnostics import RefinedDiagnostics
from inertia.estimation.refined.frequency_grid import smoother
from inertia.estimation.refined.governor_prior import DAMPING, GOVERNOR, UNKNOWNS
from inertia.estimation.refined.segment_fit import SegmentFit
from inertia.estimation.refined.swing_fit import SwingFit
from inertia.estimation.result import Estimate
from inertia.identification import fit_percent

SHOWN_RATE_HZ, SHOWN_BINS = 5.0, 80
MAX_DAMPING_SD, MAX_RESPONSE_SD = 0.05, 0.2
NOTABLE_SHIFT_S = 0.04
NOTABLE_FRACTION = 0.25  # of the frequency's rms amplitude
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


def describe(chosen: SegmentFit, diagnostics: RefinedDiagnostics, warnings: list[str]) -> Estimate:
    """The estimate that a fitted segment gives."""
    signals, fit = chosen.signals, chosen.inertia.best
    low, middle, high = chosen.inertia.quantiles
    damping, response, notes = _damping_and_response(fit, diagnostics.governor_probability)
    if abs(diagnostics.time_shift_s) > NOTABLE_SHIFT_S and signals.input_kind != "loss":
        which = "later" if diagnostics.time_shift_s > 0 else "earlier"
        notes.append(
            f"The frequency seems {abs(diagnostics.time_shift_s):.2f} s {which} than the power. That time shift was "
            "corrected; check the PMUs' clocks and filters."
        )
    if diagnostics.dead_band_pu:
        band = (
            f"{1000 * diagnostics.dead_band_pu * signals.nominal_hz:.0f} mHz"
            if signals.nominal_hz
            else f"{diagnostics.dead_band_pu:.2g} pu"
        )
        notes.append(f"The governors seem to have a dead band near {band}; the frequency response is that beyond it.")
    if signals.input_kind == "generators":
        notes += _cautions(fit)
    return Estimate(
        method="refined",
        inertia_s=middle,
        inertia_interval_s=(low, high),
        damping_pu=damping,
        frequency_response_pu=response,
        fit_percent=fit_percent(diagnostics.speed, diagnostics.simulated),
        base_mva=signals.base_mva,
        nominal_hz=signals.nominal_hz,
        frequency_channels=signals.frequency_names,
        power_channels=signals.power_names,
        window_s=(signals.start_s, signals.end_s),
        event_s=None if chosen.onset is None else signals.time_of(chosen.onset),
        warnings=(*signals.warnings, *warnings, *ASSUMPTIONS[signals.input_kind], *notes),
        refined=diagnostics,
    )


def _cautions(fit: SwingFit) -> Iterator[str]:
    """Say what widened the interval, where the user can do something about it."""
    if fit.pilot_error > NOTABLE_FRACTION:
        yield (
            f"The pilot lies {100 * fit.pilot_error:.0f} % off the area's centre of inertia, so the area hardly moves "
            "as one. The interval allows for that; more PMUs, or --unit, would narrow it."
        )
    if fit.turbine_fraction > NOTABLE_FRACTION and fit.window.references is None:
        yield (
            f"Turbine noise makes {100 * fit.turbine_fraction:.0f} % of the frequency's movement. The interval allows "
            "for its bias; --tie, --load or --probe may narrow it."
        )
    if fit.departure_fraction > NOTABLE_FRACTION:
        yield (
            "The turbines do not follow a linear governor, as in a rate limit or backlash. Their slow response was "
            "fitted freely, which raises the fit's percentage, and H rests on the faster swings."
        )


def _damping_and_response(fit: SwingFit, governor_probability: float) -> tuple[float | None, float | None, list[str]]:
    """D and D + 1/R, each None where the data cannot fix it, and the notes that say so."""
    mean, covariance = fit.unit * fit.posterior.mean, fit.unit**2 * fit.posterior.covariance
    summed = np.zeros(UNKNOWNS)
    summed[DAMPING] = summed[GOVERNOR] = 1
    response, sd = float(summed @ mean), np.sqrt(np.abs(summed @ covariance @ summed))
    # Next to no response at all is also a finding, so a small one is judged against M instead of itself.
    if sd > MAX_RESPONSE_SD * max(response, 0.05 * fit.unit) or response < -0.02 * fit.unit:
        return None, None, ["The record is too short or too noisy to fix the frequency response, or D."]
    response = max(response, 0.0)
    if governor_probability < 0.5:
        return (
            response,
            response,
            ["No lagging governor shows, so D is the whole response; fast droop would look the same."],
        )
    if np.sqrt(covariance[DAMPING, DAMPING]) < MAX_DAMPING_SD * mean[DAMPING]:
        return float(mean[DAMPING]), response, ["D is what acts at once; any droop with no lag is part of it."]
    return (
        None,
        response,
        ["Governors act, and the data cannot part D from their fast response; use the frequency response."],
    )


def diagnose(chosen: SegmentFit) -> RefinedDiagnostics:
    """The fit over time and over frequency, at the resolution of a plot."""
    fit = chosen.inertia.best
    window, rise = fit.window, float(fit.window.speed_rises[0])
    count = max(2 * window.frequency_hz.size + 2, round(window.duration_s * SHOWN_RATE_HZ))
    # An event's window may have been lengthened at its start, and a shifted ambient one shortened at either end.
    end_s = chosen.signals.start_s + chosen.signals.duration_s + min(0, chosen.shift_s) * (chosen.onset is None)
    time_s = end_s + (np.arange(count) / count - 1) * window.duration_s
    real = time_s > chosen.signals.start_s - 1e-6
    pilot, power_rise = window.delayed_speeds(fit.delay_s)[0], window.power_rise
    # A soft edge on the band keeps a step from ringing in the picture.
    fade = np.cos(np.pi / 2 * window.frequency_hz / window.frequency_hz[-1]) ** 2
    shown = np.array(
        [
            window.restore((spectrum + ramp / window.s) * fade - ramp / window.s, ramp, count)
            for spectrum, ramp in ((window.power_spectrum, power_rise), (pilot, rise), (fit.simulated, rise))
        ]
    )
    if window.onset:
        shown -= shown[:, : max(1, round(0.7 * window.onset / window.power.size * count)), None].mean(axis=1)

    size, longer = divmod(window.frequency_hz.size, groups := min(SHOWN_BINS, window.frequency_hz.size))
    sizes = size + (np.arange(groups) < longer)
    firsts = sizes.cumsum() - sizes
    middles = firsts + sizes // 2
    smooth = smoother(window.grid, 4 if window.onset is None else 0, 0)
    excitation = window.power_spectrum + power_rise / window.s
    apparent = -smooth.power(excitation) / smooth(excitation.conj() * (pilot + rise / window.s))
    influence = np.add.reduceat(fit.influence, firsts)
    grid_s, probability = chosen.inertia.distribution
    weights = np.append(1 - fit.pmu_weights.sum(), fit.pmu_weights) @ chosen.mixing
    return RefinedDiagnostics(
        time_s=time_s[real],
        power=shown[0, real],
        speed=shown[1, real],
        simulated=shown[2, real],
        frequency_hz=window.frequency_hz[middles],
        apparent_inertia_s=(apparent / window.s).real[middles] / 2,
        model_inertia_s=(fit.stiffness / window.s).real[middles] / 2,
        influence=influence / influence.sum(),
        inertia_grid_s=grid_s,
        inertia_probability=probability,
        governor_probability=float(fit.posterior.weights @ fit.posterior.governed),
        pilot_error=fit.pilot_error,
        time_shift_s=float(chosen.shift_s + fit.delay_s),
        dead_band_pu=float(fit.hypothesis.dead_band),
        pmu_weights=tuple(weights.tolist()),
        turbine_noise=fit.turbine_fraction,
        from_angle=chosen.from_angle,
    )
