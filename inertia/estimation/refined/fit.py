"""Fitting one window under one hypothesis.

The centre of inertia is ``W = −P / Z``. Each pass linearises that around the last estimate, solves the Bayesian
regression of the pilot on it and on the nuisance terms, and then learns the noise spectrum and the sizes of those
terms from what is left. A band in which the pilot is poor thereby loses its weight; no band is ever chosen.
"""

from dataclasses import dataclass, replace

import numpy as np

from inertia.arrays import Array
from inertia.estimation.refined.governors import DAMPING, DELAY, GOVERNOR, INERTIA, UNKNOWNS
from inertia.estimation.refined.posterior import Posterior, Regression, fleet_posterior, loose_posterior
from inertia.estimation.refined.priors import Priors
from inertia.estimation.refined.spectra import SWING_BAND_HZ, Window
from inertia.estimation.refined.terms import MODE_COUNT, Nuisance, Term

LOOSE_PASSES, LEAST_PASSES, MOST_PASSES = 4, 6, 9
SETTLED = 0.02  # a pass that moves M by less than this share ends the fit
NOISE_ALLOWANCE = 1.5  # the lowest point of a noisy residual spectrum lies this far under its true level
DEAD_BAND_SPREAD = 0.25
GOVERNOR_BAND_HZ = (0.08, 0.35)


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """What a fit takes as given.

    ``dead_band`` is in per unit, and acts on ``speed``: a modelled centre of inertia at each sample. The measured
    speed must not be used, or a large governor gain would carry the pilot's noise into its own prediction.
    """

    lost_unit: bool = False
    dead_band: float = 0.0
    speed: Array | None = None


@dataclass(frozen=True, eq=False)
class SwingFit:
    """A window's fit. ``posterior`` is in units of ``unit``, and spectra are on the window's bins."""

    window: Window
    hypothesis: Hypothesis
    posterior: Posterior
    unit: float
    delay_s: float
    centre: Array
    simulated: Array
    influence: Array
    pmu_weights: Array
    last_change: float

    @property
    def impedance(self) -> Array:
        return self.unit * self.posterior.mean @ self.window.basis

    @property
    def pilot_error(self) -> float:
        """The rms of what the power does not explain in the pilot, over the centre's, where M is mostly learned."""
        window = self.window
        signal = window.smooth.power(self.centre + window.speed_rises[0] / window.s)
        error = np.abs(window.delayed_speeds(self.delay_s)[0] - self.centre) ** 2
        return float(np.sqrt(np.mean((error / signal)[window.band(*GOVERNOR_BAND_HZ)])))


def fit_swing(window: Window, priors: Priors, hypothesis: Hypothesis) -> SwingFit:
    """Fit the swing equation to a window."""
    fitter = _Fitter(window, priors, hypothesis)
    for done in range(1, MOST_PASSES + 1):
        fit = fitter.improve(with_fleets=done > LOOSE_PASSES)
        if done >= LEAST_PASSES and abs(fit.last_change) < SETTLED:
            break
    return fit


