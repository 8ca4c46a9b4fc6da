"""The unit-by-unit method: measure each unit, and add them up."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from inertia.arrays import Array
from inertia.conditioning.events import SEPARATION_S
from inertia.conditioning.units import level
from inertia.errors import RefusalError
from inertia.estimation.result import Estimate
from inertia.estimation.units.area import AreaUnits
from inertia.estimation.units.measure import Measurement, Surroundings, measure
from inertia.estimation.units.residuals import diagnostics_of
from inertia.estimation.units.response import response_of
from inertia.estimation.units.result import UnitEstimate
from inertia.estimation.units.terminals import ACTIVE, ANGLE, REACTIVE, UnitSignals

MIN_RATE_HZ = 4.0  # slower frames fold the local modes into the band that is fitted
MAX_NEIGHBOURS = 8
Z_95 = 1.96
# What no fit can see, as standard deviations of log H. A unit's own: its transformers' ratios, and a servo so fast
# that it passes for less inertia. Shared by all: such servos only ever lower the value, and so does a leak.
OWN_SD, SHARED_SD, SHARED_FRACTION = 0.03, 0.025, 0.5
MAX_HALF_WIDTH = 0.45
MAX_UNMEASURED_S = 10.0  # the kinetic energy that a unit with no value may hold, over its output
MAX_USUAL_S = 30.0  # likewise: H = 9 s at a third of the rating
CHANGES = {
    "started": "It came on line at {:.1f} s, and only what follows was used.",
    "stopped": "It went off line at {:.1f} s, and is not in the sum.",
    "shrank": "Its output fell at {:.1f} s as when a machine trips, and only what follows was used.",
    "changed": "Its inertia changed near {:.0f} s, as when a machine starts or stops, and only what follows was used.",
    "was lost": "Its PMU gives nothing after {:.1f} s, so whether it is still on line is unknown.",
}


def run_units(signals: AreaUnits) -> Estimate:
    """Estimate each unit's kinetic energy from its own phasors, and the sum over those on line at the record's end."""
    if signals.rate_hz < MIN_RATE_HZ:
        raise RefusalError(
            f"At {signals.rate_hz:g} frames/s the record is too coarse to follow a rotor; "
            f"it takes at least {MIN_RATE_HZ:g}."
        )
    assert signals.nominal_hz is not None
    references, reference_warnings = _references(signals)
    measured = [measure(unit, _surroundings(signals, unit, references)) for unit in signals.units]
    units = tuple(_described(each, signals) for each in measured)
    counted = [each for each in measured if each.history.online is not False and not each.failure]
    energy, interval, sum_warnings = _summed(measured, counted, units)
    response = response_of([each for each in counted if each.parts], signals.rate_hz, signals.nominal_hz)

    fitted = [unit for unit in units if unit.diagnostics and unit.online is not False]
    fits = [(unit.diagnostics.fit_percent, unit.kinetic_energy_mws or 0) for unit in fitted if unit.diagnostics]
    windows = [unit.window_s for unit in units if unit.window_s and unit.online is not False]
    whole_s = signals.start_s, signals.time_of(signals.power.size - 1)
    named = (f"{unit.name}: {warning}" for unit in units for warning in unit.warnings)
    return Estimate(
        method="units",
        inertia_s=energy / signals.base_mva,
        inertia_interval_s=(interval[0] / signals.base_mva, interval[1] / signals.base_mva),
        damping_pu=response.damping_mw and response.damping_mw / signals.base_mva,
        frequency_response_pu=response.response_mw and response.response_mw / signals.base_mva,
        fit_percent=float(np.average([fit for fit, _ in fits], weights=[size for _, size in fits])) if fits else 0.0,
        base_mva=signals.base_mva,
        nominal_hz=signals.nominal_hz,
        frequency_channels=signals.frequency_names,
        power_channels=signals.power_names,
        window_s=(min(first for first, _ in windows), max(last for _, last in windows)) if windows else whole_s,
        event_s=_event_s(counted, signals),
        warnings=(*signals.warnings, *reference_warnings, *named, *sum_warnings, *[response.note] * bool(fits)),
        units=units,
    )


def _surroundings(signals: AreaUnits, unit: UnitSignals, references: Array) -> Surroundings:
    assert signals.nominal_hz is not None
    others = [other.rows[ANGLE] for other in signals.units if other is not unit and not other.fault][:MAX_NEIGHBOURS]
    neighbours = np.reshape(others, (len(others), signals.power.size))
    return Surroundings(signals.rate_hz, signals.nominal_hz, references, neighbours)


def _references(signals: AreaUnits) -> tuple[Array, list[str]]:
    """The area's own load, the sum of its feeders, and each probe; and a warning for what cannot serve."""
    none, given = np.empty((0, signals.power.size)), signals.references
    if given is None:
        return none, []
    whole = given.loads[np.isfinite(given.loads).all(axis=1)]
    rows = [*given.probes, *[(whole if len(whole) else given.loads).sum(axis=0)] * bool(len(given.loads))]
    if len(given.ties):
        generation = sum(_the_right_way(unit, signals, none).rows[ACTIVE] for unit in signals.units)
        rows.append(generation - given.ties.sum(axis=0))
    gaps = "A reference, or a unit that is part of the area's load, has gaps; it served only where it has none."
    return np.array(rows), [gaps] * (not np.isfinite(rows).all())


