"""Stepping a linearised grid through a record's loads, trips and dead band."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import linalg

from inertia.arrays import Array
from inertia.errors import RefusalError
from inertia.grids.model import Grid, Machine
from inertia.grids.simulation.feeders import feeder_reading
from inertia.grids.simulation.forcing_and_probing import Injections
from inertia.grids.simulation.scenario import UnitTrip
from inertia.grids.simulation.terminal_phasors import terminal_rows

BLOCK_FRAMES = 3600
UNSTABLE_PER_S = 1e-4  # above the rounding in the zero eigenvalue that the common angle always has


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
        if (growth := stage.grid.poles.real.max()) > UNSTABLE_PER_S:
            when = f" after the trip at {stage.time_s:g} s" if stage.time_s else ""
            raise RefusalError(
                f"{grid.name} is unstable{when}, with an eigenvalue at {growth:+.2g} /s; "
                "choose other machines to trip, or other inertias or governors."
            )
    return stages


def respond(
    stages: Sequence[Stage],
    loads: Array,
    injections: Injections,
    *,
    phasors: bool,
    feeders: list[int],
    centred: bool,
    rate_hz: float,
    warm_up: int,
    dead_band_pu: float,
    progress: Callable[[float], None] | None,
) -> Array:
    """Return the grid's outputs for the extra loads, which have a row a frame, leaving out the warm-up.

    ``loads`` has a column for each bus's P, and may have one more for each bus's Q. They are held between frames; if
    ``centred``, a frame reports the mean of the two sides of its instant.

    The rows are each bus's angle, each area's mean speed, and then, in per unit and with their operating values,
    the power of each area, of each machine and of each area's ties, and each bus's voltage. With ``phasors``, those
    of :func:`terminal_rows` follow, and last the loads at the ``feeders``.
    """
    whole, blocks = stages[0].grid, []
    state, just_before = np.zeros(whole.order), None
    edges = [0, *(warm_up + round(stage.time_s * rate_hz) for stage in stages[1:]), len(loads)]
    for stage, (start, stop) in zip(stages, pairwise(edges), strict=True):
        solution = _solution(stage, loads.shape[1])
        rows, levels = _outputs(whole, stage)
        if phasors:
            table = terminal_rows(whole, stage.grid)
            rows, levels = np.vstack([rows, table[:, :-1]]), np.append(levels, table[:, -1])
        reading = rows @ solution
        reading[:, -1] += levels
        reading = np.vstack([reading, feeder_reading(stage.grid, feeders, solution)])
        slopes = np.hstack([stage.grid.dynamics @ solution, injections.columns[stage.states]])
        stepper = _stepper(stage.grid, slopes, rate_hz, dead_band_pu)
        for first in range(start, stop, BLOCK_FRAMES):
            last = min(first + BLOCK_FRAMES, stop)
            inputs = np.pad(loads[first:last], ((0, 0), (0, 1)), constant_values=1)
            states = stepper(state[stage.states], np.hstack([inputs, injections.signals[first:last]]))
            state[stage.states] = states[-1]
            outputs = reading @ np.hstack([states[:-1], inputs]).T
            if centred:
                ends = reading @ np.hstack([states[1:], inputs]).T
                outputs += np.hstack([outputs[:, :1] if just_before is None else just_before, ends[:, :-1]])
                outputs, just_before = outputs / 2, ends[:, -1:]
            blocks.append(outputs)
            if progress:
                progress(last / len(loads))
    return np.hstack(blocks)[:, warm_up:]


def _solution(stage: Stage, load_count: int) -> Array:
    """The matrix that gives z from ``[x, extra loads, 1]``. The 1 carries the lost output."""
    grid = stage.grid
    lost = np.zeros(len(grid.buses), complex)
    for machine in stage.lost:
        lost[grid.bus_index(machine.bus)] += machine.output
    shift = grid.solution[:, grid.order :] @ np.concatenate([lost.real, lost.imag])
    return np.column_stack([grid.solution[:, : grid.order + load_count], shift])


def _outputs(whole: Grid, stage: Stage) -> tuple[Array, Array]:
    """The row and the operating value of each output."""
    grid, width = stage.grid, stage.grid.dynamics.shape[1]
    running = whole.machine_indices([machine.name for machine in grid.machines])
    power = np.zeros((len(whole.machines), width + 1))
    power[running, :-1] = grid.generation[: len(running)]
    power[running, -1] = [machine.output.real for machine in grid.machines]
    totals = np.array([power[whole.members(area)].sum(axis=0) for area in grid.areas])
    for total, buses in zip(totals, grid.areas.values(), strict=True):
        total[-1] += sum(machine.output.real for machine in stage.replaced if machine.bus in buses)
    motion = np.vstack([np.eye(len(grid.buses), width, grid.order), *map(grid.centre_of_inertia, grid.areas)])
    ties = [np.append(*grid.export(area)) for area in grid.areas]
    sizes = np.column_stack([np.eye(len(grid.buses), width, grid.order + len(grid.buses)), np.abs(grid.voltage)])
    table = np.vstack([np.pad(motion, ((0, 0), (0, 1))), totals, power, *ties, sizes])
    return table[:, :-1], table[:, -1]


def _stepper(grid: Grid, slopes: Array, rate_hz: float, dead_band_pu: float) -> Callable[[Array, Array], Array]:
    """Return a function from a state and a row of inputs for each frame to that state and all that follow.

    ``slopes`` gives dx/dt from ``[x, inputs]``. Inputs are held between frames, and the linear part is exact. With a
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
