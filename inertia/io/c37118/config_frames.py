"""Configuration frames: CFG-1 and CFG-2, which share a layout, and CFG-3, which may come in fragments."""

import math
import struct
from typing import Any

from inertia.io.c37118.configuration import (
    COMPONENTS,
    FLOAT_PHASORS,
    Analog,
    Configuration,
    Phasor,
    Station,
)
from inertia.io.c37118.framing import (
    MAX_FRAME_BYTES,
    MIN_FRAME_BYTES,
    FrameError,
    Kind,
    body_of,
    kind_of,
    seal,
    stream_id,
)

NAME_BYTES = 16
LAST_FRAGMENT = 0xFFFF
MAX_CFG3_BYTES = 8_000_000
VOLTS_A_COUNT = 1e-5


class _Cursor:
    def __init__(self, data: bytes) -> None:
        self.data, self.at = data, 0

    def take(self, form: str) -> tuple[Any, ...]:
        try:
            values = struct.unpack_from(">" + form, self.data, self.at)
        except struct.error:
            raise FrameError("A configuration frame is shorter than its own counts say.") from None
        self.at += struct.calcsize(">" + form)
        return values

    def name(self, counted: bool) -> str:
        raw = self.take(f"{self.take('B')[0] if counted else NAME_BYTES}s")[0].split(b"\0")[0]
        try:
            return raw.decode().strip()
        except UnicodeDecodeError:
            return raw.decode("cp1252", "replace").strip()


class ConfigurationReader:
    """Decodes configuration frames, keeping the fragments of a CFG-3 until it is whole.

    Examples
    --------
    >>> [frame] = encode_configuration(Configuration(7, (Station("NORTH", 1),), data_rate=30))
    >>> found = ConfigurationReader().feed(frame)
    >>> found.stations[0].name, found.rate_hz
    ('NORTH', 30.0)
    """

    def __init__(self) -> None:
        self._fragments: list[bytes] = []

    def feed(self, frame: bytes) -> Configuration | None:
        """Take a stream's next configuration frame.

        Parameters
        ----------
        frame : bytes
            A whole CFG-1, CFG-2 or CFG-3 frame, as `Splitter.feed` returns it.

        Returns
        -------
        Configuration or None
            The configuration that this frame completes; None while fragments are still to come.

        Raises
        ------
        FrameError
            The frame is malformed or too large, or a fragment before it is missing.
        """
        body, third = body_of(frame), kind_of(frame) == Kind.CFG3
        if third:
            index, body = int.from_bytes(body[:2]), body[2:]
            held, self._fragments = [] if index <= 1 else self._fragments, []
            if index > 1 and (not held or index not in (len(held) + 1, LAST_FRAGMENT)):
                raise FrameError("A fragment of a CFG-3 frame is missing.")
            if sum(map(len, held)) > MAX_CFG3_BYTES:
                raise FrameError(f"A CFG-3 frame is larger than the limit of {MAX_CFG3_BYTES:,} bytes.")
            if index not in (0, LAST_FRAGMENT):
                self._fragments = [*held, body]
                return None
            body = b"".join([*held, body])
        cursor = _Cursor(body)
        time_base, count = cursor.take("IH")
        stations = tuple(_station(cursor, third) for _ in range(count))
        (data_rate,) = cursor.take("h")
        if not (time_base & 0xFFFFFF and data_rate and stations):
            raise FrameError("A configuration frame has no station, no rate or no time base.")
        if 2 * sum(station.words for station in stations) + MIN_FRAME_BYTES > MAX_FRAME_BYTES:
            raise FrameError("A configuration frame describes more than a data frame can hold.")
        return Configuration(stream_id(frame), stations, data_rate, time_base & 0xFFFFFF, frame[1] & 0xF)


