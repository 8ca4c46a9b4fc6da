"""Time as a count: clock ticks, day numbers, cycles, frames or elapsed units."""

from dataclasses import replace
from datetime import UTC

import numpy as np
import pyarrow as pa

from inertia.arrays import Array
from inertia.errors import InputError
from inertia.io.parsing import clock_patterns
from inertia.io.parsing.date_text import DAY_S, Moments, as_floats, from_ticks
from inertia.io.parsing.time_candidates import Found, Offer, middle_value, usual_step
from inertia.io.parsing.time_names import (
    CYCLE_WORD,
    FRACTION_WORD,
    FRAME_WORD,
    MEASURED_WORD,
    TIME_WORD,
    UNIT_NAMES,
    UNIT_S,
)
from inertia.io.raw_table import ReadOptions

UNIX_RANGE_S = (3e8, 4.4e9)  # 1979 to 2109: no simulation runs for so long
# Ticks a second, and the seconds from their zero to 1970: .NET, Windows file time, then Unix s, ms, us and ns.
# .NET is tried first, as its ticks are also Unix nanoseconds of 1990.
TICK_CLOCKS = ((10**7, 62_135_596_800), (10**7, 11_644_473_600), (1, 0), (10**3, 0), (10**6, 0), (10**9, 0))
DAY_CLOCKS = (25_569, 719_529)  # the day number of 1 January 1970 in Excel and in MATLAB
MAX_DAY_STEP = 1.5e-4  # 13 s if days, or 6,700 frames/s if seconds: a smaller step can only be in days
MIN_MILLISECOND_STEP = 8  # 120 frames/s; a time with no unit and so long a step may be in milliseconds
SCADA_STEPS_S = (15, 30, 60, 300, 600, 900, 1800, 3600)  # which no PMU's step in milliseconds is


def from_numbers(offers: list[Offer], named: list[Offer], options: ReadOptions, label: str) -> Found | None:
    """A column of numbers that is named as the time, or else one that opens the table and runs as time does."""
    if chosen := _named_time(named):
        return [chosen.index], _count_to_moments(chosen, options, label)
    return _from_first_columns(offers, options, label)


def _named_time(named: list[Offer]) -> Offer | None:
    titled = [offer for offer in named if offer.says(TIME_WORD)] or [
        offer for offer in named if not offer.says(FRACTION_WORD)
    ]
    moving = [offer for offer in titled if usual_step(as_floats(offer.numbers))]
    certain = [offer for offer in titled if offer.says(TIME_WORD) and (not offer.index or "time" in offer.words)]
    # Beside an hour or a minute, the seconds are the finer clock.
    return next(iter(sorted(moving, key=lambda offer: (offer.unit_s or 1) > 1) + certain), None)


def _from_first_columns(offers: list[Offer], options: ReadOptions, label: str) -> Found | None:
    """The first column, or the next after those that count the rows. With no name, it must step as a clock does."""
    counters: list[Offer] = []
    for offer in offers:
        if offer.numbers is None or offer.index > len(counters) or offer.says(MEASURED_WORD):
            break
        values = as_floats(offer.numbers)
        if not (step := usual_step(values)):
            break
        used = list(range(offer.index + 1))
        if dated := _as_clock_ticks(offer, values) or _as_day_numbers(values, step, offer.unit_s):
            return used, dated
        if step == 1 and not np.nansum(values % 1) and not options.time_unit:
            counters.append(offer)
        elif clock_patterns.steps_evenly(values) or clock_patterns.runs_as_a_solver(values):
            if not (options.rate_hz or options.time_unit or np.nansum(values % 1)):
                break  # whole numbers count anything
            moments = _count_to_moments(offer, options, label)
            if options.rate_hz is None or abs(usual_step(moments.fraction_s) * options.rate_hz - 1) < 0.5:
                return used, moments
    if not counters or options.rate_hz is None:
        return None
    frames = as_floats(counters[-1].numbers)
    if np.any(np.diff(frames) <= 0) or np.isnan(frames).any():
        return None
    # A packet that never came leaves its gap in the count.
    return [offer.index for offer in counters], Moments(np.zeros(frames.size), (frames - frames[0]) / options.rate_hz)


def _count_to_moments(offer: Offer, options: ReadOptions, label: str) -> Moments:
    """Tell from its size and its step what a number counts, and from when."""
    values = as_floats(offer.numbers)
    step = usual_step(values) or usual_step(np.sort(values))
    if options.time_unit == "cycles" or (offer.says(CYCLE_WORD) and not options.time_unit):
        if not options.nominal_hz:
            raise InputError(
                f"Time in {label} is in cycles, and no frequency tells how long one is; give --nominal-hz."
            )
        return Moments(np.zeros(values.size), values / options.nominal_hz, unit="cycles")
    if offer.says(FRAME_WORD) and not options.time_unit and not offer.unit_s and step == 1:
        if not options.rate_hz:
            raise InputError(f"Time in {label} counts frames; give the reporting rate with --rate.")
        return Moments(np.zeros(values.size), values / options.rate_hz)
    if options.time_unit in UNIT_S:
        offer = replace(offer, words=(options.time_unit,))
    return (
        _as_clock_ticks(offer, values)
        or _as_day_numbers(values, step, offer.unit_s)
        or _as_elapsed(values, step, offer.unit_s, options.rate_hz, label)
    )


def _as_clock_ticks(offer: Offer, values: Array) -> Moments | None:
    assert offer.numbers is not None
    middle, unit_s = middle_value(values), offer.unit_s
    for per_second, zero_s in TICK_CLOCKS:
        stated = unit_s is None or np.isclose(unit_s * per_second, 1, atol=0) or (unit_s == 1 and per_second > 1)
        if stated and UNIX_RANGE_S[0] < middle / per_second - zero_s < UNIX_RANGE_S[1]:
            if pa.types.is_integer(offer.numbers.type):
                ticks = from_ticks(offer.numbers, per_second)
                return Moments(ticks.whole_s - zero_s, ticks.fraction_s, True, UTC)
            whole, rest = np.divmod(values, per_second)
            return Moments(whole - zero_s, (rest / per_second).round(6), True, UTC)
    return None


def _as_day_numbers(values: Array, step: float, unit_s: float | None) -> Moments | None:
    if unit_s == DAY_S or (unit_s is None and 0 < step < MAX_DAY_STEP):
        for zero in DAY_CLOCKS:
            if UNIX_RANGE_S[0] < (middle_value(values) - zero) * DAY_S < UNIX_RANGE_S[1]:
                whole, rest = np.divmod(values - zero, 1)
                return Moments(whole * DAY_S, (rest * DAY_S).round(6), dated=True)
    return None


def _as_elapsed(values: Array, step: float, unit_s: float | None, rate_hz: float | None, label: str) -> Moments:
    warnings: tuple[str, ...] = ()
    if unit_s is None and step >= 4:
        if rate_hz:
            unit_s = next((unit for unit in (1e-3, 1e-6, 1e-9) if abs(step * unit * rate_hz - 1) < 0.5), None)
        elif step >= MIN_MILLISECOND_STEP and step not in SCADA_STEPS_S:
            raise InputError(
                f"Time in {label} has no unit and steps by {step:g}, which could be seconds or less; give --time-unit."
            )
        else:
            warnings = (f"Time in {label} has no unit and steps by {step:g}, read as seconds; if not, give --rate.",)
    return Moments(np.zeros(values.size), values * (unit_s or 1.0), warnings=warnings, unit=UNIT_NAMES[unit_s or 1.0])
