"""What a track works out in each window, whether from recordings in memory or from an archive."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import xarray as xr

from inertia.areas import Area, areas_of
from inertia.errors import InputError
from inertia.estimation.api import pick_signals
from inertia.io.ingest.select_channels import Choice
from inertia.io.overwriting import Place
from inertia.io.registers.register_file import as_register
from inertia.modal.analysis import band_modes
from inertia.recording import Channels, Recording, as_patterns
from inertia.register import Register
from inertia.tracking.dataset import Segment, track_dataset
from inertia.tracking.windows import cut_window, mode_row, window_row

WINDOW_S, STEP_S = 600.0, 300.0
MIN_WINDOW_S, MIN_STEP_S = 2.0, 1.0
CHANNEL_KEYS = ("frequency", "power", "units", "ties", "loads", "probe", "voltage")  # fields of an area


def named_channels(*patterns: Channels) -> dict[str, Channels]:
    """The channels that a track's arguments name, given in the order of :data:`CHANNEL_KEYS`."""
    return dict(zip(CHANNEL_KEYS, patterns, strict=True))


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
        register: Register | Place | None = None,
    ) -> TrackPlan:
        """Check the arguments of :func:`track`. ``channels`` holds those that are fields of an area."""
        named: dict[str, Any] = {key: as_patterns(patterns) for key, patterns in channels.items()}
        for name, value, least in (("--window", window_s, MIN_WINDOW_S), ("--step", step_s, MIN_STEP_S)):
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
        if register is not None:
            areas = _registered(as_register(register), areas, named)
        alone = bool(signal) and not (areas or any(named.values()))
        areas = areas or [Area("area", **named)]
        if method == "refined" and all(area.by_units for area in areas):
            method = "units"
        return cls(tuple(areas), as_patterns(signal), alone, window_s, step_s, method, base_mva, modes)

    def choice(self) -> Choice:
        """The channels that are needed: all, if some are left to be found."""
        if self.alone:
            return Choice(self.signal, around=True)
        if not all(
            area.by_units or (area.frequency and (area.power or area.ties or area.probe)) for area in self.areas
        ):
            return Choice()
        names, terminals = list(self.signal), list[str]()
        for area in self.areas:
            entries = area.register.units if area.register else ()
            names += [name for key in (*CHANNEL_KEYS, "signal") if key != "units" for name in getattr(area, key)]
            names += [entry.status for entry in entries if entry.status]
            terminals += [*area.units, *(entry.terminal for entry in entries if entry.terminal)]
        if not terminals and any(area.by_units for area in self.areas):
            return Choice()  # a register's units may have no channel at all
        return Choice(tuple(dict.fromkeys(names)), tuple(dict.fromkeys(terminals)), around=True)

    def rows(
        self, recording: Recording, windows: Sequence[slice], last: slice | None
    ) -> Iterator[list[dict[str, Any]]]:
        """Yield the areas' rows for each window. ``last`` is the one after which the record ends."""
        signals = [] if self.alone else [pick_signals(recording, area, self.base_mva) for area in self.areas]
        for window in windows:
            cuts = (cut_window(whole, window, last=window == last or self.step_s > self.window_s) for whole in signals)
            found = [
                window_row(cut, area, self.method, modes=self.modes and not (self.signal or area.signal))
                for cut, area in zip(cuts, self.areas, strict=False)
            ]
            if self.signal:
                yield [_signal_row(recording, self.signal, window, *found)]
                continue
            yield [
                _signal_row(recording, area.signal, window, row) if self.modes and area.signal else row
                for row, area in zip(found, self.areas, strict=True)
            ]

    def gather(self, segments: Sequence[Segment]) -> xr.Dataset:
        """Put the windows in time order, follow their modes, and make the Dataset."""
        settings: dict[str, Any] = {} if self.alone else {"method": self.method}
        return track_dataset(
            segments, self.areas, self.modes, settings | {"window_s": self.window_s, "step_s": self.step_s}
        )


def _registered(register: Register, areas: Sequence[Area], named: dict[str, Any]) -> list[Area]:
    if areas:
        register.check_areas([area.name for area in areas], "those given")
    elif len(register.areas) > 1 and any(named.values()):
        raise InputError(f"{register.source} has several areas, and the channels that are named serve one; choose it.")
    return [
        replace(area, **{key: value for key, value in named.items() if value}) for area in areas_of(register, areas)
    ]


def _signal_row(
    recording: Recording, signal: Channels, window: slice, row: dict[str, Any] | None = None
) -> dict[str, Any]:
    """Add the modes of chosen channels to a window's row, or make a row of them alone."""
    start_s, end_s = (float(recording.time_s[0] + at / recording.rate_hz) for at in (window.start, window.stop))
    part = recording.between(start_s, end_s - 0.5 / recording.rate_hz)
    found, modal = mode_row(lambda: band_modes(part, signal))
    row = row or {"window_start_s": start_s, "window_end_s": end_s, "refusal": modal["mode_refusal"], "warnings": ()}
    return row | modal | {"warnings": tuple(dict.fromkeys((*row["warnings"], *(found.warnings if found else ()))))}
