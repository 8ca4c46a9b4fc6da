"""Which columns of a sheet hold its time: those that the user states, or else those that prove it."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from inertia.arrays import Array
from inertia.conditioning.units import level, nominal_near
from inertia.errors import InputError
from inertia.io.formats.tabular.cell_types import Kind, kind_of, shown
from inertia.io.formats.tabular.long_format import is_worded
from inertia.io.formats.tabular.numbers import PLAIN
from inertia.io.formats.tabular.sheet import A_SIGNALS_TIME, Sheet, may_be_time, place, sample_of
from inertia.io.parsing.channel_names import interpret
from inertia.io.parsing.clock_patterns import steps_evenly
from inertia.io.parsing.time_columns import Stamps, parse_time
from inertia.io.parsing.time_names import is_measured_name, is_time_name
from inertia.io.raw_table import ReadOptions
from inertia.recording import Channel, match_channels
from inertia.toml_reader import suggestion

INDEX_NAME = re.compile(
    r"#\d*|unnamed.*|index|idx|level_0|__index_level_0__|row|record|sample|frame|line|n|n[or]\.?|n[º°]|id", re.I
)
CALENDAR = {"year": (1970, 2100), "month": (1, 12), "day": (1, 31), "hour": (0, 23), "minute": (0, 59)}
MAX_SECOND_DIGITS = 11
# A second time with such a name tells when the row came, or repeats the first in another zone.
NOT_A_SIGNALS_OWN = re.compile(r"rece[ip]|arriv|local|utc|gmt|server|host|log|insert|creat|updat|elapsed")


def take_time(sheet: Sheet, options: ReadOptions, label: str) -> Stamps | None:
    """Parse the time, and remove its columns and any row numbers before it from the sheet."""
    places = _stated_places(sheet, options, label) or sorted(sheet.timed)
    places = places or [at for at in sheet.cells if may_be_time(sheet.columns[at])]
    while not options.time_column and len(places) > 1 and _is_row_number(sheet, places[0], places[1:]):
        del sheet.cells[places.pop(0)]
    if not options.nominal_hz and (options.time_unit == "cycles" or "cyc" in _headings(sheet, places).lower()):
        options = replace(options, nominal_hz=_nominal_hz(sheet))
    headings = _calendar_headings(sheet, places, options) or {at: _heading(sheet, at) for at in places}
    if len(headings) == 1 and (options.time_column or sheet.timed):
        headings = {at: _as_time(heading) for at, heading in headings.items()}
    stamps = _parse(sheet, headings, options, label)
    if stamps is None and options.time_column:
        raise InputError(f"{label} holds no times in {_headings(sheet, places)}; correct --time-column.")
    if stamps is None and not options.rate_hz and (found := _even_column(sheet, label)) is not None:
        headings = {found: "time"}
        stamps = _parse(sheet, headings, options, label)
        sheet.warnings.append(
            f"No column is named as the time, so {place(sheet.columns[found])}, which steps evenly, was taken for it; "
            "--time-column overrides."
        )
    if stamps is None:
        return None
    places = list(headings)
    sheet.warnings += _other_times(sheet, [places[at] for at in stamps.read], [places[at] for at in stamps.used])
    for used in stamps.used:
        del sheet.cells[places[used]]
    sheet.time_column = tuple(_pattern_of(sheet, places[at]) for at in stamps.read)
    return stamps


def _other_times(sheet: Sheet, read: list[int], used: list[int]) -> list[str]:
    """A warning, if a second column of the same kind holds other times than those that were read."""
    cells = sheet.cells[read[0]]
    others = [at for at in used if len(read) == 1 and not _same(cells, sheet.cells[at]) and _is_time(sheet, at)]
    if not (others := [at for at in others if is_worded(sheet.cells[at]) == is_worded(cells)]):
        return []
    return [f"Time is from {_headings(sheet, read)} and not {_headings(sheet, others[:3])}; --time-column overrides."]


def own_time_parts(sheet: Sheet) -> list[list[int]]:
    """The places of each time column and its signals, where signals have times of their own; else nothing."""
    places, timed = list(sheet.cells), time_places(sheet)
    if len(timed) < 2 or len({tuple(NOT_A_SIGNALS_OWN.findall(sheet.columns[at].name.lower())) for at in timed}) > 1:
        return []
    if places[-1] in timed and places[0] not in timed:  # each time follows its signals
        places.reverse()
    parts: list[list[int]] = [[]]
    for before, at in zip([None, *places], places, strict=False):
        if at in timed and before not in timed and any(each in timed for each in parts[-1]):
            parts.append([])
        parts[-1].append(at)
    shapes = {tuple(is_worded(sheet.cells[at]) for at in part if at in timed) for part in parts}
    if len(parts) < 2 or len(shapes) > 1 or any(set(part) <= set(timed) for part in parts):
        return []
    clocks = [[sheet.cells[at] for at in part if at in timed] for part in parts]
    alike = all(_same(first, other) for each in clocks[1:] for first, other in zip(clocks[0], each, strict=True))
    return [] if alike else sorted(map(sorted, parts))


def time_places(sheet: Sheet) -> list[int]:
    """The columns that hold time stamps, or that are named as a time and rise."""
    return [at for at in sheet.cells if _is_time(sheet, at)]


def _is_time(sheet: Sheet, index: int) -> bool:
    column, cells = sheet.columns[index], sheet.cells[index]
    if not isinstance(cells, np.ndarray) and pa.types.is_temporal(cells.type):
        return True
    if is_worded(cells):
        sample = sample_of(cells)
        return 2 * sum(kind_of(cell) is Kind.STAMP for cell in sample) > len(sample)
    named = is_time_name(column.name.removeprefix(column.terminal))
    if not named and not A_SIGNALS_TIME.search(column.name):
        return False
    steps = np.diff(values := _numbers(sheet, index, 200))
    return bool(steps.any() and np.mean(steps >= 0) > 0.9 and (named or steps_evenly(values)))


def _same(first: pa.ChunkedArray | Array, second: pa.ChunkedArray | Array) -> bool:
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return type(first) is type(second) and np.array_equal(first, second, equal_nan=True)
    return bool(first.equals(second))


def _stated_places(sheet: Sheet, options: ReadOptions, label: str) -> list[int]:
    channels = {at: Channel(sheet.columns[at].name, column=at + 1) for at in sheet.cells}
    places = []
    for pattern in options.time_column:
        if len(found := [at for at, channel in channels.items() if match_channels(pattern, [channel])]) != 1:
            names = [each.name for each in channels.values()]
            hint = "Give its number, as in '#2'." if found else suggestion(pattern, names[:40])
            raise InputError(f'--time-column "{pattern}" fits {len(found)} columns of {label}. {hint}')
        places += found
    return list(dict.fromkeys(places))


def _pattern_of(sheet: Sheet, index: int) -> str:
    name = sheet.columns[index].name
    return name if sum(column.name == name for column in sheet.columns) == 1 else f"#{index + 1}"


def _parse(sheet: Sheet, headings: dict[int, str], options: ReadOptions, label: str) -> Stamps | None:
    offered = [(heading, _time_cells(sheet, at)) for at, heading in headings.items()]
    return parse_time(offered, options, label) if offered else None


def _as_time(heading: str) -> str:
    """A heading that says time, and keeps any unit."""
    return "time" if is_measured_name(heading) else f"time {heading}"


def _heading(sheet: Sheet, index: int) -> str:
    column = sheet.columns[index]
    return f"{column.name} ({column.unit})" if column.unit else column.name


def _headings(sheet: Sheet, places: list[int]) -> str:
    return ", ".join(shown(_heading(sheet, at)) for at in places)


def _numbers(sheet: Sheet, index: int, rows: int | None = None) -> Array:
    """A column's known numbers, leaving its cells as they are."""
    cells = sheet.cells[index][:rows]
    if not isinstance(cells, np.ndarray):
        cells = np.empty(0) if pa.types.is_temporal(cells.type) or is_worded(cells) else sheet.numbers.read(cells, "")
    return cells[np.isfinite(cells)]


