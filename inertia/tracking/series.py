"""Inertia over long records, window after window."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from inertia.areas import Area
from inertia.errors import InputError
from inertia.estimation.api import pick_signals
from inertia.io.reading import Source, as_recordings
from inertia.modal.ambient.fit import BAND_HZ
from inertia.modal.analysis import analyse
from inertia.modal.input_signals import modal_signals
from inertia.recording import Channels, Recording, as_patterns
from inertia.tracking.mode_series import mode_dataset
from inertia.tracking.unit_series import unit_dataset
from inertia.tracking.windows import (
    MODE_NUMBERS,
    MODE_OBJECTS,
    NUMBERS,
    ROCOF_NUMBERS,
    cut_window,
    mode_row,
    plan_windows,
    window_row,
)

LEAST_WINDOW_S = 2.0
LEAST_STEP_S = 1.0
WARNING_SEPARATOR = " | "
INTERVALS = {
    "inertia_interval_s": ("inertia_low_s", "inertia_high_s"),
    "rocof_interval_hz_per_s": ("rocof_low_hz_per_s", "rocof_high_hz_per_s"),
    "unit_kinetic_energy_interval_mws": ("unit_kinetic_energy_low_mws", "unit_kinetic_energy_high_mws"),
    "mode_damping_interval_percent": ("mode_damping_low_percent", "mode_damping_high_percent"),
}
UNITS = NUMBERS | ROCOF_NUMBERS | {"inertia_interval_s": "s", "rocof_interval_hz_per_s": "Hz/s", "base_mva": "MVA"}
UNITS |= MODE_NUMBERS
TEXTS = ("refusal", "warnings", "mode_method", "mode_refusal")
DATES = {"window_start_s": "window_start", "window_end_s": "window_end", "event_s": "event_time"}


def track(
    recording: Source | Iterable[Source],
    frequency: Channels = None,
    power: Channels = None,
    *,
    units: Channels = None,
    ties: Channels = None,
    loads: Channels = None,
    probe: Channels = None,
    areas: Area | Sequence[Area] = (),
    window_s: float = 600.0,
    step_s: float = 300.0,
    method: str = "refined",
    base_mva: float | None = None,
    modes: bool = True,
    signal: Channels = None,
    progress: Callable[[float], None] | None = None,
) -> xr.Dataset:
    """Estimate inertia and follow the modes, window after window, from events and from ambient data.

    Parameters
    ----------
    recording : Recording or several
        Each is tracked by itself. From a generator, only one at a time need be in memory.
    frequency, power, units, ties, loads, probe : str or several
        One area's channels, as for :func:`inertia.estimate`.
    areas : Area or several
        In place of the channels, from :func:`inertia.read_areas`.
    window_s, step_s : float
        Each window's length, and the time from one to the next, in seconds.
    modes : bool
        Whether to follow the modes, which are found in each area's frequencies.
    signal : str or several, optional
        Channels to find the modes in instead. With no other channel or area named, modes alone are tracked.
    progress : callable, optional
        Called with the number of recordings done, fractions included: from 0 to 1 for one recording.

    Returns
    -------
    xarray.Dataset
        Over ``area`` and ``time``, with variables named as the keys of :meth:`Estimate.summary`. ``time`` is each
        window's end: a date if the recordings hold dates, else seconds. A refused window has NaN for its figures,
        and its reason in ``refusal``. The variables of the modes that were followed are over ``mode`` too,
        and those of the units over ``unit``.
    """
    channels = {"frequency": frequency, "power": power, "units": units, "ties": ties, "loads": loads, "probe": probe}
    plan = TrackPlan.of(channels, areas, signal, window_s, step_s, method, base_mva, modes)
    stretches = []
    for done, each in enumerate(as_recordings(recording, base_mva)):
        windows, rows = plan_windows(each.time_s.size, each.rate_hz, window_s, step_s), []
        for row in plan.rows(each, windows, windows[-1]):
            rows.append(row)
            if progress:
                progress(done + len(rows) / len(windows))
        ends_s = [each.time_s[0] + window.stop / each.rate_hz for window in windows]
        stretches.append(Stretch(rows, ends_s, [each.source] * len(rows), each.origin))
    return plan.gather(stretches)


@dataclass(frozen=True)
class Stretch:
    """The windows of one unbroken time axis: the areas' rows for each, its end in seconds, and the file it ends in."""

    rows: list[list[dict[str, Any]]]
    ends_s: list[float]
    sources: list[str]
    origin: datetime | None


