"""From decoded frames to a table, whatever streams and configurations they came under."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

import numpy as np

from inertia.arrays import Array
from inertia.conditioning.status_word import SYNC_LOST
from inertia.conditioning.units import megawatts_per
from inertia.io.c37118.channel_map import Picker, StreamChannel, stream_channels
from inertia.io.c37118.configuration import Configuration
from inertia.io.c37118.data_frames import CLOCK_FAILED, Frames
from inertia.io.c37118.second_circuits import SecondCircuits
from inertia.io.limits import check_shape
from inertia.io.raw_table import Column, ReadOptions, Table


@dataclass(frozen=True)
class Run:
    """Frames of one configuration, and the address that sent them."""

    configuration: Configuration
    frames: Frames
    host: str = ""


def tabulate(runs: Sequence[Run], options: ReadOptions, label: str, warnings: list[str]) -> Table:
    """Lay runs side by side and end to end, a row a time stamp. In a stream, channels of one name are one channel."""
    runs, rate_hz = _at_usual_rate(runs, warnings)
    first_soc = int(np.median(runs[0].frames.soc))
    stamps = [_stamps(run.frames, first_soc, rate_hz) for run in runs]
    time_s = np.unique(np.concatenate(stamps))
    columns: dict[str, Column] = {}
    owners: dict[str, tuple[str, int]] = {}
    seen: dict[tuple[tuple[str, int], str], Array] = {}
    layouts, repeated = set(), 0
    for run, stamp in zip(runs, stamps, strict=True):
        stream, channels = (run.host, run.configuration.idcode), _channels_of(run)
        layouts.add((stream, tuple(channels)))
        if any(owners.setdefault(each.name, stream) != stream for each in channels):
            prefix = f"{run.host} {run.configuration.idcode}".strip()
            channels = [replace(each, name=f"{prefix}/{each.name}") for each in channels]
        check_shape(label, len(columns.keys() | {each.name for each in channels}), time_s.size)
        rows, firsts = np.unique(np.searchsorted(time_s, stamp), return_index=True)
        taken = seen.setdefault((stream, channels[0].name), np.zeros(time_s.size, bool))
        rows, firsts = rows[~taken[rows]], firsts[~taken[rows]]
        taken[rows] = True
        repeated += stamp.size - rows.size
        values, bad = _pick(channels, run.frames, options)
        for at, channel in enumerate(channels):
            if channel.name not in columns:
                columns[channel.name] = _column(channel, len(columns) + 2, time_s.size)
            column = columns[channel.name]
            assert column.bad is not None
            column.values[rows], column.bad[rows] = values[firsts, at], bad[firsts, at]
    if repeated:
        warnings.append(f"{repeated} frames repeat an earlier frame's time stamp, and were left out.")
    if len(layouts) > len({stream for stream, _ in layouts}):
        warnings.append("The configuration changes; a channel is missing while the stream does not hold it.")
    nominals = {station.nominal_hz for run in runs for station in run.configuration.stations}
    return Table(
        time_s,
        list(columns.values()),
        datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=first_soc),
        nominals.pop() if len(nominals) == 1 else None,
        warnings,
        rate_hz,
        powers_derived=True,
    )


def _channels_of(run: Run) -> list[StreamChannel]:
    channels, circuits = stream_channels(run.configuration), SecondCircuits(run.configuration)
    circuits.watch(run.frames.magnitudes)
    return channels + circuits.channels(channels)


def _at_usual_rate(runs: Sequence[Run], warnings: list[str]) -> tuple[list[Run], float]:
    counts = Counter[float]()
    for run in runs:
        counts[run.configuration.rate_hz] += run.frames.soc.size
    (rate_hz, _), *others = counts.most_common()
    warnings += [
        f"{count} frames at {other:g} frames/s were left out, as most are at {rate_hz:g}; capture them apart."
        for other, count in others
    ]
    return [run for run in runs if run.configuration.rate_hz == rate_hz], rate_hz


def _stamps(frames: Frames, first_soc: int, rate_hz: float) -> Array:
    """Seconds from ``first_soc``, on the frame grid, which starts anew with each second."""
    steps = max(rate_hz, 1.0)
    return np.rint((frames.soc - first_soc + frames.fraction_s) * steps) / steps


def _pick(channels: Sequence[StreamChannel], frames: Frames, options: ReadOptions) -> tuple[Array, Array]:
    # As in any other file, a station that is mostly unsynchronised is kept, and gets a warning when it is assembled.
    adrift = (frames.status & SYNC_LOST != 0).mean(axis=0) > 0.5
    judged = np.where(adrift, frames.status & (0xFFFF ^ SYNC_LOST), frames.status)
    values, bad = Picker(channels).pick(replace(frames, status=judged))
    for at, channel in enumerate(channels):
        if channel.field == "status":
            values[:, at] = frames.status[:, channel.index]
            continue
        bad[:, at] |= frames.clock_quality == CLOCK_FAILED
        if channel.pairs:
            if channel.quantity == "power":  # --power-unit is meant for analogs, and will be applied to every power
                values[:, at] /= megawatts_per(options.power_unit or "MW", options.base_mva)
            values[:, at] /= np.sqrt(3) if options.voltage_kind == "line" else 1
    return values, bad


def _column(channel: StreamChannel, number: int, size: int) -> Column:
    # A terminal of its own keeps a status word from marking other stations whose names start alike.
    alone = channel.field in ("status", "analogs")
    terminal = channel.name if alone else channel.name.rpartition(":")[0]
    values, bad = np.full(size, np.nan), np.zeros(size, bool)
    return Column(channel.name, values, number, channel.quantity, channel.unit, terminal, channel.phase, bad)
