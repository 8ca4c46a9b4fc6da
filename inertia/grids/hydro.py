"""Giving machines hydro turbines and governors."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from inertia.arrays import Array
from inertia.errors import InputError
from inertia.grids.model import Grid, Machine, Variation

ALL = "all"
WATER_TIME_S = 1.5
MIN_WATER_TIME_S, MAX_WATER_TIME_S = 1.0, 4.0  # with less, the tuning rule's gain undamps the 68-bus grid
LOADING = 0.8  # a turbine's output at the operating point, over its rating
DROOP = 0.05
FILTER_S, GATE_S = 0.05, 0.5
TURBINE_DAMPING = 0.5  # the power that a runner loses as it speeds up, at full gate; HYGOV's usual value
MAX_STARTING_TIME_S = 4.0  # 2H of a light hydro unit; the rule's higher gain on a heavier one undamps inter-area modes


def with_hydro_governors(grid: Grid, machines: Sequence[str] | str = ALL, water_time_s: float = WATER_TIME_S) -> Grid:
    """Put a hydro turbine and its governor on machines, in place of the ones they have.

    The model is HYGOV with no losses, linearised: a permanent droop of 5 %, a transient droop, a gate servo, the
    turbine's own damping, and a rigid water column, whose power first moves against the gate. Each turbine runs at 80 %
    of its rating. The transient droop and its reset time follow the usual rule for a plant that is stable on its own.

    Parameters
    ----------
    grid : Grid
        From `load_grid`.
    machines : sequence of str, or "all"
        Their names. "all" is every machine that generates.
    water_time_s : float
        The water starting time at full load, from 1 to 4 s.

    Returns
    -------
    Grid
        The same operating point and inertias.

    Raises
    ------
    InputError
        A name is unknown, or the water starting time is out of range.

    Examples
    --------
    >>> from inertia.grids import load_grid, with_hydro_governors
    >>> round(float(with_hydro_governors(load_grid("kundur"), ["3"]).governor_gain("area2").real))
    360
    """
    if not MIN_WATER_TIME_S <= water_time_s <= MAX_WATER_TIME_S:
        raise InputError(
            f"The water starting time must be from {MIN_WATER_TIME_S:g} to {MAX_WATER_TIME_S:g} s, "
            f"not {water_time_s:g}; change --water-time-s."
        )
    names = [str(name) for name in ([machines] if isinstance(machines, str | int) else machines)]
    grid, indices = grid.dense(), _chosen(grid, names)
    kept = ~(grid.in_governor & np.isin(grid.owner, indices))
    remaining, extra = int(kept.sum()), 4 * len(indices)
    columns = np.pad(kept, (0, 2 * len(grid.buses)), constant_values=True)
    dynamics, generation, demand = (
        np.insert(rows[:, columns], [remaining] * extra, 0, axis=1)
        for rows in (np.pad(grid.dynamics[kept], ((0, extra), (0, 0))), grid.generation, grid.demand)
    )
    units = tuple(replace(machine, speed=int(kept[: machine.speed].sum())) for machine in grid.machines)
    for rank, index in enumerate(indices):
        states = [units[index].speed, *range(remaining + 4 * rank, remaining + 4 * rank + 4)]
        dynamics[np.ix_(states, states)] += _loop(units[index], water_time_s)
    return replace(
        grid,
        machines=units,
        dynamics=dynamics,
        generation=generation,
        demand=demand,
        owner=np.append(grid.owner[kept], np.repeat(indices, 4)).astype(int),
        in_governor=np.pad(grid.in_governor[kept], (0, extra), constant_values=True),
        references=None if grid.references is None else np.pad(grid.references[kept], ((0, extra), (0, 0))),
        rebuild=grid.rebuild and partial(_rebuilt, grid.rebuild, names, water_time_s),
    )


def _chosen(grid: Grid, names: list[str]) -> list[int]:
    named = grid.machine_indices([name for name in names if name != ALL])
    generating = [index for index, machine in enumerate(grid.machines) if machine.output.real > 1e-6]
    if idle := [grid.machines[index].name for index in named if index not in generating]:
        raise InputError(f'Machine "{idle[0]}" of {grid.name} generates nothing, so it has no turbine; choose another.')
    return generating if ALL in names else sorted(set(named))


def _loop(machine: Machine, water_time_s: float) -> Array:
    """The slopes of ``[speed, filtered error, its integral, gate, flow]`` by the same."""
    rating = machine.output.real / LOADING
    starting_time_s = min(2 * machine.inertia_s / rating, MAX_STARTING_TIME_S)
    transient_droop = (2.3 - 0.15 * (water_time_s - 1)) * water_time_s / starting_time_s
    reset_s = (5 - 0.5 * (water_time_s - 1)) * water_time_s
    speed, error, integral, gate, flow = np.eye(5)
    order = error / transient_droop + integral
    head = 2 * (flow - gate) / LOADING  # of h = (q / g)², at q = g = LOADING
    return np.array(
        [
            rating * (flow + LOADING * (head - TURBINE_DAMPING * speed)) / (2 * machine.inertia_s),
            (-speed - DROOP * order - error) / FILTER_S,
            error / (transient_droop * reset_s),
            (order - gate) / GATE_S,
            -head / water_time_s,
        ]
    )


def _rebuilt(rebuild: Callable[[Variation], Grid], names: list[str], water_time_s: float, variation: Variation) -> Grid:
    return with_hydro_governors(rebuild(variation), names, water_time_s)
