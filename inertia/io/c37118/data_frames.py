"""Data frames, decoded many at a time.

Every field starts on a 16-bit word, so a batch of frames is one matrix of words, and each form of number is gathered
from it with one index array. The work in Python does not grow with the number of stations.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from inertia.arrays import Array
from inertia.io.c37118.configuration import FLOAT_ANALOGS, FLOAT_FREQUENCY, FLOAT_PHASORS, POLAR, Configuration
from inertia.io.c37118.framing import HEADER, MIN_FRAME_BYTES, Kind, seal

FIRST_WORD = HEADER.size // 2
FLOAT, SIGNED, UNSIGNED = 0, 1, 2
WIRE_TYPES = (np.dtype(">f4"), np.dtype(">i2"), np.dtype(">u2"))
ABSENT = -0x8000  # what a PDC puts in a signed field of a station that it did not hear from
RADIANS_A_COUNT = 1e-4
CLOCK_FAILED = 15  # the worst of the time quality codes


@dataclass(frozen=True, eq=False)
class Frames:
    """A batch of data frames, one row a frame.

    Attributes
    ----------
    soc, fraction_s : array
        The time stamp, as Unix seconds and their fraction.
    clock_quality : array
        0 for a locked clock, up to 15 for a failed one.
    status, frequency_hz, rocof_hz_per_s : array
        A column a station: its status word, its frequency in Hz, and its RoCoF in Hz/s.
    magnitudes, angles_rad, analogs, digitals : array
        A column a channel, station after station. Magnitudes are in V or A. An absent value is NaN.
    leap : array or None
        The leap-second flags: the sum of 1 if one is pending, 2 if one has occurred, and 4 if it is a deletion.

    Examples
    --------
    >>> from inertia.io.c37118 import Station
    >>> decoder = Decoder(Configuration(7, (Station("NORTH", 1),), data_rate=30))
    >>> frame = bytes.fromhex("aa02001a00076553f100000000000000426f000000000000d1a5")
    >>> frames = decoder.decode([frame])
    >>> frames.soc, frames.magnitudes.shape
    (array([1700000000]), (1, 0))
    """

    soc: Array
    fraction_s: Array
    clock_quality: Array
    status: Array
    frequency_hz: Array
    rocof_hz_per_s: Array
    magnitudes: Array
    angles_rad: Array
    analogs: Array
    digitals: Array
    leap: Array | None = None


class _Fields:
    """Numbers, each at its own word, in its own form, and with its own scale and offset."""

    def __init__(self, rows: list[tuple[int, int, float, float]]) -> None:
        words, forms, self.scale, self.offset = np.array(rows, float).reshape(-1, 4).T
        self.groups = [
            (form, np.flatnonzero(forms == form), words[forms == form].astype(int)) for form in np.unique(forms)
        ]
        self._gathers = [
            (int(form), np.column_stack([at, at + 1]).ravel() if form == FLOAT else at) for form, _, at in self.groups
        ]
        self._absent = np.where(forms == SIGNED, ABSENT, np.nan)
        self._scaled = bool((self.scale != 1).any() or self.offset.any())
        self._order = np.argsort(np.argsort(forms, kind="stable"))

    def read(self, words: Array) -> Array:
        """Take the values from rows of big-endian words."""
        parts = [words.take(at, 1).view(WIRE_TYPES[form]) for form, at in self._gathers]
        values = np.concatenate(parts, 1, dtype=float).take(self._order, 1)
        if np.count_nonzero(absent := values == self._absent):
            values[absent] = np.nan
        if self._scaled:
            values *= self.scale
            values += self.offset
        return values

    def write(self, words: Array, values: Array) -> None:
        values = (values - self.offset) / self.scale
        for form, columns, at in self.groups:
            part = values[:, columns]
            if form == FLOAT:
                bits = part.astype(np.float32).view(np.uint32)
                words[:, at], words[:, at + 1] = bits >> 16, bits & 0xFFFF
            elif form == SIGNED:
                words[:, at] = (
                    np.nan_to_num(np.rint(part).clip(-0x7FFF, 0x7FFF), nan=ABSENT).astype(np.int16).view(np.uint16)
                )
            else:
                words[:, at] = np.nan_to_num(np.rint(part)).clip(0, 0xFFFF)


class Decoder:
    """Decodes the data frames of one configuration.

    Parameters
    ----------
    configuration : Configuration
        The stream's layout.

    Attributes
    ----------
    frame_bytes : int
        The length of each of its data frames.

    Examples
    --------
    >>> from inertia.io.c37118 import Station
    >>> decoder = Decoder(Configuration(7, (Station("NORTH", 1),), data_rate=30))
    >>> frame = bytes.fromhex("aa02001a00076553f100000000000000426f000000000000d1a5")
    >>> decoder.decode([frame]).frequency_hz
    array([[59.75]])
    """

    def __init__(self, configuration: Configuration) -> None:
        self.configuration = configuration
        rows: dict[str, list[tuple[int, int, float, float]]] = {
            key: [] for key in ("status", "first", "second", "frequency", "rocof", "analogs", "digitals")
        }
        at, polar, turns = FIRST_WORD, [], []

        def add(key: str, form: int, scale: float = 1.0, offset: float = 0.0) -> None:
            nonlocal at
            rows[key].append((at, form, scale, offset))
            at += 2 if form == FLOAT else 1

        for station in configuration.stations:
            add("status", UNSIGNED)
            floats, is_polar = station.format & FLOAT_PHASORS, bool(station.format & POLAR)
            for phasor in station.phasors:
                add("first", FLOAT if floats else UNSIGNED if is_polar else SIGNED, phasor.scale)
                add(
                    "second",
                    FLOAT if floats else SIGNED,
                    (1 if floats else RADIANS_A_COUNT) if is_polar else phasor.scale,
                )
                polar.append(is_polar)
                turns.append(phasor.offset_rad)
            if station.format & FLOAT_FREQUENCY:
                add("frequency", FLOAT)
                add("rocof", FLOAT)
            else:
                add("frequency", SIGNED, 1e-3, station.nominal_hz)
                add("rocof", SIGNED, 1e-2)
            for analog in station.analogs:
                add("analogs", FLOAT if station.format & FLOAT_ANALOGS else SIGNED, analog.scale, analog.offset)
            for _ in station.digital_names[::16]:
                add("digitals", UNSIGNED)
        self.frame_bytes = 2 * at + 2
        self._fields = _Fields([row for found in rows.values() for row in found])
        ends = np.cumsum([len(found) for found in rows.values()]).tolist()
        self._columns = [slice(*pair) for pair in pairwise([0, *ends])]
        self._rectangular, self._turns = np.flatnonzero(~np.array(polar, bool)), np.array(turns)
        self._turned = any(turns)

    def decode(self, frames: Sequence[bytes]) -> Frames:
        """Decode a batch of data frames.

        Parameters
        ----------
        frames : sequence of bytes
            Whole frames, each ``frame_bytes`` long. Their checksums are not checked again.

        Returns
        -------
        Frames
            Their values, one row a frame.
        """
        words = np.frombuffer(b"".join(frames), ">u2").reshape(-1, self.frame_bytes // 2)
        soc, fraction = words[:, 3:FIRST_WORD].view(">u4").T.astype(np.int64, order="C")
        with np.errstate(all="ignore"):  # any bit pattern may arrive as a float
            values = self._fields.read(words)
            status, sizes, angles, frequency_hz, rocof, analogs, digitals = (values[:, each] for each in self._columns)
            if self._rectangular.size:
                real, imaginary = sizes[:, self._rectangular], angles[:, self._rectangular]
                sizes[:, self._rectangular] = np.hypot(real, imaginary)
                angles[:, self._rectangular] = np.arctan2(imaginary, real)
            if np.count_nonzero(absent := np.isnan(angles)):
                sizes[absent] = np.nan
            if self._turned:
                angles -= self._turns
        return Frames(
            soc=soc,
            fraction_s=(fraction & 0xFFFFFF).astype(float) / self.configuration.time_base,
            clock_quality=fraction >> 24 & 0xF,
            status=status.astype(np.uint16),
            frequency_hz=frequency_hz,
            rocof_hz_per_s=rocof,
            magnitudes=sizes,
            angles_rad=angles,
            analogs=analogs,
            digitals=digitals.astype(np.uint16),
            leap=fraction >> 28 & 0x7,
        )

    def bodies(self, frames: Frames) -> Array:
        """Reverse `decode`, but for the headers and checksums that `encode_data` adds.

        Parameters
        ----------
        frames : Frames
            Values with this configuration's columns.

        Returns
        -------
        array
            A row of big-endian 16-bit words for each frame.
        """
        words = np.zeros((frames.soc.size, self.frame_bytes // 2), np.uint16)
        first, second = frames.magnitudes.astype(float), frames.angles_rad + self._turns
        # An integer angle holds little more than ±π, and only the angle has a mark for an absent phasor.
        second = np.where(np.abs(second) > np.pi, (second + np.pi) % (2 * np.pi) - np.pi, second)
        second[np.isnan(first)] = np.nan
        phasors = first[:, self._rectangular] * np.exp(1j * second[:, self._rectangular])
        first[:, self._rectangular], second[:, self._rectangular] = phasors.real, phasors.imag
        given = (
            frames.status,
            first,
            second,
            frames.frequency_hz,
            frames.rocof_hz_per_s,
            frames.analogs,
            frames.digitals,
        )
        self._fields.write(words, np.concatenate(given, axis=1, dtype=float))
        return words[:, FIRST_WORD : FIRST_WORD + (self.frame_bytes - MIN_FRAME_BYTES) // 2].astype(">u2")


def encode_data(decoder: Decoder, frames: Frames) -> list[bytes]:
    """Encode data frames.

    Parameters
    ----------
    decoder : Decoder
        The layout to write.
    frames : Frames
        Values with that layout's columns. In an integer field they are rounded, and clipped to its range.

    Returns
    -------
    list of bytes
        Each frame, with its checksum.

    Raises
    ------
    FrameError
        A frame would be over 65,535 bytes.

    Examples
    --------
    >>> from inertia.io.c37118 import Station
    >>> decoder = Decoder(Configuration(7, (Station("NORTH", 1),), data_rate=30))
    >>> frame = bytes.fromhex("aa02001a00076553f100000000000000426f000000000000d1a5")
    >>> encode_data(decoder, decoder.decode([frame])) == [frame]
    True
    """
    configuration = decoder.configuration
    counts = np.rint(frames.fraction_s * configuration.time_base).astype(int).clip(0, configuration.time_base - 1)
    leap = 0 if frames.leap is None else frames.leap.astype(int)
    fractions = (leap << 28 | frames.clock_quality.astype(int) << 24 | counts).tolist()
    return [
        seal(Kind.DATA, configuration.idcode, body.tobytes(), soc, fraction, configuration.version)
        for body, soc, fraction in zip(decoder.bodies(frames), frames.soc.tolist(), fractions, strict=True)
    ]
