"""Cutting an archive into blocks of windows, each of which a worker can do by itself.

The cut depends only on the files and the settings, so any number of workers gives the same result.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from inertia.conditioning.timegrid import SAME_RATE
from inertia.errors import InertiaError, RefusalError
from inertia.io.ingest.join_files import join_recordings
from inertia.recording import Instant, Recording, to_seconds
from inertia.tracking.archive.files import Reading, Span
from inertia.tracking.plan import TrackPlan
from inertia.tracking.windows import LEAD_S, plan_windows

BLOCK_S = 7200.0  # long against the cost of handing a block to a worker, short against an interruption
BLOCK_VALUES = 15_000_000  # keeps a worker to a few hundred MB, however many channels there are


@dataclass(frozen=True)
class Run:
    """Files that follow on from each other, each with its first frame. Frame 0 is ``start_s`` after ``origin``."""

    spans: tuple[tuple[int, Span], ...]
    origin: datetime | None
    start_s: float
    rate_hz: float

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


def time_order(span: Span) -> tuple[bool, float]:
    """The key that sorts files by their start, those with no dates last."""
    origin = datetime.fromisoformat(span.origin) if span.origin else None
    return not origin, span.start_s + (origin.replace(tzinfo=origin.tzinfo or UTC).timestamp() if origin else 0)


class Cutter:
    """Takes files in :func:`time_order`, and gives each block as soon as no later file can change it.

    A gap longer than a window, or another rate, starts a new run. Windows are laid from ``start`` to ``end``, which in
    seconds are on the first run's axis.
    """

    def __init__(self, plan: TrackPlan, reading: Reading, start: Instant, end: Instant) -> None:
        self._plan, self._reading, self._limits = plan, reading, (start, end)
        self._run: Run | None = None  # with only the files that later blocks may need
        self._zero: datetime | None = None
        self._opening: Span  # the run's first file
        self._latest: Span
        self._frames = self._windows = 0  # of the run so far, and those that are in blocks

    @property
    def needed(self) -> list[Span]:
        """The files that blocks still to come may draw on."""
        return [span for _, span in self._run.spans] if self._run else []

    def add(self, span: Span) -> list[Block]:
        """Take the next file, and return the blocks that end before it."""
        origin = datetime.fromisoformat(span.origin) if span.origin else None
        if self._run is None:
            self._zero = origin
        blocks = []
        if self._run is None or not self._goes_on_in(span):
            blocks = self.finish()
            self._run, self._opening = Run((), origin, span.start_s, span.rate_hz), span
            self._frames = self._windows = 0
        first = round(self._since_opening_s(span) * self._run.rate_hz)
        self._run, self._latest = replace(self._run, spans=(*self._run.spans, (first, span))), span
        self._frames = max(self._frames, first + span.frames)
        return [*blocks, *self._cut(self._run, first)]

    def finish(self) -> list[Block]:
        """Return the rest of the run's blocks."""
        return list(self._cut(self._run, None)) if self._run else []

    def _since_opening_s(self, span: Span) -> float:
        return time_order(span)[1] - time_order(self._opening)[1]

    def _goes_on_in(self, span: Span) -> bool:
        opening = self._opening
        gap_s = self._since_opening_s(span) - self._frames / opening.rate_hz
        # Files with no dates that cover the same seconds and channels are separate records, such as simulations.
        twin = not span.origin and gap_s < -2 / span.rate_hz and set(span.channels) & set(self._latest.channels)
        alike = bool(span.origin) == bool(opening.origin) and abs(span.rate_hz / opening.rate_hz - 1) < SAME_RATE
        return alike and not twin and gap_s <= self._plan.window_s

    def _frame_at(self, run: Run, instant: float | str | datetime) -> int:
        ahead_s = to_seconds(run.origin, self._zero, "") if run.origin and self._zero else 0.0
        return round((to_seconds(instant, self._zero, "The archive") - ahead_s - run.start_s) * run.rate_hz)

    def _cut(self, run: Run, settled: int | None) -> Iterator[Block]:
        """The blocks that end by the frame ``settled`` and are not the last; with None, all that are left."""
        plan, (start, end), lead = self._plan, self._limits, round(LEAD_S * run.rate_hz) + 1
        low = 0 if start is None else max(0, self._frame_at(run, start))
        last = math.inf if end is None else self._frame_at(run, end) + 1
        high = int(min(self._frames, last))
        laid = (
            plan_windows(high - low, run.rate_hz, plan.window_s, plan.step_s, self._windows) if high > low + 1 else []
        )
        windows = [(low + each.start, low + each.stop) for each in laid]
        width = max(1, len({name for _, span in run.spans for name in span.channels}))
        count = max(1, int(min(BLOCK_S, BLOCK_VALUES / width / run.rate_hz - plan.window_s) / plan.step_s))
        keep_from = low
        for at in range(0, len(windows), count):
            own, ends = tuple(windows[at : at + count]), at + count >= len(windows)
            first = max(low, own[0][0] - lead)
            if settled is not None and (ends or own[-1][1] > settled):
                keep_from = first
                break
            self._windows += len(own)
            yield Block(_within(run, first, own[-1][1]), own, first, ends, plan, self._reading)
        self._run = _within(run, keep_from, last)


def _within(run: Run, first: int, stop: float) -> Run:
    return replace(run, spans=tuple((at, span) for at, span in run.spans if at < stop and at + span.frames > first))


def work(block: Block, *files: Recording | InertiaError) -> list[list[dict[str, Any]]] | InertiaError:
    """Return the areas' rows for each of a block's windows, or why its files, as they were read, cannot serve."""
    windows = [slice(first - block.first, stop - block.first) for first, stop in block.windows]
    try:
        return list(block.plan.rows(_recording(block, files), windows, windows[-1] if block.ends_the_run else None))
    except InertiaError as error:
        return error.with_traceback(None)  # which would keep the files alive


def _recording(block: Block, files: Sequence[Recording | InertiaError]) -> Recording:
    """The block's frames and no others, on the run's time axis, with NaN where no file has them."""
    run, stop, parts, firsts = block.run, block.windows[-1][1], [], []
    if not files:
        raise RefusalError("No file holds any of their frames.")
    for (first, _), file in zip(run.spans, files, strict=True):
        if isinstance(file, InertiaError):
            raise file
        kept = slice(max(0, block.first - first), stop - first)
        parts.append(Recording(file.dataset.isel(time=kept)))
        firsts.append(first + kept.start)
    joined = parts[0] if len(parts) == 1 else join_recordings(parts, f"{parts[0].source} and the files after it")
    before = firsts[0] - block.first
    dataset = joined.dataset.isel(time=slice(stop - firsts[0]))
    padding = (before, stop - firsts[0] - dataset.sizes["time"])
    values, flags = (
        np.pad(dataset[key].values, ((0, 0), padding), constant_values=fill) if any(padding) else dataset[key].values
        for key, fill in (("value", np.nan), ("flag", 1))
    )
    attributes = {key: value for key, value in dataset.attrs.items() if key not in ("rate_hz", "origin")}
    start, offset_s = (run.origin, run.time_s(block.first)) if run.origin else (run.time_s(block.first), 0.0)
    return Recording.from_arrays(
        values, list(joined.channels.values()), run.rate_hz, flags=flags, start=start, offset_s=offset_s, **attributes
    )
