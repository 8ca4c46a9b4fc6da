"""What every frame shares: its header, its checksum, and finding frames in a stream of bytes."""

import enum
import struct
from binascii import crc_hqx

from inertia.errors import InputError

HEADER = struct.Struct(">BBHHII")  # sync, kind and version, size, stream id, second, fraction
SYNC = 0xAA
MIN_FRAME_BYTES, MAX_FRAME_BYTES = HEADER.size + 2, 0xFFFF
# A false start costs a checksum of up to 64 kB. Past this much wasted work on one chunk, the chunk is given up.
MAX_WASTED_BYTES = 4_000_000
EDITION_2024 = 3  # its frames have the same header and checksum, but other types and bodies


class FrameError(InputError):
    """A frame passed its checksum, but its content is not what the standard allows.

    Examples
    --------
    >>> from inertia.io.c37118 import Configuration, ConfigurationReader, encode_configuration
    >>> [frame] = encode_configuration(Configuration(7, stations=(), data_rate=30))
    >>> try:
    ...     ConfigurationReader().feed(frame)
    ... except FrameError as error:
    ...     print(error)
    A configuration frame has no station, no rate or no time base.
    """


class Kind(enum.IntEnum):
    """The type of a frame, as its SYNC word gives it.

    Examples
    --------
    >>> Kind(3).name
    'CFG2'
    """

    DATA = 0
    HEADER = 1
    CFG1 = 2
    CFG2 = 3
    COMMAND = 4
    CFG3 = 5


class Command(enum.IntEnum):
    """What a command frame asks of a PMU or PDC, by the value of its CMD word.

    Examples
    --------
    >>> int(Command.DATA_ON)
    2
    """

    DATA_OFF = 1
    DATA_ON = 2
    SEND_HEADER = 3
    SEND_CFG1 = 4
    SEND_CFG2 = 5
    SEND_CFG3 = 6


def kind_of(frame: bytes) -> int:
    """Tell a frame's type.

    Parameters
    ----------
    frame : bytes
        A whole frame, as `Splitter.feed` returns it.

    Returns
    -------
    int
        A value of `Kind`.

    Examples
    --------
    >>> kind_of(command_frame(Command.DATA_ON, 7)) == Kind.COMMAND
    True
    """
    return frame[1] >> 4


def stream_id(frame: bytes) -> int:
    """A frame's IDCODE."""
    return frame[4] << 8 | frame[5]


def body_of(frame: bytes) -> bytes:
    """What lies between a frame's header and its checksum."""
    return frame[HEADER.size : -2]


def seal(kind: Kind, idcode: int, body: bytes, soc: int = 0, fraction: int = 0, version: int = 2) -> bytes:
    """Put a header before a body, and a checksum after it."""
    if len(body) + MIN_FRAME_BYTES > MAX_FRAME_BYTES:
        raise FrameError(
            f"A C37.118 frame holds {MAX_FRAME_BYTES:,} bytes, and this needs {len(body):,}; send fewer channels."
        )
    frame = HEADER.pack(SYNC, kind << 4 | version, len(body) + MIN_FRAME_BYTES, idcode, soc, fraction) + body
    return frame + crc_hqx(frame, 0xFFFF).to_bytes(2)


def command_frame(command: Command, idcode: int, soc: int = 0) -> bytes:
    """Encode a command, in the 2005 edition where that has it, since devices of both editions accept those.

    Parameters
    ----------
    command : Command
        What is asked.
    idcode : int
        The IDCODE of the stream that is addressed, from 0 to 65535.
    soc : int
        The frame's time stamp, in Unix seconds.

    Returns
    -------
    bytes
        The frame, with its checksum.

    Examples
    --------
    >>> command_frame(Command.DATA_ON, 7)[:6].hex(" ")  # SYNC, FRAMESIZE and IDCODE
    'aa 41 00 12 00 07'
    """
    return seal(Kind.COMMAND, idcode, command.to_bytes(2), soc, version=2 if command is Command.SEND_CFG3 else 1)


class Splitter:
    """Cuts bytes, however they arrive, into frames with a good checksum, and finds the next one after damage.

    Attributes
    ----------
    damaged : int
        How many times bytes had to be thrown away.
    later_edition : int
        How many sound frames of the 2024 edition were left out.

    Examples
    --------
    >>> frame, splitter = command_frame(Command.DATA_ON, 7), Splitter()
    >>> splitter.feed(b"noise" + frame[:10])
    []
    >>> splitter.feed(frame[10:]) == [frame], splitter.damaged
    (True, 1)
    """

    def __init__(self) -> None:
        self._pending = b""
        self._in_step = True
        self._last_size = 0
        self.damaged = self.later_edition = 0

    def feed(self, chunk: bytes, *, last: bool = False) -> list[bytes]:
        """Take the next bytes of a stream.

        Parameters
        ----------
        chunk : bytes
            Any number of bytes.
        last : bool
            Await no more bytes for an incomplete frame, as at the end of a datagram or a file.

        Returns
        -------
        list of bytes
            The frames that ``chunk`` completes, in order.
        """
        data, frames = self._pending + chunk, []
        at, end, wasted, awaited = 0, 0, 0, None
        while (start := data.find(SYNC, at)) >= 0 and wasted < MAX_WASTED_BYTES:
            size = _announced_size(data, start)
            if size is None or (size and start + size > len(data)):
                awaited = start if awaited is None else awaited
                if not last and self._in_step and start == end and size in (None, self._last_size):
                    break  # the usual case: the rest of a frame like the last one is on its way
                # A damaged size could keep us waiting for 64 kB, so a good frame behind it settles the matter.
            elif size and not crc_hqx(data[start : start + size], 0xFFFF):
                self.damaged += self._in_step and start != end
                run = _run_of_like_frames(data, start, size)
                if data[start + 1] & 0xF == EDITION_2024:
                    self.later_edition += len(run)
                else:
                    frames += run
                at = end = start + size * len(run)
                awaited, self._in_step, self._last_size = None, True, size
                continue
            else:
                wasted += size + 64
            at = start + 1
        kept = len(data) if last or awaited is None or wasted >= MAX_WASTED_BYTES else awaited
        if kept != end:
            self.damaged, self._in_step = self.damaged + self._in_step, False
        self._pending = data[kept:]
        return frames


def _run_of_like_frames(data: bytes, start: int, size: int) -> list[bytes]:
    """The sound frame at ``start``, and those of its kind and size that follow it, which need no search."""
    run, opening = [data[start : start + size]], data[start : start + 4]
    for at in range(start + size, len(data) - size + 1, size):
        frame = data[at : at + size]
        if not frame.startswith(opening) or crc_hqx(frame, 0xFFFF):
            break
        run.append(frame)
    return run


def _announced_size(data: bytes, start: int) -> int | None:
    """The size in a header; 0 if this cannot be a header, and None if too little of it is here to tell."""
    if len(data) - start < 4:
        return None
    size = data[start + 2] << 8 | data[start + 3]
    kind, version = divmod(data[start + 1], 16)
    possible = kind < 8 if version == EDITION_2024 else kind <= Kind.CFG3 and version in (1, 2)
    return size if possible and size >= MIN_FRAME_BYTES else 0
