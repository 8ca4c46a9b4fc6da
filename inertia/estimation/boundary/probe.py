"""The whole system's inertia from a known modulation: choose the segment, fit it, and refuse what no tone shows."""

import numpy as np

from inertia.arrays import Array
from inertia.conditioning.events import find_events
from inertia.errors import RefusalError
from inertia.estimation.boundary.diagnostics import MAX_LOG_SD, as_estimate, fit_diagnostics
from inertia.estimation.boundary.loads import EXPONENT, usable_feeders
from inertia.estimation.boundary.probe_fit import POWER, SPEEDS, ProbeFit, disagreement, fit_probe
from inertia.estimation.boundary.signals import AreaBoundary, clean_speeds
from inertia.estimation.boundary.tones import BAND_HZ, Tones, measure_tones
from inertia.estimation.data_checks import screen
from inertia.estimation.refined.diagnostics import RefinedDiagnostics
from inertia.estimation.result import Estimate

MIN_RATE_HZ = 4.0
MIN_RECORD_S, MAX_RECORD_S = 60.0, 1200.0  # inertia changes as units start and stop, so older data is not used
RINGDOWN_S, SAME_EVENT_S = 30.0, 3.0
MIN_SIGNAL, MIN_TOTAL_SIGNAL = 5.0, 20.0  # over the noise, in power: of one band, and of all beyond what chance gives
MIN_BANDS = 2  # one cannot tell inertia from a governor's lag or the pilot's reactance
MIN_LEAD_DEG = 45.0  # of the power over the speed; under this, governors and damping outweigh inertia
GOVERNED_HZ = 0.25  # as they commonly do up to here
MAX_DISAGREEMENT = 0.35  # of the PMUs about their mean
MAX_MISFIT = 4.0
# In the logarithm of H: what the model misses, and more where no voltage shows the load's response or one PMU is all.
FLOOR, NO_VOLTAGE_ERROR, ONE_PMU_ERROR = 0.07, 0.18, 0.08
SHOWN_S, SHOWN_RATE_HZ = 60.0, 10.0
ASSUMPTIONS = (
    "--probe gives the inertia of the whole synchronous system. It assumes that the injection does not follow the "
    "frequency, and that the PMUs stand for the whole system."
)
NO_VOLTAGE = "No voltage shows how the load answers the probe, so the interval is wider; --voltage would narrow it."
ONE_PMU = "One PMU cannot show whether the system moves as one, so the interval is wider; add others far from it."


def run_probe(signals: AreaBoundary) -> Estimate:
    """Estimate from the latest segment without an event."""
    if signals.rate_hz < MIN_RATE_HZ:
        raise RefusalError(f"At {signals.rate_hz:g} frames/s the record is too coarse; --probe needs {MIN_RATE_HZ:g}.")
    signals, notes = _steady_segment(signals)
    speeds, mixing, from_angle, dropped = clean_speeds(signals)
    feeders, voltage = usable_feeders(signals), signals.mean_voltage()
    cautions = [(NO_VOLTAGE, NO_VOLTAGE_ERROR)] * (voltage is None) + [(ONE_PMU, ONE_PMU_ERROR)] * (len(speeds) == 1)
    voltage = np.zeros(signals.power.size) if voltage is None else voltage
    power = signals.power + feeders.power - EXPONENT * feeders.power.mean() * voltage
    tones = measure_tones(signals.power, np.vstack([power, voltage, speeds]), signals.rate_hz)
    seen = _seen(tones)
    fit = fit_probe(tones, from_angle)
    _check_inertia_shows(tones, fit, seen)
    log_sd = np.linalg.norm([fit.log_sd * np.sqrt(max(1, fit.misfit)), FLOOR, *(error for _, error in cautions)])
    if log_sd > MAX_LOG_SD:
        raise RefusalError(
            "The data cannot fix H to within ±50 %. Use a larger probe, a longer record, tones from 0.1 to 0.5 Hz, or "
            "more PMUs and --voltage."
        )
    notes += [*dropped, *feeders.notes, ASSUMPTIONS, *(text for text, _ in cautions)]
    evidence = _evidence(signals, tones, fit, mixing, from_angle)
    return as_estimate("probe", signals, fit.inertia_s, float(log_sd), evidence, None, notes)


