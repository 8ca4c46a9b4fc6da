"""Channels worked out from phasors: ``TERMINAL:P``, ``TERMINAL:Q`` and ``TERMINAL:F_ANGLE``.

Power is three-phase, and is derived only where the terminal does not measure it. Three phases are summed. A positive
sequence or a single phase is taken as balanced: 3·V·I* for a line-to-neutral voltage, √3·V·I* for a line-to-line one.
A voltage named for a phase is line to neutral. Any other is judged by the usual ratings (205 kV is the phase voltage of
a 345 kV line), then by the file's other terminals; failing both, the power stays in doubt until ``--voltage-kind`` is
given. A current with no voltage of its own takes its station's, if the station has just one.

Frequency is the central difference of a terminal's voltage angle, positive sequence for choice. Rotor angles give none,
as simulators measure them from a moving reference.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from inertia.arrays import Array
from inertia.conditioning import phasors
from inertia.conditioning.units import level
from inertia.io.ingest.describe_channels import listed
from inertia.io.raw_table import ReadOptions
from inertia.recording import Channel

KV_PER_UNIT = {"V": 1e-3, "kV": 1.0}
KA_PER_UNIT = {"A": 1e-3, "kA": 1.0}
HIGHEST_KV = 1200  # a larger number is in volts
MIN_SURE_AMPERES = 20  # a smaller number could be kA or per unit
PHASES = ("+", "", "A", "B", "C")  # in order of choice
KINDS = {"phase": "line to neutral", "line": "line to line"}
PhaseRows = tuple[int, int, int, int]  # voltage, its angle, current and its angle


@dataclass(frozen=True)
class Circuit:
    """The rows behind one power, for each phase."""

    terminal: str
    phases: tuple[PhaseRows, ...]
    quantities: tuple[str, ...]


@dataclass(frozen=True)
class Plan:
    """What the names of a file allow to be derived."""

    circuits: list[Circuit]
    angles: list[int]

    @property
    def size(self) -> int:
        """The most rows that it can need."""
        return len(self.angles) + sum(len(circuit.quantities) for circuit in self.circuits)


def plan_derived(channels: Sequence[Channel], hints: Sequence[str]) -> Plan:
    """Pair each terminal's phasors."""
    rows, names = _PhasorRows(channels, hints), {channel.name for channel in channels}
    measured = {(channel.terminal, channel.quantity) for channel in channels}
    energised = rows.voltages_by_station()
    circuits, angles = [], []
    for terminal in rows.terminals:
        if (angle := rows.voltage_angle(terminal)) is not None and _name(terminal, "F_ANGLE") not in names:
            angles.append(angle)
        wanted = tuple(quantity for quantity in ("power", "reactive_power") if (terminal, quantity) not in measured)
        buses = [terminal] if (terminal, "voltage") in measured else energised[_station(terminal)]
        if wanted and len(buses) == 1:
            circuits += [Circuit(terminal, _best_phases(each), wanted) for each in rows.circuits(buses[0], terminal)]
    return Plan(circuits, angles)


def unpaired_currents(plan: Plan, channels: Sequence[Channel]) -> list[str]:
    """A warning, if the file has voltage phasors and yet some terminal's current phasor gives no power."""
    served = {circuit.terminal for circuit in plan.circuits} | {c.terminal for c in channels if c.quantity == "power"}
    lost = [each.name for each in channels if each.quantity == "current_angle" and each.terminal not in served]
    note = (
        f"No power was derived from {listed(lost)}, as it is not plain which voltage and magnitudes go with it; "
        "give them one terminal with --layout."
    )
    return [note] * bool(lost and plan.angles)


