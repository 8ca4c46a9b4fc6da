"""An asyncio client for one C37.118 stream, over TCP or UDP, that keeps going whatever the peer does."""

import asyncio
import contextlib
import ipaddress
import logging
import random
import socket
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

import numpy as np

from inertia.arrays import Array
from inertia.conditioning.status_word import CHANGE_PENDING
from inertia.errors import InputError
from inertia.io.c37118 import (
    Command,
    Configuration,
    ConfigurationReader,
    Decoder,
    FrameError,
    Frames,
    Kind,
    command_frame,
    kind_of,
)
from inertia.io.c37118.framing import body_of, stream_id
from inertia.live.stream.inlet import PROMPT_S, Inlet, bound, connected, joined, next_wait_s

log = logging.getLogger("inertia.live")
USUAL_PORTS = {"tcp": 4712, "udp": 4713, "listen": 4713}
FIRST_RETRY_S, MAX_RETRY_S = 0.25, 30.0
ASK_AGAIN_S = 1.0
BATCH_S = 1.25  # frames are read this seldom, since a batch costs hardly more than one frame
LATE_S = 0.5  # how long, by the stream's clock, an update waits for late frames
MAX_BATCH = 512
OPENING_BYTES = 6  # SYNC, FRAMESIZE and IDCODE
FILLER_STATUS = 0xFFFF  # stands for an absent station, and announces no change
LATER_EDITION = "it sends frames of the 2024 edition, which are not read; set the device to the 2011 edition"


@dataclass(frozen=True)
class Source:
    """Where a stream comes from.

    Attributes
    ----------
    transport : {"tcp", "udp", "listen"}
        With ``"listen"``, ``host`` and ``port`` are our own, and the device sends to them unasked.
        ``host`` may be a multicast group, which is joined on the local address ``interface``.
    idcode : int or None
        With None, 1 is asked for, and a device that sends unasked is taken whatever its IDCODE.
    data_port : int or None
        With ``"tcp"``: commands go by TCP, and data comes to this UDP port of ours.
    configuration : {2, 3}
        The frame to ask for. The other is tried if that gets no answer.
    silence_s : float
        After this long with no data, the connection is made anew.
    layout : Configuration or None
        For a device that sends unasked: what its frames hold, until it says so itself.
    standby : Source or None
        A second stream of the same PMUs.
    batch_s : float
        How long frames are left to gather between reads.
    """

    name: str
    transport: str
    host: str
    port: int
    idcode: int | None = None
    data_port: int | None = None
    configuration: int = 2
    silence_s: float = 5.0
    interface: str | None = None
    layout: Configuration | None = None
    standby: "Source | None" = None
    batch_s: float = BATCH_S

    @property
    def is_multicast(self) -> bool:
        try:
            return ipaddress.IPv4Address(self.host).is_multicast
        except ValueError:
            return False

    @classmethod
    def parse(cls, url: str, name: str = "", **settings: Any) -> "Source":
        """Read ``tcp://HOST:PORT``, ``udp://HOST:PORT`` or ``listen://ADDRESS:PORT``."""
        try:
            parts = urlsplit(url)
            if parts.scheme in USUAL_PORTS and parts.hostname and parts.path in ("", "/") and parts.port != 0:
                parts.hostname.encode("idna")
                return cls(
                    name or url, parts.scheme, parts.hostname, parts.port or USUAL_PORTS[parts.scheme], **settings
                )
        except ValueError:
            pass
        raise InputError(
            f'"{url}" is not a stream\'s address, such as tcp://HOST:4712, udp://HOST:4713 or listen://0.0.0.0:4713.'
        )


