"""The one data type: channels on a uniform time grid, with their units and bad samples."""

from __future__ import annotations

import difflib
import enum
import fnmatch
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from inertia.arrays import Array, runs
from inertia.errors import InputError
from inertia.spelling import names_flags, spelled, verbatim

Channels = str | Sequence[str] | None
Instant = float | str | datetime | None

DEFAULT_BASE_MVA = 100.0
INPUTS_KEY = "inputs"  # the files that were read, in a dataset's encoding, which follows its slices and is never saved


class Flag(enum.IntFlag):
    """Why a sample is not a measurement. A good sample has no flag.

    Examples
    --------
    >>> import inertia
    >>> recording = inertia.read({"time_s": [0, 0.1, 0.3, 0.4], "f_hz": [50.01, 50.02, 50.0, 50.01]})
    >>> inertia.Flag(int(recording.flags(["f_hz"])[0, 2])).name
    'ABSENT|FILLED'
    """

    ABSENT = 1  # the file has no value there
    FILLED = 2  # bridged with a straight line; another bit says why it had to be
    DEAD = 4  # the zero or 65.536 Hz of a dead device
    MARKED = 8  # the file itself says so
    STATUS = 16  # a bad C37.118 status word
    HELD = 32  # a repeat of the last value, as a PDC fills a gap
    SPIKE = 64  # far from its neighbours
    IMPOSSIBLE = 128  # a filler such as −9999, or a size that no grid reaches


@dataclass(frozen=True)
class Channel:
    """What one channel measures.

    Attributes
    ----------
    name : str
        As the file gives it, or ``TERMINAL:TYPE`` where the file names the two apart.
    quantity : str
        "frequency", "power", "reactive_power", "voltage", "voltage_angle", "current", "current_angle", "rocof",
        "status" or "other".
    unit : str
        The unit of its values; empty where the file left it in doubt.
    column : int
        Its column in the file, from 1 with time included; 0 for a channel that is not a column.
    derived : bool
        Whether it was worked out from phasors.
    terminal, phase : str
        Where it was measured, and in which phase. Channels of one terminal were measured together.
    doubt : str
        The option, as a flag, that is required before a derived channel can be used.

    Examples
    --------
    >>> import inertia
    >>> channel = inertia.read({"time_s": [0, 1, 2], "f_hz": [50.01, 50.02, 50.0]}).channels["f_hz"]
    >>> channel.quantity, channel.unit, channel.column
    ('frequency', 'Hz', 2)
    """

    name: str
    quantity: str = "other"
    unit: str = ""
    column: int = 0
    derived: bool = False
    terminal: str = ""
    phase: str = ""
    doubt: str = ""


_DESCRIPTION = ("quantity", "unit", "column", "derived", "terminal", "phase", "doubt")


