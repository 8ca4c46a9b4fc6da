"""Running a track over an archive: survey the files, do the blocks, gather the rows."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import closing
from pathlib import Path
from typing import Any

import xarray as xr

from inertia.areas import Area
from inertia.errors import InertiaError, InputError
from inertia.io.overwriting import Place, check_outputs
from inertia.io.result_json import decode, encode
from inertia.parallel import Workers, start_workers
from inertia.recording import Channels
from inertia.register import Register
from inertia.tracking.archive.blocks import Block, blocks_of, runs_of, work
from inertia.tracking.archive.checkpoint import Checkpoint, plain_rows, restored_rows
from inertia.tracking.archive.files import File, Reading, Span, find_files, frozen_options, load, survey
from inertia.tracking.dataset import Segment
from inertia.tracking.plan import TrackPlan

SURVEY_FRACTION = 0.2  # of the progress bar
MIN_PARALLEL_JOBS = 3  # fewer are done here sooner than workers start


def track_files(
    files: Place | Iterable[Place],
    frequency: Channels = None,
    power: Channels = None,
    *,
    units: Channels = None,
    register: Register | Place | None = None,
    ties: Channels = None,
    loads: Channels = None,
    probe: Channels = None,
    voltage: Channels = None,
    areas: Area | Sequence[Area] = (),
    window_s: float = 600.0,
    step_s: float = 300.0,
    method: str = "refined",
    modes: bool = True,
    signal: Channels = None,
    reading: Mapping[str, Any] | None = None,
    checkpoint: Place | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> xr.Dataset:
    """Do :func:`inertia.track` over files that need not fit in memory together, with windows that cross them.

    Parameters
    ----------
    files : path or several
        Files, folders, globs or fsspec addresses.
    frequency, power, units, ties, loads, probe, voltage : str or list of str, optional
        One area's channels, as for :func:`inertia.estimate`.
    register : path or Register, optional
        A table of all the units. Each of its areas is tracked as a total, and so is the system.
    areas : Area or several, optional
        In place of the channels, from :func:`inertia.read_areas`.
    window_s, step_s : float
        Each window's length, and the time from one to the next, in seconds.
    method : {"refined", "armax", "units"}
        The estimator, as for :func:`inertia.estimate`.
    modes : bool
        Whether to follow the modes, which are found in each area's frequencies.
    signal : str or list of str, optional
        Channels to find the modes in instead. With no other channel or area named, modes alone are tracked.
    reading : mapping, optional
        Arguments for :func:`inertia.read`, such as ``nominal_hz``, ``base_mva``, ``start`` and ``end``.
    checkpoint : path, optional
        A file in which finished work is kept, and from which an interrupted run resumes.
    workers : int, optional
        The number of local processes; by default, one a core.
    scheduler : str, optional
        The address of a Dask scheduler, to run on its cluster.
    progress : callable, optional
        Called with the fraction done.

    Returns
    -------
    xarray.Dataset
        As from ``track``. Its attribute ``skipped_files`` has a line for each file that could not be used, and why.

    Raises
    ------
    InputError
        If no file can be used, a setting is wrong, or the checkpoint cannot be kept.

    Examples
    --------
    >>> import inertia, tempfile
    >>> from inertia.grids import Scenario
    >>> recording = inertia.simulate("kundur", Scenario(duration_s=300, rate_hz=10)).recording
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     inertia.io.write(recording.between(0, 149.9), f"{folder}/first.nc")
    ...     inertia.io.write(recording.between(150), f"{folder}/second.nc")
    ...     tracked = inertia.track_files(folder, "f_bus6_hz", "p_area1_mw", window_s=300, modes=False, workers=1)
    >>> tracked["time"].values.tolist(), tracked["source"].values.tolist()
    ([300.0], ['second.nc'])
    """
    channels = {"frequency": frequency, "power": power, "units": units, "ties": ties, "loads": loads, "probe": probe}
    channels["voltage"] = voltage
    plan = TrackPlan.of(channels, areas, signal, window_s, step_s, method, None, modes, register)
    segments, skipped = track_segments(files, plan, reading, checkpoint, workers, scheduler, progress)
    return plan.gather(segments).assign_attrs(skipped_files="\n".join(skipped))


def track_segments(
    files: Place | Iterable[Place],
    plan: TrackPlan,
    reading: Mapping[str, Any] | None = None,
    checkpoint: Place | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> tuple[list[Segment], list[str]]:
    """Carry a plan out over files. Return the windows' rows, and a line for each file that was skipped."""
    outputs = [os.fspath(checkpoint), os.fspath(checkpoint).removesuffix(".progress")] if checkpoint else []
    found = find_files([files] if isinstance(files, str | os.PathLike) else files, outputs)
    check_outputs({"the checkpoint": checkpoint}, [file.url for file in found])
    options = dict(reading or {})
    start, end = (None, None) if len(found) == 1 else (options.pop("start", None), options.pop("end", None))
    wanted = Reading(plan.channels(), frozen_options(options))
    try:
        with closing(Checkpoint(checkpoint)) as kept, start_workers(workers, scheduler) as pool:
            runner = _Runner(kept, pool, bool(scheduler), progress or (lambda fraction: None))
            runs = runs_of(runner.survey(found, wanted), plan.window_s)
            blocks = [block for run in runs for block in blocks_of(run, plan, wanted, start, end, runs[0])]
            if not blocks:
                raise InputError("No file has samples between --start and --end.")
            segments = runner.do(blocks)
    except BrokenExecutor:
        raise InputError(
            "A worker was killed, most likely for want of memory; run again with fewer --workers."
        ) from None
    finally:
        load.cache_clear()
    return segments, sorted(runner.skipped)


