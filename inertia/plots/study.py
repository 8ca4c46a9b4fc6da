"""The figure of a placement study."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from inertia.plots.style import ALERT, MEASURED, MODEL, MUTED, literal, new_figure

MAX_LABELS = 80
MAX_COLUMNS = 3


def plot_study(studied: xr.Dataset) -> Figure:
    """Draw a placement study: the network coloured by IDIR, and each area's error against its number of PMUs.

    Parameters
    ----------
    studied : xarray.Dataset
        From `inertia.study`, or read back from its NetCDF file.

    Returns
    -------
    matplotlib.figure.Figure
        It shows itself in a notebook; elsewhere, use its ``savefig``.

    Examples
    --------
    >>> import inertia
    >>> from inertia.grids.planning import StudySettings
    >>> small = StudySettings(pmus=1, events=1, ambient_records=1, converter_shares=())
    >>> inertia.plot_study(inertia.study("kundur", small, workers=1)).get_suptitle()
    'PMU placement on kundur'
    """
    areas = studied["area"].values.tolist()
    columns = min(len(areas), MAX_COLUMNS)
    panels = [f"area {at}" if at < len(areas) else "." for at in range(-(-len(areas) // columns) * columns)]
    rows = [panels[at : at + columns] for at in range(0, len(panels), columns)]
    heights = [7.5] + [3] * len(rows)
    figure, axes = new_figure(
        f"PMU placement on {studied.attrs['case']}",
        [["network"] * columns, *rows],
        (11, sum(heights)),
        height_ratios=heights,
    )
    _draw_network(figure, axes["network"], studied)
    for at, area in enumerate(areas):
        panel, own = axes[f"area {at}"], studied.sel(area=area)
        for kind, colour in (("event", MODEL), ("ambient", MEASURED)):
            panel.plot(own["pmus"], own["set_error_percent"].sel(kind=kind), "o-", color=colour, label=f"{kind}: error")
            panel.plot(
                own["pmus"],
                own["set_half_width_percent"].sel(kind=kind),
                "--",
                color=colour,
                label=f"{kind}: ± interval",
            )
        panel.set(title=literal(area), xlabel="number of PMUs", ylabel="% of H", xticks=own["pmus"].values)
        panel.set_ylim(bottom=0)
    figure.legend(*axes["area 0"].get_legend_handles_labels(), loc="outside lower center", ncols=4, fontsize="small")
    return figure


def _draw_network(figure: Figure, axes: Any, studied: xr.Dataset) -> None:
    nodes, places = studied["node"].values.tolist(), np.column_stack([studied["node_x"], studied["node_y"]])
    index = studied["idir"].to_series().reindex(nodes).to_numpy().clip(1e-3)
    area = studied["bus_area"].to_series().reindex(nodes).fillna("").to_numpy()
    ends = studied["branch_nodes"].values.astype(int)
    tie = area[ends[:, 0]] != area[ends[:, 1]]
    for chosen, style, label in ((~tie, "solid", None), (tie, "dotted", "tie between areas")):
        axes.add_collection(LineCollection(places[ends[chosen]], colors=MUTED, linestyles=style, zorder=1, label=label))
    few, scale = len(nodes) <= MAX_LABELS, LogNorm(np.nanmin(index), 1)
    size = 210 if few else 50
    colours = {"cmap": "viridis_r", "norm": scale, "linewidths": 0.5, "edgecolors": "black", "s": size, "zorder": 2}
    machine = studied["node_has_machine"].values.astype(bool)
    for chosen, marker, label in ((~machine, "o", "bus"), (machine, "s", "generator's bus")):
        axes.scatter(
            *places[chosen & np.isnan(index)].T, marker=marker, s=size, facecolors="white", edgecolors=MUTED, zorder=2
        )
        dots = axes.scatter(*places[chosen].T, c=index[chosen], marker=marker, **colours)
        axes.plot([], [], marker, color=MUTED, markersize=14, label=label)
    picked = np.isin(nodes, [bus for sets in studied["set_buses"].values for bus in max(sets, key=len).split()])
    axes.scatter(
        *places[picked].T,
        s=2.6 * size,
        facecolors="none",
        edgecolors=ALERT,
        linewidths=2,
        zorder=3,
        label="recommended",
    )
    for name, place, value, marked in zip(nodes, places, index, picked, strict=True):
        if few:
            dark = np.isfinite(value) and scale(value) > 0.55
            axes.annotate(
                literal(name),
                place,
                ha="center",
                va="center",
                fontsize=7 if len(name) < 4 else 5,
                color="white" if dark else "black",
                zorder=4,
            )
        elif marked:
            axes.annotate(
                literal(name), place, (7, 7), textcoords="offset points", color=ALERT, fontweight="bold", zorder=4
            )
    figure.colorbar(dots, ax=axes, shrink=0.7, label="IDIR, within each area (lower is nearer the centre)")
    axes.legend(
        loc="upper center", bbox_to_anchor=(0.5, 1.06), ncols=4, fontsize="small", markerscale=0.7, frameon=False
    )
    axes.set_axis_off()
