"""Inertia over long records, window after window."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

import xarray as xr

from inertia.areas import Area
from inertia.io.overwriting import Place
from inertia.io.reading import Source, as_recordings, pointing_to_read
from inertia.recording import Channels
from inertia.register import Register
from inertia.tracking.dataset import Segment
from inertia.tracking.plan import STEP_S, WINDOW_S, TrackPlan, named_channels
from inertia.tracking.windows import plan_windows


def track(
    recording: Source | Iterable[Source],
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
    base_mva: float | None = None,
    modes: bool = True,
    signal: Channels = None,
    progress: Callable[[float], None] | None = None,
) -> xr.Dataset:
    """Estimate inertia and follow the modes, window after window, from events and from ambient data.

    Parameters
    ----------
    recording : Recording, path, list of paths, DataFrame or Dataset; or several of these
        A list of paths is joined, as by :func:`inertia.read`. Of any other several, each is tracked by itself, and
        from a generator only one at a time need be in memory.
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
    base_mva : float, optional
        The base of H and D, in MVA; by default the recording's.
    modes : bool
        Whether to follow the modes, which are found in each area's frequencies.
    signal : str or several, optional
        Channels to find the modes in instead. With no other channel or area named, modes alone are tracked.
    progress : callable, optional
        Called with the number of recordings done, fractions included: from 0 to 1 for one recording.

    Returns
    -------
    xarray.Dataset
        Over ``area`` and ``time``, with variables named as the keys of :meth:`Estimate.summary`. ``time`` is each
        window's end: a date if the recordings hold dates, else seconds. A refused window has NaN for its values,
        and its reason in ``refusal``. The variables of the modes that were followed are over ``mode`` too,
        and those of the units over ``unit``.

    Raises
    ------
    InputError
        If the recording cannot be read, or a channel or a setting is wrong.

    Examples
    --------
    >>> import inertia
    >>> from inertia.grids import Scenario
    >>> recording = inertia.simulate("kundur", Scenario(duration_s=400, rate_hz=10)).recording
    >>> tracked = inertia.track(recording, "f_bus6_hz", "p_area1_mw", window_s=300, step_s=100, modes=False)
    >>> tracked["time"].values.tolist(), tracked["inertia_s"].dims
    ([300.0, 400.0], ('area', 'time'))
    """
    channels = named_channels(frequency, power, units, ties, loads, probe, voltage)
    plan = TrackPlan.of(channels, areas, signal, window_s, step_s, method, base_mva, modes, register)
    segments = []
    for done, each in enumerate(as_recordings(recording, base_mva)):
        windows, rows = plan_windows(each.time_s.size, each.rate_hz, window_s, step_s), []
        with pointing_to_read():
            for row in plan.rows(each, windows, windows[-1]):
                rows.append(row)
                if progress:
                    progress(done + len(rows) / len(windows))
        ends_s = [each.time_s[0] + window.stop / each.rate_hz for window in windows]
        segments.append(Segment(rows, ends_s, [each.source] * len(rows), each.origin))
    return plan.gather(segments)
