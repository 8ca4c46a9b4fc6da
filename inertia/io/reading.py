"""The one entry to every reader."""

import os
import shlex
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from inertia.errors import InputError
from inertia.io.formats.detect import read_file
from inertia.io.formats.netcdf import from_dataset
from inertia.io.ingest.build_recording import assemble
from inertia.io.ingest.join_files import check_clocks, join_recordings, join_tables
from inertia.io.ingest.select_channels import Wanted, keep_channels, keep_columns, wanted_by
from inertia.io.overwriting import COMTRADE_PARTS, Place
from inertia.io.raw_table import ReadOptions, Table
from inertia.recording import DEFAULT_BASE_MVA, INPUTS_KEY, Channels, Instant, Recording, as_patterns
from inertia.spelling import argument_of, verbatim

Source: TypeAlias = Recording | Place | Sequence[Place] | pd.DataFrame | xr.Dataset | xr.DataArray | Mapping[str, Any]
# What each option needs among the channels, to have any effect. A channel of no known quantity may be chosen as any.
_ACTS_ON = {
    "--frequency-unit": ("a frequency", ("frequency", "other")),
    "--power-unit": ("a power", ("power", "reactive_power", "other")),
    "--angle-unit": ("an angle", ("voltage_angle", "current_angle")),
    "--voltage-kind": ("a voltage", ("voltage",)),
}


def as_recording(source: Source, base_mva: float | None = None) -> Recording:
    """Return a Recording unchanged, and read anything else. Its per-unit powers are on ``base_mva``, if given."""
    if isinstance(source, Recording):
        return source
    if not is_source(source):
        raise InputError(
            "The recording must be a path, a list of paths, a DataFrame, a Dataset or the result of inertia.read, "
            f"not {type(source).__name__}. For an array, use inertia.read(array, names=[...])."
        )
    return read(source, base_mva=base_mva)


def is_source(source: object) -> bool:
    """Whether :func:`as_recording` makes one recording of this. A list of paths is one; a list of tables is not."""
    if isinstance(source, list | tuple):
        return all(isinstance(item, str | os.PathLike) for item in source)
    if isinstance(source, np.ndarray):
        return source.dtype.names is not None
    return isinstance(source, Recording | str | os.PathLike | pd.DataFrame | xr.Dataset | xr.DataArray | Mapping)


def as_recordings(sources: Source | Iterable[Source], base_mva: float | None = None) -> Iterator[Recording]:
    """Yield a recording for each of several sources, or for the one. Each is read only when its turn comes."""
    several = isinstance(sources, Iterable) and not isinstance(sources, np.ndarray | bytes) and not is_source(sources)
    listed: Any = sources if several or (isinstance(sources, list | tuple) and not sources) else [sources]
    return (as_recording(source, base_mva) for source in listed)


@contextmanager
def pointing_to_read() -> Iterator[None]:
    """Say where to give an argument that an error asks for, if it is one that only :func:`read` takes."""
    try:
        yield
    except InputError as error:
        if any(f"`{argument_of(flag)}`" in str(error) for flag in (*_ACTS_ON, "--nominal-hz")):
            raise InputError(f"{error} Give it to inertia.read, and pass on that recording.") from None
        raise


