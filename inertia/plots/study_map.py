"""The network of a placement study, coloured by each bus's error or by the parts proposed."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator

from inertia.arrays import Array
from inertia.io.stored_study import area_title, chosen_buses
from inertia.plots.style import ALERT, MUTED, TRUTH, literal, new_figure

MAX_LABELS, MAX_LEGEND = 80, 16
_TINTS = [colormaps["tab20"](at) for at in (0, 2, 4, 8, 10, 12, 16, 18, 1, 3, 5, 9, 11, 13, 17, 19)]  # no red or grey


def _places(studied: xr.Dataset) -> Array:
    return np.column_stack([studied["node_x"], studied["node_y"]])


def _by_node(studied: xr.Dataset, key: str, missing: object) -> Array:
    known = dict(zip(studied["bus"].values.tolist(), studied[key].values.tolist(), strict=True))
    return np.array([known.get(node, missing) for node in studied["node"].values.tolist()])


def _draw_branches(axes: Any, studied: xr.Dataset, groups: Array, titles: dict[str, str]) -> None:
    """Each group's own branches in its tint, and the others in grey."""
    ends, places = studied["branch_nodes"].values.astype(int), _places(studied)
    width, own = 1.6 if len(places) <= MAX_LABELS else 0.7, groups[ends[:, 0]] == groups[ends[:, 1]]
    axes.add_collection(
        LineCollection(places[ends], colors=MUTED, linestyles="dotted", linewidths=0.6 * width, zorder=0)
    )
    for at, (group, title) in enumerate(titles.items()):
        lines, tint = places[ends[own & (groups[ends[:, 0]] == group)]], _TINTS[at % len(_TINTS)]
        axes.add_collection(LineCollection(lines, colors=[tint], linewidths=width, alpha=0.7, zorder=1))
        axes.plot([], [], color=tint, linewidth=3, label=literal(title) if len(titles) <= MAX_LEGEND else None)
    axes.set_axis_off()


def _legend(axes: Any) -> None:
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, fontsize="small", markerscale=0.6, frameon=False)


def draw_choice(figure: Figure, axes: Any, studied: xr.Dataset) -> None:
    """Colour each bus by the cost that the choice minimises, so that an area's pilot is its brightest bus."""
    nodes, places, areas = studied["node"].values.tolist(), _places(studied), studied["area"].values.tolist()
    _draw_branches(
        axes, studied, _by_node(studied, "bus_area", ""), {area: area_title(studied, area) for area in areas}
    )
    cost, few = _by_node(studied, "cost", np.nan).clip(0.1), len(nodes) <= MAX_LABELS
    scale, size = LogNorm(np.nanmin(cost), max(np.nanmax(cost), 2 * np.nanmin(cost))), 210 if few else 45
    machine, tried = studied["node_has_machine"].values.astype(bool), np.isfinite(cost)
    for chosen, marker, label in ((~machine, "o", "bus"), (machine, "s", "generator's bus")):
        blank = {"s": size, "facecolors": "white", "edgecolors": MUTED} if few else {"s": 2, "color": MUTED}
        axes.scatter(*places[chosen & ~tried].T, marker=marker, zorder=2, **blank)
        order = np.flatnonzero(chosen & tried)[np.argsort(-cost[chosen & tried])]  # the best on top
        style = {"cmap": "viridis_r", "norm": scale, "linewidths": 0.5, "edgecolors": "black", "s": size, "zorder": 3}
        dots = axes.scatter(*places[order].T, c=cost[order], marker=marker, **style)
        axes.plot([], [], marker, color=MUTED, markersize=14, label=label)
    _ring_choices(axes, studied, size, named=not few)
    for name, place, value in zip(nodes, places, cost, strict=True) if few else ():
        colour = "white" if np.isfinite(value) and scale(value) > 0.55 else "black"
        axes.annotate(
            literal(name), place, ha="center", va="center", fontsize=7 if len(name) < 4 else 5, color=colour, zorder=5
        )
    label = "cost as its area's only PMU, % of H (lower is better)" + "; grey: not tried" * (
        not few and not tried.all()
    )
    bar = figure.colorbar(dots, ax=axes, shrink=0.7, label=label, format=FuncFormatter(lambda value, _: f"{value:g}"))
    bar.set_ticks(LogLocator(subs=(1, 2, 3, 5, 7)))
    bar.minorticks_off()
    _legend(axes)


def _ring_choices(axes: Any, studied: xr.Dataset, size: float, named: bool) -> None:
    places, index = _places(studied), studied.get_index("node")
    rings: dict[tuple[str, str, str], list[str]] = {}
    for area, met in zip(studied["area"].values.tolist(), studied["meets_target"].values, strict=True):
        pilot, *others = chosen_buses(studied, area)
        colour, word = (ALERT, "recommended") if met else (TRUTH, "nearest")
        rings.setdefault((colour, "solid", f"{word} pilot" + ", misses the target" * (not met)), []).append(pilot)
        if others:
            rings.setdefault((colour, "dashed", f"added to a {word} pilot"), []).extend(others)
    for (colour, line, label), buses in rings.items():
        at = index.get_indexer(buses)
        style = {"facecolors": "none", "edgecolors": colour, "linestyles": line, "linewidths": 2}
        axes.scatter(*places[at].T, s=max(2.6 * size, 220), zorder=4, label=label, **style)
        for bus, name, place in zip(buses, studied["node_name"].values[at], places[at], strict=True) if named else ():
            box = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 1}
            text = literal(f"{bus} {name}".strip())
            axes.annotate(text, place, (9, 7), textcoords="offset points", color=colour, fontsize=8, bbox=box, zorder=6)


def plot_parts(studied: xr.Dataset) -> Figure:
    """Draw the parts proposed for the areas that do not move as one."""
    figure, axes = new_figure("The proposed split", [["network"]], (11, 7))
    parts, places = _by_node(studied, "bus_part", ""), _places(studied)
    names, machine = studied["part"].values.tolist(), studied["node_has_machine"].values.astype(bool)
    _draw_branches(axes["network"], studied, parts, dict(zip(names, names, strict=True)))
    for at, name in enumerate(names):
        for chosen, marker, size in ((~machine, "o", 14), (machine, "s", 45)):
            axes["network"].scatter(
                *places[chosen & (parts == name)].T, marker=marker, s=size, color=_TINTS[at % len(_TINTS)], zorder=2
            )
    axes["network"].scatter(
        *places[parts == ""].T, s=4, color=MUTED, label="in an area that stays whole" if "" in parts else None
    )
    _legend(axes["network"])
    return figure
