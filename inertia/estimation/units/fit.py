"""Fitting one unit's equation to its segments, under every kind of machine and governor, and averaging over them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from inertia.arrays import Array
from inertia.estimation.units.machine import Kinds, P, swing_equation
from inertia.estimation.units.moments import Moments, weigh
from inertia.estimation.units.spectra import Spectra
from inertia.estimation.units.terminals import ACTIVE, ANGLE

SEARCH = np.linspace(-1, 4.5, 23)  # the logarithms of the multiples of a first guess at M that are tried
OVERLOAD_SD = 0.2  # how far, in its logarithm, a unit's output may pass the rating that its M and H imply
# The odds that a current is metered the right way round: if the unit generates, and if it seems to draw power.
RIGHT_WAY_ODDS = {True: 200.0, False: 0.3}
MAX_STEPS, MAX_STEP, SETTLED = 12, 0.7, 0.1
DAMPINGS = np.array([0, 3, 30, 1e3, 1e5])  # of Levenberg and Marquardt, all tried at each step
NUDGE = 1e-5
NEGLIGIBLE = 9.0  # in the logarithm of the evidence
MAX_PASSES, SETTLED_PASS = 4, 0.04


@dataclass(frozen=True, eq=False)
class Candidates:
    """Fits under several hypotheses, one a row: a kind, by its index, and +1 or −1 for the current's sign."""

    kind: Array
    sign: Array
    parameters: Array
    cost: Array
    log_evidence: Array
    variance: Array  # of log M

    @property
    def best(self) -> int:
        return int(np.argmax(self.log_evidence))


@dataclass(frozen=True, eq=False)
class MachineFit:
    """One unit's fit. ``log_sd`` is the standard deviation of log M, as far as the model holds.

    ``sign`` is −1 if the current is reversed, which the data make ``sign_odds`` times as likely as the opposite.
    ``parameters`` and ``kind`` are those of the likeliest hypothesis.
    """

    energy_mws: float
    log_sd: float
    sign: int
    sign_odds: float
    parameters: Array
    kind: tuple[str, str]
    misfit: float
    moments: Sequence[Moments]


def equation(parameters: Array, sign: Array | int, s: Array, spectra: Spectra) -> Array:
    """The coefficients of a segment's signals as they were metered, with the current's ``sign`` put right."""
    signs = np.reshape(sign, np.shape(sign) + (1,) * (parameters.ndim - 1 - np.ndim(sign)))
    return swing_equation(parameters, s, spectra.output, spectra.nominal_hz, signs)


def fit_machine(segments: Sequence[Spectra], kinds: Kinds) -> MachineFit:
    """Search for M and the current's sign, then fit and weigh in turn until M settles."""
    generating = segments[0].output.real > -0.05 * abs(segments[0].output)
    problem = _Problem(segments, kinds, np.log(RIGHT_WAY_ODDS[generating]))
    found = problem.solve(*problem.search(1 if generating else -1))
    sign = int(found.sign[found.best])
    odds = found.log_evidence.max() - found.log_evidence[found.sign != sign].max()

    kind, parameters = np.arange(len(kinds.names)), problem.every_kind_near(found)
    for _ in range(MAX_PASSES):
        before = found.parameters[found.best]
        problem.weigh(before, sign)
        found = problem.solve(kind, np.full(kind.size, sign), parameters)
        likely = found.log_evidence >= found.log_evidence.max() - NEGLIGIBLE
        kind, parameters = found.kind[likely], found.parameters[likely]
        if abs(found.parameters[found.best, P.M] - before[P.M]) < SETTLED_PASS:
            break

    # Where the model misses, the evidence for one kind over another is overstated as much as the precision is.
    misfit = float(found.cost[found.best] / sum((each.degrees + len(each.instruments)) / 2 for each in problem.moments))
    weights, log_m = softmax(found.log_evidence / max(1, misfit)), found.parameters[:, P.M]
    mean = weights @ log_m
    return MachineFit(
        energy_mws=float(np.exp(mean) / 2 / np.mean([each.speed for each in segments])),  # power is torque times speed
        log_sd=float(np.sqrt(weights @ (max(1, misfit) * found.variance + (log_m - mean) ** 2))),
        sign=sign,
        sign_odds=float(np.exp(min(odds, 50))),
        parameters=found.parameters[found.best],
        kind=kinds.names[found.kind[found.best]],
        misfit=misfit,
        moments=problem.moments,
    )


