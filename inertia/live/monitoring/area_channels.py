"""Finding an area's channels among the feeds, and lining their frames up by time stamp."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Any

import numpy as np

from inertia.areas import Area
from inertia.errors import InputError
from inertia.io.c37118.channel_map import StreamChannel
from inertia.io.raw_table import Column, Table
from inertia.live.stream.feed import Feed
from inertia.live.stream.ring_buffer import RingBuffer
from inertia.toml_reader import suggestion

ROLES = ("frequency", "power", "ties", "voltage", "loads", "probe")
WAIT_S = 0.5  # how long, by the stream's clock, late frames are waited for
MAX_WAIT_S = 3.0  # and a source that lags the pilot's
Place = tuple[Feed, StreamChannel]


@dataclass(frozen=True, eq=False)
class AreaChannels:
    """An area with exact channel names, and where each of those comes from. The pilot's is first.

    ``terminals`` holds the terminal of each channel that belongs to a unit.
    """

    area: Area
    places: dict[str, Place]
    terminals: dict[str, str] = field(default_factory=dict)

    @property
    def pilot(self) -> Place:
        return next(iter(self.places.values()))

    def _buffers(self) -> list[RingBuffer]:
        return [feed.ring for feed in dict.fromkeys(feed for feed, _ in self.places.values()) if feed.ring]

    def now_s(self) -> float | None:
        """The stream's time up to which the area's frames are in, in Unix seconds."""
        heads = [ring.head / ring.rate_hz if ring.head is not None else -np.inf for ring in self._buffers()]
        return None if heads[0] == -np.inf else max(min(heads), heads[0] - MAX_WAIT_S) - WAIT_S

    def table(self, end_s: float, seconds: float) -> Table:
        """The frames before ``end_s``, at the slowest rate among the area's sources."""
        buffers = self._buffers()
        assert buffers[0].first is not None
        rate_hz = min(ring.rate_hz for ring in buffers)
        stop = round(end_s * rate_hz)
        first = max(
            stop - round(seconds * rate_hz), int(np.ceil(buffers[0].first / buffers[0].rate_hz * rate_hz - 1e-3))
        )
        indices, columns = np.arange(min(first, stop - 2), stop), []
        for feed in dict.fromkeys(feed for feed, _ in self.places.values()):
            assert feed.ring is not None
            own = {name: channel for name, (its, channel) in self.places.items() if its is feed}
            rows = [feed.ring.names.index(channel.name) for channel in own.values()]
            values = feed.ring.read(rows, np.rint(indices * (feed.ring.rate_hz / rate_hz)).astype(np.int64))
            for (name, channel), row in zip(own.items(), values, strict=True):
                # An angle's terminal makes it yield TERMINAL:F_ANGLE; any other channel but a unit's stands alone.
                terminal = self.terminals.get(name, name.removesuffix(":VA"))
                columns.append(Column(name, row, quantity=channel.quantity, unit=channel.unit, terminal=terminal))
        epoch_s = int(indices[0] // rate_hz)
        feed, channel = self.pilot
        assert feed.configuration is not None
        return Table(
            time_s=(indices - epoch_s * rate_hz) / rate_hz,
            columns=columns,
            epoch=datetime.fromtimestamp(epoch_s, UTC),
            nominal_hz=feed.configuration.stations[channel.station].nominal_hz,
            rate_hz=rate_hz,
        )


def find_channels(area: Area, feeds: Sequence[Feed]) -> AreaChannels:
    """Resolve an area's patterns. Raise :class:`InputError`, naming the key, if it cannot be estimated yet."""
    search = _Search(area, feeds)
    names: dict[str, Any] = {role: search.channels(role) for role in ROLES}
    return AreaChannels(replace(area, **names, units=search.units()), search.places, search.terminals)


class _Search:
    """Turns one area's patterns into exact names, and gathers the ``places`` and ``terminals`` of those."""

    def __init__(self, area: Area, feeds: Sequence[Feed]) -> None:
        self.area, self.feeds = area, feeds
        self.places: dict[str, Place] = {}
        self.terminals: dict[str, str] = {}
        self._unheard = [feed.source.name for feed in feeds if feed.configuration is None]

    def channels(self, role: str) -> tuple[str, ...]:
        """The exact channels of one of :data:`ROLES`."""
        names = []
        for rank, pattern in enumerate(getattr(self.area, role)):
            found = [(feed, channel) for feed in self.feeds for channel in feed.find(pattern)]
            if self._is_needed(role, rank) and not _is_complete(role, pattern, found):
                self._wait_for_sources(pattern)
            self._check(role, pattern, found)
            for feed, channel in found:
                name = self._full_name(feed, channel.name)
                self.places[name] = feed, channel
                names.append(name.removesuffix("VA") + "F_ANGLE" if pattern.endswith(":F_ANGLE") else name)
        return tuple(dict.fromkeys(names))

    def units(self) -> tuple[str, ...]:
        """The exact units. ``A+B`` is one unit of two terminals, unless a terminal has that very name."""
        names = []
        for pattern in self.area.units:
            if "+" in pattern and not any(feed.terminals(pattern) for feed in self.feeds):
                names.append("+".join(name for part in pattern.split("+") for name in self._terminals(part.strip())))
            else:
                names += self._terminals(pattern.strip())
        return tuple(dict.fromkeys(names))

    def _terminals(self, pattern: str) -> list[str]:
        found = [(feed, *each) for feed in self.feeds for each in feed.terminals(pattern).items()]
        if not found or _is_wildcard(pattern):
            self._wait_for_sources(pattern)
        if not found:
            known = [name for feed in self.feeds for name in feed.terminals("*")]
            raise self._mistake("units", f'no stream has a terminal "{pattern}". {suggestion(pattern, known)}')
        names = []
        for feed, terminal, channels in found:
            names.append(name := self._full_name(feed, terminal))
            for kind, channel in channels.items():
                self.places[f"{name}:{kind}"] = feed, channel
                self.terminals[f"{name}:{kind}"] = name
        return names

    def _is_needed(self, role: str, rank: int) -> bool:
        """Whether no estimate can be made without it: the pilot, and the powers that are summed."""
        summed = "power" if self.area.power else "units" if self.area.units else "ties"
        return role == summed or (role, rank) == ("frequency", 0)

    def _wait_for_sources(self, pattern: str) -> None:
        if self._unheard:
            raise InputError(f'Waiting for source "{self._unheard[0]}", which may hold "{pattern}".')

    def _check(self, role: str, pattern: str, found: list[Place]) -> None:
        # Beside powers, ties are only references, and released files may list ties that no stream has.
        may_be_absent = self._unheard or (role == "ties" and self.area.power)
        if not found and not may_be_absent:
            hint = suggestion(pattern, [name for feed in self.feeds for name in feed.names])
            hint = hint if hint.startswith("Did") else "List them with: inertia info URL"
            raise self._mistake(role, f'no stream has a channel "{pattern}". {hint}')
        if len(found) > 1 and not _is_wildcard(pattern):
            raise self._mistake(role, f'"{pattern}" fits {len(found)} channels; write SOURCE/STATION:NAME.')

    def _mistake(self, key: str, complaint: str) -> InputError:
        return InputError(f"area.{self.area.name}.{key}: {complaint}")

    def _full_name(self, feed: Feed, name: str) -> str:
        return name if len(self.feeds) == 1 else f"{feed.source.name}/{name}"


def _is_wildcard(pattern: str) -> bool:
    return "*" in pattern or "?" in pattern


def _is_complete(role: str, pattern: str, found: list[Place]) -> bool:
    """Whether ``found`` will do, whatever the sources not yet heard may hold.

    Part of a sum of powers would give a wrong H with no sign of it, so there a wildcard must name its source.
    """
    if role == "frequency" or not _is_wildcard(pattern):
        return bool(found)
    return any(pattern.startswith(f"{feed.source.name}/") for feed, _ in found)
