"""A study, or the quick look that needs no simulation, as the plain data that ``--json`` prints."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from inertia.grids.model import BASE_MVA, BusLabel, Grid
from inertia.grids.simulation.time_stepping import stages_of
from inertia.planning.advice import disunity_warnings
from inertia.planning.coherence import coherence_of
from inertia.planning.gramian_ranking import rank_by_covariance
from inertia.planning.metering import plants_of


def quick_summary(grid: Grid, progress: Callable[[float], None]) -> dict[str, Any]:
    """Each area's buses in order, whether it moves as one, and its plants by their inertia."""

    def label(bus: str) -> dict[str, Any]:
        name, kv = grid.labels.get(bus, BusLabel("", 0))
        return {"name": name, "kv": kv or None}

    stages_of(grid, ())  # refuses what the study would
    rankings = rank_by_covariance(grid)
    progress(0.7)
    coherence, areas = coherence_of(grid), {}
    for area, ranking in rankings.items():
        summary, found = ranking.summary(), coherence[area]
        areas[area] = summary | {
            "ranking": [row | label(row["channel"]) for row in summary["ranking"]],
            **_inertia(grid.area_names.get(area, ""), grid.inertia_s(area)),
            "disunity": found.disunity,
            "moves_as_one": found.moves_as_one,
            "split": [
                {"part": part.name, "inertia_s": part.inertia_s, "disunity": part.disunity, "buses": list(part.buses)}
                for part in found.parts
            ],
            "units": [
                {"bus": each.bus, **label(each.bus), "inertia_s": each.inertia_s} for each in plants_of(grid, area)
            ],
        }
    warnings = [*disunity_warnings(grid, coherence), *grid.notes]
    return {"case": grid.name, "model": grid.model, "areas": areas, "warnings": warnings}


def study_summary(found: xr.Dataset) -> dict[str, Any]:
    """The Dataset's values, area by area."""
    labels = {
        bus: {"name": name, "kv": kv}
        for bus, name, kv in zip(*(found[key].values.tolist() for key in ("node", "node_name", "node_kv")), strict=True)
    }
    areas = {}
    for area in found["area"].values.tolist():
        own = found.sel(area=area).isel(bus=found["bus_area"].values == area, part=found["part_area"].values == area)
        sets = [row | {"buses": row["buses"].split()} for row in _rows(own, "pmus", "set_") if row["buses"]]
        chosen, buses = sets[own["chosen_pmus"].item() - 1]["buses"], _rows(own.sortby("idir"), "bus")
        areas[area] = {
            **_inertia(own["area_name"].item(), own["inertia_s"].item()),
            **{key: own[key].item() for key in ("rank_agreement", "meets_target", "disunity", "moves_as_one")},
            "recommended": chosen if own["meets_target"].item() else [],
            "chosen": chosen,
            "sets": sets,
            "units": [row | labels[row["bus"]] for row in _rows(own, "unit_pmus", "unit_") if row["bus"]],
            "split": [
                row
                | {"pilots": row["pilots"].split(), "buses": own["bus"].values[own["bus_part"] == row["part"]].tolist()}
                for row in _rows(own, "part", "part_")
            ],
            "conditions": [
                row | {"survives": None if np.isnan(row["survives"]) else bool(row["survives"])}
                for row in _rows(own, "condition", "condition_")
            ],
            "converters": _rows(own, "scenario", "scenario_"),
            "buses": [row | labels[row["bus"]] for row in buses],
        }
    return {
        **{key: found.attrs[key] for key in ("case", "model")},
        "areas": areas,
        "settings": json.loads(found.attrs["settings"]),
        "warnings": found.attrs["warnings"].splitlines(),
    }


def proposed_areas(summary: dict[str, Any], grid: Grid) -> dict[str, Any]:
    """Each area's buses, with those that do not move as one replaced by their parts."""
    areas: dict[str, Any] = {}
    for area, found in summary["areas"].items():
        areas |= {part["part"]: part["buses"] for part in found["split"]} or {area: grid.areas[area]}
    return areas


def _inertia(name: str, inertia_s: float) -> dict[str, Any]:
    return {"name": name, "inertia_s": inertia_s, "kinetic_energy_mws": BASE_MVA * inertia_s}


def _rows(part: xr.Dataset, dimension: str, prefix: str = "") -> list[dict[str, Any]]:
    """A row for each label. A variable over ``kind`` gives two keys."""
    columns = {dimension: part[dimension].values}
    for key, variable in part.data_vars.items():
        if dimension in variable.dims and str(key).startswith(prefix):
            name, values = str(key).removeprefix(prefix), variable.values
            columns |= (
                {f"event_{name}": values[:, 0], f"ambient_{name}": values[:, 1]} if values.ndim > 1 else {name: values}
            )
    return [
        dict(zip(columns, row, strict=True)) for row in zip(*(each.tolist() for each in columns.values()), strict=True)
    ]
