"""The demo's figure: truth beside estimate."""

from collections.abc import Sequence
from dataclasses import dataclass

from matplotlib.figure import Figure

from inertia.arrays import Array
from inertia.plots.canvas import MODEL, MUTED, draw_fit, new_figure


@dataclass(frozen=True, eq=False)
class AreaPanel:
    """One area's row: its fit over time, and its true and estimated H in seconds."""

    title: str
    time_s: Array
    speed: Array
    simulated: Array
    inertias_s: dict[str, float]


def plot_demo(panels: Sequence[AreaPanel], nominal_hz: float) -> Figure:
    """Draw each area's fit, and its true inertia beside the estimates."""
    layout = [[f"fit {row}", f"fit {row}", f"bars {row}"] for row in range(len(panels))]
    figure, axes = new_figure("Inertia of the IEEE 68-bus grid's areas, from ambient data", layout, (11, 6))
    for row, panel in enumerate(panels):
        draw_fit(axes[f"fit {row}"], panel.time_s, panel.speed, panel.simulated, nominal_hz)
        axes[f"fit {row}"].set_title(panel.title)
        bars = axes[f"bars {row}"].bar(list(panel.inertias_s), list(panel.inertias_s.values()), color=[MUTED, MODEL])
        axes[f"bars {row}"].bar_label(bars, fmt="%.0f s")
        axes[f"bars {row}"].set(ylabel="H on 100 MVA (s)", ymargin=0.15)
    return figure
