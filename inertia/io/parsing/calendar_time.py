"""Time as a date and a time of day: written out, in digits, or a column for each part."""

from dataclasses import replace
from datetime import timedelta

import numpy as np

from inertia.arrays import Array
from inertia.io.parsing import clock_patterns
from inertia.io.parsing.clock_carry import unwrap_clock, wraps
from inertia.io.parsing.counted_time import DAY_CLOCKS, MAX_DAY_STEP
from inertia.io.parsing.date_text import DAY_S, Moments, as_floats
from inertia.io.parsing.time_candidates import Found, Offer, middle_value, usual_step
from inertia.io.parsing.time_names import CALENDAR_WORDS, TIME_WORD
from inertia.io.raw_table import ReadOptions


def from_calendar(named: list[Offer]) -> Found | None:
    """Year, month, day, hour, minute and second, each in its own column."""
    alone = [offer for offer in named if len(offer.words) == 1]
    parts = [next((offer for offer in alone if offer.words[0] in names), None) for names in CALENDAR_WORDS]
    parts.append(next((offer for offer in alone if offer.unit_s == 1), None))
    found = [part for part in parts if part]
    if not all(parts[3:]):
        return None
    *day, hour, minute, second = (as_floats(part.numbers) for part in found)
    whole_s = 3600 * hour + 60 * minute
    if len(day) < 3:
        return [part.index for part in found], Moments(whole_s, second, period_s=DAY_S)
    whole_s += _day_starts(*day)
    return [part.index for part in found], Moments(whole_s, second, dated=True)


def from_digits(offers: list[Offer], named: list[Offer], options: ReadOptions) -> Found | None:
    """A time of day written as the number HHMMSS, with any date beside it."""
    if options.time_unit not in (None, "hhmmss"):
        return None
    for offer in (each for each in named if each.says(TIME_WORD) and (options.time_unit or each.unit_s is None)):
        values = as_floats(offer.numbers)
        stated = (options.time_unit or "hhmmss" in offer.words) and usual_step(values)
        seconds = clock_patterns.as_clock_digits(values)
        if seconds is None and not stated:
            continue
        seconds = clock_patterns.from_hhmmss(values) if seconds is None else seconds
        clock = [offer.index], Moments(np.floor(seconds), (seconds % 1).round(6), period_s=DAY_S, unit="hhmmss")
        dates = _sort_written(offers)[1] or _digit_dates(named)
        return next(iter(_date_with_clock(dates, [clock])), clock)
    return None


def _digit_dates(named: list[Offer]) -> list[Found]:
    """The columns that hold a date as the number YYYYMMDD."""
    dates = []
    for offer in named:
        if 19_700_101 <= middle_value(digits := as_floats(offer.numbers)) <= 21_001_231:
            days_s = _day_starts(digits // 10_000, digits // 100 % 100, digits % 100)
            dates.append(([offer.index], Moments(days_s, np.zeros(digits.size), True)))
    return dates


def _day_starts(year: Array, month: Array, day: Array) -> Array:
    """Seconds from 1970."""
    months = 12 * (year - 1970) + month - 1
    sound = np.abs(months) < 12_000
    firsts = np.where(sound, months, 0).astype(int).astype("datetime64[M]").astype("datetime64[D]").astype(float)
    return np.where(sound, firsts + day - 1, np.nan) * DAY_S


def from_written(offers: list[Offer], named: list[Offer]) -> Found | None:
    """Dates and times of day that the file spells out, in one column or two."""
    full, dates, clocks = _sort_written(offers)
    if clocks and not dates:
        dates = _serial_dates(named) or _digit_dates(named)
    if dates and not clocks and not full:
        clocks = _day_fractions(named)
    choices = [*full, *_date_with_clock(dates, clocks), *clocks]
    if not choices:
        return dates[0] if dates and not named else None
    return _finest(choices, named)


def _sort_written(offers: list[Offer]) -> tuple[list[Found], list[Found], list[Found]]:
    """The columns that hold a date with its time, those with a date alone, and those with a time of day alone."""
    full, dates, clocks = (list[Found]() for _ in range(3))
    for offer in offers:
        if (moments := offer.moments) is None:
            continue
        if moments.dated and middle_value(moments.whole_s) < -69 * 365 * DAY_S:  # a spreadsheet's time with no date
            moments = replace(moments, whole_s=moments.whole_s % DAY_S, dated=False, period_s=DAY_S)
        kind = clocks if not moments.dated else dates if _all_midnight(moments) else full
        kind.append(([offer.index], moments))
    return full, dates, clocks


def _all_midnight(moments: Moments) -> bool:
    offset = moments.zone.utcoffset(None) if moments.zone else None
    local_s = moments.whole_s + (offset or timedelta()).total_seconds()
    return not np.nansum(local_s % DAY_S + moments.fraction_s)


def _serial_dates(named: list[Offer]) -> list[Found]:
    """The columns that hold a date as a spreadsheet's whole number of days."""
    dates = []
    for offer in named:
        serial = as_floats(offer.numbers)
        if DAY_CLOCKS[0] < middle_value(serial) < 3 * DAY_CLOCKS[0] and not np.nansum(serial % 1):
            dates.append(([offer.index], Moments((serial - DAY_CLOCKS[0]) * DAY_S, np.zeros(serial.size), True)))
    return dates


def _day_fractions(named: list[Offer]) -> list[Found]:
    """The columns that hold a time of day as a spreadsheet's fraction of a day."""
    clocks = []
    for offer in named:
        time = as_floats(offer.numbers)
        if np.nanmax(time) <= 1 and offer.unit_s is None and 0 < usual_step(time) < MAX_DAY_STEP:
            clocks.append(([offer.index], Moments(np.zeros(time.size), (time * DAY_S).round(6), period_s=DAY_S)))
    return clocks


def _date_with_clock(dates: list[Found], clocks: list[Found]) -> list[Found]:
    """The first date joined to the first time of day, if there are both and the time has its hour."""
    if not dates or not clocks or clocks[0][1].period_s == 3600:
        return []
    (date_columns, date), (clock_columns, clock) = dates[0], clocks[0]
    # A date that never changes is the day on which the record starts.
    clock_s = unwrap_clock(clock) if np.nanmin(date.whole_s) == np.nanmax(date.whole_s) else clock.whole_s
    joined = Moments(date.whole_s + clock_s, clock.fraction_s, True, clock.zone, 0, date.warnings + clock.warnings)
    return [(date_columns + clock_columns, joined)]


def _finest(choices: list[Found], named: list[Offer]) -> Found | None:
    """The first choice that changes about as often as any; None if a column of running seconds is far finer."""
    changes = [_changes(moments.whole_s + moments.fraction_s) for _, moments in choices]
    best = next(choice for choice, count in zip(choices, changes, strict=True) if count >= 0.9 * max(changes))
    # A start time on every row, or time stamps cut to the minute, are worth less than a column of running seconds.
    for offer in named:
        running = as_floats(offer.numbers)
        if (
            offer.says(TIME_WORD)
            and _changes(running) > 2 * max(changes)
            and usual_step(running)
            and not wraps(offer, best[1])
        ):
            return None
    return best


def _changes(values: Array) -> int:
    return int(np.count_nonzero(np.abs(np.diff(values)) > 0))