def read(
    source: Any,
    *,
    names: Sequence[str] | None = None,
    channels: Channels = None,
    start: Instant = None,
    end: Instant = None,
    rate_hz: float | None = None,
    nominal_hz: float | None = None,
    frequency_unit: str | None = None,
    power_unit: str | None = None,
    base_mva: float | None = None,
    day_first: bool | None = None,
    voltage_kind: str | None = None,
    angle_unit: str | None = None,
) -> Recording:
    """Read PMU data onto a uniform time grid, with frequency in Hz and power in MW.

    Parameters
    ----------
    source : path, list of paths, DataFrame, mapping, Dataset or array
        A file (text, workbook, Parquet, COMTRADE, MATLAB, NetCDF or a C37.118 capture); a list of files, joined by
        time and by channel; a DataFrame; a mapping of names to arrays; an xarray Dataset; or an array with ``names``.
    names : sequence of str, optional
        The name of each column of an array.
    channels : str or sequence of str, optional
        Keep only these: names, wildcards or column numbers, as in :meth:`Recording.select`.
    start, end : float, str or datetime, optional
        Seconds on the file's time axis (from the first sample, if it holds dates), or an ISO time.
    rate_hz, nominal_hz : float, optional
        The reporting rate in frames a second, and the grid's nominal frequency, in place of the file's.
    frequency_unit, power_unit, angle_unit : str, optional
        The units, in place of the file's: "Hz", "mHz", "rad/s" or "pu"; "W", "kW", "MW", "GW" or "pu"; "deg" or "rad".
    base_mva : float, optional
        The base of per-unit powers and of results, in MVA. By default 100, or a saved recording's own.
    day_first : bool, optional
        Whether 03/08/2021 is in August.
    voltage_kind : {"phase", "line"}, optional
        What a voltage phasor holds, where power is derived from it.

    Returns
    -------
    Recording
        Its ``warnings`` list what was repaired or assumed.

    Raises
    ------
    InputError
        If the source cannot be read, or leaves in doubt something that an option would settle.

    Examples
    --------
    >>> import inertia
    >>> recording = inertia.read({"time_s": [0.0, 0.1, 0.2], "f_hz": [50.01, 50.02, 50.0], "p_kw": [900, 950, 925]})
    >>> recording.rate_hz, recording.nominal_hz, recording.channels["p_kw"].unit
    (10.0, 50.0, 'MW')
    >>> recording.values(["p_kw"]).round(3).tolist()
    [[0.9, 0.95, 0.925]]
    """
    base = DEFAULT_BASE_MVA if base_mva is None else base_mva
    options = ReadOptions(
        rate_hz, nominal_hz, frequency_unit, power_unit, base, day_first, voltage_kind, angle_unit, start, end
    )
    patterns, paths = list(as_patterns(channels)), _paths(source)
    if paths and names is not None:
        raise InputError("`names` is for an array; to choose among a file's channels, give `channels`.")

    def read_wanted(wanted: Wanted | None) -> Recording:
        if len(paths) > 1:
            recording = _read_several(paths, options)
        elif paths:
            label = paths[0].name
            recording = _finish(read_file(paths[0], options, label, wanted), options, label, str(paths[0]), wanted)
        else:
            recording = _finish(_in_memory(source, names, options, wanted), options, "the data", None, wanted)
        recording = _with_notes(_on_base(recording, base_mva), _unused(recording, options))
        if paths:
            recording.dataset.encoding[INPUTS_KEY] = tuple(map(os.path.abspath, paths))
        return keep_channels(recording, patterns) if patterns else recording

    if patterns and len(paths) < 2:
        # On an error, read it all: some names exist only then, and a wrong name deserves the nearest right one.
        with suppress(InputError):
            return read_wanted(wanted_by(patterns))
    return read_wanted(None)


def _with_notes(recording: Recording, notes: Sequence[str]) -> Recording:
    """Add warnings. They are kept with their flags, so that a saved recording suits whoever opens it."""
    known = recording.dataset.attrs.get("warnings", ())
    return Recording(recording.dataset.assign_attrs(warnings=[*known, *notes])) if notes else recording


def _on_base(recording: Recording, base_mva: float | None) -> Recording:
    """Put a base that was asked for in place of a saved recording's own."""
    if base_mva is None or base_mva == recording.base_mva:
        return recording
    note = f"Per-unit powers were saved in MW, on {recording.base_mva:g} MVA; --base-mva does not rescale them."
    converted = any("per-unit" in warning.lower() for warning in recording.warnings)
    return _with_notes(Recording(recording.dataset.assign_attrs(base_mva=base_mva)), [note] * converted)


def _unused(recording: Recording, options: ReadOptions) -> list[str]:
    """A warning for each option that found nothing to act on."""
    quantities = {channel.quantity for channel in recording.channels.values()}
    notes = [
        f"{flag} changes no channel read from {recording.source}, as none is known to be {kind}."
        for flag, (kind, needed) in _ACTS_ON.items()
        if getattr(options, argument_of(flag)) and quantities.isdisjoint(needed)
    ]
    if options.day_first is not None and recording.origin is None:
        notes.append(f"{_order_flag(options)} has no effect, as {recording.source} holds no dates.")
    return notes


