"""Listening briefly to a stream, to list its channels and to draft the monitor's file for it."""

import asyncio
import contextlib
import json
import logging
import time
from dataclasses import fields, replace

import numpy as np

from inertia.errors import InputError
from inertia.io.c37118 import Configuration, Frames
from inertia.io.c37118.to_raw_table import Run, tabulate
from inertia.io.ingest.build_recording import assemble
from inertia.io.raw_table import ReadOptions
from inertia.live.stream.client import Client, Source, log
from inertia.recording import Recording

LISTEN_S = 2.0
MIN_FRAMES = 3
WAIT_S = 5.0
UNASKED_WAIT_S = 65.0  # a device that sends unasked usually repeats its configuration once a minute
POLL_S = 0.05
NO_POWER = "REPLACE WITH A POWER CHANNEL"


def sample_stream(source: Source, options: ReadOptions, wait_s: float | None = None) -> Recording:
    """Record about two seconds of a stream. Raise :class:`InputError` if they have not begun within ``wait_s``."""
    wait_s = wait_s or (UNASKED_WAIT_S if source.transport == "listen" else WAIT_S)

    def quiet(record: logging.LogRecord) -> bool:
        return False  # the client says that it is trying again, and here it will not

    log.addFilter(quiet)
    try:
        run = asyncio.run(_listen(replace(source, silence_s=wait_s), wait_s))
    finally:
        log.removeFilter(quiet)
    return assemble(tabulate([run], options, source.name, []), options, source.name)


async def _listen(source: Source, wait_s: float) -> Run:
    configurations: list[Configuration] = []
    batches: list[Frames] = []

    def configure(configuration: Configuration) -> None:
        configurations.append(configuration)
        batches.clear()

    client = Client(source, configure, batches.append)
    task, deadline = asyncio.create_task(client.run()), time.monotonic() + wait_s + LISTEN_S
    while not (client.reconnects or task.done()) and time.monotonic() < deadline:
        await asyncio.sleep(POLL_S)
        if batches and client.frames >= max(MIN_FRAMES, LISTEN_S * configurations[-1].rate_hz):
            break
    task.cancel()
    with contextlib.suppress(asyncio.CancelledError):
        await task
    if not configurations:
        raise InputError(
            f"No C37.118 stream answers at {source.name}: {client.error}. Check the address, the port and --idcode."
        )
    if (count := sum(batch.soc.size for batch in batches)) < MIN_FRAMES:
        raise InputError(
            f"{source.name} sent its configuration, but only {count} data frames; check that it sends its data on "
            "this connection, or give a longer --wait."
        )
    joined = {each.name: np.concatenate([getattr(batch, each.name) for batch in batches]) for each in fields(Frames)}
    return Run(configurations[-1], Frames(**joined))


def starting_file(source: Source, recording: Recording) -> str:
    """Return a monitor's TOML file, with one area that holds the stream's live frequencies and all its powers."""
    measured = [each for each in recording.channels.values() if not each.derived]
    frequencies = [each.name for each in measured if each.quantity == "frequency"]
    rows = zip(frequencies, recording.values(frequencies), strict=True)
    moving = [name for name, row in rows if np.fmax.reduce(row) > np.fmin.reduce(row)]
    powers = [each.name for each in measured if each.quantity == "power"]
    lines = [
        "[source.stream]",
        f"url = {_quoted(source.name)}",
        *[f"idcode = {1 if source.idcode is None else source.idcode}"]
        * (source.idcode is not None or source.transport != "listen"),
        f"configuration = {source.configuration}",
        "",
        "# A draft. Give each area a table of its own, with its pilot frequency first.",
        "[area.grid]",
        *_array("frequency", moving or frequencies),
        "# These are summed as the area's generation. Keep only generators, and list tie-line flows as ties.",
        *_array("power", powers or [NO_POWER]),
    ]
    return "\n".join(lines) + "\n"


def _array(key: str, names: list[str]) -> list[str]:
    return [f"{key} = [", *(f"  {_quoted(name)}," for name in names), "]"]


def _quoted(text: str) -> str:
    """A TOML string. JSON's escapes are TOML's too, but JSON leaves DEL bare."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
