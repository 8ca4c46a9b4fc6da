"""The swing equation of an area, fitted to the first seconds of one event outside it.

With P the export, v the voltage, and everything over M = 2H, the pilot's speed ω obeys

    ω = −∫ (P/M + ℓ v + d ω + Σ gₖ ω/(1 + Tₖs) + load noise) dt − x (dP/dt)/M + local modes.

All its unknowns enter linearly and have normal priors, and both noises are Gaussian processes, so the posterior is
exact for given sizes of the two. Those sizes are averaged over, by their evidence.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from scipy import linalg, signal, special, stats

from inertia.arrays import Array
from inertia.errors import RefusalError
from inertia.estimation.boundary.diagnostics import fit_diagnostics
from inertia.estimation.boundary.loads import Feeders, usable_feeders
from inertia.estimation.boundary.signals import AreaBoundary, clean_speeds, live_rows
from inertia.estimation.refined.diagnostics import RefinedDiagnostics

BEFORE_S, AFTER_S = 1.5, 6.0  # later seconds add more of the area's own load noise than of the event
TOP_HZ = 1.2  # local modes start here
FIT_RATE_HZ = 7.5
DAMPING_PER_S = (0.15, 0.2)  # D/M, with any prompt droop; like the next, a mean and a standard deviation
GOVERNOR_PER_S = (0.3, 0.55)  # each lag's gain over M: 5 % droop on H = 5 s is 2 in all, of which a part acts in time
LAGS_S = (0.4, 2.0, 7.0)  # a servo, a steam chest or a water column, and a reheater
REACTANCE_S2 = (0.015, 0.015)  # X·M/ω₀: 0.55 pu of machine, transformer and line, with H = 5 s at 60 Hz
FLUX_S = 0.5  # the reactance grows as the rotors' flux decays
DELAY_S, ANGLE_DELAY_S = (0.025, 0.03), (0.0, 0.015)  # of a PMU's own frequency, and of one from its angle
WEIGHT_SD, OUTER_WEIGHT_SD = 0.5, 0.15  # of a frequency channel, and of a tie's or a load's angle, in the COI
LOAD_MEMORY_S, FLICKER_S, FLICKER = 5.0, 0.3, 0.06  # loads drift, and a little of their variance is fast
LOCAL_HZ, LOCAL_DECAY_S, RINGING_S = 1.0, 1.0, 3.0  # the local modes' frequency, coherence time and duration
LOAD_NOISES, RINGINGS = np.geomspace(0.005, 0.6, 8), np.geomspace(0.002, 0.15, 5)  # as fractions of the event
FED_BACK = 0.5  # of the area's own load noise comes in over its ties: the rest of the grid's part of all inertia
# The first unknowns, in order. The speeds' weights follow.
INVERSE, LOAD, DAMPING, LEVEL, DRIFT, DELAY = range(6)
GOVERNOR, WEIGHTS = slice(6, 9), 11

INSIDE = (
    "The tie-line flow has a reversed sign, or the event is inside the area: --tie needs flows that are positive out "
    "of the area, and an event outside it."
)


@dataclass(frozen=True, eq=False)
class Event:
    """The signals around one event, which starts at sample ``onset``. They hold a voltage.

    A ``swing`` is no sudden event, but a large movement of ambient data.
    """

    signals: AreaBoundary
    onset: int
    swing: bool = False

    @property
    def time_s(self) -> float:
        return self.signals.time_of(self.onset)

    @cached_property
    def feeders(self) -> Feeders:
        return usable_feeders(self.signals, self.onset)

    @cached_property
    def voltage(self) -> Array:
        voltage = self.signals.mean_voltage()
        assert voltage is not None
        return voltage

    def smooth(self, rows: Array) -> Array:
        """Each row's departure from its level before the event, without the local modes' fast part."""
        rate_hz = self.signals.rate_hz
        before = rows[..., max(0, self.onset - round(BEFORE_S * rate_hz)) : self.onset].mean(axis=-1, keepdims=True)
        return signal.sosfiltfilt(signal.butter(2, TOP_HZ, fs=rate_hz, output="sos"), rows - before)

    @property
    def is_outside(self) -> bool:
        """Whether the area exports more as the frequency falls, or less as it rises."""
        first = slice(self.onset, self.onset + round(3 * self.signals.rate_hz))
        power, speed = self.smooth(np.array([self.signals.power + self.feeders.power, self.signals.pilot]))[:, first]
        return bool(power.mean() * speed.mean() < 0)


@dataclass(frozen=True, eq=False)
class EventFit:
    """What one event says.

    Attributes
    ----------
    mean, covariance : array
        Of the logarithm of H, and of ℓ.
    feedback : float
        By how much that logarithm was lowered, for the area's own load noise in its ties.
    """

    event: Event
    mean: Array
    covariance: Array
    feedback: float
    evidence: RefinedDiagnostics
    notes: tuple[str, ...]


def fit_event(event: Event, exponent: float, load: tuple[float, float]) -> EventFit:
    """Fit an event, given the loads' exponent and the prior on ℓ; or refuse."""
    model = _Model(event, exponent, load)
    inverse = model.rough_inverse
    for _ in range(2):  # the noises and the reactance scale with 1/M, which the first pass finds
        posterior = model.solve(inverse)
        if not (inverse := posterior.mean[INVERSE]) > 0:
            raise RefusalError("The frequency does not answer the ties' flow as an inertia would.")
    # Load noise raises the machines' power and lowers the export, so that 1/M reads low by this fraction.
    feedback = float(np.log1p(FED_BACK * posterior.covariance[INVERSE, INVERSE] * posterior.noise_samples / inverse**2))
    slopes = np.array([-1 / inverse, 1])
    return EventFit(
        event,
        np.array([-np.log(2 * inverse) - feedback, posterior.mean[LOAD]]),
        posterior.covariance[:2, :2] * np.outer(slopes, slopes),
        feedback,
        model.evidence(posterior),
        (*model.notes, *event.feeders.notes),
    )


