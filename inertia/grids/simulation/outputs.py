"""A record's channels, as sparse rows over ``[z, 1]``: the 1 carries their operating values."""

import numpy as np
from scipy import sparse

from inertia.arrays import Array
from inertia.grids.model import BASE_MVA, Grid, Machine
from inertia.recording import Channel

COI_PREFIX = "f_coi_"  # no PMU measures a centre of inertia, so these channels stay true


def area_channels(grid: Grid) -> list[Channel]:
    """The channels that every record has."""
    frequencies = [*(f"f_bus{bus}" for bus in grid.buses), *(COI_PREFIX + area for area in grid.areas)]
    powers = [f"p_{area}" for area in grid.areas] + [f"p_g{machine.name}" for machine in grid.machines]
    powers += [f"tie_{area}" for area in grid.areas]
    return [
        *(Channel(f"{name}_hz", "frequency", "Hz") for name in frequencies),
        *(Channel(f"{name}_mw", "power", "MW") for name in powers),
        *(Channel(f"v_bus{bus}_pu", "voltage", "pu") for bus in grid.buses),
    ]


def area_rows(whole: Grid, running: Grid, replaced: tuple[Machine, ...]) -> sparse.csr_array:
    """Their rows, in their units; but a bus's frequency is still its angle, in radians.

    The ``replaced`` machines' output stays in their areas' power.
    """
    power, count = machine_powers(whole, running)[0], len(whole.buses)
    members = np.array([np.isin(np.arange(power.shape[0]), whole.members(area)) for area in whole.areas], float)
    steady = [sum(each.output.real for each in replaced if each.bus in buses) for buses in whole.areas.values()]
    totals = sparse.csr_array(members) @ power + with_levels(
        sparse.csr_array((len(steady), power.shape[1] - 1)), BASE_MVA * np.array(steady)
    )
    centres = with_levels(np.array([running.centre_of_inertia(area) for area in whole.areas]), np.ones(len(steady)))
    ties = BASE_MVA * np.array([np.append(*running.export(area)) for area in whole.areas])
    angles, sizes = bus_voltages(running)
    angles = with_levels(angles[:, :-1], np.zeros(count))
    return sparse.vstack(
        [angles, whole.nominal_hz * centres, totals, power, sparse.csr_array(ties), sizes], format="csr"
    )


def with_levels(rows: object, levels: Array) -> sparse.csr_array:
    """Rows over z, with their operating values after them."""
    return sparse.hstack([sparse.csr_array(rows), sparse.csr_array(np.reshape(levels, (-1, 1)))], format="csr")


def bus_voltages(grid: Grid) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Each bus's angle in radians, and its voltage in per unit."""
    count, width = len(grid.buses), grid.dynamics.shape[1]
    return (
        with_levels(sparse.eye_array(count, width, k=grid.order), np.angle(grid.voltage)),
        with_levels(sparse.eye_array(count, width, k=grid.order + count), np.abs(grid.voltage)),
    )


def machine_powers(whole: Grid, running: Grid) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Each of the whole grid's machines' P in MW, and its Q. One that is off line gives none."""
    count, outputs = len(running.machines), np.array([machine.output for machine in running.machines])
    places = whole.machine_indices([machine.name for machine in running.machines]), np.arange(count)
    spread = sparse.csr_array((np.full(count, BASE_MVA), places), (len(whole.machines), count))
    return (
        spread @ with_levels(running.generation[:count], outputs.real),
        spread @ with_levels(running.generation[count:], outputs.imag),
    )
