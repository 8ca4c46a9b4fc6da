"""The figure of inertia and modes over time."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure

from inertia.areas import POOR_DAMPING_PERCENT, Area
from inertia.arrays import Array, runs
from inertia.plots.style import ALERT, MEASURED, MODEL, MUTED, TRUTH, literal, new_figure

HEIGHTS = {"inertia": 2.6, "response": 1.4, "frequency": 2.0, "damping": 2.0}  # in inches
MODE_COLOURS = (MEASURED, MODEL, "tab:green", "tab:purple", "tab:brown", "tab:cyan", "tab:pink", "tab:olive", MUTED)
MAX_DAMPING_PERCENT = 25.0  # better damped modes would squeeze the ones that matter
MAX_WINDOWS = 300  # with more, marks merge into a block: they are drawn faint, under a running median
MEDIANS = 150  # how many independent medians span such a track
MAX_MARKS = 40  # more events or refused spans than this would hide the track, and become ticks at its foot


def plot_track(tracked: xr.Dataset, areas: Sequence[Area] = ()) -> Figure:
    """Draw each area's inertia, frequency response and modes over time.

    Parameters
    ----------
    tracked : xarray.Dataset
        From `inertia.track`.
    areas : sequence of Area
        Their alarm levels and damping limits are drawn too.

    Returns
    -------
    matplotlib.figure.Figure
        It shows itself in a notebook; elsewhere, use its ``savefig``.

    Examples
    --------
    >>> import inertia
    >>> from inertia.grids import Scenario
    >>> record = inertia.simulate("kundur", Scenario(240, rate_hz=10)).recording
    >>> tracked = inertia.track(record, "f_bus6_hz", "p_area1_mw", window_s=120, step_s=120)
    >>> inertia.plot_track(tracked).get_suptitle()
    'Inertia in windows of 120 s, by the refined method'
    """
    names = tracked["area"].values.tolist()
    kinds = ["inertia", "response"] * ("inertia_s" in tracked) + ["frequency", "damping"] * ("mode" in tracked.dims)
    layout = [[f"{kind} {number}"] for number in range(len(names)) for kind in kinds]
    heights = [HEIGHTS[kind] for kind in kinds] * len(names)
    title = f"Modes in windows of {tracked.attrs['window_s']:g} s"
    if "inertia_s" in tracked:
        title = f"Inertia in windows of {tracked.attrs['window_s']:g} s, by the {tracked.attrs['method']} method"
    figure, axes = new_figure(title, layout, (11, 1 + sum(heights)), sharex=True, height_ratios=heights)
    for number, name in enumerate(names):
        panels = [axes[f"{kind} {number}"] for kind in kinds]
        area = next((area for area in areas if area.name == name), Area(name, ()))
        if "inertia" in kinds:
            _draw_area(panels[0], panels[1], tracked.isel(area=number))
            levels = (("warning", area.inertia_warning_gws, MODEL), ("alarm", area.inertia_alarm_gws, ALERT))
            for label, level, colour in levels:
                if level:
                    panels[0].axhline(level, color=colour, linestyle="--", linewidth=1, label=label)
        if "damping" in kinds:
            limit = area.least_damping_percent or POOR_DAMPING_PERCENT
            _draw_modes(panels[-2], panels[-1], tracked.isel(area=number), limit)
        panels[0].set_title(literal(name) if names != ["area"] else "", loc="left")
        for panel in (panel for panel in panels[::2] if panel.get_legend_handles_labels()[0]):
            panel.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=8, fontsize="small", frameon=False)
    lower = panels[-1]
    dated = tracked["time"].dtype.kind == "M"
    if "inertia" not in kinds:  # modes may show in one window or none, which would leave the axis without a span
        lower.set_xlim(tracked["window_start" if dated else "window_start_s"].values.min(), tracked["time"].values[-1])
        left, right = lower.get_xlim()
        lower.set_xlim(left, right + 0.02 * (right - left))
    if dated:
        lower.xaxis.set_major_formatter(ConciseDateFormatter(lower.xaxis.get_major_locator()))
        lower.set_xlabel("window's end" + (" (UTC)" if "time_zone" in tracked.attrs else ""))
    else:
        lower.set_xlabel("window's end (s)")
    return figure


def _draw_area(upper: Any, lower: Any, area: xr.Dataset) -> None:
    time, dated = area["time"].values, area["time"].dtype.kind == "M"
    step: Any = min(area.attrs["step_s"], area.attrs["window_s"])
    step = np.timedelta64(round(1000 * step), "ms") if dated else step
    # An estimate holds for the time since the window before it. Nothing is drawn over a gap between files.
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
        if time.size > MAX_WINDOWS:
            _draw_dense(axes, time, values, MEASURED, "running median")
        else:
            axes.plot(edges, held(values), color=MEASURED, linewidth=1.2)
            axes.plot(time, values, ".", color=MEASURED, markersize=5, label="estimate")
        axes.margins(x=0.01, y=0.15)
        _mark(axes, area, since)
    upper.set_ylabel("inertia (GW·s)")
    lower.set_ylabel("frequency response\n(MW/Hz)")


def _mark(axes: Any, area: xr.Dataset, since: Array) -> None:
    """Show the refused windows and the events."""
    time, refused = area["time"].values, area["refusal"].values != ""
    spans = list(runs(refused))
    if len(spans) > MAX_MARKS:
        _draw_ticks(axes, time[refused], 0.03, MUTED, "refused")
    else:
        for number, (first, stop) in enumerate(spans):
            style = {"facecolor": "#eceef0", "edgecolor": MUTED, "hatch": "//", "linewidth": 0}
            axes.axvspan(since[first], time[stop - 1], label=None if number else "refused", **style)
    key = "event_time" if time.dtype.kind == "M" else "event_s"
    events = np.unique(area[key].values[np.isfinite(area["event_s"].values)])
    if events.size > MAX_MARKS:
        _draw_ticks(axes, events, 0.09, TRUTH, "event")
    else:
        for number, event in enumerate(events):
            axes.axvline(event, color=TRUTH, linestyle=":", linewidth=1.2, label=None if number else "event")


def _draw_ticks(axes: Any, time: Array, height: float, colour: str, label: str) -> None:
    place = axes.get_xaxis_transform()
    axes.plot(time, np.full(time.size, height), "|", color=colour, markersize=5, transform=place, label=label)


def _draw_dense(axes: Any, time: Array, values: Array, colour: str, label: str | None) -> None:
    """Draw each window as a faint dot, and their running median, which breaks where there is no window."""
    axes.plot(time, values, ".", color=colour, markersize=2, markeredgewidth=0, alpha=0.4, rasterized=True)
    count = time.size // MEDIANS | 1
    segments = np.cumsum(np.diff(time, prepend=time[0]) > (time[-1] - time[0]) / MEDIANS)
    for segment in np.unique(segments):
        own = segments == segment
        median = pd.Series(values[own]).rolling(count, center=True, min_periods=count // 3 + 1).median()
        axes.plot(time[own], median.to_numpy(), color=colour, linewidth=1.2, label=None if segment else label)


def _draw_modes(upper: Any, lower: Any, area: xr.Dataset, limit_percent: float) -> None:
    time = area["time"].values
    for number, colour in zip(area["mode"].values, cycle(MODE_COLOURS)):
        mode = area.sel(mode=number)
        frequency_hz = mode["mode_frequency_hz"].values
        if np.isnan(frequency_hz).all():
            continue
        label = f"{np.nanmedian(frequency_hz):.2f} Hz"
        if time.size > MAX_WINDOWS:
            _draw_dense(upper, time, frequency_hz, colour, label)
            _draw_dense(lower, time, mode["mode_damping_percent"].values, colour, None)
            continue
        style = {"color": colour, "marker": ".", "markersize": 5, "linewidth": 1.2}
        upper.plot(time, frequency_hz, label=label, **style)
        lower.plot(time, mode["mode_damping_percent"].values, **style)
        low, high = mode["mode_damping_interval_percent"].transpose("bound", "time").values
        lower.fill_between(time, low, high, color=colour, alpha=0.12, linewidth=0)
    rung = ~np.isin(area["mode_method"].values, ("", "cca"))
    ring = 7 if rung.sum() <= MAX_MARKS else 2
    for axes, key in ((upper, "mode_frequency_hz"), (lower, "mode_damping_percent")):
        values = area[key].transpose("time", "mode").values[rung]
        if values.size:
            times = np.repeat(time[rung], values.shape[1])
            axes.plot(
                times, values.ravel(), "o", color=TRUTH, fillstyle="none", markersize=ring, label="from a ringdown"
            )
    if np.isfinite(area["forced_hz"].values).any():
        upper.plot(time, area["forced_hz"].values, "x", color=ALERT, label="forced")
    limit = lower.axhline(limit_percent, color=ALERT, linestyle="--", linewidth=1, label=f"limit, {limit_percent:g} %")
    lower.legend(handles=[limit], loc="upper right", fontsize="small")
    bottom, top = lower.get_ylim()
    damping = area["mode_damping_percent"].values
    least = np.nanmin(damping) if np.isfinite(damping).any() else 0
    lower.set_ylim(min(0, bottom), min(top, max(MAX_DAMPING_PERCENT, 1.2 * limit_percent, 1.2 * least)))
    upper.set_ylabel("mode frequency (Hz)")
    lower.set_ylabel("damping (%)")
