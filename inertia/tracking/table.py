"""A track as a table, a file and a summary."""

import json
import os
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from inertia.errors import RefusalError
from inertia.io.overwriting import Place
from inertia.io.writing import NETCDF_ENDINGS, write_netcdf, write_table
from inertia.tracking.dataset import INTERVALS, WARNING_SEPARATOR

MAX_WARNINGS = 5  # in a summary; the rows hold them all


def track_table(tracked: xr.Dataset) -> pd.DataFrame:
    """Lay the result of :func:`track` out: a row for each window and area, a column for each bound, mode and unit."""
    count = tracked.sizes["area"]
    columns = {
        "time": np.repeat(tracked["time"].values, count),
        "area": np.tile(tracked["area"].values, tracked.sizes["time"]),
    }
    of_modes, of_units = (
        [key for key, variable in tracked.data_vars.items() if over in variable.dims] for over in ("mode", "unit")
    )
    columns |= _columns(tracked.drop_vars(of_modes + of_units))
    for name in tracked["unit"].values if of_units else ():
        of_unit = _columns(tracked[of_units].sel(unit=name))
        columns |= {f"unit:{name}:{key.removeprefix('unit_')}": values for key, values in of_unit.items()}
    for number in tracked["mode"].values if of_modes else ():
        of_mode = _columns(tracked[of_modes].sel(mode=number))
        columns |= {key.replace("mode", f"mode{number}", 1): values for key, values in of_mode.items()}
    table = pd.DataFrame(columns | {"source": np.repeat(tracked["source"].values, count)})
    if "time_zone" in tracked.attrs:
        for key in table.select_dtypes("datetime"):
            table[key] = table[key].dt.tz_localize(tracked.attrs["time_zone"])
    return table


def _columns(tracked: xr.Dataset) -> dict[str, Any]:
    columns: dict[str, Any] = {}
    for key, variable in tracked.data_vars.items():
        values = variable.transpose("time", "area", ...).values
        if key in INTERVALS:
            columns |= zip(INTERVALS[str(key)], values.reshape(-1, 2).T, strict=True)
        else:
            columns[str(key)] = values.ravel()
    return columns


def json_rows(table: pd.DataFrame) -> list[dict[str, Any]]:
    """The table's rows as plain data."""
    return json.loads(table.to_json(orient="records", date_format="iso", double_precision=12))


def track_summary(tracked: xr.Dataset, table: pd.DataFrame, out: str | None) -> dict[str, Any]:
    """What ``inertia track --json`` prints beside the rows. Raise if every window was refused."""
    refusals = Counter(reason for reason in table["refusal"] if reason)
    if refusals.total() == len(table):
        kept = f" {out} holds each window's reason." if out else ""
        raise RefusalError(f"Every window was refused. {refusals.most_common(1)[0][0]}{kept}")
    counts = Counter(warning for cell in table["warnings"] if cell for warning in cell.split(WARNING_SEPARATOR))
    warnings = [f"in {count} of {len(table)} windows: {text}" for text, count in counts.most_common(MAX_WARNINGS)]
    if len(counts) > MAX_WARNINGS:
        warnings.append(
            f"{len(counts) - MAX_WARNINGS} rarer warnings are in the rows of the output file and of the JSON."
        )
    skipped = tracked.attrs["skipped_files"].splitlines()
    return {**tracked.attrs, "skipped_files": skipped, "out": out, "refused": refusals.total(), "warnings": warnings}


def write_track(tracked: xr.Dataset, path: Place) -> None:
    """Write the Dataset as NetCDF, or its table, as the name ends."""
    if os.fspath(path).lower().endswith(NETCDF_ENDINGS):
        write_netcdf(tracked, path)
    else:
        write_table(track_table(tracked), path)


def would_lose_data(path: Place) -> bool:
    """Whether a file is there that is neither empty nor from :func:`write_track`."""
    if not os.path.isfile(path) or not os.path.getsize(path):
        return False
    try:
        return not {"window_start_s", "refusal"} <= set(_names_in(os.fspath(path)))
    except Exception:  # each library answers a foreign file with exceptions of its own
        return True


def _names_in(path: str) -> list[Any]:
    if path.lower().endswith(NETCDF_ENDINGS):
        with xr.open_dataset(path, engine="h5netcdf", decode_times=False) as dataset:
            return list(dataset.variables)
    if path.lower().endswith(".parquet"):
        from pyarrow.parquet import read_schema

        return read_schema(path).names
    return list((pd.read_excel if path.lower().endswith(".xlsx") else pd.read_csv)(path, nrows=0).columns)
