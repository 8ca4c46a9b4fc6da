"""Tables in Excel workbooks, new (xlsx) and old (xls)."""

import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from inertia.errors import InputError
from inertia.io import limits
from inertia.io.formats.tabular.cell_types import COMMENT, Kind, shown
from inertia.io.formats.tabular.dataframe import spelled
from inertia.io.formats.tabular.decode_text import SMALL_BYTES
from inertia.io.formats.tabular.headers import name_columns, stated_rate
from inertia.io.formats.tabular.layout import HEAD_ROWS, Row, find_layout, uncommented
from inertia.io.formats.tabular.numbers import NumberReader, decimal_mark
from inertia.io.formats.tabular.sheet import Gatherer, Sheet, Wanted
from inertia.io.formats.tabular.text import parse_text
from inertia.io.formats.tabular.to_raw_table import to_table
from inertia.io.raw_table import ReadOptions, Table

MAX_CELLS = limits.MAX_WORKBOOK_BYTES // 16  # a filled cell takes more bytes than that, but an empty one none
SEVERAL_ROWS = 10  # of numbers; a sheet with fewer is a cover or a summary


def read_workbook(path: Path, options: ReadOptions, label: str, wanted: Wanted = None) -> Table:
    """Read the worksheet that has the most rows of numbers, and name any other that holds a table."""
    sheets = load_sheets(Path(path), label)
    sizes = {name: sum(map(_has_numbers, rows)) for name, rows in sheets.items()}
    if not sheets:
        raise InputError(f"{label} has no data rows.")
    chosen = max(sizes, key=sizes.__getitem__)
    rows = sheets[chosen]
    if max(map(len, rows), default=0) == 1:  # text that was opened with the wrong separator
        sheet = parse_text(iter(["".join(f"{''.join(row)}\n" for row in rows).encode()]), label, wanted)
    else:
        sheet = _gather(rows, label, wanted)
    if others := [name for name, size in sizes.items() if name != chosen and size >= SEVERAL_ROWS]:
        sheet.warnings.append(
            f"Only the sheet {shown(chosen)} was read; to read {', '.join(map(shown, others[:5]))} too, "
            "save each as a file of its own and name them all."
        )
    return to_table(sheet, options, label, wanted)


def _has_numbers(row: Row) -> bool:
    return any(cell.lstrip("-")[:1].isdigit() for cell in row)


def _gather(rows: list[Row], label: str, wanted: Wanted) -> Sheet:
    width = max(map(len, rows), default=0)
    _check_cells(width * len(rows), label)
    for row in rows:
        row += [""] * (width - len(row))
    layout = find_layout(rows[:HEAD_ROWS], label)
    header = [uncommented(rows[index]) for index in layout.header]
    preamble = "\n".join(" ".join(row)[:200] for row in rows[: min([layout.start, *layout.header])])
    mark = decimal_mark(cell for row in layout.sample for cell in row)
    sheet = Sheet(name_columns(header, width, preamble), NumberReader(label, mark), rate_hz=stated_rate(preamble))
    gatherer = Gatherer(sheet, layout.kinds, header, wanted)
    body = [row for row in rows[layout.start :] if not COMMENT.match(row[0])]
    columns = {str(index): pa.array([row[index] for row in body], pa.string()) for index in gatherer.places}
    for index, kind in enumerate(layout.kinds):
        # Excel has no type for a date alone: it is a column of midnights.
        if kind is Kind.STAMP and all(row[index].endswith(" 00:00:00.000000") for row in layout.sample):
            columns[str(index)] = pc.replace_substring(columns[str(index)], " 00:00:00.000000", "")
    gatherer.add(pa.table(columns))
    return gatherer.finish()


def load_sheets(path: Path, label: str) -> dict[str, list[Row]]:
    """Each worksheet's rows of text, by its name."""
    sheets: dict[str, list[Row]] = {}
    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            zipped, packed = file.peek(2).startswith(b"PK"), path.stat().st_size
            size = sum(member.file_size for member in zipfile.ZipFile(file).infolist()) if zipped else packed
            if size > min(limits.MAX_WORKBOOK_BYTES, max(SMALL_BYTES, limits.MAX_EXPANSION * packed)):
                raise InputError(
                    f"{label} unpacks to {size / 2**20:,.0f} MiB, and the limit for a workbook is "
                    f"{limits.MAX_WORKBOOK_BYTES // 2**20} MiB or {limits.MAX_EXPANSION} times its size; "
                    "save it as CSV."
                )
            cells = 0
            for name, rows in _new_sheets(file) if zipped else _old_sheets(file):
                sheets[name] = []
                for row in rows:
                    _check_cells(cells := cells + len(row) + 1, label)
                    texts = [_text(cell) for cell in row]
                    while texts and not texts[-1]:
                        texts.pop()
                    sheets[name].append(texts)
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"There is no file {path}; check its name and folder.") from None
    except Exception as error:  # both libraries let through whatever a damaged file makes their parsers raise
        raise InputError(f"{label} cannot be read as a workbook: {error}. Save it again, or as CSV.") from None
    return sheets


def _check_cells(count: int, label: str) -> None:
    if count > MAX_CELLS:
        raise InputError(f"{label} spans more than {MAX_CELLS:,} cells, the limit for a workbook; save it as CSV.")


def _new_sheets(file: Any) -> Iterator[tuple[str, Iterable[Any]]]:
    import openpyxl

    book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some writers state them wrongly
        yield sheet.title, sheet.iter_rows(values_only=True)


def _old_sheets(file: Any) -> Iterator[tuple[str, Iterable[Any]]]:
    import xlrd

    book = xlrd.open_workbook(file_contents=file.read(), logfile=io.StringIO(), ragged_rows=True)

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            instant = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return instant.time() if cell.value < 1 else instant
        if cell.ctype == xlrd.XL_CELL_NUMBER and cell.value.is_integer():
            return int(cell.value)
        return "#N/A" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    for sheet in book.sheets():
        yield sheet.name, ([value(cell) for cell in row] for row in sheet.get_rows())


def _text(cell: Any) -> str:
    if isinstance(cell, datetime):
        return cell.isoformat(" ", "microseconds")
    if isinstance(cell, time):
        return cell.isoformat("microseconds")
    if isinstance(cell, timedelta):
        return spelled(cell.total_seconds())
    return "" if cell is None else spelled(cell)
