"""The area's dynamic stiffness ``Z(s) = M s + D + G(s)``, and the prior over what the governors G can be.

G is a sum of first-order lags with fixed time constants, which makes Z linear in its unknowns. Physics enters through
the prior on the lags' weights: a mixture of normal distributions, each around one plausible governor model.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from inertia.arrays import Array

LAGS_S = np.geomspace(0.03, 60, 14)
# The unknowns, in order: M, D, the frequency channel's delay, then each lag's weight.
INERTIA, DAMPING, DELAY = 0, 1, 2
GOVERNOR = slice(3, None)
UNKNOWNS = 3 + LAGS_S.size

SAMPLES = 240
NEIGHBOURS = 32  # samples drawn round each one, whose scatter gives its covariance
NEIGHBOURHOOD = 0.25  # in the logarithm of each time constant; wide enough that neighbourhoods overlap


def stiffness_basis(s: Array) -> Array:
    """Rows whose sum, weighted by the unknowns, is Z(s)."""
    return np.vstack([s, np.ones_like(s), np.zeros_like(s), 1 / (1 + LAGS_S[:, None] * s)])


@dataclass(frozen=True, eq=False)
class GovernorSamples:
    """Governor model samples of unit gain: each one's lag weights, their covariance, and |G| at each lag's corner."""

    weights: Array
    covariance: Array
    magnitude: Array


@cache
def governor_samples() -> GovernorSamples:
    """Draw the prior, always the same, from the usual ranges of turbine and servo time constants."""
    random, s = np.random.default_rng(0), 2j * np.pi * np.geomspace(0.004, 2, 40)

    def between(low: float, high: float, probability: float = 1.0) -> Array:
        centre = random.uniform(np.log(low), np.log(high), (SAMPLES, 1, 1))
        value = np.exp(centre + NEIGHBOURHOOD * random.standard_normal((SAMPLES, NEIGHBOURS, 1)))
        return value * (random.random((SAMPLES, 1, 1)) < probability)

    def turbines() -> Array:
        """The time constants of two leads and then of three lags, for each sample's kind of turbine."""
        reheat, reset, water = between(1.8, 11), between(3, 9), between(0.6, 3)
        none = np.zeros_like(reheat)
        steam = between(0.22, 0.5) * reheat, none, reheat, between(0.05, 0.6), between(0.04, 0.3, 0.5)
        plain = none, none, between(0.3, 8), between(0.04, 0.4, 0.5), none  # gas turbines, and steam with no reheat
        fast = none, none, between(0.08, 0.4), between(0.02, 0.15, 0.5), none  # droop of converters and batteries
        hydro = reset, -water, reset * between(4, 25), water / 2, between(0.15, 0.6)
        kind = random.choice(4, (SAMPLES, 1, 1), p=[0.52, 0.23, 0.1, 0.15])
        return np.choose(kind, np.array([steam, plain, fast, hydro]))

    def product(times_s: Array) -> Array:
        """Of ``1 + T s`` over the time constants, by way of its polynomial's coefficients."""
        coefficients = np.zeros((*times_s.shape[1:-1], len(times_s) + 1))
        coefficients[..., 0] = 1
        for time_s in times_s:
            coefficients[..., 1:] += time_s * coefficients[..., :-1]
        return (coefficients @ np.ascontiguousarray(np.vander(s, len(times_s) + 1, True).T).view(float)).view(complex)

    fractions = np.array([np.ones((SAMPLES, NEIGHBOURS, 1)), between(0.15, 1.5, 0.45), between(0.1, 1, 0.15)])
    response = np.zeros((SAMPLES, NEIGHBOURS, s.size), complex)
    for share in fractions / fractions.sum(axis=0):
        present = share.any(axis=(1, 2))
        times_s = turbines()[:, present]
        response[present] += share[present] * product(times_s[:2]) / product(times_s[2:])

    def real_rows(values: Array) -> Array:
        # The fast end is small in G but decides M, so it is weighted up.
        weighted = values * (np.sqrt(np.abs(s)) + 0.3)
        return np.concatenate([weighted.real, weighted.imag], axis=-1)

    basis = real_rows(stiffness_basis(s)[GOVERNOR])
    weights = real_rows(response) @ np.linalg.solve(basis @ basis.T + 3e-6 * np.eye(len(basis)), basis).T
    mean = weights.mean(axis=1)
    scatter = weights - mean[:, None]
    corners = stiffness_basis(1j / LAGS_S)[GOVERNOR]
    return GovernorSamples(mean, scatter.transpose(0, 2, 1) @ scatter / NEIGHBOURS, np.abs(mean @ corners))
