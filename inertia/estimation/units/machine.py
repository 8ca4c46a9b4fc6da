"""A synchronous machine as its terminal sees it, and what is believed of machines before any record is seen.

With θ the change of the voltage's angle, v the relative change of its size, and the operating point resolved on the
rotor's axes, the q-axis equation ``vd = X(s) iq − R id`` gives the rotor's angle::

    δ = θ + [X(s) (vq ΔP − vd ΔQ) − (vd + X(s) iq) v] / (vq + X(s) id)

and the swing equation is ``(M s + D + G(s)) s δ / ω₀ + ΔP = turbine noise``, with M twice the kinetic energy. Together
they make one linear equation in (θ, v, ΔP, ΔQ). The field winding, the exciter and the stabiliser do not enter it.

Reactances are in per unit on the unit's rating, which is M / 2H, and gains are over M. So the same priors serve a unit
of any size. They are the usual ranges of Kundur, Power System Stability and Control, tables 3.2 and 4.2 and chapter 9.
"""

from dataclasses import dataclass
from enum import IntEnum, auto
from functools import cache
from itertools import product
from math import log

import numpy as np

from inertia.arrays import Array


class Parameter(IntEnum):
    """The unknowns. Those up to ``CHEST_S`` are held as logarithms."""

    M = 0  # MW·s
    STARTING_S = auto()  # 2H on the unit's own rating
    SUBTRANSIENT = auto()  # X″q, with the transformer and line up to the PMU
    DAMPER = auto()  # X′q − X″q, or Xq − X″q for salient poles
    DAMPER_S = auto()  # T″q0
    ROTOR_BODY = auto()  # Xq − X′q
    ROTOR_BODY_S = auto()  # T′q0
    GAIN_PER_S = auto()  # 1 / (R M)
    SERVO_S = auto()
    TURBINE_S = auto()
    RELAY_S = auto()
    CHEST_S = auto()
    PROMPT = auto()  # the fraction of the turbine's power that comes at once; −2 for a water column
    DAMPING_PER_S = auto()  # D / M
    RESISTANCE = auto()
    LOAD_ANGLE = auto()  # its relative error, from saturation and line charging
    SATURATION = auto()  # how far a rise of the air-gap flux weakens the q axis
    REACTANCE_FAST = auto()  # these four let X and G depart from their rational forms
    REACTANCE_SLOW = auto()
    GOVERNOR_FAST = auto()
    GOVERNOR_SLOW = auto()
    SKEW_S = auto()  # how much later the powers are than the voltage


P = Parameter
Prior = dict[Parameter, tuple[float, float]]  # the median, and the standard deviation (of the logarithm, if held so)
ABSENT = (1e-4, 0.0)

COMMON: Prior = {
    P.M: (1, 2.0),  # about a first search's value, and as good as flat
    P.STARTING_S: (8, 0.5),  # H from 1.5 to 11 s
    P.DAMPER_S: (0.05, 0.4),
    P.ROTOR_BODY_S: (0.55, 0.7),
    P.RELAY_S: (0.03, 1.0),  # none in simple models, 0.1 s in a speed relay
    P.CHEST_S: (0.08, 1.0),  # none in simple models, 0.3 s in a steam chest
    P.DAMPING_PER_S: (0.03, 0.1),  # damper windings are in X; what is left is of the order of the output over M
    P.RESISTANCE: (0.006, 0.005),  # of the stator and the transformer
    P.LOAD_ANGLE: (0, 0.05),
    P.SATURATION: (0, 0),
    P.REACTANCE_FAST: (0, 0.04),
    P.REACTANCE_SLOW: (0, 0.04),
    P.GOVERNOR_FAST: (0, 0.05),
    P.GOVERNOR_SLOW: (0, 0.1),
    P.SKEW_S: (0, 0),
}
LUMPED_DAMPING = (0.2, 0.5)  # damper windings written as D, or droop with no lag
MEASURED_SKEW_S = (0, 0.005)  # a P that is sent as such may have passed another filter than the voltage

