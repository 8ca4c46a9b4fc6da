"""A grid linearised at its operating point, in a form that is the same whichever simulator built it.

The variables are ``z = [x, θ, V]``: the states, then each bus's angle (rad) and voltage (pu). Every quantity is a
row that multiplies ``z``. Powers are in per unit on 100 MVA.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from inertia.arrays import Array
from inertia.errors import InputError

BASE_MVA = 100.0


@dataclass(frozen=True)
class Machine:
    """A generator. ``inertia_s`` is on 100 MVA, ``output`` is its P + jQ, and ``speed`` indexes its speed in x."""

    name: str
    bus: str
    inertia_s: float
    output: complex
    speed: int


@dataclass(frozen=True, eq=False)
class Branch:
    """A line or transformer. ``admittance`` gives the currents into its two ends from their voltages."""

    ends: tuple[str, str]
    admittance: Array


@dataclass(frozen=True, eq=False, repr=False)
class Grid:
    """A linearised grid. Get one from :func:`load_grid`.

    Attributes
    ----------
    voltage, load : array
        Each bus's complex voltage and active load at the operating point.
    areas : mapping
        Each area's buses.
    dynamics : array
        The rows of dx/dt.
    generation : array
        The rows of each machine's P, then of each one's Q.
    demand : array
        The rows of the P, then the Q, that the network and the loads draw from each bus.
    owner, in_governor : array
        For each state, the index of its machine (-1 for none), and whether it belongs to a governor.
    """

    name: str
    nominal_hz: float
    buses: tuple[str, ...]
    voltage: Array
    load: Array
    machines: tuple[Machine, ...]
    branches: tuple[Branch, ...]
    areas: Mapping[str, tuple[str, ...]]
    dynamics: Array
    generation: Array
    demand: Array
    owner: Array
    in_governor: Array

    @property
    def order(self) -> int:
        """The number of states."""
        return self.dynamics.shape[0]

    def bus_index(self, bus: str | int) -> int:
        """The position of a bus, by name."""
        if str(bus) not in self.buses:
            raise InputError(f'{self.name} has no bus "{bus}"; its buses run from {self.buses[0]} to {self.buses[-1]}.')
        return self.buses.index(str(bus))

    def members(self, area: str) -> list[int]:
        """The indices of an area's machines."""
        if area not in self.areas:
            raise InputError(f'{self.name} has no area "{area}"; it has {", ".join(self.areas)}.')
        return [index for index, machine in enumerate(self.machines) if machine.bus in self.areas[area]]

    @cached_property
    def solution(self) -> Array:
        """The matrix that gives z from ``[x, extra load P at each bus, extra load Q at each bus]``."""
        count = len(self.buses)
        at_bus = np.eye(count)[:, [self.bus_index(machine.bus) for machine in self.machines]]
        surplus = np.kron(np.eye(2), at_bus) @ self.generation - self.demand
        network = np.linalg.solve(surplus[:, self.order :], np.hstack([-surplus[:, : self.order], np.eye(2 * count)]))
        return np.vstack([np.eye(self.order, self.order + 2 * count), network])

    @cached_property
    def state_matrix(self) -> Array:
        """A, in ``dx/dt = Ax + Bd``."""
        return self.dynamics @ self.solution[:, : self.order]

    @cached_property
    def load_matrix(self) -> Array:
        """B, for d the extra active and then reactive load at each bus."""
        return self.dynamics @ self.solution[:, self.order :]

    def inertia_s(self, area: str) -> float:
        """An area's H."""
        return sum(self.machines[index].inertia_s for index in self.members(area))

    def damping_pu(self, area: str) -> float:
        """An area's D as the linear model has it. A swing equation in torque form adds each machine's power to it."""
        machines = [self.machines[index] for index in self.members(area)]
        return sum(-2 * machine.inertia_s * float(self.dynamics[machine.speed, machine.speed]) for machine in machines)

    def governor_gain(self, area: str, s: complex = 0) -> complex:
        """G(s): the power that an area's governors take off for each unit of common speed. G(0) is 1/R."""
        total = 0j
        for index in self.members(area):
            machine, states = self.machines[index], np.flatnonzero(self.in_governor & (self.owner == index))
            resolvent = s * np.eye(states.size) - self.dynamics[np.ix_(states, states)]
            response = np.linalg.lstsq(resolvent, self.dynamics[states, machine.speed], rcond=None)[0]
            total -= 2 * machine.inertia_s * self.dynamics[machine.speed, states] @ response
        return total

    def centre_of_inertia(self, area: str) -> Array:
        """The row of an area's mean speed, weighted by inertia."""
        row = np.zeros(self.dynamics.shape[1])
        for index in self.members(area):
            row[self.machines[index].speed] = self.machines[index].inertia_s
        return row / row.sum()

    def modes(self, low_hz: float = 0.1, high_hz: float = 2.5) -> Array:
        """The eigenvalues in a band that have under 30 % damping, slowest first."""
        poles = np.linalg.eigvals(self.state_matrix)
        frequency_hz = poles.imag / (2 * np.pi)
        poles = poles[(frequency_hz > low_hz) & (frequency_hz < high_hz) & (-poles.real < 0.3 * np.abs(poles))]
        return poles[np.argsort(poles.imag)]

    def with_damping(self, damping_pu: Array) -> Grid:
        """The same grid with each machine's effective D, on 100 MVA, set."""
        dynamics = self.dynamics.copy()
        for machine, damping in zip(self.machines, damping_pu, strict=True):
            dynamics[machine.speed, machine.speed] = -damping / (2 * machine.inertia_s)
        return replace(self, dynamics=dynamics)

    def __repr__(self) -> str:
        areas = ", ".join(f"{area} (H {self.inertia_s(area):.1f} s)" for area in self.areas)
        return f"<Grid {self.name}: {len(self.buses)} buses, {len(self.machines)} machines; {areas}>"


def power_sensitivity(voltage: Array, admittance: Array) -> Array:
    """The derivative of ``[P, Q]`` by ``[θ, V]``, for ``P + jQ = v · conj(admittance @ v)``."""
    current = admittance @ voltage
    by_angle, by_size = (
        np.diag(change * current.conj()) + voltage[:, None] * (admittance * change).conj()
        for change in (1j * voltage, voltage / np.abs(voltage))
    )
    return np.block([[by_angle.real, by_size.real], [by_angle.imag, by_size.imag]])
