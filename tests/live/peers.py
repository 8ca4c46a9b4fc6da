"""A scripted C37.118 device on loopback. Its frames are packed here, so that they owe nothing to the codec."""

import asyncio
import contextlib
import functools
import socket
import struct
from binascii import crc_hqx

HOST = "127.0.0.1"
START_S, RATE = 1_750_000_000, 30
DATA_OFF, DATA_ON, SEND_CFG2 = 1, 2, 5
PATIENCE_S = 90


def in_loop(test):
    """Run a coroutine as a test."""

    @functools.wraps(test)
    def run(*arguments, **fixtures):
        asyncio.run(test(*arguments, **fixtures))

    return run


async def until(condition):
    async with asyncio.timeout(PATIENCE_S):
        while not (value := condition()):
            await asyncio.sleep(0.01)
    return value


@contextlib.asynccontextmanager
async def running(work):
    task = asyncio.create_task(work)
    try:
        yield
    finally:
        task.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await task


def free_udp_port():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind((HOST, 0))
        return probe.getsockname()[1]


def _sealed(kind, body, soc=START_S, fraction=0):
    frame = struct.pack(">BBHHII", 0xAA, kind << 4 | 1, len(body) + 16, 1, soc, fraction) + body
    return frame + struct.pack(">H", crc_hqx(frame, 0xFFFF))


def configuration(*stations):
    """Each station has a voltage and a current phasor, as polar floats."""
    body = struct.pack(">IH", 1_000_000, len(stations))
    for number, name in enumerate(stations):
        body += struct.pack(">16s5H16s16sIIHH", name.encode(), number, 15, 2, 0, 0, b"V1", b"I1", 0, 1 << 24, 0, 0)
    return _sealed(3, body + struct.pack(">h", RATE))


def station(frequency_hz=60.0, status=0, volts=(1e5, 0.0), amperes=(1e3, 0.0)):
    return struct.pack(">H6f", status, *volts, *amperes, frequency_hz, 0)


def marked(index):
    """A frequency that tells which frame it came in, and is exact as a float32."""
    return 60 + index % 1024 / 1024


def data(index, *stations, start_s=START_S):
    second, frame = divmod(index, RATE)
    return _sealed(0, b"".join(stations) or station(marked(index)), start_s + second, round(frame * 1e6 / RATE))


class Peer:
    """Answers a request for its configuration, and otherwise sends only what the test tells it to."""

    def __init__(self, *stations):
        self.configuration, self.commands, self.links = configuration(*stations or ["A"]), [], []

    def obey(self, frame):
        self.commands.append(int.from_bytes(frame[14:16]))
        if self.commands[-1] == SEND_CFG2:
            self.write(self.configuration)

    def send(self, frames):
        for frame in frames:
            self.write(frame)

    async def started(self, times=1):
        await until(lambda: self.commands.count(DATA_ON) >= times)

    @contextlib.asynccontextmanager
    async def tcp(self):
        async def converse(reader, writer):
            self.links.append(writer)
            self.write = writer.write
            with contextlib.suppress(asyncio.IncompleteReadError, OSError, asyncio.CancelledError):
                while True:
                    self.obey(await reader.readexactly(18))

        server = await asyncio.start_server(converse, HOST, 0)
        self.port = server.sockets[0].getsockname()[1]
        try:
            yield self
        finally:
            for each in (server, *self.links):
                each.close()

    @contextlib.asynccontextmanager
    async def udp(peer):
        class Datagrams(asyncio.DatagramProtocol):
            def datagram_received(self, frame, address):
                peer.write = lambda reply: peer.socket.sendto(reply, address)
                peer.obey(frame)

        peer.socket, _ = await asyncio.get_running_loop().create_datagram_endpoint(Datagrams, local_addr=(HOST, 0))
        peer.port = peer.socket.get_extra_info("sockname")[1]
        with contextlib.closing(peer.socket):
            yield peer
