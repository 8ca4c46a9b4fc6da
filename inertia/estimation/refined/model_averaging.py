"""From fits under several hypotheses to one distribution of H."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri, softmax

from inertia.arrays import Array
from inertia.estimation.refined.governor_prior import INERTIA
from inertia.estimation.refined.priors import Priors
from inertia.estimation.refined.swing_fit import SwingFit, fit_swing

DEAD_BANDS_HZ = np.array([0.009, 0.017, 0.033])  # grid codes ask for 10 to 36 mHz; each guess is then refined
NONLINEAR_ODDS = 0.05  # of each dead band, and of free turbines, against linear governors
DEAD_BAND_INFLATION = 1.4  # each machine leaves the band at its own instant, where the model has one for all
TEMPERING = 0.5  # each fit tunes its own noise spectrum, which overstates differences in evidence
DOUBTED_DELAY_S, MAX_DOUBT = 0.03, 0.25  # a shorter delay moves H by less than its interval
GRID_POINTS = 161


@dataclass(frozen=True, eq=False)
class InertiaPosterior:
    """The fits of one window, with the probability of each."""

    fits: Sequence[SwingFit]
    probabilities: Array
    priors: Priors

    @property
    def best(self) -> SwingFit:
        return self.fits[int(np.argmax(self.probabilities))]

    @cached_property
    def _given_the_input(self) -> tuple[Array, Array]:
        """The distribution of H if the input is exactly the machines' power."""
        weights = np.concatenate(
            [
                probability * fit.posterior.weights
                for fit, probability in zip(self.fits, self.probabilities, strict=True)
            ]
        )
        means = np.concatenate([fit.unit * fit.posterior.means[:, INERTIA] for fit in self.fits]) / 2
        variances = (
            np.concatenate([fit.unit**2 * fit.posterior.covariances[:, INERTIA, INERTIA] for fit in self.fits]) / 4
        )
        mean, priors, best = weights @ means, self.priors, self.best
        unmodelled = np.linalg.norm(
            [
                priors.interval_floor,
                priors.interval_fraction * np.hypot(best.pilot_error, best.turbine_fraction * best.unreferenced),
                best.incoherence**2,  # as with turbine noise, the bias is about the square of what is unexplained
                best.last_change,
            ]
        )
        dead_band = self.probabilities @ [bool(fit.hypothesis.dead_band) for fit in self.fits]
        scale = priors.interval_scale * DEAD_BAND_INFLATION**dead_band
        means = mean + scale * (means - mean)
        sds = np.sqrt(scale**2 * variances.clip(0) + (unmodelled * mean) ** 2)
        likely = weights > 1e-4
        values = np.linspace((means - 4 * sds)[likely].min(), (means + 4 * sds)[likely].max(), GRID_POINTS)
        return values, weights[likely] @ ndtr((values - means[likely, None]) / sds[likely, None]) / weights[
            likely
        ].sum()

    @cached_property
    def distribution(self) -> tuple[Array, Array]:
        """Values of H in seconds, and the probability that the truth lies under each."""
        values, fractions = self._given_the_input
        if not self.priors.input_error:
            return values, fractions
        middle, kept = np.interp(0.5, fractions, values), (values > 0) & (fractions > 1e-4) & (fractions < 1 - 1e-4)
        distance = np.hypot(np.log(values[kept] / middle), self.priors.input_error * ndtri(fractions[kept]))
        return middle * np.exp(np.sign(fractions[kept] - 0.5) * distance), fractions[kept]

    @cached_property
    def quantiles(self) -> tuple[float, float, float]:
        """The 2.5, 50 and 97.5 % points of H."""
        return _quantiles(*self.distribution)

    @property
    def half_width(self) -> float:
        """Half the interval over H, as far as the fit decides it; infinite if it found no positive H."""
        low, middle, high = _quantiles(*self._given_the_input)
        return (high - low) / (2 * middle) if low > 0 and self.best.settled else np.inf


def _quantiles(values: Array, fractions: Array) -> tuple[float, float, float]:
    low, middle, high = np.interp([0.025, 0.5, 0.975], fractions, values).tolist()
    return low, middle, high


def weigh_governors(
    linear: SwingFit, free: SwingFit | None, priors: Priors, nominal_hz: float | None
) -> InertiaPosterior:
    """Weigh linear governors against free turbines, and against each dead band that the frequency clearly crosses."""
    window, hypothesis, fits, odds = linear.window, linear.hypothesis, [linear], [1.0]
    if window.onset is not None:
        speed = _modelled_speed(linear)
        reach = np.percentile(np.abs(speed[window.onset :]), 95)
        bands = DEAD_BANDS_HZ / (nominal_hz or 60)  # the refinement spans 50 Hz too, if the nominal is unknown
        for band in bands[(bands > 0.15 * reach) & (bands < 0.85 * reach)]:
            fit = fit_swing(window, priors, replace(hypothesis, dead_band=band, speed=speed))
            # With a huge gain and no inertia, a dead-band model just copies `speed`; that is no rival to the first fit.
            if fit.settled and 0.6 < fit.unit / linear.unit < 2.5:
                fits.append(fit)
                odds.append(NONLINEAR_ODDS)
    if free is not None and free.settled:
        fits.append(free)
        odds.append(NONLINEAR_ODDS)
    scores = TEMPERING * np.array([fit.log_evidence for fit in fits]) + np.log(odds)
    return _with_doubt_of_delay(InertiaPosterior(fits, softmax(scores) if len(fits) > 1 else np.ones(1), priors))


def _with_doubt_of_delay(found: InertiaPosterior) -> InertiaPosterior:
    """Keep open that a late frequency is on time, and that it is the pilot's bus which lags the centre of inertia.

    The two look alike and give different H. The evidence overstates its choice, the more so the poorer the pilot.
    """
    best, priors = found.best, found.priors
    if not priors.filtered or abs(best.delay_s) < DOUBTED_DELAY_S:
        return found
    on_time = fit_swing(best.window, replace(priors, filtered=0, other_clock=0, timing_sd_s=1e-3), best.hypothesis)
    if not (on_time.settled and 0.6 < on_time.unit / best.unit < 1.6):
        return found
    doubt = min(best.pilot_error, MAX_DOUBT * found.probabilities.max())
    return InertiaPosterior([*found.fits, on_time], np.append((1 - doubt) * found.probabilities, doubt), priors)


def _modelled_speed(fit: SwingFit) -> Array:
    """The centre of inertia at each sample, as a deviation from nominal."""
    window = fit.window
    speed = window.restore(fit.coi, window.speed_rises[0], window.power.size)
    return window.centred(speed) + window.lead_in(window.speeds[0]).mean()
