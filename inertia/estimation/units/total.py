"""Intervals, and the sum over an area's units."""

from collections.abc import Sequence

import numpy as np

from inertia.conditioning.units import level
from inertia.errors import RefusalError
from inertia.estimation.units.measure import Measurement
from inertia.estimation.units.result import UnitEstimate
from inertia.estimation.units.terminals import ACTIVE, REACTIVE

Z_95 = 1.96
# What no fit can see, as standard deviations of log H. A unit's own: its transformers' ratios, and a servo so fast
# that it passes for less inertia. Shared by all: such servos only ever lower the value, and so does a leak.
OWN_SD, SHARED_SD, SHARED_FRACTION = 0.03, 0.025, 0.5
MAX_HALF_WIDTH = 0.45
MAX_UNMEASURED_S = 10.0  # the kinetic energy that a unit with no value may hold, over its output


def interval_of(found: Measurement) -> tuple[float, float]:
    """The 95 % interval of one unit's kinetic energy, in MW·s."""
    if found.fit is None:
        return 0.0, found.bound or 0.0
    factor = float(np.exp(Z_95 * np.linalg.norm([found.log_sd, OWN_SD, SHARED_SD])))
    return found.fit.energy_mws / factor, found.fit.energy_mws * factor


def summed(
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