@dataclass(frozen=True, eq=False)
class _Posterior:
    """``reading`` gives 1/M from the fitted samples; load noise rules in effect ``noise_samples`` of those."""

    mean: Array
    covariance: Array
    noise_samples: float
    reading: Array


class _Model:
    """The terms of the equation, on the samples that are fitted."""

    def __init__(self, event: Event, exponent: float, load: tuple[float, float]) -> None:
        signals, self.event, self.load = event.signals, event, load
        self.rate_hz, self.step = signals.rate_hz, max(1, round(signals.rate_hz / FIT_RATE_HZ))
        speeds, self.mixing, self.from_angle, self.notes = clean_speeds(signals)
        # The pilot, as the user's choice, starts with half of the weight in the centre of inertia.
        self.fractions = (np.eye(len(speeds))[0] + 1 / len(speeds)) / 2
        self.speeds = event.smooth(np.vstack([speeds, live_rows(signals.outer_speeds)]))
        self.speed = self.fractions @ self.speeds[: len(speeds)]
        self.export, self.voltage = event.smooth(signals.power), event.smooth(event.voltage)
        feeders = event.feeders.power  # their answer to the voltage is left to ℓ, with that of all other load
        self.power = self.export + event.smooth(feeders) - exponent * feeders.mean() * self.voltage
        first = max(0, event.onset - round(BEFORE_S * self.rate_hz))
        self.part = slice(first, event.onset + round(AFTER_S * self.rate_hz), self.step)
        self.since_s = (np.arange(signals.power.size)[self.part] - event.onset) / self.rate_hz
        early = slice(event.onset, event.onset + round(2 * self.rate_hz))
        self.size = np.abs(self.export[early]).max()
        self.rough_inverse = np.abs(self.speed[early]).max() / np.abs(self.export[early].cumsum() / self.rate_hz).max()
        jitter = stats.median_abs_deviation(np.diff(self.fractions @ speeds, 2), scale="normal") / np.sqrt(6)
        self.sensor_sd = jitter * np.sqrt(2 * TOP_HZ / self.rate_hz)

    def _integral(self, values: Array) -> Array:
        sums = (values.cumsum() - values / 2)[self.part] / self.rate_hz
        return sums - sums[0]

    def _slope(self, values: Array) -> Array:
        return np.gradient(values)[self.part] * self.rate_hz

    def _lagged(self, values: Array, lag_s: float) -> Array:
        return signal.lfilter(*signal.bilinear([1], [lag_s, 1], self.rate_hz), values)

    def _terms(self, inverse: float) -> tuple[Array, Array, Array]:
        """A row for each unknown, with the means and the standard deviations of their priors."""
        rocof, count = inverse * self.size, len(self.fractions)
        terms = [
            (-self._integral(self.power), 0, 10 * inverse),
            (-self._integral(self.voltage), *self.load),
            (-self._integral(self.speed), *DAMPING_PER_S),
            (np.ones_like(self.since_s), 0, rocof),
            (self.since_s - self.since_s[0], 0, rocof),
            (-self._slope(self.speed), *(ANGLE_DELAY_S if self.from_angle else DELAY_S)),
            *((-self._integral(self._lagged(self.speed, lag_s)), *GOVERNOR_PER_S) for lag_s in LAGS_S),
            (-inverse * self._slope(self.export), *REACTANCE_S2),
            (-inverse * self._slope(self._lagged(self.export, FLUX_S)), 0, REACTANCE_S2[1]),
            *(((self.speed - other)[self.part], 0, WEIGHT_SD) for other in self.speeds[:count]),
            *(((self.speed - other)[self.part], 0, OUTER_WEIGHT_SD) for other in self.speeds[count:]),
        ]
        rows, means, sds = map(np.array, zip(*terms, strict=True))
        return rows, means, sds

    @cached_property
    def _noises(self) -> tuple[Array, Array]:
        """The covariances in the speed of a unit of load noise, and of local modes that the event sets ringing."""
        since_s = self.since_s
        apart_s, summing = np.abs(since_s[:, None] - since_s), np.tri(since_s.size) * self.step / self.rate_hz
        load = np.exp(-apart_s / LOAD_MEMORY_S) + FLICKER * np.exp(-apart_s / FLICKER_S)
        envelope = np.hypot(0.2, np.exp(-since_s.clip(0) / RINGING_S) * (1 + since_s * 2 * TOP_HZ).clip(0, 1))
        ringing = np.exp(-apart_s / LOCAL_DECAY_S) * np.cos(2 * np.pi * LOCAL_HZ * apart_s)
        return summing @ load @ summing.T, np.outer(envelope, envelope) * ringing

    def solve(self, inverse: float) -> _Posterior:
        rows, means, sds = self._terms(inverse)
        rest, rocof = self.speed[self.part] - means @ rows, inverse * self.size
        cross, (load, ringing) = rows.T * sds**2, self._noises
        fixed = cross @ rows + (self.sensor_sd**2 + (RINGINGS[0] * rocof) ** 2) * np.eye(rest.size)
        scores, parts = [], []
        for load_sd, ringing_sd in product(rocof * LOAD_NOISES, rocof * RINGINGS):
            factor = linalg.cho_factor(fixed + load_sd**2 * load + ringing_sd**2 * ringing)
            precision = linalg.cho_solve(factor, np.eye(rest.size))
            gain = cross.T @ precision
            scores.append(-rest @ precision @ rest / 2 - np.log(np.diag(factor[0])).sum())
            noise_samples = load_sd**2 * np.sum(precision * load)
            parts.append((means + gain @ rest, np.diag(sds**2) - gain @ cross, noise_samples, gain[INVERSE]))
        weights, columns = special.softmax(scores), [np.array(column) for column in zip(*parts, strict=True)]
        mean, covariance, noise_samples, reading = (np.tensordot(weights, column, 1) for column in columns)
        apart = columns[0] - mean
        return _Posterior(mean, covariance + (apart.T * weights) @ apart, float(noise_samples), reading)

    def evidence(self, posterior: _Posterior) -> RefinedDiagnostics:
        mean, part, count = posterior.mean, self.part, len(self.fractions)
        power = self.power + (mean[LOAD] * self.voltage - mean[DRIFT]) / mean[INVERSE]
        top: Array = np.array([1, mean[DAMPING]])  # of the dynamic stiffness over M
        bottom: Array = np.ones(1)
        for gain, lag_s in zip(mean[GOVERNOR], LAGS_S, strict=True):
            top, bottom = np.polyadd(np.polymul(top, [lag_s, 1]), gain * bottom), np.polymul(bottom, [lag_s, 1])
        simulated = signal.lsim((bottom, top), -mean[INVERSE] * power[part], self.since_s - self.since_s[0])[1]
        frequency_hz = np.linspace(0.1, TOP_HZ, 12)
        s = 2j * np.pi * frequency_hz
        waves = np.exp(-s[:, None] * self.since_s)
        pickup, slope = (waves @ self._slope(values) for values in (power, self.speed))
        influence = np.abs(waves @ posterior.reading * (waves @ self._slope(self.power)) / s**2)
        weights = mean[WEIGHTS : WEIGHTS + count]
        # The odds against governors are the ratio of the posterior to the prior at no gain (Savage and Dickey).
        odds = stats.multivariate_normal.logpdf(mean[GOVERNOR], cov=posterior.covariance[GOVERNOR, GOVERNOR])
        odds -= len(LAGS_S) * stats.norm.logpdf(0, *GOVERNOR_PER_S)
        return fit_diagnostics(
            time_s=self.event.time_s + self.since_s,
            power=self.export[part],
            speed=self.speed[part],
            simulated=simulated + mean[LEVEL],
            frequency_hz=frequency_hz,
            apparent_inertia_s=(-pickup / slope / s).real / 2,
            model_inertia_s=(np.polyval(top, s) / np.polyval(bottom, s) / s).real / (2 * mean[INVERSE]),
            influence=influence / influence.sum(),
            governor_probability=float(special.expit(-odds)),
            pilot_error=float(np.std(self.speeds[0, part] - simulated) / np.std(self.speeds[0, part])),
            time_shift_s=float(mean[DELAY]),
            pmu_weights=tuple(((self.fractions * (1 - weights.sum()) + weights) @ self.mixing).tolist()),
            from_angle=self.from_angle,
        )
