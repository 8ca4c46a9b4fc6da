"""Time stamps that sorting would only hide: two runs in one file, a doubled hour, and stamps cut to the minute."""

from collections.abc import Sequence

import numpy as np

from inertia.arrays import Array, runs
from inertia.conditioning.timegrid import MAX_BUNCHING_S, STANDARD_RATES_HZ
from inertia.errors import InputError

MIN_RESTART_STEPS = 5  # time that goes back by less is a late row
MIN_CLASHES = 10  # instants with two different rows
MIN_DOUBLED = 30  # time stamps in a row
MIN_ROWS_PER_CUT_STAMP = 3
AUTUMN = "If the clocks went back, export it in UTC or with the zone's offset"


def check_one_run(time_s: Array, rows: Array, columns: Sequence[Array], source: str) -> None:
    """Refuse ``rows``, in the file's order, if their time starts again and gives other values for the same instants."""
    steps = np.diff(time_s[rows])
    if np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0):  # newest first
        steps = -steps
    if not np.any(steps > 0):
        return
    usual = np.median(steps[steps > 0])
    back = steps < -MIN_RESTART_STEPS * usual
    if not 0 < np.count_nonzero(back) <= rows.size / MIN_CLASHES:
        return
    order = np.argsort(time_s[rows], kind="stable")
    run, by_time = np.concatenate([[0], np.cumsum(back)])[order], rows[order]
    pairs = np.flatnonzero((np.diff(run) != 0) & (np.diff(time_s[by_time]) < 0.75 * usual))
    differ = np.zeros(pairs.size, bool)
    for values in columns:
        first, second = values[by_time[pairs]], values[by_time[pairs + 1]]
        differ |= (first != second) & ~np.isnan(first) & ~np.isnan(second)
    if np.count_nonzero(differ) >= MIN_CLASHES:
        at = np.flatnonzero(back)[np.maximum(run[pairs], run[pairs + 1])[differ].min() - 1]
        hour = abs(steps[at] + 3600) < 60
        cure = f"{AUTUMN}; else save" if hour else "It holds more than one run; save"
        if -steps[at] < 1:
            cure = "Write its milliseconds with their leading zeros, or save"
        raise InputError(
            f"Time in {source} goes back by {-steps[at]:.6g} s at data row {rows[at + 1] + 1:,}, and other values "
            f"follow for the same instants. {cure} each run as a file of its own."
        )


def check_not_doubled(time_s: Array, zero_s: float, source: str) -> None:
    """Refuse sorted time stamps that come in twos through one part of the record, and singly through another."""
    new = np.diff(time_s) > 0
    if new.size - np.count_nonzero(new) < MIN_DOUBLED:
        return
    firsts = np.flatnonzero(np.concatenate([[True], new]))
    counts = np.diff(firsts, append=time_s.size)
    single, double = (spans[np.diff(spans)[:, 0] >= MIN_DOUBLED] for spans in (runs(counts == 1), runs(counts == 2)))
    if single.size and double.size:
        first, last = time_s[firsts[double[0] - [0, 1]]] - zero_s
        raise InputError(
            f"{source} has two different rows for each instant from {first:g} to {last:g} s. {AUTUMN}; "
            "else choose another part with --start and --end."
        )


def spread_cut_stamps(time_s: Array, rate_hz: float | None, source: str, warnings: list[str]) -> Array:
    """Give each row its own time, where many rows share a time stamp that was cut to the minute or so."""
    steps = np.diff(time_s)
    if np.count_nonzero(steps == 0) < steps.size / 2 or not steps.size or np.isnan(steps).any():
        return time_s
    if np.all(steps <= 0) and steps.any():  # newest first
        return spread_cut_stamps(time_s[::-1], rate_hz, source, warnings)[::-1]
    firsts = np.flatnonzero(np.concatenate([[True], steps != 0]))
    counts, cut_s = np.diff(firsts, append=time_s.size), np.abs(steps[steps != 0]).min(initial=np.inf)
    if cut_s <= MAX_BUNCHING_S or counts.max() < MIN_ROWS_PER_CUT_STAMP or (firsts.size == 1 and not rate_hz):
        return time_s
    if np.any(steps < 0):
        raise InputError(
            f"Time stamps in {source} are cut to {cut_s:g} s, and go back at data row {np.argmax(steps < 0) + 2:,}, so "
            "the order of its rows is lost; export it with fractions of a second, one run a file."
        )
    rate_hz = rate_hz or _rate_of_whole_spans(counts[1:-1], cut_s)
    if not rate_hz or counts.max() > 1.01 * rate_hz * cut_s + 1:
        raise InputError(
            f"Time stamps in {source} are cut to {cut_s:g} s, and up to {counts.max():,} rows share one; give the "
            "true reporting rate with --rate, or export it with fractions of a second."
        )
    starts_s = time_s[firsts]
    if firsts.size > 1:  # the first rows end their minute
        starts_s[0] += max(0.0, cut_s - counts[0] / rate_hz)
    spread = np.repeat(starts_s, counts) + (np.arange(time_s.size) - np.repeat(firsts, counts)) / rate_hz
    note = f"Many rows share each time stamp, and were spread evenly at {rate_hz:g} frames/s, in their order."
    if lost := int(np.rint(rate_hz * cut_s - counts[1:-1]).clip(0).sum()):
        note += f" {lost} frames are lacking, at unknown places, so times may be off by up to {lost / rate_hz:.3g} s."
    warnings.append(note)
    return spread


def _rate_of_whole_spans(counts: Array, cut_s: float) -> float | None:
    """The rate, if every whole minute has the same number of rows, and two of them or a standard rate bear it out."""
    if not counts.size or np.ptp(counts):
        return None
    rate_hz = float(counts[0] / cut_s)
    return rate_hz if counts.size > 1 or rate_hz in STANDARD_RATES_HZ else None
