"""From a sheet of cells to stamped channels: which columns are the time, and which are values."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from inertia.arrays import Array
from inertia.errors import InputError
from inertia.io.formats.tabular.cell_types import Kind, kind_of, shown
from inertia.io.formats.tabular.headers import UNIT
from inertia.io.formats.tabular.long_format import QUALITY_NAME, bad_quality, find_tagging, is_worded, to_wide
from inertia.io.formats.tabular.numbers import PLAIN
from inertia.io.formats.tabular.sheet import Sheet, Wanted, may_be_time, place
from inertia.io.parsing.time_columns import Stamps, is_time_name, parse_time
from inertia.io.raw_table import Column, ReadOptions, Table

INDEX_NAME = re.compile(
    r"#\d*|unnamed.*|index|idx|level_0|__index_level_0__|row|record|sample|frame|line|n|n[or]\.?|n[º°]|id", re.I
)
HELD_NAME = re.compile(r"(?:.*:)?faltante", re.IGNORECASE)  # MedPlot: the frame repeats the last that arrived
SAMPLED_CELLS = 50


def to_table(sheet: Sheet, options: ReadOptions, label: str, wanted: Wanted) -> Table:
    """Take the time out of a sheet, and return the rest as channels."""
    count = len(next(iter(sheet.cells.values()), ()))
    if not count:
        raise InputError(f"{label} has no data rows.")
    for index in [index for index, cells in sheet.cells.items() if _is_void(sheet.columns[index], cells)]:
        del sheet.cells[index]
    for index in [index for index, cells in sheet.cells.items() if is_worded(cells)]:
        sheet.columns[index] = _without_suffix(sheet, index)
    filled = _filled_rows(sheet, count)
    stamps = _take_time(sheet, options, label)
    if stamps:
        time_s, kept = stamps.time_s, np.isfinite(stamps.time_s)
        sheet.warnings += stamps.warnings
        if lost := int((filled & ~kept).sum()):
            sheet.warnings.append(
                f"Left out {lost:,} {'row' if lost == 1 else 'rows'} with no time stamp; "
                f"the first is data row {np.argmax(filled & ~kept) + 1:,}."
            )
    elif rate_hz := options.rate_hz or sheet.rate_hz:
        time_s, kept = np.arange(count) / rate_hz, np.arange(count) < count - np.argmax(filled[::-1])
    else:
        raise InputError(f"{label} has no column of times; put one first, or give the reporting rate with --rate.")
    if not kept.any():
        raise InputError(f"{label} has no data rows with a time stamp that can be read.")
    if stamps and (tagging := find_tagging(sheet, time_s, kept)):
        time_s, columns = to_wide(sheet, tagging, time_s, kept, wanted)
        read = list(tagging.values)
    else:
        columns = _wide_columns(sheet, kept, wanted)
        time_s, read = time_s[kept], [column.number - 1 for column in columns]
    if not columns and wanted is None:
        raise InputError(f"{label} has no column of numbers beside its time; check its separator and its header.")
    warnings = sheet.warnings + sheet.numbers.warnings(kept, (place(sheet.columns[index]) for index in read))
    return Table(time_s, columns, stamps.epoch if stamps else None, warnings=warnings, rate_hz=sheet.rate_hz)


def _is_void(column: Column, cells: pa.ChunkedArray | Array) -> bool:
    """A column with no name and no cells is a margin, or what a separator at the end of each line leaves."""
    return column.name == f"#{column.number}" and not _has_content(cells).any()


def _has_content(cells: pa.ChunkedArray | Array) -> Array:
    if isinstance(cells, np.ndarray):
        return ~np.isnan(cells)
    if pa.types.is_string(cells.type):
        return pc.not_equal(pc.utf8_trim_whitespace(cells), "").fill_null(False).to_numpy()
    return pc.invert(pc.is_null(cells, nan_is_null=True)).to_numpy()


def _filled_rows(sheet: Sheet, count: int) -> Array:
    filled = np.zeros(count, bool)
    for cells in sheet.cells.values():
        filled |= _has_content(cells)
        if filled.all():
            break
    return filled


def _sample(cells: pa.ChunkedArray) -> list[str]:
    picked = cells.take(np.arange(0, len(cells), len(cells) // SAMPLED_CELLS + 1)).to_pylist()
    return [cell.strip() for cell in picked if cell and not cell.isspace()]


def _take_time(sheet: Sheet, options: ReadOptions, label: str) -> Stamps | None:
    """Parse the time, and remove its columns and any row numbers before it from the sheet."""
    places = [index for index in sheet.cells if may_be_time(sheet.columns[index])]
    while len(places) > 1 and _is_row_number(sheet, places[0], places[1:]):
        del sheet.cells[places.pop(0)]
    offered = [(_heading(sheet.columns[index]), _time_cells(sheet, index)) for index in places]
    stamps = parse_time(offered, options, label) if offered else None
    for used in stamps.used if stamps else ():
        del sheet.cells[places[used]]
    return stamps


def _heading(column: Column) -> str:
    return f"{column.name} ({column.unit})" if column.unit else column.name


def _time_cells(sheet: Sheet, index: int) -> pa.ChunkedArray:
    """Numbers stay text, as a float would lose the last digits of ticks, but are respelled by the table's marks."""
    cells = sheet.cells[index]
    if isinstance(cells, np.ndarray):
        return pa.chunked_array([cells])
    if not pa.types.is_string(cells.type):
        return cells
    sample = _sample(cells)
    if 2 * sum(kind_of(cell) is Kind.NUMBER for cell in sample) > len(sample):
        if sheet.numbers.mark != "." or not pc.all(pc.match_substring_regex(cells, PLAIN)).as_py():
            return sheet.numbers.respell(cells, place(sheet.columns[index]))
        return cells
    return pc.utf8_trim_whitespace(cells)


