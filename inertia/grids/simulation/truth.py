"""What an estimate of a simulated record is scored against."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from inertia.grids.model import BASE_MVA, Grid
from inertia.grids.simulation.scenario import Scenario
from inertia.grids.simulation.time_stepping import Stage


def truth_of(stages: Sequence[Stage], scenario: Scenario, seed: int) -> dict[str, Any]:
    """Describe the grid at the start, and under ``trips`` what each trip took and left."""
    grid = stages[0].grid
    trips = [
        {
            **asdict(trip),
            "loss_mw": BASE_MVA * sum(machine.output.real for machine in after.lost[len(before.lost) :]),
            **_grid_truth(after.grid),
        }
        for trip, before, after in zip(scenario.trips, stages[:-1], stages[1:], strict=True)
    ]
    return {
        "case": grid.name,
        "seed": seed,
        "scenario": asdict(scenario),
        "base_mva": BASE_MVA,
        "nominal_hz": grid.nominal_hz,
        **_grid_truth(grid),
        "trips": trips,
    }


def _grid_truth(grid: Grid) -> dict[str, Any]:
    return {
        "system_inertia_s": sum(machine.inertia_s for machine in grid.machines),
        "machine_inertia_s": {machine.name: machine.inertia_s for machine in grid.machines},
        "machine_kinetic_energy_mws": {machine.name: machine.inertia_s * BASE_MVA for machine in grid.machines},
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
