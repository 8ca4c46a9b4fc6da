"""The one entry to every reader."""

import os
import shlex
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from inertia.errors import InputError
from inertia.io.formats.detect import read_file
from inertia.io.formats.netcdf import from_dataset
from inertia.io.ingest.build_recording import assemble
from inertia.io.ingest.join_files import check_clocks, join_recordings, join_tables
from inertia.io.ingest.select_channels import Wanted, keep_channels, keep_columns, wanted_by
from inertia.io.raw_table import ReadOptions, Table
from inertia.recording import DEFAULT_BASE_MVA, Channels, Instant, Recording
from inertia.spelling import verbatim

Place = str | os.PathLike[str]
Source = Recording | Place | Sequence[Place] | pd.DataFrame | xr.Dataset | xr.DataArray | Mapping[str, Any]


def as_recording(source: Source, base_mva: float | None = None) -> Recording:
    """Return a Recording unchanged, and read anything else. Its per-unit powers are on ``base_mva``, if given."""
    if isinstance(source, Recording):
        return source
    if not is_source(source):
        raise InputError(
            "The recording must be a path, a list of paths, a DataFrame, a Dataset or the result of inertia.read, "
            f"not {type(source).__name__}. For an array, use inertia.read(array, names=[...])."
        )
    return read(source) if base_mva is None else read(source, base_mva=base_mva)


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
    base_mva: float = DEFAULT_BASE_MVA,
    day_first: bool | None = None,
    voltage_kind: str | None = None,
    angle_unit: str | None = None,
) -> Recording:
    """Read PMU data onto a uniform time grid, with frequency in Hz and power in MW.

    Parameters
    ----------
    source
        A file (text, workbook, Parquet, COMTRADE, MATLAB, NetCDF or a C37.118 capture); a list of files, joined by
        time and by channel; a DataFrame; a mapping of names to arrays; an xarray Dataset; or an array with ``names``.
    names : sequence of str, optional
        The name of each column of an array.
    channels : str or sequence of str, optional
        Keep only these: names, wildcards or column numbers, as in :meth:`Recording.select`.
    start, end : float, str or datetime, optional
        Seconds on the file's time axis (from the first sample, if it holds dates), or an ISO time.
    rate_hz, nominal_hz : float, optional
        Frames a second, and the grid's nominal frequency, in place of what the file shows.
    frequency_unit, power_unit, angle_unit : str, optional
        Likewise: "Hz", "mHz", "rad/s" or "pu"; "W", "kW", "MW", "GW" or "pu"; "deg" or "rad".
    base_mva : float
        The base of per-unit powers, in MVA.
    day_first : bool, optional
        Whether 03/08/2021 is in August.
    voltage_kind : {"phase", "line"}, optional
        What a voltage phasor holds, where power is derived from it.

    Raises
    ------
    InputError
        If the source cannot be read, or leaves in doubt something that an option would settle.
    """
    options = ReadOptions(
        rate_hz, nominal_hz, frequency_unit, power_unit, base_mva, day_first, voltage_kind, angle_unit, start, end
    )
    patterns = [channels] if isinstance(channels, str) else list(channels or ())
    paths = _paths(source)
    if paths and names is not None:
        raise InputError("names= is for an array; to choose among a file's channels, give channels=.")
    if len(paths) > 1:
        recording = _read_several(paths, options)
        return keep_channels(recording, patterns) if patterns else recording

    def read_one(wanted: Wanted | None) -> Recording:
        if not paths:
            return _finish(_in_memory(source, names, options, wanted), options, "the data", None, wanted)
        label = paths[0].name
        return _finish(read_file(paths[0], options, label, wanted), options, label, str(paths[0]), wanted)

    if not patterns:
        return read_one(None)
    try:
        return keep_channels(read_one(wanted_by(patterns)), patterns)
    except InputError:
        # Some names exist only once every column is seen, and a wrong name deserves the nearest right one.
        return keep_channels(read_one(None), patterns)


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
    halves = {stem + ending for stem in described for ending in (".dat", ".hdr", ".inf")}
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
    if options.base_mva != DEFAULT_BASE_MVA:
        stated["base_mva"] = options.base_mva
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
    return Recording(content.dataset.assign_attrs(stated)).between(options.start, options.end)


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
    dataset = joined.dataset.assign_attrs(source=source, path=path, warnings=[*notes, *joined.warnings])
    return Recording(dataset).between(options.start, options.end)
