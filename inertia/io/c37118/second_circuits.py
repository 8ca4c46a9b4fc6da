"""Telling a second circuit's current from a negative sequence, as both are called ``I2``."""

import re
from collections.abc import Iterator

import numpy as np

from inertia.arrays import Array
from inertia.io.c37118.channel_map import StreamChannel, component_of
from inertia.io.c37118.configuration import Configuration, Phasor

MAX_UNBALANCE = 0.3  # no machine bears so much negative sequence for more than seconds
MIN_AMPERES = 10.0
MIN_LASTING_S = 2.0  # a fault is cleared sooner


class SecondCircuits:
    """Watches the currents that only their names make a negative sequence.

    Attributes
    ----------
    found : set of int
        Those of them, by their place among the stream's phasors, that have proved to be circuits.
    """

    def __init__(self, configuration: Configuration) -> None:
        self._configuration, self.found = configuration, set[int]()
        # For each: its station, itself, the first current, the first voltage, and a voltage named like it.
        self._doubtful = np.array(list(_doubtful(configuration)), int).reshape(-1, 5)
        self._lasted, self._own_voltage = np.zeros(len(self._doubtful), int), np.zeros(len(self._doubtful), bool)

    def watch(self, magnitudes: Array) -> bool:
        """Take the next frames' magnitudes, and say whether they change the circuits."""
        if not self._doubtful.size:
            return False
        second, first, voltage, other = (magnitudes[:, column] for column in self._doubtful.T[1:])
        large = (second > MAX_UNBALANCE * first) & (second > MIN_AMPERES)
        numbers = np.arange(1, len(large) + 1)[:, None]
        lasted = numbers - np.maximum.accumulate(np.where(large, -self._lasted, numbers), axis=0)
        self._lasted, before = lasted[-1], (len(self.found), self._own_voltage.sum())
        proved = lasted.max(axis=0) >= MIN_LASTING_S * self._configuration.rate_hz
        self._own_voltage |= proved & (other > 2 * MAX_UNBALANCE * voltage).any(axis=0)
        self.found.update(self._doubtful[proved, 1].tolist())
        return (len(self.found), self._own_voltage.sum()) != before

    def channels(self, known: list[StreamChannel], *, doubtful_too: bool = False) -> list[StreamChannel]:
        """P and Q of each circuit that was found, as ``STATION:CURRENT:P``, given the stream's other channels."""
        stems = {each.index: each.name.rpartition(":")[0] for each in known if each.field == "magnitudes"}
        return [
            StreamChannel(
                f"{stems[current]}:{letter}", quantity, unit, station, pairs=((own if has else first, current),)
            )
            for (station, current, _, first, own), has in zip(self._doubtful.tolist(), self._own_voltage, strict=True)
            if doubtful_too or current in self.found
            for letter, quantity, unit in (("P", "power", "MW"), ("Q", "reactive_power", "Mvar"))
        ]


def _doubtful(configuration: Configuration) -> Iterator[tuple[int, ...]]:
    before = 0
    for number, station in enumerate(configuration.stations):
        places: dict[tuple[bool, str], list[int]] = {}
        for index, phasor in enumerate(station.phasors, before):
            places.setdefault((phasor.is_current, "2" if _is_second(phasor) else component_of(phasor)), []).append(
                index
            )
        before += len(station.phasors)
        if (currents := places.get((True, "+"))) and (voltages := places.get((False, "+"))):
            for current in places.get((True, "2"), ()):
                yield number, current, currents[0], voltages[0], places.get((False, "2"), voltages)[0]


def _is_second(phasor: Phasor) -> bool:
    return not phasor.component and component_of(phasor) == "-" and bool(re.search(r"(?i)[vi][ _]?2", phasor.name))
