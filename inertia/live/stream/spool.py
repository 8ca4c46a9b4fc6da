"""A source's latest window and configuration on disk, so that a restart need not wait for either.

The window's file is a line of JSON, then a ring of records that is written over in place, so its size is bounded.
"""

import contextlib
import json
from collections.abc import Callable
from pathlib import Path

import numpy as np

from inertia.arrays import Array, runs
from inertia.errors import InputError
from inertia.io.c37118 import Configuration, ConfigurationReader, Kind, Splitter, kind_of
from inertia.io.c37118.framing import stream_id
from inertia.live.stream.feed import Feed
from inertia.live.stream.ring_buffer import RingBuffer

MAX_CONFIGURATION_BYTES = 16_000_000
MAX_VALUES = 2_000_000  # in one write, so that copying them holds up no frame


def read_configuration(path: Path, idcode: int | None = None) -> Configuration | None:
    """The last configuration among the raw frames that a file starts with."""
    with path.open("rb") as file:
        frames = Splitter().feed(file.read(MAX_CONFIGURATION_BYTES), last=True)
    reader = ConfigurationReader()
    found = [
        reader.feed(frame)
        for frame in frames
        if kind_of(frame) in (Kind.CFG2, Kind.CFG3) and idcode in (None, stream_id(frame))
    ]
    return next(filter(None, reversed(found)), None)


class Spool:
    """One feed's files, whose names start with ``stem``."""

    def __init__(self, feed: Feed, stem: Path) -> None:
        self._feed, self._stem = feed, stem
        self._window = stem.with_name(f"{stem.name}.window")
        self._header, self._written = b"", np.empty(0, int)
        self._configurations: dict[str, bytes] = {}

    def restore(self, seconds: float) -> None:
        """Give the feed what was kept. A file that is missing or damaged only costs the wait."""
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError), self._window.open("rb") as file:
            header = json.loads(file.readline())
            ring = RingBuffer(header["names"], header["rate_hz"], seconds)
            records = np.fromfile(file, _record(ring))
            records = records[records["index"] >= max(header["first"], records["index"].max() - ring.size + 1)]
            slots = records["index"] % ring.size
            ring.values[:, slots], ring.held[slots] = records["values"].T, records["index"]
            ring.first, ring.head = int(records["index"].min()), int(records["index"].max())
            self._feed.ring = ring
        for link in self._feed.links:
            with contextlib.suppress(OSError, InputError):
                if not link.client.source.layout and (kept := read_configuration(self._path(link.role))):
                    link.client.assume(kept)

    def changes(self) -> Callable[[], None]:
        """Copy what is not yet on disk, and return the function that writes it, which any thread may call."""
        ring, unasked = self._feed.ring, [each for each in self._feed.links if each.client.source.transport == "listen"]
        configurations = {each.role: each.client.configuration_frames for each in unasked}
        if ring is None or ring.first is None or self._feed.heard_at is None:
            return lambda: None
        header = json.dumps({"names": ring.names, "rate_hz": ring.rate_hz, "first": ring.first}).encode() + b"\n"
        written = self._written if header == self._header else np.full(ring.size, -1)
        slots = np.flatnonzero(ring.held != written)
        slots = np.sort(slots[np.argsort(-ring.held[slots])[: 1 + MAX_VALUES // max(1, len(ring.names))]])
        records = np.empty(slots.size, _record(ring))
        with np.errstate(over="ignore"):
            records["index"], records["values"] = ring.held[slots], ring.values[:, slots].T

        def write() -> None:
            self._stem.parent.mkdir(parents=True, exist_ok=True)
            for role, frames in configurations.items():
                if frames and frames != self._configurations.get(role):
                    self._path(role).write_bytes(frames)
                    self._configurations[role] = frames
            self._write_window(header, written, slots, records)

        return write

    def _write_window(self, header: bytes, written: Array, slots: Array, records: Array) -> None:
        fresh, self._header = header != self._header, b""  # a write that fails is begun anew
        with self._window.open("wb" if fresh else "r+b") as file:
            file.write(header)
            chosen = np.zeros(written.size, bool)
            chosen[slots] = True
            for first, stop in runs(chosen).tolist():
                file.seek(len(header) + first * records.itemsize)
                file.write(records[slots.searchsorted(first) : slots.searchsorted(stop)].tobytes())
        written[slots] = records["index"]
        self._header, self._written = header, written

    def _path(self, role: str) -> Path:
        return self._stem.with_name(f"{self._stem.name}.{role}.cfg")


def _record(ring: RingBuffer) -> np.dtype[np.void]:
    # The index comes last, so that a record that was written only in part keeps the index of one that is too old.
    return np.dtype([("values", "<f4", (len(ring.names),)), ("index", "<i8")])
