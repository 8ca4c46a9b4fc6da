"""The unit-by-unit method: measure each unit, and add them up."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from inertia.arrays import Array
from inertia.conditioning.events import SEPARATION_S
from inertia.errors import RefusalError
from inertia.estimation.result import Estimate
from inertia.estimation.units.accounting import Account, account_of, allowance
from inertia.estimation.units.area import AreaUnits
from inertia.estimation.units.measure import Measurement, measure, state_of
from inertia.estimation.units.response import Response, response_of
from inertia.estimation.units.result import UnitEstimate
from inertia.estimation.units.surroundings import reference_rows, surroundings_of
from inertia.estimation.units.terminals import UnitSignals
from inertia.estimation.units.total import Total, summed

MAX_HALF_WIDTH = 0.45
MIN_RATE_HZ = 4.0  # slower frames fold the local modes into the band that is fitted


def run_units(signals: AreaUnits) -> Estimate:
    """Estimate each unit's kinetic energy from its own phasors, and the sum over those on line at the record's end."""
    _check_rate(signals)
    references, reference_warnings = reference_rows(signals)
    accounts = [account_of(member, signals, partial(_measured, signals, references)) for member in signals.members]
    try:
        total, sum_warnings = _total(accounts, signals.registered)
    except RefusalError as refusal:
        refusal.units = tuple(account.unit for account in accounts)
        raise
    units, energy, (low, high) = tuple(account.unit for account in accounts), total.mws, total.interval
    counted = [
        each.found
        for each in accounts
        if each.found and each.unit.online is not False and each.found.parts and not each.found.failure
    ]
    response = _response(accounts, counted, signals)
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
        frequency_channels=tuple(filter(None, signals.frequency_names)),
        power_channels=signals.power_names,
        window_s=_window_s(units, signals),
        event_s=_event_s(counted, signals),
        warnings=(
            *signals.warnings,
            *reference_warnings,
            *unit_warnings,
            *sum_warnings,
            *[response.note] * bool(energy and response.note),
        ),
        units=units,
        measured_percent=total.measured_percent,
    )


def _check_rate(signals: AreaUnits) -> None:
    if signals.rate_hz < MIN_RATE_HZ and not signals.registered:
        raise RefusalError(_too_coarse(signals.rate_hz))


def _too_coarse(rate_hz: float) -> str:
    return f"At {rate_hz:g} frames/s the record is too coarse to follow a rotor; it takes at least {MIN_RATE_HZ:g}."


def _measured(signals: AreaUnits, references: Array, unit: UnitSignals, fit: bool) -> Measurement:
    """A unit's measurement, or without ``fit`` only its state."""
    assert signals.nominal_hz is not None
    if fit and signals.rate_hz >= MIN_RATE_HZ:
        return measure(unit, surroundings_of(signals, unit, references))
    state = state_of(unit, signals.rate_hz, signals.nominal_hz)
    return replace(state, failure=_too_coarse(signals.rate_hz)) if fit else state


def _total(accounts: Sequence[Account], registered: bool) -> tuple[Total, list[str]]:
    """The sum, with an interval that also spans what has no value, and what may have gone off line unseen."""
    parts, missing = [each.part for each in accounts if each.part], [each for each in accounts if each.missing]
    largest = max((part.each.mws * part.count for part in parts), default=0.0)
    if missing and not largest:
        reasons = [f"{each.unit.name}: {' '.join(each.unit.warnings)}" for each in missing]
        raise RefusalError(f"No unit's inertia could be measured. {' '.join(reasons[:4])}")
    total, warnings = summed([*parts, *(allowance(each, largest) for each in missing)]), []
    if total.half_width > MAX_HALF_WIDTH and not registered:
        raise RefusalError(
            f"The data cannot fix the inertia within ±{100 * MAX_HALF_WIDTH:.0f} %: the grid moves the units too "
            "little, beside their own noise. Use a longer record, one with an event, or --tie and --load."
        )
    if missing:
        warnings.append(
            f"The sum leaves out {', '.join(each.unit.name for each in missing)}, and so reads low; the top of its "
            "interval allows for that."
        )
    if any(each.part and each.unit.online is None for each in accounts):
        warnings.append("A unit whose state is unknown counts as it last was, and the interval spans both its states.")
    return total, warnings


def _response(accounts: Sequence[Account], counted: Sequence[Measurement], signals: AreaUnits) -> Response:
    """The area's response, if each of its running units was fitted in this record."""
    valued = [each for each in accounts if each.part and each.part.count and each.part.each.mws]
    if not all(each.found in counted for each in valued):
        note = "Not every running unit was measured, so the area's frequency response is not known."
        return Response(None, None, note * (signals.refit is None))
    return response_of(counted, signals)


def _fit_percent(units: Sequence[UnitEstimate]) -> float:
    """The running units' fits, weighted by their inertia."""
    running = [unit for unit in units if unit.online is not False]
    fits = [(unit.diagnostics.fit_percent, unit.kinetic_energy_mws or 0) for unit in running if unit.diagnostics]
    return float(np.average([fit for fit, _ in fits], weights=[size for _, size in fits])) if fits else 0.0


def _window_s(units: Sequence[UnitEstimate], signals: AreaUnits) -> tuple[float, float]:
    windows = [unit.window_s for unit in units if unit.window_s and unit.online is not False]
    firsts, lasts = zip(*(windows or [(signals.start_s, signals.end_s)]), strict=True)
    return min(firsts), max(lasts)


def _event_s(counted: Sequence[Measurement], signals: AreaUnits) -> float | None:
    """The onset of the event in which the largest unit swings most, as the nearest unit saw it."""
    fits = sorted((each.fit for each in counted if each.fit), key=lambda fit: -fit.energy_mws)
    segments = [moments.spectra for fit in fits for moments in reversed(fit.moments)]
    onsets_s = [signals.time_of(each.part.start) + float(onset_s) for each in segments for onset_s in each.onsets_s]
    return min((at_s for at_s in onsets_s if abs(at_s - onsets_s[0]) < SEPARATION_S), default=None)
