"""Reading only some channels: which columns a choice needs, and cutting a recording down to it."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from inertia.errors import InputError
from inertia.io.parsing.channel_names import interpret
from inertia.io.raw_table import Column, Table
from inertia.recording import Channel, Recording, match_channels

Wanted = Callable[[Column], bool]
DERIVED_TYPES = ("P", "Q", "F_ANGLE")


def wanted_by(patterns: Sequence[str]) -> Wanted:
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
