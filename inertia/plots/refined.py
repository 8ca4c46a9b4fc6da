"""The diagnostics of the refined estimator."""

import numpy as np
from matplotlib.figure import Figure

from inertia.arrays import Array
from inertia.plots.style import MEASURED, MODEL, MUTED, TRUTH, draw_power_and_speed, new_figure


def plot_refined(
    *,
    title: str,
    time_s: Array,
    power_mw: Array,
    speed: Array,
    simulated: Array,
    nominal_hz: float | None,
    frequency_hz: Array,
    apparent_s: Array,
    model_s: Array,
    band_hz: tuple[float, float],
    grid_s: Array,
    probability: Array,
    quantiles_s: tuple[float, float, float],
    published_s: float | None,
) -> Figure:
    """Draw the fit over time, the apparent inertia against frequency, and the distribution of H."""
    figure, axes = new_figure(title, [["power", "power"], ["speed", "speed"], ["apparent", "posterior"]], (11, 8))
    draw_power_and_speed(axes, time_s, power_mw, speed, simulated, nominal_hz)
    axes["power"].set_title("The signals, in the band that is fitted")

    low, middle, high = quantiles_s
    apparent = axes["apparent"]
    apparent.axvspan(*band_hz, color=MUTED, alpha=0.2, label="decides H")
    apparent.plot(frequency_hz, apparent_s, ".", color=MEASURED, label="at the pilot")
    apparent.plot(frequency_hz, model_s, color=MODEL, label="model, at the COI")
    apparent.axhline(middle, color=TRUTH, linestyle="--", linewidth=1, label="H")
    apparent.set(xlabel="frequency (Hz)", ylabel="apparent inertia (s)", ylim=(-0.5 * middle, 2.2 * middle))
    apparent.set_title("Governors pull it down, the pilot's error up")
    apparent.legend(loc="lower right", fontsize="small", ncols=2)

    posterior, density = axes["posterior"], 100 * np.gradient(probability, grid_s)
    posterior.plot(grid_s, density, color=MODEL)
    posterior.fill_between(
        grid_s, density, where=(grid_s >= low) & (grid_s <= high), color=MODEL, alpha=0.3, label="95 %"
    )
    if published_s is not None:
        posterior.axvline(published_s, color=MUTED, linestyle=":", linewidth=2, label="published method")
    posterior.set(xlabel="H (s)", ylabel="probability (% per s)", title="What H can be", ylim=(0, 1.3 * density.max()))
    posterior.legend(loc="upper left", fontsize="small", ncols=2)
    return figure
