"""Stepping a linearised grid through a record's loads, trips and dead band."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import linalg, sparse

from inertia.arrays import Array
from inertia.errors import RefusalError
from inertia.grids.linear_algebra import UNSTABLE_PER_S, growth_per_s, reading, sparse_step
from inertia.grids.model import Grid, Machine
from inertia.grids.simulation.forcing_and_probing import Injections
from inertia.grids.simulation.scenario import Scenario, UnitTrip

BLOCK_FRAMES, BLOCK_VALUES = 3600, 4_000_000
MAX_DENSE_ORDER = 400  # up to here, a dense step is the faster
# From a state, and a row of inputs for each frame, to that state and all that follow.
Stepper = Callable[[Array, Array], Array]


@dataclass(frozen=True, eq=False)
class Stage:
    """The grid from ``time_s`` to the next trip.

    ``states`` indexes its states among the whole grid's. Of the machines that have left, the output of those in
    ``lost`` went with them, and that of those in ``replaced`` stays as a constant injection.
    """

    time_s: float
    grid: Grid
    states: Array
    lost: tuple[Machine, ...] = ()
    replaced: tuple[Machine, ...] = ()


@dataclass(frozen=True, eq=False)
class Loads:
    """Extra loads in per unit, with a row a frame. ``places`` are their positions among the buses' P and then Q."""

    places: Array
    values: Array


def stages_of(grid: Grid, trips: Sequence[UnitTrip]) -> list[Stage]:
    """The whole grid, then what each trip leaves of it. The trips are in order of time."""
    stages = [Stage(0.0, grid, np.arange(grid.order))]
    for trip in trips:
        last = stages[-1]
        indices = last.grid.machine_indices(trip.machines)
        leaving = tuple(last.grid.machines[index] for index in indices)
        lost, replaced = (last.lost, last.replaced + leaving) if trip.ramped else (last.lost + leaving, last.replaced)
        states = last.states[~np.isin(last.grid.owner, indices)]
        stages.append(Stage(trip.time_s, last.grid.without(trip.machines), states, lost, replaced))
    for stage in stages:
        if (growth := growth_per_s(stage.grid)) > UNSTABLE_PER_S:
            fault = f"with an eigenvalue at {growth:+.2g} /s"
            if stage.time_s:
                raise RefusalError(
                    f"{grid.name} is unstable after the trip at {stage.time_s:g} s, {fault}; choose other machines."
                )
            cure = (
                "change its inertias or governors"
                if grid.model == "simple"
                else "check its controls' data, or for a raw file use --model simple"
            )
            raise RefusalError(f"{grid.name} is unstable, {fault}; {cure}.")
    return stages


