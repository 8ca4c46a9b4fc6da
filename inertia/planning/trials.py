"""Simulating one record and estimating from it with many choices of PMUs: the study's unit of parallel work."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from inertia.arrays import Array
from inertia.errors import RefusalError
from inertia.estimation.api import estimate_signals
from inertia.estimation.area_input import area_signals
from inertia.grids.model import BASE_MVA, Grid
from inertia.grids.simulation.run import simulate
from inertia.grids.simulation.scenario import LoadStep, Scenario
from inertia.pilot import deviation_from_centre
from inertia.planning.settings import StudySettings

RATE_HZ, AMBIENT_S, EVENT_RECORD_S, EVENT_AT_S = 30, 600, 40, 10
LOAD_MEMORY_S = 2.0
IDIR_RATE_HZ = 60
REFUSAL_PERCENT = 40.0  # what a refusal counts as when choices are compared
WIDTH_WEIGHT = 0.25  # a few records' errors are partly luck; the interval is steadier


@dataclass(frozen=True)
class Choice:
    """PMUs in an area, the pilot first. ``machines`` are those metered; by default, all of the area's."""

    area: str
    buses: tuple[str, ...]
    machines: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Trial:
    grid: Grid
    scenario: Scenario
    seed: int
    choices: Sequence[Choice]


def scenarios(grid: Grid, settings: StudySettings, event_buses: Sequence[str], ambient_records: int) -> list[Scenario]:
    """A load step at each bus, over a little ambient noise, and then the ambient records."""
    total_mw = BASE_MVA * grid.load.clip(0).sum()
    noise_mw, step_mw = (
        settings.noise_share * total_mw / np.sqrt(np.count_nonzero(grid.load)),
        settings.step_share * total_mw,
    )
    steps = [
        Scenario(
            EVENT_RECORD_S,
            RATE_HZ,
            noise_mw / 20,
            LOAD_MEMORY_S,
            (LoadStep(bus, step_mw, EVENT_AT_S),),
            settings.sensors,
        )
        for bus in event_buses
    ]
    return steps + [Scenario(AMBIENT_S, RATE_HZ, noise_mw, LOAD_MEMORY_S, sensors=settings.sensors)] * ambient_records


def run_trial(trial: Trial) -> Array:
    """Return a row a choice: H's error and the interval's half-width, in percent of the truth; NaN if refused."""
    grid, scores = trial.grid, np.full((len(trial.choices), 2), np.nan)
    try:
        recording = simulate(grid, trial.scenario, seed=trial.seed).recording
    except RefusalError:
        return scores
    for row, choice in zip(scores, trial.choices, strict=True):
        powers = [f"p_g{name}_mw" for name in choice.machines] or [f"p_{choice.area}_mw"]
        try:
            signals = area_signals(recording, [f"f_bus{bus}_hz" for bus in choice.buses], powers)
            result = estimate_signals(signals, compare=False, modes=False)
        except RefusalError:
            continue
        metered = grid.machine_indices(choice.machines) or grid.members(choice.area)
        truth_s = sum(grid.machines[index].inertia_s for index in metered)
        row[:] = 100 * (result.inertia_s / truth_s - 1), 50 * np.ptp(result.inertia_interval_s or np.nan) / truth_s
    return scores


def cost(scores: Array) -> Array:
    """One value a choice, lower being better, from scores over (record, choice, 2)."""
    return np.nan_to_num(np.abs(scores[..., 0]) + WIDTH_WEIGHT * scores[..., 1], nan=REFUSAL_PERCENT).mean(axis=0)


def step_deviations(job: tuple[Grid, str]) -> tuple[dict[str, Array], float]:
    """IDIR's integral at each bus of each area, for one noise-free load step; and the CPU seconds that it took."""
    (grid, bus), started = job, time.process_time()
    recording = simulate(grid, Scenario(3.5, IDIR_RATE_HZ, 0, events=(LoadStep(bus, 100, 1),))).recording
    deviations = {}
    for area, buses in grid.areas.items():
        rows = recording.values([*(f"f_bus{each}_hz" for each in buses), f"f_coi_{area}_hz"])
        deviations[area] = deviation_from_centre(rows[:-1], rows[-1], IDIR_RATE_HZ, IDIR_RATE_HZ - 1)
    return deviations, time.process_time() - started
