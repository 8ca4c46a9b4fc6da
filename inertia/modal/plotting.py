"""Laying out the figure of a modal analysis."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.lines import Line2D

from inertia.conditioning.filters import detrend
from inertia.modal.ambient.fit import AmbientFit
from inertia.modal.mode import Mode
from inertia.modal.probing.fit import ProbingFit
from inertia.plots import modes as panels
from inertia.plots.style import literal, new_figure

if TYPE_CHECKING:
    from inertia.modal.result import ModalAnalysis

MOST_COMPASSES = 4


def draw(result: "ModalAnalysis") -> Any:
    """The fit or the stabilisation diagram, the spectrum, and the shapes of the most dominant oscillations."""
    signals, working = result.signals, result.working
    found = [*result.forced, *result.modes]
    shown = [each for each in found[:MOST_COMPASSES] if len(signals.names) > 1 and any(each.amplitudes)]
    compasses = [f"shape {index}" for index in range(len(shown))]
    layout = [[name] * max(1, len(shown)) for name in ("working", "spectrum")] + [compasses] * bool(shown)
    polar = {name: {"projection": "polar"} for name in compasses}
    figure, axes = new_figure(f"Oscillations, by {result.method}", layout, (11, 3 * len(layout)), per_subplot_kw=polar)

    top_hz = min(signals.rate_hz / 2, max([2.0, *(1.2 * each.frequency_hz for each in found)]))
    if isinstance(working, AmbientFit):
        diagram, frequency_hz, density = working.diagram, working.spectrum_hz, working.spectrum
        panels.draw_stabilisation(axes["working"], diagram.order, diagram.frequency_hz, diagram.stable > 0, top_hz)
    else:
        count = signals.values.shape[1]
        rows = np.argsort(-signals.values.std(axis=1) * signals.weights)
        rows = rows[np.array(signals.units)[rows] == signals.units[rows[0]]][: panels.MOST_TRACES]
        level, time_s = (
            signals.values[rows].mean(axis=1, keepdims=True),
            signals.start_s + np.arange(count) / signals.rate_hz,
        )
        traces = signals.values[rows] - level, working.fitted[rows] - level
        panels.draw_traces(
            axes["working"], time_s, *traces, [signals.names[row] for row in rows], signals.units[rows[0]]
        )
        frequency_hz = np.fft.rfftfreq(4 * count, 1 / signals.rate_hz)
        density = np.abs(np.fft.rfft(detrend(signals.values, "line"), 4 * count)) ** 2
    if isinstance(working, ProbingFit):
        # Repeated pulses cut a comb into the outputs' own spectrum.
        density = np.abs(working.gain(frequency_hz)) ** 2
    band = (frequency_hz > 0.03) & (frequency_hz <= top_hz)
    marks = (np.array([each.frequency_hz for each in kind]) for kind in (result.modes, result.forced))
    panels.draw_spectrum(axes["spectrum"], frequency_hz[band], (signals.weights**2 @ density)[band], *marks)
    if isinstance(working, ProbingFit):
        axes["working"].set_title("The response to the probe, and its fit")
        axes["spectrum"].set_title("The model's frequency response")

    if shown:
        shapes = np.array([each.shape * signals.weights for each in shown])
        reach = (np.abs(shapes) / np.abs(shapes).max(axis=1, keepdims=True)).max(axis=0)
        rows = np.sort(np.argsort(-reach)[: panels.MOST_ARROWS])
        colours = [f"C{index}" for index in range(rows.size)]
        for name, each, shape in zip(compasses, shown, shapes, strict=True):
            state = f"{each.damping_percent:.1f} % damping" if isinstance(each, Mode) else "forced"
            panels.draw_compass(axes[name], f"{each.frequency_hz:.3f} Hz, {state}", shape[rows], colours)
        handles, labels = (
            [Line2D([], [], color=colour, marker="o") for colour in colours],
            [literal(signals.names[row]) for row in rows],
        )
        figure.legend(
            handles,
            labels,
            loc="outside lower center",
            ncols=min(4 if max(map(len, labels)) < 30 else 2, rows.size),
            fontsize="small",
        )
    return figure