# Each kind's probability, and its priors.
MACHINES: dict[str, tuple[float, Prior]] = {
    "round rotor": (
        0.5,
        {P.SUBTRANSIENT: (0.33, 0.6), P.DAMPER: (0.25, 0.6), P.ROTOR_BODY: (1.0, 0.5), P.SATURATION: (0.4, 0.8)},
    ),
    "saturated round rotor": (
        0.05,
        {
            P.SUBTRANSIENT: (0.33, 0.6),
            P.DAMPER: (0.12, 0.6),
            P.ROTOR_BODY: (0.4, 0.6),
            P.ROTOR_BODY_S: (0.2, 0.7),
            P.SATURATION: (4, 3),
        },
    ),
    "salient poles": (
        0.35,
        {P.SUBTRANSIENT: (0.36, 0.45), P.DAMPER: (0.35, 0.4), P.DAMPER_S: (0.07, 0.5), P.ROTOR_BODY: ABSENT},
    ),
    # A grid-forming converter, or a simulator's classical machine.
    "constant reactance": (
        0.1,
        {P.SUBTRANSIENT: (0.36, 0.9), P.DAMPER: ABSENT, P.ROTOR_BODY: ABSENT, P.DAMPING_PER_S: LUMPED_DAMPING},
    ),
}
_UNGOVERNED: Prior = {
    P.GAIN_PER_S: ABSENT,
    P.SERVO_S: ABSENT,
    P.TURBINE_S: ABSENT,
    P.RELAY_S: ABSENT,
    P.CHEST_S: ABSENT,
    P.PROMPT: (0, 0),
}
# 5 % droop on H = 4.5 s is a gain of 2.2 /s. A hydro unit's transient droop is about eight times softer.
GOVERNORS: dict[str, tuple[float, Prior]] = {
    "reheat steam": (
        0.3,
        {P.GAIN_PER_S: (2.2, 0.7), P.SERVO_S: (0.3, 0.9), P.TURBINE_S: (6, 0.6), P.PROMPT: (0.33, 0.12)},
    ),
    "gas or plain steam": (
        0.15,
        {P.GAIN_PER_S: (2.2, 0.7), P.SERVO_S: (0.6, 0.9), P.TURBINE_S: ABSENT, P.PROMPT: (1, 0)},
    ),
    "hydro": (0.2, {P.GAIN_PER_S: (0.3, 0.7), P.SERVO_S: (0.4, 0.6), P.TURBINE_S: (0.7, 0.5), P.PROMPT: (-2, 0)}),
    "none": (0.3, _UNGOVERNED),  # at its limit, or inside its dead band
    "droop with no lag": (0.05, _UNGOVERNED | {P.DAMPING_PER_S: LUMPED_DAMPING}),
}


@dataclass(frozen=True, eq=False)
class Kinds:
    """Every pair of a machine and a governor, one a row: its normal prior, and the logarithm of its probability."""

    names: tuple[tuple[str, str], ...]
    mean: Array
    deviation: Array
    log_probability: Array


@cache
def kinds(derived: bool) -> Kinds:
    """The priors as arrays. ``derived`` tells whether the unit's power comes from its phasors."""
    names, table, probabilities = tuple(product(MACHINES, GOVERNORS)), [], []
    for machine, governor in names:
        prior = (
            COMMON | MACHINES[machine][1] | GOVERNORS[governor][1] | ({} if derived else {P.SKEW_S: MEASURED_SKEW_S})
        )
        table.append([(log(prior[key][0]) if key <= P.CHEST_S else prior[key][0], prior[key][1]) for key in P])
        probabilities.append(MACHINES[machine][0] * GOVERNORS[governor][0])
    return Kinds(names, np.array(table)[..., 0], np.array(table)[..., 1], np.log(probabilities))


def rotor_angle(parameters: Array, s: Array, output: complex) -> tuple[Array, Array, Array]:
    """The gains from v, ΔP and ΔQ to δ − θ at each ``s``, for one set of parameters and an output in MVA."""
    return _rotor_angle(_unpacked(parameters), s, output.real, output.imag)


def stiffness(parameters: Array, s: Array) -> Array:
    """``M s + D + G(s)``, in MW for each unit of speed, for one set of parameters."""
    return _stiffness(_unpacked(parameters), s)


