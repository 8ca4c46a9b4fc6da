"""A stream's channels by name: what captures, the monitor and ``inertia info`` all call them.

``STATION:STAT``, ``STATION:FREQ`` and ``STATION:DFREQ``; ``STATION:PHASOR:VM`` and ``:VA`` (``:IM`` and ``:IA`` for a
current); ``STATION:ANALOG``. Power is ``STATION:P``, or ``STATION:CURRENT:P`` where a station has several currents,
and reactive power likewise ends in ``:Q``.
The standard's voltages are line to neutral, so it is 3·Re(V·I*) of the positive sequence, or the sum of three phases.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from inertia.arrays import Array
from inertia.conditioning.status_word import DATA_ERROR, SYNC_LOST
from inertia.conditioning.units import DEAD_HZ
from inertia.io.c37118.configuration import Configuration, Phasor
from inertia.io.c37118.data_frames import Frames
from inertia.io.ingest.describe_channels import unique_names
from inertia.io.parsing.channel_names import interpret

BAD_STATUS = DATA_ERROR | SYNC_LOST
_COMPONENT = re.compile(r"(?i)(?:^|[^a-z])[vi][ _]?([abc012+-])(?![0-9])|(?:^|[ _.:-])(?:ph(?:ase)?[ _]?)?([abc+])$")
_NEUTRAL = re.compile(r"(?i)(?:^|[^a-z])(?:[vi][ _]?(?:n|g|e|gnd|res)(?![a-z])|[vi]?neutral)")
_SEQUENCES = {"1": "+", "2": "-"}


@dataclass(frozen=True)
class StreamChannel:
    """One channel of a stream. ``field`` and ``index`` place it in :class:`Frames`; a power has ``pairs`` instead."""

    name: str
    quantity: str
    unit: str
    station: int
    field: str = ""
    index: int = 0
    pairs: tuple[tuple[int, int], ...] = ()
    phase: str = ""


def stream_channels(configuration: Configuration) -> list[StreamChannel]:
    """Every channel of a configuration, under names that are unique."""
    channels, phasors_before, analogs_before = [], 0, 0
    labels = unique_names([station.name or f"PMU {station.idcode}" for station in configuration.stations])
    for number, (label, station) in enumerate(zip(labels, configuration.stations, strict=True)):
        channels += [
            StreamChannel(f"{label}:STAT", "status", "", number, "status", number),
            StreamChannel(f"{label}:FREQ", "frequency", "Hz", number, "frequency_hz", number),
            StreamChannel(f"{label}:DFREQ", "rocof", "Hz/s", number, "rocof_hz_per_s", number),
        ]
        components = _components(station.phasors)
        for index, (phasor, phase) in enumerate(zip(station.phasors, components, strict=True), phasors_before):
            letter, quantity, unit = ("I", "current", "A") if phasor.is_current else ("V", "voltage", "V")
            name = f"{label}:{phasor.name}:{letter}"
            channels.append(StreamChannel(f"{name}M", quantity, unit, number, "magnitudes", index, phase=phase))
            channels.append(
                StreamChannel(f"{name}A", f"{quantity}_angle", "rad", number, "angles_rad", index, phase=phase)
            )
        feeders = _feeders(station.phasors, components)
        for feeder, pairs in feeders:
            name = f"{label}:P" if len(feeders) == 1 else f"{label}:{feeder}:P"
            placed = tuple((phasors_before + voltage, phasors_before + current) for voltage, current in pairs)
            channels.append(StreamChannel(name, "power", "MW", number, pairs=placed))
        for index, analog in enumerate(station.analogs, analogs_before):
            meaning = interpret(analog.name)
            channels.append(
                StreamChannel(f"{label}:{analog.name}", meaning.quantity, meaning.unit, number, "analogs", index)
            )
        phasors_before += len(station.phasors)
        analogs_before += len(station.analogs)
    # These come last, so that the other channels keep their column numbers.
    channels += [
        replace(each, name=f"{each.name[:-1]}Q", quantity="reactive_power", unit="Mvar")
        for each in channels
        if each.pairs
    ]
    names = unique_names([channel.name for channel in channels])
    return [replace(channel, name=name) for channel, name in zip(channels, names, strict=True)]


def _components(phasors: Sequence[Phasor]) -> list[str]:
    """Each phasor's phase or sequence. A station's only current is no neutral's, even if it is called LINE IN."""
    found = [component_of(phasor) for phasor in phasors]
    live = {phasor.is_current for phasor, component in zip(phasors, found, strict=True) if component != "N"}
    return [
        component if component != "N" else "0" if phasor.is_current in live else "+"
        for phasor, component in zip(phasors, found, strict=True)
    ]


