"""One source as the monitor holds it: its client, the channels that the areas use, and each PMU's health."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from inertia.io.c37118 import Configuration, Frames
from inertia.io.c37118.channel_map import Picker, StreamChannel, bad_stations, stream_channels
from inertia.io.parsing.channel_names import interpret
from inertia.live.stream.client import Client, Source
from inertia.live.stream.ring_buffer import RingBuffer
from inertia.recording import Channel, match_channels

HEALTH_MEMORY_S = 10.0
GOOD_FRACTION = 0.95


class Feed:
    """Keeps the last ``seconds`` of the channels that ``patterns`` and ``units`` name, and calls ``on_change`` when
    those change.

    Attributes
    ----------
    heard_at : float or None
        When, by ``time.monotonic``, the last new frame came.
    """

    def __init__(
        self,
        source: Source,
        patterns: Sequence[str],
        seconds: float,
        on_change: Callable[[], None],
        units: Sequence[str] = (),
    ) -> None:
        self._units = units
        self.source, self._patterns, self._seconds, self._on_change = source, patterns, seconds, on_change
        self.client = Client(source, self._configure, self._take)
        self.configuration: Configuration | None = None
        self.channels: list[StreamChannel] = []
        self.ring: RingBuffer | None = None
        self.heard_at: float | None = None
        self._picker, self._offered = Picker([]), list[StreamChannel]()
        self._good, self._frequency_hz = np.empty(0), np.empty(0)

    def find(self, pattern: str) -> list[StreamChannel]:
        """The channels that a pattern names, with or without ``SOURCE/`` before it.

        A station's name alone stands for its frequency, and an analog's for that analog, so that a file's areas
        also fit its replay.
        """
        pattern = pattern.removeprefix(f"{self.source.name}/")
        # The derivative of the angle is worked out from the window, as it is for a file.
        if pattern.endswith(":F_ANGLE"):
            return self._matching(pattern.removesuffix("F_ANGLE") + "VA", lambda each: each.name)
        spellings: tuple[Callable[[StreamChannel], str | None], ...] = (
            lambda each: each.name,
            lambda each: each.name.removesuffix(":FREQ") if each.field == "frequency_hz" else None,
            lambda each: self._analog_name(each) if each.field == "analogs" else None,
        )
        return next((found for spell in spellings if (found := self._matching(pattern, spell))), [])

    def terminals(self, pattern: str) -> dict[str, dict[str, StreamChannel]]:
        """The terminals that a pattern names, each with the channels that a unit needs, by their kind.

        A terminal is a power's name without its ``:P``, or what a replayed file's analogs name as theirs.
        """
        found: dict[str, dict[str, StreamChannel]] = {}
        phasors = {(each.field, each.index): each for each in self._offered}
        for each in self._offered:
            if each.pairs:
                terminal, _, kind = each.name.rpartition(":")
                voltage = {"VM": phasors["magnitudes", each.pairs[0][0]], "VA": phasors["angles_rad", each.pairs[0][0]]}
                found.setdefault(terminal, voltage)[kind] = each
            elif each.field == "analogs" and (terminal := interpret(name := self._analog_name(each)).terminal):
                found.setdefault(terminal, {})[name.removeprefix(terminal).lstrip(":")] = each
        names = match_channels(pattern.removeprefix(f"{self.source.name}/"), [Channel(name) for name in found])
        return {name: found[name] for name in names}

    def _analog_name(self, channel: StreamChannel) -> str:
        assert self.configuration is not None
        return [each.name for station in self.configuration.stations for each in station.analogs][channel.index]

    def _matching(self, pattern: str, spell: Callable[[StreamChannel], str | None]) -> list[StreamChannel]:
        spelled = [(name, each) for each in self._offered if (name := spell(each)) is not None]
        if "*" not in pattern and "?" not in pattern:
            return [each for name, each in spelled if name == pattern]
        found = set(match_channels(pattern, [Channel(name) for name, _ in spelled]))
        return [each for name, each in spelled if name in found]

    @property
    def names(self) -> list[str]:
        """Every channel that the stream offers."""
        return [channel.name for channel in self._offered]

    def _configure(self, configuration: Configuration) -> None:
        self.configuration, self._offered = configuration, stream_channels(configuration)
        parts = dict.fromkeys(part.strip() for pattern in self._units for part in (pattern, *pattern.split("+")))
        of_units = (each for part in parts for kinds in self.terminals(part).values() for each in kinds.values())
        self.channels = list(
            dict.fromkeys([*(each for pattern in self._patterns for each in self.find(pattern)), *of_units])
        )
        self._picker = Picker(self.channels)
        ring = RingBuffer([each.name for each in self.channels], configuration.rate_hz, self._seconds)
        if self.ring:
            ring.inherit(self.ring)
        self.ring = ring
        self._good, self._frequency_hz = (np.full(len(configuration.stations), value) for value in (1.0, np.nan))
        self._on_change()

    def _take(self, frames: Frames) -> None:
        assert self.ring is not None
        values, bad = self._picker.pick(frames)
        values[bad] = np.nan
        if self.ring.add(frames.soc, frames.fraction_s, frames.clock_quality, values):
            self.heard_at = time.monotonic()
        good = ~bad_stations(frames) & np.isfinite(frames.frequency_hz)
        self._good += (good.mean(axis=0) - self._good) * min(1, len(good) / (HEALTH_MEMORY_S * self.ring.rate_hz))
        self._frequency_hz = np.where(good[-1], frames.frequency_hz[-1], np.nan)

    def silent_s(self) -> float:
        """How long no new frame has come."""
        return np.inf if self.heard_at is None else time.monotonic() - self.heard_at

    def frequency_hz(self, station: int) -> float | None:
        """A station's latest frequency, if that frame was good."""
        return float(self._frequency_hz[station]) if np.isfinite(self._frequency_hz[station]) else None

    def status(self, stale_s: float) -> dict[str, Any]:
        """The source's counts, and each PMU's health, as plain data."""
        silent, client = self.silent_s() > stale_s, self.client
        stations = self.configuration.stations if self.configuration else ()
        return {
            "name": self.source.name,
            "receiving": not silent and not client.error,
            "error": client.error
            or ("frames come, but their time stamps are old or cannot be right" if silent else ""),
            "rate_hz": self.ring and self.ring.rate_hz,
            **{key: getattr(client, key) for key in ("frames", "damaged", "reconnects")},
            **{key: getattr(self.ring, key, 0) for key in ("late", "repeated", "strays", "jumps", "skipped")},
            "pmus": [
                {
                    "name": station.name,
                    "state": "silent" if silent else "good" if good > GOOD_FRACTION else "bad",
                    "good_share": round(float(good), 3),
                    "frequency_hz": None if silent else self.frequency_hz(number),
                }
                for number, (station, good) in enumerate(zip(stations, self._good, strict=True))
            ],
        }
