"""One connection of a source, the main or the standby: from its frames to the values of named channels."""

from collections.abc import Callable, Sequence

import numpy as np

from inertia.arrays import Array
from inertia.io.c37118 import Configuration, Frames
from inertia.io.c37118.channel_map import Picker, StreamChannel, stream_channels
from inertia.io.c37118.second_circuits import SecondCircuits
from inertia.live.stream.client import Client, Source
from inertia.live.stream.pmu_health import PmuHealth


class Link:
    """Calls ``on_channels`` when the channels that it offers change, and ``on_values`` with each batch of frames.

    Attributes
    ----------
    offered : list of StreamChannel
        With the second circuits that have shown themselves, or that one of ``patterns`` names in full.
    circuits : list of StreamChannel
        The powers of those that have shown themselves.
    stations : dict
        The number of each channel's station.
    newest, heard_at
        Its latest frame, and when that came. The feed keeps them.
    """

    def __init__(
        self,
        role: str,
        source: Source,
        patterns: Sequence[str],
        on_channels: Callable[[], None],
        on_values: Callable[["Link", Frames, Array], None],
    ) -> None:
        self.role, self._patterns, self._on_channels, self._on_values = role, patterns, on_channels, on_values
        self.client = Client(source, self.configure, self.take)
        self.configuration: Configuration | None = None
        self.offered: list[StreamChannel] = []
        self.circuits: list[StreamChannel] = []
        self.stations: dict[str, int] = {}
        self.newest, self.heard_at, self.stepped_back = -1, -np.inf, False
        self.clock_quality, self.leap_second = 0, False

    def configure(self, configuration: Configuration) -> None:
        """Take a new configuration."""
        self.configuration, self.health = configuration, PmuHealth(configuration)
        self._circuits = SecondCircuits(configuration)
        self._offer(configuration)

    def _offer(self, configuration: Configuration) -> None:
        plain = stream_channels(configuration)
        self.circuits = self._circuits.channels(plain)
        self.offered = plain + [
            each
            for each in self._circuits.channels(plain, doubtful_too=True)
            if each in self.circuits or any(each.name.rpartition(":")[0] in pattern for pattern in self._patterns)
        ]
        self.stations = {each.name: each.station for each in self.offered}
        self._on_channels()

    def choose(self, names: Sequence[str]) -> None:
        """Hand on these channels from now on, with NaN for any that this stream lacks."""
        by_name = {each.name: each for each in self.offered}
        self._width, self._columns = len(names), [at for at, name in enumerate(names) if name in by_name]
        self._picker = Picker([by_name[name] for name in names if name in by_name])

    def take(self, frames: Frames) -> None:
        """Take decoded frames."""
        assert self.configuration is not None
        if self._circuits.watch(frames.magnitudes):
            self._offer(self.configuration)
        frames, bad = self.health.judge(frames)
        values = self._picker.values(frames)
        if bad is not None:
            values[self._picker.spoilt(bad)] = np.nan
        if len(self._columns) < self._width:
            picked, values = values, np.full((len(values), self._width), np.nan)
            values[:, self._columns] = picked
        self.clock_quality = int(frames.clock_quality[-1])
        self.leap_second = frames.leap is not None and bool(frames.leap[-1])
        self._on_values(self, frames, values)
