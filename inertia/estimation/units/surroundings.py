"""What a unit's fit takes from the rest of its area: the references, and the other units' angles."""

import numpy as np

from inertia.arrays import Array
from inertia.conditioning.units import level
from inertia.estimation.units.area import AreaUnits
from inertia.estimation.units.measure import Surroundings, measure
from inertia.estimation.units.terminals import ACTIVE, ANGLE, REACTIVE, UnitSignals

MAX_NEIGHBOURS = 8


def surroundings_of(signals: AreaUnits, unit: UnitSignals, references: Array) -> Surroundings:
    assert signals.nominal_hz is not None
    others = [other for other in signals.units if other.name != unit.name and not other.fault][:MAX_NEIGHBOURS]
    neighbours = np.reshape([other.rows[ANGLE] for other in others], (len(others), signals.power.size))
    return Surroundings(signals.rate_hz, signals.nominal_hz, references, neighbours)


def reference_rows(signals: AreaUnits) -> tuple[Array, list[str]]:
    """The area's own load, the sum of its feeders, and each probe; and a warning for what cannot serve."""
    none, given = np.empty((0, signals.power.size)), signals.references
    if given is None:
        return none, []
    whole = given.loads[np.isfinite(given.loads).all(axis=1)]
    rows = [*given.probes, *[(whole if len(whole) else given.loads).sum(axis=0)] * bool(len(given.loads))]
    # Less its ties, the units' power is the area's load only if every unit is metered.
    if len(given.ties) and all(member.signals for member in signals.members):
        generation = sum(_the_right_way(unit, signals, none).rows[ACTIVE] for unit in signals.units)
        rows.append(generation - given.ties.sum(axis=0))
    gaps = "A reference, or a unit that is part of the area's load, has gaps; it served only where it has none."
    return np.reshape(rows, (len(rows), signals.power.size)), [gaps] * (not np.isfinite(rows).all())


def _the_right_way(unit: UnitSignals, signals: AreaUnits, none: Array) -> UnitSignals:
    """A unit that does not plainly generate is measured once by itself, as its sign enters the area's load."""
    if all(level(terminal[ACTIVE]) > 0.05 * abs(level(terminal[REACTIVE])) for terminal in unit.phasors):
        return unit
    return measure(unit, surroundings_of(signals, unit, none)).corrected
