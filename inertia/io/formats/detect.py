"""Telling a file's format from its first bytes and its name, and handing it to that format's reader."""

import stat
import zipfile
from pathlib import Path

from inertia.errors import InputError
from inertia.io.ingest.select_channels import Wanted
from inertia.io.limits import check_bytes
from inertia.io.raw_table import ReadOptions, Table
from inertia.recording import Recording

HEAD_BYTES = 4096
SEARCHED_BYTES = 2**18  # more than is searched for a capture's frames
SIGNATURES = (
    (b"PAR1", "parquet"),
    (b"\xd0\xcf\x11\xe0", "workbook"),
    (b"PK\x03\x04", "zip"),
    (b"MATLAB 5.0 MAT", "matlab"),
    (b"MATLAB 7.3 MAT", "matlab"),
    (b"\x89HDF", "netcdf"),
    (b"CDF\x01", "netcdf"),
    (b"CDF\x02", "netcdf"),
)
PACKED = (b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd")
BINARY_ENDINGS = {".parquet": "Parquet", ".nc": "NetCDF", ".xlsx": "an Excel workbook"}
CONTROL_BYTES = bytes([*range(1, 9), *range(14, 26), *range(28, 32)])  # 11 % of random bytes, and none of text


def file_format(path: Path, label: str) -> str:
    """Return "text", "workbook", "parquet", "matlab", "netcdf", "comtrade" or "capture"."""
    status = path.stat()
    if stat.S_ISDIR(status.st_mode):
        raise InputError(f"{path} is a folder; name the files in it, as in {path / '*.csv'}.")
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path} is a pipe or a device; save its content to a file first.")
    if not status.st_size:
        raise InputError(f"{label} is empty: it has no data rows.")
    check_bytes(label, status.st_size)
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    ending = path.suffix.lower()
    if ending in (".cfg", ".cff") or (ending == ".dat" and _has_configuration(path)):
        return "comtrade"
    kind = next((kind for signature, kind in SIGNATURES if head.startswith(signature)), None)
    if kind == "zip":
        return "workbook" if ending in (".xlsx", ".xlsm") else _zipped_format(path, label)
    if kind or head.startswith(PACKED):
        return kind or "text"
    if _is_capture(path):
        return "capture"
    if ending == ".mat" and b"\0" in head:  # version 4 has no signature
        return "matlab"
    if ending in BINARY_ENDINGS and not (b"\n" in head and _is_text(head)):
        raise InputError(f"{label} is damaged, or is not {BINARY_ENDINGS[ending]}; export it again.")
    if not _is_text(head):
        cure = f"if it is COMTRADE, put {path.stem}.cfg beside it" if ending == ".dat" else "export it as CSV"
        raise InputError(f"{label} is binary, and is not a workbook, Parquet, MATLAB or NetCDF file; {cure}.")
    return "text"


def _has_configuration(path: Path) -> bool:
    from inertia.io.formats.comtrade import partner

    return bool(partner(path, ".cfg"))


def _is_capture(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(SEARCHED_BYTES)
    if head.isascii() and b"\0" not in head:  # no frame's sync byte is, so the codec need not be loaded
        return False
    from inertia.io.formats.c37118_capture import is_capture

    return is_capture(path)


def _is_text(head: bytes) -> bool:
    if head.startswith((b"\xff\xfe", b"\xfe\xff")):
        return True
    return len(head) - len(head.translate(None, CONTROL_BYTES)) <= 0.03 * len(head) and any(head)


def _zipped_format(path: Path, label: str) -> str:
    from inertia.io.formats.comtrade import zipped_pairs

    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        raise InputError(f"{label} is a damaged zip file or workbook; export it again.") from None
    if any(name.startswith("xl/") or name == "content.xml" for name in names):
        return "workbook"
    return "comtrade" if zipped_pairs(names) else "text"


def read_file(path: Path, options: ReadOptions, label: str, wanted: Wanted | None) -> Table | Recording:
    """Read one file, with no repairs. Only a saved recording comes back as a recording."""
    try:
        kind = file_format(path, label)
        if kind not in ("text", "workbook", "parquet"):
            return _read_whole(kind, path, options, label)
        from inertia.io.formats import tabular

        readers = {"text": tabular.read_text, "workbook": tabular.read_workbook, "parquet": tabular.read_parquet}
        return readers[kind](path, options, label, wanted)
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"There is no file {path}; check its name and folder.") from None
    except OSError as error:
        raise InputError(f"{label} cannot be read: {error.strerror or error}.") from None


def _read_whole(kind: str, path: Path, options: ReadOptions, label: str) -> Table | Recording:
    from inertia.io.formats import c37118_capture, comtrade, matlab, netcdf

    if kind == "capture":
        return c37118_capture.read_capture(path, options, label)
    if kind == "netcdf":
        return netcdf.read_netcdf(path, options, label)
    return (matlab.read_matlab if kind == "matlab" else comtrade.read_comtrade)(path, options, label)
