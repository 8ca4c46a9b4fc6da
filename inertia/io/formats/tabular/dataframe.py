"""Tables whose columns already have types: DataFrames and Parquet."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from inertia.arrays import Array
from inertia.errors import InputError
from inertia.io.formats.tabular.headers import name_columns
from inertia.io.formats.tabular.numbers import NumberReader, decimal_mark
from inertia.io.formats.tabular.sheet import Sheet, Wanted, needed
from inertia.io.formats.tabular.to_raw_table import to_table
from inertia.io.limits import check_shape
from inertia.io.raw_table import ReadOptions, Table

SAMPLED_CELLS = 40


def from_frame(frame: pd.DataFrame, options: ReadOptions, label: str, wanted: Wanted = None) -> Table:
    """Read a DataFrame. Its index counts as its first columns, and levels of column names as header rows."""
    check_shape(label, frame.shape[1] - 1, len(frame))
    names = [name if isinstance(name, tuple) else (name,) for name in frame.columns]
    series = [frame.iloc[:, index] for index in range(frame.shape[1])]
    for level in reversed(range(frame.index.nlevels)):
        labels = frame.index.get_level_values(level)
        # Unnamed whole numbers are the row labels that filtering or sorting leaves behind, not times.
        if labels.name is not None or not pd.api.types.is_integer_dtype(labels):
            names.insert(0, ("time" if labels.name is None else labels.name,))
            series.insert(0, labels.to_series())
    depth = max(map(len, names), default=1)
    header = [[str(name[level]) if level < len(name) else "" for name in names] for level in range(depth)]
    sheet = Sheet(name_columns(header, len(names)), NumberReader(label))
    sheet.cells = {index: _from_series(series[index]) for index in needed(sheet.columns, wanted)}
    return _finish(sheet, options, label, wanted)


def read_parquet(path: Path, options: ReadOptions, label: str, wanted: Wanted = None) -> Table:
    """Read a Parquet file; only the wanted columns are unpacked."""
    from pyarrow import parquet

    try:
        with parquet.ParquetFile(path) as file:
            names = file.schema_arrow.names
            stored = (file.schema_arrow.pandas_metadata or {}).get("index_columns", [])
            names = sorted(names, key=lambda name: name not in stored)  # pandas writes the index last
            check_shape(label, len(names) - 1, 1)
            sheet = Sheet(name_columns([names], len(names)), NumberReader(label))
            places = needed(sheet.columns, wanted)
            check_shape(label, max(len(places) - 1, 1), file.metadata.num_rows)
            for index in places:
                twin = names[:index].count(names[index])
                sheet.cells[index] = _from_arrow(file.read([names[index]]).column(twin))
    except FileNotFoundError:
        raise InputError(f"There is no file {path}; check its name and folder.") from None
    except (OSError, ValueError, IndexError, pa.ArrowException) as error:
        raise InputError(f"{label} cannot be read as Parquet: {error}. Copy or export it again.") from None
    return _finish(sheet, options, label, wanted)


def _finish(sheet: Sheet, options: ReadOptions, label: str, wanted: Wanted) -> Table:
    texts = [cells for cells in sheet.cells.values() if isinstance(cells, pa.ChunkedArray) and cells.type == "string"]
    sheet.numbers.mark = decimal_mark(cell or "" for cells in texts for cell in cells[:SAMPLED_CELLS].to_pylist())
    return to_table(sheet, options, label, wanted)


def _from_series(series: pd.Series) -> pa.ChunkedArray | Array:
    if pd.api.types.is_float_dtype(series):
        return series.to_numpy(float, na_value=np.nan)
    try:
        cells = pa.array(series)
    except (pa.ArrowException, TypeError, ValueError, OverflowError):  # cells of several types
        cells = pa.array(series.map(spelled, na_action="ignore"), pa.string(), from_pandas=True)
    return _from_arrow(cells if isinstance(cells, pa.ChunkedArray) else pa.chunked_array([cells]))


def _from_arrow(cells: pa.ChunkedArray) -> pa.ChunkedArray | Array:
    """Leave only the types that the later steps know: floats, integers, instants and text."""
    kind = cells.type
    if pa.types.is_dictionary(kind):
        return _from_arrow(cells.cast(kind.value_type))
    if pa.types.is_integer(kind) or pa.types.is_timestamp(kind):
        return cells
    if pa.types.is_duration(kind):
        return cells.to_numpy() / np.timedelta64(1, "s")
    if pa.types.is_floating(kind) or pa.types.is_decimal(kind) or pa.types.is_boolean(kind) or pa.types.is_null(kind):
        return pc.cast(cells, pa.float64(), safe=False).to_numpy()
    try:
        return cells.cast(pa.string())
    except pa.ArrowException:
        return pa.chunked_array([pa.repeat(str(kind), len(cells))])


def spelled(cell: object) -> str:
    """Write a typed cell as text. A float gets a fourth decimal, so that 1.234 is not taken for thousands."""
    text = str(cell)
    return f"{text}0" if isinstance(cell, float) and text[-4:-3] == "." and "e" not in text else text.strip()