def _order_flag(options: ReadOptions) -> str:
    return "--day-first" if options.day_first else "--month-first"


def _paths(source: Any) -> list[Path]:
    listed = list(source) if isinstance(source, list | tuple) else [source]
    if not listed:
        raise InputError("There is no file to read: the list is empty.")
    if not all(isinstance(item, str | os.PathLike) for item in listed):
        return []
    # A shell's wildcard names both halves of a COMTRADE record, which are one file's worth.
    unique = {os.path.abspath(item): Path(item) for item in listed}
    for name in (name for path in unique.values() for name in (path.name, str(path))):
        verbatim(name)
    described = {name[:-4].lower() for name in unique if name.lower().endswith(".cfg")}
    halves = {stem + ending for stem in described for ending in COMTRADE_PARTS[1:]}
    return [path for name, path in unique.items() if name.lower() not in halves]


def _in_memory(
    source: Any, names: Sequence[str] | None, options: ReadOptions, wanted: Wanted | None
) -> Table | Recording:
    from inertia.io.formats.tabular import from_frame

    if isinstance(source, Recording):
        return source
    if isinstance(source, xr.DataArray):
        source = source.to_dataset(name=source.name or "value")
    if isinstance(source, xr.Dataset):
        return from_dataset(source, options, "the data")
    if isinstance(source, np.ndarray) and names is None and source.dtype.names is None:
        raise InputError('An array needs a name for each column, as in names=["time_s", "f_hz", "p_mw"].')
    try:
        frame = pd.DataFrame(source)
        if names is not None:
            frame = frame.set_axis(list(names), axis="columns")
    except (ValueError, TypeError) as error:
        raise InputError(f"The data cannot be read as a table with one column a channel: {error}.") from None
    return from_frame(frame, options, "the data", wanted)


def _finish(
    content: Table | Recording, options: ReadOptions, label: str, path: str | None, wanted: Wanted | None = None
) -> Recording:
    if isinstance(content, Table):
        table = content if wanted is None else keep_columns(content, wanted, label)
        return assemble(table, options, label, path=path)
    stated: dict[str, Any] = {"source": label} | ({"path": path} if path else {})
    if options.nominal_hz:
        stated["nominal_hz"] = options.nominal_hz
    settled = {
        "--rate": options.rate_hz != content.rate_hz and options.rate_hz,
        "--frequency-unit": options.frequency_unit,
        "--power-unit": options.power_unit,
        "--angle-unit": options.angle_unit,
        "--voltage-kind": options.voltage_kind,
    }
    if flags := [flag for flag, value in settled.items() if value]:
        raise InputError(
            f"{label} is a saved recording, whose units and rate are settled; give {flags[0]} with the original."
        )
    saved = Recording(content.dataset.assign_attrs(stated)).between(options.start, options.end)
    note = f"{_order_flag(options)} has no effect, as the dates of a saved recording are settled."
    return _with_notes(saved, [note] * (options.day_first is not None and saved.origin is not None))


def _read_several(paths: Sequence[Path], options: ReadOptions) -> Recording:
    distinct = len({path.name for path in paths}) == len(paths)
    labels = [path.name if distinct else str(path) for path in paths]
    whole = replace(options, start=None, end=None)  # they are on the joined axis
    contents = [read_file(path, whole, label, None) for path, label in zip(paths, labels, strict=True)]
    notes = check_clocks(labels, [part.epoch if isinstance(part, Table) else part.origin for part in contents])
    pairs = list(zip(labels, contents, strict=True))
    tables = [(label, part) for label, part in pairs if isinstance(part, Table)]
    saved = [(label, part) for label, part in pairs if isinstance(part, Recording)]
    parts = [_finish(part, whole, label, None) for label, part in (*(join_tables(tables) if tables else ()), *saved)]
    source = " and ".join(labels) if len(labels) == 2 else f"{labels[0]} and {len(labels) - 1} more files"
    joined = parts[0] if len(parts) == 1 else join_recordings(parts, source)
    path = shlex.join(map(str, paths[:3])) + " …" * (len(paths) > 3)
    dataset = joined.dataset.assign_attrs(
        source=source, path=path, warnings=[*notes, *joined.dataset.attrs.get("warnings", ())]
    )
    return Recording(dataset).between(options.start, options.end)
