"""What all figures share: colours, layout, and saving."""

import io
import os
from collections.abc import Mapping
from typing import Any

from matplotlib.figure import Figure

from inertia.arrays import Array
from inertia.errors import InputError
from inertia.io.writing import PICTURE_ENDINGS, replacing

MEASURED, MODEL, TRUTH, MUTED, ALERT = "#1f5fa8", "#e07b00", "#222222", "#a0a6ad", "#c62828"


class NotebookFigure(Figure):
    """A figure that shows itself in a notebook without pyplot, whose global list of figures would leak in a service."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def new_figure(title: str, layout: Any, size: tuple[float, float] = (11, 7), **options: Any) -> tuple[Figure, Any]:
    """Return a figure and its axes by name, for a ``subplot_mosaic`` layout."""
    figure = NotebookFigure(figsize=size, layout="constrained")
    figure.suptitle(literal(title), fontweight="bold")
    axes = figure.subplot_mosaic(layout, **options)
    for each in axes.values():
        each.grid(alpha=0.25)
        each.set_axisbelow(True)
    return figure, axes


def literal(text: str) -> str:
    """Keep matplotlib from reading a user's text as mathematics, or hiding it from a legend."""
    return text.replace("$", r"\$").replace("_", "\u200b_", text.startswith("_"))


def frequency_scale(nominal_hz: float | None) -> tuple[float, str]:
    """The factor and the axis label for a per-unit speed deviation."""
    return (1000 * nominal_hz, "Δf (mHz)") if nominal_hz else (1000, "Δω (10⁻³ pu)")


def draw_fit(axes: Any, time_s: Array, speed: Array, simulated: Array, nominal_hz: float | None) -> None:
    """Draw a measured speed deviation, and a model's over it."""
    scale, label = frequency_scale(nominal_hz)
    axes.plot(time_s, scale * speed, color=MEASURED, linewidth=2, label="measured")
    axes.plot(time_s, scale * simulated, color=MODEL, linewidth=1, label="model, from the power")
    axes.set(xlabel="time (s)", ylabel=label)
    axes.margins(x=0, y=0.25)
    axes.legend(loc="upper right", ncols=2, fontsize="small")


def draw_power_and_speed(
    axes: Mapping[str, Any], time_s: Array, power_mw: Array, speed: Array, simulated: Array, nominal_hz: float | None
) -> None:
    """Draw a power deviation in ``axes["power"]``, and the speed with its fit in ``axes["speed"]``."""
    axes["power"].plot(time_s, power_mw, color=MEASURED, linewidth=1.2)
    axes["power"].set_ylabel("ΔP (MW)")
    axes["power"].sharex(axes["speed"])
    draw_fit(axes["speed"], time_s, speed, simulated, nominal_hz)


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Save a figure in the format that its name ends in."""
    if not os.fspath(path).lower().endswith(PICTURE_ENDINGS):
        raise InputError(f"Cannot tell a picture format from the name {path}; end it in .png, .svg or .pdf.")
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=110)
