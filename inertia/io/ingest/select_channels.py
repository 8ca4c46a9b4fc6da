"""Reading only some channels: which columns a choice needs, and cutting a recording down to it."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from inertia.errors import InputError
from inertia.io.parsing.channel_names import interpret
from inertia.io.raw_table import Column, Table
from inertia.recording import Channel, Recording, match_channels

Wanted = Callable[[Column], bool]
DERIVED_TYPES = ("P", "Q", "F_ANGLE")


@dataclass(frozen=True)
class Choice:
    """Channels by their patterns; with none, every channel.

    With ``around``, the choice is what an estimate may draw on: the channels, all else that their stations measure, and
    the stations of the units' ``terminals``. A file need then hold only some of them, as each PMU may have its own.
    """

    patterns: tuple[str, ...] = ()
    terminals: tuple[str, ...] = ()
    around: bool = False

    def wanted(self) -> "ColumnTest | None":
        """A test that passes at least the columns that are needed; None if their names cannot tell."""
        if not (self.patterns or self.terminals) or (self.around and any(map(_hides_its_terminal, self.patterns))):
            return None
        needs_nominal = self.around or any(pattern.endswith("F_ANGLE") for pattern in self.patterns)
        return ColumnTest(_wanted_by(self.patterns), self._stations(), 1 if needs_nominal else 0)

    def _stations(self) -> list[re.Pattern[str]]:
        if not self.around:
            return []
        meanings = [(pattern, interpret(pattern)) for pattern in self.patterns]
        known = [each.terminal if each.quantity != "other" else pattern.split("_")[0] for pattern, each in meanings]
        return [_words_of(station) for station in {_station(name) for name in (*known, *self._parts)}]

    @property
    def _parts(self) -> list[str]:
        return [part.strip() for name in self.terminals for part in name.split("+")]

    def keep(self, recording: Recording) -> Recording:
        """Cut a recording down to the choice. Raise if it has nothing of it."""
        if not self.around:
            return keep_channels(recording, self.patterns) if self.patterns else recording
        channels = recording.channels
        every, places = list(channels.values()), [Channel(each.terminal) for each in channels.values()]
        terminals = {channels[name].terminal for pattern in self.patterns for name in match_channels(pattern, every)}
        terminals |= {name for pattern in (*self.terminals, *self._parts) for name in match_channels(pattern, places)}
        if not terminals:  # a unit's name is judged against all that there is
            return recording if self.terminals else replace(self, around=False).keep(recording)
        stations = set(map(_station, terminals))
        return keep_channels(recording, [each.name for each in every if _station(each.terminal) in stations])

    def is_met_by(self, recording: Recording) -> bool:
        """Whether any of the units' terminals, if there are some, is among those that were read."""
        places = [Channel(each.terminal) for each in recording.channels.values()]
        return not self.terminals or any(match_channels(name, places) for name in (*self.terminals, *self._parts))


@dataclass(eq=False)
class ColumnTest:
    """Passes the ``named`` columns, those of the ``stations``, and the first few ``frequencies``.

    Angles and per-unit speeds need the nominal frequency, which any frequency in Hz shows; as a rule, one will do.
    """

    named: Wanted
    stations: Sequence[re.Pattern[str]]
    frequencies: float
    _places: dict[str, int] = field(default_factory=dict, init=False)
    _passed_over: bool = field(default=False, init=False)

    def __call__(self, column: Column) -> bool:
        meaning = interpret(column.name, column.unit)
        terminal = column.terminal or meaning.terminal
        telling = (column.quantity or meaning.quantity) == "frequency" and meaning.unit != "pu"
        if telling and self._places.setdefault(column.name, len(self._places)) < self.frequencies:
            return True
        text = terminal and f"{terminal} {column.name}"
        passed = any(each.match(text) for each in self.stations) or self.named(column)
        self._passed_over |= telling and not passed
        return passed

    def wider(self, found: Recording) -> "ColumnTest | None":
        """A test that passes every frequency, if what this one found has angles that lack their nominal one."""
        angles = any(each.quantity == "voltage_angle" for each in found.channels.values())
        lacking = angles and found.nominal_hz is None and self._passed_over
        return replace(self, frequencies=math.inf) if lacking else None


def _station(terminal: str) -> str:
    return terminal.partition(":")[0]


def _hides_its_terminal(pattern: str) -> bool:
    return bool(re.search(r"^#\d|[*?]", pattern)) and interpret(pattern).quantity == "other"


def _words_of(station: str) -> re.Pattern[str]:
    """Match any text with all a station's words, as a terminal's name is settled only once its file is read."""
    if not station:
        return re.compile("$")
    # "PMU" is what the reader calls a station that has no name.
    words = [] if station == "PMU" else re.findall(r"([*?]?)([^\W_]+)(?=([*?]?))", station)
    edges = {"start": r"(?<![^\W_])", "end": r"(?!\d)"}
    sought = (f"{edges['start'] * (not lead)}{word}{edges['end'] * (not trail)}" for lead, word, trail in words)
    return re.compile("".join(f"(?=.*{each})" for each in sought), re.IGNORECASE | re.DOTALL)


def _wanted_by(patterns: Sequence[str]) -> Wanted:
    """Return a test that passes the columns that the patterns name, and those needed to derive or judge them."""
    meanings = [interpret(pattern) for pattern in patterns]
    terminals = {meaning.terminal for meaning in meanings if meaning.quantity != "other"}
    stations = [pattern.rsplit(":", 2)[0] for pattern in patterns if pattern.count(":") > 1]

    def wanted(column: Column) -> bool:
        meaning = interpret(column.name, column.unit)
        quantity, terminal = column.quantity or meaning.quantity, column.terminal or meaning.terminal
        names = [Channel(column.name, column=column.number)]
        if quantity == "status":
            return True
        if quantity.startswith(("voltage", "current", "frequency")):
            # A terminal's frequency gives the nominal one, and its phasors show together when a frame is held.
            if terminal in terminals:
                return True
            station = [Channel(terminal.rpartition(":")[0] or terminal)]
            if quantity.startswith("voltage") and any(match_channels(pattern, station) for pattern in stations):
                return True  # a line's current may take the voltage of its station
            names += [Channel(f"{terminal}:{kind}" if terminal else kind) for kind in DERIVED_TYPES]
        return any(match_channels(pattern, names) for pattern in patterns)

    return wanted


def keep_columns(table: Table, wanted: Wanted, label: str) -> Table:
    """Drop the unwanted columns that a reader could not skip."""
    columns = [column for column in table.columns if wanted(column)]
    if not columns:
        raise InputError(f"{label} has none of the channels asked for.")
    return replace(table, columns=columns)


def keep_channels(recording: Recording, patterns: Sequence[str]) -> Recording:
    """Return the recording with only the channels that the patterns name, in the file's order."""
    chosen = set(recording.select(patterns))
    if len(chosen) == len(recording.channels):
        return recording
    return Recording(recording.dataset.isel(channel=[name in chosen for name in recording.channels]))
