"""The diagnostics of the published pipeline."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from inertia.arrays import Array
from inertia.plots.style import ALERT, MODEL, MUTED, draw_power_and_speed, new_figure


def plot_armax(
    *,
    title: str,
    time_s: Array,
    power_mw: Array,
    speed: Array,
    simulated: Array,
    nominal_hz: float | None,
    fits: Mapping[int, float | None],
    order: int,
    hankel_values: Array,
    kept: int,
) -> Figure:
    """Draw the conditioned signals, the fit of each order (None if dropped), and the Hankel singular values."""
    figure, axes = new_figure(title, [["power", "power"], ["speed", "speed"], ["orders", "hankel"]], (11, 8))
    draw_power_and_speed(axes, time_s, power_mw, speed, simulated, nominal_hz)
    axes["power"].set(ylabel="ΔPe (MW)", title="Filtered signals")

    for each, fit in fits.items():
        if fit is None:
            axes["orders"].text(each, 3, "dropped", rotation=90, ha="center", color=ALERT, fontsize="small")
        else:
            axes["orders"].bar(each, max(fit, 0), color=MODEL if each == order else MUTED)
    axes["orders"].set(
        xlabel="order", ylabel="fit in simulation (%)", title=f"Order {order} is kept", xticks=list(fits)
    )
    axes["orders"].set(ylim=(0, 100), xlim=(min(fits) - 0.6, max(fits) + 0.6))

    finite = hankel_values[np.isfinite(hankel_values)]
    states = np.arange(1, hankel_values.size + 1)
    heights = np.minimum(hankel_values, 10 * finite.max(initial=0) or 1)
    bars = axes["hankel"].bar(states, heights, color=[MODEL if state <= kept else MUTED for state in states], log=True)
    axes["hankel"].bar_label(bars, ["∞" if np.isinf(value) else "" for value in hankel_values], label_type="edge")
    axes["hankel"].set(xlabel="state", ylabel="Hankel value (pu)", xticks=states, xlim=(0, states.size + 1))
    axes["hankel"].set_title(f"Truncation keeps {kept} of {states.size} states")
    return figure