def _nominal_hz(sheet: Sheet) -> float | None:
    named = [at for at in sheet.cells if interpret(sheet.columns[at].name).quantity == "frequency"]
    found = {nominal_near(level(_numbers(sheet, at, 2000))) for at in named} - {None}
    return found.pop() if len(found) == 1 else None


def _calendar_headings(sheet: Sheet, places: list[int], options: ReadOptions) -> dict[int, str]:
    """Names for six columns in a row that hold the year to the second, and for a fraction after them."""
    every = places if options.time_column else [at for at in sheet.cells if not places or at >= places[0]]
    for first in range(min(3, len(every) - 5)):
        six = every[first : first + 6]
        for at, (low, high) in zip(six, (*CALENDAR.values(), (0, 61)), strict=True):
            values = _numbers(sheet, at, 2000)
            if not values.size or values.min() < low or values.max() > high or (at != six[-1] and (values % 1).any()):
                break
        else:
            headings = dict(zip(six, (*CALENDAR, "second"), strict=True))
            for at in every[first + 6 : first + 7]:
                if is_time_name(sheet.columns[at].name):
                    headings[at] = _heading(sheet, at)
                elif _is_fraction(_numbers(sheet, at, 2000), values):
                    headings[at] = "fraction"
            return headings
    return {}


