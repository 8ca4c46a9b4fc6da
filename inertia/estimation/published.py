"""The published pipeline: Pinheiro, Lugnani and Dotta, Estimação da Inércia Regional Utilizando Dados Ringdown e
Ambiente."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from inertia.arrays import Array
from inertia.conditioning.filters import detrend, lowpass, resample
from inertia.errors import InputError, RefusalError
from inertia.estimation.area_input import AreaSignals
from inertia.identification import (
    ArmaxModel,
    Candidate,
    Reduction,
    ResidualTests,
    StateSpace,
    check_residuals,
    d2c,
    sweep_orders,
    truncate,
)

NEGATIVE = "it gives a negative H"
STEP_RESPONSE_S = 0.005
SETTLING_S, SETTLING_STEP_S = 30.0, 0.1  # governors have pulled the frequency back from its nadir by then
MIN_FRAMES_BEFORE_EVENT = 2  # a frequency taken from angles already holds the event in the frame before it
MAX_OVERSHOOT = 0.05  # the usual band of a settled response; a first-order one has none


@dataclass(frozen=True)
class ArmaxSettings:
    """The settings of the published pipeline.

    Attributes
    ----------
    cutoff_hz, filter_order : float, int
        The Butterworth low-pass, which runs forward and backward.
    rate_hz : float
        The rate after resampling.
    ambient_s, validation_share : float
        How much of the end of an ambient record is used, and the fraction of that which is kept out of the fit.
    before_event_s, after_event_s : float
        The paper gives no window for events. This one starts early because the filter smears the event backwards.
    orders, engine : tuple of int, str
        The ARMAX orders that are tried, and ``"native"`` or ``"sippy"`` for what fits them.
    hankel_tolerance : float
        A state whose Hankel singular value is under this fraction of the largest is dropped.
    rocof_window_s, rocof_horizon_s : float
        The length of the sliding straight line, and of the step response that it slides over.
    least_fit_percent : float
        Not in the paper: a best model that fits worse than this is refused.
    remove_decay : bool
        Take the response's decay out of that line's slope; see :func:`inertia_from_step`. False is the paper's
        wording taken literally, which reads H high.

    Examples
    --------
    >>> ArmaxSettings(cutoff_hz=0.3).rate_hz
    10.0
    """

    cutoff_hz: float = 0.5
    filter_order: int = 5
    rate_hz: float = 10.0
    ambient_s: float = 300.0
    validation_share: float = 1 / 3
    before_event_s: float = 2.0
    after_event_s: float = 5.0
    orders: tuple[int, ...] = tuple(range(1, 11))
    engine: str = "native"
    hankel_tolerance: float = 0.1
    rocof_window_s: float = 0.5
    rocof_horizon_s: float = 1.0
    least_fit_percent: float = 30.0
    remove_decay: bool = True

    def __post_init__(self) -> None:
        rules = {
            "cutoff_hz must lie between 0 and half of rate_hz": 0 < self.cutoff_hz < self.rate_hz / 2,
            "filter_order and each of orders must be 1 or more": min(self.filter_order, min(self.orders, default=0))
            > 0,
            "validation_share and hankel_tolerance must be from 0 to under 1": 0 <= self.validation_share < 1
            and 0 <= self.hankel_tolerance < 1,
            "rocof_window_s must lie between 0.01 and rocof_horizon_s": 0.01
            <= self.rocof_window_s
            <= self.rocof_horizon_s,
            "the lengths of the windows must be positive": min(self.ambient_s, self.before_event_s, self.after_event_s)
            > 0,
        }
        for rule, holds in rules.items():
            if not holds:
                raise InputError(f"In the ARMAX settings, {rule}.")


@dataclass(frozen=True, eq=False, repr=False)
class ArmaxDiagnostics:
    """Every step of one run of the published pipeline.

    Attributes
    ----------
    time_s, power, speed : array
        The conditioned signals that were fitted, as per-unit deviations.
    candidates : tuple of Candidate
        Each order, with its fit or the reason that it was dropped; ``order`` is the one kept.
    damping_pu : float or None
        1/|DC gain|, which holds governors' droop too. None if the model has no positive one.
    decay_removed : bool
        Whether the decay was taken out of the slope. It is not if the settings say so, or the model shows governors.
    """

    settings: ArmaxSettings
    time_s: Array
    power: Array
    speed: Array
    candidates: tuple[Candidate, ...]
    order: int
    continuous: StateSpace
    reduction: Reduction
    inertia_s: float
    damping_pu: float | None
    decay_removed: bool | None = None

    def __post_init__(self) -> None:
        if self.decay_removed is None:  # saved by a release that had only the literal reading, and no such setting
            object.__setattr__(self, "settings", replace(self.settings, remove_decay=False))
            object.__setattr__(self, "decay_removed", False)

    @property
    def best(self) -> Candidate:
        """The candidate that was kept."""
        return next(candidate for candidate in self.candidates if candidate.order == self.order)

    @property
    def model(self) -> ArmaxModel:
        """Its polynomials."""
        assert self.best.model is not None
        return self.best.model

    @property
    def hankel_singular_values(self) -> Array:
        """Those of the continuous model, largest first."""
        return self.reduction.hankel_singular_values

    @property
    def models(self) -> dict[str, Any]:
        """The ``"discrete"``, ``"continuous"`` and ``"reduced"`` models, from ΔPe to Δω, for python-control."""
        return {
            "discrete": self.model.to_control(),
            "continuous": self.continuous.to_control(),
            "reduced": self.reduction.model.to_control(),
        }

    @cached_property
    def residual_tests(self) -> ResidualTests:
        """Tests of the kept model's one-step prediction errors."""
        return check_residuals(self.model.prediction_errors(self.power, self.speed), self.power)

    def summary(self) -> dict[str, Any]:
        """The results of each step, as plain data."""
        return {
            "inertia_s": self.inertia_s,
            "damping_pu": self.damping_pu,
            "decay_removed": self.decay_removed,
            "fit_percent": self.best.fit_percent,
            "order": self.order,
            "reduced_order": self.reduction.model.order,
            "hankel_singular_values": [
                float(value) if value < np.inf else None for value in self.hankel_singular_values
            ],
            "orders": [
                {"order": candidate.order, "fit_percent": candidate.fit_percent, "dropped": candidate.dropped}
                for candidate in self.candidates
            ],
        }

    def __repr__(self) -> str:
        lines = [f"ARMAX order {self.order}, reduced to {self.reduction.model.order}: H = {self.inertia_s:.4g} s"]
        for candidate in self.candidates:
            verdict = f"dropped: {candidate.dropped}" if candidate.dropped else f"fit {candidate.fit_percent:.1f} %"
            lines.append(f"  order {candidate.order:2}  {verdict}" + "  (kept)" * (candidate.order == self.order))
        values = ", ".join(f"{value:.3g}" for value in self.hankel_singular_values)
        return "\n".join([*lines, f"  Hankel singular values: {values}"])