def component_of(phasor: Phasor) -> str:
    """As CFG-3 states it, else as the name suggests, with "N" for a neutral; by default the positive sequence."""
    match = _COMPONENT.search(phasor.name)
    named = (match[1] or match[2]).upper() if match else "N" if _NEUTRAL.search(phasor.name) else "+"
    return phasor.component or _SEQUENCES.get(named, named)


def _feeders(phasors: Sequence[Phasor], phases: Sequence[str]) -> list[tuple[str, list[tuple[int, int]]]]:
    """Each current's name, with the (voltage, current) pairs whose mean power is a third of the whole."""
    found: dict[tuple[bool, str], list[int]] = {}
    for index, phasor in enumerate(phasors):
        found.setdefault((phasor.is_current, phases[index]), []).append(index)
    for components in ("+", "ABC"):
        voltages, currents = ([found.get((kind, each), []) for each in components] for kind in (False, True))
        if all(voltages) and all(currents):
            # With a voltage for each current they go in pairs; otherwise the station's first voltage serves them all.
            paired = len(voltages[0]) == len(currents[0]) and len(set(map(len, voltages))) == 1
            return [
                (
                    phasors[group[0]].name,
                    [(own[rank if paired else 0], current) for own, current in zip(voltages, group, strict=True)],
                )
                for rank, group in enumerate(zip(*currents, strict=False))
            ]
    return []


class Picker:
    """Takes chosen channels out of decoded frames."""

    def __init__(self, channels: Sequence[StreamChannel]) -> None:
        self._stations = np.array([channel.station for channel in channels], int)
        self._judged = np.array([channel.quantity != "status" for channel in channels], bool)
        # Beside a power of three phases, one of the positive sequence is taken three times over.
        powers = [each for each in channels if each.pairs]
        self._terms = max((len(each.pairs) for each in powers), default=1)
        pairs = np.array([(each.pairs * 3)[: self._terms] for each in powers], int)
        self._voltages, self._currents = pairs.reshape(-1, self._terms, 2).T.copy()
        self._turns = np.pi / 2 * np.array([each.quantity == "reactive_power" for each in powers])
        fields = dict.fromkeys(each.field for each in channels if not each.pairs)
        self._fields = {field: np.array([each.index for each in channels if each.field == field]) for field in fields}
        ranks = [[*fields, ""].index(each.field) for each in channels]
        self._order = np.argsort(np.argsort(ranks, kind="stable"))

    def pick(self, frames: Frames) -> tuple[Array, Array]:
        """Return the channels' values, and the mask of those whose station has a bad status or a dead frequency."""
        with np.errstate(invalid="ignore"):
            dead = (frames.frequency_hz == 0) | (np.abs(frames.frequency_hz - DEAD_HZ) < 1e-5)
        return self.values(frames), self.spoilt((frames.status & BAD_STATUS != 0) | dead)

    def values(self, frames: Frames) -> Array:
        """A row a frame of the channels' values."""
        parts = [getattr(frames, field).take(indices, 1) for field, indices in self._fields.items()]
        parts.append(self._powers(frames) if self._turns.size else np.empty((frames.soc.size, 0)))
        return np.concatenate(parts, 1).take(self._order, 1)

    def spoilt(self, bad: Array) -> Array:
        """From a mark for each frame and station to one for each frame and channel."""
        return bad[:, self._stations] & self._judged

    def _powers(self, frames: Frames) -> Array:
        sizes, angles = frames.magnitudes, frames.angles_rad
        with np.errstate(all="ignore"):
            # A filler such as −9999 would give a power that looks possible.
            if np.count_nonzero(filler := (np.abs(angles) >= 999) | (sizes < 0)):
                sizes = np.where(filler, np.nan, sizes)
            along = np.cos(angles.take(self._voltages, 1) - angles.take(self._currents, 1) - self._turns)
            terms = sizes.take(self._voltages, 1) * sizes.take(self._currents, 1) * along
            return 3e-6 * terms[:, 0] if self._terms == 1 else 1e-6 * terms.sum(axis=1)
