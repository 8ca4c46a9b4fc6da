"""Serving a recording as a real C37.118 stream."""

import asyncio
import contextlib
import time
from collections.abc import Callable, Iterator
from datetime import UTC
from typing import Any

import numpy as np

from inertia.conditioning.units import speed_deviations
from inertia.errors import InputError
from inertia.io.c37118 import (
    Analog,
    Command,
    Configuration,
    Decoder,
    FrameError,
    Frames,
    Kind,
    Splitter,
    Station,
    encode_configuration,
    encode_data,
    kind_of,
)
from inertia.io.c37118.framing import MAX_FRAME_BYTES, body_of, seal
from inertia.recording import Recording

TICK_S = 0.01
MAX_BATCH = 256
MAX_BACKLOG_BYTES = 4 * 2**20
PATIENCE_S = 5.0  # a client that reads nothing for this long is dropped, so that it holds up no other
ABSENT_STATUS = 0x8000
LAST_SECOND = 2**32 - 1


class ReplaySource:
    """A recording laid out as a stream.

    Each frequency channel is a station of that name. Every other channel is an analog of a last station, ``ANALOGS``.
    """

    def __init__(self, recording: Recording, idcode: int = 1) -> None:
        channels = [each for each in recording.channels.values() if each.quantity != "status"]
        frequencies = [each.name for each in channels if each.quantity == "frequency"]
        others = [each.name for each in channels if each.quantity != "frequency"]
        if not frequencies:
            raise InputError(f"{recording.source} has no frequency channel, which every C37.118 station must send.")
        speeds, nominal_hz = speed_deviations(recording, frequencies)
        if nominal_hz not in (50, 60):
            raise InputError(
                f"A stream is of 50 or 60 Hz, and {recording.source} does not show which; give --nominal-hz."
            )
        rate_hz = recording.rate_hz
        data_rate = round(rate_hz) if rate_hz >= 1 else -round(1 / rate_hz)
        stations = [Station(name, number, nominal_hz=nominal_hz) for number, name in enumerate(frequencies, 1)]
        self._frequency_hz = np.where(recording.flags(frequencies) == 0, nominal_hz * (1 + speeds), np.nan).T
        self._analogs = np.where(recording.flags(others) == 0, recording.values(others), np.nan).T
        if others:
            stations.append(
                Station("ANALOGS", len(stations) + 1, analogs=tuple(map(Analog, others)), nominal_hz=nominal_hz)
            )
            self._frequency_hz = np.column_stack([self._frequency_hz, np.full(len(self._analogs), nominal_hz)])
        self.configuration = Configuration(idcode, tuple(stations), data_rate)
        if abs(self.configuration.rate_hz / rate_hz - 1) > 1e-6 or abs(data_rate) > 0x7FFF:
            raise InputError(
                f"A stream's reporting rate must be whole, and {recording.source} has {rate_hz:g} frames/s."
            )
        self._decoder = Decoder(self.configuration)
        if self._decoder.frame_bytes > MAX_FRAME_BYTES:
            raise InputError(f"{recording.source} has more channels than a C37.118 frame holds; choose with --channel.")
        self.start_s: float | None = (
            recording.origin.replace(tzinfo=recording.origin.tzinfo or UTC).timestamp() + recording.time_s[0]
            if recording.origin
            else None
        )
        if self.start_s and not 0 <= self.start_s < LAST_SECOND - len(self._frequency_hz) / rate_hz:
            raise InputError(f"A stream's clock runs from 1970 to 2106, and {recording.source} is dated outside that.")

    def batches(self, start_s: float, repeat: bool = False) -> Iterator[list[bytes]]:
        """Yield the data frames, a batch at a time, stamped from ``start_s`` on."""
        rate_hz, count = self.configuration.rate_hz, len(self._frequency_hz)
        first = round(start_s * rate_hz)
        while True:
            for at in range(0, count, MAX_BATCH):
                frequency_hz, analogs = self._frequency_hz[at : at + MAX_BATCH], self._analogs[at : at + MAX_BATCH]
                soc, frames = (
                    np.divmod(first + at + np.arange(len(analogs)), rate_hz)
                    if rate_hz >= 1
                    else (np.rint((first + at + np.arange(len(analogs))) / rate_hz), np.zeros(len(analogs)))
                )
                nothing = np.empty((len(analogs), 0))
                batch = Frames(
                    soc=soc.astype(np.int64),
                    fraction_s=frames / rate_hz,
                    clock_quality=np.zeros(len(analogs), int),
                    status=ABSENT_STATUS * np.isnan(frequency_hz),
                    frequency_hz=frequency_hz,
                    rocof_hz_per_s=np.full(frequency_hz.shape, np.nan),
                    magnitudes=nothing,
                    angles_rad=nothing,
                    analogs=analogs,
                    digitals=nothing,
                )
                yield encode_data(self._decoder, batch)
            if not repeat:
                return
            first += count


