"""The modes of many windows, followed and laid out over a ``mode`` dimension."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from inertia.modal.mode import Mode
from inertia.modal.mode_matching import ModeFollower

MAX_MODES = 12  # a long record collects strays without end, and each would be five more columns


def mode_dataset(rows: Sequence[Sequence[dict[str, Any]]]) -> xr.Dataset:
    """Follow the modes in rows of :func:`window_row`, given as the areas' rows for each window, in time order.

    Each area keeps its :data:`MAX_MODES` most often seen, numbered from 1 by rising frequency.
    """
    areas = [_followed(of_area) for of_area in zip(*rows, strict=True)]
    count = max(1, *map(len, areas))
    values = np.full((len(areas), len(rows), count, 5), np.nan)
    for area, tracks in enumerate(areas):
        for slot, track in enumerate(tracks):
            for at, mode in track.items():
                interval = mode.damping_interval_percent or (np.nan, np.nan)
                values[area, at, slot] = mode.frequency_hz, mode.damping_percent, mode.energy_share, *interval
    over = ("area", "time", "mode")
    variables = {
        "mode_frequency_hz": (over, values[..., 0], {"units": "Hz"}),
        "mode_damping_percent": (over, values[..., 1], {"units": "%"}),
        "mode_damping_interval_percent": ((*over, "bound"), values[..., 3:], {"units": "%"}),
        "mode_energy_share": (over, values[..., 2]),
    }
    return xr.Dataset(variables, {"mode": np.arange(1, count + 1)})


def _followed(rows: Sequence[dict[str, Any]]) -> list[dict[int, Mode]]:
    """Each lasting mode's sightings, by window."""
    follower, tracks = ModeFollower(), defaultdict[int, dict[int, Mode]](dict)
    for at, row in enumerate(rows):
        for number, mode in zip(follower.follow(row["modes"], row["mode_channels"]), row["modes"], strict=True):
            tracks[number][at] = mode
    kept = sorted(tracks.values(), key=len, reverse=True)[:MAX_MODES]
    return sorted(kept, key=lambda track: float(np.median([mode.frequency_hz for mode in track.values()])))
