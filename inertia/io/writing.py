"""Writing recordings and tables to files."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from inertia.errors import InputError
from inertia.recording import Flag, Recording

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
TABLE_ENDINGS = (".csv", ".csv.gz", ".parquet")
NETCDF_ENDINGS = (".nc",)


def check_target(path: str | os.PathLike[str], endings: tuple[str, ...]) -> None:
    """Refuse a name of no known format, or in no folder, before long work is spent on it."""
    if not os.fspath(path).lower().endswith(endings):
        choices = f"{', '.join(endings[:-1])} or {endings[-1]}"
        raise InputError(f"Cannot tell a format from the name {path}; end it in {choices}.")
    if not Path(path).parent.is_dir():
        raise InputError(f"Cannot write {path}: its folder does not exist. Choose another place.")


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path that takes the place of ``path`` once it is written whole."""
    target = Path(path)
    scratch = target.with_name(f".{os.getpid()}.{target.name}")
    try:
        yield scratch
        scratch.replace(target)
    except OSError as error:
        reason = error.strerror if target.parent.is_dir() else "its folder does not exist"
        raise InputError(f"Cannot write {target}: {reason or error}. Choose another place.") from None
    finally:
        if target.parent.is_dir():
            scratch.unlink(missing_ok=True)


def as_text(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip("' ").startswith(FORMULA_STARTS) else cell


def write_table(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write CSV (also gzipped) or Parquet, as the name ends."""
    name = os.fspath(path).lower()
    check_target(path, TABLE_ENDINGS)
    with replacing(path) as scratch:
        if name.endswith(".parquet"):
            frame.to_parquet(scratch, index=False)
            return
        frame = frame.rename(columns=as_text)
        for column in frame.columns[[not pd.api.types.is_numeric_dtype(kind) for kind in frame.dtypes]]:
            dated = pd.api.types.is_datetime64_any_dtype(frame[column])
            frame[column] = _iso_times(frame[column]) if dated else frame[column].map(as_text)
        packing = {"method": "gzip", "compresslevel": 3, "mtime": 0} if name.endswith(".gz") else None
        frame.to_csv(scratch, index=False, float_format="%.12g", compression=packing)


def _iso_times(times: pd.Series) -> pd.Series:
    """Every time has the same number of digits, as readers guess a column's format from its first cell."""
    zoned = times.dt.tz is not None
    values = (times.dt.tz_convert(None) if zoned else times).to_numpy("datetime64[us]")
    known = values[~np.isnat(values)]
    unit: Any = next(unit for unit in ("s", "ms", "us") if (known == known.astype(f"datetime64[{unit}]")).all())
    texts = np.datetime_as_string(values, unit, "UTC" if zoned else "naive")
    return pd.Series(texts, times.index).where(times.notna())


def write_netcdf(dataset: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write a dataset as NetCDF 4."""
    with replacing(path) as scratch:
        dataset.to_netcdf(scratch, engine="h5netcdf")


def write(recording: Recording, path: str | os.PathLike[str]) -> None:
    """Write a recording as a table with time first. Filled samples are left empty, as they were not measured."""
    values = recording.dataset["value"].where(recording.dataset["flag"] & Flag.FILLED.value == 0)
    frame = pd.DataFrame(values.values.T, columns=list(recording.channels))
    if recording.origin:
        frame.insert(0, "time", pd.Timestamp(recording.origin) + pd.to_timedelta(recording.time_s.round(6), "s"))
    else:
        frame.insert(0, "time_s", recording.time_s.round(6))
    write_table(frame, path)
