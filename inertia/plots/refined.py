"""The working of the refined estimator."""

import numpy as np
from matplotlib.figure import Figure

from inertia.arrays import Array
from inertia.plots.style import MEASURED, MODEL, MUTED, TRUTH, draw_fit, new_figure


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
    figure, axes = new_figure(title, [["power", "power"], ["speed", "speed"], ["apparent", "belief"]], (11, 8))
    axes["power"].plot(time_s, power_mw, color=MEASURED, linewidth=1.2)
    axes["power"].set(ylabel="ΔP (MW)", title="The signals, in the band that is fitted")
    axes["power"].sharex(axes["speed"])
    draw_fit(axes["speed"], time_s, speed, simulated, nominal_hz)

    low, middle, high = quantiles_s
    apparent = axes["apparent"]
    apparent.axvspan(*band_hz, color=MUTED, alpha=0.2, label="decides H")
    apparent.plot(frequency_hz, apparent_s, ".", color=MEASURED, label="at the pilot")
    apparent.plot(frequency_hz, model_s, color=MODEL, label="model, at the centre")
    apparent.axhline(middle, color=TRUTH, linestyle="--", linewidth=1, label="H")
    apparent.set(xlabel="frequency (Hz)", ylabel="apparent inertia (s)", ylim=(-0.5 * middle, 2.2 * middle))
    apparent.set_title("Governors pull it down, the pilot's error up")
    apparent.legend(loc="lower right", fontsize="small", ncols=2)

    belief, density = axes["belief"], 100 * np.gradient(probability, grid_s)
    belief.plot(grid_s, density, color=MODEL)
    belief.fill_between(grid_s, density, where=(grid_s >= low) & (grid_s <= high), color=MODEL, alpha=0.3, label="95 %")
    if published_s is not None:
        belief.axvline(published_s, color=MUTED, linestyle=":", linewidth=2, label="published method")
    belief.set(xlabel="H (s)", ylabel="probability (% per s)", title="What H can be", ylim=(0, 1.3 * density.max()))
    belief.legend(loc="upper left", fontsize="small", ncols=2)
    return figure
