"""Finding an area's channels among the feeds, and lining their frames up by time stamp."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Any

import numpy as np

from inertia.areas import Area
from inertia.arrays import Array
from inertia.errors import InputError
from inertia.io.c37118.channel_map import StreamChannel
from inertia.io.raw_table import Column, Table
from inertia.live.stream.client import LATE_S
from inertia.live.stream.feed import Feed
from inertia.register import OFF, Register, RegisteredUnit
from inertia.toml_reader import suggestion

ROLES = ("frequency", "power", "ties", "voltage", "loads", "probe", "signal")
MAX_WAIT_S = 3.0  # for a source that lags the pilot's
MIN_THINNED_HZ = 15.0  # five times the fastest local mode
BAD_CLOCK = 8  # the time quality code for an error of up to 10 ms
Place = tuple[Feed, StreamChannel]
# For each key and pattern, every channel that it has ever matched, with its quantity, unit and terminal.
Roster = dict[str, dict[str, list[str]]]


def patterns_of(areas: Sequence[Area]) -> tuple[list[str], list[str]]:
    """The patterns of the areas' channels, and those of their terminals."""
    entries = [entry for area in areas if area.register for entry in area.register.units]
    channels = [pattern for area in areas for role in ROLES for pattern in getattr(area, role)]
    channels += [entry.status for entry in entries if entry.status not in ("", OFF)]
    terminals = [pattern for area in areas for pattern in area.units]
    return channels, terminals + [entry.terminal for entry in entries if entry.terminal]


