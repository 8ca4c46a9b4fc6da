"""Simulating PMU records on a linearised grid."""

import os
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from inertia.arrays import Array
from inertia.errors import InputError
from inertia.grids.catalogue import load_grid
from inertia.grids.model import BASE_MVA, Grid
from inertia.grids.simulation.feeders import feeder_buses, feeder_channels, feeder_rows
from inertia.grids.simulation.forcing_and_probing import PROBE_CHANNEL, coloured_noise, injections_of
from inertia.grids.simulation.modulation import MODULATION_CHANNEL, injection_mw, metered_mw
from inertia.grids.simulation.outputs import area_channels, area_rows
from inertia.grids.simulation.pmu_errors import measure
from inertia.grids.simulation.scenario import Forcing, Modulation, Scenario
from inertia.grids.simulation.terminal_phasors import terminal_channels, terminal_rows
from inertia.grids.simulation.time_stepping import Loads, Stage, respond, stages_of
from inertia.grids.simulation.truth import truth_of
from inertia.io.writing import write_with_truth
from inertia.recording import Recording

WARM_UP_S = 60.0  # lets ambient oscillations reach their steady size before the record starts
MAX_VALUES = 500_000_000  # 4 GB
MAX_VARYING_LOADS = 2000  # of more, only every so many varies, and by more, so that their sum varies as much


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
    grid.check_size()  # its truth needs all its eigenvalues
    stages = stages_of(grid, scenario.trips)
    return Simulation(record(stages, scenario, seed, progress=progress), truth_of(stages, scenario, seed))


def record(
    stages: Sequence[Stage],
    scenario: Scenario,
    seed: int,
    wanted: Collection[str] | None = None,
    progress: Callable[[float], None] | None = None,
    warm_up_s: float = WARM_UP_S,
) -> Recording:
    """What the PMUs report: on every channel, or on those ``wanted``. The stages must be stable."""
    grid = stages[0].grid
    load_random, sensor_random, turbine_random = np.random.default_rng(seed).spawn(3)
    frames, feeders = round(scenario.duration_s * scenario.rate_hz), feeder_buses(grid, scenario)
    channels = area_channels(grid) + terminal_channels(grid) * scenario.phasors + feeder_channels(grid, feeders)
    kept = np.flatnonzero([wanted is None or channel.name in wanted for channel in channels])
    if kept.size * frames > MAX_VALUES:
        raise InputError(
            f"{kept.size:,} channels of {frames:,} frames are over {MAX_VALUES:,} values; lower --duration or --rate."
        )
    forced = any(isinstance(event, Forcing | Modulation) and not event.time_s for event in scenario.events)
    warm_up = round(warm_up_s * scenario.rate_hz) if scenario.ambient or forced else 0
    injections = injections_of(grid, scenario, warm_up, frames, turbine_random)
    loads, own = _loads(grid, scenario, warm_up, frames, load_random)
    metered = np.append(np.full(len(channels) - len(feeders), -1), feeders)[kept]  # each row's feeder, if it is one
    direct = BASE_MVA * ((metered[:, None] == loads.places) & own)  # a feeder's meter does not see a battery
    outputs = [(_rows(grid, stage, scenario, feeders)[kept], direct) for stage in stages]
    values, channels = (
        respond(stages, outputs, loads, injections, scenario, warm_up, progress),
        [channels[at] for at in kept],
    )
    angles = values[: np.count_nonzero(kept < len(grid.buses))]
    angles[:] = grid.nominal_hz + np.gradient(angles, axis=1) * scenario.rate_hz / (2 * np.pi)
    if scenario.modulations:
        values = np.vstack([values, metered_mw(-BASE_MVA * loads.values[:, ~own], warm_up)])
        channels.append(MODULATION_CHANNEL)
    if injections.probe is not None:
        values, channels = np.vstack([values, injections.probe[warm_up:]]), [*channels, PROBE_CHANNEL]
    true = Recording.from_arrays(
        values, channels, scenario.rate_hz, source=f"simulated {grid.name}", nominal_hz=grid.nominal_hz
    )
    return measure(true, scenario.sensors, sensor_random, currents=scenario.currents)


def _rows(whole: Grid, stage: Stage, scenario: Scenario, feeders: list[int]) -> sparse.csr_array:
    parts = [area_rows(whole, stage.grid, stage.replaced)]
    parts += [terminal_rows(whole, stage.grid)] if scenario.phasors else []
    parts += [feeder_rows(stage.grid, feeders)] if feeders else []
    return sparse.vstack(parts, format="csr")


def _loads(
    grid: Grid, scenario: Scenario, warm_up: int, frames: int, random: np.random.Generator
) -> tuple[Loads, Array]:
    """The extra loads, and which of them are the buses' own: the others are modulations."""
    count, loaded = len(grid.buses), np.flatnonzero(grid.load)
    varying = loaded[:: max(1, -(-loaded.size // MAX_VARYING_LOADS))]
    places: list[Array] = [np.empty(0, int)]
    parts: list[Array] = [np.empty((warm_up + frames, 0))]
    for columns, size in ((varying, scenario.load_noise_mw), (count + varying, scenario.reactive_noise_mvar)):
        if size and varying.size:
            noise = coloured_noise(random, (warm_up + frames, varying.size), scenario.load_memory_s * scenario.rate_hz)
            noise *= size * np.sqrt(loaded.size / varying.size)
            places, parts = [*places, columns], [*parts, noise]
    for step in scenario.steps:
        on = np.arange(-warm_up, frames) >= round(step.time_s * scenario.rate_hz)
        places, parts = [*places, np.array([grid.bus_index(step.bus)])], [*parts, step.mw * on[:, None]]
    own = sum(map(len, places))
    for modulation in scenario.modulations:
        places.append(np.array([grid.bus_index(modulation.bus)]))
        parts.append(-injection_mw(modulation, scenario.rate_hz, warm_up, frames)[:, None])
    values = np.hstack(parts)
    values /= BASE_MVA
    return Loads(np.concatenate(places), values), np.arange(values.shape[1]) < own
