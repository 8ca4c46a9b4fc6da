"""The multistage random search of Bento et al., which adds one damped wave a stage."""

import cmath
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from inertia.arrays import Array
from inertia.errors import InputError
from inertia.modal.amplitudes import fit_amplitudes
from inertia.modal.ringdown.damped_waves import criterion, fit_waves
from inertia.modal.ringdown.vector_fitting import band_edge
from inertia.modal.varpro import refine

CANDIDATES, TRIES, SCALING, NUDGE, GOAL = 5, 5, 0.1, 1e-4, 1e-6  # as published
BAND_FRACTION, BAND_MARGIN = 0.99, 1.5
GROWTH = 5.0  # nepers over the record that the default bounds allow


@dataclass(frozen=True)
class MultistageSettings:
    """Settings of the multistage search.

    Attributes
    ----------
    decay_per_s, frequency_rad_s : (float, float), optional
        Bounds on σ, in 1/s, and on ω, in rad/s. By default they follow from the band that holds the signal's energy.
    polish : bool
        Whether each stage is refined by least squares, whose optimum may lie outside the bounds.
    epochs : int
        The rounds of random moves in a stage.
    most_stages : int
        The most modes; each stage adds one.
    seed : int
        The same seed gives the same search.

    Raises
    ------
    InputError
        The bounds are not in order, or there is no epoch or stage.

    References
    ----------
    The multistage method of Bento et al., whose settings are the defaults but for the bounds and ``polish``.

    Examples
    --------
    >>> import numpy as np
    >>> from inertia.modal.ringdown import MultistageSettings, ringdown_modes
    >>> t = np.arange(300) / 30
    >>> search = MultistageSettings(decay_per_s=(-2, 0), frequency_rad_s=(0, 10), epochs=100)
    >>> ringdown_modes(np.exp(-0.2 * t) * np.cos(4 * t), 30, "multistage", search=search).modes
    (<Mode 0.6366 Hz, 4.99 % damping, inter-area>,)
    """

    decay_per_s: tuple[float, float] | None = None
    frequency_rad_s: tuple[float, float] | None = None
    polish: bool = True
    epochs: int = 1000
    most_stages: int = 8
    seed: int = 0

    def __post_init__(self) -> None:
        for bounds in (self.decay_per_s, self.frequency_rad_s):
            if bounds is not None and not -math.inf < bounds[0] < bounds[1] < math.inf:
                raise InputError(f"The search's bounds are two finite numbers, the lower first, not {bounds}.")
        if min(self.epochs, self.most_stages) < 1:
            raise InputError("The search needs at least one epoch and one stage.")


class Stage(NamedTuple):
    """The poles after a stage of the published search, in 1/s, and its sum of squared errors."""

    poles: Array
    error: float


