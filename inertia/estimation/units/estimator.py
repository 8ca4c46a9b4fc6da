"""The unit-by-unit method: measure each unit, and add them up."""

from collections.abc import Sequence

import numpy as np

from inertia.conditioning.events import SEPARATION_S
from inertia.errors import RefusalError
from inertia.estimation.result import Estimate
from inertia.estimation.units.area import AreaUnits
from inertia.estimation.units.measure import Measurement, measure
from inertia.estimation.units.response import response_of
from inertia.estimation.units.result import UnitEstimate
from inertia.estimation.units.surroundings import reference_rows, surroundings_of
from inertia.estimation.units.total import summed
from inertia.estimation.units.wording import described

MIN_RATE_HZ = 4.0  # slower frames fold the local modes into the band that is fitted


def run_units(signals: AreaUnits) -> Estimate:
    """Estimate each unit's kinetic energy from its own phasors, and the sum over those on line at the record's end."""
    _check_rate(signals.rate_hz)
    references, reference_warnings = reference_rows(signals)
    measured = [measure(unit, surroundings_of(signals, unit, references)) for unit in signals.units]
    units = tuple(described(each, signals) for each in measured)
    counted = [each for each in measured if each.history.online is not False and not each.failure]
    energy, (low, high), sum_warnings = summed(measured, counted, units)
    response = response_of(counted, signals)
    unit_warnings = (f"{unit.name}: {warning}" for unit in units for warning in unit.warnings)
    return Estimate(
        method="units",
        inertia_s=energy / signals.base_mva,
        inertia_interval_s=(low / signals.base_mva, high / signals.base_mva),
        damping_pu=response.damping_mw and response.damping_mw / signals.base_mva,
        frequency_response_pu=response.response_mw and response.response_mw / signals.base_mva,
        fit_percent=_fit_percent(units),
        base_mva=signals.base_mva,
        nominal_hz=signals.nominal_hz,
        frequency_channels=signals.frequency_names,
        power_channels=signals.power_names,
        window_s=_window_s(units, signals),
        event_s=_event_s(counted, signals),
        warnings=(
            *signals.warnings,
            *reference_warnings,
            *unit_warnings,
            *sum_warnings,
            *[response.note] * bool(energy),
        ),
        units=units,
    )


def _check_rate(rate_hz: float) -> None:
    if rate_hz < MIN_RATE_HZ:
        raise RefusalError(
            f"At {rate_hz:g} frames/s the record is too coarse to follow a rotor; it takes at least {MIN_RATE_HZ:g}."
        )


def _fit_percent(units: Sequence[UnitEstimate]) -> float:
    """The running units' fits, weighted by their inertia."""
    running = [unit for unit in units if unit.online is not False]
    fits = [(unit.diagnostics.fit_percent, unit.kinetic_energy_mws or 0) for unit in running if unit.diagnostics]
    return float(np.average([fit for fit, _ in fits], weights=[size for _, size in fits])) if fits else 0.0


def _window_s(units: Sequence[UnitEstimate], signals: AreaUnits) -> tuple[float, float]:
    windows = [unit.window_s for unit in units if unit.window_s and unit.online is not False]
    firsts, lasts = zip(*(windows or [(signals.start_s, signals.time_of(signals.power.size - 1))]), strict=True)
    return min(firsts), max(lasts)


def _event_s(counted: Sequence[Measurement], signals: AreaUnits) -> float | None:
    """The onset of the event in which the largest unit swings most, as the nearest unit saw it."""
    fits = sorted((each.fit for each in counted if each.fit), key=lambda fit: -fit.energy_mws)
    segments = [moments.spectra for fit in fits for moments in reversed(fit.moments)]
    onsets_s = [signals.time_of(each.part.start) + float(onset_s) for each in segments for onset_s in each.onsets_s]
    return min((at_s for at_s in onsets_s if abs(at_s - onsets_s[0]) < SEPARATION_S), default=None)
