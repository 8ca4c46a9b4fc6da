"""A socket that is read now and then, and how often it must be.

To wake for each frame would cost many times what decoding it does, so frames wait in the system's buffer instead.
"""

import asyncio
import contextlib
import socket
import sys
from collections.abc import Awaitable, Callable
from itertools import groupby
from typing import Any

from inertia.io.c37118 import Splitter

PROMPT_S = 0.05  # between reads while nothing comes, or an answer is awaited
RECEIVE_BUFFER_BYTES = 8 * 2**20  # seconds of a large stream, so that a busy moment loses no datagram
DATAGRAM_OVERHEAD_BYTES = 1024  # about what the system adds to each, in its buffer
STREAM_ROOM_BYTES = 2**16  # the least that a system holds of a TCP stream before it makes the sender wait
MAX_READ_BYTES = 2**18  # at a time, so that one stream holds up no other


class Inlet:
    """One socket's frames. With ``peer``, datagrams from any other address are ignored.

    Attributes
    ----------
    ended : str
        Why the socket serves no longer, or nothing.
    filled : float
        What the last read found, over what may safely wait.
    """

    def __init__(self, opened: socket.socket, peer: str | None = None) -> None:
        self.socket, self.splitter, self.ended, self.filled = opened, Splitter(), "", 0.0
        self._peer, self._is_stream, self._room = peer, opened.type == socket.SOCK_STREAM, STREAM_ROOM_BYTES
        self._space = memoryview(bytearray(MAX_READ_BYTES))
        if not self._is_stream:
            with contextlib.suppress(OSError):
                opened.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, RECEIVE_BUFFER_BYTES)
            self._room = min(opened.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF) // 4, MAX_READ_BYTES // 2)

    def send(self, frame: bytes) -> None:
        try:
            self.socket.send(frame)
        except OSError as error:
            self.ended = self.ended or str(error)

    def read(self) -> list[bytes]:
        """The whole frames that have come since the last call."""
        chunks, self.filled = list[bytes](), 0.0
        try:
            (self._read_stream if self._is_stream else self._read_datagrams)(chunks)
        except BlockingIOError:
            pass
        except OSError as error:
            self.ended = str(error)
        frames = []
        for _, alike in groupby(chunks, len):  # an odd datagram is searched apart, and so costs no other its frames
            frames += self.splitter.feed(b"".join(alike), last=not self._is_stream)
        return frames

    def _read_stream(self, chunks: list[bytes]) -> None:
        size = self.socket.recv_into(self._space)
        self.filled, self.ended = size / self._room, "" if size else "the peer closed the connection"
        chunks.append(self._space[:size].tobytes())

    def _read_datagrams(self, chunks: list[bytes]) -> None:
        while self.filled * self._room < MAX_READ_BYTES:
            if self._peer:
                size, (sender, *_) = self.socket.recvfrom_into(self._space)
            else:
                size, sender = self.socket.recv_into(self._space), None
            self.filled += (size + DATAGRAM_OVERHEAD_BYTES) / self._room
            if sender == self._peer:
                chunks.append(self._space[:size].tobytes())


def next_wait_s(waited_s: float, filled: float, longest_s: float) -> float:
    """How long to leave frames waiting: ever longer while they flow, but never so long that they fill their room."""
    return min(4 * waited_s + 0.001, waited_s / filled if filled else PROMPT_S, longest_s)


async def connected(host: str, port: int, kind: socket.SocketKind) -> socket.socket:
    """A socket to a device."""
    return await _first_that_opens(host, port, kind, asyncio.get_running_loop().sock_connect)


async def bound(host: str, port: int) -> socket.socket:
    """A UDP port of ours."""

    async def bind(opened: socket.socket, address: Any) -> None:
        opened.bind(address)

    return await _first_that_opens(host, port, socket.SOCK_DGRAM, bind)


async def joined(group: str, port: int, interface: str | None) -> socket.socket:
    """A socket in a multicast group, which other programs on this machine may join too."""

    async def join(opened: socket.socket, address: Any) -> None:
        opened.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        opened.bind(("", port) if sys.platform == "win32" else address)
        request = socket.inet_aton(group) + socket.inet_aton(interface or "0.0.0.0")
        opened.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, request)

    return await _first_that_opens(group, port, socket.SOCK_DGRAM, join)


async def _first_that_opens(
    host: str, port: int, kind: socket.SocketKind, opening: Callable[[socket.socket, Any], Awaitable[None]]
) -> socket.socket:
    """Try each address of a name in turn."""
    try:  # a bare address need not wait for a thread
        addresses = socket.getaddrinfo(host, port, type=kind, flags=socket.AI_NUMERICHOST)
    except socket.gaierror:
        addresses = await asyncio.get_running_loop().getaddrinfo(host, port, type=kind)
    failure = OSError(f"{host} has no address")
    for family, _, protocol, _, address in addresses:
        try:
            with contextlib.ExitStack() as closing:
                opened = closing.enter_context(socket.socket(family, kind, protocol))
                opened.setblocking(False)
                if kind == socket.SOCK_STREAM:
                    opened.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                await opening(opened, address)
                closing.pop_all()
                return opened
        except OSError as error:
            failure = error
    raise failure
