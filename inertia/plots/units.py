"""The unit-by-unit estimate: each unit's kinetic energy, and its fit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from inertia.arrays import Array
from inertia.plots.style import MEASURED, MODEL, MUTED, TRUTH, frequency_scale, literal, new_figure

MAX_FITS = 60  # a picture of more would pass the size that a PNG can have
BAR_INCHES, FIT_INCHES = 0.26, 1.6


@dataclass(frozen=True, eq=False)
class UnitBar:
    """One unit's kinetic energy and its 95 % interval in MW·s, if it has them. ``counted`` is whether it is summed."""

    name: str
    energy_mws: float | None
    interval_mws: tuple[float, float] | None
    counted: bool
    note: str


@dataclass(frozen=True, eq=False)
class UnitFit:
    """One unit's rotor speed over time, and its apparent kinetic energy against frequency."""

    bar: UnitBar
    time_s: Array
    speed: Array
    simulated: Array
    frequency_hz: Array
    apparent_mws: Array
    model_mws: Array


def plot_units(title: str, bars: Sequence[UnitBar], fits: Sequence[UnitFit], nominal_hz: float | None) -> Figure:
    """Draw a bar for each unit, and under them a row for each one's fit."""
    fits = fits[:MAX_FITS]
    layout = [["bars"] * 3, *([f"speed {row}"] * 2 + [f"apparent {row}"] for row in range(len(fits)))]
    heights = [0.6 + BAR_INCHES * len(bars), *[FIT_INCHES] * len(fits)]
    figure, axes = new_figure(title, layout, (11, 1.1 + sum(heights) + 0.3 * len(fits)), height_ratios=heights)
    _draw_bars(axes["bars"], bars)
    for row, fit in enumerate(fits):
        _draw_fit(axes[f"speed {row}"], axes[f"apparent {row}"], fit, nominal_hz)
    if fits:
        axes["speed 0"].legend(loc="upper right", ncols=2, fontsize="small")
        axes["apparent 0"].legend(loc="lower right", ncols=3, fontsize="x-small", columnspacing=0.8, handlelength=1.2)
        axes[f"speed {len(fits) - 1}"].set_xlabel("time (s)")
        axes[f"apparent {len(fits) - 1}"].set_xlabel("frequency (Hz)")
    return figure


def _draw_bars(axes: Any, bars: Sequence[UnitBar]) -> None:
    for row, bar in enumerate(bars):
        low, high = (bound / 1000 for bound in bar.interval_mws or (0, 0))
        axes.barh(row, (bar.energy_mws or 0) / 1000, 0.7, color=MEASURED if bar.counted else MUTED)
        axes.hlines(row, low, high, color=TRUTH, linewidth=2)
        label = ", ".join(filter(None, [f"{bar.energy_mws / 1000:.3g}" if bar.energy_mws else "", bar.note]))
        axes.annotate(label, (high, row), (5, 0), textcoords="offset points", va="center", fontsize="small")
    axes.set_yticks(range(len(bars)), [literal(bar.name) for bar in bars])
    top = max(bar.interval_mws[1] if bar.interval_mws else 0 for bar in bars) / 1000
    axes.set(
        xlabel="kinetic energy (GW·s), with its 95 % interval", ylim=(len(bars) - 0.4, -0.6), xlim=(0, 1.3 * top or 1)
    )


def _draw_fit(speed: Any, apparent: Any, fit: UnitFit, nominal_hz: float | None) -> None:
    scale, label = frequency_scale(nominal_hz)
    speed.plot(fit.time_s, scale * fit.speed, color=MEASURED, linewidth=1.8, label="from the phasors")
    speed.plot(fit.time_s, scale * fit.simulated, color=MODEL, linewidth=1, label="model, from the power")
    speed.set_ylabel(label)
    speed.set_title(f"{literal(fit.bar.name)}: rotor speed, 0.2 to 2 Hz", loc="left", fontsize="medium")
    speed.margins(x=0, y=0.3)

    low, high = (bound / 1000 for bound in fit.bar.interval_mws or (0, 0))
    apparent.axhspan(low, high, color=MUTED, alpha=0.3, label="95 %")
    apparent.semilogx(fit.frequency_hz, fit.apparent_mws / 1000, ".", color=MEASURED, label="measured")
    apparent.semilogx(fit.frequency_hz, fit.model_mws / 1000, color=MODEL, label="model")
    apparent.set(ylabel="GW·s", ylim=(0, low + high), xlim=(0.14, 2.6))
    apparent.set_xticks([0.2, 0.5, 1, 2], ["0.2", "0.5", "1", "2"])
    apparent.xaxis.set_minor_formatter(NullFormatter())
    apparent.set_title("apparent kinetic energy", loc="left", fontsize="medium")
