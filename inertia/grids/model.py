"""A grid linearised at its operating point, in a form that is the same whichever simulator built it.

The variables are ``z = [x, θ, V]``: the states, then each bus's angle (rad) and voltage (pu). Every quantity is a
row that multiplies ``z``. Powers are in per unit on 100 MVA.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from inertia.arrays import Array
from inertia.errors import InputError, RefusalError
from inertia.grids.wording import listed

BASE_MVA = 100.0
MAX_VARIABLES = 12_000  # of a dense model; this many take a few GB and minutes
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


class BusLabel(NamedTuple):
    """What a case calls a bus, besides its number; and its base voltage, or 0."""

    name: str
    kv: float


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
    that multiplies ``z``. Powers are in per unit, and H in seconds, on 100 MVA. The simple model of a PSS/E case holds
    its rows in SciPy's sparse arrays.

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
    labels, area_names : mapping
        What the case calls each bus, with its base voltage in kV, and each area; as far as it says.
    model : {"detailed", "simple"}
        Whether it has the case's own controls, or only the simple electromechanical model of a PSS/E case.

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
    dynamics: Any
    generation: Any
    demand: Any
    owner: Array
    in_governor: Array
    load_exponent: float = 2.0
    references: Array | None = None
    notes: tuple[str, ...] = ()
    rebuild: Callable[[Variation], Grid] | None = None
    labels: Mapping[str, BusLabel] = field(default_factory=dict)
    area_names: Mapping[str, str] = field(default_factory=dict)
    model: str = "detailed"

    @property
    def is_sparse(self) -> bool:
        """Whether its rows are in sparse arrays."""
        return sparse.issparse(self.dynamics)

    @cached_property
    def places(self) -> dict[str, int]:
        """Each bus's position, by name."""
        return {bus: at for at, bus in enumerate(self.buses)}

    @property
    def order(self) -> int:
        """The number of states."""
        return self.dynamics.shape[0]

    def bus_index(self, bus: str | int) -> int:
        """The position of a bus, by name."""
        if str(bus) not in self.places:
            raise InputError(f'{self.name} has no bus "{bus}"; its buses run from {self.buses[0]} to {self.buses[-1]}.')
        return self.places[str(bus)]

    def members(self, area: str) -> list[int]:
        """The indices of an area's machines."""
        if area not in self.areas:
            raise InputError(f'{self.name} has no area "{area}"; it has {listed(list(self.areas))}.')
        inside = set(self.areas[area])
        return [index for index, machine in enumerate(self.machines) if machine.bus in inside]

    def plants(self, area: str) -> dict[str, list[int]]:
        """The indices of an area's machines, by their bus."""
        plants: dict[str, list[int]] = {}
        for index in self.members(area):
            plants.setdefault(self.machines[index].bus, []).append(index)
        return plants

    def machine_indices(self, names: Sequence[str]) -> list[int]:
        """The positions of machines, by name."""
        known = {machine.name: at for at, machine in enumerate(self.machines)}
        for name in names:
            if name not in known:
                raise InputError(f'{self.name} has no machine "{name}" on line; it has {listed(list(known))}.')
        return [known[name] for name in names]

    @cached_property
    def surplus(self) -> sparse.csr_array:
        """The rows of the P, then the Q, that each bus has to spare for an extra load."""
        count, buses = len(self.buses), np.array([self.places[machine.bus] for machine in self.machines])
        places = np.append(buses, count + buses), np.arange(2 * buses.size)
        feeding = sparse.csr_array((np.ones(2 * buses.size), places), (2 * count, 2 * buses.size))
        return feeding @ sparse.csr_array(self.generation) - sparse.csr_array(self.demand)

    def dense(self) -> Grid:
        """The same grid with its rows in NumPy's arrays."""
        if not self.is_sparse:
            return self
        self.check_size()
        return replace(
            self, dynamics=self.dynamics.toarray(), generation=self.generation.toarray(), demand=self.demand.toarray()
        )

    def check_size(self) -> None:
        """Refuse a grid too large for dense matrices."""
        if self.is_sparse and self.dynamics.shape[1] > MAX_VARIABLES:
            raise InputError(
                f"{self.name} has over {MAX_VARIABLES:,} variables, which only a study can take; "
                "reduce the far parts to equivalents."
            )

    @cached_property
    def solution(self) -> Array:
        """The matrix that gives z from ``[x, extra load P at each bus, extra load Q at each bus]``."""
        self.check_size()
        count, surplus = len(self.buses), self.surplus.toarray()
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
            own = np.append(machine.speed, states)
            block = sparse.csr_array(self.dynamics[own])[:, own].toarray()
            response = np.linalg.lstsq(s * np.eye(states.size) - block[1:, 1:], block[1:, 0], rcond=None)[0]
            total -= 2 * machine.inertia_s * block[0, 1:] @ response
        return total

    def centre_of_inertia(self, area: str) -> Array:
        """The row of an area's mean speed, weighted by inertia."""
        row = np.zeros(self.dynamics.shape[1])
        for index in self.members(area):
            row[self.machines[index].speed] = self.machines[index].inertia_s
        return row / row.sum()

    def export(self, area: str) -> tuple[Array, float]:
        """The row and the operating value of the power that leaves an area, metered at its own end of each tie."""
        own = set(self.areas[area])
        ties = [branch for branch in self.branches if (branch.ends[0] in own) != (branch.ends[1] in own)]
        rows, levels = self.flows(ties, [int(branch.ends[1] in own) for branch in ties])
        return rows.sum(axis=0), float(levels.sum())

    def flow(self, branch: Branch, end: int = 0) -> tuple[Array, float]:
        """The row and the operating value of the power that enters a branch at its end 0 or 1."""
        rows, levels = self.flows([branch], end)
        return rows.toarray()[0], float(levels[0])

    def flows(self, branches: Sequence[Branch], end: int | Sequence[int] = 0) -> tuple[sparse.csr_array, Array]:
        """The same for many branches, with the rows in a sparse array."""
        each, here = np.arange(len(branches)), np.asarray(end, int)
        ends = np.array([[self.places[bus] for bus in branch.ends] for branch in branches], int).reshape(-1, 2)
        admittance = np.reshape([branch.admittance for branch in branches], (-1, 2, 2))
        near, far, sizes = ends[each, here], ends[each, 1 - here], np.abs(self.voltage)
        own = sizes[near] ** 2 * admittance[each, here, here].real
        mutual = self.voltage[near] * (admittance[each, here, 1 - here] * self.voltage[far]).conj()
        slopes = [-mutual.imag, mutual.imag, (2 * own + mutual.real) / sizes[near], mutual.real / sizes[far]]
        places = np.tile(each, 4), self.order + np.concatenate([near, far, sizes.size + near, sizes.size + far])
        return sparse.csr_array((np.ravel(slopes), places), (each.size, self.dynamics.shape[1])), own + mutual.real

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
        speeds = np.array([machine.speed for machine in self.machines])
        slopes = [-damping / (2 * each.inertia_s) for each, damping in zip(self.machines, damping_pu, strict=True)]
        return replace(self, dynamics=added(self.dynamics, speeds, speeds, slopes - self.dynamics.diagonal()[speeds]))

    def with_load_exponent(self, exponent: float) -> Grid:
        """The same grid with active loads that go as ``V ** exponent``: 0 is constant power, 2 constant impedance."""
        buses, change = np.arange(len(self.buses)), (exponent - self.load_exponent) * self.load / np.abs(self.voltage)
        demand = added(self.demand, buses, self.order + buses.size + buses, change)
        return replace(self, demand=demand, load_exponent=exponent)

    def with_inertia(self, scales: Sequence[float] | Array) -> Grid:
        """The same grid with each machine's H multiplied by its scale. Damping and droop, in MW/Hz, stay."""
        factors = np.asarray(scales, float)
        if factors.shape != (len(self.machines),) or not np.all((factors > 0) & np.isfinite(factors)):
            raise InputError(f"{self.name} needs {len(self.machines)} positive scales, one for each machine.")
        by_state = np.ones(self.order)
        by_state[[machine.speed for machine in self.machines]] = 1 / factors
        dynamics = sparse.diags_array(by_state, format="csr") @ self.dynamics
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
        for area in self.areas if leaving else ():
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
            dynamics=self.dynamics[kept][:, columns],
            generation=self.generation[np.tile(stays, 2)][:, columns],
            demand=self.demand[:, columns],
            owner=np.append(np.cumsum(stays) - 1, -1)[self.owner[kept]],
            in_governor=self.in_governor[kept],
            references=None if self.references is None else self.references[np.ix_(kept, stays)],
        )

    def __repr__(self) -> str:
        areas = ", ".join(f"{area} (H {self.inertia_s(area):.1f} s)" for area in self.areas)
        return f"<Grid {self.name}: {len(self.buses)} buses, {len(self.machines)} machines; {areas}>"


def added(matrix: Any, rows: Any, columns: Any, values: Any) -> Any:
    """A copy of a dense or a sparse matrix, with values added at the given places."""
    change = sparse.csr_array((np.ravel(values), (np.ravel(rows), np.ravel(columns))), matrix.shape)
    return matrix + (change if sparse.issparse(matrix) else change.toarray())


def power_sensitivity(voltage: Array, admittance: Any) -> Any:
    """The derivative of ``[P, Q]`` by ``[θ, V]``, for ``P + jQ = v · conj(admittance @ v)``; sparse if that is."""
    diagonal: Any = sparse.diags_array if sparse.issparse(admittance) else np.diag
    current = admittance @ voltage
    by_angle, by_size = (
        diagonal(change * current.conj()) + diagonal(voltage) @ (admittance @ diagonal(change)).conj()
        for change in (1j * voltage, voltage / np.abs(voltage))
    )
    blocks = [[by_angle.real, by_size.real], [by_angle.imag, by_size.imag]]
    return sparse.block_array(blocks, format="csr") if sparse.issparse(admittance) else np.block(blocks)
