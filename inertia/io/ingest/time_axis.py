"""Choosing a table's rows, and finding their frames.

Rows with no time stamp are left out, and the rest sorted. Time stamps far from all the others are strays, and are
dropped, if they are under a tenth of the rows or are a clock's 1970 or 2036. Larger parts that lie far apart are not
guessed between: ``--start`` and ``--end`` choose one, before any grid is allocated. Rows that repeat a time stamp and
its values count once, unless the time stamps are so coarse that distinct frames share them.
"""

from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from inertia.arrays import Array
from inertia.conditioning.timegrid import COMMON_REPEATS, MAX_BUNCHING_S, FrameGrid, fit_grid
from inertia.errors import InputError, RefusalError
from inertia.io.ingest.stamp_faults import check_not_doubled, check_one_run, spread_cut_stamps
from inertia.io.raw_table import ReadOptions, Table
from inertia.recording import to_seconds

MIN_FAR_S = 600.0  # a shorter gap is an outage, however short the record
FAR_DURATIONS = 10  # times the time that the rows cover
MAX_STRAY_FRACTION = 0.1
UNSET_CLOCK_YEARS = (1900, 1970, 2036, 2106)  # the two ends of NTP's and of C37.118's count of seconds
MAX_STEP_S = 3600.0
MAX_FRAMES_PER_ROW = 100
YEAR_S = 365.2425 * 86400


@dataclass(frozen=True)
class Rows:
    """The table's rows that are used, in order of time. ``zero_s`` is the time of the whole file's first sample."""

    index: Array | slice
    time_s: Array
    grid: FrameGrid
    zero_s: float


def choose_rows(table: Table, options: ReadOptions, source: str, warnings: list[str]) -> Rows:
    """Sort, clean and cut a table's time stamps, and fit their grid. A cut keeps a margin, for the caller to trim."""
    table = replace(table, time_s=spread_cut_stamps(table.time_s, options.rate_hz or table.rate_hz, source, warnings))
    index, shuffled = _in_time_order(table, source, warnings)
    kept, zero_s = _cut(table, index, options, source, warnings)
    if shuffled:
        check_one_run(table.time_s, np.sort(kept), [column.values for column in table.columns], source)
    if shuffled and (late := int(np.sum(np.diff(table.time_s[np.sort(kept)]) < 0))):
        warnings.append(f"{late} rows were out of order, and were sorted by time.")
    time_s = table.time_s[kept]
    if time_s[0] == time_s[-1]:
        raise RefusalError(f"{source} is too short: it holds a single instant.")
    fresh = ~_repeats(table, kept, time_s)
    if table.epoch:
        check_not_doubled(time_s[fresh], zero_s, source)
    if (grid := _dense_grid(time_s, fresh, options.rate_hz, table)) is None:
        raise _too_sparse(time_s, table, source, zero_s)
    warnings += [grid.note] * bool(grid.note)
    grid = _in_step_with(zero_s, _with_repeats(grid, fresh, warnings))
    in_one_piece = not shuffled and kept[-1] - kept[0] + 1 == kept.size
    return Rows(slice(kept[0], kept[-1] + 1) if in_one_piece else kept, time_s, grid, zero_s)


def _in_time_order(table: Table, source: str, warnings: list[str]) -> tuple[Array, bool]:
    """The rows that have a time stamp, in its order, and whether that differs from the table's."""
    index = np.flatnonzero(np.isfinite(table.time_s))
    if not index.size:
        raise InputError(f"{source} has no data rows with a time stamp.")
    if unstamped := table.time_s.size - index.size:
        warnings.append(f"{unstamped} rows have no time stamp, and were left out.")
    if shuffled := bool(np.any(np.diff(table.time_s[index]) < 0)):
        index = index[np.argsort(table.time_s[index], kind="stable")]
    return index, shuffled


def _cut(table: Table, index: Array, options: ReadOptions, source: str, warnings: list[str]) -> tuple[Array, float]:
    """The rows from the start to the end asked for, less strays, and the time stamp of the file's first sample."""
    kept = index[~_strays(table.time_s[index], table)]
    zero_s = float(table.time_s[kept[0]])
    if options.start is not None or options.end is not None:
        index = index[_window(table.time_s[index], table, options, source, zero_s, float(table.time_s[kept[-1]]))]
        kept = index[~_strays(table.time_s[index], table)]
    if strays := index.size - kept.size:
        warnings.append(f"{strays} rows have stray time stamps, far from all the others, and were dropped.")
    return kept, zero_s


