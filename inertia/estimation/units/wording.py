"""Putting a unit's measurement into words."""

from dataclasses import replace

import numpy as np

from inertia.estimation.units.area import AreaUnits
from inertia.estimation.units.measure import Measurement
from inertia.estimation.units.residuals import diagnostics_of
from inertia.estimation.units.result import UnitEstimate
from inertia.estimation.units.terminals import ACTIVE

MAX_USUAL_S = 30.0  # a kinetic energy over the output: H = 9 s at a third of the rating
CHANGES = {
    "started": "It came on line at {:.1f} s, and only what follows was used.",
    "stopped": "It went off line at {:.1f} s, and is not in the sum.",
    "shrank": "Its output fell at {:.1f} s as when a machine trips, and only what follows was used.",
    "changed": "Its inertia changed near {:.0f} s, as when a machine starts or stops, and only what follows was used.",
    "was lost": "Its PMU gives nothing after {:.1f} s, so whether it is still on line is unknown.",
}


def described(found: Measurement, signals: AreaUnits) -> UnitEstimate:
    """A unit's state, output, fit and warnings. Its energy is settled in `accounting`."""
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
        return replace(result, warnings=(*warnings, note))
    if found.fit.energy_mws > MAX_USUAL_S * abs(found.fit.moments[-1].spectra.output):
        note = (
            "Its inertia is far more than its output implies. That is right for a condenser or an idling plant, but a "
            "line that also carries other power gives a value that means nothing."
        )
        result = replace(result, warnings=(*warnings, note))
    return replace(result, diagnostics=diagnostics_of(found.fit, found.log_sd, signals.start_s))