@dataclass(frozen=True, eq=False)
class AreaChannels:
    """An area with exact channel names, and where each of those comes from. The pilot's is first.

    ``columns`` holds each channel's quantity, unit and terminal. One with no place has left the stream.
    ``unfound`` are the register's terminals and statuses that no stream has ever had.
    """

    area: Area
    places: dict[str, Place]
    columns: dict[str, list[str]]
    unfound: list[str] = field(default_factory=list)

    def feeds(self) -> list[Feed]:
        """Those that have sent frames. The first, whose clock counts, is the pilot's unless that has fallen silent."""
        heard = [feed for feed in dict.fromkeys(feed for feed, _ in self.places.values()) if feed.heard_at is not None]
        latest = max((feed.heard_at or 0 for feed in heard), default=0)
        return sorted(heard, key=lambda feed: (feed.heard_at or 0) < latest - MAX_WAIT_S)

    def now_s(self) -> float | None:
        """The stream's time up to which the area's frames are in, in Unix seconds."""
        rings = [feed.ring for feed in self.feeds() if feed.ring]
        heads = [ring.head / ring.rate_hz for ring in rings if ring.head is not None]
        return max(min(heads), heads[0] - MAX_WAIT_S) - LATE_S if heads else None

    def first_s(self) -> float:
        """The stream's time from which there are frames."""
        ring = self.feeds()[0].ring
        assert ring is not None and ring.first is not None
        return ring.first / ring.rate_hz

    def table(self, end_s: float, seconds: float, *, thinned: bool = False) -> Table:
        """The frames before ``end_s``, at the slowest rate among the area's sources, or ``thinned`` to a lower one."""
        rings = {feed: feed.ring for feed in self.feeds() if feed.ring}
        leader, lead = next(iter(rings.items()))
        assert lead.first is not None and leader.configuration is not None
        rate_hz = min(ring.rate_hz for ring in rings.values())
        rate_hz /= max(1, rate_hz // MIN_THINNED_HZ) if thinned else 1
        stop = round(end_s * rate_hz)
        first = max(stop - round(seconds * rate_hz), int(np.ceil(lead.first / lead.rate_hz * rate_hz - 1e-3)))
        indices, values = np.arange(min(first, stop - 2), stop), dict[str, Array]()
        for feed, ring in rings.items():
            if feed is leader or feed.active.clock_quality < BAD_CLOCK:
                rows = {name: row for row, name in enumerate(ring.names)}
                own = {name: rows[channel.name] for name, (its, channel) in self.places.items() if its is feed}
                frames = np.rint(indices * (ring.rate_hz / rate_hz)).astype(np.int64)
                values.update(zip(own, ring.read(list(own.values()), frames), strict=True))
        columns = [
            Column(name, values[name] if name in values else np.full(indices.size, np.nan), 0, quantity, unit, terminal)
            for name, (quantity, unit, terminal) in self.columns.items()
        ]
        epoch_s = int(indices[0] // rate_hz)
        station = next(channel.station for feed, channel in self.places.values() if feed is leader)
        return Table(
            time_s=(indices - epoch_s * rate_hz) / rate_hz,
            columns=columns,
            epoch=datetime.fromtimestamp(epoch_s, UTC),
            nominal_hz=leader.configuration.stations[station].nominal_hz,
            rate_hz=rate_hz,
        )

    def station(self, name: str) -> str:
        """The station of one of the area's channels."""
        if name in self.places:
            feed, channel = self.places[name]
            assert feed.configuration is not None
            source = f"{feed.source.name}/"
            return source * name.startswith(source) + feed.configuration.stations[channel.station].name
        return name.partition(":")[0]


def find_channels(area: Area, feeds: Sequence[Feed], roster: Roster | None = None) -> AreaChannels:
    """Resolve an area's patterns. Raise :class:`InputError`, naming the key, if it cannot be estimated yet.

    What they match is added to ``roster``, and is expected from then on: a sum must not shrink in silence.
    """
    search = _Search(area, feeds, {} if roster is None else roster)
    names: dict[str, Any] = {role: search.channels(role) for role in ROLES}
    found = replace(area, **names, units=search.units(), register=area.register and search.register(area.register))
    if not search.places:
        search.wait_for_sources("its channels")
        gone = ", ".join(dict.fromkeys(name.partition(":")[0] for name in (*search.columns, *search.unfound)))
        raise InputError(f"area.{area.name}: no stream has any of its channels. {gone}".strip())
    return AreaChannels(found, search.places, search.columns, search.unfound)


class _Search:
    """Turns one area's patterns into exact names, and gathers the ``places`` and ``columns`` of those."""

    def __init__(self, area: Area, feeds: Sequence[Feed], roster: Roster) -> None:
        self.area, self.feeds, self.roster = area, feeds, roster
        self.places: dict[str, Place] = {}
        self.columns: dict[str, list[str]] = {}
        self.unfound: list[str] = []
        self._unheard = [feed.source.name for feed in feeds if feed.configuration is None]

    def channels(self, role: str) -> tuple[str, ...]:
        """The exact channels of one of :data:`ROLES`."""
        names = []
        for rank, pattern in enumerate(getattr(self.area, role)):
            found = [(feed, channel) for feed in self.feeds for channel in feed.find(pattern)]
            if f"{role}={pattern}" not in self.roster:
                if self._is_needed(role, rank) and not _is_complete(role, pattern, found):
                    self.wait_for_sources(f'"{pattern}"')
                self._check(role, pattern, found)
            named = {self._full_name(feed, channel.name): (feed, channel) for feed, channel in found}
            # An angle's terminal makes it yield TERMINAL:F_ANGLE; any other channel but a unit's stands alone.
            expected = self._expect(f"{role}={pattern}", named, {name: name.removesuffix(":VA") for name in named})
            names += [
                name.removesuffix("VA") + "F_ANGLE" if pattern.endswith(":F_ANGLE") else name for name in expected
            ]
        return tuple(dict.fromkeys(names))

    def units(self) -> tuple[str, ...]:
        """The exact units."""
        return tuple(dict.fromkeys(name for pattern in self.area.units for name in self._units(pattern, needed=True)))

    def register(self, register: Register) -> Register:
        """The register, with its terminals and statuses as the streams call them."""
        units = (
            replace(
                entry,
                terminal=entry.terminal and ("+".join(self._units(entry.terminal, needed=False)) or entry.terminal),
                status=self._status(entry),
            )
            for entry in register.units
        )
        return replace(register, units=tuple(units))

    def _status(self, entry: RegisteredUnit) -> str:
        if entry.status in ("", OFF):
            return entry.status
        found = [(feed, channel) for feed in self.feeds for channel in feed.find(entry.status)]
        stem = f"status {entry.name}:" * _is_wildcard(entry.status)  # under which one pattern finds them all
        named = {stem + self._full_name(feed, channel.name): (feed, channel) for feed, channel in found}
        expected = self._expect(f"status={stem}{entry.status}", named, {name: name for name in named})
        self.unfound += [entry.status] * (not expected)
        return entry.status if not expected else f"{stem}*" if stem else next(iter(expected))

    def _units(self, pattern: str, *, needed: bool) -> list[str]:
        """``A+B`` is one unit of two terminals, unless a terminal has that very name."""
        whole = f"units={pattern}" in self.roster or any(feed.terminals(pattern) for feed in self.feeds)
        if whole or "+" not in pattern:
            return self._terminals(pattern.strip(), needed)
        parts = [self._terminals(part.strip(), needed) for part in pattern.split("+")]
        return ["+".join(name for part in parts for name in part)] if all(parts) else []

    def _terminals(self, pattern: str, needed: bool) -> list[str]:
        found = [(feed, *each) for feed in self.feeds for each in feed.terminals(pattern).items()]
        if needed and f"units={pattern}" not in self.roster:
            if not found or _is_wildcard(pattern):
                self.wait_for_sources(f'"{pattern}"')
            if not found:
                known = [name for feed in self.feeds for name in feed.terminals("*")]
                raise self._mistake("units", f'no stream has a terminal "{pattern}". {suggestion(pattern, known)}')
        named, terminals = {}, {}
        for feed, terminal, channels in found:
            for kind, channel in channels.items():
                name = f"{self._full_name(feed, terminal)}:{kind}"
                named[name], terminals[name] = (feed, channel), self._full_name(feed, terminal)
        expected = self._expect(f"units={pattern}", named, terminals, of_unit=True)
        self.unfound += [pattern] * (not expected)
        return list(dict.fromkeys(terminal for _, _, terminal in expected.values()))

    def _expect(
        self, key: str, named: dict[str, Place], terminals: dict[str, str], *, of_unit: bool = False
    ) -> dict[str, list[str]]:
        """Take the channels that a pattern matches, and return them with those that it used to."""
        present = {name: [channel.quantity, channel.unit, terminals[name]] for name, (_, channel) in named.items()}
        if expected := self.roster.get(key, {}) | present:
            self.roster[key] = expected
        self.places |= named
        self.columns |= {name: each for name, each in expected.items() if of_unit or name not in self.columns}
        return expected

    def _is_needed(self, role: str, rank: int) -> bool:
        """Whether no estimate can be made without it: the pilot, and the powers that are summed."""
        summed = "power" if self.area.power else "units" if self.area.by_units else "ties"
        summed = "probe" if summed == "ties" and not self.area.ties else summed
        return role == summed or (role, rank) == ("frequency", 0)

    def wait_for_sources(self, what: str) -> None:
        if self._unheard:
            raise InputError(f'Waiting for source "{self._unheard[0]}", which may hold {what}.')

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