class _Runner:
    def __init__(self, kept: Checkpoint, pool: Workers, remote: bool, progress: Callable[[float], None]) -> None:
        self.kept, self.pool, self.remote, self.progress = kept, pool, remote, progress
        self.skipped: list[str] = []

    def _finish(
        self,
        task: Callable[[Any], Any],
        jobs: Sequence[Any],
        codec: tuple[Callable[[Any], Any], Callable[[Any], Any]],
        span: tuple[float, float],
    ) -> list[Any]:
        """Each job's result or error: from the checkpoint, or else worked out and put there. If all fail, raise."""
        results = {at: codec[1](plain) for at, job in enumerate(jobs) if (plain := self.kept.get(job)) is not None}
        left = [at for at in range(len(jobs)) if at not in results]
        pool = self.pool if self.remote or len(left) >= MIN_PARALLEL_JOBS else Workers()
        for place, result in pool.unordered(task, (jobs[at] for at in left)):
            results[left[place]] = result
            if not isinstance(result, InertiaError):
                self.kept.put(jobs[left[place]], codec[0](result))
            self.progress(span[0] + (span[1] - span[0]) * len(results) / len(jobs))
        if all(isinstance(result, InertiaError) for result in results.values()):
            raise results[0]
        return [results[at] for at in range(len(jobs))]

    def survey(self, files: Sequence[File], reading: Reading) -> list[Span]:
        codec = encode, lambda plain: decode(plain, Span)
        results = self._finish(survey, [(file, reading) for file in files], codec, (0, SURVEY_FRACTION))
        for file, result in zip(files, results, strict=True):
            if isinstance(result, InertiaError):
                self._skip(file.name, result)
        return [result for result in results if isinstance(result, Span)]

    def do(self, blocks: Sequence[Block]) -> list[Segment]:
        segments = []
        for block, rows in zip(
            blocks, self._finish(work, blocks, (plain_rows, restored_rows), (SURVEY_FRACTION, 1)), strict=True
        ):
            stops = [stop for _, stop in block.windows]
            if isinstance(rows, InertiaError):
                names = [Path(span.file.name).name for _, span in block.run.spans]
                self._skip(f"{len(stops)} windows from {names[0]} to {names[-1]}", rows)
            else:
                segments.append(
                    Segment(
                        rows,
                        [block.run.time_s(stop) for stop in stops],
                        [block.source_of(stop) for stop in stops],
                        block.run.origin,
                    )
                )
        return segments

    def _skip(self, what: str, error: InertiaError) -> None:
        self.skipped.append(" ".join(f"Skipped {what}: {error}".splitlines()))