def _dense_grid(time_s: Array, fresh: Array, rate_hz: float | None, table: Table) -> FrameGrid | None:
    """The grid of the rows that are no repeats; None if it would be almost all gap."""
    if rate_hz is None and _usual_step(time_s) > MAX_STEP_S:
        return None
    grid = fit_grid(time_s[fresh], rate_hz, table.rate_hz, dated=table.epoch is not None)
    return None if grid.size > MAX_FRAMES_PER_ROW * time_s.size else grid


def _with_repeats(grid: FrameGrid, fresh: Array, warnings: list[str]) -> FrameGrid:
    """Give each repeated row the frame of the row that it repeats."""
    if repeated := int(fresh.size - fresh.sum()):
        warnings.append(f"{repeated} rows repeat an earlier row, and were counted once.")
    if grid.frames is None:
        return grid
    if twins := int(np.sum(np.diff(grid.frames) == 0)):
        warnings.append(f"{twins} rows repeat a time stamp, and were averaged with their twins.")
    return replace(grid, frames=grid.frames[np.cumsum(fresh) - 1]) if repeated else grid


def _in_step_with(zero_s: float, grid: FrameGrid) -> FrameGrid:
    """A cut starts at a rounded time stamp, but its frames are those of the whole file."""
    frames = (grid.start_s - zero_s) * grid.rate_hz
    return replace(grid, start_s=zero_s + round(frames) / grid.rate_hz) if abs(frames - round(frames)) < 0.1 else grid


def _usual_step(time_s: Array) -> float:
    steps = np.diff(time_s)
    steps = steps[steps > 0]
    return float(np.quantile(steps[:: 1 + steps.size // 2000], 0.5, method="lower")) if steps.size else 0.0


def _strays(time_s: Array, table: Table) -> Array:
    """Mark the sorted time stamps that belong to no real part of the record."""
    steps = np.diff(time_s)
    if not steps.size or steps.max() <= MIN_FAR_S:
        return np.zeros(time_s.size, bool)
    far = max(MIN_FAR_S, FAR_DURATIONS * _usual_step(time_s) * np.count_nonzero(steps))
    firsts = np.flatnonzero(np.concatenate([[True], steps > far]))
    sizes = np.diff(firsts, append=time_s.size)
    stray = np.zeros(sizes.size, bool)
    if table.epoch:
        # Two days of slack put the first instant of a year in that year, in any zone.
        since_1970 = (table.epoch.replace(tzinfo=None) - table.epoch.min.replace(year=1970)).total_seconds()
        stray = np.isin(np.floor(1970 + (since_1970 + time_s[firsts] + 2 * 86400) / YEAR_S), UNSET_CLOCK_YEARS)
        stray &= not stray.all()
    small = ~stray & (sizes < MAX_STRAY_FRACTION * sizes[~stray].sum())
    if sizes[small].sum() < sizes[~stray].sum() / 2:
        stray |= small
    return np.repeat(stray, sizes)


def _window(time_s: Array, table: Table, options: ReadOptions, source: str, zero_s: float, last_s: float) -> slice:
    shift = zero_s if table.epoch else 0.0
    origin = table.epoch + timedelta(seconds=zero_s) if table.epoch else None
    first = -np.inf if options.start is None else to_seconds(options.start, origin, source)
    last = np.inf if options.end is None else to_seconds(options.end, origin, source)
    margin = max(2 * MAX_BUNCHING_S, 2 * min(_usual_step(time_s), MAX_STEP_S))
    low, high = np.searchsorted(time_s, [first + shift - margin, last + shift + margin])
    if low >= high or first > last:
        raise InputError(
            f"{source} runs from {zero_s - shift:g} to {last_s - shift:g} s, and has no sample "
            f"between {first:g} and {last:g} s; correct --start and --end."
        )
    return slice(low, high)


def _repeats(table: Table, index: Array, time_s: Array) -> Array:
    """Mark the rows that have the time stamp of the row before, and no value that differs from its."""
    repeats = np.zeros(time_s.size, bool)
    shared = alike = np.flatnonzero(np.diff(time_s) == 0)
    for column in table.columns:
        if not alike.size:
            return repeats
        before, after = column.values[index[alike]], column.values[index[alike + 1]]
        alike = alike[(before == after) | np.isnan(before) | np.isnan(after)]
    # Under coarse time stamps, equal rows are distinct frames of a quiet segment.
    coarse = shared.size > COMMON_REPEATS * time_s.size and shared.size - alike.size > max(3, 0.05 * shared.size)
    repeats[alike + 1] = not coarse
    return repeats


def _too_sparse(time_s: Array, table: Table, source: str, zero_s: float) -> InputError:
    widest = int(np.argmax(np.diff(time_s)))
    before, after = time_s[widest : widest + 2] - (zero_s if table.epoch else 0.0)
    return InputError(
        f"{source} is almost all gap: its time stamps jump from {before:.12g} to {after:.12g} s. "
        "Choose one part with --start and --end."
    )
