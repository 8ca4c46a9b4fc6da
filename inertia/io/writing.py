"""Writing recordings and tables to files."""

import json
import os
import re
import threading
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from inertia.errors import InputError
from inertia.io.formats.netcdf import to_saved
from inertia.io.overwriting import Place, check_outputs
from inertia.io.parsing.channel_names import describe
from inertia.recording import INPUTS_KEY, Channel, Recording
from inertia.spelling import verbatim

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
TABLE_ENDINGS = (".csv", ".csv.gz", ".parquet", ".xlsx")
NETCDF_ENDINGS = (".nc",)
RECORDING_ENDINGS = NETCDF_ENDINGS + TABLE_ENDINGS
PICTURE_ENDINGS = (".png", ".svg", ".pdf")
REPORT_ENDINGS = (".html", ".htm")
SHEET_SHAPE = (1_048_575, 16_384)  # what Excel holds under a header row


def check_target(path: Place, endings: tuple[str, ...] = ()) -> None:
    """Refuse a name with none of the ``endings``, or a place that cannot be written, before long work is spent."""
    name, folder = verbatim(os.fspath(path)), Path(path).parent
    if endings and not name.lower().endswith(endings):
        choices = " or ".join(filter(None, [", ".join(endings[:-1]), endings[-1]]))
        raise InputError(f"Cannot tell a format from the name {name}; end it in {choices}.")
    faults = {
        "its folder does not exist": not os.path.isdir(folder),
        "its folder is read-only": not os.access(folder, os.W_OK),
        "it is a folder or a device": not Path(path).name or (os.path.exists(name) and not os.path.isfile(name)),
    }
    for fault, holds in faults.items():
        if holds:
            raise InputError(f"Cannot write {name}: {fault}. Choose another place.")


@contextmanager
def replacing(path: Place) -> Iterator[Path]:
    """Yield a scratch path that takes the place of ``path`` once it is written whole."""
    check_target(path)
    target = Path(path)
    scratch = target.with_name(f".{os.getpid()}-{threading.get_native_id()}.{target.name}")
    try:
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())  # or a power cut could leave the new name on a file that is not yet on the disk
        scratch.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror or error}. Choose another place.") from None
    finally:
        with suppress(OSError):
            scratch.unlink()


