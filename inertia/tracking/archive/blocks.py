"""Cutting an archive into blocks of windows, each of which a worker can do by itself.

The cut depends only on the files and the settings, so any number of workers gives the same result.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from inertia.conditioning.timegrid import SAME_RATE
from inertia.errors import InertiaError
from inertia.io.ingest.join_files import join_recordings
from inertia.recording import Instant, Recording, to_seconds
from inertia.tracking.archive.files import Reading, Span, load
from inertia.tracking.plan import TrackPlan
from inertia.tracking.windows import LEAD_S, plan_windows

BLOCK_S = 7200.0  # long against the two files that a block shares with its neighbours, short against an interruption
BLOCK_VALUES = 15_000_000  # keeps a worker to a few hundred MB, however many channels there are


@dataclass(frozen=True)
class Run:
    """Files that follow on from each other, each with its first frame. Frame 0 is ``start_s`` after ``origin``."""

    spans: tuple[tuple[int, Span], ...]
    origin: datetime | None
    start_s: float
    rate_hz: float

    @property
    def frames(self) -> int:
        return max(first + span.frames for first, span in self.spans)

    def time_s(self, frame: int) -> float:
        return self.start_s + frame / self.rate_hz


@dataclass(frozen=True)
class Block:
    """Some windows of a run, as (first, stop) frames, with only the files that they need."""

    run: Run
    windows: tuple[tuple[int, int], ...]
    first: int
    ends_the_run: bool
    plan: TrackPlan
    reading: Reading

    def source_of(self, stop: int) -> str:
        """The name of the file in which a window ends."""
        return Path([span for first, span in self.run.spans if first < stop][-1].file.name).name


def _start_s(span: Span) -> float:
    origin = datetime.fromisoformat(span.origin) if span.origin else None
    return span.start_s + (origin.replace(tzinfo=origin.tzinfo or UTC).timestamp() if origin else 0)


def runs_of(spans: Sequence[Span], window_s: float) -> list[Run]:
    """Group files by time. A gap longer than a window, or another rate, starts a new run."""
    runs, members, end_s = [], list[Span](), -np.inf
    for span in sorted(spans, key=lambda each: (each.origin is None, _start_s(each))):
        start_s = _start_s(span)
        if members:
            # Files with no dates that cover the same seconds and channels are separate records, such as simulations.
            twin = (
                not span.origin
                and start_s < end_s - 2 / span.rate_hz
                and bool(set(span.channels) & set(members[-1].channels))
            )
            alike = (
                bool(span.origin) == bool(members[0].origin) and abs(span.rate_hz / members[0].rate_hz - 1) < SAME_RATE
            )
            if twin or not alike or start_s > end_s + window_s:
                runs.append(_run(members))
                members, end_s = [], -np.inf
        members.append(span)
        end_s = max(end_s, start_s + span.frames / span.rate_hz)
    return [*runs, _run(members)]


def _run(spans: Sequence[Span]) -> Run:
    head = spans[0]
    placed = tuple((round((_start_s(span) - _start_s(head)) * head.rate_hz), span) for span in spans)
    return Run(placed, datetime.fromisoformat(head.origin) if head.origin else None, head.start_s, head.rate_hz)


def blocks_of(run: Run, plan: TrackPlan, reading: Reading, start: Instant, end: Instant, head: Run) -> Iterator[Block]:
    """Lay windows over the part of a run from ``start`` to ``end``, which in seconds are on the axis of ``head``."""
    ahead_s = to_seconds(run.origin, head.origin, "") if run.origin and head.origin else 0.0

    def frame_at(instant: Any) -> int:
        return round((to_seconds(instant, head.origin, "The archive") - ahead_s - run.start_s) * run.rate_hz)

    low, high = (
        0 if start is None else max(0, frame_at(start)),
        run.frames if end is None else min(run.frames, frame_at(end) + 1),
    )
    if high - low < 2:
        return
    windows = [
        (low + each.start, low + each.stop)
        for each in plan_windows(high - low, run.rate_hz, plan.window_s, plan.step_s)
    ]
    width = len({name for _, span in run.spans for name in span.channels})
    count = max(1, int(min(BLOCK_S, BLOCK_VALUES / width / run.rate_hz - plan.window_s) / plan.step_s))
    firsts, stops = np.array([(first, first + span.frames) for first, span in run.spans]).T
    for at in range(0, len(windows), count):
        own = tuple(windows[at : at + count])
        first = max(low, own[0][0] - round(LEAD_S * run.rate_hz) - 1)
        needed = tuple(run.spans[index] for index in np.flatnonzero((firsts < own[-1][1]) & (stops > first)))
        yield Block(replace(run, spans=needed), own, first, at + count >= len(windows), plan, reading)


def work(block: Block) -> list[list[dict[str, Any]]] | InertiaError:
    """Return the areas' rows for each of a block's windows, or why its files cannot serve."""
    windows = [slice(first - block.first, stop - block.first) for first, stop in block.windows]
    try:
        return list(block.plan.rows(_recording(block), windows, windows[-1] if block.ends_the_run else None))
    except InertiaError as error:
        return error


def _recording(block: Block) -> Recording:
    """The block's frames and no others, on the run's time axis, with NaN where no file has them."""
    run, stop, parts, firsts = block.run, block.windows[-1][1], [], []
    for first, span in run.spans:
        kept = slice(max(0, block.first - first), stop - first)
        parts.append(Recording(load(span.file, block.reading).dataset.isel(time=kept).copy(deep=True)))
        firsts.append(first + kept.start)
    joined = parts[0] if len(parts) == 1 else join_recordings(parts, f"{parts[0].source} and the files after it")
    before = firsts[0] - block.first
    dataset = joined.dataset.isel(time=slice(stop - firsts[0]))
    padding = (before, stop - firsts[0] - dataset.sizes["time"])
    values, flags = (
        np.pad(dataset[key].values, ((0, 0), padding), constant_values=fill)
        for key, fill in (("value", np.nan), ("flag", 1))
    )
    attributes = {key: value for key, value in dataset.attrs.items() if key not in ("rate_hz", "origin")}
    start, offset_s = (run.origin, run.time_s(block.first)) if run.origin else (run.time_s(block.first), 0.0)
    return Recording.from_arrays(
        values, list(joined.channels.values()), run.rate_hz, flags=flags, start=start, offset_s=offset_s, **attributes
    )
