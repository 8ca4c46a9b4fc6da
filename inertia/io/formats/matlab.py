"""MATLAB files: a time vector with named matrices, the DSI Toolbox's matrix and key, or a Modelica result."""

import math
import re
import struct
import warnings
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from inertia.arrays import Array
from inertia.errors import InputError
from inertia.io.formats import modelica
from inertia.io.limits import MAX_VALUES, check_bytes, check_shape
from inertia.io.parsing.time_columns import parse_time
from inertia.io.parsing.time_names import is_time_name
from inertia.io.raw_table import Column, ReadOptions, Table
from inertia.toml_reader import suggestion

DEEPEST_STRUCT = 4
NOMINAL_NAMES = ("sys_freq", "fn", "f0", "fnom", "f_nom", "nominal_hz")
# The types of element in a version 5 file, and how many elements make an array of each class that holds values.
_MATRIX, _COMPRESSED = 14, 15
_VALUE_TYPES = frozenset((1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18))
# In version 7.3 an empty array holds its shape, and an object, such as a table or a datetime, only a handle.
_NO_VALUES = frozenset(("MATLAB_empty", "MATLAB_object_decode"))
_PARTS = {4: 4, 5: 6} | dict.fromkeys(range(6, 16), 4)


def read_matlab(path: Path, options: ReadOptions, label: str) -> Table:
    """Read a .mat file of any version."""
    import h5py
    from scipy.io import loadmat

    try:
        if h5py.is_hdf5(path):
            with h5py.File(path) as file:
                variables = _from_hdf5(file, label)
        else:
            _check_structure(path, label)
            with warnings.catch_warnings(action="ignore"), path.open("rb") as stream:
                variables = dict(_flatten(loadmat(stream, simplify_cells=True)))
    except InputError:
        raise
    except Exception as error:  # scipy answers a damaged file with a dozen kinds of exception
        raise InputError(f"{label} is a damaged MATLAB file ({str(error)[:80]}); save it again.") from None
    if variables.keys() >= modelica.KEYS:
        return modelica.read_modelica(path, label)
    if "PSMsigsX" in variables:
        return _from_toolbox(variables, options, label)
    return _from_vectors(variables, options, label)


def _check_structure(path: Path, label: str) -> None:
    """Walk a version 5 file's tags, which scipy trusts: a wrong one can crash the interpreter or exhaust memory."""
    with path.open("rb") as file:
        order, total = {b"IM": "<", b"MI": ">"}.get(file.read(128)[126:]), 0
        while order and len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(f"{order}II", tag)
            content = file.read(min(size, path.stat().st_size))
            if kind == _COMPRESSED:
                stream = zlib.decompressobj()
                size = struct.unpack(f"{order}II", stream.decompress(content, 8))[1]
            check_bytes(f"{label}, unpacked,", total := total + size, 8 * MAX_VALUES)
            if kind == _COMPRESSED:
                content = stream.decompress(stream.unconsumed_tail, size + 1)[:size]
            _check_array(memoryview(content), order)


def _check_array(content: memoryview, order: str) -> None:
    parts, at = [], 0
    while at + 8 <= len(content):
        kind, size = struct.unpack_from(f"{order}II", content, at)
        kind, size, first = (kind & 0xFFFF, kind >> 16, at + 4) if kind >> 16 else (kind, size, at + 8)
        if (kind != _MATRIX and kind not in _VALUE_TYPES) or first + size > len(content):
            raise ValueError("an element has a wrong type or size")
        parts.append((kind, content[first : first + size]))
        at += -(-(first + size - at) // 8) * 8
    if not parts:
        return
    flags = struct.unpack_from(f"{order}I", parts[0][1])[0]
    array_class, is_complex = flags & 0xFF, bool(flags & 0x800)
    arrays = [part for kind, part in parts if kind == _MATRIX]
    if array_class in _PARTS and (arrays or len(parts) != _PARTS[array_class] + is_complex):
        raise ValueError("an array lacks its values")
    if array_class <= 4 and math.prod(np.frombuffer(parts[1][1], f"{order}u4").tolist()) > len(content):
        raise ValueError("an array claims more elements than it holds")
    for part in arrays:
        _check_array(part, order)


def _flatten(fields: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Array]]:
    for name, value in fields.items():
        if isinstance(value, list) and all(isinstance(item, dict) for item in value):
            value = {str(number): item for number, item in enumerate(value, 1)}
        if isinstance(value, dict):
            if prefix.count(".") < DEEPEST_STRUCT:
                yield from _flatten(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray | int | float | str) and not name.startswith("__"):
            yield prefix + name, np.asarray(value)


def _from_hdf5(file: Any, label: str) -> dict[str, Array]:
    import h5py

    found: dict[str, Any] = {}
    file.visititems(lambda name, item: found.update({name: item} if isinstance(item, h5py.Dataset) else {}))
    found = {name: item for name, item in found.items() if name[0] != "#" and _NO_VALUES.isdisjoint(item.attrs)}
    check_bytes(f"{label}, unpacked,", sum(item.nbytes for item in found.values()), 8 * MAX_VALUES)
    variables = {}
    for name, item in found.items():
        value = np.asarray(item).T  # MATLAB stores columns first
        if item.attrs.get("MATLAB_class") in (b"char", "char"):
            value = np.array(["".join(map(chr, row)) for row in np.atleast_2d(value)])
        elif value.dtype.names == ("real", "imag"):
            value = value["real"] + 1j * value["imag"]
        variables[name.replace("/", ".")] = value.squeeze()
    return variables