@dataclass(frozen=True, repr=False, eq=False)
class Recording:
    """Channels on a uniform time grid. Make one with :func:`inertia.read`.

    Attributes
    ----------
    dataset : xarray.Dataset
        ``value`` and ``flag`` over (``channel``, ``time``), with ``quantity`` and ``unit`` as coordinates. Frequency
        is in Hz and power in MW. ``time`` is in seconds: the file's own, or from the first sample if it holds dates.

    Examples
    --------
    >>> import inertia
    >>> recording = inertia.read({"time_s": [0, 1, 2], "f1_hz": [50.01, 50.02, 50.0], "f2_hz": [50.0, 50.03, 50.01]})
    >>> recording.select("f*")
    ['f1_hz', 'f2_hz']
    >>> recording.between(1, 2).values(["f2_hz"]).tolist()
    [[50.03, 50.01]]
    """

    dataset: xr.Dataset

    @classmethod
    def from_arrays(
        cls,
        values: Array,
        channels: Sequence[Channel],
        rate_hz: float,
        *,
        flags: Array | None = None,
        start: float | datetime = 0.0,
        offset_s: float = 0.0,
        **attributes: Any,
    ) -> Recording:
        """Wrap rows that are already on a grid and in standard units. Nothing is checked or repaired.

        Parameters
        ----------
        values : array
            One row a channel, with frequency in Hz and power in MW.
        channels : sequence of Channel
            What each row measures.
        rate_hz : float
            The reporting rate, in frames a second.
        flags : array, optional
            The :class:`Flag` bits of each sample. By default, NaN is absent and the rest is good.
        start : float or datetime
            In seconds, or as a date.
        offset_s : float
            The time from ``start`` to the first sample, in seconds.
        **attributes
            Such as ``source``, ``nominal_hz`` and ``base_mva``.

        Returns
        -------
        Recording
            It holds the arrays themselves, not copies.
        """
        first_s = offset_s + (0.0 if isinstance(start, datetime) else start)
        attributes |= {"rate_hz": rate_hz, "origin": start.isoformat() if isinstance(start, datetime) else None}
        if flags is None:
            flags = np.isnan(values).view(np.uint8)
        coordinates = {
            "channel": np.array([channel.name for channel in channels], dtype=object),
            "time": ("time", first_s + np.arange(values.shape[1]) / rate_hz, {"units": "s"}),
            **{field: ("channel", [getattr(channel, field) for channel in channels]) for field in _DESCRIPTION},
        }
        variables = {"value": (("channel", "time"), values), "flag": (("channel", "time"), flags)}
        known = {key: value for key, value in attributes.items() if value is not None}
        return cls(xr.Dataset(variables, coordinates, known))

    @cached_property
    def channels(self) -> dict[str, Channel]:
        """Each channel's description by name, in the file's order."""
        fields = {key: self.dataset[key].values.tolist() for key in _DESCRIPTION if key in self.dataset.coords}
        return {
            name: Channel(verbatim(str(name)), **{key: field[row] for key, field in fields.items()})
            for row, name in enumerate(self.dataset["channel"].values.tolist())
        }

    @property
    def source(self) -> str:
        """The name by which messages refer to this recording."""
        return verbatim(str(self.dataset.attrs.get("source", "the recording")))

    @property
    def rate_hz(self) -> float:
        """The reporting rate, in frames a second."""
        return float(self.dataset.attrs["rate_hz"])

    @property
    def nominal_hz(self) -> float | None:
        """The grid's nominal frequency, if the file or the caller told it."""
        nominal = self.dataset.attrs.get("nominal_hz")
        return None if nominal is None else float(nominal)

    @property
    def base_mva(self) -> float:
        """The base on which per-unit powers were read, and on which results are given by default."""
        return float(self.dataset.attrs.get("base_mva", DEFAULT_BASE_MVA))

    @property
    def origin(self) -> datetime | None:
        """The date and time at which ``time`` is zero, if the file holds dates."""
        origin = self.dataset.attrs.get("origin")
        return datetime.fromisoformat(origin) if origin else None

    @property
    def warnings(self) -> tuple[str, ...]:
        """What was repaired or assumed in reading."""
        return tuple(map(spelled, self.dataset.attrs.get("warnings", ())))

    @property
    def time_s(self) -> Array:
        """The time grid, in seconds."""
        return self.dataset["time"].values

    def __getitem__(self, name: str) -> xr.DataArray:
        return self.dataset["value"].sel(channel=self.select_one(name))

    def values(self, names: Sequence[str]) -> Array:
        """Return a row of values for each exact name. Short gaps are filled; long ones hold NaN.

        Parameters
        ----------
        names : sequence of str
            Exact channel names; :meth:`select` resolves wildcards to them.

        Returns
        -------
        array
            A copy, of shape (names, samples), in each channel's unit.

        Raises
        ------
        InputError
            If there is no channel of one of the names.
        """
        return self.dataset["value"].values[self._rows(names)]

    def flags(self, names: Sequence[str]) -> Array:
        """Return a row of :class:`Flag` bits for each exact name.

        Parameters
        ----------
        names : sequence of str
            Exact channel names; :meth:`select` resolves wildcards to them.

        Returns
        -------
        array
            Of shape (names, samples), with 0 for a good sample.

        Raises
        ------
        InputError
            If there is no channel of one of the names.
        """
        return self.dataset["flag"].values[self._rows(names)]

    def _rows(self, names: Sequence[str]) -> Array:
        names = (names,) if isinstance(names, str) else tuple(names)
        try:
            return np.array([self._row_of[name] for name in names], int)
        except KeyError as error:
            raise self._no_channel(error.args[0]) from None

    @cached_property
    def _row_of(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self.dataset["channel"].values.tolist())}

    def _no_channel(self, name: str) -> InputError:
        close = difflib.get_close_matches(str(name), list(self.channels), n=1)
        hint = f' Did you mean "{close[0]}"?' if close else ""
        return InputError(f'{self.source} has no channel "{name}".{hint} {self._how_to_list()}')

    def bad_spans(self, name: str) -> list[tuple[float, float]]:
        """Return the first and last time, in seconds, of each run of flagged samples in a channel.

        Parameters
        ----------
        name : str
            A name, or a pattern that matches one channel.

        Returns
        -------
        list of (float, float)
            In time order.
        """
        flagged = self.flags([self.select_one(name)])[0] != 0
        return [(float(self.time_s[first]), float(self.time_s[stop - 1])) for first, stop in runs(flagged)]

    def select(self, patterns: Channels, quantity: str | None = None) -> list[str]:
        """Resolve names, wildcards (``*``, ``?``) and column numbers (``#10``) to exact names.

        Parameters
        ----------
        patterns : str, sequence of str or None
            An exact name wins over any other reading.
        quantity : str, optional
            With no pattern, the one channel of this quantity is returned; a measured one outranks derived ones.

        Returns
        -------
        list of str
            In the patterns' order, and within each in the file's.

        Raises
        ------
        InputError
            If a pattern matches nothing, or there is no pattern and not just one channel of the quantity.
        """
        if not (patterns := as_patterns(patterns)):
            return [self._only(quantity)]
        found: dict[str, None] = {}
        for pattern in patterns:
            matches = match_channels(pattern, list(self.channels.values()))
            if not matches:
                raise self._no_channel(pattern)
            found |= dict.fromkeys(matches)
        return list(found)

    def select_one(self, pattern: str) -> str:
        """Resolve a pattern that must name exactly one channel."""
        names = self.select(pattern)
        if len(names) > 1:
            raise InputError(f'"{pattern}" matches {len(names)} channels of {self.source}; name just one.')
        return names[0]

    def _only(self, quantity: str | None) -> str:
        fitting = [channel for channel in self.channels.values() if channel.quantity == quantity]
        fitting = [channel for channel in fitting if not channel.derived] or fitting
        if len(fitting) != 1:
            count = f"{len(fitting)} {quantity} channels" if fitting else f"no channel known to be a {quantity}"
            cure = {"frequency": "choose with --frequency", "power": "choose with --power"}.get(
                str(quantity), "name one"
            )
            raise InputError(f"{self.source} has {count}; {cure}. {self._how_to_list()}")
        return fitting[0].name

    def _how_to_list(self) -> str:
        path = self.dataset.attrs.get("path")
        if path and names_flags():
            return f"List them with: inertia info {path}"
        return "List them with: inertia.read(...).channels"

    def between(self, start: Instant = None, end: Instant = None) -> Recording:
        """Return the part from ``start`` to ``end``, each in seconds on this time axis or an ISO time.

        Parameters
        ----------
        start, end : float, str or datetime, optional
            Both are included. One that is left out is the recording's own.

        Returns
        -------
        Recording
            On the same time axis.

        Raises
        ------
        InputError
            If no sample lies between the two, or a date is given for a recording that holds none.
        """
        if start is None and end is None:
            return self
        slack = 1e-3 / self.rate_hz
        first = -np.inf if start is None else to_seconds(start, self.origin, self.source)
        last = np.inf if end is None else to_seconds(end, self.origin, self.source)
        part = self.dataset.sel(time=slice(first - slack, last + slack))
        if part.sizes["time"] == 0:
            raise InputError(
                f"{self.source} runs from {self.time_s[0]:g} to {self.time_s[-1]:g} s, and has no sample "
                f"between {first:g} and {last:g} s; correct --start and --end."
            )
        return Recording(part)

    def summary(self) -> dict[str, Any]:
        """Return what ``inertia info --json`` prints."""
        channels = []
        rows = zip(self.channels.values(), self.dataset["value"].values, self.dataset["flag"].values, strict=True)
        for channel, values, flags in rows:
            good = values[flags == 0]
            channels.append(
                {
                    "name": channel.name,
                    "quantity": channel.quantity,
                    "unit": channel.unit or None,
                    "missing": values.size - good.size,
                    "mean": float(good.mean()) if good.size else None,
                }
            )
        first_s = float(self.time_s[0])
        return {
            "rate_hz": self.rate_hz,
            "samples": self.time_s.size,
            "start": (self.origin + timedelta(seconds=first_s)).isoformat() if self.origin else first_s,
            "nominal_hz": self.nominal_hz,
            "channels": channels,
            "warnings": list(self.warnings),
        }

    def __repr__(self) -> str:
        names = list(self.channels)
        shown = ", ".join(names[:6]) + (", …" if len(names) > 6 else "")
        return (
            f"<Recording {self.source}: {self.time_s.size / self.rate_hz:g} s at {self.rate_hz:g} frames/s, "
            f"{len(names)} channels ({shown}), {len(self.warnings)} warnings>"
        )