class _PhasorRows:
    """The rows of a file's phasors, by terminal, quantity and phase."""

    def __init__(self, channels: Sequence[Channel], hints: Sequence[str]) -> None:
        self.terminals = list(dict.fromkeys(channel.terminal for channel in channels))
        self._rows: dict[tuple[str, str, str], list[int]] = defaultdict(list)
        for row, (channel, hint) in enumerate(zip(channels, hints, strict=True)):
            if hint != "rotor":
                self._rows[channel.terminal, channel.quantity, channel.phase].append(row)

    def _pairs(self, terminal: str, quantity: str, phase: str) -> list[tuple[int, int]]:
        magnitudes, angles = self._rows[terminal, quantity, phase], self._rows[terminal, f"{quantity}_angle", phase]
        return list(zip(magnitudes, angles, strict=True)) if len(magnitudes) == len(angles) else []

    def voltage_angle(self, terminal: str) -> int | None:
        return next((row for phase in PHASES for row in self._rows[terminal, "voltage_angle", phase]), None)

    def voltages_by_station(self) -> dict[str, list[str]]:
        """The terminals that have a voltage phasor, each under its station's name and its own."""
        energised: dict[str, list[str]] = defaultdict(list)
        for terminal in self.terminals:
            if any(self._pairs(terminal, "voltage", phase) for phase in PHASES):
                for station in {terminal, _station(terminal)}:
                    energised[station].append(terminal)
        return energised

    def circuits(self, bus: str, terminal: str) -> list[dict[str, PhaseRows]]:
        """For each of a terminal's currents, its rows and those of the bus's voltage, by phase."""
        found: dict[int, dict[str, PhaseRows]] = defaultdict(dict)
        for phase in PHASES:
            voltages, currents = self._pairs(bus, "voltage", phase), self._pairs(terminal, "current", phase)
            voltages = voltages or self._pairs(bus, "voltage", {"+": "", "": "+"}.get(phase, phase))
            if len(voltages) in (1, len(currents)):
                for n, current in enumerate(currents):
                    found[n][phase] = (*voltages[n % len(voltages)], *current)
        return list(found.values())


def _station(terminal: str) -> str:
    return terminal.rpartition(":")[0] or terminal


def _best_phases(by_phase: dict[str, PhaseRows]) -> tuple[PhaseRows, ...]:
    """The phases A, B and C if there are all three or nothing else; otherwise the first choice."""
    lettered = tuple(by_phase[phase] for phase in "ABC" if phase in by_phase)
    return lettered if len(lettered) in (3, len(by_phase)) else (next(iter(by_phase.values())),)


def derive(
    plan: Plan,
    channels: Sequence[Channel],
    hints: Sequence[str],
    values: Array,
    flags: Array,
    rate_hz: float,
    nominal_hz: float | None,
    options: ReadOptions,
    warnings: list[str],
) -> list[Channel]:
    """Write the derived rows, with their sources' flags, after the measured ones. Return their channels."""
    made: list[Channel] = []
    notes: dict[str, list[str]] = defaultdict(list)
    for channel, row, sources in _powers(plan.circuits, channels, hints, values, nominal_hz, options, notes):
        at = len(channels) + len(made)
        values[at] = row
        for source in sources:
            flags[at] |= flags[source]
        made.append(channel)
    for source in plan.angles:
        at, angle = len(channels) + len(made), channels[source]
        values[at] = phasors.frequency_deviation(values[source], phasors.TURN[angle.unit or "deg"], rate_hz)
        values[at] += nominal_hz or 0
        flags[at] = flags[source]
        if flags[source].any():
            flags[at, 1:] |= flags[source, :-1] * np.isfinite(values[source, :-1])
            flags[at, :-1] |= flags[source, 1:] * np.isfinite(values[source, 1:])
        made.append(_channel(angle.terminal, "F_ANGLE", "frequency", "Hz", "" if angle.unit else "--angle-unit"))
    warnings += [note.format(listed(names)) for note, names in notes.items()]
    return made