def respond(
    stages: Sequence[Stage],
    outputs: Sequence[tuple[sparse.csr_array, Array]],
    loads: Loads,
    injections: Injections,
    scenario: Scenario,
    warm_up: int,
    progress: Callable[[float], None] | None,
) -> Array:
    """Return the outputs through a record, a row each, leaving out the warm-up.

    Each stage has its ``outputs``: their rows over ``[z, 1]``, and what the extra loads add to them directly. Loads
    are held between frames; if the scenario is ``centred``, a frame reports the mean of the two sides of its instant.
    """
    blocks, state, just_before = [], np.zeros(stages[0].grid.order), None
    edges = [0, *(warm_up + round(stage.time_s * scenario.rate_hz) for stage in stages[1:]), len(loads.values)]
    size = min(BLOCK_FRAMES, BLOCK_VALUES // stages[0].grid.dynamics.shape[1])
    for stage, (rows, direct), (start, stop) in zip(stages, outputs, pairwise(edges), strict=True):
        table = _reading(stage, rows[:, :-1], loads.places)
        table[:, stage.grid.order : -1] += direct
        table[:, -1:] += rows[:, -1:].toarray()
        stepper = _stepper(stage, loads.places, injections.columns[stage.states], scenario)
        for first in range(start, stop, size):
            last = min(first + size, stop)
            inputs = np.pad(loads.values[first:last], ((0, 0), (0, 1)), constant_values=1)
            states = stepper(state[stage.states], np.hstack([inputs, injections.signals[first:last]]))
            state[stage.states] = states[-1]
            moved, held = table[:, : stage.grid.order] @ states.T, table[:, stage.grid.order :] @ inputs.T
            values = moved[:, :-1] + held
            if scenario.centred:
                ends = moved[:, 1:] + held
                values += np.hstack([values[:, :1] if just_before is None else just_before, ends[:, :-1]])
                values, just_before = values / 2, ends[:, -1:]
            blocks.append(values[:, max(0, warm_up - first) :])
            if progress:
                progress(last / len(loads.values))
    return np.hstack(blocks)


def _lost(stage: Stage) -> Array:
    """The output that trips took, as extra load: each bus's P and then Q."""
    lost = np.zeros(len(stage.grid.buses), complex)
    for machine in stage.lost:
        lost[stage.grid.bus_index(machine.bus)] += machine.output
    return np.concatenate([lost.real, lost.imag])


def _reading(stage: Stage, rows: object, places: Array) -> Array:
    """What rows over z read from ``[x, extra loads, 1]``. The 1 carries the lost output."""
    lost, known = _lost(stage), stage.grid.order + len(places)
    table = reading(stage.grid, rows, np.concatenate([places, np.flatnonzero(lost)]))
    return np.column_stack([table[:, :known], table[:, known:] @ lost[lost != 0]])


def _stepper(stage: Stage, places: Array, excitation: Array, scenario: Scenario) -> Stepper:
    """Its inputs are the extra loads, 1, and the signals that the columns of ``excitation`` bring into dx/dt."""
    grid = stage.grid
    if not grid.is_sparse or grid.order <= MAX_DENSE_ORDER or scenario.dead_band_mhz:
        slopes = np.hstack([_reading(stage, grid.dynamics, places), excitation])
        return _dense_stepper(grid, slopes, scenario.rate_hz, 1e-3 * scenario.dead_band_mhz / grid.nominal_hz)
    drawn = sparse.hstack([sparse.eye_array(2 * len(grid.buses), format="csc")[:, places], _lost(stage)[:, None]])
    spread = sparse.block_array([[None, sparse.csr_array(excitation)], [-drawn, None]], format="csr")
    step = sparse_step(grid, 1 / scenario.rate_hz)

    def run(state: Array, inputs: Array) -> Array:
        states = np.empty((len(inputs) + 1, grid.order))
        states[0] = state
        for index, held in enumerate(inputs):
            states[index + 1] = step(states[index], spread @ held)
        return states

    return run


def _dense_stepper(grid: Grid, slopes: Array, rate_hz: float, dead_band_pu: float) -> Stepper:
    """``slopes`` gives dx/dt from ``[x, inputs]``. Inputs are held between frames, and the linear part is exact. With a
    dead band the governors are cut from the speeds, and fed what the band lets through of the mid-frame speeds.
    """
    order, known = slopes.shape
    speeds = [machine.speed for machine in grid.machines] if dead_band_pu else []
    sensing = slopes[:, speeds] * grid.in_governor[:, None]
    joint = np.pad(np.hstack([slopes, sensing]), ((0, known + len(speeds) - order), (0, 0)))
    joint[:order, speeds] -= sensing
    half = linalg.expm(joint / (2 * rate_hz))
    step = np.vstack([half[:order] @ half, half[speeds]])
    advance, excitation = np.ascontiguousarray(step[:, :order]), step[:, order:known]
    govern = np.ascontiguousarray(step[:order, known:])

    def run(state: Array, inputs: Array) -> Array:
        states = np.empty((len(inputs) + 1, order))
        states[0] = state
        for index, push in enumerate(inputs @ excitation.T, 1):
            state = advance @ state + push
            if speeds:
                state, speed = state[:order], state[order:]
                state += govern @ (speed - np.minimum(np.maximum(speed, -dead_band_pu), dead_band_pu))
            states[index] = state
        return states

    return run
