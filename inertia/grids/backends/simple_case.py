"""The simple model: the electromechanical one that any raw and dyr file can give, in sparse matrices.

A machine has its field behind X'd, with a slow and ideal voltage regulator, and its q-axis circuits; together they give
the damping. Loads are impedances. Everything else is an injection of constant active power.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from inertia.arrays import Array
from inertia.errors import RefusalError
from inertia.grids.converters import VOLTAGE_DROOP
from inertia.grids.linear_algebra import UNSTABLE_PER_S, growth_per_s
from inertia.grids.model import BASE_MVA, Grid, Machine, Variation, power_sensitivity
from inertia.grids.psse import governors as turbines
from inertia.grids.psse.case import Case, Generator
from inertia.grids.psse.description import described, machine_names
from inertia.grids.psse.machines import USUAL, Fleet, Rotor
from inertia.grids.psse.power_flow import varied
from inertia.grids.wording import counted, listed

MIN_DECAY_PER_S = 0.04  # of a swing: 1 % damping at 0.6 Hz
MAX_ADDED_DECAY_PER_S = 0.5
MAX_DROP_PU = 0.6  # across X'd; at its rating a machine has about 0.3
UNSTEADY = "The simple model was unstable or barely damped as read"
DETAIL = "In the simple model, "  # starts each note of a simplification


@dataclass(frozen=True, eq=False)
class SimpleModel:
    """A balanced case with its rotors and governors, both by generator. Call it for its `Grid`."""

    name: str
    case: Case
    rotors: Mapping[int, Rotor]
    governors: Mapping[int, turbines.Governor]
    notes: tuple[str, ...]
    added_decay_per_s: float = 0.0

    def __call__(self, variation: Variation) -> Grid:
        return _linearise(self, varied(self.case, variation))

    def noting(self, note: str, **changes: object) -> Self:
        return replace(self, notes=(*self.notes, note), **changes)  # type: ignore[arg-type]


def simple_model(name: str, case: Case, fleet: Fleet, governed: bool) -> SimpleModel:
    """Gather the model, list what it leaves out, and make it stable if that takes little."""
    governors, unknown = {}, []
    for at, rotor in fleet.rotors.items():
        if governed and rotor.inertia_s and (model := fleet.model(at, "governor")):
            generator = case.generators[at]
            found = turbines.governor_of(model, generator.output.real / generator.rating, BASE_MVA * generator.rating)
            governors[at] = found or turbines.default_governor()
            unknown += [model.name] * (found is None)
    records = [model for own in fleet.models for model in own]
    changed = {
        "exciters are ideal and slow": [each.name for each in records if each.role == "exciter"],
        "stabilisers are left out": [each.name for each in records if each.role == "stabiliser"],
        "converters inject constant power, with a 10 % voltage droop": [
            each.name for each in records if each.role == "converter"
        ],
        f"governors that are not known, or not stable alone, have {turbines.DEFAULT}": unknown,
        "other records are left out": [each.name for each in (*records, *fleet.unused) if each.role == "other"],
    }
    notes = tuple(f"{DETAIL}{what}: {counted(names)}." for what, names in changed.items() if names)
    return _steadied(SimpleModel(name, case, fleet.rotors, governors, notes))


def _steadied(model: SimpleModel) -> SimpleModel:
    """A real grid is stable, through controls that this model lacks. Damping stands for them, or else plainer parts."""
    for start in _ever_plainer(model):
        left, added = _lacking_decay(start), 0.0
        while left > UNSTABLE_PER_S and (added := 2 * added + left + MIN_DECAY_PER_S) < MAX_ADDED_DECAY_PER_S:
            left = _lacking_decay(replace(start, added_decay_per_s=added))
        if left <= UNSTABLE_PER_S:
            note = f"{UNSTEADY}, so each machine's D was raised by {4 * added:.2g} times its H."
            return start.noting(note, added_decay_per_s=added) if added else start
    raise RefusalError(
        f"{model.case.file} is unstable at its operating point even with classical machines and plain governors: a "
        f"mode grows at {left:.1g} /s. Look for a line beyond its limit, and solve the case again."
    )


def _ever_plainer(model: SimpleModel) -> Iterator[SimpleModel]:
    """The model, and then each further simplification that would change it."""
    yield model
    generators = model.case.generators
    drops = {
        at: rotor.direct * abs(generators[at].output) / generators[at].rating for at, rotor in model.rotors.items()
    }
    # As where MBASE and ZSORCE were left at their defaults.
    if strained := [at for at, drop in drops.items() if drop > MAX_DROP_PU]:
        usual = {at: USUAL["X'd"] * model.rotors[at].direct / drops[at] for at in strained}
        buses = listed([model.case.buses[generators[at].bus] for at in strained])
        note = f"{UNSTEADY}, so machines far beyond their rating became classical, with a usual X'd on their output"
        rotors = {at: _classical(rotor, usual[at]) if at in usual else rotor for at, rotor in model.rotors.items()}
        yield (model := model.noting(f"{note}. Check MBASE and ZSORCE at buses {buses}.", rotors=rotors))
    if model.governors:
        governors = dict.fromkeys(model.governors, turbines.default_governor())
        yield (
            model := model.noting(f"{UNSTEADY}, so every governor was given {turbines.DEFAULT}.", governors=governors)
        )
    if (rotors := {at: _classical(rotor, rotor.direct) for at, rotor in model.rotors.items()}) != model.rotors:
        yield model.noting(f"{UNSTEADY}, so every machine became a constant voltage behind its X'd.", rotors=rotors)


def _classical(rotor: Rotor, reactance: float) -> Rotor:
    return Rotor(rotor.inertia_s, rotor.damping, reactance, reactance)


def _lacking_decay(model: SimpleModel) -> float:
    return growth_per_s(model(Variation()), MIN_DECAY_PER_S)


def _electrical(rotor: Rotor, generator: Generator, voltage: complex) -> tuple[Array, Array]:
    """The rows of the machine's P and Q on its rating, and of its circuits' slopes, over ``[δ, circuits, θ, V]``."""
    current = (generator.output / generator.rating / voltage).conjugate()
    synchronous = rotor.quadrature + sum(reactance for reactance, _ in rotor.quadrature_circuits)
    to_rotor = 1j * np.exp(-1j * np.angle(voltage + 1j * synchronous * current))  # makes d real, and q imaginary
    v, i = voltage * to_rotor, current * to_rotor
    circuits, on_direct = (*rotor.direct_circuits, *rotor.quadrature_circuits), len(rotor.direct_circuits)
    angle, *drops, bus_angle, size = np.eye(3 + len(circuits))
    dv = v * (size / abs(v) + 1j * (bus_angle - angle))
    di = -(dv.imag + sum(drops[:on_direct])) / rotor.direct + 1j * (dv.real - sum(drops[on_direct:])) / rotor.quadrature
    power = dv * i.conjugate() + v * di.conj()
    slopes = [
        (x * (di.real if at < on_direct else di.imag) - drops[at]) / time_s for at, (x, time_s) in enumerate(circuits)
    ]
    return np.array([power.real, power.imag]), np.reshape(slopes, (-1, angle.size))


def _governing(governor: turbines.Governor | None) -> Array:
    """The rows of the power taken off and of the governor's slopes, over ``[speed, its states]``."""
    if governor is None:
        return np.zeros((1, 1))
    bottom, order = governor.bottom.coef, governor.bottom.degree()
    top = np.pad(governor.top.coef, (0, order + 1 - governor.top.coef.size))
    at_once = top[-1] / bottom[-1]
    rows = np.eye(order + 1, k=1)  # each state is the slope of the one before
    rows[-1] = np.append(bottom[0], -bottom[:-1]) / bottom[-1]
    rows[0] = np.append(at_once + governor.damping, (top - at_once * bottom)[:-1] / bottom[0])
    return rows


