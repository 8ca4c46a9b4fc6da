"""The whole system as one machine, fitted to its response at a probe's tones.

With u the power that the machines pick up, v the voltage, and ``z = s + d + k G(s)`` their stiffness over M,

    ω = −(u/M + ℓ v)/z − x s u/M − c s u/M / (s² + 2ζΩs + Ω²).

The last two terms are the PMUs' angle against the rotors', and the slowest inter-area mode. A few tones cannot tell one
governor or mode from another, so the fit is averaged over thousands of plausible ones. For each of those, 1/M, x/M, ℓ,
c/M and the PMUs' weights in ω follow linearly.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from inertia.arrays import Array
from inertia.estimation.boundary.loads import load_prior
from inertia.estimation.boundary.tones import Tones
from inertia.estimation.refined.governor_prior import LAGS_S, governor_samples

DRAWS = 6000
DAMPING_PER_S, GAIN_PER_S = (0.02, 1.0), (0.3, 6.0)  # the ranges of d and k; 5 % droop on H = 5 s is k = 2
NO_GOVERNOR = 0.15  # a probe's swing may stay inside their dead band
REACTANCE_S2 = (0.015, 0.012)  # the mean and the standard deviation of x, as for an area
MODE_HZ, MODE_DAMPING = (0.4, 1.5), 0.08
MODE_SD = 0.5  # of c, which is 1 in size between two equal halves, and 0 at their middle
WEIGHT_SD = 0.5  # of a PMU's weight, times the root of their number
DELAY_S, ANGLE_DELAY_S = (0.025, 0.03), (0.0, 0.008)  # of a PMU's own frequency, and of one from its angle
# What one machine misses of a band's response: always, by the PMUs' disagreement, and by inter-area modes.
MISFIT, PMU_MISFIT, MODE_MISFIT_S2 = 0.04, 0.5, 0.015
POWER, VOLTAGE, SPEEDS = 0, 1, slice(2, None)  # the order of the outputs


@dataclass(frozen=True, eq=False)
class ProbeFit:
    """The posterior, and a value for each band.

    Attributes
    ----------
    misfit : float
        The mean squared residual of the best models, in units of the expected one.
    measured, modelled : complex array
        The stiffness ``−u/ω``, with the load's response in u: at the PMUs, and for the centre of inertia.
    speed : complex array
        The PMUs' mean over the probe, as the model gives it.
    """

    inertia_s: float
    log_sd: float
    misfit: float
    governor_probability: float
    delay_s: float
    measured: Array
    modelled: Array
    speed: Array
    influence: Array


def disagreement(tones: Tones) -> Array:
    """How far the PMUs lie from their mean in each band, as a fraction of it."""
    speeds = tones.responses[:, SPEEDS]
    return speeds.std(axis=1) / np.abs(speeds.mean(axis=1))


@cache
def _draws() -> tuple[Array, Array, Array, Array]:
    """Always the same: d, the weights of the governors' lags, Ω, and a standard normal number for the delay."""
    random = np.random.default_rng(0)
    ranges = np.log([DAMPING_PER_S, GAIN_PER_S, MODE_HZ])
    damping, gain, mode_hz = (np.exp(random.uniform(low, high, (DRAWS, 1))) for low, high in ranges)
    gain *= random.random((DRAWS, 1)) > NO_GOVERNOR
    return (
        damping,
        gain * random.choice(governor_samples().weights, DRAWS),
        2 * np.pi * mode_hz,
        random.standard_normal((DRAWS, 1)),
    )


def fit_probe(tones: Tones, from_angle: bool) -> ProbeFit:
    """Fit outputs that are u, v and then the speeds. Where no voltage is measured, v is zero."""
    s, (damping, governors, mode, scores) = 2j * np.pi * tones.frequency_hz, _draws()
    delay_s = np.polyval((ANGLE_DELAY_S if from_angle else DELAY_S)[::-1], scores)
    z, late = s + damping + governors @ (1 / (1 + LAGS_S[:, None] * s)), np.exp(-s * delay_s)
    power, voltage, speed = tones.responses[:, POWER], tones.responses[:, VOLTAGE], tones.responses[:, SPEEDS].mean(1)
    swing = s * power / (s**2 + 2 * MODE_DAMPING * mode * s + mode**2)
    terms = [-late * term for term in (power / z, s * power, voltage / z, swing)]
    rows = np.stack(np.broadcast_arrays(*terms, *(speed - tones.responses[:, SPEEDS].T)), axis=-1)
    misfit = MISFIT**2 + (PMU_MISFIT * disagreement(tones)) ** 2 + (MODE_MISFIT_S2 * np.abs(s) ** 2) ** 2
    load, load_sd = load_prior()
    inverse, count = float(np.abs(s * speed / power).max()), tones.responses.shape[1] - 2
    answer, stiffness = np.array([inverse, 0, load]), s + 1
    for _ in range(4):  # the noise that reaches the residual, and the prior on x/M, depend on the answer
        mixing = np.column_stack([answer[0] / stiffness, answer[2] / stiffness, np.full((s.size, count), 1 / count)])
        variance = tones.noise(mixing) + misfit * np.abs(speed) ** 2
        prior = np.array([inverse, inverse * REACTANCE_S2[0], load, 0, *[0] * count])
        sds = np.array(
            [3 * inverse, inverse * REACTANCE_S2[1], load_sd, inverse * MODE_SD, *[WEIGHT_SD / count**0.5] * count]
        )
        weighted = 2 * rows.conj() / variance[:, None]
        covariances = np.linalg.inv((weighted.mT @ rows).real + np.diag(sds**-2))
        steps = np.einsum("dij,dj->di", covariances, np.einsum("dbi,db->di", weighted, speed - rows @ prior).real)
        means = prior + steps
        fitted = np.einsum("dbi,di->db", rows, means)
        squares = np.sum(np.abs(speed - fitted) ** 2 / variance, axis=1)
        # Every ratio of M is as likely as the next, and 1/M cannot be negative.
        inverses = means[:, 0].clip(1e-3 * inverse)
        sd = np.sqrt(covariances[:, 0, 0])
        scale = -np.log(np.hypot(inverses, sd))
        weights = special.softmax(
            -squares - np.sum((steps / sds) ** 2, axis=1) / 2 + np.linalg.slogdet(covariances)[1] / 2 + scale
        )
        answer, stiffness = weights @ means, weights @ z
        inverse = float(np.exp(weights @ np.log(inverses)))
    influence = weights @ (np.abs(rows[..., 0] * s / z) ** 2 / variance)
    return ProbeFit(
        inertia_s=1 / (2 * inverse),
        log_sd=float(np.sqrt(weights @ (np.log(inverses / inverse) ** 2 + (sd / inverses) ** 2))),
        misfit=float(weights @ squares / s.size),
        governor_probability=float(min(1.0, weights @ governors.any(axis=1))),
        delay_s=float(weights @ delay_s[:, 0]),
        measured=-(power + answer[2] / inverse * voltage) / speed * (weights @ late),
        modelled=stiffness / inverse,
        speed=weights @ fitted,
        influence=influence / influence.sum(),
    )