def _is_fraction(counts: Array, seconds: Array) -> bool:
    """Whether a column rises through each second, and falls just as the second changes."""
    if counts.shape != seconds.shape or (seconds % 1).any():
        return False
    turns, steps = np.diff(seconds) != 0, np.diff(counts)
    return bool(0 < turns.sum() < turns.size and np.all(steps[~turns] > 0) and np.mean(steps[turns] < 0) > 0.9)


def _even_column(sheet: Sheet, label: str) -> int | None:
    """The column that rises by an even step of under a second, wherever it stands."""
    found: dict[int, Array] = {}
    for at in sheet.cells:
        steps = np.diff(_numbers(sheet, at, 200))
        rising = steps.size > 8 and np.all(steps > 0) and np.median(steps) < 1
        if (
            rising
            and interpret(sheet.columns[at].name).quantity == "other"
            and steps_evenly(all_ := _numbers(sheet, at))
        ):
            found[at] = all_
    if any(not np.array_equal(each, next(iter(found.values()))) for each in found.values()):
        raise InputError(f"{label} could have its time in {_headings(sheet, list(found)[:4])}; give --time-column.")
    return next(iter(found), None)


def _time_cells(sheet: Sheet, index: int) -> pa.ChunkedArray:
    """Numbers stay text, as a float would lose the last digits of ticks, but are respelled by the table's marks."""
    cells = sheet.cells[index]
    if isinstance(cells, np.ndarray):
        return pa.chunked_array([cells])
    if not pa.types.is_string(cells.type):
        return cells
    sample = sample_of(cells)
    if 2 * sum(kind_of(cell) is Kind.NUMBER for cell in sample) > len(sample):
        if sheet.numbers.mark == "." and (numbers := _as_decimals(cells, sample)) is not None:
            return numbers
        if sheet.numbers.mark != "." or not pc.all(pc.match_substring_regex(cells, PLAIN)).as_py():
            return sheet.numbers.respell(cells, place(sheet.columns[index]))
        return cells
    return pc.utf8_trim_whitespace(cells)


def _as_decimals(cells: pa.ChunkedArray, sample: list[str]) -> pa.ChunkedArray | None:
    """Seconds with a fraction, as floats, if every cell is one. A date such as 20240301235959.5 is left as text."""
    if not any("." in cell for cell in sample) or any(
        len(cell.partition(".")[0]) > MAX_SECOND_DIGITS for cell in sample
    ):
        return None
    try:
        numbers = pc.cast(cells, pa.float64())
    except pa.ArrowInvalid:
        return None
    return numbers if pc.all(pc.is_finite(numbers)).as_py() else None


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