class _Fitter:
    """The state that passes from one linearisation to the next. Powers are divided by ``inertia``, the current M."""

    def __init__(self, window: Window, priors: Priors, hypothesis: Hypothesis) -> None:
        self.window, self.priors, self.hypothesis = window, priors, hypothesis
        self.nuisance = Nuisance(window, priors)
        self.inertia, self.delay_s, self.dead_band = window.rough_inertia, 0.0, hypothesis.dead_band
        self.unknowns = np.zeros(UNKNOWNS)
        self.unknowns[[INERTIA, DAMPING]] = 1, 0.5
        self.centre = window.speed_spectra[0]
        swing = window.smooth.power(self.centre + window.speed_rises[0] / window.s)
        self.variance = swing * (0.05**2 + 0.2 * (window.frequency_hz / 0.8) ** 4)
        self.incoherence = np.full(swing.size, 0.02)
        self.wander_scale, self.ringing_scale, self.mode_scales = 1.0, 1.0, np.ones(MODE_COUNT)
        self.burst_spectrum = window.transform(window.burst)
        # Regressors built on a noisy power would bias M upwards, so they use its expected true value.
        self.power_floor = window.noise_floor(window.power)
        self.clean_power, self.pilot_gain = window.power_spectrum, np.zeros_like(window.s)

    def improve(self, with_fleets: bool) -> SwingFit:
        window, basis = self.window, self.window.basis
        measured, power = window.power_spectrum / self.inertia, self.clean_power / self.inertia
        burst = self.burst_spectrum / self.inertia
        impedance, speeds = self.unknowns @ basis, window.delayed_speeds(self.delay_s)
        ends, powers = self._ends_and_powers()
        gains, direct = self._gains_and_speeds(speeds)
        carriers = (
            dict.fromkeys(powers, -1 / impedance) | dict.fromkeys(gains, power - burst) | dict.fromkeys(direct, 1)
        )
        terms = powers | gains | direct

        own = -(basis * self.centre + ends) / impedance
        own[DELAY] = -window.s * self.centre - window.speed_rises[0]
        counts = [len(term.rows) for term in terms.values()]
        spreads, means = (
            np.concatenate([np.zeros(len(term.rows)) + getattr(term, field) for term in terms.values()])
            for field in ("spread", "mean")
        )
        rows = np.vstack([own, *(term.rows * carriers[name] for name, term in terms.items())])
        target = speeds[0] - self.centre + measured / impedance + self.pilot_gain * (power - measured)
        target -= means @ rows[UNKNOWNS:]
        rows[UNKNOWNS:] *= spreads[:, None]

        regression = Regression(rows, target, self.variance)
        if with_fleets:
            posterior = fleet_posterior(regression, self.unknowns, self.delay_s, self.priors)
        else:
            posterior = loose_posterior(regression, self.delay_s)
        unknowns, covariance = posterior.mean, posterior.covariance
        standard, uncertainty = regression.nuisance(unknowns, covariance)
        found, squares, learned = (
            dict(zip(terms, np.split(values, np.cumsum(counts)[:-1]), strict=True))
            for values in (means + spreads * standard, standard**2, 1 - uncertainty)
        )

        impedance = unknowns @ basis
        pilot_gain = np.sum([found[name] @ term.rows for name, term in gains.items()], axis=0)
        residual = target - np.append(unknowns, standard) @ rows
        noise = window.smooth.power(residual) / window.smooth(1 - regression.leverage(covariance))
        power = measured + self._power_noise(residual, noise, pilot_gain - 1 / impedance)
        other_power = unknowns @ ends + sum(found[name] @ term.rows for name, term in powers.items())
        self.centre = -(power + other_power) / impedance
        self.variance = noise + self.priors.model_floor**2 * window.smooth.power(self.centre)
        self._learn_scales(squares, learned)
        self.delay_s += unknowns[DELAY]
        if self.dead_band:
            self.dead_band = float(np.clip(self.dead_band + found["dead band"][0], *self._dead_band_limits()))
        fit = SwingFit(
            window=window,
            hypothesis=replace(self.hypothesis, dead_band=self.dead_band),
            posterior=posterior,
            unit=self.inertia,
            delay_s=self.delay_s,
            centre=self.centre,
            simulated=-(measured + other_power) / impedance + pilot_gain * (measured - burst),
            influence=regression.influence(covariance),
            pmu_weights=found["other PMUs"][: len(speeds) - 1],
            last_change=float(unknowns[INERTIA] - 1),
        )

        change = float(np.clip(unknowns[INERTIA], 0.5, 2))
        self.clean_power, self.pilot_gain = power * self.inertia, pilot_gain * change
        self.inertia, self.unknowns = self.inertia * change, unknowns / change
        self.unknowns[[INERTIA, DELAY]] = 1, 0
        self.incoherence = np.sqrt(self.variance / window.smooth.power(window.s * self.clean_power / self.inertia))
        return fit

    def _dead_band_limits(self) -> tuple[float, float]:
        return 0.5 * self.hypothesis.dead_band, 1.6 * self.hypothesis.dead_band

    def _ends_and_powers(self) -> tuple[Array, dict[str, Term]]:
        """The known additions to each term of the swing equation, and the nuisance terms that act as powers."""
        window, lag_weights = self.window, self.unknowns[GOVERNOR]
        ends, powers = window.ends, {"initial state": self.nuisance.initial_state()}
        if window.onset is not None:
            powers["unmetered"] = self.nuisance.unmetered(self.inertia, lag_weights, self.hypothesis.lost_unit)
        if window.voltages is not None:
            powers["load"] = self.nuisance.load_response
        if (speed := self.hypothesis.speed) is not None:
            # Governors see the speed less its clipped copy. The second signal is that copy's derivative by the band.
            hidden = window.lagged(speed.clip(-self.dead_band, self.dead_band))
            by_band = window.lagged(np.sign(speed) * (np.abs(speed) > self.dead_band))
            ends = np.vstack([ends[: GOVERNOR.start], ends[GOVERNOR] - hidden])
            guess = self.hypothesis.dead_band
            powers["dead band"] = Term(-(lag_weights @ by_band)[None], DEAD_BAND_SPREAD * guess, guess - self.dead_band)
        return ends, powers

    def _gains_and_speeds(self, speeds: Array) -> tuple[dict[str, Term], dict[str, Term]]:
        """The nuisance terms that multiply the power, and those that add to the pilot as they are."""
        priors, nuisance = self.priors, self.nuisance
        typical = np.exp(np.log(self.incoherence[self.window.band(*SWING_BAND_HZ)]).mean())
        widening = (self.wander_scale * np.sqrt(self.ringing_scale)) ** priors.widening
        widening = max(priors.least_widening, widening * np.hypot(1, priors.incoherence_widening * typical))
        gains = {
            "reactance": nuisance.reactance(widening),
            "wander": nuisance.wander(self.incoherence, typical, self.wander_scale),
        }
        direct = {"edges": nuisance.edges(self.inertia), "other PMUs": nuisance.other_pmus(speeds[0] - speeds[1:])}
        if self.window.onset is not None:
            direct["angle shift"] = nuisance.angle_shift(self.inertia, widening)
            direct["ringing"] = nuisance.ringing(self.inertia, self.ringing_scale * self.mode_scales)
        return gains, direct

    def _power_noise(self, residual: Array, noise: Array, gain: Array) -> Array:
        """What to add to the measured power to undo its sensor's noise, as far as the residual reveals it.

        White loads also lift the top of the power's spectrum, but only true noise shows in the residual at every bin.
        """
        implied = (noise / self.window.smooth.power(gain))[self.window.band(0, 0.8)].min()
        floor = min(self.power_floor / self.inertia**2, NOISE_ALLOWANCE * implied)
        return floor * gain.conj() * residual / np.maximum(noise, floor * np.abs(gain) ** 2)

    def _learn_scales(self, squares: dict[str, Array], learned: dict[str, Array]) -> None:
        """MacKay's update of each group's variance, held towards 1 by the prior's firmness."""
        firmness, mode_firmness = self.priors.firmness, self.priors.mode_firmness
        self.wander_scale = (firmness + self.wander_scale * squares["wander"].sum()) / (
            firmness + learned["wander"].sum()
        )
        if "ringing" in squares:
            square, count = (part["ringing"].reshape(2, -1).sum(axis=0) for part in (squares, learned))
            square = square * self.ringing_scale
            self.ringing_scale = (firmness + square.sum()) / (firmness + count.sum())
            self.mode_scales = (mode_firmness + self.mode_scales * square / self.ringing_scale) / (
                mode_firmness + count
            )
