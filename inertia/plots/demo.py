"""The demo's figure: truth beside estimate."""

from collections.abc import Sequence
from dataclasses import dataclass

from matplotlib.figure import Figure

from inertia.arrays import Array
from inertia.plots.style import MEASURED, MODEL, MUTED, TRUTH, draw_fit, new_figure


@dataclass(frozen=True, eq=False)
class AreaPanel:
    """One area's row: its fit over time, and its values of H in seconds."""

    title: str
    time_s: Array
    speed: Array
    simulated: Array
    true_s: float
    estimated_s: float
    interval_s: tuple[float, float]
    published_s: float | None
    units_s: float
    units_interval_s: tuple[float, float]


def plot_demo(panels: Sequence[AreaPanel], nominal_hz: float) -> Figure:
    """Draw each area's fit, and its true inertia beside the estimates."""
    layout = [[f"fit {row}", f"fit {row}", f"bars {row}"] for row in range(len(panels))]
    figure, axes = new_figure("Inertia of the IEEE 68-bus grid's areas, from ambient data", layout, (11, 6))
    for row, panel in enumerate(panels):
        draw_fit(axes[f"fit {row}"], panel.time_s, panel.speed, panel.simulated, nominal_hz)
        axes[f"fit {row}"].set_title(panel.title)
        chart, heights = axes[f"bars {row}"], [panel.true_s, panel.units_s, panel.estimated_s, panel.published_s or 0]
        names = ["true", "unit\nby unit", "from\nthe pilot", "published\nmethod"]
        bars = chart.bar(names, heights, color=[MEASURED, MODEL, MODEL, MUTED])
        chart.bar_label(
            bars, [f"{height:.0f} s" if height else "" for height in heights], label_type="center", color="white"
        )
        chart.vlines([1, 2], *zip(panel.units_interval_s, panel.interval_s, strict=True), color=TRUTH, linewidth=2.5)
        chart.set(ylabel="H on 100 MVA (s); 95 %")
    return figure