class Client:
    """Follows one stream, and hands on each new configuration and each batch of decoded frames.

    Attributes
    ----------
    error : str
        Why no data is coming; empty while it is.
    hint : str
        What came instead, if that tells more than the silence does.
    configuration_frames : bytes
        The last configuration, as it came.
    frames, damaged, reconnects : int
        Counts since the start: data frames decoded, times that bytes or a frame were thrown away, new connections.
    """

    def __init__(
        self, source: Source, on_configuration: Callable[[Configuration], None], on_frames: Callable[[Frames], None]
    ) -> None:
        self.source, self.on_configuration, self.on_frames = source, on_configuration, on_frames
        self.error, self.frames, self.damaged, self.reconnects = "not connected yet", 0, 0, 0
        self._decoder: Decoder | None = None
        self._reader, self._batch = ConfigurationReader(), list[bytes]()
        self._inlets, self._usual_opening = list[Inlet](), b""
        self._heard_at, self._newest_s, self._doubtful = 0.0, 0.0, True
        self._change_pending: Array | None = None
        self.hint, self.configuration_frames, self._fragments = "", b"", b""

    def assume(self, configuration: Configuration) -> None:
        """Read an unasked stream by this configuration until it sends its own. Any other stream is asked."""
        if self.source.transport == "listen" and self._decoder is None and self._is_wanted(configuration.idcode):
            self._adopt(configuration)

    async def run(self) -> None:
        """Connect, and reconnect with back-off, until cancelled."""
        wait_s = FIRST_RETRY_S
        if self.source.layout:
            self.assume(self.source.layout)
        while True:
            before = self.frames
            try:
                error = await self._session()
            except (OSError, TimeoutError) as failure:
                error = str(failure) or "the connection timed out"
            error = self.hint or error
            if error != self.error:
                log.warning("Source %r: %s; trying again.", self.source.name, error)
            self.error, self.reconnects = error, self.reconnects + 1
            wait_s = FIRST_RETRY_S if self.frames > before else min(2 * wait_s, MAX_RETRY_S)
            await asyncio.sleep(wait_s * random.uniform(0.8, 1.2))

    async def _session(self) -> str:
        """One connection, from opening to the reason that it ended."""
        source = self.source
        with contextlib.ExitStack() as closing:
            async with asyncio.timeout(source.silence_s):
                self._inlets = await self._open(closing)
            # A device that sends unasked repeats its configuration only now and then, so the last one is kept.
            self._doubtful |= source.transport != "listen"
            self._heard_at, asked_at, asked, wait_s = time.monotonic(), -ASK_AGAIN_S, 0, 0.0
            self._command(Command.DATA_OFF)
            closing.callback(self._command, Command.DATA_OFF)
            closing.callback(self._read)
            while not (ended := "".join(inlet.ended for inlet in self._inlets)):
                now = time.monotonic()
                if self._doubtful and now - asked_at >= ASK_AGAIN_S:
                    third = (source.configuration == 3) != (asked % 4 >= 2)
                    self._command(Command.SEND_CFG3 if third else Command.SEND_CFG2)
                    asked_at, asked = now, asked + 1
                asked *= self._doubtful
                if now - self._heard_at > source.silence_s:
                    if source.transport != "listen":
                        missing = "no configuration came (is the idcode right?)" if self._doubtful else "no data came"
                        return f"{missing} in {source.silence_s:g} s"
                    self.error = self.hint or "no data came"
                await asyncio.sleep(wait_s)
                before, filled = self.frames, self._read()
                wait_s = next_wait_s(wait_s, filled, self._longest_wait_s(self.frames - before, wait_s))
            return ended

    def _longest_wait_s(self, count: int, waited_s: float) -> float:
        """Until the frames come that an update would be waiting for; less around a change, or in a fast replay."""
        batch_s = self.source.batch_s
        hurried = self._decoder is None or count / self._decoder.configuration.rate_hz > 1.5 * waited_s + 0.2
        if hurried or self._doubtful or self._change_pending is not None:
            return min(PROMPT_S, batch_s)
        return batch_s - (self._newest_s - LATE_S) % batch_s + PROMPT_S

    async def _open(self, closing: contextlib.ExitStack) -> list[Inlet]:
        """The sockets to read. Commands go by the first."""
        source, address = self.source, (self.source.host, self.source.port)
        if source.transport == "listen":
            opening = joined(*address, source.interface) if source.is_multicast else bound(*address)
        else:
            opening = connected(*address, socket.SOCK_STREAM if source.transport == "tcp" else socket.SOCK_DGRAM)
        first = closing.enter_context(await opening)
        if not source.data_port:
            return [Inlet(first)]
        second = closing.enter_context(await bound(first.getsockname()[0], source.data_port))
        return [Inlet(first), Inlet(second, first.getpeername()[0])]

    def _command(self, command: Command) -> None:
        if self.source.transport != "listen":
            idcode = 1 if self.source.idcode is None else self.source.idcode
            self._inlets[0].send(command_frame(command, idcode, int(time.time())))

    def _read(self) -> float:
        """Take whatever has come, and return how full the fullest socket was."""
        for inlet in self._inlets:
            splitter, frames = inlet.splitter, inlet.read()
            self.damaged, self.hint = (
                self.damaged + splitter.damaged,
                LATER_EDITION if splitter.later_edition else self.hint,
            )
            splitter.damaged = splitter.later_edition = 0
            for first in range(0, len(frames), MAX_BATCH):
                self._receive(frames[first : first + MAX_BATCH])
                self._flush()
        return max(inlet.filled for inlet in self._inlets)

    def _receive(self, frames: list[bytes]) -> None:
        for frame in frames:
            if frame[:OPENING_BYTES] == self._usual_opening and not self._doubtful:
                self._batch.append(frame)
            elif self._is_foreign(frame):
                self.hint = f"frames come with IDCODE {stream_id(frame)}; if that is the device, set idcode to it"
            elif kind_of(frame) == Kind.DATA:
                self._keep(frame)
            elif kind_of(frame) in (Kind.CFG2, Kind.CFG3):
                self._configure(frame)

    def _is_wanted(self, idcode: int) -> bool:
        return self.source.idcode in (None, idcode)

    def _is_foreign(self, frame: bytes) -> bool:
        """Whether a frame is another device's, as any device can send to a port of ours."""
        ours = self._decoder.configuration.idcode if self._decoder else None
        if self.source.transport == "listen":
            # With no idcode given, the first device is kept for as long as it sends.
            settled = self.frames > 0 and time.monotonic() - self._heard_at < self.source.silence_s
            if not self._is_wanted(stream_id(frame)) or (settled and stream_id(frame) != ours):
                return True
        by_udp = self.source.transport != "tcp" or self.source.data_port is not None
        return by_udp and kind_of(frame) == Kind.DATA and ours not in (None, stream_id(frame))

    def _keep(self, frame: bytes) -> None:
        unasked = self.source.transport == "listen"
        if self._decoder is None or len(frame) != self._decoder.frame_bytes:
            self.damaged += not self._doubtful
            self._doubtful |= not unasked  # a device that cannot be asked is not given up for one odd frame
        elif not self._doubtful:
            self._batch.append(frame)
            self._usual_opening = frame[:OPENING_BYTES]
            return
        if unasked:
            self.hint = (
                "data comes, but no configuration that fits it; have the device send one, or set configuration_file"
            )

    def _configure(self, frame: bytes) -> None:
        try:
            configuration = self._reader.feed(frame)
        except FrameError as error:
            self.damaged += 1
            self.error, self._fragments = str(error), b""
            return
        follows = kind_of(frame) == Kind.CFG3 and int.from_bytes(body_of(frame)[:2]) > 1
        self._fragments = self._fragments * follows + frame
        if configuration is not None:
            self.configuration_frames = self._fragments
            self._adopt(configuration)

    def _adopt(self, configuration: Configuration) -> None:
        self._flush()
        if self._decoder is None or configuration != self._decoder.configuration:
            self._decoder, self._change_pending, self._usual_opening = Decoder(configuration), None, b""
            self.on_configuration(configuration)
        if self._doubtful:
            self._doubtful = False
            self._command(Command.DATA_ON)

    def _flush(self) -> None:
        batch, self._batch = self._batch, []
        if not batch or not self._decoder:
            return
        frames = self._decoder.decode(batch)
        if (change := self._first_changed(frames.status)) is not None:
            self._doubtful, batch = True, batch[:change]
            if not batch:
                return
            frames = self._decoder.decode(batch)
        self.error, self.frames, self._heard_at = "", self.frames + len(batch), time.monotonic()
        self.hint, self._newest_s = "", frames.soc.item(-1) + frames.fraction_s.item(-1)
        self.on_frames(frames)

    def _first_changed(self, status: Array) -> int | None:
        """A station raises a flag for a minute before a change. Once it falls, frames may have another meaning."""
        flagged = status & CHANGE_PENDING
        if self._change_pending is None and not np.count_nonzero(flagged):
            return None
        raised = (flagged != 0) & (status != FILLER_STATUS)
        pending = np.vstack([raised[0] if self._change_pending is None else self._change_pending, raised])
        falls = np.flatnonzero((pending[:-1] & ~pending[1:]).any(axis=1))
        self._change_pending = raised[-1] if raised[-1].any() and not falls.size else None
        return int(falls[0]) if falls.size else None
