"""The study itself."""

import json
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import xarray as xr
from scipy.stats import spearmanr

from inertia.arrays import Array
from inertia.errors import InputError
from inertia.grids.catalogue import load_grid
from inertia.grids.model import Grid
from inertia.grids.simulation.time_stepping import stages_of
from inertia.parallel import Workers, start_workers
from inertia.pilot import idir
from inertia.planning import contingencies
from inertia.planning.gramian_ranking import best_additions, error_covariances
from inertia.planning.network_drawing import network_variables
from inertia.planning.settings import StudySettings
from inertia.planning.trials import Choice, Trial, cost, run_trial, scenarios, step_deviations
from inertia.version import __version__

FORMAT_VERSION = 1
SHORTLIST = 3  # additions that the covariance proposes and the estimator then judges
CHECK_EVENTS = 4
# A placement survives if the error stays under the larger of these: a multiple of its usual one, or a floor in percent.
SURVIVAL_FACTOR, SURVIVAL_FLOOR = 2.0, 5.0
STATISTICS = ("error_percent", "half_width_percent", "refused_percent")


def study(
    grid: Grid | str,
    settings: StudySettings | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> xr.Dataset:
    """Find where PMUs should go in each area of a grid, and what error in H they will give.

    Parameters
    ----------
    grid : Grid or str
        From `inertia.grids.load_grid`, or a case that it accepts.
    settings : StudySettings, optional
        The number of PMUs, the records to simulate, and the converter scenarios.
    workers : int, optional
        The number of local processes; by default, one a core.
    scheduler : str, optional
        The address of a Dask scheduler, to use in their place.
    progress : callable, optional
        Called with the fraction done.

    Returns
    -------
    xarray.Dataset
        Over ``bus``, each one's indices and errors in percent; over ``area`` and ``pmus``, the best sets (``set_*``);
        over ``condition`` and ``scenario``, how the largest set fares. The manual's reference of outputs lists them.

    Raises
    ------
    InputError
        The case or a bus is unknown, or an installed PMU lies in no area.
    RefusalError
        The grid is unstable.

    Examples
    --------
    >>> import inertia
    >>> from inertia.grids.planning import StudySettings
    >>> small = StudySettings(pmus=1, events=1, ambient_records=1, converter_shares=())
    >>> dict(inertia.study("kundur", small, workers=1)["set_buses"].sizes)
    {'area': 2, 'pmus': 1}
    """
    grid, settings = load_grid(grid) if isinstance(grid, str) else grid, settings or StudySettings()
    stages_of(grid, ())  # refuses an unstable grid
    if outside := [bus for bus in settings.installed if not any(bus in buses for buses in grid.areas.values())]:
        raise InputError(f'The installed PMU at bus "{outside[0]}" lies in no area of {grid.name}.')
    with start_workers(workers, scheduler) as pool:
        run = _Study(grid, settings, pool, progress or (lambda done: None))
        variables = run.rank() | run.try_each_bus() | run.choose_sets() | run.check_sets() | network_variables(grid)
    coordinates: dict[str, Any] = {
        "area": list(grid.areas),
        "bus": run.buses,
        "bus_area": ("bus", [area for area, buses in grid.areas.items() for _ in buses]),
        "installed": ("bus", np.isin(run.buses, settings.installed)),
        "kind": ["event", "ambient"],
        "pmus": np.arange(1, max(map(len, run.sets.values())) + 1),
        "node": list(grid.buses),
    }
    attributes = {
        "format": "inertia-study",
        "format_version": FORMAT_VERSION,
        "written_by": __version__,
        "case": grid.name,
        "settings": json.dumps(asdict(replace(settings, event_buses=tuple(run.event_buses)))),
    }
    variables["inertia_s"] = "area", [grid.inertia_s(area) for area in grid.areas]
    found = xr.Dataset(variables, coordinates, attributes | run.timings)
    return found.assign_attrs(warnings="\n".join([*grid.notes, *_setbacks(found)]))


def _setbacks(found: xr.Dataset) -> Iterator[str]:
    """Warn where an area's largest set did far worse on fresh records than a smaller one."""
    for area, names, errors in zip(
        found["area"].values, found["set_buses"].values, found["set_error_percent"].values, strict=True
    ):
        worst = np.nan_to_num(errors[names != ""], nan=np.inf).max(axis=1)
        if np.inf > worst[-1] > max(SURVIVAL_FACTOR * worst.min(), SURVIVAL_FLOOR):
            yield (
                f"In {area}, the largest set's error reached {worst[-1]:.0f} % on fresh records, against "
                f"{worst.min():.0f} % with PMUs at {names[worst.argmin()]}; prefer those, or study more events."
            )


class _Study:
    """The stages of one study, in order. Each returns its variables."""

    def __init__(self, grid: Grid, settings: StudySettings, pool: Workers, progress: Callable[[float], None]) -> None:
        self.grid, self.settings, self.pool, self.progress = grid, settings, pool, progress
        self.buses = [bus for buses in grid.areas.values() for bus in buses]
        self.event_buses = contingencies.event_buses(grid, settings)
        self.timings: dict[str, float] = {}
        self.sets: dict[str, list[tuple[str, ...]]] = {}

    def _run(self, trials: Sequence[Trial], span: tuple[float, float]) -> list[Array]:
        results = {}
        for place, scores in self.pool.unordered(run_trial, trials):
            results[place] = scores
            self.progress(span[0] + (span[1] - span[0]) * len(results) / len(trials))
        return [results[place] for place in range(len(trials))]

    def _trials(self, choices: Sequence[Choice], final: bool = False) -> list[Trial]:
        """A trial a record. The ``final`` ones have fresh seeds, and no fewer ambient records than events."""
        ambient = max(self.settings.ambient_records, len(self.event_buses) * final)
        records = scenarios(self.grid, self.settings, self.event_buses, ambient)
        first = 10_000 * self.settings.seed + 1000 * final
        return [Trial(self.grid, scenario, first + at, choices) for at, scenario in enumerate(records)]

    def _by_kind(self, scores: Array) -> Array:
        """The :data:`STATISTICS` over (statistic, choice, kind)."""
        return np.stack([_statistics(part) for part in np.split(scores, [len(self.event_buses)])], axis=-1)

    def rank(self) -> dict[str, Any]:
        started = time.process_time()
        self.covariances = error_covariances(self.grid)
        self.timings["covariance_s"] = time.process_time() - started
        found = dict(self.pool.unordered(step_deviations, [(self.grid, bus) for bus in self.event_buses]))
        self.timings["idir_s"] = sum(seconds for _, seconds in found.values())
        indices = [idir(np.array([found[at][0][area] for at in sorted(found)])) for area in self.grid.areas]
        quick = [each.diagonal() / each.diagonal().max() for each in self.covariances.values()]
        agreement = [
            spearmanr(*pair).statistic if np.ptp(pair, axis=1).all() else np.nan
            for pair in zip(indices, quick, strict=True)
        ]
        self.progress(0.04)
        return {
            "idir": ("bus", np.concatenate(indices)),
            "covariance_index": ("bus", np.concatenate(quick)),
            "rank_agreement": ("area", agreement),
        }

    def try_each_bus(self) -> dict[str, Any]:
        choices = [Choice(area, (bus,)) for area, buses in self.grid.areas.items() for bus in buses]
        scores = np.array(self._run(self._trials(choices), (0.04, 0.68)))
        self.costs = dict(zip(self.buses, cost(scores), strict=True))
        statistics = {
            name: (("bus", "kind"), values) for name, values in zip(STATISTICS, self._by_kind(scores), strict=True)
        }
        return statistics | {"cost": ("bus", list(self.costs.values()))}

    def _pilot_first(self, buses: Sequence[str]) -> tuple[str, ...]:
        return tuple(sorted(buses, key=self.costs.__getitem__))

    def choose_sets(self) -> dict[str, Any]:
        """Grow each area's set a PMU at a time; then measure the sets on fresh records, so that no luck is promised."""
        for area, buses in self.grid.areas.items():
            kept = (
                self._pilot_first([bus for bus in buses if bus in self.settings.installed])
                or self._pilot_first(buses)[:1]
            )
            self.sets[area] = [kept[:count] for count in range(1, len(kept) + 1)]
        for size in range(2, self.settings.pmus + 1):
            choices = []
            for area, buses in self.grid.areas.items():
                if len(last := self.sets[area][-1]) == size - 1:
                    added = best_additions(self.covariances[area], [buses.index(bus) for bus in last], SHORTLIST)
                    choices += [Choice(area, self._pilot_first([*last, buses[at]])) for at in added]
            if choices:
                span = 0.68 + 0.14 * np.array([size - 2, size - 1]) / (self.settings.pmus - 1)
                costs = cost(np.array(self._run(self._trials(choices), tuple(span))))
                for area in dict.fromkeys(choice.area for choice in choices):
                    self.sets[area].append(
                        next(choices[at].buses for at in costs.argsort() if choices[at].area == area)
                    )

        choices = [Choice(area, buses) for area, sets in self.sets.items() for buses in sets]
        measured = self._by_kind(np.array(self._run(self._trials(choices, final=True), (0.82, 0.88))))
        shape = len(self.sets), max(map(len, self.sets.values()))
        names, statistics = np.full(shape, "", object), np.full((len(STATISTICS), *shape, 2), np.nan)
        for at, choice in enumerate(choices):
            place = list(self.sets).index(choice.area), len(choice.buses) - 1
            names[place], statistics[:, *place] = " ".join(choice.buses), measured[:, at]
        variables = {
            f"set_{name}": (("area", "pmus", "kind"), each) for name, each in zip(STATISTICS, statistics, strict=True)
        }
        return variables | {"set_buses": (("area", "pmus"), names)}

    def check_sets(self) -> dict[str, Any]:
        """Try each area's largest set under other conditions, all on the same few records."""
        grid, settings = self.grid, self.settings
        records = scenarios(grid, settings, self.event_buses[:CHECK_EVENTS], 1)
        dispatch, plans = contingencies.other_dispatch(grid, settings.seed), []
        for area, sets in self.sets.items():
            usual, buses = contingencies.Condition("as planned", "", grid), sets[-1]
            plans += [(area, each, [buses]) for each in (usual, contingencies.line_outage(grid, area), dispatch)]
            fewer = [tuple(bus for bus in buses if bus != lost) for lost in buses]
            lone = len(buses) == 1
            plans.append(
                (
                    area,
                    contingencies.Condition("one PMU lost", "there is only one" * lone, None if lone else grid),
                    fewer,
                )
            )
            plans += [(area, each, [buses]) for each in contingencies.converter_conditions(grid, area, settings)]
        # Plans that share a grid share its records.
        shared: dict[Grid, list[Choice]] = {}
        for area, condition, sets in plans:
            if condition.grid:
                shared.setdefault(condition.grid, []).extend(Choice(area, buses, condition.machines) for buses in sets)
        first = 10_000 * settings.seed + 2000
        trials = [
            Trial(each, record, first + at, choices)
            for each, choices in shared.items()
            for at, record in enumerate(records)
        ]
        results = iter(self._run(trials, (0.88, 1.0)))
        scores = {each: np.array([next(results) for _ in records]) for each in shared}

        rows = []
        for area, condition, sets in plans:
            row: dict[str, Any] = dict.fromkeys((*STATISTICS, "true_inertia_s", "seen_inertia_s"), np.nan) | {
                "detail": condition.detail
            }
            if changed := condition.grid:
                own = scores[changed][
                    :, [shared[changed].index(Choice(area, buses, condition.machines)) for buses in sets]
                ]
                worst = int(np.argmax(cost(own)))
                metered = changed.machine_indices(condition.machines) or changed.members(area)
                errors = own[:, worst, 0][np.isfinite(own[:, worst, 0])]
                row |= dict(zip(STATISTICS, _statistics(own)[:, worst], strict=True)) | {
                    "true_inertia_s": changed.inertia_s(area)
                }
                row["seen_inertia_s"] = (
                    sum(changed.machines[at].inertia_s for at in metered) * (1 + np.median(errors) / 100)
                    if errors.size
                    else np.nan
                )
                row["detail"] = row["detail"] or "".join(
                    f"at worst, bus {bus}" for bus in self.sets[area][-1] if bus not in sets[worst]
                )
            rows.append(row)
        return _condition_variables(rows, [condition.name for _, condition, _ in plans[: len(plans) // len(self.sets)]])


def _statistics(scores: Array) -> Array:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a choice that is always refused has no mean
        error, half_width = np.nanmean(np.abs(scores), axis=0).T
    return np.array([error, half_width, 100 * np.isnan(scores[..., 0]).mean(axis=0)])


def _condition_variables(rows: list[dict[str, Any]], names: list[str]) -> dict[str, Any]:
    """Split each area's rows into the four conditions, and the converter scenarios that follow them."""
    table = {
        key: np.array([row[key] for row in rows], object if key == "detail" else float).reshape(-1, len(names))
        for key in rows[0]
    }
    error, refused = table["error_percent"], table["refused_percent"]
    holds = (error <= np.maximum(SURVIVAL_FACTOR * error[:, :1], SURVIVAL_FLOOR)) & (refused <= refused[:, :1] + 20)
    variables: dict[str, Any] = {
        "condition": ("condition", names[:4]),
        "scenario": ("scenario", np.array(names[4:], object)),
    }
    variables["condition_survives"] = ("area", "condition"), holds[:, :4]
    for key, values in table.items():
        variables[f"scenario_{key}"] = ("area", "scenario"), values[:, 4:]
        if not key.endswith("inertia_s"):
            variables[f"condition_{key}"] = ("area", "condition"), values[:, :4]
    return variables
