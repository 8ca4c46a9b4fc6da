"""A CSV file or a worksheet as rows of text, and adding columns to one without touching the rest."""

import csv
import io
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from inertia.errors import InputError
from inertia.io.formats.detect import file_format
from inertia.io.formats.tabular.decode_text import read_blocks
from inertia.io.formats.tabular.workbook import load_sheets
from inertia.io.overwriting import Place
from inertia.io.writing import FORMULA_STARTS, as_text, check_target, replacing

MAX_BYTES = 20 * 2**20  # 100,000 units, or a year's schedule of 1,000
SEPARATORS = ",;\t|"
HEAD_ROWS = 30
ENDINGS = (".csv", ".xlsx")
NAMING_COLUMNS = ("name", "area", "terminal", "status")  # in which 1.10 is not 1.1
NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
Cell = str | float | None


@dataclass(frozen=True)
class TypedTable:
    """Every row of a file, titles and blanks included. ``header`` indexes the row of names."""

    rows: list[list[str]]
    header: int
    label: str
    separator: str = ","
    sheet: str = ""
    path: Path | None = None
    warnings: tuple[str, ...] = ()

    @property
    def names(self) -> list[str]:
        return self.rows[self.header]

    def body(self) -> list[tuple[int, list[str]]]:
        """Each row that holds something, with its number as a spreadsheet shows it, and as long as the header."""
        rows = enumerate(self.rows[self.header + 1 :], self.header + 2)
        filled = [(number, [_plain(cell) for cell in row]) for number, row in rows if "".join(row).strip()]
        blank = [""] * len(self.names)
        return [(number, row + blank[len(row) :]) for number, row in filled if not row[0].startswith("# ")]

    @property
    def decimal_mark(self) -> str:
        """The mark in those numbers that leave no doubt; or nothing."""
        if self.sheet:
            return "."
        cells = (cell for _, row in self.body() for cell in row)
        marks = {mark for cell in cells if NUMBER.fullmatch(cell) and not GROUPED.fullmatch(cell) for mark in cell}
        marks &= {".", ","}
        return marks.pop() if len(marks) == 1 else "." if self.separator == "," else ""

    def number(self, cell: str, mark: str) -> float:
        """Read a number, given the table's decimal mark. Raise ValueError with the rest of a sentence about it."""
        text = re.sub(r"(?<=\d)[ \u00a0\u202f'’](?=\d{3})", "", cell)
        if "." in text and "," in text:
            text = text.replace(min(".,", key=text.index), "")
        elif grouped := GROUPED.fullmatch(text):
            if not mark:
                raise ValueError(f'"{cell}" could have a decimal mark or a thousands separator; write it without one')
            text = text if grouped[1] == mark else text.replace(grouped[1], "")
        if not NUMBER.fullmatch(text) or not math.isfinite(value := float(text.replace(",", "."))):
            raise ValueError(f'"{cell}" is not a number; write digits alone, with no unit')
        return value


def _plain(cell: str) -> str:
    cell = cell.strip()
    return cell[1:] if cell.startswith("'") and cell[1:].lstrip("' ").startswith(FORMULA_STARTS) else cell


def read_table(path: Place, likeness: Callable[[Sequence[str]], int]) -> TypedTable:
    """Read a file. Its separator or sheet, and its header, are those that give the row of greatest ``likeness``."""
    file, label = Path(path), Path(path).name
    try:
        if file.stat().st_size > MAX_BYTES:
            raise InputError(f"{label} is over {MAX_BYTES // 2**20} MiB, too large for a typed table; is it a record?")
        if (kind := file_format(file, label)) == "workbook":
            readings = [(rows, ",", name) for name, rows in load_sheets(file, label).items()]
        elif kind == "text":
            text = b"".join(read_blocks(file, label, [])).decode().lstrip("\ufeff")
            readings = [(_split(text, separator), separator, "") for separator in SEPARATORS]
        else:
            raise InputError(f"{label} is neither a CSV file nor a workbook; save it as one.")
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}. Check the path.") from None
    tables = [
        TypedTable(rows, header, label, separator, sheet, file)
        for rows, separator, sheet in readings
        for header in range(min(len(rows), HEAD_ROWS))
    ]
    if not tables:
        raise InputError(f"{label} has no rows.")
    return max(tables, key=lambda table: likeness([_plain(cell) for cell in table.names]))


