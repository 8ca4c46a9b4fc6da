"""Fitting one window under one hypothesis.

The centre of inertia is ``W = −P / Z``. Each pass linearises that around the last estimate, solves the Bayesian
regression of the pilot on it and on the nuisance terms, and then learns the noise spectrum and the sizes of those
terms from what is left. A band in which the pilot is poor thereby loses its weight; no band is ever chosen.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from inertia.arrays import Array
from inertia.estimation.refined.governor_prior import DAMPING, DELAY, GOVERNOR, INERTIA, UNKNOWNS
from inertia.estimation.refined.nuisance_terms import MODE_COUNT, Nuisance, Term, combined
from inertia.estimation.refined.posterior import (
    USUAL_GAIN_PER_S,
    Posterior,
    Regression,
    loose_posterior,
    mixture_posterior,
)
from inertia.estimation.refined.priors import Priors
from inertia.estimation.refined.turbine_noise import TurbineNoise
from inertia.estimation.refined.window_spectra import SWING_BAND_HZ, Window

LOOSE_PASSES, MIN_PASSES, MAX_PASSES = 4, 6, 12
SETTLED, SETTLED_S = 0.02, 0.005  # a pass that moves M and the delay by less than these ends the fit
UNSETTLED = 0.15  # a fit whose last pass moved M by more than this has not found an answer
NOISE_ALLOWANCE = 1.5  # the lowest point of a noisy residual spectrum lies this far under its true level
NOISY_START = 0.3  # under this incoherence the pilot is the better start, as a smoothed gain misses sharp changes
SLOW_BAND_HZ = (0.05, 0.2)  # any pilot is good here, so what the power leaves unexplained is the turbines'
DEAD_BAND_SD = 0.25
# Free turbines start as far from linear as a usual governor's whole gain, and next to nothing holds them there.
DEPARTURE_PER_S, DEPARTURE_STRENGTH = USUAL_GAIN_PER_S, 0.02
GOVERNOR_BAND_HZ = (0.08, 0.35)


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """What a fit takes as given.

    ``dead_band`` is in per unit, and acts on ``speed``: a modelled centre of inertia at each sample. The measured
    speed must not be used, or a large governor gain would carry the pilot's noise into its own prediction.
    With ``free_turbines``, their slow response may be far from that of any linear governor.
    """

    lost_unit: bool = False
    free_turbines: bool = False
    dead_band: float = 0.0
    speed: Array | None = None


@dataclass(frozen=True, eq=False)
class SwingFit:
    """A window's fit. ``posterior`` is in units of ``unit``, and spectra are on the window's bins.

    ``coi`` and ``simulated`` are the modelled centre of inertia and pilot. ``turbine_noise`` is the variance that
    the turbines add to both, and ``departure`` the part of both that turbines caused and no linear governor would.
    ``unreferenced`` is the rms of the power that no reference explains, over the whole power's.
    ``incoherence_s2`` is the pilot's error that neither power, turbines nor its meter explain, as a reactance: it
    equals the signal at an angular frequency of one over its root.
    ``lost_power`` is the step down in the turbines' power at each event, in per unit.
    """

    window: Window
    hypothesis: Hypothesis
    posterior: Posterior
    unit: float
    delay_s: float
    coi: Array
    simulated: Array
    influence: Array
    pmu_weights: Array
    last_change: float
    turbine_noise: Array
    unreferenced: float
    incoherence_s2: float
    departure: Array
    lost_power: Array

    @property
    def stiffness(self) -> Array:
        return self.unit * self.posterior.mean @ self.window.basis

    @property
    def settled(self) -> bool:
        return abs(self.last_change) < UNSETTLED

    @property
    def log_evidence(self) -> float:
        """How well the hypothesis explains the window; minus infinity if the fit found no answer."""
        return self.posterior.log_evidence if self.settled else -np.inf

    @cached_property
    def _signal(self) -> Array:
        """The spectrum of the centre of inertia, turbine noise included."""
        return self.window.smooth.power(self.coi + self.window.speed_rises[0] / self.window.s) + self.turbine_noise

    @cached_property
    def pilot_error(self) -> float:
        """The rms of the pilot's distance from the centre of inertia, over the latter's, where M is mostly learned."""
        error = np.abs(self.window.delayed_speeds(self.delay_s)[0] - self.coi) ** 2 - self.turbine_noise
        return float(np.sqrt(max(0, np.mean((error / self._signal)[self.window.band(*GOVERNOR_BAND_HZ)]))))

    @property
    def incoherence(self) -> float:
        """How far the area's own modes move the pilot at the frequencies that decide M, as a fraction of the signal."""
        if self.window.onset is not None:
            return 0.0  # an event's modes ring from a known instant, and are fitted
        return self.incoherence_s2 * float(np.average(np.abs(self.window.s) ** 2, weights=self.influence))

    @property
    def turbine_fraction(self) -> float:
        """The rms of what turbine noise adds to the centre of inertia, over the latter's, in the same band."""
        return float(np.sqrt(np.mean((self.turbine_noise / self._signal)[self.window.band(*GOVERNOR_BAND_HZ)])))

    @property
    def departure_fraction(self) -> float:
        """The rms of the speed that the turbines' departure from a linear governor caused, over the whole speed's."""
        return float(np.linalg.norm(self.departure) / np.linalg.norm(self.coi))