def swing_equation(parameters: Array, s: Array, output: complex, nominal_hz: float, sign: Array) -> Array:
    """The coefficients of θ, v, ΔP and ΔQ, along the last axis but one, in the sum that equals the turbine's noise.

    Sets of parameters lie along the last axis. The powers and the ``output`` are as metered, and ``sign`` puts each
    set's right.
    """
    sets, s = parameters.shape[:-1], s[:, None]  # NumPy is far quicker with the many sets innermost than the few s
    p, sign = _unpacked(parameters.reshape(-1, len(P))), np.broadcast_to(sign, sets).ravel()
    active, reactive = sign * output.real, sign * output.imag
    by_voltage, by_active, by_reactive = _rotor_angle(p, s, active, reactive)
    by_angle = _stiffness(p, s) * (s / (2 * np.pi * nominal_hz))
    losses = 2 * p[P.RESISTANCE] * p[P.STARTING_S] / p[P.M]  # the rotor also feeds R |S|² / V²
    earlier = sign * (1 + s * p[P.SKEW_S]) if p[P.SKEW_S].any() else sign
    coefficients = np.array(
        [
            by_angle,
            by_angle * by_voltage - losses * abs(output) ** 2,
            (by_angle * by_active + (1 + losses * active)) * earlier,
            (by_angle * by_reactive + losses * reactive) * earlier,
        ]
    )
    return coefficients.transpose(2, 0, 1).reshape(*sets, 4, s.size)


def _rotor_angle(p: Array, s: Array, active: Array | float, reactive: Array | float) -> tuple[Array, Array, Array]:
    per_mva = p[P.STARTING_S] / p[P.M]
    prompt, damper, body, resistance = (
        per_mva * p[key] for key in (P.SUBTRANSIENT, P.DAMPER, P.ROTOR_BODY, P.RESISTANCE)
    )
    damper_lag, body_lag = _lag(s, p[P.DAMPER_S]), _lag(s, p[P.ROTOR_BODY_S])
    departure = _lags(s, (0.1, 0.4), prompt * p[P.REACTANCE_FAST : P.REACTANCE_SLOW + 1])
    reactance = prompt + departure + damper * damper_lag + body * body_lag

    steady = prompt + damper + body
    load_angle = np.arctan2(steady * active, 1 + steady * reactive) * (1 + p[P.LOAD_ANGLE])
    vd, vq = np.sin(load_angle), np.cos(load_angle)
    current_d, current_q = active * vd + reactive * vq, active * vq - reactive * vd
    # Saturation follows the size of the voltage behind X″, whose parts along and across V are these.
    along, across = 1 + prompt * reactive, prompt * active
    saturation, lags = p[P.SATURATION] * vd / np.hypot(along, across), body_lag * damper_lag
    inverse = np.reciprocal(vq + reactance * current_d)
    return (
        (-vd - reactance * current_q - lags * (saturation * (along * (2 - along) - across**2))) * inverse,
        (reactance * vq - resistance * vd - lags * (saturation * across * prompt)) * inverse,
        (reactance * -vd - resistance * vq - lags * (saturation * along * prompt)) * inverse,
    )


def _stiffness(p: Array, s: Array) -> Array:
    turbine = s * p[P.TURBINE_S]
    lags = (1 + turbine) * (1 + s * p[P.SERVO_S]) * (1 + s * p[P.CHEST_S]) * (1 + s * p[P.RELAY_S])
    governor = p[P.GAIN_PER_S] * (1 + p[P.PROMPT] * turbine) * np.reciprocal(lags)
    departure = _lags(s, (0.15, 1.0), p[P.GOVERNOR_FAST : P.GOVERNOR_SLOW + 1])
    return p[P.M] * (s + p[P.DAMPING_PER_S] + governor + departure)


def _lag(s: Array, time_s: Array) -> Array:
    return np.reciprocal(1 + s * time_s)


def _lags(s: Array, times_s: tuple[float, ...], gains: Array) -> Array:
    """A sum of lags whose times are fixed."""
    return _lag(s.reshape(-1, 1), np.array(times_s)) @ gains


def _unpacked(parameters: Array) -> Array:
    """The parameters' values, along the first axis."""
    values = parameters.T.copy()
    values[: P.CHEST_S + 1] = np.exp(values[: P.CHEST_S + 1])
    return values
