"""What meters on the load feeders see."""

import numpy as np

from inertia.arrays import Array
from inertia.grids.model import BASE_MVA, Grid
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


def feeder_reading(grid: Grid, buses: list[int], solution: Array) -> Array:
    """The rows that give those channels from ``[x, extra loads, 1]``, from which ``solution`` gives z."""
    at, load = np.array(buses, int), grid.load[buses]
    by_voltage = grid.load_exponent * load / np.abs(grid.voltage[at])
    reading = by_voltage[:, None] * solution[grid.order + len(grid.buses) + at]
    reading[np.arange(at.size), grid.order + at] += 1
    reading[:, -1] += load
    return BASE_MVA * reading