@dataclass(frozen=True)
class TrackPlan:
    """What to work out in each window. With ``alone``, only the modes of ``signal``."""

    areas: tuple[Area, ...]
    signal: tuple[str, ...]
    alone: bool
    window_s: float
    step_s: float
    method: str
    base_mva: float | None
    modes: bool

    @classmethod
    def of(
        cls,
        channels: Mapping[str, Channels],
        areas: Area | Sequence[Area],
        signal: Channels,
        window_s: float,
        step_s: float,
        method: str,
        base_mva: float | None,
        modes: bool,
    ) -> TrackPlan:
        """Check the arguments of :func:`track`. ``channels`` holds those that are fields of an area."""
        named: dict[str, Any] = {key: as_patterns(patterns) for key, patterns in channels.items()}
        for name, value, least in (("--window", window_s, LEAST_WINDOW_S), ("--step", step_s, LEAST_STEP_S)):
            if not least <= value < math.inf:
                raise InputError(f"{name} must be at least {least:g} seconds, not {value:g}.")
        areas = [areas] if isinstance(areas, Area) else list(areas)
        if areas and any(named.values()):
            raise InputError(f"The areas name the channels; leave out {', '.join(key for key in named if named[key])}.")
        if len({area.name for area in areas}) < len(areas):
            raise InputError("Two areas have the same name; rename one.")
        if signal and not modes:
            raise InputError("--signal names the channels to find modes in; leave out either it or --no-modes.")
        if signal and len(areas) > 1:
            raise InputError("--signal serves one area; choose it with --area.")
        alone = bool(signal) and not (areas or any(named.values()))
        areas = areas or [Area("area", **named)]
        if method == "refined" and all(area.units for area in areas):
            method = "units"
        return cls(tuple(areas), as_patterns(signal), alone, window_s, step_s, method, base_mva, modes)

    def channels(self) -> tuple[str, ...]:
        """The patterns of the channels that are needed; none if some are left to be found, so that all are."""
        if self.alone:
            return self.signal
        if not all(area.frequency and (area.power or area.ties) and not area.units for area in self.areas):
            return ()
        named = (
            name
            for area in self.areas
            for name in (
                *area.frequency,
                *area.power,
                *area.ties,
                *area.loads,
                *area.probe,
                *area.voltage * (not area.power),
            )
        )
        return tuple(dict.fromkeys((*named, *self.signal)))

    def rows(
        self, recording: Recording, windows: Sequence[slice], last: slice | None
    ) -> Iterator[list[dict[str, Any]]]:
        """Yield the areas' rows for each window. ``last`` is the one after which the record ends."""
        signals = [] if self.alone else [pick_signals(recording, area, self.base_mva) for area in self.areas]
        for window in windows:
            cuts = (cut_window(whole, window, last=window == last or self.step_s > self.window_s) for whole in signals)
            found = [
                window_row(cut, area, self.method, modes=self.modes and not self.signal)
                for cut, area in zip(cuts, self.areas, strict=False)
            ]
            yield [_signal_row(recording, self.signal, window, *found)] if self.signal else found

    def gather(self, stretches: Sequence[Stretch]) -> xr.Dataset:
        """Put the windows in time order, follow their modes, and make the Dataset."""
        if not stretches:
            raise InputError("There is no recording to track; give at least one.")
        zoned = {each.origin and each.origin.tzinfo is not None for each in stretches}
        if None in zoned and len(zoned) > 1:
            undated = next(each.sources[0] for each in stretches if each.origin is None)
            raise InputError(f"{undated} has no dates, and of the files only some hold dates; track them apart.")
        parts = [_dataset(each, self.areas) for each in stretches]
        tracked = xr.concat(parts, "time", data_vars="all", coords="minimal", compat="override", join="exact")
        order = np.argsort(tracked["time"].values, kind="stable")
        tracked, rows = tracked.isel(time=order), [row for each in stretches for row in each.rows]
        if self.modes:
            tracked = tracked.assign(mode_dataset([rows[at] for at in order]).data_vars)
        tracked = tracked.assign(unit_dataset([rows[at] for at in order]).data_vars)
        attributes = ({} if self.alone else {"method": self.method}) | {
            "window_s": self.window_s,
            "step_s": self.step_s,
        }
        return tracked.assign_attrs(attributes | ({"time_zone": "UTC"} if True in zoned else {}))