def run_armax(signals: AreaSignals, onset: int | None, settings: ArmaxSettings) -> ArmaxDiagnostics:
    """Run the published pipeline: condition, sweep the ARMAX orders, reduce the best model, and read H and D from it.

    Parameters
    ----------
    signals : AreaSignals
        With no gap in the pilot or the power.
    onset : int or None
        The first disturbed sample of an event, or None for ambient data.
    settings : ArmaxSettings
        The pipeline's settings.

    Returns
    -------
    ArmaxDiagnostics
        H and D, with every step that led to them.

    Raises
    ------
    RefusalError
        No stable model explains the frequency with a positive H.

    References
    ----------
    Pinheiro, Lugnani and Dotta, "Estimação da Inércia Regional Utilizando Dados Ringdown e Ambiente".

    Examples
    --------
    >>> import inertia
    >>> time_s = np.arange(600) / 30
    >>> fall = -0.8 / 150 * (1 - np.exp(-(time_s - 5).clip(0) * 150 / (2 * 300)))  # H = 300 s, D = 150
    >>> record = inertia.read({"time_s": time_s, "f_hz": 60 * (1 + fall), "p_mw": 1000 + 80.0 * (time_s >= 5)})
    >>> found = run_armax(inertia.estimation.area_signals(record), 150, ArmaxSettings())
    >>> round(found.inertia_s, -1), round(found.damping_pu, -1)
    (300.0, 150.0)
    """
    time_s, (power, speed) = condition(signals, onset, settings)
    validation = settings.validation_share if onset is None else 0
    candidates = sweep_orders(power, speed, 1 / settings.rate_hz, settings.orders, validation, settings.engine)
    candidates, order, continuous, reduction = _reduce_best(candidates, settings)
    step = reduction.model, settings.rocof_window_s, settings.rocof_horizon_s
    inertia_s = inertia_from_step(*step, remove_decay=settings.remove_decay)
    damping_pu = damping_from_gain(reduction.model)
    decay_removed = inertia_s != inertia_from_step(*step, remove_decay=False)
    return ArmaxDiagnostics(
        settings, time_s, power, speed, candidates, order, continuous, reduction, inertia_s, damping_pu, decay_removed
    )


