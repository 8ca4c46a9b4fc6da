"""One source as the monitor holds it: its streams, the channels that the areas use, and each PMU's health."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from inertia.arrays import Array
from inertia.io.c37118 import Configuration, Frames
from inertia.io.c37118.channel_map import StreamChannel
from inertia.io.parsing.channel_names import interpret
from inertia.live.clock import REAL_CLOCK, Clock
from inertia.live.stream.client import Client, Source
from inertia.live.stream.link import Link
from inertia.live.stream.ring_buffer import MAX_STEP_S, RingBuffer
from inertia.recording import Channel, match_channels

FAIL_OVER_S = 1.0
OLD_STAMPS = "no frames come, or their time stamps are old or cannot be right"
STREAM_COUNTS = ("frames", "damaged", "reconnects")


class Feed:
    """Keeps the last ``seconds`` of the channels that ``patterns`` and ``units`` name, and calls ``on_change`` when
    those change.

    A standby stream runs all the time, and fills in whatever the main one lacks, so that failing over loses no frame.

    Attributes
    ----------
    heard_at : float or None
        When, by the steady clock, the last new frame came.
    lag_s : float or None
        How old that frame then was.
    """

    def __init__(
        self,
        source: Source,
        patterns: Sequence[str],
        seconds: float,
        on_change: Callable[[], None],
        units: Sequence[str] = (),
        clock: Clock = REAL_CLOCK,
    ) -> None:
        self._units, self._clock = units, clock
        self.source, self._patterns, self._seconds, self._on_change = source, patterns, seconds, on_change
        self.links = [
            Link(role, replace(each, batch_s=source.batch_s), [*patterns, *units], self._configure, self._take)
            for role, each in (("main", source), ("standby", source.standby))
            if each
        ]
        self.active = self.links[0]
        self.configuration: Configuration | None = None
        self.ring: RingBuffer | None = None
        self.heard_at: float | None = None
        self.lag_s: float | None = None
        self._offered = list[StreamChannel]()
        self._terminals: dict[str, dict[str, StreamChannel]] = {}

    @property
    def client(self) -> Client:
        """That of the stream in use."""
        return self.active.client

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
        pattern, found = pattern.removeprefix(f"{self.source.name}/"), self._terminals
        names = [pattern] if pattern in found else match_channels(pattern, [Channel(name) for name in found])
        return {name: found[name] for name in names}

    def _find_terminals(self) -> dict[str, dict[str, StreamChannel]]:
        found: dict[str, dict[str, StreamChannel]] = {}
        phasors = {(each.field, each.index): each for each in self._offered}
        for each in self._offered:
            if each.pairs:
                terminal, _, kind = each.name.rpartition(":")
                voltage = {"VM": phasors["magnitudes", each.pairs[0][0]], "VA": phasors["angles_rad", each.pairs[0][0]]}
                found.setdefault(terminal, voltage)[kind] = each
            elif each.field == "analogs" and (terminal := interpret(name := self._analog_name(each)).terminal):
                found.setdefault(terminal, {})[name.removeprefix(terminal).lstrip(":")] = each
        return found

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

    def _configure(self) -> None:
        """The main stream says which channels there are, once it has said anything."""
        leading = next(link for link in self.links if link.configuration)
        assert leading.configuration is not None
        self.configuration, self._offered = leading.configuration, leading.offered
        self._terminals = self._find_terminals()
        parts = dict.fromkeys(part.strip() for pattern in self._units for part in (pattern, *pattern.split("+")))
        of_units = (each for part in parts for kinds in self.terminals(part).values() for each in kinds.values())
        named = (each for pattern in self._patterns for each in self.find(pattern))
        names, rate_hz = list(dict.fromkeys(each.name for each in (*named, *of_units))), self.configuration.rate_hz
        ring = RingBuffer(names, rate_hz, self._seconds)
        if self.ring:
            ring.inherit(self.ring)
        self.ring = ring
        for link in self.links:
            link.choose(names)
        self._on_change()

    def _take(self, link: Link, frames: Frames, values: Array) -> None:
        ring, now = self.ring, self._clock.steady()
        assert ring is not None
        if self._mismatch(link):
            return
        indices, sound = ring.place(frames.soc, frames.fraction_s, frames.clock_quality)
        values = values[sound]
        if indices.size and len(self.links) > 1:
            indices, values = self._share(link, ring, indices, values)
        if indices.size and ring.add(indices, values):
            assert ring.head is not None
            self.heard_at, self.lag_s = now, self._clock.unix() - ring.head / ring.rate_hz

    def _share(self, link: Link, ring: RingBuffer, indices: Array, values: Array) -> tuple[Array, Array]:
        """Fill the past from one of two streams, and return its frames that may move the ring on."""
        now, step, (main, standby) = self._clock.steady(), MAX_STEP_S * ring.rate_hz, self.links
        link.stepped_back |= bool(indices.min() < link.newest - step)
        if indices[-1] != link.newest:
            link.newest, link.heard_at = int(indices[-1]), now
        behind_s = FAIL_OVER_S + self.source.batch_s
        main_lags = standby.newest - main.newest > behind_s * ring.rate_hz and standby.newest == ring.head
        self.active = standby if main_lags or standby.heard_at > main.heard_at + behind_s else main
        if ring.head is None:
            return indices, values
        link.stepped_back &= bool(link.newest < ring.head - step)
        # Only the stream in use can tell of a jump of the clock, or of an outage of both.
        if link is self.active and (link.stepped_back or link.newest <= ring.head - ring.size):
            return indices, values
        ring.fill(indices, values)
        new = indices > ring.head
        if link is not self.active and new.any() and indices[new][0] > ring.head + step:
            new[:] = False
        return indices[new], values[new]

    def _mismatch(self, link: Link) -> str:
        """Why a stream cannot stand in for the other, or nothing."""
        if not (link.configuration and self.ring):
            return ""
        if link.configuration.rate_hz != self.ring.rate_hz:
            return f"it sends {link.configuration.rate_hz:g} frames/s, and the main stream {self.ring.rate_hz:g}"
        if self.ring.names and link.stations.keys().isdisjoint(self.ring.names):
            return "it names its channels otherwise than the main stream does"
        return ""

    def silent_s(self) -> float:
        """How long no new frame has come."""
        return np.inf if self.heard_at is None else self._clock.steady() - self.heard_at

    def frequency_hz(self, channel: str) -> float | None:
        """The latest frequency of a channel's station, if that frame was good."""
        station = self.active.stations.get(channel)
        return None if station is None else _finite(self.active.health.frequency_hz[station])

    def fault(self, channel: str) -> str:
        """What is wrong with a channel's station, or nothing."""
        station = self.active.stations.get(channel)
        return "" if station is None else self.active.health.fault(station)

    def unused_circuit(self, channel: str) -> str:
        """The power of a second circuit that a power's station has shown, if no area uses it; or nothing."""
        link, used = self.active, self.ring.names if self.ring else ()
        own = (each for each in link.circuits if each.station == link.stations.get(channel))
        return next((each.name for each in own if each.quantity == "power" and each.name not in used), "")

    def streams(self, stale_s: float) -> list[dict[str, Any]]:
        """Whether each stream is receiving, and if not, why."""
        found = []
        for link in self.links:
            silent_s = self.silent_s() if len(self.links) == 1 else self._clock.steady() - link.heard_at
            error = link.client.error or self._mismatch(link) or OLD_STAMPS * (silent_s > stale_s)
            found.append({"role": link.role, "receiving": not error, "error": error})
        return found

    def error(self, stale_s: float) -> str:
        """Why no frames come, or nothing."""
        errors = [stream["error"] for stream in self.streams(stale_s)]
        return errors[0] if all(errors) else OLD_STAMPS * (self.silent_s() > stale_s)

    def status(self, stale_s: float) -> dict[str, Any]:
        """The source's counts, and each PMU's health, as plain data."""
        silent, link, streams = self.silent_s() > stale_s, self.active, self.streams(stale_s)
        stations = link.configuration.stations if link.configuration else ()
        return {
            "name": self.source.name,
            "receiving": not self.error(stale_s),
            "error": self.error(stale_s),
            "rate_hz": self.ring and self.ring.rate_hz,
            **{key: sum(getattr(each.client, key) for each in self.links) for key in STREAM_COUNTS},
            **{key: getattr(self.ring, key, 0) for key in ("late", "repeated", "strays", "jumps", "skipped")},
            "lag_s": self.lag_s,
            "active": link.role,
            "streams": streams,
            "clock_quality": link.clock_quality,
            "leap_second": link.leap_second,
            "pmus": [
                {
                    "name": station.name,
                    "state": "silent" if silent else "good" if link.health.is_good(number) else "bad",
                    "good_share": round(float(link.health.good_fraction[number]), 3),
                    "frequency_hz": None if silent else _finite(link.health.frequency_hz[number]),
                    "fault": link.health.fault(number),
                }
                for number, station in enumerate(stations)
            ],
        }


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
