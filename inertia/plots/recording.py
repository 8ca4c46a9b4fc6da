"""A recording's channels, with their bad spans."""

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from inertia.arrays import Array
from inertia.plots.style import ALERT, MEASURED, MUTED, literal, new_figure
from inertia.recording import Channel, Flag, Recording

MAX_CHANNELS = 16
COLUMNS = 1500  # more than the picture has pixels


def recording_figure(recording: Recording) -> Figure:
    """Draw each channel on axes of its own. Absent samples are shaded grey, and rejected ones red."""
    channels = _shown(list(recording.channels.values()))
    more = f": {len(channels)} of {len(recording.channels)} channels" * (len(channels) < len(recording.channels))
    layout = [[row] for row in range(len(channels))]
    figure, axes = new_figure(recording.source + more, layout, (11, 1.2 + 1.15 * len(channels)), sharex=True)
    for row, channel in enumerate(channels):
        _draw(axes[row], channel, recording)
    zero = f" from {recording.origin.isoformat(sep=' ')}" if recording.origin else ""
    axes[len(channels) - 1].set_xlabel(f"time (s){zero}")
    return figure


def _shown(channels: list[Channel]) -> list[Channel]:
    """The first few of each quantity, in the file's order."""
    by_quantity: dict[str, int] = defaultdict(int)
    ranks = []
    for channel in channels:
        ranks.append(by_quantity[channel.quantity])
        by_quantity[channel.quantity] += 1
    return [channels[at] for at in sorted(np.argsort(ranks, kind="stable")[:MAX_CHANNELS])]


def _draw(axes: Any, channel: Channel, recording: Recording) -> None:
    [values], [flags], time_s = recording.values([channel.name]), recording.flags([channel.name]), recording.time_s
    values[flags != 0] = np.nan
    firsts = np.arange(0, time_s.size, -(-time_s.size // COLUMNS))
    # The least and the most of each column of pixels keep every spike in sight.
    extremes = np.column_stack([np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts)])
    sparse = np.isnan(values).mean() > 0.5
    axes.plot(time_s[firsts].repeat(2), extremes.ravel(), "." if sparse else "-", color=MEASURED, linewidth=0.8)
    edges = np.append(time_s[firsts], time_s[-1] + 1 / recording.rate_hz)
    reasons = [each for each in Flag if each is not Flag.FILLED and np.any(flags & each.value)]
    for reason in reasons:
        marked = flags & reason.value != 0
        label = f"{str(reason.name).lower()}: {np.count_nonzero(marked):,}"
        _shade(axes, edges, np.logical_or.reduceat(marked, firsts), MUTED if reason is Flag.ABSENT else ALERT, label)
    if reasons:
        axes.legend(loc="lower right", bbox_to_anchor=(1, 0.96), ncols=len(reasons), fontsize="small", frameon=False)
    axes.set_title(literal(f"{channel.name}  ({channel.quantity.replace('_', ' ')})"), loc="left", fontsize="medium")
    axes.set_ylabel(literal(channel.unit))
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.margins(x=0)


def _shade(axes: Any, edges: Array, marked: Array, colour: str, label: str) -> None:
    where = marked.repeat(2)
    across = np.column_stack([edges[:-1], edges[1:]]).ravel()
    axes.fill_between(across, 0, 1, where, transform=axes.get_xaxis_transform(), color=colour, alpha=0.35, label=label)
