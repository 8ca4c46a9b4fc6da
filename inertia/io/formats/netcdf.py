"""NetCDF: a saved recording, which comes back exactly, and any other dataset that has a time axis."""

import json
from pathlib import Path

import numpy as np
import pyarrow as pa
import xarray as xr

from inertia.errors import InputError
from inertia.io.limits import MAX_VALUES, check_bytes, check_shape
from inertia.io.parsing.time_columns import parse_time
from inertia.io.parsing.time_names import is_time_name
from inertia.io.raw_table import Column, ReadOptions, Table
from inertia.recording import Recording

VERSION_KEY = "inertia_recording_version"
VERSION = 1


def to_saved(recording: Recording) -> xr.Dataset:
    """Return a recording's dataset in the form in which it is saved."""
    dataset = recording.dataset.copy()
    # NetCDF turns a list of one text into a text, and cannot hold an empty one.
    stated = {"warnings": json.dumps(recording.warnings), VERSION_KEY: VERSION}
    dataset.attrs = {key: value for key, value in dataset.attrs.items() if key != "path"} | stated
    return dataset


def read_netcdf(path: Path, options: ReadOptions, label: str) -> Table | Recording:
    """Read a NetCDF 4 or classic file."""
    with path.open("rb") as file:
        engine = "scipy" if file.read(3) == b"CDF" else "h5netcdf"
    try:
        with xr.open_dataset(path, engine=engine, decode_times=False, create_default_indexes=False) as lazy:
            check_bytes(f"{label}, unpacked,", lazy.nbytes, 9 * MAX_VALUES)
            dataset = lazy.load()
        dataset = dataset.assign_coords(
            {name: dataset[name].variable for name in dataset.dims if name in dataset.coords}
        )
        if VERSION_KEY not in dataset.attrs:
            dataset = xr.decode_cf(dataset, decode_timedelta=False)
    except InputError:
        raise
    except Exception as error:  # HDF5 answers a damaged file with many kinds of exception
        raise InputError(f"{label} is damaged, or is not NetCDF ({str(error)[:80]}); save it again.") from None
    return from_dataset(dataset, options, label)


def from_dataset(dataset: xr.Dataset, options: ReadOptions, label: str) -> Table | Recording:
    """Take a recording's own dataset as it is, and make a table of any other."""
    if VERSION_KEY in dataset.attrs or ({"value", "flag", "quantity"} <= set(dataset.variables)):
        return _restore(dataset, label)
    vectors = {str(name): vector for name, vector in dataset.variables.items() if vector.ndim == 1}
    clocks = [name for name, vector in vectors.items() if vector.dtype.kind in "mM" or is_time_name(name)]
    if clock := min(clocks, key=lambda name: name not in dataset.coords, default=None):
        axis, header = vectors[clock].dims[0], f"time {vectors[clock].attrs.get('units', '')}"
        values = vectors[clock].values
        values = values.astype(str if values.dtype.kind in "OS" else values.dtype.newbyteorder("="))
        stamps = None if values.dtype.kind in "cV" else parse_time([(header, pa.array(values))], options, label)
        table = Table(stamps.time_s, [], stamps.epoch, warnings=list(stamps.warnings)) if stamps else None
    elif options.rate_hz and dataset.sizes:
        axis = max(dataset.sizes, key=dataset.sizes.__getitem__)
        table = Table(np.arange(dataset.sizes[axis]) / options.rate_hz, [])
    else:
        table = None
    if table is None or not table.time_s.size:
        raise InputError(f'{label} has no time coordinate with values; add one named "time", or give --rate.')
    along = {name: item for name, item in dataset.data_vars.items() if axis in item.dims and name != clock}
    usable = {name: item for name, item in along.items() if item.ndim <= 2 and item.dtype.kind in "biuf"}
    if not usable:
        raise InputError(f"{label} has no numeric variable along its time axis.")
    if others := [str(name) for name in along if name not in usable]:
        table.warnings.append(
            f"These variables are not real vectors or matrices, and were left out: {', '.join(others)}."
        )
    check_shape(label, sum(item.size for item in usable.values()) // table.time_s.size, table.time_s.size)
    for name, item in usable.items():
        item = item.transpose(..., axis)
        for title, row in zip(_names(str(name), item), np.atleast_2d(item.values), strict=True):
            unit = str(item.attrs.get("units", ""))
            table.columns.append(Column(title, row.astype(float), len(table.columns) + 2, unit=unit))
    return table


def _names(name: str, item: xr.DataArray) -> list[str]:
    if item.ndim == 1:
        return [name]
    labels = item[item.dims[0]].values
    if labels.dtype.kind in "OUS":
        return [f"{text.decode(errors='replace') if isinstance(text, bytes) else text}:{name}" for text in labels]
    return [f"{name}:{number}" for number in range(1, labels.size + 1)]


def _restore(dataset: xr.Dataset, label: str) -> Recording:
    dataset = dataset.copy()
    if str(version := dataset.attrs.pop(VERSION_KEY, VERSION)) != str(VERSION):
        raise InputError(
            f"{label} is a saved recording of version {version}, and this reads {VERSION}; upgrade inertia."
        )
    try:
        dataset.attrs = {
            key: value.item() if isinstance(value, np.generic) else value for key, value in dataset.attrs.items()
        }
        if isinstance(notes := dataset.attrs.get("warnings"), str):
            dataset.attrs["warnings"] = [str(note) for note in json.loads(notes)]
        recording = Recording(dataset.assign_coords(channel=dataset["channel"].values.astype(object)))
        sound = (
            dataset["value"].dims == dataset["flag"].dims == ("channel", "time")
            and (dataset["value"].dtype.kind, dataset["flag"].dtype.kind) == ("f", "u")
            and len(recording.channels) == dataset.sizes["channel"]
            and recording.summary()["rate_hz"] > 0
            and np.allclose(np.diff(recording.time_s) * recording.rate_hz, 1, atol=1e-3)
        )
    except (KeyError, ValueError, TypeError, IndexError, OverflowError):
        sound = False
    if not sound:
        raise InputError(f"{label} was a recording, but parts are missing or its time is uneven; save it again.")
    return recording
