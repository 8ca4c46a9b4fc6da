"""Simulating one record and estimating from it with many choices of PMUs: the study's unit of parallel work."""

import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from inertia.arrays import Array
from inertia.errors import RefusalError
from inertia.estimation.api import estimate_signals
from inertia.estimation.area_input import area_signals
from inertia.grids.model import BASE_MVA, Grid
from inertia.grids.simulation.run import WARM_UP_S, record
from inertia.grids.simulation.scenario import LoadStep, Scenario
from inertia.grids.simulation.time_stepping import Stage
from inertia.planning.settings import StudySettings
from inertia.recording import Recording

RATE_HZ, AMBIENT_S, EVENT_RECORD_S, EVENT_AT_S = 30, 600, 40, 10
LOAD_MEMORY_S = 2.0
STATISTICS = ("error_percent", "half_width_percent", "refused_percent")
REFUSAL_PERCENT = 40.0  # what a refusal counts as when choices are compared
WIDTH_WEIGHT = 0.25  # a few records' errors are partly luck; the interval is steadier


@dataclass(frozen=True)
class Choice:
    """PMUs in an area, the pilot first. ``machines`` are those metered; by default, all of the area's."""

    area: str
    buses: tuple[str, ...]
    machines: tuple[str, ...] = ()

    @property
    def frequencies(self) -> list[str]:
        return [f"f_bus{bus}_hz" for bus in self.buses]

    @property
    def powers(self) -> list[str]:
        return [f"p_g{name}_mw" for name in self.machines] or [f"p_{self.area}_mw"]


@dataclass(frozen=True, eq=False)
class Trial:
    grid: Grid
    scenario: Scenario
    seed: int
    choices: Sequence[Choice]


def ambient_scenario(grid: Grid, settings: StudySettings) -> Scenario:
    """Ten minutes of the loads' random variation."""
    noise_mw = settings.noise_share * BASE_MVA * grid.load.clip(0).sum() / np.sqrt(np.count_nonzero(grid.load))
    return Scenario(AMBIENT_S, RATE_HZ, noise_mw, LOAD_MEMORY_S, sensors=settings.sensors)


def scenarios(grid: Grid, settings: StudySettings, event_buses: Sequence[str], ambient_records: int) -> list[Scenario]:
    """A load step at each bus, over a little ambient noise, and then the ambient records."""
    ambient, step_mw = ambient_scenario(grid, settings), settings.step_share * BASE_MVA * grid.load.clip(0).sum()
    quiet = replace(ambient, duration_s=EVENT_RECORD_S, load_noise_mw=ambient.load_noise_mw / 20)
    steps = [replace(quiet, events=(LoadStep(bus, step_mw, EVENT_AT_S),)) for bus in event_buses]
    return steps + [ambient] * ambient_records


def recorded(grid: Grid, scenario: Scenario, seed: int, channels: Collection[str]) -> Recording:
    """Some channels of a record, on a grid that is known to be stable. An event's faint noise needs no warm-up."""
    warm_up_s = 0 if scenario.events else WARM_UP_S
    return record([Stage(0.0, grid, np.arange(grid.order))], scenario, seed, channels, warm_up_s=warm_up_s)


def run_trial(trial: Trial) -> Array:
    """Return a row a choice: H's error and the interval's half-width, in percent of the truth; NaN if refused."""
    grid, scores = trial.grid, np.full((len(trial.choices), 2), np.nan)
    wanted = {name for choice in trial.choices for name in (*choice.frequencies, *choice.powers)}
    recording = recorded(grid, trial.scenario, trial.seed, wanted)
    for row, choice in zip(scores, trial.choices, strict=True):
        try:
            signals = area_signals(recording, choice.frequencies, choice.powers)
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


def statistics(scores: Array) -> Array:
    """:data:`STATISTICS` over (statistic, choice), from the same scores."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a choice that is always refused has no mean
        error, half_width = np.nanmean(np.abs(scores), axis=0).T
    return np.array([error, half_width, 100 * np.isnan(scores[..., 0]).mean(axis=0)])
