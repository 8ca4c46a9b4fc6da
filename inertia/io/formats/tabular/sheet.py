"""A table's cells, gathered column by column, before it is known which hold the time."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from inertia.arrays import Array
from inertia.errors import InputError
from inertia.io.formats.tabular.cell_types import TIME_NAME, Kind, shown
from inertia.io.formats.tabular.numbers import NumberReader
from inertia.io.limits import check_shape
from inertia.io.parsing.time_names import is_measured_name, is_time_name
from inertia.io.raw_table import Column

LEADING = 4  # an index, a date, a time and its fraction
VALUE_NAME = re.compile(r"_?(?:(?:measured|numeric|raw)[ _]?)?(?:value|val|valor|valore|valeur|wert|reading)\b", re.I)
A_SIGNALS_TIME = re.compile(r"time(?! ?(?:err|dev|qual))|stamp|zeit|^t_|^t\d+$|_t$", re.IGNORECASE)  # time_P, t2
QUALITY_NAME = re.compile(r"qualit\w*|qualidade|calidad|status|flags?\b|state(?:flags)?\b", re.IGNORECASE)
HELD_NAME = re.compile(r"(?:.*:)?faltante", re.IGNORECASE)  # MedPlot: the frame repeats the last that arrived
SAMPLED_CELLS = 50
WIDEST_LONG_TABLE = 16  # columns; a narrower table may have one row a value, so it is read whole

Wanted = Callable[[Column], bool] | None


@dataclass
class Sheet:
    """Columns with their cells: Arrow arrays where the spelling may still matter, and floats elsewhere.

    ``cells`` is keyed by the column's place in ``columns``, and lacks the columns that nobody wants. ``timed``
    holds the places of the time, if they are known beforehand, and ``time_column`` its names once it is taken.
    """

    columns: list[Column]
    numbers: NumberReader
    cells: dict[int, pa.ChunkedArray | Array] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    rate_hz: float | None = None
    timed: frozenset[int] = frozenset()
    time_column: tuple[str, ...] = ()

    def floats(self, index: int) -> Array:
        """Return a column as numbers, and keep it so."""
        cells = self.cells[index]
        if not isinstance(cells, np.ndarray):
            cells = self.cells[index] = self.numbers.read(cells, place(self.columns[index]))
        return cells


def place(column: Column) -> str:
    """Name a column in a message."""
    return f"column {column.number} ({shown(column.name)})"


def sample_of(cells: pa.ChunkedArray) -> list[str]:
    """Some of a column's cells that are not empty, from end to end."""
    picked = cells.take(np.arange(0, len(cells), len(cells) // SAMPLED_CELLS + 1)).to_pylist()
    return [cell.strip() for cell in picked if cell and not cell.isspace()]


def may_be_time(column: Column) -> bool:
    """Whether a column stands early enough, or has the name, to be part of the time."""
    return column.number <= LEADING or is_time_name(column.name.removeprefix(column.terminal))


def may_mark_rows(column: Column) -> bool:
    """Whether a column has the name of one that says which rows of others are bad."""
    return bool(QUALITY_NAME.search(column.name) or HELD_NAME.fullmatch(column.name))


def needed(columns: Sequence[Column], wanted: Wanted) -> list[int]:
    """Return the places of the columns that have to be parsed."""
    every = wanted is None or len(columns) <= WIDEST_LONG_TABLE
    return [
        at
        for at, column in enumerate(columns)
        if every
        or may_be_time(column)
        or A_SIGNALS_TIME.search(column.name)
        or may_mark_rows(column)
        or (wanted and wanted(column))
    ]


class Gatherer:
    """Fills a sheet from one run of rows after another, so that a long file's text is never held whole."""

    def __init__(self, sheet: Sheet, kinds: Sequence[Kind], header: Sequence[Sequence[str]], wanted: Wanted) -> None:
        self.sheet, self.header, self.rows = sheet, header, 0
        worded = {index for index, kind in enumerate(kinds) if kind in (Kind.TEXT, Kind.STAMP)}
        self.places = sorted({*needed(sheet.columns, wanted), *worded})
        self.texts: dict[int, list[pa.Array]] = {
            index: []
            for index in self.places
            if index in worded or (may_be_time(column := sheet.columns[index]) and not is_measured_name(column.name))
        }
        # A bytearray grows in place, where joining arrays at the end would hold everything twice.
        self._floats = {index: bytearray() for index in self.places if index not in self.texts}

    def add(self, run: pa.Table) -> None:
        """Take more rows, whose columns are those of ``places``."""
        check_shape(self.sheet.numbers.label, len(self.places) - 1, self.rows + run.num_rows)
        run = self._without_headers(run)
        for index, cells in zip(self.places, run.columns, strict=True):
            if index in self.texts:
                self.texts[index] += cells.chunks
            elif pa.types.is_floating(cells.type):
                for chunk in cells.chunks:
                    self._floats[index] += chunk.to_numpy(zero_copy_only=False).data
            else:
                values = self.sheet.numbers.read(cells, place(self.sheet.columns[index]), self.rows)
                self._floats[index] += values.data
        self.rows += run.num_rows

    def finish(self) -> Sheet:
        """Return the filled sheet."""
        for index in self.places:
            self.sheet.cells[index] = (
                pa.chunked_array(self.texts.pop(index), pa.string())
                if index in self.texts
                else np.frombuffer(self._floats.pop(index))
            )
        return self.sheet

    def _without_headers(self, run: pa.Table) -> pa.Table:
        """Drop the header where pages or joined files repeat it, and refuse one that names other columns."""
        if not all(pa.types.is_string(kind) for kind in run.schema.types):
            return run
        known = [[row[at] if at < len(row) else "" for at in self.places] for row in self.header]
        corners = [row[0] for row in known if TIME_NAME.search(row[0])]
        again = pc.is_in(pc.utf8_trim_whitespace(run.column(0)), pa.array(corners, pa.string()))
        repeats = run.filter(again)
        for row in repeats.group_by(repeats.column_names).aggregate([]).to_pylist() if repeats.num_rows else ():
            cells = [(row[name] or "").strip() for name in run.column_names]
            if cells not in known and all(cell or not name for cell, name in zip(cells, known[0], strict=True)):
                raise InputError(
                    f"{self.sheet.numbers.label} holds a second table with other columns, under the header "
                    f"{shown(', '.join(cells))}; save each table as a file of its own."
                )
        return run.filter(pc.invert(again)) if repeats.num_rows else run
