"""The monitor under a large stream in real time, and its memory over a long one. Linux only, as it reads /proc.

Run: python -m benchmarks.monitor_load [--write]
"""

import asyncio
import contextlib
import logging
import multiprocessing
import os
import tempfile
import time
from collections.abc import AsyncIterator, Callable, Iterator
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import harness
from inertia.areas import Area
from inertia.arrays import Array
from inertia.grids import Scenario, simulate
from inertia.io.c37118 import Configuration, Decoder, Frames, Phasor, Station, encode_data
from inertia.live.monitoring.history import History
from inertia.live.monitoring.loop import Monitor
from inertia.live.settings import Settings
from inertia.live.stream.client import Source
from inertia.live.stream.replay_server import StreamServer

START_S = 1_750_000_000
RECORD_S = 720  # of simulated grid, which a longer stream repeats
PRELOAD_S, LIVE_S = 650, 50
HOURS, HOUR_TAKES_S = 3, 5
VOLTS = 200e3
MACHINES = range(1, 10)
PATIENCE_S = 120


@dataclass(frozen=True)
class Stream:
    areas: int
    pmus_per_area: int
    rate_hz: int
    units_per_area: int = 0

    def area(self, number: int) -> Area:
        """Its units, with the other PMUs' frequencies; with no units, every PMU's frequency and power."""
        frequency = (f"A{number}_F*:FREQ",)
        if self.units_per_area:
            return Area(f"A{number}", frequency, units=(f"A{number}_G*",))
        return Area(f"A{number}", frequency, (f"A{number}_*:P",))

    def configuration(self) -> Configuration:
        phasors = (Phasor("V1"), Phasor("I1", is_current=True))
        names = [
            f"A{area}_{'G' if pmu < self.units_per_area else 'F'}{pmu}"
            for area in range(self.areas)
            for pmu in range(self.pmus_per_area)
        ]
        return Configuration(1, tuple(Station(name, n, phasors=phasors) for n, name in enumerate(names)), self.rate_hz)


LARGE, SMALL = Stream(10, 50, 60, 20), Stream(2, 9, 30)


def seconds_of(stream: Stream) -> Iterator[list[bytes]]:
    """Yield a second of frames at a time. Each PMU is at one of the 68-bus grid's machines, with its own noise."""
    recording = simulate("ieee68", Scenario(RECORD_S, stream.rate_hz, 4, 2, currents=True)).recording
    places = [pmu % len(MACHINES) for _ in range(stream.areas) for pmu in range(stream.pmus_per_area)]
    frequency_hz = recording.values([f"f_bus{n}_hz" for n in MACHINES]).T
    sizes, angles = (
        recording.values([f"G{n}:{letter}{kind}" for n in MACHINES for letter in "VI"]).T
        for kind in ("M (pu)", "A (deg)")
    )
    sizes *= np.tile([VOLTS, 100e6 / (3 * VOLTS)], len(MACHINES))
    phasors = [2 * place + each for place in places for each in (0, 1)]
    decoder, noise = Decoder(stream.configuration()), np.random.default_rng(0)
    rate, shape = stream.rate_hz, (stream.rate_hz, len(places))
    for second in range(10**9):
        part = slice(second % RECORD_S * rate, (second % RECORD_S + 1) * rate)
        errors = 2e-5 * (noise.random((2, rate, len(phasors))) - 0.5)
        frames = Frames(
            soc=np.full(rate, START_S + second),
            fraction_s=np.arange(rate) / rate,
            clock_quality=np.zeros(rate, int),
            status=np.zeros(shape, int),
            frequency_hz=frequency_hz[part, places] + noise.normal(0, 1e-4, shape),
            rocof_hz_per_s=np.zeros(shape),
            magnitudes=sizes[part, phasors] * (1 + errors[0]),
            angles_rad=np.radians(angles[part, phasors]) + errors[1],
            analogs=np.empty((rate, 0)),
            digitals=np.empty((rate, 0)),
        )
        yield encode_data(decoder, frames)


def serve(stream: Stream, orders: Connection) -> None:
    """Be the concentrator: send the port, then play each (seconds, speed) that is ordered."""

    async def obey() -> None:
        server, seconds = StreamServer(stream.configuration()), seconds_of(stream)
        orders.send(await server.listen("127.0.0.1", 0))
        while True:
            count, speed = await asyncio.to_thread(orders.recv)
            await server.play(lambda: (next(seconds) for _ in range(count)), speed)  # noqa: B023

    asyncio.run(obey())


