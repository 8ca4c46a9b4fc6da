"""The diagnostics of a modal analysis: each function draws one panel."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from inertia.arrays import Array
from inertia.plots.style import ALERT, MEASURED, MODEL, MUTED, literal

MAX_TRACES, MAX_ARROWS = 4, 8


def draw_traces(axes: Any, time_s: Array, values: Array, fitted: Array, names: Sequence[str], unit: str) -> None:
    """Draw channels with their fits over them."""
    for row, (measured, name) in enumerate(zip(values, names, strict=True)):
        axes.plot(time_s, measured, color=f"C{row}", linewidth=2, alpha=0.6, label=literal(name))
    for row, model in enumerate(fitted):
        axes.plot(time_s, model, color="black", linewidth=0.8, linestyle="--", label=None if row else "fit")
    axes.set(
        xlabel="time (s)", ylabel=f"deviation ({literal(unit) or 'as in the file'})", title="The ringdown and its fit"
    )
    axes.margins(x=0, y=0.2)
    axes.legend(fontsize="small", loc="upper right", ncols=3)


def draw_spectrum(axes: Any, frequency_hz: Array, density: Array, modes_hz: Array, forced_hz: Array) -> None:
    """Draw the summed spectrum, with a line at each mode and forced oscillation."""
    axes.semilogy(frequency_hz, density / density.max(), color=MEASURED)
    for found, colour, label in ((modes_hz, MODEL, "mode"), (forced_hz, ALERT, "forced")):
        for index, at_hz in enumerate(found):
            axes.axvline(at_hz, color=colour, linestyle="--", linewidth=1, label=None if index else label)
    axes.set(xlabel="frequency (Hz)", ylabel="power, over its peak", title="Spectrum", xlim=(0, frequency_hz[-1]))
    if len(modes_hz) or len(forced_hz):
        axes.legend(fontsize="small", loc="upper right")


def draw_stabilisation(axes: Any, order: Array, frequency_hz: Array, stable: Array, top_hz: float) -> None:
    """Draw each pole against its model's order."""
    for chosen, colour, marker, label in ((~stable, MUTED, "x", "spurious"), (stable, MODEL, "o", "stable: a mode")):
        axes.plot(frequency_hz[chosen], order[chosen], marker, color=colour, markersize=4, label=label)
    axes.set(
        xlabel="frequency (Hz)", ylabel="model order", title="Stabilisation diagram", xlim=(0, top_hz), ymargin=0.3
    )
    axes.legend(fontsize="small", loc="upper right", ncols=2)


def draw_compass(axes: Any, title: str, shape: Array, colours: Sequence[str]) -> None:
    """Draw a mode shape on polar axes, with the largest arrow pointing right."""
    shape = shape / shape[np.argmax(np.abs(shape))]
    for arrow, colour in zip(shape, colours, strict=True):
        axes.plot([np.angle(arrow)] * 2, [0, abs(arrow)], color=colour, marker="o", markevery=[1], linewidth=2)
    axes.set(rlim=(0, 1.1), rticks=[0.5, 1], yticklabels=[], xticks=np.arange(4) * np.pi / 2)
    axes.set_title(title, fontsize="medium")