def _is_row_number(sheet: Sheet, index: int, later: list[int]) -> bool:
    column, cells = sheet.columns[index], sheet.cells[index]
    if not INDEX_NAME.fullmatch(column.name) or (
        not isinstance(cells, np.ndarray) and pa.types.is_temporal(cells.type)
    ):
        return False
    values = cells if isinstance(cells, np.ndarray) else sheet.numbers.read(cells, "")
    values = values[np.isfinite(values)]
    if 2 * values.size < len(cells) or (values % 1).any():
        return False
    if any(is_time_name(sheet.columns[at].name) for at in later):
        return True
    # With no header, or from an index of Unix seconds, whole numbers may be the time itself.
    named = not all(sheet.columns[at].name.startswith("#") for at in later)
    return named and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _wide_columns(sheet: Sheet, kept: Array, wanted: Wanted) -> list[Column]:
    rows = slice(None) if kept.all() else kept
    marks: dict[str, Array] = {}
    columns, worded = [], []
    for index in list(sheet.cells):
        column, cells = sheet.columns[index], sheet.cells[index]
        if HELD_NAME.fullmatch(column.name):
            marks[column.terminal] = _held(sheet, index)[rows]
        elif is_worded(cells) and QUALITY_NAME.search(column.name) and (bad := bad_quality(cells)).any():
            owner = column.terminal or QUALITY_NAME.sub("", column.name).strip(" _:.-")
            marks[owner] = bad[rows] | marks.get(owner, False)
        elif wanted is None or wanted(column):
            timed = not isinstance(cells, np.ndarray) and pa.types.is_temporal(cells.type)
            if timed or (is_worded(cells) and np.isnan(sheet.floats(index)).all()):
                worded += [] if QUALITY_NAME.search(column.name) else [column.name]
            else:
                values = sheet.floats(index)[rows]
                infinite = np.isinf(values)
                columns.append(replace(column, values=np.where(infinite, np.nan, values) if infinite.any() else values))
        del sheet.cells[index]
    for owner, bad in marks.items():
        owned = [column for column in columns if re.match(rf"{re.escape(owner)}(?![^\W_])", column.name)]
        for column in (owned if owner else None) or columns:
            column.bad = bad if column.bad is None else column.bad | bad
    if worded:
        listed = ", ".join(map(shown, worded[:3])) + (f" and {len(worded) - 3} more" if len(worded) > 3 else "")
        sheet.warnings.append(f"Left out the columns that hold no numbers: {listed}.")
    return columns


def _held(sheet: Sheet, index: int) -> Array:
    """Any mark but a zero says that the frame was held."""
    marked = _has_content(sheet.cells[index]).copy()
    marked &= sheet.floats(index) != 0
    for rows, _ in sheet.numbers.strays.get(place(sheet.columns[index]), ()):
        marked[rows] = True
    return marked


def _without_suffix(sheet: Sheet, index: int) -> Column:
    """Move a unit that is written in each cell, as in ``59.98 Hz``, to the column."""
    column, cells = sheet.columns[index], sheet.cells[index]
    found = (re.fullmatch(r"[-+−]?[\d.,]+\s?([^\d\s.,]\D*)", cell) for cell in _sample(cells))
    endings = {ending[1] for ending in found if ending}
    if len(endings) != 1 or not UNIT.fullmatch(unit := endings.pop()):
        return column
    sheet.cells[index] = pc.replace_substring_regex(cells, rf"(\d)[\s\x{{a0}}]?\Q{unit}\E\s*$", r"\1")
    return replace(column, unit=column.unit or unit)