def fit_swing(window: Window, priors: Priors, hypothesis: Hypothesis, loose_passes: int = LOOSE_PASSES) -> SwingFit:
    """Fit the swing equation to a window. The first ``loose_passes`` are cheap, and hold governors to no shape."""
    fitter = _Fitter(window, priors, hypothesis)
    for done in range(1, MAX_PASSES + 1):
        delay_s = fitter.delay_s
        change, fit = fitter.improve(with_mixture=done > loose_passes)
        if done >= MIN_PASSES and abs(change) < SETTLED and abs(fitter.delay_s - delay_s) < SETTLED_S:
            break
    return fit()


def _nuisance_rows(terms: dict[str, Term], carriers: dict[str, Array]) -> tuple[Array, dict[str, slice], Array, Array]:
    """The regression's rows, with the first few left to fill; each term's place in the rest; their sds and means."""
    count, bins = sum(len(term.rows) for term in terms.values()), next(iter(carriers.values())).size
    rows, (sds, means), places, first = np.empty((1 + UNKNOWNS + count, bins), complex), np.empty((2, count)), {}, 0
    for name, term in terms.items():
        place = places[name] = slice(first, first + len(term.rows))
        np.multiply(term.rows, carriers[name] * term.factor, out=rows[1 + UNKNOWNS :][place])
        sds[place], means[place], first = term.sd, term.mean, place.stop
    return rows, places, sds, means


