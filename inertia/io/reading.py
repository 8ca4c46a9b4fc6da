"""The one entry to every reader."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from inertia.errors import InputError
from inertia.io.assembly import assemble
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
) -> Recording:
    """Read a CSV or Parquet file, a DataFrame, a mapping of names to arrays, or an array with ``names``."""
    options = ReadOptions(rate_hz, nominal_hz, frequency_unit, power_unit, base_mva)
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    label = path.name if path else "the data"
    try:
        if path is None:
            frame = pd.DataFrame(source, columns=names)
        else:
            frame = pd.read_parquet(path) if path.suffix == ".parquet" else pd.read_csv(path, comment="#")
    except FileNotFoundError:
        raise InputError(f"There is no file {path}; check its name and folder.") from None
    except (OSError, ValueError, EOFError) as error:
        raise InputError(f"{label} cannot be read as a table: {error}.") from None
    return assemble(_table(frame, options, label), options, label, path=path and str(path)).between(start, end)


def _table(frame: pd.DataFrame, options: ReadOptions, label: str) -> Table:
    if not isinstance(frame.index, pd.RangeIndex):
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
    if pd.api.types.is_numeric_dtype(stamps):
        return Table(stamps.to_numpy(float), columns)
    try:
        dates = pd.to_datetime(stamps, format="ISO8601")
    except ValueError:
        raise InputError(f"The first column of {label} holds neither seconds nor ISO times.") from None
    epoch = dates.iloc[0].floor("s")
    return Table((dates - epoch).dt.total_seconds().to_numpy(), columns, epoch.to_pydatetime())
