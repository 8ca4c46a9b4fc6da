"""The study itself: its stages in order, and the Dataset that they fill."""

import json
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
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
from inertia.planning import contingencies
from inertia.planning.advice import disunity_warnings, false_confidence, missed_target
from inertia.planning.checks import check_sets
from inertia.planning.coherence import Coherence, coherence_of
from inertia.planning.gramian_ranking import covariance_index, idir_of_steps
from inertia.planning.metering import metering_trials, metering_variables, run_metering
from inertia.planning.network_drawing import network_variables
from inertia.planning.pilot_search import PilotSearch, Sets
from inertia.planning.settings import StudySettings
from inertia.planning.trials import STATISTICS, run_trial
from inertia.version import __version__

FORMAT_VERSION = 1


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
        The error to stay within, the number of PMUs, the records to simulate, and the converter scenarios.
    workers : int, optional
        The number of local processes; by default, one a core.
    scheduler : str, optional
        The address of a Dask scheduler, to use in their place.
    progress : callable, optional
        Called with the fraction done.

    Returns
    -------
    xarray.Dataset
        Over ``bus``, each one's indices and errors in percent; over ``area`` and ``pmus``, the best sets (``set_*``),
        of which that of ``chosen_pmus`` is recommended if it ``meets_target``; over ``unit_pmus``, the generators to
        meter; over ``part``, the split of an area that does not move as one; over ``condition`` and ``scenario``, how
        the chosen set fares. The manual's reference of outputs lists them.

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
    event_buses, coherence = contingencies.event_buses(grid, settings), coherence_of(grid)
    parts = {part.name: part.buses for found in coherence.values() for part in found.parts}
    started = time.process_time()
    search = PilotSearch(replace(grid, areas={**grid.areas, **parts}, rebuild=None), parts, settings, event_buses)
    ranked = time.process_time()
    variables = _ranking_variables(grid, search, idir_of_steps(grid, event_buses))
    timings = {"covariance_s": ranked - started, "idir_s": time.process_time() - ranked}

    with start_workers(workers, scheduler) as pool:
        run = partial(_run, pool, progress or (lambda done: None))
        variables |= _bus_variables(grid, search, search.try_each_bus(partial(run, run_trial, 0.02, 0.35)))
        edges = np.linspace(0.35, 0.48, settings.pmus)
        for size in range(2, settings.pmus + 1):
            search.grow(size, partial(run, run_trial, edges[size - 2], edges[size - 1]))
        sets = search.measure(partial(run, run_trial, 0.48, 0.62))
        variables |= metering_variables(grid, run(run_metering, 0.62, 0.7, metering_trials(grid, settings)))
        sizes = {area: sets[area].choose(settings.max_error_percent) for area in sets}
        chosen = {area: sets[area].buses[sizes[area][0] - 1] for area in grid.areas}
        measured = np.array([sets[area].statistics[:, sizes[area][0] - 1] for area in grid.areas])
        variables |= check_sets(grid, settings, event_buses, chosen, measured, partial(run, run_trial, 0.7, 1.0))

    variables |= (
        _area_variables(grid, sets, sizes) | _part_variables(grid, coherence, sets, sizes) | network_variables(grid)
    )
    buses = [bus for own in grid.areas.values() for bus in own]
    coordinates: dict[str, Any] = {
        "area": list(grid.areas),
        "bus": buses,
        "bus_area": ("bus", [area for area, own in grid.areas.items() for _ in own]),
        "installed": ("bus", np.isin(buses, settings.installed)),
        "kind": ["event", "ambient"],
        "node": list(grid.buses),
    }
    missed = (line for area in grid.areas for line in missed_target(grid, area, sets[area], settings.max_error_percent))
    misleading = (line for area, own in sets.items() for line in false_confidence(grid, area, own, sizes[area][0]))
    attributes = {
        "format": "inertia-study",
        "format_version": FORMAT_VERSION,
        "written_by": __version__,
        "case": grid.name,
        "model": grid.model,
        "settings": json.dumps(asdict(replace(settings, event_buses=tuple(event_buses)))),
        "warnings": "\n".join([*misleading, *missed, *disunity_warnings(grid, coherence), *grid.notes]),
    }
    return xr.Dataset(variables, coordinates, attributes | timings)


