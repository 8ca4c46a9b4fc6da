"""Putting rows with imperfect time stamps on a uniform frame grid."""

from dataclasses import dataclass

import numpy as np

from inertia.arrays import Array

STANDARD_RATES_HZ = np.array([1, 2, 4, 5, 6, 10, 12, 15, 20, 24, 25, 30, 40, 48, 50, 60, 100, 120, 200, 240], float)
SAME_RATE = 1e-6  # reporting rates that differ by a smaller fraction are one rate
ON_GRID_FRAMES = 0.45  # a time stamp this close to a frame belongs to it
MAX_BUNCHING_S = 1.5  # time stamps cut to whole seconds are the coarsest that exports use
COMMON_REPEATS = 0.15  # above this fraction, repeated time stamps are coarse time stamps of distinct frames
SPARSE_FRAMES_PER_ROW = 3  # a grid this empty more likely fits the spacing inside bunches than the frames
MIN_PMU_STEP_S = 1 / 300  # only a solver or a wave recorder steps faster
MAX_STRIDE_S = 1.0  # a solver's lone step is no longer than this
MAX_FRAMES_PER_SOLVER_ROW = 4


@dataclass(frozen=True)
class FrameGrid:
    """A uniform grid, and the frame of each row on it. ``frames`` is None where rows must be interpolated.

    ``solved`` says that the rows are a solver's, whose long steps lose no data.
    """

    start_s: float
    rate_hz: float
    size: int
    frames: Array | None
    note: str = ""
    solved: bool = False


def fit_grid(
    time_s: Array, rate_hz: float | None = None, hint_hz: float | None = None, dated: bool = True
) -> FrameGrid:
    """Find the frame grid behind sorted time stamps, which may be rounded, jittered, bunched, repeated or uneven.

    ``rate_hz`` is imposed. ``hint_hz``, a rate that the file states, is tried first if the time stamps bear it out.
    Time stamps that are not ``dated`` may be a solver's.
    """
    offsets = time_s - time_s[0]
    steps = np.diff(offsets)
    if not dated and _has_strides(steps):
        return _resampled(time_s, rate_hz, solved=True)
    if rate_hz is not None and not _plausible(offsets, rate_hz):
        note = f"The time stamps disagree with --rate {rate_hz:g}, so the rows were taken as consecutive frames."
        return FrameGrid(time_s[0], rate_hz, time_s.size, np.arange(time_s.size), note)
    rates = [rate_hz] if rate_hz else _candidate_rates(offsets, steps)
    mean_rate = _mean_rate(offsets)
    if hint_hz and not rate_hz and 0.96 <= hint_hz / mean_rate < 1.19:
        rates.insert(0, hint_hz)
    densest = SPARSE_FRAMES_PER_ROW * mean_rate
    full, sparse = [rate for rate in rates if rate <= densest], [rate for rate in rates if rate > densest]
    if grid := _nearest_grid(time_s, full):
        return grid
    for rate in sorted(full):
        if (frames := _counted_frames(offsets, rate)) is not None:
            note = f"Coarse or bunched time stamps were spread evenly at {rate:g} frames/s, in the order of the rows."
            return FrameGrid(time_s[0], rate, int(frames[-1]) + 1, frames, note)
    if grid := _nearest_grid(time_s, sparse):
        return grid
    return _resampled(time_s, rate_hz, solved=not dated and np.median(steps[steps > 0]) < MIN_PMU_STEP_S)


def _resampled(time_s: Array, rate_hz: float | None, solved: bool) -> FrameGrid:
    steps, span_s = np.diff(time_s), time_s[-1] - time_s[0]
    usual_hz = 1 / np.median(steps[steps > 0])
    if solved and not _holes(steps, 0.0, solved).any():  # most of its rows may lie in a few milliseconds
        usual_hz = min(usual_hz, MAX_FRAMES_PER_SOLVER_ROW * time_s.size / span_s)
    rate = rate_hz or _tidy(usual_hz, 0.01)
    note = f"Uneven time steps were resampled to {rate:g} frames/s."
    return FrameGrid(time_s[0], rate, int(min(span_s * rate, 2.0**62) + 1e-3) + 1, None, note, solved)


