"""Which generators to meter for the unit-by-unit method, and the area's error against the number of PMUs.

One PMU serves all the machines at a bus. Each plant is measured with no other's help, so a real set does no worse.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import erf

from inertia.arrays import Array
from inertia.errors import RefusalError
from inertia.estimation.api import estimate_signals
from inertia.estimation.units.area import area_units
from inertia.estimation.units.total import NAMEPLATE_OWN_SD, NAMEPLATE_SHARED_SD
from inertia.grids.model import Grid
from inertia.grids.simulation.scenario import Scenario, Sensors
from inertia.grids.simulation.terminal_phasors import terminal_names
from inertia.planning.settings import StudySettings
from inertia.planning.trials import ambient_scenario, recorded

MAX_PLANTS = 20  # of an area, the largest
TURBINE_NOISE, REACTIVE_FRACTION = 5e-4, 1 / 3  # of a unit's output, as on real units; of the loads' active variation
VARIABLES = ("inertia_s", "vouched_s", "own_error_percent", "error_percent", "register_error_percent")


@dataclass(frozen=True)
class Plant:
    """The machines at one bus, and their H."""

    bus: str
    machines: tuple[str, ...]
    inertia_s: float


@dataclass(frozen=True, eq=False)
class MeteringTrial:
    grid: Grid
    scenario: Scenario
    seed: int
    plants: Sequence[Plant]


def plants_of(grid: Grid, area: str) -> list[Plant]:
    """An area's plants, the most inertia first."""
    machines = {bus: [grid.machines[at] for at in own] for bus, own in grid.plants(area).items()}
    plants = (
        Plant(bus, tuple(each.name for each in own), sum(each.inertia_s for each in own))
        for bus, own in machines.items()
    )
    return sorted(plants, key=lambda plant: -round(plant.inertia_s, 6))


def metering_trials(grid: Grid, settings: StudySettings) -> list[MeteringTrial]:
    """Ambient records with turbine noise, and with the settings' phasor noise or else a real PMU's."""
    ambient = ambient_scenario(grid, settings)
    scenario = replace(
        ambient,
        sensors=settings.sensors if settings.sensors.noisy_phasors else Sensors.typical_pmu(),
        currents=True,
        reactive_noise_mvar=REACTIVE_FRACTION * ambient.load_noise_mw,
        turbine_noise=TURBINE_NOISE,
    )
    plants = [plant for area in grid.areas for plant in plants_of(grid, area)[:MAX_PLANTS]]
    return [
        MeteringTrial(grid, scenario, 10_000 * settings.seed + 3000 + at, plants)
        for at in range(2 * settings.ambient_records)
    ]


def run_metering(trial: MeteringTrial) -> dict[str, tuple[float, float]]:
    """For each plant's bus: its H as measured, and the low end of that one's interval. NaN if refused."""
    wanted = {name for plant in trial.plants for machine in plant.machines for name in terminal_names(machine)}
    recording, found = recorded(trial.grid, trial.scenario, trial.seed, wanted), {}
    for plant in trial.plants:
        unit = "+".join(f"G{name}" for name in plant.machines)
        try:
            result = estimate_signals(area_units(recording, unit), compare=False, modes=False)
            found[plant.bus] = result.inertia_s, min(result.inertia_interval_s or (np.nan,))
        except RefusalError:
            found[plant.bus] = np.nan, np.nan
    return found


def metering_variables(grid: Grid, records: Sequence[dict[str, tuple[float, float]]]) -> dict[str, Any]:
    """The Dataset's variables over ``area`` and ``unit_pmus``."""
    tables = [_ranked(plants_of(grid, area), records) for area in grid.areas]
    shape = len(tables), max(len(buses) for buses, _ in tables)
    names, values = np.full(shape, "", object), np.full((len(VARIABLES), *shape), np.nan)
    for at, (buses, table) in enumerate(tables):
        names[at, : len(buses)], values[:, at, : len(buses)] = buses, table
    variables = {f"unit_{name}": (("area", "unit_pmus"), each) for name, each in zip(VARIABLES, values, strict=True)}
    return variables | {"unit_bus": (("area", "unit_pmus"), names), "unit_pmus": np.arange(1, shape[1] + 1)}


def _ranked(plants: list[Plant], records: Sequence[dict[str, tuple[float, float]]]) -> tuple[list[str], Array]:
    """The plants' buses in order of the H that each PMU vouches for, and :data:`VARIABLES` with each one added."""
    every = np.array([plant.inertia_s for plant in plants])
    measured, lowest = np.transpose(
        [[record[plant.bus] for plant in plants[:MAX_PLANTS]] for record in records], (2, 0, 1)
    )
    vouched = np.nan_to_num(np.minimum(lowest, every[:MAX_PLANTS])).mean(axis=0)
    order = np.argsort(-vouched, kind="stable")
    measured, true, total = measured[:, order], every[order], every.sum()
    answered, errors = np.isfinite(measured), np.nan_to_num(measured - true)
    own = np.abs(errors).sum(axis=0) / true / np.where(answered.any(axis=0), answered.sum(axis=0), np.nan)
    offset, unmetered = np.cumsum(errors, axis=1), total - np.cumsum(true * answered, axis=1)
    squares = (every**2).sum() - np.cumsum(true**2 * answered, axis=1)
    doubt = np.sqrt(NAMEPLATE_OWN_SD**2 * squares.clip(0) + (NAMEPLATE_SHARED_SD * unmetered) ** 2) + 1e-12
    # The mean size of a normal error whose mean is the offset.
    with_register = doubt * np.sqrt(2 / np.pi) * np.exp(-((offset / doubt) ** 2) / 2) + offset * erf(
        offset / doubt / np.sqrt(2)
    )
    # A plant that reads high makes up for one left out only by luck, so the two errors are added.
    area = 100 * np.array([np.abs(offset) + unmetered, with_register]).mean(axis=1) / total
    return [plants[at].bus for at in order], np.array([true, vouched[order], 100 * own, *area])
