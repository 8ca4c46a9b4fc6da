"""The stream behind ``inertia monitor --demo``."""

import asyncio
import contextlib
import itertools
import time
from collections.abc import AsyncIterator
from pathlib import Path

from inertia.areas import Area
from inertia.grids import LoadStep, Scenario, Sensors, UnitTrip, simulate
from inertia.io.ingest.select_channels import keep_channels
from inertia.live.settings import Server, Settings
from inertia.live.stream.client import Source
from inertia.live.stream.replay_server import ReplaySource, StreamServer

RATE_HZ, WINDOW_S = 30, 120.0
HEAD_START_S = 150  # sent at once, so that the first values need no waiting
DURATION_S = 1800
# A step of 250 MW is lost in the ambient swings, and is not captured as an event.
EVENTS = (LoadStep("20", 600, HEAD_START_S + 15), UnitTrip(("3", "6"), HEAD_START_S + 70))
BUSES = {"nets": (24, 1, 5, 9), "nyps": (13, 10, 11, 12)}
MACHINES = {"nets": range(1, 10), "nyps": range(10, 14)}
TERMINAL_CHANNELS = ("P (MW)", "Q (Mvar)", "VM (pu)", "VA (deg)")


def _area(name: str, part: str, loss_mw: float, warning_gws: float, alarm_gws: float) -> Area:
    return Area(
        name,
        frequency=tuple(f"f_bus{bus}_hz" for bus in BUSES[part]),
        units=tuple(f"G{number}" for number in MACHINES[part]),
        loss_mw=loss_mw,
        rocof_limit_hz_per_s=1.0,
        inertia_warning_gws=warning_gws,
        inertia_alarm_gws=alarm_gws,
        least_damping_percent=1.5,
    )


AREAS = (_area("New England", "nets", 700, 24.5, 19), _area("New York", "nyps", 1300, 50, 40))


@contextlib.asynccontextmanager
async def demo_stream(folder: Path, server: Server) -> AsyncIterator[Settings]:
    """Serve the 68-bus grid on loopback, and yield the settings that monitor it.

    A load step comes after 15 s, and after 70 s a quarter of New England's inertia trips. It repeats each half hour.
    """
    scenario = Scenario(DURATION_S, RATE_HZ, 4, 2, EVENTS, Sensors.typical_pmu(frequency_noise_mhz=0.1), phasors=True)
    names = [name for area in AREAS for name in area.frequency]
    names += [f"{unit}:{channel}" for area in AREAS for unit in area.units for channel in TERMINAL_CHANNELS]
    replay = ReplaySource(keep_channels(simulate("ieee68", scenario).recording, names))
    stream = StreamServer(replay.configuration)
    port = await stream.listen("127.0.0.1", 0)

    async def play() -> None:
        start_s = int(time.time()) - HEAD_START_S
        frames = itertools.chain.from_iterable(replay.batches(start_s, repeat=True))
        await stream.play(lambda: iter([list(itertools.islice(frames, round((time.time() - start_s) * RATE_HZ)))]), 1e4)
        await stream.play(lambda: ([frame] for frame in frames))

    playing = asyncio.create_task(play())
    try:
        source = Source("simulated", "tcp", "127.0.0.1", port)
        yield Settings(AREAS, (source,), folder / "history.sqlite", folder / "events", server, WINDOW_S)
    finally:
        playing.cancel()
        await stream.close()
