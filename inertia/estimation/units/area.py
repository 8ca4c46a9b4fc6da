"""An area's signals, where each of its generators has phasors."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from inertia.conditioning.units import speed_deviations
from inertia.errors import InputError
from inertia.estimation.references import pick_references
from inertia.estimation.signals import AreaSignals
from inertia.estimation.units.terminals import ACTIVE, ANGLE, UnitSignals, pick_units
from inertia.recording import Channels, Recording


@dataclass(frozen=True, eq=False)
class AreaUnits(AreaSignals):
    """The units' own signals. The frequencies and the summed power beside them serve to find events and modes."""

    units: tuple[UnitSignals, ...] = ()

    def cut(self, part: slice) -> AreaUnits:
        whole = super().cut(part)
        assert isinstance(whole, AreaUnits)
        return replace(whole, units=tuple(unit.cut(part) for unit in self.units))


def area_units(
    recording: Recording,
    units: Channels,
    frequency: Channels = None,
    base_mva: float | None = None,
    *,
    ties: Channels = None,
    loads: Channels = None,
    probe: Channels = None,
) -> AreaUnits:
    """Pick an area's units and references. With no ``frequency``, each unit's is worked out from its angle."""
    base_mva = recording.base_mva if base_mva is None else base_mva
    if not 0 < base_mva < np.inf:
        raise InputError(f"--base-mva must be a positive number, not {base_mva:g}.")
    picked, warnings = pick_units(recording, units)
    references, nominal_hz = pick_references(recording, ties, loads, probe), recording.nominal_hz
    if nominal_hz is None:
        raise InputError(
            f"{recording.source} does not tell the nominal frequency, which --unit needs; give --nominal-hz."
        )
    if frequency:
        names = recording.select(frequency, "frequency")
        speeds, bad = speed_deviations(recording, names)[0], recording.flags(names) != 0
    else:
        # The unit with the fewest gaps comes first, as events are looked for in that one's frequency.
        whole = sorted(picked, key=lambda unit: np.isnan(unit.rows[ANGLE]).sum())
        names, bad = [f"{unit.name}:F_ANGLE" for unit in whole], np.array([unit.bad for unit in whole])
        angles = np.array([unit.rows[ANGLE] for unit in whole])
        speeds = np.gradient(angles, axis=1) if angles.shape[1] > 1 else 0 * angles
        speeds *= recording.rate_hz / (2 * np.pi * nominal_hz)
    powers = np.array([unit.rows[ACTIVE] for unit in picked])
    return AreaUnits(
        speeds=speeds,
        power=powers[np.isfinite(powers).all(axis=1)].sum(axis=0) / base_mva,
        bad=np.vstack([bad, np.all([unit.bad for unit in picked], axis=0)]),
        rate_hz=recording.rate_hz,
        start_s=float(recording.time_s[0]),
        frequency_names=tuple(names),
        power_names=tuple(name for unit in picked for name in unit.power_names),
        base_mva=base_mva,
        nominal_hz=nominal_hz,
        warnings=(*recording.warnings, *warnings, *(references.warnings if references else ())),
        references=references,
        units=tuple(picked),
    )
