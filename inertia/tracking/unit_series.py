"""The units of many windows, laid out over a ``unit`` dimension."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr


def unit_dataset(rows: Sequence[Sequence[dict[str, Any]]]) -> xr.Dataset:
    """Gather the ``units`` in rows of :func:`window_row`, given as the areas' rows for each window, in time order.

    A unit has NaN in the areas that it is no part of, and in refused windows.
    """
    found = [
        (area, window, unit)
        for window, areas in enumerate(rows)
        for area, row in enumerate(areas)
        for unit in row.get("units", ())
    ]
    places = {name: place for place, name in enumerate(dict.fromkeys(unit["name"] for *_, unit in found))}
    if not places:
        return xr.Dataset()
    values = np.full((len(rows[0]), len(rows), len(places), 4), np.nan)
    for area, window, unit in found:
        interval = unit["kinetic_energy_interval_mws"] or (None, None)
        values[area, window, places[unit["name"]]] = np.array(
            [unit["online"], unit["kinetic_energy_mws"], *interval], float
        )
    over = ("area", "time", "unit")
    variables = {
        "unit_online": (over, values[..., 0]),
        "unit_kinetic_energy_mws": (over, values[..., 1], {"units": "MW s"}),
        "unit_kinetic_energy_interval_mws": ((*over, "bound"), values[..., 2:], {"units": "MW s"}),
    }
    return xr.Dataset(variables, {"unit": np.array(list(places), object)})
