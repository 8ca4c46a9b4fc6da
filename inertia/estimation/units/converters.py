"""Telling a plant with no inertia: a solar or wind farm, a battery or an HVDC link that follows the grid."""

from collections.abc import Sequence

import numpy as np

from inertia.arrays import Array
from inertia.estimation.units.moments import Moments, weigh
from inertia.estimation.units.spectra import Spectra
from inertia.estimation.units.terminals import ACTIVE, ANGLE, VOLTAGE

TOP_HZ = 0.8  # under most local modes, so that a machine's bus moves with its rotor, and under any phase-locked loop's
MIN_MACHINE_S = 1.0  # the kinetic energy of the lightest machines, over their output
NEGLIGIBLE_S = 0.25
MAX_MISFIT = 4.0
REGRESSORS = 6
LIKE_MACHINE_S = 8.0  # the M, over the output, by which the network's impedance is scaled


def energy_bound(segments: Sequence[Spectra]) -> float | None:
    """The most kinetic energy that a plant can hide, in MW·s, if that is less than any machine of its output has.

    Its power is regressed on the RoCoF of its bus, with droop, prompt and lagged, and the voltage beside it.
    """
    low = [each.below(TOP_HZ) for each in segments]
    output_mva = max(abs(each.output) for each in segments)
    if not output_mva:
        return None
    gains, moments = np.zeros(REGRESSORS), list[Moments | None]([None] * len(low))
    for _ in range(2):
        weighed = [
            weigh(each, np.tensordot(np.append(1, gains), _terms(each.s, each), 1), LIKE_MACHINE_S * output_mva, 1, old)
            for each, old in zip(low, moments, strict=True)
        ]
        moments = list(weighed)
        table = np.hstack(
            [each.unknowns(_terms(each.spectra.bins.nodes, each.spectra)) @ each.conditions for each in weighed]
        )
        # Priors far wider than any plant's gains, which keep the regression solvable.
        covariance = np.linalg.inv(table[1:] @ table[1:].T + np.eye(REGRESSORS) / (1e3 * output_mva) ** 2)
        gains = -covariance @ table[1:] @ table[0]
    misfit = np.mean((table[0] + gains @ table[1:]) ** 2)
    energy, deviation = gains[0] / 2, np.sqrt(covariance[0, 0] * max(1, misfit)) / 2
    bound = abs(energy) + 2 * deviation
    nothing = abs(energy) < max(3 * deviation, NEGLIGIBLE_S * output_mva)
    return float(bound) if nothing and bound < MIN_MACHINE_S * output_mva and misfit < MAX_MISFIT else None


def _terms(s: Array, spectra: Spectra) -> Array:
    """The coefficients of the four signals in the power itself, and in each regressor."""
    speed = s / (2 * np.pi * spectra.nominal_hz)
    terms = np.zeros((1 + REGRESSORS, 4, s.size), complex)
    terms[0, ACTIVE] = 1
    terms[1:5, ANGLE] = s * speed, speed, speed / (1 + 0.35 * s), speed / (1 + 1.5 * s)
    terms[5:, VOLTAGE] = s**0, 1 / (1 + s)
    return terms
