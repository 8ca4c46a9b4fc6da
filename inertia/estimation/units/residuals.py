"""Looking at a unit's fit over time: whether its noise is even, whether its inertia changed, and what to show of it."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from inertia.arrays import Array
from inertia.estimation.units.fit import MachineFit, equation
from inertia.estimation.units.machine import P, rotor_angle, stiffness
from inertia.estimation.units.moments import Moments
from inertia.estimation.units.result import UnitDiagnostics
from inertia.estimation.units.terminals import ACTIVE, ANGLE, REACTIVE, VOLTAGE
from inertia.identification import fit_percent

RATE_HZ = 10.0
NOISE_MEMORY_S = 2.0
MIN_CHANGE, CHANGE_DEVIATIONS = 0.12, 5.0  # a plant of eight machines gains one; and the search is over many instants
MIN_INFORMATION_FRACTION = 0.08
SHOWN_BAND_HZ, SHOWN_S, SHOWN_POINTS = (0.2, 2.0), 30.0, 14


@dataclass(frozen=True)
class Steadiness:
    """``inflation`` multiplies the variance where the noise is largest just when the unit swings, as in an event that
    the model misses. ``change`` is the sample after which the inertia is another, if there is one."""

    inflation: float
    change: int | None


def steadiness(fit: MachineFit) -> Steadiness:
    """Follow the equation's error, against its sensitivity to the number of machines, through time."""
    samples, error, slope, instrument, noise = np.hstack([_series(fit, each) for each in fit.moments])
    variance, information = np.cumsum(noise * instrument**2), np.cumsum(slope * instrument)
    inflation = max(1.0, variance[-1] / (noise.mean() * (instrument @ instrument)))
    fraction = information / information[-1]
    splits = np.flatnonzero((fraction > MIN_INFORMATION_FRACTION) & (fraction < 1 - MIN_INFORMATION_FRACTION))
    if not splits.size:
        return Steadiness(inflation, None)
    score = np.cumsum(error * instrument)
    earlier, later = information[splits], information[-1] - information[splits]
    step = score[splits] / earlier - (score[-1] - score[splits]) / later
    deviations = np.abs(step) / np.sqrt(variance[splits] / earlier**2 + (variance[-1] - variance[splits]) / later**2)
    at = int(np.argmax(deviations))
    changed = deviations[at] > CHANGE_DEVIATIONS and abs(step[at]) > MIN_CHANGE
    return Steadiness(inflation, int(samples[splits[at]]) if changed else None)


def _series(fit: MachineFit, moments: Moments) -> Array:
    """Rows over time: the sample, the whitened error, its slope in log M, that slope's clean part, and the noise."""
    from scipy.ndimage import uniform_filter1d

    spectra, larger = moments.spectra, fit.parameters + 0.01 * (np.arange(len(P)) == P.M)
    error, moved = (
        moments.whitened(np.sum(equation(each, fit.sign, spectra.s, spectra) * spectra.phasors, axis=0))
        for each in (fit.parameters, larger)
    )
    slope = (moved - error) / 0.01
    time_s, rows = spectra.in_time(np.array([error, slope, moments.explained(slope)]), RATE_HZ)
    oversampling = RATE_HZ / 2 / np.ptp(spectra.frequency_hz)
    noise = oversampling * uniform_filter1d(rows[0] ** 2, round(NOISE_MEMORY_S * RATE_HZ)).clip(0)
    return np.vstack([spectra.part.start + time_s * spectra.rate_hz, rows, noise])


def diagnostics_of(fit: MachineFit, log_sd: float, start_s: float) -> UnitDiagnostics:
    """The fit of the segment in which the unit swings most. ``start_s`` is the time of the record's first sample."""
    moments = max(
        fit.moments, key=lambda each: each.spectra.bins.size * np.mean(np.abs(each.spectra.phasors[ACTIVE]) ** 2)
    )
    spectra, s, frequency_hz = moments.spectra, moments.spectra.s, moments.spectra.frequency_hz
    signals = spectra.phasors * np.array([[1], [1], [fit.sign], [fit.sign]])
    gains = rotor_angle(fit.parameters, s, fit.sign * spectra.output)
    angle = signals[ANGLE] + sum(
        gain * signals[row] for gain, row in zip(gains, (VOLTAGE, ACTIVE, REACTIVE), strict=True)
    )
    impedance, root = stiffness(fit.parameters, s), np.sqrt(moments.noise)
    # Both sides of the swing equation, as powers, which the transients are then taken out of.
    braking, power = (
        moments.whitened(impedance * s * angle / (2 * np.pi * spectra.nominal_hz)),
        moments.whitened(signals[ACTIVE]),
    )
    error = moments.whitened(np.sum(equation(fit.parameters, fit.sign, s, spectra) * spectra.phasors, axis=0))

    shown = 1 / (1 + (SHOWN_BAND_HZ[0] / frequency_hz) ** 6) / (1 + (frequency_hz / SHOWN_BAND_HZ[1]) ** 6)
    time_s, (speed, simulated) = spectra.in_time(np.array([error - power, -power]) * root * shown / impedance, RATE_HZ)
    count = min(time_s.size, round(SHOWN_S * RATE_HZ))
    energy = np.append(0, np.cumsum(speed**2))
    peak = int(np.argmax(energy[count // 3 :] - energy[: -(count // 3)]))
    first = int(np.clip(peak - count // 4, 0, time_s.size - count))

    clean = moments.explained(braking).conj()
    edges = np.unique(np.searchsorted(frequency_hz, np.geomspace(0.15, 2.4, SHOWN_POINTS + 1)))
    bands = [slice(*pair) for pair in pairwise(edges)]
    middles = [(band.start + band.stop - 1) // 2 for band in bands]
    ratios = np.array([1 - (error[band] @ clean[band]) / (braking[band] @ clean[band]) for band in bands])
    model = impedance[middles] / s[middles] / 2
    return UnitDiagnostics(
        time_s=start_s + spectra.part.start / spectra.rate_hz + time_s[first : first + count],
        speed=speed[first : first + count],
        simulated=simulated[first : first + count],
        frequency_hz=frequency_hz[middles],
        apparent_mws=(ratios * model).real,
        model_mws=model.real,
        fit_percent=fit_percent(speed, simulated),
        machine=fit.kind[0],
        governor=fit.kind[1],
        misfit=fit.misfit,
        energy_mws=fit.energy_mws,
        log_sd=log_sd,
    )
