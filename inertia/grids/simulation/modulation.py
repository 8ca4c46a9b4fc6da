"""The power that a modulated battery or converter puts into the grid."""

import numpy as np

from inertia.arrays import Array
from inertia.grids.simulation.scenario import Modulation
from inertia.recording import Channel

MODULATION_CHANNEL = Channel("modulation_mw", "power", "MW")


def injection_mw(modulation: Modulation, rate_hz: float, warm_up: int, frames: int) -> Array:
    """The power into its bus through each frame, from the start of the warm-up."""
    count, since_s = len(modulation.tones_hz), (np.arange(-warm_up, frames) + 0.5) / rate_hz - modulation.time_s
    phases = -np.pi * np.arange(count) * np.arange(1, count + 1) / count  # Schroeder's
    wave = modulation.mw * np.sin(2 * np.pi * np.outer(since_s, modulation.tones_hz) + phases).sum(axis=1)
    return wave * (since_s >= 0) if modulation.time_s else wave


def metered_mw(injected: Array, warm_up: int) -> Array:
    """The sum of several, a column each, as a centred frame reports it."""
    total = injected.sum(axis=1)
    return ((total + np.append(total[0], total[:-1])) / 2)[warm_up:]