def _reduce_best(
    swept: Sequence[Candidate], settings: ArmaxSettings
) -> tuple[tuple[Candidate, ...], int, StateSpace, Reduction]:
    """The best-fitting model that gives a positive H: its order, in continuous time, and reduced.

    The candidates come back first, with those that gave a negative H marked as dropped.
    """
    candidates = list(swept)
    for index, candidate in sorted(enumerate(swept), key=lambda pair: -(pair[1].fit_percent or -np.inf)):
        if candidate.dropped or candidate.model is None or (candidate.fit_percent or 0) < settings.least_fit_percent:
            continue
        continuous = d2c(candidate.model.to_state_space())
        reduction = truncate(continuous, settings.hankel_tolerance)
        window_s, horizon_s = settings.rocof_window_s, settings.rocof_horizon_s
        if 0 < inertia_from_step(reduction.model, window_s, horizon_s, remove_decay=False) < np.inf:
            return tuple(candidates), candidate.order, continuous, reduction
        candidates[index] = replace(candidate, dropped=NEGATIVE)
    if any(candidate.dropped == NEGATIVE for candidate in candidates):
        raise RefusalError("Frequency rises with this power, which gives a negative H; check the power's sign.")
    raise RefusalError(
        f"No stable ARMAX model explains {settings.least_fit_percent:g} % of the frequency from this power; "
        "check that both belong to the same area."
    )


def condition(signals: AreaSignals, onset: int | None, settings: ArmaxSettings) -> tuple[Array, Array]:
    """Filter, resample and cut. Return the times, and the rows of power and speed deviation."""
    pair, added = np.vstack([signals.power, signals.pilot]), 0
    if onset is None:
        first, stop = max(0, pair.shape[1] - round(settings.ambient_s * signals.rate_hz)), pair.shape[1]
    else:
        if onset < MIN_FRAMES_BEFORE_EVENT:
            raise RefusalError(
                "The record starts with the event, and the published method needs the level before it; "
                "export a few seconds more, or use --method refined."
            )
        before = max(1, round(settings.before_event_s * signals.rate_hz))
        pair = pair - pair[:, max(0, onset - before) : onset].mean(axis=1, keepdims=True)
        if onset < before:  # the filter would mirror the event into the time before the record, which was at rest
            added = before + round(2 * signals.rate_hz / settings.cutoff_hz) - onset
            pair = np.pad(pair, ((0, 0), (added, 0)))
        first, stop = added + onset - before, added + onset + round(settings.after_event_s * signals.rate_hz) + 1
    smooth = lowpass(pair, signals.rate_hz, settings.cutoff_hz, settings.filter_order)
    slow = resample(smooth[:, first:stop], signals.rate_hz, settings.rate_hz)
    time_s = signals.time_of(first - added) + np.arange(slow.shape[1]) / settings.rate_hz
    return time_s, detrend(slow) if onset is None else slow


