"""The figure of inertia over time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure

from inertia.areas import Area
from inertia.arrays import Array, runs
from inertia.plots.canvas import ALERT, MEASURED, MODEL, MUTED, TRUTH, literal, new_figure


def plot_track(tracked: xr.Dataset, areas: Sequence[Area] = ()) -> Figure:
    """Draw the result of :func:`inertia.track`: for each area, its inertia over its frequency response.

    Parameters
    ----------
    areas : sequence of Area
        Their alarm levels are drawn too.
    """
    names = tracked["area"].values.tolist()
    layout = [[f"{kind} {number}"] for number in range(len(names)) for kind in ("inertia", "response")]
    title = f"Inertia in windows of {tracked.attrs['window_s']:g} s, by the {tracked.attrs['method']} method"
    figure, axes = new_figure(title, layout, (11, 1 + 4 * len(names)), sharex=True, height_ratios=[2, 1] * len(names))
    for number, name in enumerate(names):
        upper, lower = axes[f"inertia {number}"], axes[f"response {number}"]
        _draw_area(upper, lower, tracked.isel(area=number))
        for area in (area for area in areas if area.name == name):
            levels = (("warning", area.inertia_warning_gws, MODEL), ("alarm", area.inertia_alarm_gws, ALERT))
            for label, level, colour in levels:
                if level:
                    upper.axhline(level, color=colour, linestyle="--", linewidth=1, label=label)
        upper.set_title(literal(name) if names != ["area"] else "", loc="left")
        upper.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=6, fontsize="small", frameon=False)
    if tracked["time"].dtype.kind == "M":
        lower.xaxis.set_major_formatter(ConciseDateFormatter(lower.xaxis.get_major_locator()))
        lower.set_xlabel("window's end" + (" (UTC)" if "time_zone" in tracked.attrs else ""))
    else:
        lower.set_xlabel("window's end (s)")
    return figure


def _draw_area(upper: Any, lower: Any, area: xr.Dataset) -> None:
    time, dated = area["time"].values, area["time"].dtype.kind == "M"
    step: Any = min(area.attrs["step_s"], area.attrs["window_s"])
    step = np.timedelta64(round(1000 * step), "ms") if dated else step
    # A figure holds for the time since the window before it. Nothing is drawn over a gap between files.
    since = np.maximum(time - step, area["window_start" if dated else "window_start_s"].values)
    since[1:] = np.maximum(since[1:], time[:-1])
    edges = np.column_stack([since, time, time]).ravel()

    def held(values: Array) -> Array:
        return np.column_stack([values, values, np.full(values.size, np.nan)]).ravel()

    energy = area["kinetic_energy_mws"].values / 1000
    low, high = (area["inertia_interval_s"] * area["base_mva"] / 1000).transpose("bound", "time").values
    if np.isfinite(low).any():
        upper.fill_between(edges, held(low), held(high), color=MEASURED, alpha=0.2, linewidth=0, label="95 % interval")
    for axes, values in ((upper, energy), (lower, area["frequency_response_mw_per_hz"].values)):
        axes.plot(edges, held(values), color=MEASURED, linewidth=1.2)
        axes.plot(time, values, ".", color=MEASURED, markersize=5, label="estimate")
        axes.margins(x=0.01, y=0.15)
        for number, (first, stop) in enumerate(runs(area["refusal"].values != "")):
            style = {"facecolor": "#eceef0", "edgecolor": MUTED, "hatch": "//", "linewidth": 0}
            axes.axvspan(since[first], time[stop - 1], label=None if number else "refused", **style)
        events = area["event_time" if dated else "event_s"].values[np.isfinite(area["event_s"].values)]
        for number, event in enumerate(np.unique(events)):
            axes.axvline(event, color=TRUTH, linestyle=":", linewidth=1.2, label=None if number else "event")
    upper.set_ylabel("inertia (GW·s)")
    lower.set_ylabel("frequency response\n(MW/Hz)")