def _has_strides(steps: Array) -> bool:
    """Whether much of the time passes in long steps that are no lost frames: they come in runs, or far too fast."""
    steps = steps[steps > 0]
    typical = np.median(steps[:: 1 + steps.size // 2000]) if steps.size else 0.0
    long = steps > 2.5 * typical
    if not long.any():
        return False
    strides = long & np.roll(long, 1) & np.roll(long, -1)
    if typical < MIN_PMU_STEP_S:
        strides |= long & (steps <= MAX_STRIDE_S)
    return bool(np.count_nonzero(strides) >= 5 and steps[strides].sum() > 0.2 * steps.sum())


def _nearest_grid(time_s: Array, rates: list[float]) -> FrameGrid | None:
    """The grid of the first rate that has a frame close to every time stamp."""
    offsets = time_s - time_s[0]
    for rate in rates:
        if (frames := _nearest_frames(offsets, rate)) is not None:
            error = np.abs(offsets - frames / rate).max() * rate
            note = f"Time stamps up to {error:.2f} frames off were put on the frame grid." if error > 0.1 else ""
            return FrameGrid(time_s[0], rate, int(frames[-1]) + 1, frames, note)
    return None


def _plausible(offsets: Array, rate_hz: float) -> bool:
    return offsets[-1] > 0 and 0.6 < _mean_rate(offsets) / rate_hz < 1.3


def _mean_rate(offsets: Array) -> float:
    """Rows a second, over segments long enough to average coarse time stamps and short enough to miss most gaps."""
    segment = max(1, min(600, offsets.size // 3))
    spans = offsets[segment:] - offsets[:-segment]
    usual = spans[(spans > 0) & (spans <= 1.25 * np.median(spans))]
    return float(segment / usual.mean()) if usual.size else (offsets.size - 1) / offsets[-1]


def _tidy(rate_hz: float, tolerance: float) -> float:
    """The round rate or round period within ``tolerance`` of a measured rate, else that rate."""
    nearest = STANDARD_RATES_HZ[np.argmin(np.abs(np.log(STANDARD_RATES_HZ / rate_hz)))]
    for tidy in (nearest, round(rate_hz), 1 / float(f"{1 / rate_hz:.3g}")):
        if abs(tidy / rate_hz - 1) < tolerance:
            return float(tidy)
    return float(rate_hz)


def _candidate_rates(offsets: Array, steps: Array) -> list[float]:
    mean_rate = _mean_rate(offsets)
    standard = [float(rate) for rate in STANDARD_RATES_HZ if 0.96 <= rate / mean_rate < 1.19]
    if np.mean(steps == 0) > COMMON_REPEATS:
        return [*standard, _tidy(mean_rate, 0.002)]
    typical = np.median(steps[steps > 0])
    single = steps[np.abs(steps / typical - 1) < 0.45]
    step = single.mean() if single.size else typical
    counts = np.rint(steps / step)
    short = counts <= 10  # a long gap's count of frames is only as good as the rough step
    measured = float(counts[short].sum() / steps[short].sum()) if counts[short].any() else 1 / step
    tidy = _tidy(measured, 0.002)
    drifts = tidy not in STANDARD_RATES_HZ and abs(tidy - measured) * offsets[-1] > 0.1  # frames, over the record
    return list(dict.fromkeys([*standard, measured, tidy] if drifts else [tidy, *standard, measured]))


def _nearest_frames(offsets: Array, rate_hz: float) -> Array | None:
    """Each row's nearest frame, if every time stamp is close to one and distinct time stamps get distinct frames."""
    position = offsets * rate_hz
    position -= np.angle(np.exp(2j * np.pi * position[:: 1 + position.size // 5000]).mean()) / (2 * np.pi)
    frames = np.rint(position)
    shared = np.diff(frames) == 0
    near_twins = np.diff(position) < 0.02  # simulators stamp the two sides of a switching instant a hair apart
    if (
        np.abs(position - frames).max() > ON_GRID_FRAMES
        or shared.mean() > COMMON_REPEATS
        or (shared & ~near_twins).any()
    ):
        return None
    return (frames - frames[0]).astype(np.int64)


def _counted_frames(offsets: Array, rate_hz: float) -> Array | None:
    """Take rows as consecutive frames, opening a gap only where the time stamps run ahead for good."""
    lead = offsets * rate_hz - np.arange(offsets.size)
    floor = np.minimum.accumulate(lead[::-1])[::-1]
    width = (lead - floor).max()
    if width > max(1.0, MAX_BUNCHING_S * rate_hz):
        return None
    forced = np.ceil(np.maximum.accumulate(lead) - floor[0] - width - 0.5).clip(0)
    skipped = np.minimum(np.rint(floor - floor[0]), forced)
    # Bad time stamps scatter about the grid everywhere alike. A solver's true, uneven steps drift off it.
    parts = np.array_split(lead - skipped, max(1, min(20, offsets.size // round(2 * max(rate_hz, width, 5)))))
    if np.ptp([part.min() for part in parts]) > 1.5 or np.mean(np.diff(skipped) > 0) > 0.1:
        return None
    # Where most steps are just one frame, the time stamps are true, and rows between them are extra ones.
    if np.mean(np.abs(np.diff(lead)) < 0.06) > 0.6:
        drift = lead - skipped
        if drift[0] - drift[-1] > 0.5 and np.mean(np.diff(offsets) == 0) < COMMON_REPEATS:
            return None
    return np.arange(offsets.size) + skipped.astype(np.int64)


def nearest_frames(time_s: Array, grid: FrameGrid) -> Array:
    """The frame of each row, or the nearest one where rows are interpolated."""
    if grid.frames is not None:
        return grid.frames
    return np.rint((time_s - grid.start_s) * grid.rate_hz).astype(int).clip(0, grid.size - 1)


def place(values: Array, time_s: Array, grid: FrameGrid, out: Array) -> None:
    """Write one channel's rows to ``out``, with NaN where a frame has none. Rows of one frame are averaged."""
    known = np.isfinite(values)
    # A slow channel among fast ones has no two values in a row to draw a line between.
    if grid.frames is None and np.any(known[1:] & known[:-1]):
        out[:] = _cell_means(values, time_s - grid.start_s, grid)
    elif grid.frames is not None and values.size == grid.size and np.all(grid.frames[1:] > grid.frames[:-1]):
        out[:] = values
    else:
        frames = nearest_frames(time_s, grid)[known]
        with np.errstate(invalid="ignore"):
            out[:] = np.bincount(frames, values[known], grid.size) / np.bincount(frames, minlength=grid.size)


def _cell_means(values: Array, offsets: Array, grid: FrameGrid) -> Array:
    """Average the straight-line signal over each frame, which keeps the energy of a fault shorter than a frame."""
    known = np.isfinite(values)
    if known.sum() < 2:
        return np.full(grid.size, np.nan)
    level = values[known][0]
    edges = ((np.arange(grid.size + 1) - 0.5) / grid.rate_hz).clip(0, offsets[-1])
    knots, heights = offsets[known], values[known] - level
    area = np.concatenate([[0], np.cumsum(np.diff(knots) * (heights[1:] + heights[:-1]) / 2)])
    left = (np.searchsorted(knots, edges, side="right") - 1).clip(0)
    integral = area[left] + (edges - knots[left]) * (heights[left] + np.interp(edges, knots, heights)) / 2
    means = level + np.diff(integral) / np.diff(edges)

    frame_times = np.arange(grid.size) / grid.rate_hz
    row = (np.searchsorted(offsets, frame_times + 1e-3 / grid.rate_hz) - 1).clip(0, offsets.size - 2)
    on_a_row = np.abs(offsets[row] - frame_times) < 1e-3 / grid.rate_hz
    hole = _holes(np.diff(offsets), 4 / grid.rate_hz, grid.solved)
    means[~known[row] | (~on_a_row & (~known[row + 1] | hole[row]))] = np.nan
    if not known.all():  # a frame's mean must not lean on a line drawn across missing rows
        means[nearest_frames(offsets + grid.start_s, grid)[~known]] = np.nan
    return means


def _holes(steps: Array, least_s: float, solved: bool) -> Array:
    """A long step among long steps is a solver's stride; one among short steps is lost data."""
    neighbours = np.maximum(np.roll(steps, 1), np.roll(steps, -1))
    if solved:
        return (steps > max(least_s, MAX_STRIDE_S)) & (steps > 10 * neighbours)
    return (steps > least_s) & (steps > 4 * neighbours)
