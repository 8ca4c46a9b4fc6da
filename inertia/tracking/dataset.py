"""The rows of many windows, as one Dataset."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from inertia.areas import Area
from inertia.errors import InputError
from inertia.estimation.by_area import shared_units
from inertia.tracking.mode_series import mode_dataset
from inertia.tracking.unit_series import unit_dataset
from inertia.tracking.windows import MODE_NUMBERS, MODE_OBJECTS, NUMBERS, ROCOF_NUMBERS

WARNING_SEPARATOR = " | "
INTERVALS = {
    "inertia_interval_s": ("inertia_low_s", "inertia_high_s"),
    "rocof_interval_hz_per_s": ("rocof_low_hz_per_s", "rocof_high_hz_per_s"),
    "unit_kinetic_energy_interval_mws": ("unit_kinetic_energy_low_mws", "unit_kinetic_energy_high_mws"),
    "system_kinetic_energy_interval_mws": ("system_kinetic_energy_low_mws", "system_kinetic_energy_high_mws"),
    "mode_damping_interval_percent": ("mode_damping_low_percent", "mode_damping_high_percent"),
}
UNITS = NUMBERS | ROCOF_NUMBERS | {"inertia_interval_s": "s", "rocof_interval_hz_per_s": "Hz/s", "base_mva": "MVA"}
UNITS |= MODE_NUMBERS | {"measured_percent": "%"}
TEXTS = ("refusal", "warnings", "mode_method", "mode_refusal")
DATES = {"window_start_s": "window_start", "window_end_s": "window_end", "event_s": "event_time"}


@dataclass(frozen=True)
class Segment:
    """The windows of one unbroken time axis: the areas' rows for each, its end in seconds, and the file it ends in."""

    rows: list[list[dict[str, Any]]]
    ends_s: list[float]
    sources: list[str]
    origin: datetime | None


def track_dataset(
    segments: Sequence[Segment], areas: Sequence[Area], modes: bool, settings: dict[str, Any]
) -> xr.Dataset:
    """Put the windows in time order, and follow their modes and units. ``settings`` become attributes."""
    if not segments:
        raise InputError("There is no recording to track; give at least one.")
    zoned = {each.origin and each.origin.tzinfo is not None for each in segments}
    if None in zoned and len(zoned) > 1:
        undated = next(each.sources[0] for each in segments if each.origin is None)
        raise InputError(f"{undated} has no dates, and of the files only some hold dates; track them apart.")
    parts = [_dataset(each, areas) for each in segments]
    tracked = xr.concat(parts, "time", data_vars="all", coords="minimal", compat="override", join="exact")
    order = np.argsort(tracked["time"].values, kind="stable")
    tracked, rows = tracked.isel(time=order), [row for each in segments for row in each.rows]
    if modes:
        tracked = tracked.assign(mode_dataset([rows[at] for at in order]).data_vars)
    tracked = tracked.assign(unit_dataset([rows[at] for at in order]).data_vars)
    if len(areas) > 1 and all(area.by_units for area in areas) and not _overlap(areas, rows):
        tracked = tracked.assign(_system(tracked))
    return tracked.assign_attrs(settings | ({"time_zone": "UTC"} if True in zoned else {}))


def _overlap(areas: Sequence[Area], rows: Sequence[Sequence[dict[str, Any]]]) -> bool:
    names = ({unit["name"] for row in own for unit in row.get("units", ())} for own in zip(*rows, strict=True))
    return bool(shared_units(zip(areas, names, strict=False)))


def _system(tracked: xr.Dataset) -> dict[str, xr.DataArray]:
    """The sum over the areas, on each one's row, as :func:`inertia.estimation.system_total` forms it."""
    energies = {
        "mws": tracked["kinetic_energy_mws"],
        "interval_mws": tracked["inertia_interval_s"] * tracked["base_mva"],
    }
    return {
        f"system_kinetic_energy_{key}": each.sum("area", skipna=False).broadcast_like(each).assign_attrs(units="MW s")
        for key, each in energies.items()
    }


def _dataset(segment: Segment, areas: Sequence[Area]) -> xr.Dataset:
    rows = segment.rows
    variables: dict[str, Any] = {}
    for key in dict.fromkeys(key for row in rows[0] for key in row if key not in (*MODE_OBJECTS, "units")):
        blank = (math.nan, math.nan) if key in INTERVALS else math.nan
        cells = [[row.get(key, blank) for row in of_area] for of_area in zip(*rows, strict=True)]
        if key == "warnings":
            cells = [[WARNING_SEPARATOR.join(cell) for cell in of_area] for of_area in cells]
        values = np.array(cells, object if key in TEXTS else float)
        units = {"units": UNITS[key]} if key in UNITS else {}
        variables[key] = (("area", "time", "bound")[: values.ndim], values, units)
    time = np.round(segment.ends_s, 6)
    if segment.origin:
        time = _dates(time, segment.origin)
        for key, dated in DATES.items():
            if key in variables:
                variables[dated] = (("area", "time"), _dates(variables[key][1], segment.origin))
    coordinates = {
        "area": np.array([area.name for area in areas], object),
        "time": time,
        "bound": np.array(["low", "high"], object),
        "source": ("time", np.array(segment.sources, object)),
    }
    return xr.Dataset(variables, coordinates)


def _dates(seconds: Any, origin: datetime) -> Any:
    """Dates to the millisecond, with NaT for NaN. One with a zone is turned to UTC, as NumPy's dates have none."""
    start = origin.astimezone(UTC).replace(tzinfo=None) if origin.tzinfo else origin
    dates = (pd.Timestamp(start) + pd.to_timedelta(seconds.ravel(), "s")).round("ms")
    return dates.to_numpy("datetime64[ns]").reshape(seconds.shape)