def as_patterns(channels: Channels) -> tuple[str, ...]:
    """One pattern, several or none, as a tuple."""
    if channels is None:
        return ()
    patterns = (channels,) if isinstance(channels, str) or not isinstance(channels, Iterable) else tuple(channels)
    if others := [each for each in patterns if not isinstance(each, str)]:
        raise InputError(
            f'A channel or a terminal is named by text, such as "G1" or "#2" for a column; not {others[0]}.'
        )
    return tuple(map(str, patterns))


def match_channels(pattern: str, channels: Sequence[Channel]) -> list[str]:
    """Return the names that one pattern stands for, in order. An exact name wins over any other reading."""
    if any(channel.name == pattern for channel in channels):
        return [pattern]
    if re.fullmatch(r"#[1-9]\d{0,8}", pattern):
        return [channel.name for channel in channels if channel.column == int(pattern[1:])]
    if "*" not in pattern and "?" not in pattern:
        return []
    # Brackets are ordinary characters in channel names, so they are escaped.
    wild = re.compile(fnmatch.translate(pattern.replace("[", "[[]")))
    return [channel.name for channel in channels if wild.match(channel.name)]


def to_seconds(instant: float | str | datetime, origin: datetime | None, source: str) -> float:
    """Convert seconds or an ISO time to seconds on the axis whose zero is ``origin``."""
    if not isinstance(instant, datetime):
        # NumPy's dates and durations would pass for counts of their own unit.
        with suppress(ValueError, TypeError):
            if not isinstance(instant, np.datetime64 | np.timedelta64) and np.isfinite(seconds := float(instant)):
                return seconds
        try:
            instant = datetime.fromisoformat(str(instant))
        except ValueError:
            raise InputError(f'"{instant}" is neither seconds nor an ISO time such as 2021-08-03T23:59:50.') from None
    if origin is None:
        raise InputError(f"{source} holds no dates; give --start and --end in seconds.")
    # A time with no zone is in the zone of the other, or in UTC if neither has one.
    zone = origin.tzinfo or UTC
    return (instant.replace(tzinfo=instant.tzinfo or zone) - origin.replace(tzinfo=zone)).total_seconds()
