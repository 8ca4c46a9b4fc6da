"""An area's signals, where each of its generators has phasors."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from inertia.arrays import Array
from inertia.conditioning.units import speed_deviations
from inertia.errors import InputError
from inertia.estimation.area_input import AreaSignals, checked_base
from inertia.estimation.references import pick_references
from inertia.estimation.units.result import UnitEstimate
from inertia.estimation.units.terminals import ACTIVE, ANGLE, UnitSignals, pick_units, registered_unit
from inertia.recording import Channels, Flag, Recording, match_channels
from inertia.register import Register, RegisteredUnit


@dataclass(frozen=True, eq=False)
class Member:
    """One unit of an area: its row of the register, its phasors and its status channel, as far as it has them."""

    name: str
    entry: RegisteredUnit | None = None
    signals: UnitSignals | None = None
    status: Array | None = None
    status_is_power: bool = False
    absence: str = ""  # what to say if its terminal is not in the record

    def cut(self, part: slice) -> Member:
        """The member over a slice of samples. A slow status keeps its last value from before the slice."""
        status = None if self.status is None else self.status[: part.stop]
        return replace(self, signals=self.signals and self.signals.cut(part), status=status)


@dataclass(frozen=True, eq=False)
class AreaUnits(AreaSignals):
    """The units' own signals. The frequencies and the summed power beside them serve to find events and modes.

    Attributes
    ----------
    memory : mapping
        Earlier estimates by unit, which stand in where this record gives none or a worse one.
    refit : frozenset of str or None
        The units to fit; of the others only the state is read. None stands for all.
    boundary : AreaSignals or None
        The same area from its ties, which shows what a register leaves out.
    """

    members: tuple[Member, ...] = ()
    memory: Mapping[str, UnitEstimate] = field(default_factory=dict)
    refit: frozenset[str] | None = None
    boundary: AreaSignals | None = None

    @property
    def units(self) -> list[UnitSignals]:
        """The phasors of those members that have any."""
        return [member.signals for member in self.members if member.signals]

    @property
    def registered(self) -> bool:
        return any(member.entry for member in self.members)

    def cut(self, part: slice) -> AreaUnits:
        whole = super().cut(part)
        assert isinstance(whole, AreaUnits)
        members = tuple(member.cut(part) for member in self.members)
        return replace(whole, members=members, boundary=self.boundary and self.boundary.cut(part))


def area_units(
    recording: Recording,
    units: Channels,
    frequency: Channels = None,
    base_mva: float | None = None,
    *,
    ties: Channels = None,
    loads: Channels = None,
    probe: Channels = None,
    register: Register | None = None,
) -> AreaUnits:
    """Pick an area's units and references. With no ``frequency``, each unit's is worked out from its angle."""
    base_mva = checked_base(recording, base_mva)
    members, warnings = _members(recording, units, register)
    picked, size = [member.signals for member in members if member.signals], recording.time_s.size
    references = pick_references(recording, ties, loads, probe)
    if picked and recording.nominal_hz is None:
        raise InputError(
            f"{recording.source} does not tell the nominal frequency, which --unit needs; give --nominal-hz."
        )
    names, speeds, bad = _speeds(recording, frequency, picked)
    powers = np.reshape([unit.rows[ACTIVE] for unit in picked], (len(picked), size))
    return AreaUnits(
        speeds=speeds,
        power=powers[np.isfinite(powers).all(axis=1)].sum(axis=0) / base_mva,
        bad=np.vstack([bad, np.reshape([unit.bad for unit in picked], powers.shape).all(axis=0)]),
        rate_hz=recording.rate_hz,
        start_s=float(recording.time_s[0]),
        frequency_names=tuple(names),
        power_names=tuple(name for unit in picked for name in unit.power_names),
        base_mva=base_mva,
        nominal_hz=recording.nominal_hz,
        warnings=(*recording.warnings, *warnings, *(references.warnings if references else ())),
        references=references,
        members=tuple(members),
    )


def _members(recording: Recording, units: Channels, register: Register | None) -> tuple[list[Member], list[str]]:
    """The register's units, then those named besides."""
    picked, warnings = pick_units(recording, units)
    members, warnings = [], [*(register.warnings if register else ()), *warnings]
    for entry in register.units if register else ():
        signals, notes = registered_unit(recording, entry.terminal) if entry.terminal else (None, [])
        absence = f'Its terminal "{entry.terminal}" is not in the record, so its state is unknown.' * (not signals)
        members.append(Member(entry.name, entry, signals, *_status(recording, entry.status), absence))
        warnings += notes
    taken = {
        name for member in members for name in (member.name, *(member.signals.terminals if member.signals else ()))
    }
    return members + [Member(unit.name, None, unit) for unit in picked if taken.isdisjoint(unit.terminals)], warnings


def _status(recording: Recording, pattern: str) -> tuple[Array | None, bool]:
    """A status channel's samples, or the sum of those that match; and whether they are in MW."""
    names = match_channels(pattern, list(recording.channels.values())) if pattern else []
    if not names:
        return None, False
    rows, is_power = recording.values(names), all(recording.channels[name].unit == "MW" for name in names)
    if not is_power:  # a line drawn from 1 to 0 is no state
        rows[recording.flags(names) & Flag.FILLED.value != 0] = np.nan
    return rows.sum(axis=0), is_power


def _speeds(recording: Recording, frequency: Channels, units: list[UnitSignals]) -> tuple[list[str], Array, Array]:
    """The names, per-unit deviations and bad samples of the frequencies. With none at all, there is one empty row."""
    if frequency:
        names = recording.select(frequency, "frequency")
        return names, speed_deviations(recording, names)[0], recording.flags(names) != 0
    if not units or recording.time_s.size < 2 or recording.nominal_hz is None:
        return [""], np.full((1, recording.time_s.size), np.nan), np.ones((1, recording.time_s.size), bool)
    # The unit with the fewest gaps comes first, as events are looked for in that one's frequency.
    whole = sorted(units, key=lambda unit: np.isnan(unit.rows[ANGLE]).sum())
    speeds = (
        np.gradient([unit.rows[ANGLE] for unit in whole], axis=1)
        * recording.rate_hz
        / (2 * np.pi * recording.nominal_hz)
    )
    return [f"{unit.name}:F_ANGLE" for unit in whole], speeds, np.array([unit.bad for unit in whole])
