"""Finding a unit's phasors in a recording, and joining the terminals of one plant."""

from __future__ import annotations

import difflib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from inertia.arrays import Array, runs
from inertia.conditioning.units import angles_rad, level, megawatts_per, power_unit_of, powers_mw
from inertia.errors import InputError
from inertia.recording import Channel, Channels, Recording, as_patterns, match_channels

ANGLE, VOLTAGE, ACTIVE, REACTIVE = range(4)
MIN_FROZEN_S = 2.0
NEEDED = {
    "voltage": "voltage magnitude",
    "voltage_angle": "voltage angle",
    "power": "current phasor, nor P and Q",
    "reactive_power": "current phasor, nor Q beside its P",
}


@dataclass(frozen=True, eq=False)
class UnitSignals:
    """One generator or plant, seen from each terminal that meters it. Long gaps hold NaN.

    Attributes
    ----------
    phasors : array
        For each of ``terminals``, four rows: the voltage's unwrapped angle in rad, its size over its usual one, and
        the power that leaves the unit, in MW and Mvar.
    bad : array of bool
        The samples that are not measurements.
    derived : bool
        Whether P comes from the phasors, and so has their timing.
    fault : str
        Why the unit cannot be measured at all, or nothing.
    """

    name: str
    terminals: tuple[str, ...]
    phasors: Array
    bad: Array
    power_names: tuple[str, ...]
    derived: bool = True
    fault: str = ""

    @cached_property
    def rows(self) -> Array:
        """The four rows of the whole unit. Lines in parallel act as one, from the mean of their far ends' voltages."""
        if len(self.phasors) == 1:
            return self.phasors[0]
        flows = np.nan_to_num([level(np.hypot(each[ACTIVE], each[REACTIVE])) for each in self.phasors]) + 1e-9
        # A line that is open may have a dead voltage too.
        weights = np.where(flows > 0.01 * flows.max(), flows, 0)
        voltage = np.tensordot(weights[weights > 0] / weights.sum(), self.phasors[weights > 0, :ACTIVE], 1)
        return np.vstack([voltage, self.phasors[:, ACTIVE:].sum(axis=0)])

    def cut(self, part: slice) -> UnitSignals:
        """The signals over a slice of samples."""
        return replace(self, phasors=self.phasors[..., part], bad=self.bad[part])

    def turned(self, terminals: Sequence[int]) -> UnitSignals:
        """The same unit with the current of some terminals reversed."""
        phasors = self.phasors.copy()
        phasors[list(terminals), ACTIVE:] *= -1
        return replace(self, phasors=phasors)


def pick_units(recording: Recording, patterns: Channels) -> tuple[list[UnitSignals], list[str]]:
    """Resolve terminals' names, wildcards and sums such as ``A+B``. Return the units, and any warnings."""
    terminals, units, warnings = _terminals(recording), dict[str, UnitSignals](), list[str]()
    flowing = _flowing(terminals)
    for pattern in as_patterns(patterns):
        if pattern in terminals:
            groups = [[pattern]]
        elif "+" in pattern and not _matches(pattern, flowing):
            parts = (_named(recording, part.strip(), terminals, flowing) for part in pattern.split("+"))
            groups = [list(dict.fromkeys(name for part in parts for name in part))]
        else:
            groups = [[name] for name in _named(recording, pattern, terminals, flowing)]
        for group in groups:
            unit = _unit(recording, group, terminals, warnings)
            if unit.fault and len(groups) == 1:
                raise InputError(f'{recording.source} cannot serve --unit "{pattern}". {unit.fault}')
            units[unit.name] = unit
    metered = [name for unit in units.values() for name in unit.terminals]
    if twice := next((name for name in metered if metered.count(name) > 1), None):
        raise InputError(f'"{twice}" is in two of the units, and would be counted twice; name it in one --unit only.')
    return list(units.values()), warnings


def registered_unit(recording: Recording, terminal: str) -> tuple[UnitSignals | None, list[str]]:
    """The unit behind a register's terminal, or None if the recording lacks any part of it; and any warnings."""
    terminals, warnings = _terminals(recording), list[str]()
    flowing = _flowing(terminals)
    parts = [terminal] if terminal in terminals else map(str.strip, terminal.split("+"))
    found = [[part] if part in terminals else _matches(part, flowing) for part in parts]
    group = list(dict.fromkeys(name for names in found for name in names))
    return (_unit(recording, group, terminals, warnings) if all(found) else None), warnings


def terminals_with_phasors(recording: Recording, power_names: Sequence[str]) -> list[str]:
    """The terminals of those powers that could serve as units."""
    terminals = _terminals(recording)
    named = dict.fromkeys(recording.channels[name].terminal for name in power_names)
    return [name for name in named if name and all(_channels(terminals, name, quantity) for quantity in NEEDED)]


Terminals = dict[str, dict[str, list[Channel]]]


def _terminals(recording: Recording) -> Terminals:
    found: Terminals = defaultdict(dict)
    for channel in recording.channels.values():
        found[channel.terminal].setdefault(channel.quantity, []).append(channel)
    return dict(found)


def _flowing(terminals: Terminals) -> list[str]:
    return [name for name, kinds in terminals.items() if kinds.keys() & {"power", "current"}]


def _matches(pattern: str, names: list[str]) -> list[str]:
    return match_channels(pattern, [Channel(name) for name in names])


