"""Running a track over an archive."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import closing
from typing import Any

import xarray as xr

from inertia.areas import Area
from inertia.errors import InputError
from inertia.io.overwriting import Place, check_outputs
from inertia.parallel import start_workers
from inertia.recording import Channels
from inertia.register import Register
from inertia.tracking.archive.checkpoint import Checkpoint
from inertia.tracking.archive.files import Reading, find_files, frozen_options
from inertia.tracking.archive.sweep import Sweep
from inertia.tracking.dataset import Segment
from inertia.tracking.plan import STEP_S, WINDOW_S, TrackPlan, named_channels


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
    window_s: float = WINDOW_S,
    step_s: float = STEP_S,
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
    frequency, power, units, register, ties, loads, probe, voltage, areas, window_s, step_s, method, modes, signal
        What to track, as for :func:`inertia.track`.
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
    channels = named_channels(frequency, power, units, ties, loads, probe, voltage)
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
    wanted = Reading(plan.choice(), frozen_options(options))
    try:
        with closing(Checkpoint(checkpoint)) as kept, start_workers(workers, scheduler) as pool:
            return Sweep(found, plan, wanted, kept, pool, progress).run(start, end)
    except BrokenExecutor:
        raise InputError(
            "A worker was killed, most likely for want of memory; run again with fewer --workers."
        ) from None