def _is_signal(value: Array) -> bool:
    return value.dtype.kind in "biufc" and value.ndim in (1, 2) and value.size > 1


def _timed(name: str, time: Array, columns: list[Column], options: ReadOptions, label: str) -> Table | None:
    heading = "time " * bool(options.time_column) + name.rpartition(".")[2]
    stamps = parse_time(
        [(heading, pa.array(time.real.astype(np.int64 if time.dtype.kind in "iu" else float)))], options, label
    )
    if stamps is None:
        return None
    table = Table(stamps.time_s, columns, stamps.epoch, warnings=list(stamps.warnings))
    return replace(table, time_column=(name,) * bool(name), time_unit=stamps.unit)


def _from_toolbox(variables: dict[str, Array], options: ReadOptions, label: str) -> Table:
    signals = variables["PSMsigsX"]
    keys = np.ravel(variables.get("chankeyX", variables.get("namesX", [])))
    if not _is_signal(signals) or signals.ndim != 2 or signals.dtype.kind == "c" or keys.size != signals.shape[1]:
        raise InputError(f"In {label}, chankeyX does not name each column of PSMsigsX; save the case again.")
    check_shape(label, signals.shape[1] - 1, signals.shape[0])
    names = [" ".join(re.sub(r"^\s*%\s*\d+\s", "", str(key)).split()) for key in keys]
    columns = [Column(names[index], signals[:, index].astype(float), index + 1) for index in range(1, len(names))]
    table = _timed("time (s)", signals[:, 0], columns, options, label)
    assert table is not None
    return replace(table, time_column=())


def _from_vectors(variables: dict[str, Array], options: ReadOptions, label: str) -> Table:
    signals = {name: value for name, value in variables.items() if _is_signal(value)}
    if not signals:
        raise InputError(f"{label} holds no numeric vector or matrix. Save a table or timeseries as plain arrays.")
    clock = _stated_time(signals, options, label) or _time_variable(signals)
    time = None if clock is None else (clock, signals.pop(clock))
    frames = time[1].size if time else max(max(value.shape) for value in signals.values())
    fitting = {name: value for name, value in signals.items() if frames in value.shape}
    check_shape(label, sum(value.size for value in fitting.values()) // frames, frames)
    columns = [column for name, value in fitting.items() for column in _columns(name, value, frames)]
    table = _timed(*time, columns, options, label) if time else _untimed(columns, len(fitting), options, label)
    if table is None:
        raise InputError(
            f'{label} has no vector of numbers named "t" or "time"; add one, or give --rate. Save a datetime as '
            "posixtime(t), and a duration as seconds(t)."
        )
    if not table.columns:
        raise InputError(f"No vector or matrix in {label} has the {frames} samples of its time vector.")
    for number, column in enumerate(table.columns, 2):
        column.number = number
    table.warnings += _shape_warnings(signals, frames, label)
    table.nominal_hz = _stated_nominal_hz(variables)
    return table


def _stated_time(signals: dict[str, Array], options: ReadOptions, label: str) -> str | None:
    vectors = [name for name, value in signals.items() if value.ndim == 1]
    if options.time_column and options.time_column[0] not in vectors:
        name = options.time_column[0]
        raise InputError(f'{label} has no vector "{name}" for --time-column. {suggestion(name, vectors[:40])}')
    return next(iter(options.time_column), None)


def _time_variable(signals: dict[str, Array]) -> str | None:
    clocks = [name for name, value in signals.items() if value.ndim == 1 and is_time_name(name.rpartition(".")[2])]
    return min(clocks, key=lambda name: (name.lower() not in ("t", "time", "tout"), -signals[name].size), default=None)


def _untimed(columns: list[Column], variable_count: int, options: ReadOptions, label: str) -> Table | None:
    """With no time vector, the time is from the stated rate, or the rising first column of a lone matrix."""
    if options.rate_hz:
        return Table(np.arange(columns[0].values.size) / options.rate_hz, columns)
    if variable_count == 1 and len(columns) > 1 and np.all(np.diff(columns[0].values) >= 0):
        return _timed("", columns[0].values, columns[1:], options, label)
    return None


def _shape_warnings(signals: dict[str, Array], frames: int, label: str) -> Iterator[str]:
    if others := [name for name, value in signals.items() if frames not in value.shape]:
        shown = ", ".join(others[:5]) + ", …" * (len(others) > 5)
        yield f"{len(others)} variables of {label} do not have {frames} samples, and were left out: {shown}."
    if square := [name for name, value in signals.items() if value.shape == (frames, frames)]:
        yield f"{square[0]} is square; each of its columns was read as a channel."


def _stated_nominal_hz(variables: dict[str, Array]) -> float | None:
    stated = [variables[name] for name in NOMINAL_NAMES if name in variables and variables[name].ndim == 0]
    return next((float(value) for value in stated if value.item() in (50, 60)), None)


def _columns(name: str, value: Array, frames: int) -> Iterator[Column]:
    rows = np.atleast_2d(value.T if value.shape[0] == frames else value)
    for number, row in enumerate(rows, 1):
        ending = f":{number}" if value.ndim == 2 else ""
        if row.dtype.kind == "c":
            yield Column(f"{name}_magnitude{ending}", np.abs(row).astype(float))
            yield Column(f"{name}_angle{ending}", np.angle(row).astype(float), unit="rad")
        else:
            yield Column(name + ending, row.astype(float))