def _named(recording: Recording, pattern: str, terminals: Terminals, flowing: list[str]) -> list[str]:
    if found := [pattern] if pattern and pattern in terminals else _matches(pattern, flowing):
        return found
    owners = [recording.channels[name].terminal for name in match_channels(pattern, list(recording.channels.values()))]
    named = [name for name in flowing if name]
    if close := [name for name in owners if name in named][:1] or difflib.get_close_matches(pattern, named, n=1):
        hint = f'Did you mean "{close[0]}"?'
    elif named:
        hint = f"Those with a current or a power are {', '.join(named[:8])}{', …' * (len(named) > 8)}."
    elif flowing:
        hint = "Its channels name no terminal; if they are one unit's, give --unit '*'."
    else:
        hint = "None of its channels is a current or a power."
    raise InputError(f'{recording.source} has no terminal "{pattern}". {hint}')


def _channels(terminals: Terminals, terminal: str, quantity: str) -> list[Channel]:
    """A terminal's channels of one quantity: the positive sequence for choice, else its phases."""
    own = terminals[terminal]
    if quantity.startswith("voltage") and "voltage" not in own:
        # A line's current takes the voltage of its station, as it does where its power is derived.
        station = terminal.rpartition(":")[0] or terminal
        buses = [
            kinds
            for name, kinds in terminals.items()
            if station in (name, name.rpartition(":")[0]) and {"voltage", "voltage_angle"} <= kinds.keys()
        ]
        # A stream's station may send each phase and sequence of one voltage as a phasor of its own.
        buses = [kinds for kinds in buses if kinds["voltage"][0].phase == "+"] or buses
        if len({kinds["voltage"][0].phase for kinds in buses}) == len(buses):
            own = {quantity: [channel for kinds in buses for channel in kinds[quantity]]}
    found = own.get(quantity, [])
    if whole := [channel for channel in found if channel.phase in ("+", "")]:
        # Several currents of one terminal each give a power, and together they are its output.
        return whole if all(channel.derived for channel in whole) else whole[:1]
    phases = list({channel.phase: channel for channel in found if channel.phase in ("A", "B", "C")}.values())
    return phases if quantity.startswith("voltage") or len(phases) == 3 else []


def _unit(recording: Recording, group: list[str], terminals: Terminals, warnings: list[str]) -> UnitSignals:
    phasors, used, fault = np.full((len(group), 4, recording.time_s.size), np.nan), list[Channel](), ""
    for rows, terminal in zip(phasors, group, strict=True):
        found = {quantity: _channels(terminals, terminal, quantity) for quantity in NEEDED}
        names = {quantity: [channel.name for channel in channels] for quantity, channels in found.items()}
        if found["power"]:
            powers, notes = powers_mw(recording, names["power"])
            rows[ACTIVE] = powers.sum(axis=0)
            warnings += notes
        if len(found["power"]) > 1 and found["power"][0].derived:
            warnings.append(
                f'"{terminal}" has {len(found["power"])} currents, whose powers were summed as one unit\'s.'
            )
        if lacking := next((word for quantity, word in NEEDED.items() if not found[quantity]), None):
            fault = f'"{terminal}" has no {lacking}; a unit needs its voltage phasor, and a current phasor or P and Q.'
            continue
        rows[ANGLE] = angles_rad(recording, names["voltage_angle"]).mean(axis=0)
        sizes = recording.values(names["voltage"]).mean(axis=0)
        rows[VOLTAGE] = sizes / (level(sizes) or 1)
        rows[REACTIVE] = _reactive_mvar(recording, found["reactive_power"], found["power"][0])
        own = [channel for channels in found.values() for channel in channels]
        currents = [each for kind in ("current", "current_angle") for each in terminals[terminal].get(kind, [])]
        sources = [each.name for each in own + currents * found["power"][0].derived if not each.derived]
        for name, held in zip(
            sources, _frozen(recording.values(sources), rows[ACTIVE], recording.rate_hz), strict=True
        ):
            if held.any():
                rows[:, held] = np.nan
                warnings.append(f'"{name}" is frozen for {held.sum() / recording.rate_hz:.3g} s, which was left out.')
        used += own
    powers_used = [channel for channel in used if channel.quantity == "power"]
    return UnitSignals(
        name="+".join(group) or "unit",
        terminals=tuple(group),
        phasors=phasors,
        bad=np.count_nonzero(recording.flags([channel.name for channel in used]), axis=0) > 0,
        power_names=tuple(channel.name for channel in powers_used),
        derived=all(channel.derived for channel in powers_used),
        fault=fault,
    )


def _frozen(sources: Array, power: Array, rate_hz: float) -> Array:
    """Mark where one of a terminal's channels holds its value although power flows and another keeps changing."""
    same, frozen = np.diff(sources) == 0, np.zeros(sources.shape, bool)
    alive = ~same.all(axis=0) & (power[1:] != 0)
    for held, mask in zip(same, frozen, strict=True):
        spans = runs(held)
        lengths = spans[:, 1] - spans[:, 0]
        # A coarsely quantised channel holds its value often, so only a run far longer than its usual ones counts.
        usual = np.percentile(lengths, 90) if lengths.size >= 10 else 0
        for first, stop in spans[lengths >= max(MIN_FROZEN_S * rate_hz, 20 * usual)]:
            mask[first + 1 : stop + 1] = alive[first:stop].mean() > 0.9
    return frozen


def _reactive_mvar(recording: Recording, channels: list[Channel], active: Channel) -> Array:
    rows = recording.values([channel.name for channel in channels])
    for channel, row in zip(channels, rows, strict=True):
        if channel.unit == "Mvar":
            continue
        # With no unit of its own it takes the one that was given or judged for P.
        judged = "" if active.unit else power_unit_of(level(recording.values([active.name])[0]))
        if channel.doubt or not (unit := recording.dataset.attrs.get("power_unit") or judged):
            raise InputError(
                f'{recording.source} does not tell the unit of "{channel.name}"; '
                f"give {channel.doubt or '--power-unit'}."
            )
        row *= megawatts_per(unit, recording.base_mva)
    return rows.sum(axis=0)