def _split(text: str, separator: str) -> list[list[str]]:
    try:
        return list(csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return []


def write_table_with(table: TypedTable, columns: Mapping[str, Mapping[int, Cell]], path: Place) -> None:
    """Write a table with some columns, each by row number, added at its right or put in place of those so named."""
    check_target(path, ENDINGS)
    known = {name.strip().casefold(): place for place, name in enumerate(table.names)}
    width = max(map(len, table.rows))
    cells: dict[tuple[int, int], Cell] = {}
    for name, values in columns.items():
        place, width = (known[name], width) if name in known else (width, width + 1)
        cells |= {(row, place): value for row, value in {table.header + 1: name, **values}.items()}
    with replacing(path) as scratch:
        (_write_workbook if str(path).lower().endswith(".xlsx") else _write_text)(table, cells, scratch)


def _write_text(table: TypedTable, cells: Mapping[tuple[int, int], Cell], path: Path) -> None:
    rows, mark = [list(row) for row in table.rows], table.decimal_mark or "."
    for (row, place), value in cells.items():
        rows[row - 1] += [""] * (place + 1 - len(rows[row - 1]))
        rows[row - 1][place] = value if isinstance(value, str) else "" if value is None else _digits(value, mark)
    safe = ([cell if NUMBER.fullmatch(cell.strip()) else as_text(_plain(cell)) for cell in row] for row in rows)
    # Excel takes a file for UTF-8 only by its mark.
    encoding = "utf-8" if all(cell.isascii() for row in rows for cell in row) else "utf-8-sig"
    with path.open("w", newline="", encoding=encoding) as file:
        csv.writer(file, delimiter=table.separator, lineterminator="\n").writerows(safe)


def _digits(value: float, mark: str) -> str:
    text = f"{value:.6g}"
    return (text + "0" * bool(GROUPED.fullmatch(text))).replace(".", mark)


def _write_workbook(table: TypedTable, cells: Mapping[tuple[int, int], Cell], path: Path) -> None:
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    if table.path and table.sheet and table.path.suffix.lower() == ".xlsx":
        book = openpyxl.load_workbook(table.path)  # so that its other sheets and its styles stay
        sheet = book[table.sheet]
        # A saved formula loses its value until a spreadsheet opens the file, and could then not be read back.
        formulas = ((cell.row, cell.column - 1) for row in sheet.iter_rows() for cell in row if cell.data_type == "f")
        own = {(row, place): "".join(table.rows[row - 1][place : place + 1]) for row, place in formulas}
    else:
        book = openpyxl.Workbook()
        sheet = book.worksheets[0]
        own = {(number, place): cell for number, row in enumerate(table.rows, 1) for place, cell in enumerate(row)}
    mark = table.decimal_mark
    naming = {place for place, name in enumerate(table.names) if name.strip().casefold() in NAMING_COLUMNS}
    typed = {at: (_plain(text) or None) if at[1] in naming else _typed(table, text, mark) for at, text in own.items()}
    for (row, place), value in {**typed, **cells}.items():
        cell = sheet.cell(row, place + 1)
        cell.value = ILLEGAL_CHARACTERS_RE.sub(" ", value) if isinstance(value, str) else value
        if isinstance(value, str):
            cell.data_type = "s"  # or text that starts with "=" is stored as a formula
    with path.open("wb") as file:
        book.save(file)


def _typed(table: TypedTable, text: str, mark: str) -> Cell:
    try:
        return text if re.match(r"0\d", text) else table.number(text, mark)
    except ValueError:
        return _plain(text) or None