def _run(
    pool: Workers,
    progress: Callable[[float], None],
    work: Callable[[Any], Any],
    start: float,
    stop: float,
    jobs: Sequence[Any],
) -> list[Any]:
    """Each job's result, in order. The long ambient records go first, so that no worker is left alone with one."""
    order, results = sorted(range(len(jobs)), key=lambda at: -jobs[at].scenario.duration_s), {}
    left = total = sum(np.sqrt(job.scenario.duration_s) for job in jobs)
    progress(start)
    for place, result in pool.unordered(work, (jobs[at] for at in order)):
        results[order[place]], left = result, left - np.sqrt(jobs[order[place]].scenario.duration_s)
        progress(float(stop - (stop - start) * max(0, left) / total))
    return [results[at] for at in range(len(jobs))]


def _ranking_variables(grid: Grid, search: PilotSearch, by_idir: Mapping[str, Array]) -> dict[str, Any]:
    pairs = [(by_idir[area], covariance_index(search.factors[area])) for area in grid.areas]
    return {
        "idir": ("bus", np.concatenate([pair[0] for pair in pairs])),
        "covariance_index": ("bus", np.concatenate([pair[1] for pair in pairs])),
        "rank_agreement": (
            "area",
            [spearmanr(*pair).statistic if np.ptp(pair, axis=1).all() else np.nan for pair in pairs],
        ),
    }


def _bus_variables(grid: Grid, search: PilotSearch, tried: Mapping[tuple[str, str], Array]) -> dict[str, Any]:
    keys, untried = (
        [(area, bus) for area, buses in grid.areas.items() for bus in buses],
        np.full((len(STATISTICS), 2), np.nan),
    )
    table = np.array([tried.get(key, untried) for key in keys])
    variables: dict[str, Any] = {name: (("bus", "kind"), table[:, at]) for at, name in enumerate(STATISTICS)}
    return variables | {"cost": ("bus", [search.costs.get(key, np.nan) for key in keys])}


def _area_variables(grid: Grid, sets: Mapping[str, Sets], sizes: Mapping[str, tuple[int, bool]]) -> dict[str, Any]:
    shape = len(grid.areas), max(len(sets[area].buses) for area in grid.areas)
    names, table = np.full(shape, "", object), np.full((len(STATISTICS), *shape, 2), np.nan)
    for at, own in enumerate(sets[area] for area in grid.areas):
        names[at, : len(own.buses)], table[:, at, : len(own.buses)] = list(map(" ".join, own.buses)), own.statistics
    return {
        **{f"set_{name}": (("area", "pmus", "kind"), each) for name, each in zip(STATISTICS, table, strict=True)},
        "set_buses": (("area", "pmus"), names),
        "pmus": np.arange(1, shape[1] + 1),
        "inertia_s": ("area", [grid.inertia_s(area) for area in grid.areas]),
        "area_name": ("area", np.array([grid.area_names.get(area, "") for area in grid.areas], object)),
        "chosen_pmus": ("area", [sizes[area][0] for area in grid.areas]),
        "meets_target": ("area", [sizes[area][1] for area in grid.areas]),
    }


def _part_variables(
    grid: Grid, coherence: Mapping[str, Coherence], sets: Mapping[str, Sets], sizes: Mapping[str, tuple[int, bool]]
) -> dict[str, Any]:
    parts = [part for found in coherence.values() for part in found.parts]
    chosen = [(sets[part.name], sizes[part.name][0] - 1) for part in parts]
    table = np.reshape([own.statistics[:, at] for own, at in chosen], (-1, len(STATISTICS), 2))
    part_of = {bus: part.name for part in parts for bus in part.buses}
    return {
        "disunity": ("area", [found.disunity for found in coherence.values()]),
        "moves_as_one": ("area", [found.moves_as_one for found in coherence.values()]),
        "bus_part": ("bus", np.array([part_of.get(bus, "") for own in grid.areas.values() for bus in own], object)),
        "part": ("part", np.array([part.name for part in parts], object)),
        "part_area": ("part", np.array([area for area, found in coherence.items() for _ in found.parts], object)),
        "part_inertia_s": ("part", np.array([part.inertia_s for part in parts], float)),
        "part_disunity": ("part", np.array([part.disunity for part in parts], float)),
        "part_pilots": ("part", np.array([" ".join(own.buses[at]) for own, at in chosen], object)),
        "part_meets_target": ("part", np.array([sizes[part.name][1] for part in parts], bool)),
        **{f"part_{name}": (("part", "kind"), table[:, at]) for at, name in enumerate(STATISTICS)},
    }
