"""From a sheet of cells to stamped channels: which columns are the time, and which are values."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from inertia.arrays import Array
from inertia.errors import InputError
from inertia.io.formats.tabular.cell_types import shown
from inertia.io.formats.tabular.find_time import own_time_parts, take_time, time_places
from inertia.io.formats.tabular.headers import UNIT
from inertia.io.formats.tabular.long_format import (
    bad_quality,
    common_stamps,
    find_tagging,
    is_worded,
    to_wide,
)
from inertia.io.formats.tabular.sheet import HELD_NAME, QUALITY_NAME, Sheet, Wanted, may_mark_rows, place, sample_of
from inertia.io.ingest.join_files import offset_s
from inertia.io.ingest.stamp_faults import check_one_run
from inertia.io.limits import check_shape
from inertia.io.parsing.time_names import is_time_name
from inertia.io.raw_table import Column, ReadOptions, Table


def to_table(sheet: Sheet, options: ReadOptions, label: str, wanted: Wanted) -> Table:
    """Take the time out of a sheet, and return the rest as channels."""
    count = len(next(iter(sheet.cells.values()), ()))
    if not count:
        raise InputError(f"{label} has no data rows.")
    for index in [index for index, cells in sheet.cells.items() if _is_void(sheet.columns[index], cells)]:
        del sheet.cells[index]
    for index in [index for index, cells in sheet.cells.items() if is_worded(cells)]:
        sheet.columns[index] = _without_suffix(sheet, index)
    if not options.time_column and (parts := own_time_parts(sheet)):
        return _side_by_side(sheet, parts, options, label, wanted)
    return _on_one_time(sheet, count, options, label, wanted)


def _side_by_side(sheet: Sheet, parts: list[list[int]], options: ReadOptions, label: str, wanted: Wanted) -> Table:
    """Read each signal on its own time column, and give them common rows."""
    tables = []
    for part in parts:
        cells = {index: sheet.cells.pop(index) for index in part}
        own = replace(sheet, cells=cells, warnings=[], timed=frozenset(time_places(replace(sheet, cells=cells))))
        tables.append(_on_one_time(own, len(cells[part[0]]), options, label, wanted))
    if len({table.epoch is None for table in tables}) > 1:
        raise InputError(f"{label} has dates for some signals and seconds for others; choose one with --time-column.")
    warnings = [*sheet.warnings, *dict.fromkeys(warning for table in tables for warning in table.warnings)]
    warnings.append(f"{label} has {len(parts)} columns of times, and each signal was read on its own.")
    orders = [np.argsort(table.time_s, kind="stable") for table in tables]
    for table in tables:
        check_one_run(table.time_s, np.arange(table.time_s.size), [each.values for each in table.columns], label)
    times = [t.time_s[order] + offset_s(t.epoch, tables[0].epoch) for t, order in zip(tables, orders, strict=True)]
    for own_s in times[1:]:  # the same instants in another zone
        if (
            own_s.shape == times[0].shape
            and np.ptp(own_s - times[0]) < 1e-6
            and round(own_s[0] - times[0][0], 3) % 900 == 0
        ):
            own_s[:] = times[0]
    time_s, slots = common_stamps(times, label, warnings)
    check_shape(label, sum(len(table.columns) for table in tables), time_s.size)
    for table, order, slot in zip(tables, orders, slots, strict=True):
        for column in table.columns:
            values, column.values = column.values, np.full(time_s.size, np.nan)
            column.values[slot] = values[order]
            if (bad := column.bad) is not None:
                column.bad = np.zeros(time_s.size, bool)
                column.bad[slot] = bad[order]
    return Table(time_s, [column for table in tables for column in table.columns], tables[0].epoch, warnings=warnings)


def _on_one_time(sheet: Sheet, count: int, options: ReadOptions, label: str, wanted: Wanted) -> Table:
    filled = _filled_rows(sheet, count)
    stamps = take_time(sheet, options, label)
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
        raise InputError(
            f"{label} has no column of times that is named so or steps as a clock does; name one with --time-column, "
            "or give the reporting rate with --rate."
        )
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
    table = Table(time_s, columns, warnings=warnings, rate_hz=sheet.rate_hz, time_column=sheet.time_column)
    return replace(table, epoch=stamps.epoch, time_unit=stamps.unit) if stamps else table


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
    for cells in sorted(
        sheet.cells.values(), key=lambda each: not isinstance(each, np.ndarray)
    ):  # numbers are quickest
        filled |= _has_content(cells)
        if filled.all():
            break
    return filled


def _wide_columns(sheet: Sheet, kept: Array, wanted: Wanted) -> list[Column]:
    rows = slice(None) if kept.all() else kept
    marks: dict[str, Array] = {}
    columns, worded, signals = [], [], _signal_names(sheet)
    for index in list(sheet.cells):
        column, cells = sheet.columns[index], sheet.cells[index]
        if HELD_NAME.fullmatch(column.name):
            marks[column.terminal or column.name.rpartition(":")[0]] = _held(sheet, index)[rows]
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
        owns = re.compile(rf"{re.escape(owner)}(?![^\W_])").match
        of_all = not (owner and any(map(owns, signals)))
        for column in (each for each in columns if of_all or owns(each.name)):
            column.bad = bad if column.bad is None else column.bad | bad
    if worded:
        listed = ", ".join(map(shown, worded[:3])) + (f" and {len(worded) - 3} more" if len(worded) > 3 else "")
        sheet.warnings.append(f"Left out the columns that hold no numbers: {listed}.")
    return columns


def _signal_names(sheet: Sheet) -> list[str]:
    """The columns that a quality column may speak for, whether they are wanted or not."""
    return [
        column.name
        for at, column in enumerate(sheet.columns)
        if not (
            may_mark_rows(column) or is_time_name(column.name) or (at in sheet.cells and is_worded(sheet.cells[at]))
        )
    ]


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
    found = (re.fullmatch(r"[-+−]?[\d.,]+\s?([^\d\s.,]\D*)", cell) for cell in sample_of(cells))
    endings = {ending[1] for ending in found if ending}
    if len(endings) != 1 or not UNIT.fullmatch(unit := endings.pop()):
        return column
    sheet.cells[index] = pc.replace_substring_regex(cells, rf"(\d)[\s\x{{a0}}]?\Q{unit}\E\s*$", r"\1")
    return replace(column, unit=column.unit or unit)
