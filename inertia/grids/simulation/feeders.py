"""What meters on the load feeders see."""

import numpy as np
from scipy import sparse

from inertia.grids.model import BASE_MVA, Grid
from inertia.grids.simulation.outputs import bus_voltages, with_levels
from inertia.grids.simulation.scenario import Scenario
from inertia.recording import Channel


def feeder_buses(grid: Grid, scenario: Scenario) -> list[int]:
    """The positions of the metered buses: those with a load, or where the scenario switches one on."""
    if not scenario.feeders:
        return []
    return sorted({*np.flatnonzero(grid.load).tolist(), *(grid.bus_index(step.bus) for step in scenario.steps)})


def feeder_channels(grid: Grid, buses: list[int]) -> list[Channel]:
    """A channel for the active power of each."""
    return [Channel(f"load_bus{grid.buses[bus]}_mw", "power", "MW") for bus in buses]


def feeder_rows(grid: Grid, buses: list[int]) -> sparse.csr_array:
    """The rows that give those channels from ``[z, 1]``, less the extra loads themselves."""
    sizes, load = bus_voltages(grid)[1][buses][:, :-1], grid.load[buses]
    by_voltage = grid.load_exponent * load / np.abs(grid.voltage[buses])
    return BASE_MVA * with_levels(sizes.multiply(by_voltage[:, None]), load)