class _Entries:
    """The blocks of a sparse matrix."""

    def __init__(self) -> None:
        self.rows: list[Array] = []
        self.columns: list[Array] = []
        self.values: list[Array] = []

    def add(self, rows: list[int], columns: list[int], block: object) -> None:
        self.rows.append(np.repeat(np.array(rows, int), len(columns)))
        self.columns.append(np.tile(columns, len(rows)))
        self.values.append(np.ravel(np.asarray(block, float)))

    def matrix(self, *shape: int) -> sparse.csr_array:
        rows, columns, values = (np.concatenate(each) for each in (self.rows, self.columns, self.values))
        return sparse.coo_array((values[values != 0], (rows[values != 0], columns[values != 0])), shape).tocsr()


def _linearise(model: SimpleModel, case: Case) -> Grid:
    """Each machine's states are its speed, its angle, its circuits and its governor's."""
    turning = {at: rotor for at, rotor in model.rotors.items() if rotor.inertia_s}
    governing = {at: _governing(model.governors.get(at)) for at in turning}
    lags = {at: len(rotor.direct_circuits + rotor.quadrature_circuits) for at, rotor in turning.items()}
    sizes = [1 + lags[at] + len(governing[at]) for at in turning]
    order, count, names = sum(sizes), len(case.buses), machine_names(case, turning)
    dynamics, generation, machines, in_governor = _Entries(), _Entries(), [], np.zeros(order, bool)
    for index, ((at, rotor), speed) in enumerate(zip(turning.items(), np.cumsum([0, *sizes]).tolist(), strict=False)):
        generator, split = case.generators[at], speed + 2 + lags[at]
        electrical = [*range(speed + 1, split), order + generator.bus, order + count + generator.bus]
        governor = list(range(split, speed + sizes[index]))
        power, circuits = _electrical(rotor, generator, case.voltage[generator.bus])
        starting_s = 2 * rotor.inertia_s
        dynamics.add([speed], electrical, -power[0] / starting_s)
        dynamics.add([speed], [speed, *governor], -governing[at][0] / starting_s)
        own_decay = rotor.damping / starting_s + 2 * model.added_decay_per_s
        dynamics.add([speed, speed + 1], [speed], [-own_decay, 2 * np.pi * case.nominal_hz])
        dynamics.add(electrical[1:-2], electrical, circuits)
        dynamics.add(governor, [speed, *governor], governing[at][1:])
        generation.add([index, len(turning) + index], electrical, generator.rating * power)
        in_governor[governor] = True
        inertia_s = rotor.inertia_s * generator.rating
        machines.append(Machine(names[at], case.buses[generator.bus], inertia_s, generator.output, speed))
    return Grid(
        name=model.name,
        machines=tuple(machines),
        dynamics=dynamics.matrix(order, order + 2 * count),
        generation=generation.matrix(2 * len(turning), order + 2 * count),
        demand=sparse.hstack([sparse.csr_array((2 * count, order)), _demand(model, case)], format="csr"),
        owner=np.repeat(np.arange(len(sizes)), sizes),
        in_governor=in_governor,
        notes=model.notes,
        model="simple",
        **described(case, turning),
    )


def _demand(model: SimpleModel, case: Case) -> sparse.csr_array:
    """What the network, loads, converters and infinite buses draw, over ``[θ, V]``. Negative loads hold their power."""
    impedances = np.where(case.load.real >= 0, case.load.conj(), 0) / np.abs(case.voltage) ** 2
    count, sources = len(case.buses), _Entries()
    sources.add([0], [0], 0)
    for at, generator in enumerate(case.generators):
        place, rotor = [generator.bus, count + generator.bus], model.rotors.get(at)
        if rotor is None:
            sources.add(place[1:], place[1:], max(generator.rating, abs(generator.output)) / VOLTAGE_DROOP)
        elif not rotor.inertia_s:
            sources.add(
                place, place, -generator.rating * _electrical(rotor, generator, case.voltage[generator.bus])[0][:, -2:]
            )
    network = power_sensitivity(case.voltage, case.admittance() + sparse.diags_array(impedances))
    return network + sources.matrix(2 * count, 2 * count)