def _signal_row(
    recording: Recording, signal: Channels, window: slice, row: dict[str, Any] | None = None
) -> dict[str, Any]:
    """Add the modes of chosen channels to a window's row, or make a row of them alone."""
    start_s, end_s = (float(recording.time_s[0] + at / recording.rate_hz) for at in (window.start, window.stop))
    part = recording.between(start_s, end_s - 0.5 / recording.rate_hz)
    found, modal = mode_row(lambda: analyse(modal_signals(part, signal), band_hz=BAND_HZ))
    row = row or {"window_start_s": start_s, "window_end_s": end_s, "refusal": modal["mode_refusal"], "warnings": ()}
    return row | modal | {"warnings": tuple(dict.fromkeys((*row["warnings"], *(found.warnings if found else ()))))}


def _dataset(stretch: Stretch, areas: Sequence[Area]) -> xr.Dataset:
    rows = stretch.rows
    variables: dict[str, Any] = {}
    for key in dict.fromkeys(key for row in rows[0] for key in row if key not in (*MODE_OBJECTS, "units")):
        blank = (math.nan, math.nan) if key in INTERVALS else math.nan
        cells = [[row.get(key, blank) for row in of_area] for of_area in zip(*rows, strict=True)]
        if key == "warnings":
            cells = [[WARNING_SEPARATOR.join(cell) for cell in of_area] for of_area in cells]
        values = np.array(cells, object if key in TEXTS else float)
        units = {"units": UNITS[key]} if key in UNITS else {}
        variables[key] = (("area", "time", "bound")[: values.ndim], values, units)
    time = np.round(stretch.ends_s, 6)
    if stretch.origin:
        time = _dates(time, stretch.origin)
        for key, dated in DATES.items():
            if key in variables:
                variables[dated] = (("area", "time"), _dates(variables[key][1], stretch.origin))
    coordinates = {
        "area": np.array([area.name for area in areas], object),
        "time": time,
        "bound": np.array(["low", "high"], object),
        "source": ("time", np.array(stretch.sources, object)),
    }
    return xr.Dataset(variables, coordinates)


def _dates(seconds: Any, origin: datetime) -> Any:
    """Dates to the millisecond, with NaT for NaN. One with a zone is turned to UTC, as NumPy's dates have none."""
    start = origin.astimezone(UTC).replace(tzinfo=None) if origin.tzinfo else origin
    dates = (pd.Timestamp(start) + pd.to_timedelta(seconds.ravel(), "s")).round("ms")
    return dates.to_numpy("datetime64[ns]").reshape(seconds.shape)


def track_table(tracked: xr.Dataset) -> pd.DataFrame:
    """Lay the result of :func:`track` out: a row for each window and area, a column for each bound, mode and unit."""
    count = tracked.sizes["area"]
    columns = {
        "time": np.repeat(tracked["time"].values, count),
        "area": np.tile(tracked["area"].values, tracked.sizes["time"]),
    }
    of_modes, of_units = (
        [key for key, variable in tracked.data_vars.items() if over in variable.dims] for over in ("mode", "unit")
    )
    columns |= _columns(tracked.drop_vars(of_modes + of_units))
    for name in tracked["unit"].values if of_units else ():
        of_unit = _columns(tracked[of_units].sel(unit=name))
        columns |= {f"unit:{name}:{key.removeprefix('unit_')}": values for key, values in of_unit.items()}
    for number in tracked["mode"].values if of_modes else ():
        of_mode = _columns(tracked[of_modes].sel(mode=number))
        columns |= {key.replace("mode", f"mode{number}", 1): values for key, values in of_mode.items()}
    table = pd.DataFrame(columns | {"source": np.repeat(tracked["source"].values, count)})
    if "time_zone" in tracked.attrs:
        for key in table.select_dtypes("datetime"):
            table[key] = table[key].dt.tz_localize(tracked.attrs["time_zone"])
    return table


def _columns(tracked: xr.Dataset) -> dict[str, Any]:
    columns: dict[str, Any] = {}
    for key, variable in tracked.data_vars.items():
        values = variable.transpose("time", "area", ...).values
        if key in INTERVALS:
            columns |= zip(INTERVALS[str(key)], values.reshape(-1, 2).T, strict=True)
        else:
            columns[str(key)] = values.ravel()
    return columns
