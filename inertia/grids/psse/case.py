"""A power-flow case, whichever version it was read from. All values are in per unit on 100 MVA."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from inertia.arrays import Array

SWING, ISOLATED = 3, 4  # PSS/E's bus types


class Line(NamedTuple):
    """An ideal transformer of ``ratio`` at the first end, then an impedance. The shunts are at the buses."""

    ends: tuple[int, int]
    impedance: complex
    ratio: complex = 1
    shunts: tuple[complex, complex] = (0, 0)

    @property
    def admittance(self) -> list[list[complex]]:
        """The currents into the two ends, from their voltages."""
        series, ratio = 1 / self.impedance, self.ratio
        return [
            [series / abs(ratio) ** 2 + self.shunts[0], -series / ratio.conjugate()],
            [-series / ratio, series + self.shunts[1]],
        ]


class Generator(NamedTuple):
    """A generator in service. ``source`` is ZSORCE and ``step_up`` the reactance XT, both on its ``rating``."""

    bus: int
    unit: str
    output: complex
    rating: float
    source: complex
    step_up: float
    setpoint: float  # of its own bus's voltage; 0 if it regulates another, or none


@dataclass(frozen=True, eq=False)
class Case:
    """Buses are counted by position. ``area`` is None at a three-winding transformer's star point.

    ``injection`` is the scheduled power of what is neither a generator nor a load: HVDC, and generation in loads'
    records. At the buses that are ``free``, the stored voltages tell that power better than the file's data.
    """

    file: str
    nominal_hz: float
    buses: tuple[str, ...]
    names: tuple[str, ...]
    area: tuple[int | None, ...]
    kv: Array
    kind: Array
    voltage: Array
    load: Array
    shunt: Array
    injection: Array
    free: Array
    lines: tuple[Line, ...]
    generators: tuple[Generator, ...]
    known_units: frozenset[tuple[str, str]]  # every generator's bus and identifier, in service or not
    area_names: Mapping[int, str]
    notes: tuple[str, ...]

    def admittance(self) -> sparse.csr_array:
        """The bus admittance matrix, with no loads."""
        ends = np.array([line.ends for line in self.lines], int).reshape(-1, 2)
        values = np.array([line.admittance for line in self.lines], complex).ravel()
        places = np.repeat(ends, 2, axis=1).ravel(), np.tile(ends, 2).ravel()
        return (sparse.coo_array((values, places), (len(self.buses),) * 2) + sparse.diags_array(self.shunt)).tocsr()

    def at_buses(self, values: Array) -> Array:
        """The sum at each bus of a value that each generator has."""
        total = np.zeros(len(self.buses), values.dtype)
        np.add.at(total, np.array([each.bus for each in self.generators], int), values)
        return total
