"""Decoding C37.118 data frames, beside the Python decoders on PyPI. Needs the ``bench`` extra."""

import collections
import collections.abc
import contextlib
import importlib
import io
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from benchmarks.harness import cpu_seconds, hardware, run, table
from inertia.io.c37118 import (
    Configuration,
    Decoder,
    Frames,
    Phasor,
    Splitter,
    Station,
    encode_configuration,
    encode_data,
)

RATE_HZ, PHASORS = 60, 4
CASES = ((1, 1200), (10, 300), (100, 60))  # stations, frames
LIVE_BATCH = 3  # what the client gathers in 50 ms
Peer = Callable[[bytes], Any]


def stream(stations: int, count: int) -> tuple[Configuration, list[bytes]]:
    """Polar float phasors, with the integer frequency that every peer reads."""
    phasors = tuple(Phasor(f"V{n}") for n in range(PHASORS))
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


def ours(decoder: Decoder, frames: list[bytes], batch: int) -> int:
    """From bytes to values, with finding the frames and checking their checksums."""
    splitter = Splitter()
    chunks = (b"".join(frames[at : at + batch]) for at in range(0, len(frames), batch))
    return sum(decoder.decode(splitter.feed(chunk)).soc.size for chunk in chunks)


def theirs(peer: Peer, frames: list[bytes]) -> int:
    return sum(peer(frame) is not None for frame in frames)


def frames_per_second(work: Callable[[], int]) -> float:
    seconds, count = cpu_seconds(work, 3)
    return count / seconds


def tables() -> dict[str, str]:
    makers = {"synchrophasor": partial(pypmu, "synchrophasor"), "pyc37": partial(pypmu, "pyc37"), "pymu": pymu}
    rows = []
    for stations, count in CASES:
        layout, frames = stream(stations, count)
        (configuration,) = encode_configuration(layout)
        peers = [frames_per_second(partial(theirs, make(configuration), frames)) for make in makers.values()]  # type: ignore[operator]
        own = [frames_per_second(partial(ours, Decoder(layout), frames, batch)) for batch in (count, LIVE_BATCH)]
        rows.append(
            [stations, *(f"{rate:,.0f}" for rate in peers), *(f"{r:,.0f} ({r / max(peers):.1f}×)" for r in own)]
        )
    header = ["PMUs", *(f"`{name}`" for name in makers), "`inertia`, one batch", f"`inertia`, {LIVE_BATCH} at a time"]
    sizes = ", ".join(f"{count:,}" for _, count in CASES)
    note = f"Frames a CPU second, and the ratio to the best peer. {PHASORS} phasors a PMU; {sizes} frames."
    return {"decoding": f"{table(header, rows)}\n\n{note} {hardware()}."}


if __name__ == "__main__":
    run(tables, __doc__)
