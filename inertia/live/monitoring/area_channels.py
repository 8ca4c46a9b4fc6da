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


@dataclass(frozen=True, eq=False)
class AreaChannels:
    """An area with exact channel names, and where each of those comes from. The pilot's is first.

    ``terminals`` holds the terminal of each channel that belongs to a unit.
    """

    area: Area
    places: dict[str, tuple[Feed, StreamChannel]]
    terminals: dict[str, str] = field(default_factory=dict)

    @property
    def pilot(self) -> tuple[Feed, StreamChannel]:
        return next(iter(self.places.values()))

    def _rings(self) -> list[RingBuffer]:
        return [feed.ring for feed in dict.fromkeys(feed for feed, _ in self.places.values()) if feed.ring]

    def now_s(self) -> float | None:
        """The stream's time up to which the area's frames are in, in Unix seconds."""
        heads = [ring.head / ring.rate_hz if ring.head is not None else -np.inf for ring in self._rings()]
        return None if heads[0] == -np.inf else max(min(heads), heads[0] - MAX_WAIT_S) - WAIT_S

    def table(self, end_s: float, seconds: float) -> Table:
        """The frames before ``end_s``, at the slowest rate among the area's sources."""
        rings = self._rings()
        assert rings[0].first is not None
        rate_hz = min(ring.rate_hz for ring in rings)
        stop = round(end_s * rate_hz)
        first = max(stop - round(seconds * rate_hz), int(np.ceil(rings[0].first / rings[0].rate_hz * rate_hz - 1e-3)))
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


def tap(area: Area, feeds: Sequence[Feed]) -> AreaChannels:
    """Resolve an area's patterns. Raise :class:`InputError`, naming the key, if it cannot be estimated yet."""
    places: dict[str, tuple[Feed, StreamChannel]] = {}
    unheard, names = [feed.source.name for feed in feeds if feed.configuration is None], dict[str, Any]()
    for role in ROLES:
        resolved = []
        for rank, pattern in enumerate(getattr(area, role)):
            found = [(feed, each) for feed in feeds for each in feed.find(pattern)]
            wild, needed = (
                "*" in pattern or "?" in pattern,
                role == ("power" if area.power else "units" if area.units else "ties")
                or (role, rank) == ("frequency", 0),
            )
            # Part of a sum of powers would give a wrong H with no sign of it, so a wildcard waits for every source.
            open_ended = (
                wild
                and role != "frequency"
                and not any(pattern.startswith(f"{feed.source.name}/") for feed, _ in found)
            )
            if unheard and needed and (not found or open_ended):
                raise InputError(f'Waiting for source "{unheard[0]}", which may hold "{pattern}".')
            # A reference that is not there is only missed; released files may list ties that no stream has.
            if not found and not unheard and not (role == "ties" and area.power):
                known = [name for feed in feeds for name in feed.names]
                hint = suggestion(pattern, known)
                hint = hint if hint.startswith("Did") else "List them with: inertia info URL"
                raise InputError(f'area.{area.name}.{role}: no stream has a channel "{pattern}". {hint}')
            if not wild and len(found) > 1:
                raise InputError(
                    f'area.{area.name}.{role}: "{pattern}" fits {len(found)} channels; write SOURCE/STATION:NAME.'
                )
            for feed, channel in found:
                name = channel.name if len(feeds) == 1 else f"{feed.source.name}/{channel.name}"
                places[name] = feed, channel
                resolved.append(name.removesuffix("VA") + "F_ANGLE" if pattern.endswith(":F_ANGLE") else name)
        names[role] = tuple(dict.fromkeys(resolved))
    terminals: dict[str, str] = {}
    units = [name for pattern in area.units for name in _units(area, pattern, feeds, places, terminals)]
    return AreaChannels(replace(area, **names, units=tuple(dict.fromkeys(units))), places, terminals)


def _units(
    area: Area,
    pattern: str,
    feeds: Sequence[Feed],
    places: dict[str, tuple[Feed, StreamChannel]],
    terminals: dict[str, str],
) -> list[str]:
    """The exact units that a pattern stands for. Their channels are added to ``places`` and ``terminals``."""
    summed, names = "+" in pattern and not any(feed.terminals(pattern) for feed in feeds), []
    for part in map(str.strip, pattern.split("+") if summed else [pattern]):
        found = [(feed, *each) for feed in feeds for each in feed.terminals(part).items()]
        unheard = [feed.source.name for feed in feeds if feed.configuration is None]
        if unheard and (not found or "*" in part or "?" in part):
            raise InputError(f'Waiting for source "{unheard[0]}", which may hold "{part}".')
        if not found:
            known = [name for feed in feeds for name in feed.terminals("*")]
            raise InputError(f'area.{area.name}.units: no stream has a terminal "{part}". {suggestion(part, known)}')
        for feed, terminal, kinds in found:
            names.append(terminal if len(feeds) == 1 else f"{feed.source.name}/{terminal}")
            for kind, channel in kinds.items():
                places[f"{names[-1]}:{kind}"], terminals[f"{names[-1]}:{kind}"] = (feed, channel), names[-1]
    return ["+".join(names)] if summed else names
