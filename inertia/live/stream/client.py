"""An asyncio client for one C37.118 stream, over TCP or UDP, that keeps going whatever the peer does."""

import asyncio
import contextlib
import ipaddress
import logging
import random
import socket
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

import numpy as np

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
    Splitter,
    command_frame,
    kind_of,
)
from inertia.io.c37118.framing import body_of, stream_id

log = logging.getLogger("inertia.live")
USUAL_PORTS = {"tcp": 4712, "udp": 4713, "listen": 4713}
FIRST_RETRY_S, MAX_RETRY_S = 0.25, 30.0
ASK_AGAIN_S = 1.0
BATCH_S = 0.05  # frames are decoded this seldom, since a batch costs hardly more than one frame
MAX_BATCH = 512
FILLER_STATUS = 0xFFFF  # stands for an absent station, and announces no change
RECEIVE_BUFFER_BYTES = 8 * 2**20  # seconds of a large stream, so that a busy moment loses no datagram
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


class _Receiver(asyncio.Protocol, asyncio.DatagramProtocol):
    def __init__(self, client: "Client", ended: asyncio.Future[str], peer: str | None = None) -> None:
        self.client, self.ended, self.peer, self.splitter = client, ended, peer, Splitter()

    def data_received(self, data: bytes, last: bool = False) -> None:
        before, later = self.splitter.damaged, self.splitter.later_edition
        frames = self.splitter.feed(data, last=last)
        self.client.damaged += self.splitter.damaged - before
        if self.splitter.later_edition > later:
            self.client.hint = LATER_EDITION
        self.client.receive(frames)

    def datagram_received(self, data: bytes, addr: Any) -> None:
        if self.peer in (None, addr[0]):
            self.data_received(data, last=True)

    def error_received(self, exc: Exception) -> None:
        self.connection_lost(exc)

    def connection_lost(self, exc: Exception | None) -> None:
        if not self.ended.done():
            self.ended.set_result(str(exc or "the peer closed the connection"))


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
        self._send: Callable[[bytes], None] = lambda frame: None
        self._heard_at, self._doubtful, self._change_pending = 0.0, True, np.zeros(0, bool)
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
        ended: asyncio.Future[str] = asyncio.get_running_loop().create_future()
        with contextlib.ExitStack() as closing:
            async with asyncio.timeout(self.source.silence_s):
                await self._open(ended, closing)
            # A device that sends unasked repeats its configuration only now and then, so the last one is kept.
            self._doubtful |= self.source.transport != "listen"
            self._heard_at, asked_at, asked = time.monotonic(), -ASK_AGAIN_S, 0
            self._command(Command.DATA_OFF)
            closing.callback(self._command, Command.DATA_OFF)
            closing.callback(self._flush)
            while not ended.done():
                now = time.monotonic()
                if self._doubtful and now - asked_at >= ASK_AGAIN_S:
                    third = (self.source.configuration == 3) != (asked % 4 >= 2)
                    self._command(Command.SEND_CFG3 if third else Command.SEND_CFG2)
                    asked_at, asked = now, asked + 1
                asked *= self._doubtful
                if now - self._heard_at > self.source.silence_s:
                    if self.source.transport != "listen":
                        missing = "no configuration came (is the idcode right?)" if self._doubtful else "no data came"
                        return f"{missing} in {self.source.silence_s:g} s"
                    self.error = self.hint or "no data came"
                await asyncio.wait([ended], timeout=BATCH_S)
                self._flush()
            return ended.result()

    async def _open(self, ended: asyncio.Future[str], closing: contextlib.ExitStack) -> None:
        loop, source = asyncio.get_running_loop(), self.source
        address = (source.host, source.port)

        async def datagrams(peer: str | None = None, **where: Any) -> asyncio.DatagramTransport:
            transport, _ = await loop.create_datagram_endpoint(lambda: _Receiver(self, ended, peer), **where)
            closing.callback(transport.close)
            with contextlib.suppress(OSError):
                transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, RECEIVE_BUFFER_BYTES)
            return transport

        if source.transport == "listen" and source.is_multicast:
            await datagrams(sock=_joined(source, closing))
        elif source.transport == "listen":
            await datagrams(local_addr=address)
        elif source.transport == "udp":
            self._send = (await datagrams(remote_addr=address)).sendto
        else:
            stream, _ = await loop.create_connection(lambda: _Receiver(self, ended), *address)
            closing.callback(stream.close)
            self._send = lambda frame: None if stream.is_closing() else stream.write(frame)
            if source.data_port:
                ours, theirs = (stream.get_extra_info(key)[0] for key in ("sockname", "peername"))
                await datagrams(theirs, local_addr=(ours, source.data_port))

    def _command(self, command: Command) -> None:
        self._send(command_frame(command, 1 if self.source.idcode is None else self.source.idcode, int(time.time())))

    def receive(self, frames: list[bytes]) -> None:
        """Take whole frames from a socket."""
        for frame in frames:
            kind = kind_of(frame)
            if self._is_foreign(frame):
                self.hint = f"frames come with IDCODE {stream_id(frame)}; if that is the device, set idcode to it"
            elif kind == Kind.DATA:
                self._keep(frame)
            elif kind in (Kind.CFG2, Kind.CFG3):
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
            if len(self._batch) >= MAX_BATCH:
                self._flush()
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
            self._decoder, self._change_pending = Decoder(configuration), np.zeros(len(configuration.stations), bool)
            self.on_configuration(configuration)
        if self._doubtful:
            self._doubtful = False
            self._command(Command.DATA_ON)

    def _flush(self) -> None:
        batch, self._batch = self._batch, []
        if not batch or not self._decoder:
            return
        frames = self._decoder.decode(batch)
        # A station raises the flag for a minute before a change. Once it falls, frames may have another meaning.
        raised = (frames.status & CHANGE_PENDING != 0) & (frames.status != FILLER_STATUS)
        pending = np.vstack([self._change_pending, raised])
        falls = np.flatnonzero((pending[:-1] & ~pending[1:]).any(axis=1))
        self._change_pending = raised[-1]
        if falls.size:
            self._doubtful, self._change_pending = True, np.zeros_like(raised[-1])
            if not (batch := batch[: falls[0]]):
                return
            frames = self._decoder.decode(batch)
        self.error, self.frames, self._heard_at = "", self.frames + len(batch), time.monotonic()
        self.hint = ""
        self.on_frames(frames)


def _joined(source: Source, closing: contextlib.ExitStack) -> socket.socket:
    """A socket in a multicast group, which other programs on this machine may join too."""
    member = closing.enter_context(socket.socket(type=socket.SOCK_DGRAM))
    member.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    member.bind(("" if sys.platform == "win32" else source.host, source.port))
    request = socket.inet_aton(source.host) + socket.inet_aton(source.interface or "0.0.0.0")
    member.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, request)
    return member
