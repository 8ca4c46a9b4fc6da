"""Laying out the figure of a modal analysis."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from inertia.arrays import Array
from inertia.conditioning.filters import detrend
from inertia.modal.ambient.fit import AmbientFit
from inertia.modal.input_signals import ModalSignals
from inertia.modal.mode import ForcedOscillation, Mode, Oscillation
from inertia.modal.probing.fit import ProbingFit
from inertia.modal.ringdown import RingdownFit
from inertia.plots import modes as panels
from inertia.plots.style import literal, new_figure

MAX_COMPASSES = 4


def plot_modes(
    signals: ModalSignals,
    fit: AmbientFit | RingdownFit | ProbingFit,
    modes: Sequence[Mode],
    forced: Sequence[ForcedOscillation],
    method: str,
) -> Figure:
    """Draw the fit or the stabilisation diagram, the spectrum, and the shapes of the most dominant oscillations."""
    found = [*forced, *modes]
    shown = [each for each in found[:MAX_COMPASSES] if len(signals.names) > 1 and any(each.amplitudes)]
    compasses = [f"shape {index}" for index in range(len(shown))]
    layout = [[name] * max(1, len(shown)) for name in ("fit", "spectrum")] + [compasses] * bool(shown)
    polar = {name: {"projection": "polar"} for name in compasses}
    figure, axes = new_figure(f"Oscillations, by {method}", layout, (11, 3 * len(layout)), per_subplot_kw=polar)

    top_hz = min(signals.rate_hz / 2, max([2.0, *(1.2 * each.frequency_hz for each in found)]))
    if isinstance(fit, AmbientFit):
        diagram = fit.diagram
        panels.draw_stabilisation(axes["fit"], diagram.order, diagram.frequency_hz, diagram.stable > 0, top_hz)
    else:
        _draw_largest_traces(axes["fit"], signals, fit.fitted)
    frequency_hz, density = _spectrum(signals, fit)
    band = (frequency_hz > 0.03) & (frequency_hz <= top_hz)
    marks = (np.array([each.frequency_hz for each in kind]) for kind in (modes, forced))
    panels.draw_spectrum(axes["spectrum"], frequency_hz[band], (signals.weights**2 @ density)[band], *marks)
    if isinstance(fit, ProbingFit):
        axes["fit"].set_title("The response to the probe, and its fit")
        axes["spectrum"].set_title("The model's frequency response")
    if shown:
        _draw_shapes(figure, [axes[name] for name in compasses], signals, shown)
    return figure


def _draw_largest_traces(axes: Any, signals: ModalSignals, fitted: Array) -> None:
    rows = np.argsort(-signals.values.std(axis=1) * signals.weights)
    unit = signals.units[rows[0]]
    rows = rows[np.array(signals.units)[rows] == unit][: panels.MAX_TRACES]
    level = signals.values[rows].mean(axis=1, keepdims=True)
    time_s = signals.start_s + np.arange(signals.values.shape[1]) / signals.rate_hz
    names = [signals.names[row] for row in rows]
    panels.draw_traces(axes, time_s, signals.values[rows] - level, fitted[rows] - level, names, unit)


def _spectrum(signals: ModalSignals, fit: AmbientFit | RingdownFit | ProbingFit) -> tuple[Array, Array]:
    if isinstance(fit, AmbientFit):
        return fit.spectrum_hz, fit.spectrum
    padded = 4 * signals.values.shape[1]
    frequency_hz = np.fft.rfftfreq(padded, 1 / signals.rate_hz)
    if isinstance(fit, ProbingFit):
        # Repeated pulses cut a comb into the outputs' own spectrum.
        return frequency_hz, np.abs(fit.gain(frequency_hz)) ** 2
    return frequency_hz, np.abs(np.fft.rfft(detrend(signals.values, "line"), padded)) ** 2


def _draw_shapes(figure: Figure, compasses: list[Any], signals: ModalSignals, shown: Sequence[Oscillation]) -> None:
    shapes = np.array([each.shape * signals.weights for each in shown])
    reach = (np.abs(shapes) / np.abs(shapes).max(axis=1, keepdims=True)).max(axis=0)
    rows = np.sort(np.argsort(-reach)[: panels.MAX_ARROWS])
    colours = [f"C{index}" for index in range(rows.size)]
    for axes, each, shape in zip(compasses, shown, shapes, strict=True):
        state = f"{each.damping_percent:.1f} % damping" if isinstance(each, Mode) else "forced"
        panels.draw_compass(axes, f"{each.frequency_hz:.3f} Hz, {state}", shape[rows], colours)
    handles = [Line2D([], [], color=colour, marker="o") for colour in colours]
    labels = [literal(signals.names[row]) for row in rows]
    columns = min(4 if max(map(len, labels)) < 30 else 2, rows.size)
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, fontsize="small")