class _Fitter:
    """The state that passes from one linearisation to the next. Powers are divided by ``inertia``, the current M."""

    def __init__(self, window: Window, priors: Priors, hypothesis: Hypothesis) -> None:
        self.window, self.priors, self.hypothesis = window, priors, hypothesis
        self.nuisance = Nuisance(window, priors)
        self.inertia, self.delay_s, self.dead_band = window.rough_inertia, 0.0, hypothesis.dead_band
        self.unknowns = np.zeros(UNKNOWNS)
        self.unknowns[[INERTIA, DAMPING]] = 1, 0.5
        self.coi = window.speed_spectra[0]
        spectrum = window.smooth.power(self.coi + window.speed_rises[0] / window.s)
        self.variance = spectrum * (0.05**2 + 0.2 * np.square(window.frequency_hz / 0.8) ** 2)
        self.incoherence = np.full(spectrum.size, 0.02)
        self.ripple_scale, self.ringing_scale, self.departure_scale = 1.0, 1.0, DEPARTURE_PER_S**2
        self.mode_scales = np.ones(MODE_COUNT)
        self.burst_spectrum = window.transform(window.burst) if window.burst.any() else np.zeros_like(window.s)
        # Regressors built on a noisy power would bias M upwards, so they use its expected true value.
        self.power_floor, self.speed_floor = window.noise_floor(window.power), window.noise_floor(window.speeds[0])
        self.clean_power, self.pilot_gain = window.power_spectrum, np.zeros_like(window.s)
        self.turbines, self.fed_back = TurbineNoise(window, priors.turbine_hz), np.zeros_like(window.s)
        self.turbine_noise, self.slowness = (
            np.zeros(spectrum.size),
            np.square(priors.slow_hz / window.frequency_hz) ** 2,
        )
        if window.onset is None:
            self._start_from_coherence(spectrum)

    def _start_from_coherence(self, spectrum: Array) -> None:
        """Linearise first around the part of the pilot that follows the power, and weight by the rest.

        Where turbine noise is strong, a first pass on the pilot itself would start the fit far from the answer.
        """
        window, smooth = self.window, self.turbines.smooth
        power = window.s * window.power_spectrum + window.power_rise
        speed = window.s * window.speed_spectra[0] + window.speed_rises[0]
        gain = smooth(speed * power.conj()) / smooth.power(power)
        rest = (speed - gain * power) / window.s
        variance = window.smooth.power(rest)
        if np.median((variance / spectrum)[window.band(*SLOW_BAND_HZ)]) > NOISY_START**2:
            self.coi, self.variance = self.coi - rest, self.variance + variance

    def improve(self, with_mixture: bool) -> tuple[float, Callable[[], SwingFit]]:
        """Make one pass. Return its change of M, and what makes its fit, which only the last pass needs."""
        window, basis = self.window, self.window.basis
        measured, power = window.power_spectrum * (1 / self.inertia), self.clean_power * (1 / self.inertia)
        burst = self.burst_spectrum * (1 / self.inertia)
        yielding, speeds = -1 / combined(self.unknowns, basis), window.delayed_speeds(self.delay_s)
        ends, powers = self._ends_and_powers()
        gains, direct = self._gains_and_speeds(speeds)
        terms, weight = powers | gains | direct, np.sqrt(2 / self.variance)
        carriers = dict.fromkeys(powers, yielding * weight) | dict.fromkeys(gains, (power - burst) * weight)
        rows, places, sds, means = _nuisance_rows(terms, carriers | dict.fromkeys(direct, weight + 0j))

        own = np.multiply(basis, self.coi, out=rows[1 : 1 + UNKNOWNS])
        own += ends
        own *= yielding * weight
        own[DELAY] = (-window.s * (self.coi + self.pilot_gain * (power - burst)) - window.speed_rises[0]) * weight
        target = speeds[0] - self.coi - measured * yielding + self.pilot_gain * (power - measured)
        rows[0] = target * weight - combined(means, rows[1 + UNKNOWNS :])

        regression = Regression(rows, sds, self.variance)
        if with_mixture:
            posterior = mixture_posterior(regression, self.unknowns, self.delay_s, self.priors)
        else:
            posterior = loose_posterior(regression, self.delay_s, self.priors)
        unknowns, covariance = posterior.mean, posterior.covariance
        standard, uncertainty = regression.nuisance(unknowns, covariance)
        found, squares, learned = (
            {name: values[place] for name, place in places.items()}
            for values in (means + sds * standard, standard**2, np.maximum(1 - uncertainty, 0))
        )

        stiffness = combined(unknowns, basis)
        yielding = -1 / stiffness
        pilot_gain = gains["reactance"].summed(found["reactance"]) + gains["ripple"].summed(found["ripple"])
        residual = regression.residual(unknowns) * (1 / weight)
        noise = window.smooth.power(residual) / window.smooth(1 - regression.leverage(covariance))
        power = measured + self._power_noise(residual, noise, pilot_gain + yielding)
        added = {name: term.summed(found[name]) for name, term in powers.items()}
        other_power = sum(added.values(), combined(unknowns, ends))
        self.coi = (power + other_power) * yielding
        excitation, floor = (
            window.smooth.power(window.s * power),
            self.priors.model_floor**2 * window.smooth.power(self.coi),
        )
        self._reweigh(noise + floor, excitation)
        self._learn_scales(squares, learned)
        if not self.priors.power_drift:  # what other inputs miss is load, and not turbine noise
            self._learn_turbine_noise(noise, stiffness * self.inertia, -added.get("turbine noise", 0) * self.inertia)
        self.delay_s += unknowns[DELAY]
        if self.dead_band:
            self.dead_band = float(np.clip(self.dead_band + found["dead band"][0], *self._dead_band_limits()))
        pilots_own, unit = noise + floor - self.turbine_noise, self.inertia

        def fit() -> SwingFit:
            swings = window.band(*SWING_BAND_HZ)
            return SwingFit(
                window=window,
                hypothesis=replace(self.hypothesis, dead_band=self.dead_band),
                posterior=posterior,
                unit=unit,
                delay_s=self.delay_s,
                coi=self.coi,
                simulated=(measured + other_power) * yielding + pilot_gain * (measured - burst),
                influence=regression.influence(covariance),
                pmu_weights=found["other PMUs"],
                last_change=float(unknowns[INERTIA] - 1),
                turbine_noise=self.turbine_noise,
                unreferenced=self.turbines.unreferenced_fraction(window.band(*GOVERNOR_BAND_HZ)),
                incoherence_s2=float(np.sqrt((pilots_own - self.speed_floor).clip(0) / excitation)[swings].mean()),
                departure=added.get("departure", 0) * yielding,
                lost_power=found.get("lost turbines", np.zeros(0)) * unit,
            )

        change = min(max(float(unknowns[INERTIA]), 0.5), 2)
        self.clean_power, self.pilot_gain = power * self.inertia, pilot_gain * change
        self.inertia, self.unknowns = self.inertia * change, unknowns / change
        self.unknowns[INERTIA], self.unknowns[DELAY] = 1, 0
        self.incoherence = np.sqrt(pilots_own / excitation) * change
        return float(unknowns[INERTIA] - 1), fit

    def _reweigh(self, noise: Array, excitation: Array) -> None:
        """Set each bin's variance: its noise, and more at the two ends of the band, where the model is roughest.

        Without the second, PMUs that cancel one another's noise would let the reactance's fine ripple decide M.
        """
        self.variance = noise + self.slowness * self.turbine_noise + self.priors.ripple**2 * excitation

    def _learn_turbine_noise(self, noise: Array, stiffness: Array, expected: Array | float) -> None:
        """Part the turbines' noise from the rest of the residual's. Powers here are not divided by M."""
        squared = (stiffness * stiffness.conj()).real
        spectrum = self.turbines.spectrum(noise * squared, self.power_floor + self.speed_floor * squared)
        self.fed_back = self.turbines.fed_back(spectrum, expected)
        self.turbine_noise = np.minimum(spectrum / squared, noise)

    def _dead_band_limits(self) -> tuple[float, float]:
        return 0.5 * self.hypothesis.dead_band, 1.6 * self.hypothesis.dead_band

    def _ends_and_powers(self) -> tuple[Array, dict[str, Term]]:
        """The known additions to each term of the swing equation, and the nuisance terms that act as powers."""
        window, lag_weights = self.window, self.unknowns[GOVERNOR]
        ends, powers = window.ends, {"initial state": self.nuisance.initial_state}
        if window.onset is not None:
            powers["unmetered"] = self.nuisance.unmetered(self.inertia)
            powers["lost turbines"] = self.nuisance.lost_turbines(self.inertia, self.hypothesis.lost_unit)
        if self.hypothesis.free_turbines:
            departure = self.nuisance.departure
            powers["departure"] = Term(departure.rows, departure.sd * np.sqrt(self.departure_scale))
        if self.fed_back.any():
            powers["turbine noise"] = self.nuisance.turbine_feedback(self.fed_back / self.inertia)
        if window.voltages is not None:
            powers["load"] = self.nuisance.load_response
        if (speed := self.hypothesis.speed) is not None:
            # Governors see the speed less its clipped copy. The second signal is that copy's derivative by the band.
            hidden = window.lagged(speed.clip(-self.dead_band, self.dead_band))
            by_band = window.lagged(np.sign(speed) * (np.abs(speed) > self.dead_band))
            ends = np.vstack([ends[: GOVERNOR.start], ends[GOVERNOR] - hidden])
            guess = self.hypothesis.dead_band
            powers["dead band"] = Term(-(lag_weights @ by_band)[None], DEAD_BAND_SD * guess, guess - self.dead_band)
        return ends, powers

    def _gains_and_speeds(self, speeds: Array) -> tuple[dict[str, Term], dict[str, Term]]:
        """The nuisance terms that multiply the power, and those that add to the pilot as they are."""
        nuisance = self.nuisance
        typical = float(self.incoherence[self.window.band(*SWING_BAND_HZ)].mean())
        inflation = np.sqrt(self.ripple_scale * np.sqrt(self.ringing_scale))  # a poor pilot is poor in every way
        gains = {
            "reactance": nuisance.reactance(inflation),
            "ripple": nuisance.ripple(self.incoherence, typical, self.ripple_scale),
        }
        direct = {"edges": nuisance.edges(self.inertia), "other PMUs": nuisance.other_pmus(speeds[0] - speeds[1:])}
        if self.window.terminal is not None:
            direct["terminal"] = nuisance.terminal(self.inertia)
        if self.window.references is not None:
            direct["local loads"] = nuisance.local_loads(self.turbines.contrast / self.inertia)
        if self.window.onset is not None:
            direct["angle shift"] = nuisance.angle_shift(self.inertia, inflation)
            direct["ringing"] = nuisance.ringing(self.inertia, self.ringing_scale * self.mode_scales)
        return gains, direct

    def _power_noise(self, residual: Array, noise: Array, gain: Array) -> Array:
        """What to add to the measured power to undo its sensor's noise, as far as the residual reveals it.

        White loads also lift the top of the power's spectrum, but only true noise shows in the residual at every bin.
        """
        implied = (noise / self.window.smooth.power(gain))[self.window.band(0, 0.8)].min()
        floor = min(self.power_floor / self.inertia**2, NOISE_ALLOWANCE * implied)
        return gain.conj() * residual * (floor / np.maximum(noise, floor * (gain * gain.conj()).real))

    def _learn_scales(self, squares: dict[str, Array], learned: dict[str, Array]) -> None:
        """MacKay's update of each group's variance, held towards 1 by the prior's strength."""
        strength = self.priors.strength

        def updated(square: Array, count: Array, strength: float = strength) -> float:
            return float((strength + square.sum()) / (strength + count.sum()))

        self.ripple_scale = updated(self.ripple_scale * squares["ripple"], learned["ripple"])
        if "departure" in squares:
            self.departure_scale *= updated(squares["departure"], learned["departure"], DEPARTURE_STRENGTH)
        if "ringing" in squares:
            square, count = (part["ringing"].reshape(-1, MODE_COUNT).sum(axis=0) for part in (squares, learned))
            square = square * self.ringing_scale
            self.ringing_scale = updated(square, count)
            self.mode_scales = (strength + self.mode_scales * square / self.ringing_scale) / (strength + count)
