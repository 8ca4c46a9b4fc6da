"""What no register lists, such as motors and small plants: the area from its boundary, less the register's sum."""

from dataclasses import replace
from functools import cache

import numpy as np

from inertia.errors import RefusalError
from inertia.estimation.boundary.signals import AreaBoundary
from inertia.estimation.boundary.ties import NoEventError, run_ties
from inertia.estimation.result import Estimate
from inertia.estimation.units.area import AreaUnits
from inertia.estimation.units.estimator import run_units

UNKNOWN = "The inertia that is not in the register is unknown."


def with_unmetered(result: Estimate, signals: AreaUnits) -> Estimate:
    """Add the unmetered inertia to the estimate of an area with a register, if an event outside the area shows it."""
    if not isinstance(boundary := signals.boundary, AreaBoundary):
        return result
    remembering = replace(signals, memory={unit.name: unit for unit in result.units}, refit=frozenset())

    @cache
    def listed(at_s: float) -> Estimate:
        """The register's sum over the units that were on line then."""
        return run_units(remembering.cut(slice(round((at_s - signals.start_s) * signals.rate_hz))))

    def alike(first_s: float, last_s: float) -> bool:
        first, last = ([(unit.online, unit.machines) for unit in listed(at_s).units] for at_s in (first_s, last_s))
        return first == last

    try:
        whole = run_ties(boundary, alike)
        assert whole.event_s is not None
        known = listed(whole.event_s)
    except NoEventError as absence:
        blind = boundary.voltages is None and not len(boundary.tie_voltages)
        return _warned(result, f"{UNKNOWN} {absence}") if blind else result
    except RefusalError as refusal:
        return _warned(result, f"{UNKNOWN} {refusal}")
    assert whole.kinetic_energy_interval_mws is not None
    assert known.kinetic_energy_interval_mws is not None
    rest = whole.kinetic_energy_mws - known.kinetic_energy_mws
    below, above = np.hypot(
        np.subtract(whole.kinetic_energy_interval_mws, whole.kinetic_energy_mws),
        np.subtract(known.kinetic_energy_interval_mws[::-1], known.kinetic_energy_mws),
    ).tolist()
    notes = [
        "From its ties, in the event at {:.1f} s, the area held {:.0f} MW·s ({:.0f} to {:.0f}).".format(
            whole.event_s, whole.kinetic_energy_mws, *whole.kinetic_energy_interval_mws
        ),
        *(warning for warning in whole.warnings if warning not in result.warnings),
    ]
    if rest + above < 0:
        notes.append("The ties show less inertia than the register lists; check its units, and that no tie is missing.")
    return replace(_warned(result, *notes), unmetered_mws=rest, unmetered_interval_mws=(rest - below, rest + above))


def _warned(result: Estimate, *notes: str) -> Estimate:
    return replace(result, warnings=(*result.warnings, *notes))
