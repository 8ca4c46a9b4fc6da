"""Simulating PMU records on a linearised grid."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from inertia.arrays import Array
from inertia.grids.catalogue import load_grid
from inertia.grids.model import BASE_MVA, Grid
from inertia.grids.simulation.feeders import feeder_buses, feeder_channels
from inertia.grids.simulation.forcing_and_probing import PROBE_CHANNEL, coloured_noise, injections_of
from inertia.grids.simulation.modulation import MODULATION_CHANNEL, injections_mw, metered_mw
from inertia.grids.simulation.pmu_errors import COI_PREFIX, measure
from inertia.grids.simulation.scenario import Forcing, Modulation, Scenario
from inertia.grids.simulation.terminal_phasors import terminal_channels
from inertia.grids.simulation.time_stepping import respond, stages_of
from inertia.grids.simulation.truth import truth_of
from inertia.io.writing import write_with_truth
from inertia.recording import Channel, Recording

WARM_UP_S = 60.0  # lets ambient oscillations reach their steady size before the record starts


@dataclass(frozen=True, eq=False)
class Simulation:
    """A simulated record and its truth, as `simulate` returns them.

    Attributes
    ----------
    recording : Recording
        What the PMUs report, with each area's centre of inertia.
    truth : dict
        What an estimate is scored against, as plain data. Under ``"areas"`` are each one's H and D, on 100 MVA.

    Examples
    --------
    >>> from inertia.grids import Scenario, simulate
    >>> simulate("kundur", Scenario(10)).truth["areas"]["area1"]["inertia_s"]
    117.0
    """

    recording: Recording
    truth: dict[str, Any]

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the record, and its truth as JSON beside it. Return the truth's path."""
        return write_with_truth(self.recording, self.truth, path)


def simulate(
    grid: Grid | str,
    scenario: Scenario | None = None,
    *,
    seed: int = 0,
    progress: Callable[[float], None] | None = None,
) -> Simulation:
    """Simulate a PMU record on a linearised grid.

    Parameters
    ----------
    grid : Grid or str
        From `inertia.grids.load_grid`, or the name of a bundled grid, which then has its governors on.
    scenario : Scenario, optional
        What happens, and how it is measured. By default, 300 s of ambient data at 60 frames/s.
    seed : int
        The same seed gives the same record.
    progress : callable, optional
        Called with the fraction done.

    Returns
    -------
    Simulation
        Its channels are ``f_bus<N>_hz``, ``f_coi_<area>_hz``, ``p_<area>_mw``, ``p_g<N>_mw``, ``tie_<area>_mw`` and
        ``v_bus<N>_pu``; with ``phasors``, ``G<N>:P (MW)`` and its like; with ``currents``, ``G<N>:IM (pu)``
        and ``G<N>:IA (deg)``; with ``feeders``, ``load_bus<N>_mw``; with a probe, ``probe_pu``; with a
        modulation, ``modulation_mw``.

    Raises
    ------
    InputError
        The grid, or a bus or machine of an event, is unknown.
    RefusalError
        The grid is unstable, as it is or after a trip.

    Examples
    --------
    >>> import inertia
    >>> from inertia.grids import LoadStep, Scenario
    >>> simulation = inertia.simulate("kundur", Scenario(30, load_noise_mw=0, events=(LoadStep("7"),)))
    >>> simulation.recording.select("f_coi_*")
    ['f_coi_area1_hz', 'f_coi_area2_hz']
    """
    grid = load_grid(grid) if isinstance(grid, str) else grid
    scenario = scenario or Scenario()
    load_random, sensor_random, turbine_random = np.random.default_rng(seed).spawn(3)
    frames, count = round(scenario.duration_s * scenario.rate_hz), len(grid.buses)
    forced = any(isinstance(event, Forcing | Modulation) and not event.time_s for event in scenario.events)
    warm_up = round(WARM_UP_S * scenario.rate_hz) if scenario.ambient or forced else 0
    injections, channels = injections_of(grid, scenario, warm_up, frames, turbine_random), _channels(grid)
    loads = _loads(grid, scenario, warm_up, frames, load_random)
    feeders = feeder_buses(grid, scenario)
    if scenario.modulations:
        injected = injections_mw(grid, scenario, warm_up, frames)
        loads[:, :count] -= injected / BASE_MVA

    stages = stages_of(grid, scenario.trips)
    dead_band_pu = 1e-3 * scenario.dead_band_mhz / grid.nominal_hz
    values = respond(
        stages,
        loads,
        injections,
        phasors=scenario.phasors,
        feeders=feeders,
        centred=scenario.centred,
        rate_hz=scenario.rate_hz,
        warm_up=warm_up,
        dead_band_pu=dead_band_pu,
        progress=progress,
    )
    angles, cois, powers, _ = np.split(values[: len(channels)], [count, count + len(grid.areas), -count])
    angles[:] = grid.nominal_hz + np.gradient(angles, axis=1) * scenario.rate_hz / (2 * np.pi)
    cois[:] = grid.nominal_hz * (1 + cois)
    powers *= BASE_MVA
    if scenario.phasors:
        channels += terminal_channels(grid)
    channels += feeder_channels(grid, feeders)
    if scenario.modulations:
        for row, bus in enumerate(feeders, len(values) - len(feeders)):  # a feeder's meter does not see the battery
            values[row] += metered_mw(injected[:, [bus]], warm_up)
        values, channels = np.vstack([values, metered_mw(injected, warm_up)]), [*channels, MODULATION_CHANNEL]
    if injections.probe is not None:
        values, channels = np.vstack([values, injections.probe[warm_up:]]), [*channels, PROBE_CHANNEL]
    true = Recording.from_arrays(
        values, channels, scenario.rate_hz, source=f"simulated {grid.name}", nominal_hz=grid.nominal_hz
    )
    measured = measure(true, scenario.sensors, sensor_random, currents=scenario.currents)
    return Simulation(measured, truth_of(stages, scenario, seed))


def _channels(grid: Grid) -> list[Channel]:
    frequencies = [*(f"f_bus{bus}" for bus in grid.buses), *(COI_PREFIX + area for area in grid.areas)]
    powers = [f"p_{area}" for area in grid.areas] + [f"p_g{machine.name}" for machine in grid.machines]
    powers += [f"tie_{area}" for area in grid.areas]
    return [
        *(Channel(f"{name}_hz", "frequency", "Hz") for name in frequencies),
        *(Channel(f"{name}_mw", "power", "MW") for name in powers),
        *(Channel(f"v_bus{bus}_pu", "voltage", "pu") for bus in grid.buses),
    ]


def _loads(grid: Grid, scenario: Scenario, warm_up: int, frames: int, random: np.random.Generator) -> Array:
    """The extra active load at each bus, and then the reactive load if that varies; one row a frame."""
    count, loaded = len(grid.buses), np.flatnonzero(grid.load)
    loads = np.zeros((warm_up + frames, 2 * count if scenario.reactive_noise_mvar else count))
    for columns, size in ((loaded, scenario.load_noise_mw), (count + loaded, scenario.reactive_noise_mvar)):
        if size:
            noise = coloured_noise(random, (len(loads), loaded.size), scenario.load_memory_s * scenario.rate_hz)
            loads[:, columns] = size * noise
    for step in scenario.steps:
        loads[warm_up + round(step.time_s * scenario.rate_hz) :, grid.bus_index(step.bus)] += step.mw
    return loads / BASE_MVA