@dataclass
class Rig:
    monitor: Monitor
    orders: Connection
    server_pid: int | None
    rate_hz: int
    sent: int = 0

    async def play(self, seconds: int, speed: float, look: Callable[[], None] = lambda: None) -> None:
        """Have the next seconds sent, and wait for their last frame."""
        self.orders.send((seconds, speed))
        self.sent += seconds * self.rate_hz
        last, feed = START_S * self.rate_hz + self.sent - 1, self.monitor.feeds[0]
        async with asyncio.timeout(PATIENCE_S):
            while not feed.ring or feed.ring.head != last:
                await asyncio.sleep(0.02)
                look()

    def areas(self) -> list[dict[str, Any]]:
        return self.monitor.status()["areas"]

    async def settle(self) -> None:
        """Wait for each area's update of the last whole step."""
        step_s = self.monitor.settings.update_s
        end_s = (START_S + self.sent / self.rate_hz - 1) // step_s * step_s
        async with asyncio.timeout(PATIENCE_S):
            while any(not area["latest"] or area["latest"]["time"] < end_s for area in self.areas()):
                await asyncio.sleep(0.2)

    def lost(self) -> int:
        return self.sent - self.monitor.feeds[0].client.frames

    def workers(self) -> list[int | None]:
        return [each.pid for each in multiprocessing.active_children() if each.pid != self.server_pid]

    def memory(self) -> str:
        return f"{resident_mb(os.getpid()):.0f} + {sum(map(resident_mb, self.workers())):.0f} MB"

    def processor_s(self) -> Array:
        """Processor time so far: the monitor's, its workers', the server's, and the whole machine's."""
        user, nice, system = map(int, Path("/proc/stat").read_text().split()[1:4])
        own = [ticks(os.getpid()), sum(map(ticks, self.workers())), ticks(self.server_pid)]
        return np.array([*own, user + nice + system]) / os.sysconf("SC_CLK_TCK")


def ticks(pid: int | None) -> int:
    return sum(map(int, Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]))


def resident_mb(pid: int | None) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


@contextlib.asynccontextmanager
async def rigged(stream: Stream) -> AsyncIterator[Rig]:
    orders, theirs = multiprocessing.Pipe()
    server = multiprocessing.get_context("spawn").Process(target=serve, args=(stream, theirs), daemon=True)
    server.start()
    source = Source("pdc", "tcp", "127.0.0.1", orders.recv(), silence_s=PATIENCE_S)
    areas = tuple(map(stream.area, range(stream.areas)))
    with tempfile.TemporaryDirectory() as folder, contextlib.closing(History(Path(folder, "h.sqlite"))) as history:
        monitor = Monitor(Settings(areas, (source,), history.path, Path(folder), stale_s=PATIENCE_S), history)
        running = asyncio.create_task(monitor.run())
        try:
            yield Rig(monitor, orders, server.pid, stream.rate_hz)
        finally:
            running.cancel()
            await asyncio.wait([running])
            server.kill()


async def large() -> list[tuple[str, str]]:
    async with rigged(LARGE) as rig:
        await rig.play(PRELOAD_S, 1e4)
        await rig.settle()
        before, took_s, looked_at = rig.areas(), list[float](), [time.monotonic()]

        def look() -> None:
            looked_at.append(time.monotonic())
            if len(looked_at) % 10 == 0:
                pairs = zip(rig.areas(), before, strict=True)
                took_s.extend(now["update_took_s"] for now, then in pairs if now["updates"] > then["updates"])

        spent_s = rig.processor_s()
        await rig.play(LIVE_S, 1, look)
        await rig.settle()
        own, workers, server, machine = (rig.processor_s() - spent_s) / LIVE_S
        after = rig.areas()
        took_s += [area["update_took_s"] for area in after]
        made, missed = (
            sum(a[key] for a in after) - sum(a[key] for a in before) for key in ("updates", "missed_updates")
        )
        return [
            (
                f"500 PMUs, 200 of them units, 60 frames/s, {LIVE_S} s in real time: frames lost",
                f"{rig.lost()} of {rig.sent:,}",
            ),
            ("… updates missed", f"{missed} of {made + missed}"),
            ("… areas with an estimate", f"{sum(area['state'] == 'fresh' for area in after)} of {len(after)}"),
            ("… slowest update, from when it was due", f"{max(took_s):.1f} s of {rig.monitor.settings.update_s:g} s"),
            ("… longest pause in reception", f"{1000 * np.diff(looked_at).max():.0f} ms"),
            ("… cores used, monitor + workers", f"{own:.2f} + {workers:.2f}"),
            ("… CPU time for an update of all 10 areas", f"{(own + workers) * LIVE_S * len(after) / made:.1f} s"),
            (
                "… cores used by the server + other programs",
                f"{server:.2f} + {max(0, machine - own - workers - server):.2f}",
            ),
            ("… resident memory, monitor + workers", rig.memory()),
        ]


async def long() -> list[tuple[str, str]]:
    rows = []
    async with rigged(SMALL) as rig:
        for hour in range(1, HOURS + 1):
            await rig.play(3600, 3600 / HOUR_TAKES_S)
            await rig.settle()
            made = sum(area["updates"] for area in rig.areas())
            label = "18 PMUs, 30 frames/s, fast replay: memory" if hour == 1 else "…"
            rows.append((f"{label} after {hour} h ({made} updates)", rig.memory()))
        return [*rows, ("… frames lost", f"{rig.lost()} of {rig.sent:,}")]


def tables() -> dict[str, str]:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    logging.getLogger("inertia.live").setLevel(logging.ERROR)  # this grid's poor damping raises alarms
    # The small stream goes first, so that memory that the large one leaves behind is not counted against it.
    lasting = asyncio.run(long())
    rows = harness.table(("Measure", "Result"), [*asyncio.run(large()), *lasting])
    return {"monitor-load": f"{rows}\n\n{harness.hardware()}. The server runs on the same cores."}


if __name__ == "__main__":
    harness.run(tables, __doc__)