def as_text(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip("' ").startswith(FORMULA_STARTS) else cell


def write_table(frame: pd.DataFrame, path: Place) -> None:
    """Write CSV (also gzipped), Parquet or a workbook, as the name ends."""
    name = os.fspath(path).lower()
    check_target(path, TABLE_ENDINGS)
    with replacing(path) as scratch:
        if name.endswith(".parquet"):
            frame.to_parquet(scratch, index=False)
            return
        if name.endswith(".xlsx"):
            _write_workbook(frame, scratch, os.fspath(path))
            return
        frame = frame.rename(columns=as_text)
        for column in frame.columns[[not pd.api.types.is_numeric_dtype(kind) for kind in frame.dtypes]]:
            dated = pd.api.types.is_datetime64_any_dtype(frame[column])
            frame[column] = _iso_times(frame[column]) if dated else frame[column].map(as_text)
        # gzip stores a name, under which some programs unpack the file; it must not be the scratch file's.
        packing = {"method": "gzip", "compresslevel": 3, "mtime": 0, "filename": Path(path).name}
        with scratch.open("wb") as file:
            frame.to_csv(file, index=False, float_format="%.12g", compression=packing if name.endswith(".gz") else None)


def _write_workbook(frame: pd.DataFrame, path: Path, label: str) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    if np.greater(frame.shape, SHEET_SHAPE).any():
        raise InputError(f"{label} would have more rows or columns than a sheet holds; write .parquet or .csv.")
    book = Workbook(write_only=True)
    sheet = book.create_sheet()

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return None if pd.isna(value) or value in (np.inf, -np.inf) else value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", value))
        text.data_type, text.quotePrefix = "s", True  # or text that starts with "=" is stored as a formula
        return text

    # Excel's own dates hold no zone, and nothing finer than a millisecond.
    columns = [
        _iso_times(column) if pd.api.types.is_datetime64_any_dtype(column) else column for _, column in frame.items()
    ]
    with path.open("wb") as file:
        sheet.append([cell(str(name)) for name in frame.columns])
        for row in zip(*columns, strict=True):
            sheet.append([cell(value) for value in row])
        book.save(file)


def _iso_times(times: pd.Series) -> pd.Series:
    """Every time has the same number of digits, as readers guess a column's format from its first cell."""
    zoned = times.dt.tz is not None
    values = (times.dt.tz_convert(None) if zoned else times).to_numpy("datetime64[us]")
    known = values[~np.isnat(values)]
    unit: Any = next(unit for unit in ("s", "ms", "us") if (known == known.astype(f"datetime64[{unit}]")).all())
    texts = np.datetime_as_string(values, unit, "UTC" if zoned else "naive")
    return pd.Series(texts, times.index).where(times.notna())


def write_netcdf(dataset: xr.Dataset, path: Place) -> None:
    """Write a dataset as NetCDF 4."""
    with replacing(path) as scratch:
        dataset.to_netcdf(scratch, engine="h5netcdf")


def _header(channel: Channel) -> str:
    """Return the name, with the unit that its values are now in if the name gives another or none."""
    stated = describe(channel.name)[1]
    if not channel.unit or stated == channel.unit:
        return channel.name
    bare = re.sub(r"\s*[(\[][^()\[\]]{1,8}[)\]]$", "", channel.name) if stated else channel.name
    header = f"{bare} ({channel.unit})"
    # A simulator's form of name implies that simulator's unit, whatever follows it; so the form is broken.
    return header if describe(header)[1] == channel.unit else f"{bare.replace(' ', '_')} ({channel.unit})"


def write(recording: Recording, path: Place) -> None:
    """Write a recording, in the format that the name ends in.

    NetCDF (.nc) keeps everything, and :func:`inertia.read` returns it exactly. A table (.csv, .csv.gz, .parquet,
    .xlsx) has time first and units in its header. Its flagged samples are left empty, as they were not measured.
    The file is written whole or not at all.

    Parameters
    ----------
    recording : Recording
        From :func:`inertia.read` or :func:`inertia.simulate`.
    path : path
        The file to write. One that is there is replaced, unless the recording was read from it.

    Raises
    ------
    InputError
        If the name ends in no known format, the place cannot be written, or the recording was read from that file.

    Examples
    --------
    >>> import inertia, pathlib, tempfile
    >>> recording = inertia.read({"time_s": [0, 1, 2], "f_hz": [50.01, 50.02, 50.03]})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     inertia.io.write(recording, f"{folder}/a.csv")
    ...     pathlib.Path(folder, "a.csv").read_text().split()
    ['time_s,f_hz', '0,50.01', '1,50.02', '2,50.03']
    """
    if not isinstance(recording, Recording):
        raise InputError(
            f"Only a Recording can be written, not {type(recording).__name__}; make one with inertia.read."
        )
    check_target(path, RECORDING_ENDINGS)
    check_outputs({"the recording": path}, recording.dataset.encoding.get(INPUTS_KEY, ()))
    if os.fspath(path).lower().endswith(NETCDF_ENDINGS):
        write_netcdf(to_saved(recording), path)
        return
    values = recording.dataset["value"].where(recording.dataset["flag"] == 0)
    headers = [_header(channel) for channel in recording.channels.values()]
    if len({*headers, "time", "time_s"}) < len(headers) + 2:
        headers = [f"{number} {header}" for number, header in enumerate(headers, 2)]
    frame = pd.DataFrame(values.values.T, columns=headers)
    if recording.origin:
        frame.insert(0, "time", pd.Timestamp(recording.origin) + pd.to_timedelta(recording.time_s.round(6), "s"))
    else:
        frame.insert(0, "time_s", recording.time_s.round(6))
    write_table(frame, path)


def truth_path_of(path: Place) -> Path:
    """Where the truth of a simulated record goes."""
    return Path(re.sub(r"(?i)\.gz$", "", os.fspath(path))).with_suffix(".json")


def write_with_truth(recording: Recording, truth: dict[str, Any], path: Place) -> Path:
    """Write a simulated record and its truth, both or neither. Return the truth's path."""
    check_target(path, RECORDING_ENDINGS)
    truth_path = truth_path_of(path)
    for what, target in (("record", Path(path)), ("truth", truth_path)):
        if _is_andes_case(target):
            raise InputError(f"{target} is a grid model, and would be lost under the {what}; give {path} another name.")
    with replacing(truth_path) as scratch:
        scratch.write_text(json.dumps(truth, indent=2, default=np.generic.item) + "\n", encoding="utf-8")
        write(recording, path)
    return truth_path


def _is_andes_case(path: Path) -> bool:
    """ANDES keeps its buses under the name Bus, as a sheet of a workbook or a key of JSON."""
    with suppress(OSError, ValueError, KeyError, RecursionError, zipfile.BadZipFile):
        if path.suffix.lower() == ".xlsx":
            with zipfile.ZipFile(path) as book, book.open("xl/workbook.xml") as contents:
                return b' name="Bus"' in contents.read(2**20)
        if path.suffix.lower() == ".json":
            return isinstance(document := json.loads(path.read_bytes()), dict) and "Bus" in document
    return False