def inertia_from_step(
    system: Any, window_s: float = 0.5, horizon_s: float = 1.0, *, remove_decay: bool = True
) -> float:
    """Return ``H = −1 / (2 RoCoF)`` for a continuous model from ΔPe to Δω, in per unit.

    A straight line slides over the start of the unit step response, and its steepest slope is kept. That slope is a
    mean, over a time in which the true one decays at the rate D/2H. The RoCoF is therefore the initial slope of the
    first-order system that has the same windowed slope and the same DC gain.

    With governors the DC gain is not 1/D. So if the response overshoots its final value, or no first-order system
    matches it, the windowed slope is taken as it is. An integrator has no decay to take out.

    Parameters
    ----------
    system : StateSpace or a python-control system
        The continuous model.
    window_s, horizon_s : float
        The length of the line, and of the step response that it slides over.
    remove_decay : bool
        If False, the RoCoF is always the windowed slope itself.

    Returns
    -------
    float
        H in seconds; negative if the speed rises with the load.

    Examples
    --------
    >>> import control
    >>> machine = control.tf([-1], [2 * 300, 300])
    >>> round(inertia_from_step(machine)), round(inertia_from_step(machine, remove_decay=False))
    (300, 339)
    """
    model = StateSpace.of(system)
    response = model.step_response(STEP_RESPONSE_S, round(horizon_s / STEP_RESPONSE_S) + 1)
    centred = np.linspace(-window_s / 2, window_s / 2, round(window_s / STEP_RESPONSE_S) + 1)
    line = centred / (centred @ centred)
    slopes = np.correlate(response, line, "valid")
    rocof = slopes[np.argmax(np.abs(slopes))]
    if remove_decay and rocof < 0 and (damping := damping_from_gain(model)) and not _overshoots(model, damping):
        rocof = _initial_slope(rocof, damping, line)
    return float(-1 / (2 * rocof)) if rocof else np.inf


def _overshoots(model: StateSpace, damping: float) -> bool:
    nadir = model.step_response(SETTLING_STEP_S, round(SETTLING_S / SETTLING_STEP_S)).min()
    return bool(-nadir * damping > 1 + MAX_OVERSHOOT)


def _initial_slope(windowed: float, damping: float, line: Array) -> float:
    """That of the response ``−(1 − exp(−at)) / D`` to which ``line`` gives this slope, or else the slope itself."""
    from scipy.optimize import brentq

    time_s = STEP_RESPONSE_S * np.arange(line.size)

    def excess(rate: float) -> float:
        return float(line @ np.expm1(-rate * time_s) / damping - windowed)

    # The line is steepest for a time constant near a third of its length. A faster response is over too soon to read.
    fastest = 3 / time_s[-1]
    return -brentq(excess, 0, fastest, xtol=1e-300) / damping if excess(fastest) < 0 else windowed


def damping_from_gain(system: Any) -> float | None:
    """Return ``D = 1/|DC gain|`` for a continuous model from ΔPe to Δω, in per unit.

    Parameters
    ----------
    system : StateSpace or a python-control system
        The continuous model.

    Returns
    -------
    float or None
        D, which holds governors' droop too: 0 if a pole does not decay, and None if the gain has the wrong sign.

    Examples
    --------
    >>> import control
    >>> round(damping_from_gain(control.tf([-1], [2 * 300, 150])))
    150
    """
    model = StateSpace.of(system)
    if np.linalg.eigvals(model.a).real.max(initial=-1) > -1e-9:
        return 0.0
    gain = (model.d - model.c @ np.linalg.solve(model.a, model.b))[0, 0]
    return float(-1 / gain) if gain < 0 else None
