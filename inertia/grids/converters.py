"""Replacing machines by grid-following or grid-forming converters."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from inertia.errors import InputError
from inertia.grids.model import Grid, Machine, added, power_sensitivity

LOADING = 0.8  # a converter's apparent power at the operating point, over its rating
REACTANCE_PU = 0.3  # filter and virtual impedance, on that rating
DROOP = 0.05
VOLTAGE_DROOP = 0.1  # grid codes ask converters to hold their voltage; with none, many converters collapse it


def _rating(machine: Machine) -> float:
    return max(abs(machine.output) / LOADING, 0.1)


def with_following_converters(grid: Grid, machines: Sequence[str]) -> Grid:
    """Put grid-following converters in machines' places: constant active power, 10 % voltage droop and no inertia.

    Parameters
    ----------
    grid : Grid
        From `load_grid`.
    machines : sequence of str
        Their names. Each converter runs at 80 % of its rating.

    Returns
    -------
    Grid
        The same operating point, without those machines.

    Raises
    ------
    InputError
        A name is unknown, or an area would be left with no machine.

    Examples
    --------
    >>> from inertia.grids import load_grid, with_following_converters
    >>> with_following_converters(load_grid("kundur"), ["2"]).inertia_s("area1")
    58.5
    """
    changed, count = grid.without(machines), len(grid.buses)
    gone = [grid.machines[index] for index in grid.machine_indices(machines)]
    rows = np.array([count + grid.bus_index(machine.bus) for machine in gone], int)
    demand = added(changed.demand, rows, changed.order + rows, [_rating(machine) / VOLTAGE_DROOP for machine in gone])
    return replace(changed, demand=demand, rebuild=None)


def with_forming_converters(grid: Grid, machines: Sequence[str], virtual_inertia_s: float) -> Grid:
    """Put grid-forming converters in machines' places: a fixed voltage behind a reactance, on a swing equation.

    The converter's 5 % droop acts at once, and so is its damping.

    Parameters
    ----------
    grid : Grid
        From `load_grid`.
    machines : sequence of str
        Their names. Each converter runs at 80 % of its rating.
    virtual_inertia_s : float
        H, in seconds on each converter's own rating.

    Returns
    -------
    Grid
        The same operating point. The converters keep the machines' names, and count in their areas' inertia.

    Raises
    ------
    InputError
        A name is unknown, or the inertia is not positive.

    Examples
    --------
    >>> from inertia.grids import load_grid, with_forming_converters
    >>> round(with_forming_converters(load_grid("kundur"), ["2"], virtual_inertia_s=5).inertia_s("area1"))
    105
    """
    if not 0 < virtual_inertia_s < np.inf:
        raise InputError(f"The virtual inertia must be a positive number of seconds, not {virtual_inertia_s:g}.")
    indices, count = grid.machine_indices(machines), len(grid.machines)
    kept, extra = ~np.isin(grid.owner, indices), 2 * len(indices)
    remaining, columns = int(kept.sum()), np.pad(kept, (0, 2 * len(grid.buses)), constant_values=True)
    dynamics, generation, demand = (
        sparse.hstack([rows[:, :remaining], sparse.csr_array((rows.shape[0], extra)), rows[:, remaining:]]).tolil()
        for rows in (sparse.csr_array(each)[:, columns] for each in (grid.dynamics[kept], grid.generation, grid.demand))
    )
    dynamics.resize(remaining + extra, dynamics.shape[1])
    units = [replace(machine, speed=int(kept[: machine.speed].sum())) for machine in grid.machines]
    for rank, index in enumerate(indices):
        machine, speed, angle = grid.machines[index], remaining + 2 * rank, remaining + 2 * rank + 1
        bus, rating = grid.bus_index(machine.bus), _rating(machine)
        admittance, terminal = rating / (1j * REACTANCE_PU), grid.voltage[bus]
        inner = terminal + (machine.output / terminal).conjugate() / admittance
        # What enters the reactance at the terminal's end is the converter's output with the sign turned.
        entering = power_sensitivity(np.array([terminal, inner]), admittance * np.array([[1, -1], [-1, 1]]))
        at = [remaining + extra + bus, angle, remaining + extra + len(grid.buses) + bus]
        generation[index], generation[count + index] = 0, 0
        generation[np.ix_([index, count + index], at)] = -entering[np.ix_([0, 2], [0, 1, 2])]
        units[index] = replace(machine, inertia_s=virtual_inertia_s * rating, speed=speed)
        dynamics[speed, at] = entering[0, :3] / (2 * units[index].inertia_s)
        dynamics[speed, speed] = -1 / (2 * virtual_inertia_s * DROOP)
        dynamics[angle, speed] = 2 * np.pi * grid.nominal_hz
    changed = replace(
        grid,
        machines=tuple(units),
        dynamics=dynamics.tocsr(),
        generation=generation.tocsr(),
        demand=demand.tocsr(),
        owner=np.append(grid.owner[kept], np.repeat(indices, 2)),
        in_governor=np.pad(grid.in_governor[kept], (0, extra)),
        references=None,
        rebuild=None,
    )
    return changed if grid.is_sparse else changed.dense()
