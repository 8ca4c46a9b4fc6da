"""One pass through an archive: each file is read once, and held by the workers until its last window is done.

What a file covers is known only once it is read, so files are taken in the order that their names suggest. If that
proves wrong, the rest are only surveyed, and a second pass in the true order does the blocks that are still missing.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from functools import partial
from itertools import groupby, islice
from pathlib import Path
from typing import Any

from inertia.errors import InertiaError, InputError
from inertia.io.result_json import decode
from inertia.parallel import Held, Workers
from inertia.recording import Instant
from inertia.tracking.archive.blocks import Block, Cutter, time_order, work
from inertia.tracking.archive.checkpoint import Checkpoint, digest, restored_rows
from inertia.tracking.archive.files import File, Reading, Span, load, span_of, time_in_name
from inertia.tracking.dataset import Segment
from inertia.tracking.plan import TrackPlan

READING_FRACTION = 0.1  # of the progress bar
MIN_PARALLEL_JOBS = 3  # fewer are done here sooner than workers start
JOBS_A_WORKER = 2  # of each kind, so that none waits for the next to be sent


class Sweep:
    """Carries a plan out over files, taking from the checkpoint what it holds and putting there what is new."""

    def __init__(
        self,
        files: Sequence[File],
        plan: TrackPlan,
        reading: Reading,
        kept: Checkpoint,
        pool: Workers,
        progress: Callable[[float], None] | None,
    ) -> None:
        self._files, self._plan, self._reading = sorted(files, key=time_in_name), plan, reading
        self._kept, self._pool, self._progress, self._fraction = kept, pool, progress, 0.0
        self._readers = pool if len(files) >= MIN_PARALLEL_JOBS else pool.here()
        self._spans: dict[File, Span | InertiaError] = {}
        self._held: dict[File, Held] = {}
        self._running: dict[Future[Any], tuple[Block, list[Held]]] = {}
        self._rows: dict[str, Any] = {}  # by a block's digest: its rows, its error, or None while it runs

    def run(self, start: Instant, end: Instant) -> tuple[list[Segment], list[str]]:
        """Return the windows' rows, and a line for each file or block that was skipped. If all were, raise."""
        cutter = partial(Cutter, self._plan, self._reading, start, end)
        try:
            surveyed = self._surveyed()
            blocks = self._do(cutter(), surveyed)
            if blocks is None:
                for each in surveyed:
                    self._held.pop(each.file, None)
                spans = [span for file in self._files if isinstance(span := self._spans[file], Span)]
                self._held.clear()
                blocks = self._do(cutter(), iter(sorted(spans, key=time_order)))
            while self._running:
                self._collect()
        finally:
            for future in (*self._running, *(each.summary for each in self._held.values())):
                future.cancel()
        return self._result(blocks or [])

    def _do(self, cutter: Cutter, spans: Iterator[Span]) -> list[Block] | None:
        """Start each block once its files are read. Return them all, or None at a file that is out of order."""
        blocks, before, needed = list[Block](), None, set[File]()
        for span in spans:
            if before and time_order(span) < time_order(before):
                return None
            blocks += self._start(cutter.add(span))
            before, earlier, needed = span, needed | {span.file}, {each.file for each in cutter.needed}
            for file in earlier - needed:
                self._held.pop(file, None)
        return blocks + self._start(cutter.finish())

    def _surveyed(self) -> Iterator[Span]:
        """What each readable file covers, in their likely order, while the workers read the next few."""
        unread = iter(self._files)
        for file in islice(unread, JOBS_A_WORKER * self._readers.count if self._readers.executor else 0):
            self._look_ahead(file)
        for _, alike in groupby(self._files, time_in_name):
            # Files of several PMUs for one time may differ in their first frames.
            together: dict[tuple[str, ...], Span] = {}
            for file in alike:
                if following := next(unread, None):
                    self._look_ahead(following)
                if not (span := self._span(file)):
                    continue
                if span.channels in together:
                    yield from sorted(together.values(), key=time_order)
                    together = {}
                together[span.channels] = span
            yield from sorted(together.values(), key=time_order)

    def _look_ahead(self, file: File) -> None:
        if (plain := self._kept.get((file, self._reading))) is None:
            self._read(file)
        else:
            self._spans[file] = decode(plain, Span)

    def _span(self, file: File) -> Span | None:
        if file not in self._spans:
            self._spans[file] = found = self._await(self._held[file].summary)
            if isinstance(found, Span):
                self._kept.put((file, self._reading), found)
            else:
                del self._held[file]
        self._advance(READING_FRACTION)
        return span if isinstance(span := self._spans[file], Span) else None

    def _read(self, file: File) -> Held:
        if file not in self._held:
            self._held[file] = self._readers.hold(load, (file, self._reading), partial(span_of, file))
        return self._held[file]

    def _start(self, blocks: list[Block]) -> list[Block]:
        pool = self._pool if len(blocks) >= MIN_PARALLEL_JOBS else self._readers
        for block in blocks:
            if (key := digest(block)) in self._rows:
                continue
            if (plain := self._kept.get(block)) is not None:
                self._finish(block, restored_rows(plain))
                continue
            held = [self._read(span.file) for _, span in block.run.spans]
            for each in held:
                self._await(each.summary)
            self._rows[key], self._running[pool.submit(work, block, held)] = None, (block, held)
            while len(self._running) >= (JOBS_A_WORKER * pool.count if pool.executor else 1):
                self._collect()
        return blocks

    def _await(self, future: Future[Any]) -> Any:
        while not future.done():
            self._collect(future)
        return future.result()

    def _collect(self, *others: Future[Any]) -> None:
        """Wait for a block or one of the others to end, and keep the blocks that have."""
        for future in wait([*self._running, *others], return_when=FIRST_COMPLETED).done & self._running.keys():
            block, rows = self._running.pop(future)[0], future.result()
            if not isinstance(rows, InertiaError):
                self._kept.put(block, rows)
            self._finish(block, rows)

    def _finish(self, block: Block, rows: Any) -> None:
        self._rows[digest(block)] = rows
        stop = block.windows[-1][1]
        first = stop - len(block.windows) * self._plan.step_s * block.run.rate_hz
        covered = ((min(stop, at + span.frames) - max(first, at)) / span.frames for at, span in block.run.spans)
        self._advance((1 - READING_FRACTION) * sum(max(0, part) for part in covered))

    def _advance(self, files: float) -> None:
        self._fraction = min(1, self._fraction + files / len(self._files))
        if self._progress:
            self._progress(self._fraction)

    def _result(self, blocks: list[Block]) -> tuple[list[Segment], list[str]]:
        failures = [(file.name, span) for file in self._files if isinstance(span := self._spans[file], InertiaError)]
        if len(failures) == len(self._files):
            raise failures[0][1]
        if not blocks:
            raise InputError("No file has samples between --start and --end.")
        segments, segment = list[Segment](), None
        for block in blocks:
            stops, rows = [stop for _, stop in block.windows], self._rows[digest(block)]
            if isinstance(rows, InertiaError):
                names = [Path(span.file.name).name for _, span in block.run.spans]
                where = f"from {names[0]} to {names[-1]}" if names else "in a gap"
                failures.append((f"{len(stops)} windows {where}", rows))
            else:
                if segment is None:  # one for each run, as each costs time to gather
                    segments.append(segment := Segment([], [], [], block.run.origin))
                segment.rows.extend(rows)
                segment.ends_s.extend(map(block.run.time_s, stops))
                segment.sources.extend(map(block.source_of, stops))
            if block.ends_the_run:
                segment = None
        if not segments:
            raise self._rows[digest(blocks[0])]
        self._advance(len(self._files))
        return segments, sorted(" ".join(f"Skipped {what}: {error}".splitlines()) for what, error in failures)
