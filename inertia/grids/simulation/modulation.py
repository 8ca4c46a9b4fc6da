"""The power that a modulated battery or converter puts into the grid."""

import numpy as np

from inertia.arrays import Array
from inertia.grids.model import Grid
from inertia.grids.simulation.scenario import Modulation, Scenario
from inertia.recording import Channel

MODULATION_CHANNEL = Channel("modulation_mw", "power", "MW")


def injections_mw(grid: Grid, scenario: Scenario, warm_up: int, frames: int) -> Array:
    """The power into each bus through each frame, from the start of the warm-up; one row a frame."""
    time_s = (np.arange(-warm_up, frames) + 0.5) / scenario.rate_hz
    injected = np.zeros((time_s.size, len(grid.buses)))
    for modulation in scenario.modulations:
        injected[:, grid.bus_index(modulation.bus)] += _wave(modulation, time_s)
    return injected


def metered_mw(injected: Array, warm_up: int) -> Array:
    """Their sum as a centred frame reports it."""
    total = injected.sum(axis=1)
    return ((total + np.append(total[0], total[:-1])) / 2)[warm_up:]


def _wave(modulation: Modulation, time_s: Array) -> Array:
    count, since_s = len(modulation.tones_hz), time_s - modulation.time_s
    phases = -np.pi * np.arange(count) * np.arange(1, count + 1) / count  # Schroeder's
    wave = modulation.mw * np.sin(2 * np.pi * np.outer(since_s, modulation.tones_hz) + phases).sum(axis=1)
    return wave * (since_s >= 0) if modulation.time_s else wave