class _Problem:
    """The weighted conditions of all segments, with the priors. Every method works on many hypotheses at once."""

    def __init__(self, segments: Sequence[Spectra], kinds: Kinds, right_way: float) -> None:
        self.segments, self.kinds, self.right_way = segments, kinds, right_way
        self.output_mva = max(abs(each.output) for each in segments) + 1e-9
        self.free = np.flatnonzero(kinds.deviation.any(axis=0))
        self.moments: list[Moments] = []

    def weigh(self, parameters: Array, sign: int) -> None:
        """Set the instruments and the noise about one fit."""
        earlier: Sequence[Moments | None] = self.moments or [None] * len(self.segments)
        self.moments = [
            weigh(each, equation(parameters, sign, each.s, each), np.exp(parameters[P.M]), sign, before)
            for each, before in zip(self.segments, earlier, strict=True)
        ]

    def search(self, sign: int) -> tuple[Array, Array, Array]:
        """The best M on a grid for each kind of machine and each sign, with all else at its prior."""
        start = self.kinds.mean[0].copy()
        start[P.M] = np.log(max(_rough_inertia(self.segments[0]), 4 * self.output_mva))
        self.weigh(start, sign)
        machines = np.flatnonzero([name[1] == self.kinds.names[0][1] for name in self.kinds.names])
        kind, signs = np.tile(machines, 2), np.repeat([1, -1], machines.size)
        trials = np.repeat(self.kinds.mean[kind, None], SEARCH.size, axis=1)
        trials[..., P.M] = start[P.M] + SEARCH
        costs = np.sum(self._residuals(trials, signs) ** 2, axis=-1)
        parameters = trials[np.arange(kind.size), np.nanargmin(costs, axis=1)]
        best = np.nanargmin(np.nanmin(costs, axis=1) - self.right_way * signs)
        centred = self.kinds.mean.copy()
        centred[:, P.M] = parameters[best, P.M]
        self.kinds = replace(self.kinds, mean=centred)
        if abs(parameters[best, P.M] - start[P.M]) > 0.3 or signs[best] != sign:
            self.weigh(parameters[best], signs[best])
        return kind, signs, parameters

    def every_kind_near(self, found: Candidates) -> Array:
        """A start for every kind: its governor's prior, and the fit of its machine with the likelier sign."""
        parameters = self.kinds.mean.copy()
        for row in np.flatnonzero(found.sign == found.sign[found.best]):
            same = [name[0] == self.kinds.names[found.kind[row]][0] for name in self.kinds.names]
            parameters[same, : P.GAIN_PER_S] = found.parameters[row, : P.GAIN_PER_S]
            parameters[found.kind[row]] = found.parameters[row]
        return parameters

    def solve(self, kind: Array, sign: Array, parameters: Array) -> Candidates:
        """Minimise each hypothesis' cost, and take its evidence by Laplace's method."""
        mean, deviation = self.kinds.mean[kind], self.kinds.deviation[kind]
        identity = np.eye(self.free.size)
        standard = ((parameters - mean) / np.where(deviation, deviation, np.inf))[:, self.free]
        costs, information = np.full(kind.size, np.inf), np.zeros((kind.size, *identity.shape))

        def placed(rows: Array, offsets: Array) -> Array:
            values = np.repeat(mean[rows, None], offsets.shape[1], axis=1)
            values[..., self.free] += deviation[rows][:, None, self.free] * offsets
            return values

        nudges, moving = NUDGE * np.vstack([0 * identity[0], identity]), np.arange(kind.size)
        for _ in range(MAX_STEPS):
            here = standard[moving]
            residuals = self._residuals(placed(moving, here[:, None] + nudges), sign[moving])
            jacobian, residuals = (residuals[:, 1:] - residuals[:, :1]) / NUDGE, residuals[:, 0]
            costs[moving] = np.sum(residuals**2, axis=1) + np.sum(here**2, axis=1)
            information[moving] = jacobian @ jacobian.mT
            gradient = (jacobian @ residuals[..., None]) + here[..., None]
            damped = information[moving, None] + (1 + DAMPINGS[:, None, None]) * identity
            steps = -np.linalg.solve(damped, gradient[:, None])[..., 0]
            reach = np.abs(steps * deviation[moving][:, None, self.free].clip(0, 2)).max(axis=-1, keepdims=True)
            trials = here[:, None] + steps / np.maximum(1, reach / MAX_STEP)
            tried = np.sum(self._residuals(placed(moving, trials), sign[moving]) ** 2, -1) + np.sum(trials**2, -1)
            chosen = np.arange(moving.size), np.argmin(np.nan_to_num(tried, nan=np.inf), axis=1)
            gain = np.fmax(0, costs[moving] - tried[chosen])
            standard[moving[gain > 0]] = trials[chosen][gain > 0]
            costs[moving] -= gain
            # One that lags far behind the best, and gains little on it, is not worth more steps.
            if not (moving := moving[gain > SETTLED + 0.1 * (costs[moving] - costs.min() - NEGLIGIBLE).clip(0)]).size:
                break

        everyone = np.arange(kind.size)
        chance = self._chance_information(placed(everyone, standard[:, None] + nudges), sign)
        precision = identity + _true_information(information, chance)
        prior = self.kinds.log_probability[kind] + self.right_way * sign / 2
        return Candidates(
            kind=kind,
            sign=sign,
            parameters=placed(everyone, standard[:, None])[:, 0],
            cost=costs - np.sum(standard**2, axis=1),
            log_evidence=prior - (costs + np.linalg.slogdet(precision)[1]) / 2,
            variance=np.linalg.inv(precision)[:, P.M, P.M] * deviation[:, P.M] ** 2,
        )

    @staticmethod
    def _unknowns(moments: Moments, parameters: Array, sign: Array | int) -> Array:
        return moments.unknowns(equation(parameters, sign, moments.spectra.bins.nodes, moments.spectra))

    def _residuals(self, parameters: Array, sign: Array) -> Array:
        parts = []
        for moments in self.moments:
            unknowns = self._unknowns(moments, parameters, sign).reshape(-1, len(moments.spill))
            spill = np.einsum("ij,ij->i", unknowns @ moments.spill, unknowns).clip(1e-12)
            parts.append(unknowns @ moments.conditions * spill[:, None] ** (-moments.spill_power / 2))
        loading = np.log(self.output_mva) + parameters[..., P.STARTING_S] - parameters[..., P.M]
        parts.append(loading.clip(0).reshape(-1, 1) / OVERLOAD_SD)
        return np.hstack(parts).reshape(*parameters.shape[:-1], -1)

    def _chance_information(self, nudged: Array, sign: Array) -> Array:
        """The information that the instruments seem to hold by chance alone."""
        total = np.zeros((len(nudged), self.free.size, self.free.size))
        for moments in self.moments:
            unknowns = self._unknowns(moments, nudged, sign)
            here, slopes = unknowns[:, :1], (unknowns[:, 1:] - unknowns[:, :1]) / NUDGE
            spill, along = here @ moments.spill @ here.mT, slopes @ (here @ moments.spill).mT
            across = slopes @ moments.spill @ slopes.mT - along @ along.mT / spill
            total += moments.degrees * across * spill**-moments.spill_power
        return total


def _true_information(seeming: Array, chance: Array) -> Array:
    """Weak instruments hold less than they seem to: of a signal s and chance c in any direction, s² / (s + c)."""
    root = np.linalg.cholesky(seeming + 1e-3 * np.eye(seeming.shape[-1]) * (1 + 1e-9 * np.abs(seeming).max()))
    fractions, axes = np.linalg.eigh(np.linalg.solve(root, np.linalg.solve(root, chance).mT))
    kept = root @ axes * (1 - fractions.clip(0, 1))[:, None]
    return kept @ kept.mT


def _rough_inertia(spectra: Spectra) -> float:
    """M from the sizes of the power's and the RoCoF's spectra alone."""
    smooth, middle = spectra.bins.smoother(0.2, 2), np.abs(np.log(spectra.frequency_hz / 0.5)) < 0.6
    rocof = spectra.s**2 * spectra.phasors[ANGLE] / (2 * np.pi * spectra.nominal_hz)
    return float(np.sqrt(np.median((smooth.power(spectra.phasors[ACTIVE]) / smooth.power(rocof))[middle])))
