"""The one entry to every reader."""

import gzip
import io
import os
import re
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from inertia.errors import InputError
from inertia.io.assembly import assemble
from inertia.io.names import describe
from inertia.io.table import Column, ReadOptions, Table
from inertia.recording import Instant, Recording


def read(
    source: Any,
    *,
    names: Sequence[str] | None = None,
    start: Instant = None,
    end: Instant = None,
    rate_hz: float | None = None,
    nominal_hz: float | None = None,
    frequency_unit: str | None = None,
    power_unit: str | None = None,
    base_mva: float = 100.0,
    day_first: bool | None = None,
    voltage_kind: str | None = None,
    angle_unit: str | None = None,
) -> Recording:
    """Read a CSV or Parquet file, a DataFrame, a mapping of names to arrays, or an array with ``names``."""
    options = ReadOptions(
        rate_hz, nominal_hz, frequency_unit, power_unit, base_mva, day_first, voltage_kind, angle_unit, start, end
    )
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    label = path.name if path else "the data"
    try:
        if path is None:
            frame = pd.DataFrame(source, columns=names)
        else:
            frame = pd.read_parquet(path) if path.suffix == ".parquet" else _read_csv(path)
    except FileNotFoundError:
        raise InputError(f"There is no file {path}; check its name and folder.") from None
    except (OSError, ValueError, EOFError, zlib.error) as error:
        raise InputError(f"{label} cannot be read as a table: {error}.") from None
    return assemble(_table(frame, options, label), options, label, path=path and str(path)).between(start, end)


def _read_csv(path: Path) -> pd.DataFrame:
    content = gzip.decompress(path.read_bytes()) if path.suffix.lower() == ".gz" else path.read_bytes()
    # pandas would also take a "#" inside a line, as in "Gen #1" or "#N/A", for the start of a comment.
    return pd.read_csv(io.BytesIO(re.sub(rb"\n#[^\n]*", b"\n", b"\n" + content.removeprefix(b"\xef\xbb\xbf"))[1:]))


def _table(frame: pd.DataFrame, options: ReadOptions, label: str) -> Table:
    # Unnamed whole numbers are the row labels that filtering or sorting leaves behind, not times.
    if frame.index.name is not None or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index()
    if frame.empty:
        raise InputError(f"{label} has no data rows.")
    timed = options.rate_hz is None or str(frame.columns[0]).lower().startswith(("t", "index"))
    columns = [
        Column(str(name), pd.to_numeric(frame[name], errors="coerce").to_numpy(float), number)
        for number, name in enumerate(frame.columns, 1)
    ][timed:]
    stamps = frame.iloc[:, 0]
    if not timed:
        return Table(np.arange(len(frame)) / (options.rate_hz or 1), columns)
    if (quantity := describe(str(frame.columns[0]))[0]) in ("frequency", "power"):
        raise InputError(f"The first column of {label} is a {quantity}, not a time; put time first, or give --rate.")
    if pd.api.types.is_numeric_dtype(stamps):
        return Table(stamps.to_numpy(float), columns)
    try:
        dates = pd.to_datetime(stamps, format="ISO8601")
    except ValueError:
        raise InputError(f"The first column of {label} holds neither seconds nor ISO times.") from None
    epoch = dates.min().floor("s")
    return Table((dates - epoch).dt.total_seconds().to_numpy(), columns, epoch.to_pydatetime())
