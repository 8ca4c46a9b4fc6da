"""One unit, from its signals to its kinetic energy or the reason that it has none."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from inertia.arrays import Array
from inertia.conditioning.units import level
from inertia.estimation.units.converters import MIN_MACHINE_S, energy_bound
from inertia.estimation.units.fit import MachineFit, fit_machine
from inertia.estimation.units.machine import kinds
from inertia.estimation.units.residuals import steadiness
from inertia.estimation.units.spectra import Spectra, spectra_of
from inertia.estimation.units.states import MIN_SEGMENT_S, History, history_of, segments_of
from inertia.estimation.units.terminals import ACTIVE, ANGLE, UnitSignals

MAX_LOG_SD = 0.3  # an interval from 0.55 to 1.8 times the value tells an operator no more than the unit's size does
DOUBTFUL_MISFIT, MAX_MISFIT = 1.6, 5.0
MIN_SIGN_ODDS = 20.0
MAX_TURNED_TERMINALS = 4
SETTLING_S = 5.0  # after a machine joins or leaves, and for the doubt of when it did


@dataclass(frozen=True, eq=False)
class Surroundings:
    """What a unit's fit takes from its area: rows over the whole record, which may hold gaps."""

    rate_hz: float
    nominal_hz: float
    references: Array
    neighbours: Array


