"""Simulating PMU records on a linearised grid."""

import json
import os
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import linalg
from scipy.signal import lfilter

from inertia.arrays import Array
from inertia.grids.catalogue import load_grid
from inertia.grids.model import BASE_MVA, Grid
from inertia.grids.scenario import Scenario
from inertia.io.writing import replacing, write
from inertia.recording import Channel, Recording

WARM_UP_S = 60.0  # lets ambient swings reach their steady size before the record starts
BLOCK_FRAMES = 3600


@dataclass(frozen=True, eq=False)
class Simulation:
    """A simulated recording, and the ``truth`` that an estimate of it is scored against."""

    recording: Recording
    truth: dict[str, Any]

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the record, and its truth as JSON beside it. Return the truth's path."""
        write(self.recording, path)
        truth_path = Path(os.fspath(path).removesuffix(".gz")).with_suffix(".json")
        with replacing(truth_path) as scratch:
            scratch.write_text(json.dumps(self.truth, indent=2) + "\n", encoding="utf-8")
        return truth_path


def simulate(
    grid: Grid | str,
    scenario: Scenario | None = None,
    *,
    seed: int = 0,
    progress: Callable[[float], None] | None = None,
) -> Simulation:
    """Simulate a PMU record.

    Parameters
    ----------
    grid : Grid or str
        From :func:`load_grid`, or the name of a bundled grid, which then has its governors on.
    seed : int
        The same seed gives the same record.
    progress : callable, optional
        Called with the share done.

    Returns
    -------
    Simulation
        Its channels are ``f_bus<N>_hz``, ``f_coi_<area>_hz``, ``p_<area>_mw`` and ``p_g<N>_mw``.
    """
    grid = load_grid(grid) if isinstance(grid, str) else grid
    scenario = scenario or Scenario()
    load_random, sensor_random = np.random.default_rng(seed).spawn(2)
    frames, count = round(scenario.duration_s * scenario.rate_hz), len(grid.buses)
    warm_up = round(WARM_UP_S * scenario.rate_hz) if scenario.load_noise_mw else 0
    loads = _loads(grid, scenario, warm_up, frames, load_random)

    angles = np.eye(count, grid.dynamics.shape[1], grid.order)
    rows = np.vstack([angles, *map(grid.centre_of_inertia, grid.areas), grid.generation[: len(grid.machines)]])
    outputs = _respond(grid, rows, loads, scenario.rate_hz, progress)[:, warm_up:]
    angle, centres, powers = np.split(outputs, [count, count + len(grid.areas)])
    bus_hz = grid.nominal_hz + np.gradient(angle, axis=1) * scenario.rate_hz / (2 * np.pi)
    machine_mw = BASE_MVA * (powers + [[machine.output.real] for machine in grid.machines])
    power_mw = np.vstack([*(machine_mw[grid.members(area)].sum(axis=0) for area in grid.areas), machine_mw])
    bus_hz += 1e-3 * scenario.sensors.frequency_noise_mhz * sensor_random.standard_normal(bus_hz.shape)
    power_mw += scenario.sensors.power_noise_mw * sensor_random.standard_normal(power_mw.shape)

    frequency_names = [*(f"f_bus{bus}_hz" for bus in grid.buses), *(f"f_coi_{area}_hz" for area in grid.areas)]
    power_names = [*(f"p_{area}_mw" for area in grid.areas), *(f"p_g{machine.name}_mw" for machine in grid.machines)]
    channels = [Channel(name, "frequency", "Hz") for name in frequency_names]
    channels += [Channel(name, "power", "MW") for name in power_names]
    values = np.vstack([bus_hz, grid.nominal_hz * (1 + centres), power_mw])
    recording = Recording.from_arrays(
        values, channels, scenario.rate_hz, source=f"simulated {grid.name}", nominal_hz=grid.nominal_hz
    )
    return Simulation(recording, _truth(grid, scenario, seed))


def _loads(grid: Grid, scenario: Scenario, warm_up: int, frames: int, random: np.random.Generator) -> Array:
    """The extra active load at each bus, one row a frame."""
    loads = np.zeros((warm_up + frames, len(grid.buses)))
    if scenario.load_noise_mw:
        keep = np.exp(-1 / (scenario.load_memory_s * scenario.rate_hz)) if scenario.load_memory_s else 0.0
        white = random.standard_normal((len(loads), np.count_nonzero(grid.load)))
        loads[:, grid.load != 0] = lfilter([np.sqrt(1 - keep**2)], [1, -keep], white, axis=0) * scenario.load_noise_mw
    for step in scenario.events:
        loads[warm_up + round(step.time_s * scenario.rate_hz) :, grid.bus_index(step.bus)] += step.mw
    return loads / BASE_MVA


def _respond(grid: Grid, rows: Array, loads: Array, rate_hz: float, progress: Callable[[float], None] | None) -> Array:
    """Step the model exactly from frame to frame, with loads held in between."""
    order, count = grid.order, loads.shape[1]
    joint = np.pad(np.hstack([grid.state_matrix, grid.load_matrix[:, :count]]), ((0, count), (0, 0)))
    advance, drive = np.split(linalg.expm(joint / rate_hz)[:order], [order], axis=1)
    advance = np.ascontiguousarray(advance)
    reading = rows @ grid.solution[:, : order + count]
    outputs, state = np.empty((len(rows), len(loads))), np.zeros(order)
    for first in range(0, len(loads), BLOCK_FRAMES):
        block = loads[first : first + BLOCK_FRAMES]
        states = np.empty((len(block), order))
        for index, push in enumerate(block @ drive.T):
            states[index], state = state, advance @ state + push
        outputs[:, first : first + len(block)] = reading @ np.hstack([states, block]).T
        if progress:
            progress((first + len(block)) / len(loads))
    return outputs


def _truth(grid: Grid, scenario: Scenario, seed: int) -> dict[str, Any]:
    return {
        "case": grid.name,
        "seed": seed,
        "scenario": asdict(scenario),
        "base_mva": BASE_MVA,
        "nominal_hz": grid.nominal_hz,
        "areas": {area: _area_truth(grid, area) for area in grid.areas},
        "modes": [
            {"frequency_hz": pole.imag / (2 * np.pi), "damping_percent": -100 * pole.real / abs(pole)}
            for pole in grid.modes()
        ],
    }


def _area_truth(grid: Grid, area: str) -> dict[str, Any]:
    response_pu = grid.damping_pu(area) + grid.governor_gain(area).real
    return {
        "inertia_s": grid.inertia_s(area),
        "kinetic_energy_mws": grid.inertia_s(area) * BASE_MVA,
        "damping_pu": grid.damping_pu(area),
        "frequency_response_mw_per_hz": response_pu * BASE_MVA / grid.nominal_hz,
        "buses": list(grid.areas[area]),
        "machines": [grid.machines[index].name for index in grid.members(area)],
    }