def multistage(signal: Array, rate_hz: float, order: int | None, settings: MultistageSettings) -> Array:
    """Return the poles, per sample, of one signal whose peak is near 1.

    Beyond the published search, an offset is free, and a stage that the information criterion rejects ends it.
    """
    bounds = _bounds(signal, rate_hz, float(np.ptp(signal)), settings)
    search = _Search(signal, rate_hz, bounds, np.random.default_rng(settings.seed))
    waves = [search.first_wave()]
    best = fit_waves(signal[None], np.empty(0, complex))
    for _ in range(order // 2 if order else settings.most_stages):
        search.improve(waves, settings.epochs)
        fit = best.at(best.basis.bounded(np.array([complex(*wave[1:3]) for wave in waves]) / rate_hz))
        if settings.polish:
            fit = refine(fit)
            shapes = fit_amplitudes(signal, 1.0, np.append(fit.poles, 0)).shapes[:-1, 0].tolist()
            poles = (fit.poles * rate_hz).tolist()
            waves = [[abs(a), s.real, s.imag, cmath.phase(a)] for a, s in zip(shapes, poles, strict=True)]
        if not order and criterion(fit) >= criterion(best):
            break
        best = fit
        if not order and search.error(waves) / len(waves) <= GOAL:
            break
        waves.append(list(max(waves, key=lambda wave: abs(wave[1]))))
    return best.poles


def published_search(signal: Array, rate_hz: float, order: int | None, settings: MultistageSettings) -> list[Stage]:
    """The search as published, on one signal as it is: no offset, no least squares, and no stop but the goal.

    Return each stage. The cost is the sum of squared errors over the number of waves.
    """
    random, peak = np.random.default_rng(settings.seed), float(np.abs(signal).max())
    search = _Search(signal, rate_hz, _bounds(signal, rate_hz, peak, settings), random, offset=False)
    waves, stages = [search.first_wave()], list[Stage]()
    for _ in range(order // 2 if order else settings.most_stages):
        search.improve(waves, settings.epochs)
        stages.append(Stage(np.array([complex(*wave[1:3]) for wave in waves]), search.error(waves)))
        if not order and stages[-1].error / len(waves) <= GOAL:
            break
        waves.append(list(max(waves, key=lambda wave: abs(wave[1]))))
    return stages


def _bounds(signal: Array, rate_hz: float, peak: float, settings: MultistageSettings) -> Array:
    top = min(BAND_MARGIN * band_edge(signal[None], BAND_FRACTION), np.pi) * rate_hz
    decay = settings.decay_per_s or (-top / 2, GROWTH * rate_hz / signal.size)
    return np.array([(-peak, peak), decay, settings.frequency_rad_s or (0, top), (-np.pi, np.pi)])


class _Search:
    """Random moves on waves, each a list of A, σ, ω and φ."""

    def __init__(
        self, signal: Array, rate_hz: float, bounds: Array, random: np.random.Generator, *, offset: bool = True
    ) -> None:
        self.offset = offset
        self.signal, self.bounds, self.random = signal, bounds.tolist(), random
        self.side = math.isqrt(signal.size - 1) + 1
        self.times_s = np.append(np.arange(self.side) * self.side, np.arange(self.side)) / rate_hz

    def trace(self, wave: list[float]) -> Array:
        """A wave's samples as the outer product of coarse and fine steps, which takes 2√n exponentials and not n."""
        steps = np.exp(complex(wave[1], wave[2]) * self.times_s)
        coarse = (steps[: self.side] * cmath.rect(wave[0], wave[3])).conj().view(float).reshape(-1, 2)
        return np.dot(coarse, steps[self.side :].view(float).reshape(-1, 2).T).ravel()[: self.signal.size]

    def error(self, waves: list[list[float]]) -> float:
        residual = self.signal - sum(map(self.trace, waves))
        return float(np.sum((residual - self.offset * residual.mean()) ** 2))

    def first_wave(self) -> list[float]:
        low, high = np.transpose(self.bounds)
        candidates = self.random.uniform(low, high, (CANDIDATES, 4)).tolist()
        return list(min(candidates, key=lambda wave: self.error([wave])))

    def improve(self, waves: list[list[float]], epochs: int) -> None:
        traces, ones = [self.trace(wave) for wave in waves], np.full(self.signal.size, float(self.offset))
        residual, error = self.signal - sum(traces), self.error(waves)
        moves = epochs * 3 * TRIES
        picks, draws = self.random.integers(4 * len(waves), size=moves), self.random.random(moves)
        for move, (pick, draw) in enumerate(zip(picks.tolist(), draws.tolist(), strict=True)):
            which, part = divmod(pick, 4)
            wave, (low, high) = list(waves[which]), self.bounds[part]
            scaled, redrawn = wave[part] * (1 + SCALING * (2 * draw - 1)), low + draw * (high - low)
            wave[part] = (scaled, redrawn, wave[part] + math.copysign(NUDGE, draw - 0.5))[move // TRIES % 3]
            if not low <= wave[part] <= high:
                continue
            trace = self.trace(wave)
            trial = residual + traces[which] - trace
            if (trial_error := trial.dot(trial) - trial.dot(ones) ** 2 / trial.size) < error:
                waves[which], traces[which], residual, error = wave, trace, trial, trial_error