def _the_right_way(unit: UnitSignals, signals: AreaUnits, none: Array) -> UnitSignals:
    """A unit that does not plainly generate is measured once by itself, as its sign enters the area's load."""
    if all(level(terminal[ACTIVE]) > 0.05 * abs(level(terminal[REACTIVE])) for terminal in unit.phasors):
        return unit
    return measure(unit, _surroundings(signals, unit, none)).corrected


def _described(found: Measurement, signals: AreaUnits) -> UnitEstimate:
    history, unit, warnings = found.history, found.unit, list(found.notes)
    power = found.corrected.rows[ACTIVE]
    output = power[np.isfinite(power)][-round(signals.rate_hz) :]
    if history.change:
        warnings.append(CHANGES[history.change[0]].format(signals.time_of(history.change[1])))
    elif history.online is False:
        warnings.append("It carries no current, so it is off line and not in the sum.")
    if found.turned:
        which = " and ".join(f'"{unit.terminals[index]}"' for index in found.turned)
        warnings.append(f"The current of {which} is reversed, and was turned round.")
    result = UnitEstimate(
        name=unit.name,
        online=history.online,
        output_mw=float(np.median(output)) if output.size else None,
        reversed_current=bool(found.turned),
        warnings=(*warnings, *[found.failure] * bool(found.failure and history.online is not False)),
    )
    if found.fit is None and found.bound is None:
        return result
    result = replace(
        result, window_s=(signals.time_of(found.parts[0].start), signals.time_of(found.parts[-1].stop - 1))
    )
    if found.fit is None:
        note = "It shows no inertia, as a solar or wind plant or another grid-following converter does."
        interval = 0.0, found.bound or 0.0
        return replace(result, kinetic_energy_mws=0.0, kinetic_energy_interval_mws=interval, warnings=(*warnings, note))
    if found.fit.energy_mws > MAX_USUAL_S * abs(found.fit.moments[-1].spectra.output):
        note = (
            "Its inertia is far more than its output implies. That is right for a condenser or an idling plant, but a "
            "line that also carries other power gives a value that means nothing."
        )
        result = replace(result, warnings=(*warnings, note))
    energy, factor = found.fit.energy_mws, float(np.exp(Z_95 * np.linalg.norm([found.log_sd, OWN_SD, SHARED_SD])))
    return replace(
        result,
        kinetic_energy_mws=energy,
        kinetic_energy_interval_mws=(energy / factor, energy * factor),
        diagnostics=diagnostics_of(found.fit, signals.start_s),
    )


def _summed(
    measured: Sequence[Measurement], counted: Sequence[Measurement], units: Sequence[UnitEstimate]
) -> tuple[float, tuple[float, float], list[str]]:
    """The sum, and an interval that also spans what has no value, and what may have gone off line unseen."""
    missing = [each for each in measured if each.history.online is not False and each.failure]
    if missing and not any(each.fit for each in counted):
        reasons = (f"{unit.name}: {' '.join(unit.warnings)}" for unit in units if unit.kinetic_energy_mws is None)
        raise RefusalError(f"No unit's inertia could be measured. {' '.join(list(reasons)[:4])}")
    energies, fit_sd = np.array([(each.fit.energy_mws, each.log_sd) for each in counted if each.fit]).reshape(-1, 2).T
    total, factor = float(energies.sum()), 1.0
    if total:
        own = energies**2 @ ((1 - SHARED_FRACTION**2) * fit_sd**2 + OWN_SD**2)
        shared = np.hypot(SHARED_FRACTION * energies @ fit_sd, SHARED_SD * total)
        factor = float(np.exp(Z_95 * np.sqrt(own + shared**2) / total))
    if (factor - 1 / factor) / 2 > MAX_HALF_WIDTH:
        raise RefusalError(
            f"The data cannot fix the inertia within ±{100 * MAX_HALF_WIDTH:.0f} %: the grid moves the units too "
            "little, beside their own noise. Use a longer record, one with an event, or --tie and --load."
        )
    unseen = sum(each.fit.energy_mws for each in counted if each.fit and each.history.online is None)
    hidden = sum(each.bound or 0 for each in counted) + sum(_allowance(each, energies.max()) for each in missing)
    warnings = []
    if missing:
        warnings.append(
            f"The sum leaves out {', '.join(each.unit.name for each in missing)}, and so reads low; the top of its "
            "interval allows for that."
        )
    if unseen:
        warnings.append("The sum counts the units whose state is unknown; the bottom of its interval does not.")
    return total, (max(0.0, total - unseen) / factor, total * factor + hidden), warnings


def _allowance(found: Measurement, largest_mws: float) -> float:
    """The most that a unit with no value may hold: by its output, or if that is unknown, as much as any other."""
    output_mva = level(np.hypot(found.unit.rows[ACTIVE], np.nan_to_num(found.unit.rows[REACTIVE])))
    return MAX_UNMEASURED_S * output_mva if output_mva > 0 else largest_mws


def _event_s(counted: Sequence[Measurement], signals: AreaUnits) -> float | None:
    """The onset of the event in which the largest unit swings most, as the nearest unit saw it."""
    fits = sorted((each.fit for each in counted if each.fit), key=lambda fit: -fit.energy_mws)
    segments = [moments.spectra for fit in fits for moments in reversed(fit.moments)]
    onsets_s = [signals.time_of(each.part.start) + float(onset_s) for each in segments for onset_s in each.onsets_s]
    return min((at_s for at_s in onsets_s if abs(at_s - onsets_s[0]) < SEPARATION_S), default=None)