def _steady_segment(signals: AreaBoundary) -> tuple[AreaBoundary, list[str]]:
    whole, onsets = screen(signals)
    assert isinstance(whole, AreaBoundary)
    rate_hz, own = whole.rate_hz, find_events(whole.power, whole.rate_hz)
    events = [at for at in onsets if all(abs(at - start) > SAME_EVENT_S * rate_hz for start in own)]
    starts = [0, *(at + round(RINGDOWN_S * rate_hz) for at in events)]
    stops = [*(at - round(rate_hz) for at in events), whole.power.size]
    for first, stop, event in reversed(list(zip(starts, stops, [*events, None], strict=True))):
        if stop - first >= MIN_RECORD_S * rate_hz:
            notes = (
                [f"This is H before the event at {whole.time_of(event):.1f} s, which may have changed it."]
                if event
                else []
            )
            return whole.cut(slice(max(first, stop - round(MAX_RECORD_S * rate_hz)), stop)), notes
    raise RefusalError(f"The record is too short: --probe needs {MIN_RECORD_S:g} s without a gap or an event.")


def _seen(tones: Tones) -> Array:
    """Which bands show in the frequency. Refuse if too few do, or if they answer the wrong way."""
    if tones.frequency_hz.size < MIN_BANDS:
        raise RefusalError(
            "The probe has fewer than two tones between {:g} and {:g} Hz, so inertia cannot be told from the "
            "governors. Use several, from 0.1 to 0.5 Hz.".format(*BAND_HZ)
        )
    power, speeds = tones.responses[:, POWER], tones.responses[:, SPEEDS]
    speed = speeds.mean(axis=1) / power
    # Load noise that the feeders meter is in both, and drops out of their ratio.
    slopes = np.column_stack([-1 / power, 0 * power, np.ones_like(speeds) / speeds.sum(axis=1, keepdims=True)])
    signal = 1 / tones.noise(slopes).clip(1e-12)
    seen = signal > MIN_SIGNAL
    if seen.sum() < MIN_BANDS or np.sum(signal - 1) < MIN_TOTAL_SIGNAL:
        raise RefusalError(
            "The probe hardly shows in the frequency, beside the loads' own noise. Use a larger probe or a longer "
            "record, and check that --probe names its power."
        )
    if np.median(np.cos(np.angle(-speed[seen]) + np.pi / 8)) < 0:
        raise RefusalError(
            "The probe's sign is reversed: the frequency falls with it. --probe is positive into the grid."
        )
    return seen


def _check_inertia_shows(tones: Tones, fit: ProbeFit, seen: Array) -> None:
    together = seen & (disagreement(tones) < MAX_DISAGREEMENT)
    if not np.any(together & (np.angle(fit.measured, deg=True) > MIN_LEAD_DEG)) or fit.misfit > MAX_MISFIT:
        cause = (
            "governors rule them all. Add tones up to 0.5 Hz"
            if tones.frequency_hz[seen].max() < GOVERNED_HZ
            else "governors rule the slow ones, and at the fast ones the grid does not move as one. Measure its areas "
            "by --tie, or its generators by --unit"
        )
        raise RefusalError(f"No tone of the probe sees the whole system's inertia: {cause}.")


def _evidence(
    signals: AreaBoundary, tones: Tones, fit: ProbeFit, mixing: Array, from_angle: bool
) -> RefinedDiagnostics:
    """The last minute is shown, with only that part of the frequency which follows the probe."""
    size, speed = signals.power.size, tones.responses[:, SPEEDS].mean(axis=1)
    spectrum, spectra = np.fft.rfft(signals.power), np.zeros((3, size // 2 + 1), complex)
    for bins, *gains in zip(tones.bins, np.full(speed.size, -1), speed, fit.speed, strict=True):
        spectra[:, bins] = np.outer(gains, spectrum[bins])
    shown = slice(-round(SHOWN_S * signals.rate_hz), None, max(1, round(signals.rate_hz / SHOWN_RATE_HZ)))
    power, measured, simulated = np.fft.irfft(spectra, size)[:, shown]
    return fit_diagnostics(
        time_s=signals.start_s + np.arange(size)[shown] / signals.rate_hz,
        power=power,
        speed=measured,
        simulated=simulated,
        frequency_hz=tones.frequency_hz,
        apparent_inertia_s=fit.measured.imag / (4 * np.pi * tones.frequency_hz),
        model_inertia_s=fit.modelled.imag / (4 * np.pi * tones.frequency_hz),
        influence=fit.influence,
        governor_probability=fit.governor_probability,
        pilot_error=float(fit.influence @ np.abs(fit.measured / fit.modelled - 1)),
        time_shift_s=fit.delay_s,
        pmu_weights=tuple(mixing.mean(axis=0).tolist()),
        from_angle=from_angle,
    )