@dataclass(frozen=True, eq=False)
class Measurement:
    """A unit's outcome: a machine's ``fit``, or the ``bound`` of a plant with no inertia, or else a ``failure``.

    ``turned`` indexes the terminals whose current was found reversed. ``log_sd`` is that of the fit's kinetic energy.
    """

    unit: UnitSignals
    history: History
    parts: list[slice] = field(default_factory=list)
    fit: MachineFit | None = None
    log_sd: float = np.inf
    bound: float | None = None
    failure: str = ""
    turned: tuple[int, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def corrected(self) -> UnitSignals:
        """The unit's signals with every current the right way round."""
        return self.unit.turned(self.turned) if self.turned else self.unit


def measure(unit: UnitSignals, around: Surroundings) -> Measurement:
    """Measure a unit. A plant behind several terminals is also tried with one or more of them reversed."""
    given, count = _measure(unit, around), len(unit.terminals)
    if count == 1 or unit.fault:
        return given
    # Parallel lines with one current reversed give a small plant that fits perfectly, so equal signs get the benefit
    # of the doubt. Lines that carry power through the plant's bus fit only as they truly are.
    flows = np.nan_to_num([level(each[ACTIVE]) for each in unit.phasors])
    against = tuple(np.flatnonzero(flows < -0.02 * np.abs(flows).max()).tolist())
    best = given
    if 0 < len(against) < count and (aligned := _measure_turned(unit, against, around)).log_sd < 1.5 * given.log_sd:
        best = aligned
    if count <= MAX_TURNED_TERMINALS and best.bound is None and (not best.fit or best.fit.misfit > DOUBTFUL_MISFIT):
        singles = (_measure_turned(unit, (each,), around) for each in range(count if count > 2 else 1))
        best = min([best, *singles], key=lambda each: each.log_sd * (1 if each is best else 2))
    return best


def state_of(unit: UnitSignals, rate_hz: float, nominal_hz: float) -> Measurement:
    """A unit's history alone, with no fit."""
    history = history_of(unit.rows, rate_hz, nominal_hz)
    return Measurement(unit, replace(history, online=None) if unit.fault else history, failure=unit.fault)


def _measure_turned(unit: UnitSignals, terminals: tuple[int, ...], around: Surroundings) -> Measurement:
    found = _measure(unit.turned(terminals), around)
    return replace(found, unit=unit, turned=tuple(sorted(set(terminals) ^ set(found.turned))))


def _measure(unit: UnitSignals, around: Surroundings) -> Measurement:
    state = state_of(unit, around.rate_hz, around.nominal_hz)
    if unit.fault:
        return state
    history = state.history
    found = _fit(unit, history, around)
    if not found.fit:
        return found
    steady = steadiness(found.fit)
    if steady.change is not None:
        usable = history.usable & (np.arange(history.usable.size) > steady.change + SETTLING_S * around.rate_hz)
        change = ("changed", steady.change) if history.online else history.change
        found = _fit(unit, History(history.online, usable, change), around)
        steady = steadiness(found.fit) if found.fit else steady
    return _judged(replace(found, log_sd=found.log_sd * np.sqrt(steady.inflation))) if found.fit else found


def _fit(unit: UnitSignals, history: History, around: Surroundings) -> Measurement:
    parts = segments_of(history.usable, unit.rows, unit.bad, around.rate_hz)
    if not parts:
        return Measurement(unit, history, failure=_why_no_segment(unit, history, around.rate_hz))
    segments = [
        spectra_of(
            unit.rows,
            unit.bad,
            part,
            around.rate_hz,
            around.nominal_hz,
            references=around.references,
            neighbours=around.neighbours,
        )
        for part in parts
    ]
    found = Measurement(unit, history, parts)
    try:
        with np.errstate(all="ignore"):
            if (bound := energy_bound(segments)) is not None:
                return replace(found, bound=bound)
            fit, notes = _fit_with_sound_references(segments, lambda each: fit_machine(each, kinds(unit.derived)))
    except (np.linalg.LinAlgError, ValueError):
        return replace(found, failure="No machine's equation can be fitted to its signals; check its channels.")
    turned = tuple(range(len(unit.terminals))) if fit.sign < 0 else ()
    return replace(found, fit=fit, log_sd=fit.log_sd, turned=turned, notes=notes)


def _fit_with_sound_references(
    segments: list[Spectra], fitting: Callable[[list[Spectra]], MachineFit]
) -> tuple[MachineFit, tuple[str, ...]]:
    """A reference that this turbine moves, as one does that lacks a tie or has it reversed, shows as a misfit."""
    fit = fitting(segments)
    if fit.misfit > DOUBTFUL_MISFIT and any(len(each.references) for each in segments):
        alone = fitting([replace(each, references=each.references[:0], reference_mw=np.empty(0)) for each in segments])
        if alone.misfit < fit.misfit / DOUBTFUL_MISFIT:
            note = (
                "The references follow its own turbine, and were left out. On a small grid the loads do, through the "
                "voltage; otherwise check that every generator and tie is named, and that ties are positive outwards."
            )
            return alone, (note,)
    return fit, ()


def _judged(found: Measurement) -> Measurement:
    """Withdraw a fit that cannot be trusted."""
    assert found.fit is not None
    generating = found.fit.sign > 0 and found.fit.moments[0].spectra.output.real > 0
    lightest_mws = MIN_MACHINE_S / 2 * abs(found.fit.moments[0].spectra.output)
    if found.fit.misfit > MAX_MISFIT or (found.log_sd < MAX_LOG_SD and found.fit.energy_mws < lightest_mws):
        failure = (
            "Its power does not answer the grid as one machine's does. The terminal may be a line that carries other "
            "power too, or its voltage and current may not belong together."
        )
    elif not found.log_sd < MAX_LOG_SD:
        failure = (
            "The grid moves it too little, beside its own noise, to fix its inertia; use a longer record, one with an "
            "event, or --tie and --load."
        )
    elif found.fit.sign_odds < MIN_SIGN_ODDS and not generating:
        failure = "The data cannot tell whether it draws power or its current is reversed; use a record with an event."
    else:
        return found
    return replace(found, fit=None, log_sd=np.inf, turned=(), notes=(), failure=failure)


def _why_no_segment(unit: UnitSignals, history: History, rate_hz: float) -> str:
    rows = unit.rows
    if not np.isfinite(rows).all(axis=0).any():
        return "Its PMU gives no values, or only frozen ones."
    if history.online is False and not history.change:
        return ""
    if history.usable.any() and not np.ptp(rows[[ANGLE, ACTIVE]][:, history.usable], axis=1).all():
        return "Its angle or its power is constant: the PMU is frozen, or nothing moves the grid."
    if history.usable.sum() >= 2 * MIN_SEGMENT_S * rate_hz:
        return "Too many of its frames are missing."
    since = " since then" if history.change and history.online else ""
    return f"It has under {MIN_SEGMENT_S:g} s of whole data{since}."