class StreamServer:
    """Answers commands, and sends frames to every client that has asked for data. Playing starts with the first."""

    def __init__(self, configuration: Configuration, header: str = "A record, replayed by inertia.") -> None:
        self.configuration, self._header = configuration, header
        self._listeners: dict[Any, Callable[[bytes], None]] = {}
        self._writers: set[asyncio.StreamWriter] = set()
        self._wanted = asyncio.Event()
        self._closers: list[Callable[[], None]] = []

    async def listen(self, host: str, port: int, udp: bool = False, cure: str = "Choose another --port.") -> int:
        """Start listening, and return the port."""
        try:
            if udp:
                loop = asyncio.get_running_loop()
                transport, _ = await loop.create_datagram_endpoint(lambda: _Datagrams(self), local_addr=(host, port))
                self._closers.append(transport.close)
                return transport.get_extra_info("sockname")[1]
            server = await asyncio.start_server(self._converse, host, port)
        except OSError as error:
            raise InputError(f"Cannot listen on {host}:{port}: {error.strerror or error}. {cure}") from None
        self._closers.append(server.close)
        return server.sockets[0].getsockname()[1]

    async def _converse(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        splitter = Splitter()
        self._writers.add(writer)
        try:
            while chunk := await reader.read(4096):
                for frame in splitter.feed(chunk):
                    self.obey(frame, writer, lambda data: None if writer.is_closing() else writer.write(data))
                    await writer.drain()
        except OSError:
            pass
        finally:
            self._listeners.pop(writer, None)
            self._writers.discard(writer)
            writer.close()

    def obey(self, frame: bytes, client: Any, send: Callable[[bytes], None]) -> None:
        """Act on one frame from a client."""
        command = int.from_bytes(body_of(frame)[:2]) if kind_of(frame) == Kind.COMMAND else None
        kinds = {Command.SEND_CFG1: Kind.CFG1, Command.SEND_CFG2: Kind.CFG2, Command.SEND_CFG3: Kind.CFG3}
        if command == Command.DATA_ON:
            self._listeners[client] = send
            self._wanted.set()
        elif command == Command.DATA_OFF:
            self._listeners.pop(client, None)
        elif command == Command.SEND_HEADER:
            send(seal(Kind.HEADER, self.configuration.idcode, self._header.encode(), int(time.time())))
        elif command in kinds:
            with contextlib.suppress(FrameError):  # too large for CFG-2: the client will turn to CFG-3
                for part in encode_configuration(self.configuration, kinds[Command(command)], int(time.time())):
                    send(part)

    async def play(self, batches: Callable[[], Iterator[list[bytes]]], speed: float = 1.0) -> None:
        """Send frames at ``speed`` times their real rate, or as fast as the clients read if that is slower."""
        await self._wanted.wait()
        pace_hz, began_at, sent = speed * self.configuration.rate_hz, time.monotonic(), 0
        for batch in batches():
            while batch:
                due = int((time.monotonic() - began_at) * pace_hz) + 1 - sent
                now, batch = batch[: max(0, due)], batch[max(0, due) :]
                await self.broadcast(now)
                sent += len(now)
                await asyncio.sleep(TICK_S if batch else 0)

    async def broadcast(self, frames: list[bytes]) -> None:
        """Send frames now to every client that has asked for data."""
        for client, send in list(self._listeners.items()):
            for data in [b"".join(frames)] if client in self._writers else frames:
                send(data)
        await self._let_clients_read()

    async def _let_clients_read(self) -> None:
        for writer in [each for each in self._writers if each.transport.get_write_buffer_size() > MAX_BACKLOG_BYTES]:
            try:
                await asyncio.wait_for(writer.drain(), PATIENCE_S)
            except (OSError, TimeoutError):
                writer.transport.abort()

    async def close(self) -> None:
        """Stop listening, and hang up once what was sent has gone out."""
        for close in self._closers:
            close()
        for writer in list(self._writers):
            writer.close()
            with contextlib.suppress(OSError, TimeoutError):
                await asyncio.wait_for(writer.wait_closed(), PATIENCE_S)


class _Datagrams(asyncio.DatagramProtocol):
    def __init__(self, server: StreamServer) -> None:
        self.server = server

    def connection_made(self, transport: Any) -> None:
        self.transport = transport

    def datagram_received(self, data: bytes, addr: Any) -> None:
        for frame in Splitter().feed(data, last=True):
            self.server.obey(frame, addr, lambda reply: self.transport.sendto(reply, addr))