def _station(cursor: _Cursor, third: bool) -> Station:
    name = cursor.name(third)
    idcode, form, phasor_count, analog_count, digital_count = cursor.take("H16xHHHH" if third else "HHHHH")
    phasor_names, analog_names, digital_names = (
        [cursor.name(third) for _ in range(count)] for count in (phasor_count, analog_count, 16 * digital_count)
    )
    phasors, analogs = [], []
    for label in phasor_names:
        if third:
            kind, scale, offset = cursor.take("2xBxff")
            # Floats are already in V or A; some devices leave their scale at zero.
            scale = scale if math.isfinite(scale) and scale else 1.0
            offset = offset if math.isfinite(offset) else 0.0
            phasors.append(Phasor(label, bool(kind & 8), scale, offset, COMPONENTS.get(kind & 7, "")))
        else:
            (unit,) = cursor.take("I")
            scale = 1.0 if form & FLOAT_PHASORS else (unit & 0xFFFFFF) * VOLTS_A_COUNT
            phasors.append(Phasor(label, bool(unit >> 24), scale))
    for label in analog_names:
        # CFG-2 leaves the meaning of an analog's scale to its user, so the value is passed on as sent.
        scale, offset = cursor.take("ff") if third else (1.0, 0.0, *cursor.take("4x"))
        analogs.append(Analog(label, *((scale, offset) if math.isfinite(scale + offset) and scale else (1.0, 0.0))))
    nominal, changes = cursor.take(f"{4 * digital_count + (21 if third else 0)}xHH")
    channels = tuple(phasors), tuple(analogs), tuple(digital_names)
    return Station(name, idcode, form, *channels, 50.0 if nominal & 1 else 60.0, changes)


def encode_configuration(configuration: Configuration, kind: Kind = Kind.CFG2, soc: int = 0) -> list[bytes]:
    """Encode a configuration.

    Parameters
    ----------
    configuration : Configuration
        The stream's layout.
    kind : Kind
        ``CFG1``, ``CFG2`` or ``CFG3``. The first two cut names to 16 bytes.
    soc : int
        The time stamp, in Unix seconds.

    Returns
    -------
    list of bytes
        One frame, or the fragments of a long CFG-3.

    Raises
    ------
    FrameError
        A CFG-1 or CFG-2 would be over 65,535 bytes.

    Examples
    --------
    >>> [frame] = encode_configuration(Configuration(7, (Station("NORTH", 1),), data_rate=30))
    >>> len(frame), kind_of(frame) == Kind.CFG2
    (54, True)
    """
    third = kind is Kind.CFG3
    body = struct.pack(">IH", configuration.time_base, len(configuration.stations))
    body += b"".join(_station_bytes(station, third) for station in configuration.stations)
    body += struct.pack(">h", configuration.data_rate)
    if not third:
        return [seal(kind, configuration.idcode, body, soc, version=configuration.version)]
    room = MAX_FRAME_BYTES - MIN_FRAME_BYTES - 2
    parts = [body[at : at + room] for at in range(0, len(body), room)]
    indices = [0] if len(parts) == 1 else [*range(1, len(parts)), LAST_FRAGMENT]
    return [
        seal(kind, configuration.idcode, index.to_bytes(2) + part, soc)
        for index, part in zip(indices, parts, strict=True)
    ]


def _station_bytes(station: Station, third: bool) -> bytes:
    def name(text: str) -> bytes:
        raw = text.encode()[: 255 if third else NAME_BYTES].decode(errors="ignore").encode()
        return bytes([len(raw)]) + raw if third else raw.ljust(NAME_BYTES)

    digital_count = len(station.digital_names) // 16
    counts = station.format, len(station.phasors), len(station.analogs), digital_count
    parts = [name(station.name), struct.pack(">H16x4H" if third else ">5H", station.idcode, *counts)]
    parts += [name(phasor.name) for phasor in station.phasors] + [name(analog.name) for analog in station.analogs]
    parts += map(name, station.digital_names)
    codes = {component: code for code, component in COMPONENTS.items()}
    for phasor in station.phasors:
        if third:
            kind = 8 * phasor.is_current | codes.get(phasor.component, 1)
            parts.append(struct.pack(">2xBxff", kind, phasor.scale, phasor.offset_rad))
        else:
            parts.append(struct.pack(">I", phasor.is_current << 24 | round(phasor.scale / VOLTS_A_COUNT) & 0xFFFFFF))
    parts += [
        struct.pack(">ff", each.scale, each.offset) if third else struct.pack(">I", 1 << 24 | 1)
        for each in station.analogs
    ]
    parts.append(struct.pack(">HH", 0, 0xFFFF) * digital_count)
    if third:
        parts.append(struct.pack(">fffcii", math.inf, math.inf, math.inf, b"M", 0, 0))  # infinity: place not given
    return b"".join([*parts, struct.pack(">HH", station.nominal_hz == 50, station.change_count)])
