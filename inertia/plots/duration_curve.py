"""How inertia is distributed over a long track."""

import numpy as np
from matplotlib.figure import Figure

from inertia.arrays import Array
from inertia.plots.style import MEASURED, new_figure

MIN_HOURS = 6  # fewer hours of the day show no pattern


def plot_pattern(energy_gws: Array, hour_of_day: Array | None) -> Figure:
    """Draw the duration curve and, where the windows have dates, the daily pattern."""
    daily = hour_of_day is not None and np.unique(hour_of_day).size >= MIN_HOURS
    figure, axes = new_figure("", [["duration", "daily"] if daily else ["duration"]], (11, 3.6), sharey=True)
    axes["duration"].plot(np.linspace(0, 100, energy_gws.size), np.sort(energy_gws)[::-1], color=MEASURED)
    axes["duration"].set(
        title="Duration curve", xlabel="time with at least this much (%)", ylabel="kinetic energy (GW·s)", xlim=(0, 100)
    )
    if daily and hour_of_day is not None:
        hours = np.unique(hour_of_day)
        low, middle, high = np.array([np.percentile(energy_gws[hour_of_day == hour], [10, 50, 90]) for hour in hours]).T
        axes["daily"].fill_between(hours + 0.5, low, high, color=MEASURED, alpha=0.2, label="10 to 90 %")
        axes["daily"].plot(hours + 0.5, middle, "o-", color=MEASURED, markersize=3, label="median")
        axes["daily"].set(title="Daily pattern", xlabel="hour of the day", xlim=(0, 24), xticks=range(0, 25, 3))
        axes["daily"].legend(fontsize="small")
    return figure
