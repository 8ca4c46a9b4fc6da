"""The frequency response of a set of units, once each one's inertia and rotor angle are known.

The turbines' power is the electrical power plus what accelerates the rotors. It is regressed on the speed: at once,
for D, and through two fast lags and a slow one, for the governors. Each slow lag on a grid is tried, and no lag at all.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from inertia.arrays import Array, runs
from inertia.conditioning.filters import block_means
from inertia.estimation.units.area import AreaUnits
from inertia.estimation.units.machine import rotor_angle
from inertia.estimation.units.measure import Measurement
from inertia.estimation.units.terminals import ACTIVE, ANGLE, VOLTAGE

RATE_HZ = 5.0
MIN_S, MAX_S = 15.0, 1200.0
SERVOS_S, TURBINES_S = (0.25, 0.8), (2, 3, 4.5, 6.5, 9, 13, 20, 30, 45, 70, 110, 170)
ROTOR_AT = np.array([2j * np.pi * 0.15])  # the rotor's angle matters here only near the top of the governors' band
GAIN_PER_S, DAMPING_PER_S, INERTIA_SD = 3.0, 0.5, 0.05  # standard deviations of the priors, over M
MAX_RESPONSE_SD, MAX_DAMPING_SD = 0.15, 0.05  # as fractions of each
MIN_RESPONSE_PER_S = 0.3  # next to no response is also a finding, so a small one is judged against this times M
SLOW_GOVERNOR_S = 150.0  # a hydro unit takes about this long to reach its droop
MIN_GOVERNED_PER_S = 1.0  # 5 % droop on H = 10 s
UNKNOWN = "The record is too short or too noisy to fix the frequency response, or D."


@dataclass(frozen=True)
class Response:
    """D and D + 1/R in MW for each unit of speed, each None if the data cannot fix it, and what to say of them."""

    damping_mw: float | None
    response_mw: float | None
    note: str


def response_of(measured: Sequence[Measurement], signals: AreaUnits) -> Response:
    """Fit the summed response of units that are on line, over the longest time in which all have data."""
    machines, rate_hz, nominal_hz = (
        [each for each in measured if each.fit],
        signals.rate_hz,
        signals.nominal_hz or np.nan,
    )
    spans = runs(np.all([each.history.usable for each in measured], axis=0)) if machines else np.empty((0, 2))
    if not spans.size or np.ptp(spans, axis=1).max() < MIN_S * rate_hz:
        return Response(None, None, UNKNOWN)
    first, stop = spans[np.argmax(np.ptp(spans, axis=1))]
    part, block = slice(max(first, stop - round(MAX_S * rate_hz)), stop), max(1, round(rate_hz / RATE_HZ))
    step_s, inertia = block / rate_hz, 2 * sum(each.fit.energy_mws for each in machines if each.fit)
    power, angle = 0.0, 0.0
    for each in measured:
        rows = block_means(each.corrected.rows[:, part], block)
        power = power + rows[ACTIVE] / inertia
        if fit := each.fit:
            gains = np.ravel(rotor_angle(fit.parameters, ROTOR_AT, fit.sign * fit.moments[-1].spectra.output)).real
            angle = angle + (rows[ANGLE] + gains @ rows[VOLTAGE:]) * 2 * fit.energy_mws / inertia
    speed = np.gradient(angle, step_s) / (2 * np.pi * nominal_hz)
    turbines = np.asarray(power)[1:-1] + np.diff(angle, 2) / step_s**2 / (2 * np.pi * nominal_hz)
    return _worded(*_regress(-turbines, speed[1:-1], step_s), inertia, (part.stop - part.start) / rate_hz)


def _regress(power: Array, speed: Array, step_s: float) -> tuple[Array, Array, Array]:
    """Each model's probability, and its means and variances of D and of D + 1/R, over M. The last has no governor."""
    from scipy import signal

    lags_s, second = np.array([*SERVOS_S, *TURBINES_S]), max(1, round(1 / step_s))
    speed, time_s = speed - speed[: 2 * second].mean(), np.arange(speed.size) * step_s
    tustin = 2 * lags_s / step_s
    lagged = [signal.lfilter([1, 1], [1 + each, 1 - each], speed) for each in tustin]
    # A lag starts from a state that is unknown, but no larger than the speed's unrest at that time.
    starts = np.exp(-time_s / lags_s[:, None]) * 2 * speed[: 8 * second].std()
    # Faster swings are left out, as the units then move against each other. The RoCoF mends a wrong inertia.
    block = second * (3 if time_s[-1] > SLOW_GOVERNOR_S else 1)
    rows = np.vstack([power - power.mean(), speed, np.ones(speed.size), np.gradient(speed, step_s), lagged, starts])
    rows = block_means(rows, block)
    priors = np.concatenate([[DAMPING_PER_S, 1, INERTIA_SD], np.full(2 * lags_s.size, GAIN_PER_S)])
    triples = np.array([[0, 1, slow] for slow in range(len(SERVOS_S), lags_s.size)])
    columns = np.hstack([np.tile([0, 1, 2], (len(triples), 1)), 3 + triples, 3 + lags_s.size + triples])
    columns = np.vstack([columns, columns[0]])
    scales = priors[columns]
    scales[-1, 3:] = 0

    memory, noise = 0.7, np.var(rows[0]) + 1e-30
    for _ in range(4):  # the noise is taken as autoregressive, and is learned from the best model's residual
        white = (rows[:, 1:] - memory * rows[:, :-1]) / np.sqrt(noise)
        gram, projections = white[1:] @ white[1:].T, (white[1:] @ white[0])[columns] * scales
        precision = gram[columns[:, :, None], columns[:, None]] * scales[:, :, None] * scales[:, None] + np.eye(9)
        covariance = np.linalg.inv(precision)
        means = (covariance @ projections[..., None])[..., 0]
        evidence = (np.sum(means * projections, axis=1) - np.linalg.slogdet(precision)[1]) / 2
        best = int(np.argmax(evidence))
        left = rows[0] - (means[best] * scales[best]) @ rows[1 + columns[best]]
        memory = float(np.clip(left[1:] @ left[:-1] / (left @ left + 1e-300), 0, 0.95))
        noise = 2 * np.mean((left[1:] - memory * left[:-1]) ** 2) + 1e-8 * np.var(rows[0])  # doubled, for its misfit
    evidence[:-1] -= np.log(len(triples))
    sums = scales[:, None] * np.array([[1, 0, 0, 0, 0, 0, 0, 0, 0], [1, 0, 0, 1, 1, 1, 0, 0, 0]])
    return softmax(evidence), (sums @ means[..., None])[..., 0], np.sum(sums @ covariance * sums, axis=-1)


def _worded(weights: Array, means: Array, variances: Array, inertia: float, duration_s: float) -> Response:
    damping, response = mean = weights @ means
    damping_sd, response_sd = np.sqrt(weights @ (variances + (means - mean) ** 2))
    if not response_sd < MAX_RESPONSE_SD * max(response, MIN_RESPONSE_PER_S) or response < -3 * response_sd:
        return Response(None, None, UNKNOWN)
    if duration_s < SLOW_GOVERNOR_S and response < MIN_GOVERNED_PER_S:
        note = "The record is too short to rule out a slow governor, so it gives no frequency response."
        known = weights[-1] > 0.5 and damping_sd < MAX_DAMPING_SD * damping
        return Response(float(inertia * damping) if known else None, None, note)
    whole = float(inertia * max(response, 0))
    if weights[-1] > 0.5 or abs(response - damping) < MAX_DAMPING_SD * response:
        return Response(
            whole, whole, "No lagging governor shows, so D is the whole response; fast droop would look the same."
        )
    if damping_sd < MAX_DAMPING_SD * damping:
        return Response(float(inertia * damping), whole, "D is what acts at once; any droop with no lag is part of it.")
    return Response(
        None, whole, "Governors act, and the data cannot part D from their fast response; use the frequency response."
    )
