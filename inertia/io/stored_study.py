"""Reading a study's Dataset, which may be one that an earlier release saved with fewer variables."""

import json
from typing import Any

import numpy as np
import xarray as xr

DEFAULT_MAX_ERROR_PERCENT = 5.0
MAX_REFUSED_PERCENT = 20.0  # of the records of one kind; with more, a mean error says little


def meets(error_percent: Any, refused_percent: Any, target_percent: float) -> Any:
    """Whether each mean error is within the planner's, with few enough refusals for it to mean something."""
    return (error_percent <= target_percent) & (refused_percent <= MAX_REFUSED_PERCENT)


def max_error_percent(studied: xr.Dataset) -> float:
    """The error that the study was to stay within."""
    return json.loads(studied.attrs["settings"]).get("max_error_percent", DEFAULT_MAX_ERROR_PERCENT)


def completed(studied: xr.Dataset) -> xr.Dataset:
    """The study with a choice and with labels. One that has none chose its largest sets, and is judged afresh."""
    if "chosen_pmus" in studied:
        return studied

    def holds(prefix: str, own: xr.Dataset) -> xr.DataArray:
        return meets(own[f"{prefix}_error_percent"], own[f"{prefix}_refused_percent"], DEFAULT_MAX_ERROR_PERCENT)

    sizes = (studied["set_buses"] != "").sum("pmus")
    return studied.assign(
        chosen_pmus=sizes,
        meets_target=holds("set", studied.sel(pmus=sizes)).all("kind").drop_vars("pmus"),
        condition_survives=holds("condition", studied).where(studied["condition_refused_percent"].notnull()),
        area_name=("area", [""] * studied.sizes["area"]),
        node_name=("node", [""] * studied.sizes["node"]),
        node_kv=("node", np.full(studied.sizes["node"], np.nan)),
    )


def chosen_buses(studied: xr.Dataset, area: str) -> list[str]:
    """An area's recommended buses, or else the nearest to that; the pilot first."""
    return studied["set_buses"].sel(area=area, pmus=studied["chosen_pmus"].sel(area=area)).item().split()


def area_title(studied: xr.Dataset, area: str) -> str:
    """One of a study's areas, by :func:`named_area`."""
    return named_area(area, studied["area_name"].sel(area=area).item())


def named_area(area: str, name: str) -> str:
    """An area with the case's name for it, as in ``Coast (area7)``."""
    return f"{name} ({area})" if name else area


def bus_titles(studied: xr.Dataset) -> dict[str, str]:
    """Each bus with its name and voltage."""
    columns = (studied[key].values.tolist() for key in ("node", "node_name", "node_kv"))
    return {bus: bus_title(bus, name, kv) for bus, name, kv in zip(*columns, strict=True)}


def bus_title(bus: str, name: str, kv: float | None) -> str:
    """As in ``ODESSA 2 (bus 1001, 115 kV)``."""
    volts = f"{kv:g} kV" if kv and kv > 0 else ""
    if name and name != bus:
        return f"{name} ({', '.join(filter(None, [f'bus {bus}', volts]))})"
    return f"bus {bus}" + f" ({volts})" * bool(volts)
