"""Measured inertia beside nameplates, and a forecast."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from inertia.plots.style import ALERT, MEASURED, TRUTH, literal, new_figure

MAX_TICKS, MAX_UNITS, MAX_AREAS = 8, 200, 40


def plot_nameplates(units: Sequence[dict[str, Any]]) -> Figure:
    """Draw how far each measured unit, given as its summary, lies from its nameplate; the farthest first."""
    units = [unit for unit in units if unit["source"] == "measured" and unit["nameplate_mws"]]
    units = sorted(units, key=lambda unit: -abs(unit["kinetic_energy_mws"] / unit["nameplate_mws"] - 1))[:MAX_UNITS]
    figure, axes = new_figure("Measured kinetic energy against the nameplate", [["all"]], (9, 1.5 + 0.26 * len(units)))
    for row, unit in enumerate(units):
        values = unit["kinetic_energy_mws"], *unit["kinetic_energy_interval_mws"]
        middle, low, high = 100 * (np.array(values) / unit["nameplate_mws"] - 1)
        colour, marker = (ALERT, "D") if unit["disagrees"] else (MEASURED, "o")
        axes["all"].errorbar(middle, row, xerr=[[middle - low], [high - middle]], fmt=marker, color=colour)
    axes["all"].axvline(0, color=TRUTH, linewidth=1)
    axes["all"].set_yticks(range(len(units)), [literal(unit["name"]) for unit in units])
    axes["all"].set(
        xlabel="difference (%), with its 95 % interval; a red diamond disagrees", ylim=(max(len(units), 1) - 0.4, -0.6)
    )
    return figure


def plot_forecast(table: pd.DataFrame) -> Figure:
    """Draw each area's kinetic energy with its interval and its limit, and mark the times under that."""
    names = list(dict.fromkeys(table["area"]))[-MAX_AREAS:]
    layout = [[str(row)] for row in range(len(names))]
    figure, axes = new_figure("Forecast of kinetic energy", layout, (11, 1.4 + 2.1 * len(names)), sharex=True)
    for panel, name in zip(axes.values(), names, strict=True):
        part = table[table["area"] == name]
        edges, (middle, low, high) = (
            np.arange(len(part) + 1),
            (part[f"kinetic_energy{key}_mws"].to_numpy() / 1000 for key in ("", "_low", "_high")),
        )
        panel.stairs(high, edges, baseline=low, fill=True, color=MEASURED, alpha=0.2, label="95 % interval")
        panel.stairs(middle, edges, baseline=None, color=MEASURED, linewidth=2, label="forecast")
        if np.isfinite(limit := part["limit_mws"].iloc[0] / 1000):
            panel.axhline(limit, color=ALERT, linestyle="--", linewidth=1, label="limit")
        for number, at in enumerate(np.flatnonzero(part["under_limit"])):
            panel.axvspan(at, at + 1, color=ALERT, alpha=0.12, linewidth=0, label=None if number else "may be under it")
        panel.set(ylabel="GW·s", ylim=(0, 1.3 * np.nanmax([high.max(), limit, 1e-3])), xlim=(0, len(part)))
        panel.set_title(literal(name), loc="left")
        panel.legend(loc="upper right", ncols=4, fontsize="small")
    ticks = range(0, len(part), -(-len(part) // MAX_TICKS))
    panel.set_xticks(ticks, [literal(part["time"].iloc[at]) for at in ticks], rotation=20, ha="right")
    return figure
