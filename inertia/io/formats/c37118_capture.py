"""Captures of C37.118 streams: a stream's raw bytes, or a pcap or pcapng file."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from inertia.conditioning.status_word import CHANGE_PENDING
from inertia.errors import InputError
from inertia.io.c37118 import Configuration, ConfigurationReader, Decoder, FrameError, Kind, Splitter, kind_of
from inertia.io.c37118.framing import MAX_FRAME_BYTES, stream_id
from inertia.io.c37118.to_raw_table import Run, tabulate
from inertia.io.limits import MAX_CAPTURE_BYTES, check_bytes, check_shape
from inertia.io.raw_table import ReadOptions, Table

PCAP_SIGNATURES = (b"\xa1\xb2\xc3\xd4", b"\xd4\xc3\xb2\xa1", b"\xa1\xb2\x3c\x4d", b"\x4d\x3c\xb2\xa1")
PCAPNG_BYTE_ORDERS = (b"\x1a\x2b\x3c\x4d", b"\x4d\x3c\x2b\x1a")
LOSSES = {
    "damaged": "The capture is damaged or cut in {} places; the frames there were left out.",
    "malformed": "{} configuration frames are malformed, and were left out.",
    "unexplained": "{} data frames fit no configuration in the capture, and were left out.",
    "early": "{} data frames came before the first configuration, and were read with it.",
    "changed": "{} data frames came between a change of configuration and the new one, and were left out.",
}


@dataclass
class _Segment:
    """The data frames that followed one configuration."""

    host: str
    configuration: Configuration
    frames: list[bytes] = field(default_factory=list)
    confirmed: int = 0  # how many frames had come when the configuration was last repeated


def _is_pcap(head: bytes) -> bool:
    return head.startswith(PCAP_SIGNATURES) or (head.startswith(b"\n\r\r\n") and head[8:12] in PCAPNG_BYTE_ORDERS)


def is_capture(path: Path) -> bool:
    """Tell whether a file is a pcap, starts with a good frame, or holds several near its start."""
    with path.open("rb") as file:
        head = file.read(3 * MAX_FRAME_BYTES)
    if _is_pcap(head):
        return True
    frames = Splitter().feed(head, last=True)
    return len(frames) > 1 or (bool(frames) and head.startswith(frames[0]))


def read_capture(path: Path, options: ReadOptions, label: str) -> Table:
    """Read every stream in a capture, aligned by time stamp."""
    check_bytes(label, path.stat().st_size, MAX_CAPTURE_BYTES)
    warnings: list[str] = []
    losses = Counter[str]()
    decoder_of = cache(Decoder)
    runs, words = [], 0
    for segment in _segments(_frames(path, label, warnings, losses), losses):
        if not segment.frames:
            continue
        decoder = decoder_of(segment.configuration)
        fitting = [frame for frame in segment.frames if len(frame) == decoder.frame_bytes]
        losses["unexplained"] += len(segment.frames) - len(fitting)
        words += len(fitting) * decoder.frame_bytes // 2
        check_shape(label, 1, words)
        if not fitting:
            continue
        frames = decoder.decode(fitting)
        # Once the flag of a coming change falls, frames of the same size may have another meaning.
        pending = frames.status & CHANGE_PENDING != 0
        falls = 1 + np.flatnonzero((pending[:-1] & ~pending[1:]).any(axis=1))
        if (falls := falls[falls > segment.confirmed]).size:
            losses["changed"] += len(fitting) - int(falls[0])
            frames = decoder.decode(fitting[: falls[0]])
        runs.append(Run(segment.configuration, frames, segment.host))
    if not runs and losses["unexplained"]:
        raise InputError(
            f"{label} has {losses['unexplained']} C37.118 data frames, but no configuration frame that explains "
            "them; start the capture before the client connects."
        )
    if not runs:
        raise InputError(f"{label} holds no C37.118 data frame; capture the stream while it is sending.")
    warnings += [LOSSES[key].format(count) for key, count in losses.items() if count]
    return tabulate(runs, options, label, warnings)


def _frames(path: Path, label: str, warnings: list[str], losses: Counter[str]) -> Iterator[tuple[str, Any, bytes]]:
    """Yield each frame, after its sender and its flow."""
    splitters: dict[Any, Splitter] = defaultdict(Splitter)
    hosts = {}
    with path.open("rb") as file:
        if _is_pcap(file.peek(12)):
            from inertia.io.formats.pcap import payloads

            pieces = ((flow.host, flow, flow.is_udp, data) for flow, data in payloads(path, label, warnings))
        else:
            pieces = (("", None, False, data) for data in iter(lambda: file.read(MAX_FRAME_BYTES), b""))  # type: ignore[misc]
        for host, flow, whole, data in pieces:
            for frame in splitters[flow].feed(data, last=whole):
                hosts[flow] = host
                yield host, flow, frame
    for flow, host in hosts.items():  # any other flow is some other protocol's
        for frame in splitters[flow].feed(b"", last=True):
            yield host, flow, frame
        losses["damaged"] += splitters[flow].damaged


def _segments(frames: Iterator[tuple[str, Any, bytes]], losses: Counter[str]) -> list[_Segment]:
    """Sort data frames under their flow's configuration, or their sender's where that came another way."""
    readers: dict[Any, ConfigurationReader] = defaultdict(ConfigurationReader)
    current: dict[tuple[Any, int], _Segment] = {}
    early: dict[tuple[str, int], list[bytes]] = defaultdict(list)
    segments = []
    for host, flow, frame in frames:
        by_flow, by_host = (flow, stream_id(frame)), (host, stream_id(frame))
        segment = current.get(by_flow) or current.get(by_host)
        if kind_of(frame) == Kind.DATA:
            (segment.frames if segment else early[by_host]).append(frame)
        elif kind_of(frame) in (Kind.CFG2, Kind.CFG3):
            try:
                configuration = readers[by_flow].feed(frame)
            except FrameError:
                losses["malformed"] += 1
                continue
            if configuration is None:
                continue
            if segment is None or segment.configuration != configuration:
                segment = _Segment(host, configuration, early.pop(by_host, []))
                losses["early"] += len(segment.frames)
                segments.append(segment)
            segment.confirmed = len(segment.frames)
            current[by_flow] = current[by_host] = segment
    losses["unexplained"] += sum(map(len, early.values()))
    return segments
