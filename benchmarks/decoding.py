"""Receiving C37.118 data frames, beside the Python decoders on PyPI. Needs the ``bench`` extra."""

import asyncio
import collections
import collections.abc
import contextlib
import importlib
import io
import multiprocessing
import socket
import time
from collections.abc import Callable, Iterator
from functools import partial
from multiprocessing.connection import Connection
from typing import Any

import numpy as np

from benchmarks.harness import cpu_seconds, hardware, run, table
from inertia.io.c37118 import (
    Command,
    Configuration,
    Decoder,
    Frames,
    Phasor,
    Splitter,
    Station,
    command_frame,
    encode_configuration,
    encode_data,
)
from inertia.live.stream.client import BATCH_S, Source
from inertia.live.stream.feed import Feed
from inertia.live.stream.replay_server import StreamServer

HOST, RATE_HZ, PHASORS = "127.0.0.1", 60, 4
CASES = ((1, 1200), (10, 300), (100, 60))  # PMUs, and the frames of a capture
SETTLING_S, LIVE_S = 2.5, 7.5
Peer = Callable[[bytes], Any]


def stream(stations: int, count: int) -> tuple[Configuration, list[bytes]]:
    """Polar float phasors, with the integer frequency that every peer reads."""
    phasors = tuple(Phasor(f"{'VI'[n % 2]} line {n // 2}", n % 2 == 1) for n in range(PHASORS))
    layout = Configuration(1, tuple(Station(f"S{n}", n + 1, 7, phasors) for n in range(stations)), RATE_HZ, version=1)
    rng, n, nothing = np.random.default_rng(0), np.arange(count), np.empty((count, 0))
    zeros, shape = np.zeros((count, stations)), (count, stations * PHASORS)
    frames = Frames(
        1_700_000_000 + n // RATE_HZ,
        n % RATE_HZ / RATE_HZ,
        0 * n,
        zeros,
        60.01 + zeros,
        zeros,
        rng.uniform(1e5, 2e5, shape),
        rng.uniform(-3, 3, shape),
        nothing,
        nothing,
    )
    return layout, encode_data(Decoder(layout), frames)


def pypmu(package: str, configuration: bytes) -> Peer:
    vars(collections).setdefault("Sequence", collections.abc.Sequence)  # synchrophasor predates Python 3.10
    module = importlib.import_module(f"{package}.frame")
    return partial(module.DataFrame.convert2frame, cfg=module.ConfigFrame2.convert2frame(configuration))


def pymu(configuration: bytes) -> Peer:
    from pymu.pmuConfigFrame import ConfigFrame
    from pymu.pmuDataFrame import DataFrame

    layout = ConfigFrame(configuration.hex().upper())
    with contextlib.redirect_stdout(io.StringIO()):
        layout.finishParsing()
    return lambda frame: DataFrame(frame.hex().upper(), layout)


def serve(stations: int, udp: bool, port_to: Connection) -> None:
    """Be a PDC that sends each frame by itself, when it is due."""

    async def play() -> None:
        layout, frames = stream(stations, round(3 * (SETTLING_S + LIVE_S) * RATE_HZ))
        server = StreamServer(layout)
        port_to.send(await server.listen(HOST, 0, udp))
        await server.play(lambda: iter([frames]))

    asyncio.run(play())


@contextlib.contextmanager
def serving(stations: int, udp: bool = False) -> Iterator[int]:
    ours, theirs = multiprocessing.Pipe()
    process = multiprocessing.Process(target=serve, args=(stations, udp, theirs))
    process.start()
    try:
        yield ours.recv()
    finally:
        process.kill()
        process.join()


def ours_live(stations: int, transport: str) -> float:
    """CPU seconds a frame for the monitor's own feed, which keeps every channel."""

    async def follow(port: int) -> float:
        feed = Feed(Source("pdc", transport, HOST, port), ["*"], 60, lambda: None)
        task = asyncio.create_task(feed.client.run())
        await asyncio.sleep(SETTLING_S)
        assert feed.ring and feed.ring.head
        start, first = time.process_time(), feed.ring.head
        await asyncio.sleep(LIVE_S)
        seconds, kept = time.process_time() - start, np.arange(first, feed.ring.head)
        task.cancel()
        assert np.isfinite(feed.ring.read(range(len(feed.ring.names)), kept)).all()
        return seconds / kept.size

    with serving(stations, transport == "udp") as port:
        return asyncio.run(follow(port))


def theirs_live(stations: int, peer: Peer, frame_bytes: int) -> float:
    """CPU seconds a frame for a peer that waits for each frame, as its own client does, and keeps nothing."""
    with serving(stations) as port, socket.create_connection((HOST, port)) as link:
        link.sendall(command_frame(Command.DATA_ON, 1))
        for count in (round(SETTLING_S * RATE_HZ), round(LIVE_S * RATE_HZ)):
            start = time.process_time()
            for _ in range(count):
                peer(link.recv(frame_bytes, socket.MSG_WAITALL))
        return (time.process_time() - start) / count


def ours_stored(layout: Configuration, frames: list[bytes]) -> float:
    decoder, capture = Decoder(layout), b"".join(frames)
    return cpu_seconds(lambda: decoder.decode(Splitter().feed(capture)), 3)[0] / len(frames)


def theirs_stored(peer: Peer, frames: list[bytes]) -> float:
    return cpu_seconds(lambda: sum(peer(frame) is not None for frame in frames), 3)[0] / len(frames)


def row(stations: int, peers: list[float], own: list[float]) -> list[object]:
    ratios = (f"{1e6 * each:,.1f} ({min(peers) / each:.0f}×)" for each in own)
    return [stations, *(f"{1e6 * each:,.0f}" for each in peers), *ratios]


def tables() -> dict[str, str]:
    makers: dict[str, Callable[[bytes], Peer]] = {name: partial(pypmu, name) for name in ("synchrophasor", "pyc37")}
    makers["pymu"] = pymu
    live, stored = [], []
    for stations, count in CASES:
        layout, frames = stream(stations, count)
        peers = [make(*encode_configuration(layout)) for make in makers.values()]
        stored.append(row(stations, [theirs_stored(peer, frames) for peer in peers], [ours_stored(layout, frames)]))
        theirs = [theirs_live(stations, peer, len(frames[0])) for peer in peers]
        live.append(row(stations, theirs, [ours_live(stations, transport) for transport in ("tcp", "udp")]))
    header = ["PMUs", *(f"`{name}`" for name in makers)]
    parts = (
        f"Live, {RATE_HZ} frames/s for {LIVE_S:g} s, read every {BATCH_S:g} s:",
        table([*header, "`inertia`, TCP", "`inertia`, UDP"], live),
        "From memory, as a capture is:",
        table([*header, "`inertia`"], stored),
        f"CPU µs a frame, and how many times as fast as the best peer. {PHASORS} phasors a PMU. {hardware()}.",
    )
    return {"decoding": "\n\n".join(parts)}


if __name__ == "__main__":
    run(tables, __doc__)
