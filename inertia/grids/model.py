"""A grid linearised at its operating point, in a form that is the same whichever simulator built it.

The variables are ``z = [x, θ, V]``: the states, then each bus's angle (rad) and voltage (pu). Every quantity is a
row that multiplies ``z``. Powers are in per unit on 100 MVA.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from inertia.arrays import Array
from inertia.errors import InputError, RefusalError

BASE_MVA = 100.0
DISPATCH_CHANGE = 0.15
INERTIA_SCALES = (0.7, 1.3)  # wide enough that an estimator cannot be tuned to a textbook's H


@dataclass(frozen=True)
class Machine:
    """A generator of a `Grid`.

    Attributes
    ----------
    name, bus : str
        Its own name, and its bus's.
    inertia_s : float
        H, in seconds on 100 MVA.
    output : complex
        P + jQ at the operating point, in per unit on 100 MVA.
    speed : int
        The index of its speed among the states.

    Examples
    --------
    >>> from inertia.grids import load_grid
    >>> machine = load_grid("kundur").machines[0]
    >>> machine.name, machine.inertia_s, round(100 * machine.output.real)
    ('1', 58.5, 700)
    """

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


@dataclass(frozen=True)
class Variation:
    """Another operating point of a case, for `Grid.varied`.

    Attributes
    ----------
    outage : (str, str), optional
        Two buses, between which one circuit is out.
    dispatch_seed : int, optional
        Draws a change of up to 15 % in each machine's output, with their sum kept.

    Examples
    --------
    A weaker tie slows the mode between Kundur's two areas:

    >>> from inertia.grids import Variation, load_grid
    >>> grid = load_grid("kundur")
    >>> bool(grid.varied(Variation(outage=("7", "8"))).modes(0.3)[0].imag < grid.modes(0.3)[0].imag)
    True
    """

    outage: tuple[str, str] | None = None
    dispatch_seed: int | None = None

    def dispatch(self, outputs: Array) -> Array:
        """Each output changed by up to 15 %, with their sum kept."""
        if self.dispatch_seed is None or not outputs.any():
            return outputs
        changes = np.random.default_rng(self.dispatch_seed).uniform(-DISPATCH_CHANGE, DISPATCH_CHANGE, outputs.size)
        return outputs * (1 + changes - changes @ outputs / outputs.sum())


@dataclass(frozen=True, eq=False, repr=False)
class Grid:
    """A linearised grid. Get one from `load_grid`.

    Its variables are ``z = [x, θ, V]``: the states, then each bus's angle (rad) and voltage (pu). A quantity is a row
    that multiplies ``z``. Powers are in per unit, and H in seconds, on 100 MVA.

    Attributes
    ----------
    name : str
        The case's name.
    nominal_hz : float
        The nominal frequency.
    buses : tuple of str
        Their names.
    voltage, load : array
        Each bus's complex voltage and active load at the operating point, in per unit.
    machines : tuple of Machine
        The generators on line.
    branches : tuple
        Lines and transformers, each with its two ``ends`` and its ``admittance`` matrix.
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
    load_exponent : float
        Active loads go as voltage to this power.
    references : array, optional
        A column for each machine: dx/dt for 1 pu more on its voltage regulator's reference; zero if it has none.
    notes : tuple of str
        What was left out or changed in loading the case.
    rebuild : callable, optional
        Solves the case again for a `Variation`; `varied` calls it.

    Examples
    --------
    >>> import numpy as np
    >>> from inertia.grids import load_grid
    >>> grid = load_grid("kundur")
    >>> grid.inertia_s("area1"), (grid.modes(0.5, 2).imag / (2 * np.pi)).round(2).tolist()
    (117.0, [0.64, 1.09, 1.13])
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
    load_exponent: float = 2.0
    references: Array | None = None
    notes: tuple[str, ...] = ()
    rebuild: Callable[[Variation], Grid] | None = None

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

    def machine_indices(self, names: Sequence[str]) -> list[int]:
        """The positions of machines, by name."""
        known = [machine.name for machine in self.machines]
        for name in names:
            if name not in known:
                raise InputError(f'{self.name} has no machine "{name}" on line; it has {", ".join(known)}.')
        return [known.index(name) for name in names]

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

    @cached_property
    def poles(self) -> Array:
        """The eigenvalues of A."""
        return np.linalg.eigvals(self.state_matrix)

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

    def export(self, area: str) -> tuple[Array, float]:
        """The row and the operating value of the power that leaves an area, metered at its own end of each tie."""
        row, level = np.zeros(self.dynamics.shape[1]), 0.0
        for branch in self.branches:
            inside = [end in self.areas[area] for end in branch.ends]
            if sum(inside) == 1:
                change, steady = self.flow(branch, inside.index(True))
                row, level = row + change, level + steady
        return row, level

    def flow(self, branch: Branch, end: int = 0) -> tuple[Array, float]:
        """The row and the operating value of the power that enters a branch at its end 0 or 1."""
        row, ends = np.zeros(self.dynamics.shape[1]), np.array([self.bus_index(bus) for bus in branch.ends])
        voltage, columns = self.voltage[ends], self.order + np.concatenate([ends, len(self.buses) + ends])
        row[columns] = power_sensitivity(voltage, branch.admittance)[end]
        return row, float((voltage * (branch.admittance @ voltage).conj())[end].real)

    def modes(self, low_hz: float = 0.1, high_hz: float = 2.5) -> Array:
        """The eigenvalues in a band that have under 30 % damping, slowest first."""
        poles = self.poles
        frequency_hz = poles.imag / (2 * np.pi)
        poles = poles[(frequency_hz > low_hz) & (frequency_hz < high_hz) & (-poles.real < 0.3 * np.abs(poles))]
        return poles[np.argsort(poles.imag)]

    def varied(self, variation: Variation) -> Grid:
        """The case solved and linearised again, keeping this grid's areas, inertias, machines and load model."""
        if self.rebuild is None:
            raise RefusalError(f"{self.name} did not come from load_grid, so its power flow cannot be solved again.")
        fresh, own = self.rebuild(variation), {machine.name: machine for machine in self.machines}
        fresh = fresh.without([machine.name for machine in fresh.machines if machine.name not in own])
        fresh = fresh.with_inertia([own[machine.name].inertia_s / machine.inertia_s for machine in fresh.machines])
        return replace(fresh.with_load_exponent(self.load_exponent), areas=self.areas)

    def with_damping(self, damping_pu: Array) -> Grid:
        """The same grid with each machine's effective D, on 100 MVA, set."""
        dynamics = self.dynamics.copy()
        for machine, damping in zip(self.machines, damping_pu, strict=True):
            dynamics[machine.speed, machine.speed] = -damping / (2 * machine.inertia_s)
        return replace(self, dynamics=dynamics)

    def with_load_exponent(self, exponent: float) -> Grid:
        """The same grid with active loads that go as ``V ** exponent``: 0 is constant power, 2 constant impedance."""
        count, demand = len(self.buses), self.demand.copy()
        buses = np.arange(count)
        demand[buses, self.order + count + buses] += (exponent - self.load_exponent) * self.load / np.abs(self.voltage)
        return replace(self, demand=demand, load_exponent=exponent)

    def with_inertia(self, scales: Sequence[float] | Array) -> Grid:
        """The same grid with each machine's H multiplied by its scale. Damping and droop, in MW/Hz, stay."""
        factors = np.asarray(scales, float)
        if factors.shape != (len(self.machines),) or not np.all((factors > 0) & np.isfinite(factors)):
            raise InputError(f"{self.name} needs {len(self.machines)} positive scales, one for each machine.")
        dynamics = self.dynamics.copy()
        dynamics[[machine.speed for machine in self.machines]] /= factors[:, None]
        machines = tuple(
            replace(machine, inertia_s=machine.inertia_s * float(factor))
            for machine, factor in zip(self.machines, factors, strict=True)
        )
        return replace(self, machines=machines, dynamics=dynamics)

    def with_random_inertia(self, seed: int) -> Grid:
        """The same grid with each machine's H scaled by its own draw, uniform from 0.7 to 1.3."""
        return self.with_inertia(np.random.default_rng(seed).uniform(*INERTIA_SCALES, len(self.machines)))

    def without(self, machines: Sequence[str]) -> Grid:
        """The same operating point with the named machines' output coming from constant-power sources instead."""
        leaving = self.machine_indices(machines)
        for area in self.areas:
            if set(self.members(area)) <= set(leaving):
                raise InputError(f"That would leave {area} of {self.name} with no machine; keep at least one.")
        stays, kept = ~np.isin(np.arange(len(self.machines)), leaving), ~np.isin(self.owner, leaving)
        columns = np.pad(kept, (0, 2 * len(self.buses)), constant_values=True)
        return replace(
            self,
            machines=tuple(
                replace(machine, speed=int(kept[: machine.speed].sum()))
                for index, machine in enumerate(self.machines)
                if stays[index]
            ),
            dynamics=self.dynamics[np.ix_(kept, columns)],
            generation=self.generation[np.ix_(np.tile(stays, 2), columns)],
            demand=self.demand[:, columns],
            owner=np.append(np.cumsum(stays) - 1, -1)[self.owner[kept]],
            in_governor=self.in_governor[kept],
            references=None if self.references is None else self.references[np.ix_(kept, stays)],
        )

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