def _powers(
    circuits: list[Circuit],
    channels: Sequence[Channel],
    hints: Sequence[str],
    values: Array,
    nominal_hz: float | None,
    options: ReadOptions,
    notes: dict[str, list[str]],
) -> Iterator[tuple[Channel, Array, list[int]]]:
    judged = {}
    for voltage in {circuit.phases[0][0] for circuit in circuits}:
        kilovolts = level(values[voltage]) * KV_PER_UNIT.get(_unit(channels[voltage], values[voltage]), np.nan)
        judged[voltage] = phasors.voltage_kind_of(kilovolts, nominal_hz)
    shown = set(judged.values()) - {""}
    for circuit in circuits:
        voltage = circuit.phases[0][0]
        sources = [row for phase in circuit.phases for row in phase]
        name = _name(circuit.terminal, "P" if "power" in circuit.quantities else "Q")
        stated = "phase" if channels[voltage].phase in ("A", "B", "C") else hints[voltage]
        kind = options.voltage_kind or stated or judged[voltage] or (next(iter(shown)) if len(shown) == 1 else "")
        pairs = [(_unit(channels[v], values[v]), _unit(channels[i], values[i])) for v, _, i, _ in circuit.phases]
        if per_unit := all(pair == ("pu", "pu") for pair in pairs):
            scales = [options.base_mva] * len(pairs)
            notes[f"{{}} was derived from per-unit phasors on {options.base_mva:g} MVA; --base-mva overrides."] += [
                name
            ]
        elif all(volts in KV_PER_UNIT and amperes in KA_PER_UNIT for volts, amperes in pairs):
            factor = np.sqrt(3) if kind == "line" else 3
            scales = [factor * KV_PER_UNIT[volts] * KA_PER_UNIT[amperes] for volts, amperes in pairs]
            notes[_assumption(kind, len(pairs))].append(name)
        else:
            notes["{} was not derived: put the units of its voltage and current in their names."].append(name)
            continue
        if not all(channels[row].unit for row in sources[::2]):
            notes[f"The phasors behind {{}} lack a unit, and were taken as {' and '.join(pairs[0])}."].append(name)
        doubt = "" if kind or per_unit else "--voltage-kind"
        if not all(channels[row].unit for row in sources[1::2]):
            doubt = "--angle-unit"
            notes["{} is in doubt, as its angles could be degrees or radians; give --angle-unit."].append(name)
        active, reactive = _phasor_power(circuit, channels, values, scales)
        if "power" in circuit.quantities:
            yield _channel(circuit.terminal, "P", "power", "MW", doubt), active, sources
        if "reactive_power" in circuit.quantities:
            yield _channel(circuit.terminal, "Q", "reactive_power", "Mvar", doubt), reactive, sources


def _phasor_power(circuit: Circuit, channels: Sequence[Channel], values: Array, scales: list[float]) -> Array:
    """Rows of active and reactive power: the mean over the phases of V·I* times the phase's scale."""
    total = np.zeros((2, values.shape[1]))
    for (voltage, voltage_angle, current, current_angle), scale in zip(circuit.phases, scales, strict=True):
        radians = [2 * np.pi / phasors.TURN[channels[row].unit or "deg"] for row in (voltage_angle, current_angle)]
        lag = values[voltage_angle] * radians[0] - values[current_angle] * radians[1]
        apparent = values[voltage] * values[current] * (scale / len(scales))
        total[0] += apparent * np.cos(lag)
        total[1] += apparent * np.sin(lag)
    return total


def _assumption(kind: str, phases: int) -> str:
    if not kind:
        return "{} is in doubt, as its voltage could be line to neutral or line to line; give --voltage-kind."
    source = "the phasors of three phases" if phases == 3 else "phasors, as a balanced three-phase power"
    return f"Derived {{}} from {source}, with voltages taken as {KINDS[kind]}; --voltage-kind overrides."


def _unit(channel: Channel, values: Array) -> str:
    """A magnitude's unit, from its size if the file gives none; "" if that does not tell."""
    if channel.unit:
        return channel.unit
    typical = level(values)
    if channel.quantity == "current":
        return "A" if typical >= MIN_SURE_AMPERES else ""
    return "V" if typical > HIGHEST_KV else "kV" if typical > 2 else "pu"


def _name(terminal: str, kind: str) -> str:
    return f"{terminal}:{kind}" if terminal else kind


def _channel(terminal: str, kind: str, quantity: str, unit: str, doubt: str) -> Channel:
    return Channel(_name(terminal, kind), quantity, "" if doubt else unit, 0, True, terminal, doubt=doubt)
