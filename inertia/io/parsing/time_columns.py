"""Finding the columns of a table that hold its time, and turning them into seconds."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from inertia.arrays import Array
from inertia.errors import InputError
from inertia.io.parsing import clock_patterns
from inertia.io.parsing.date_text import DAY_S, Moments, as_floats, from_temporal, from_text, from_ticks
from inertia.io.raw_table import ReadOptions

UNIX_RANGE_S = (3e8, 4.4e9)  # 1979 to 2109: no simulation runs for so long
CALENDAR_RANGE_S = (-6e10, 2.5e11)  # what a datetime can hold
# Ticks a second, and the seconds from their zero to 1970: .NET, Windows file time, then Unix s, ms, us and ns.
# .NET is tried first, as its ticks are also Unix nanoseconds of 1990.
TICK_CLOCKS = ((10**7, 62_135_596_800), (10**7, 11_644_473_600), (1, 0), (10**3, 0), (10**6, 0), (10**9, 0))
DAY_CLOCKS = (25_569, 719_529)  # the day number of 1 January 1970 in Excel and in MATLAB
MAX_DAY_STEP = 1.5e-4  # 13 s if days, or 6,700 frames/s if seconds: a smaller step can only be in days
MAX_TIME_S = 1e14  # a larger time stamp is damage, and would overflow a count of frames
SAMPLE_ROWS = 200  # enough to tell what a column holds
MIN_MILLISECOND_STEP = 8  # 120 frames/s; a time with no unit and so long a step may be in milliseconds
SCADA_STEPS_S = (15, 30, 60, 300, 600, 900, 1800, 3600)  # which no PMU's step in milliseconds is

_UNITS = {
    1e-9: "ns nsec nanos nanosecond nanoseconds",
    1e-6: "us µs μs usec micros microsecond microseconds",
    1e-3: "ms msec msecs millis millisec millisecond milliseconds milissegundos мс",
    1.0: "s sec secs second seconds seg segundo segundos sek sekunden secondi secondes с сек",
    60.0: "min mins minute minutes minuto minutos",
    3600.0: "h hr hrs hour hours",
    float(DAY_S): "day days",
}
UNIT_S = {word: seconds for seconds, words in _UNITS.items() for word in words.split()}
_UNIT_NAMES = {seconds: words.split()[0] for seconds, words in _UNITS.items()}
_TIME = re.compile(
    r"t|ts|tnow|tout|(date|unix|epoch|sim|utc|local)?time(stamp|tag|s)?\d*|stamp|date|dtm|soc|utc|epoch|unix|ticks|"
    r"tempo|tiempo|temps|(uhr)?zeit(stempel|punkt)?|tijd|tid|czas|data|datahora|datum|fecha|hora|horario|ora|heure|"
    r"horodatage|instante|время|дата"
)
_FRACTION = re.compile(r"frac(sec|tion|tional)?|fos|subsec(ond)?s?")
_FRAMES = re.compile(r"frames?|samples|steps?|index|idx")
_CYCLES = re.compile(r"cycles?|cyc|ciclos?")
_MEASURED = re.compile(
    r"f|freq\w*|m?hz|p|pe|power|pot\w*ncia|[kmg]?w|mvar|kv|pu|deg|rad|status|quality|error|zone|[vi]?ang(le)?\d*|theta\d*"
)
_CALENDAR = (("year", "yyyy", "ano"), ("month", "mes"), ("day", "dia"), ("hour", "hora"), ("minute", "min", "minuto"))
_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
_Found = tuple[list[int], Moments]  # the columns that hold a time, and that time


@dataclass(frozen=True)
class Stamps:
    """The time of each row.

    Attributes
    ----------
    used : tuple of int
        Which of the offered columns hold time, and so are not channels.
    time_s : array
        Seconds, from ``epoch`` if there is one. NaN where a row's time stamp cannot be read.
    read : tuple of int
        Those of ``used`` that the time was read from; the others repeat it.
    unit : str
        The unit of a time in plain numbers, as ``--time-unit`` would state it.
    """

    used: tuple[int, ...]
    time_s: Array
    epoch: datetime | None = None
    warnings: tuple[str, ...] = ()
    read: tuple[int, ...] = ()
    unit: str = ""


@dataclass(frozen=True)
class _Offer:
    """One column: ``numbers`` if it holds plain numbers, else ``moments``."""

    index: int
    words: tuple[str, ...]
    numbers: pa.Array | None = None
    moments: Moments | None = None

    def says(self, pattern: re.Pattern[str]) -> bool:
        return any(pattern.fullmatch(word) for word in self.words)

    @property
    def unit_s(self) -> float | None:
        return next((UNIT_S[word] for word in reversed(self.words) if word in UNIT_S), None)


def is_measured_name(header: str) -> bool:
    """Tell whether a column's header names a measurement, and so no time."""
    return any(_MEASURED.fullmatch(word) for word in _words(header))


def is_time_name(header: str) -> bool:
    """Tell whether a column's header suggests a time or a part of one."""
    words = _words(header)
    if is_measured_name(header):
        return False
    if len(words) == 1 and (
        words[0] in UNIT_S or _CYCLES.fullmatch(words[0]) or any(words[0] in each for each in _CALENDAR)
    ):
        return True
    return any(_TIME.fullmatch(word) or _FRACTION.fullmatch(word) for word in words)


def parse_time(
    columns: Sequence[tuple[str, pa.Array | pa.ChunkedArray]], options: ReadOptions, label: str
) -> Stamps | None:
    """Find the time among a table's columns, each given as its header (with any unit) and its values.

    Returns None if none of them is a time. ``label`` names the file in messages.
    """
    offers: list[_Offer] = []
    for index, (header, values) in enumerate(columns):
        after_date = any(offer.moments and offer.moments.dated for offer in offers)
        if offer := _offer(index, header, values, options, label, after_date):
            offers.append(offer)
    named = [offer for offer in offers if offer.numbers is not None and is_time_name(columns[offer.index][0])]
    found = (
        _from_calendar(named)
        or _from_digits(offers, named, options)
        or _from_written(offers, named)
        or _from_numbers(offers, named, options, label)
    )
    if found is None:
        return None
    used, moments = _add_fraction(*found, named, options, label)
    used, moments = _add_hours(used, moments, named)
    spare = [offer.index for offer in offers if offer.moments] + [
        offer.index for offer in named if _step(as_floats(offer.numbers)) and len(offer.words) <= 3
    ]
    stamps = _stamps(tuple(sorted({*used, *spare})), _past_the_repeated_hour(moments, label))
    return replace(stamps, read=tuple(sorted(used)), unit=moments.unit)


@lru_cache(maxsize=4096)
def _words(header: str) -> tuple[str, ...]:
    return tuple(re.findall(r"[^\W\d_]+\d*", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]|UTC)", " ", header).lower()))


def _offer(
    index: int, header: str, values: pa.Array | pa.ChunkedArray, options: ReadOptions, label: str, after_date: bool
) -> _Offer | None:
    words = _words(header)
    if pa.types.is_dictionary(values.type):
        values = pc.cast(values, values.type.value_type)
    if isinstance(values, pa.ChunkedArray):
        values = values.combine_chunks()
    kind = values.type
    if values.null_count == len(values) or pa.types.is_interval(kind):
        return None
    if pa.types.is_temporal(kind):
        return _Offer(index, words, moments=from_temporal(values))
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return _Offer(index, words, values)
    if not (pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_string_view(kind)):
        return None
    texts = pc.utf8_trim(pc.cast(values, pa.string()), " \t\r'\"\xa0")
    texts = pc.if_else(pc.equal(texts, ""), None, texts)
    if not len(known := texts.drop_null()):
        return None
    sample = known.take(np.linspace(0, len(known) - 1, min(len(known), SAMPLE_ROWS)).astype(int))
    compact = pc.mean(pc.match_substring_regex(sample, r"^(19|20)\d\d[01]\d[0-3]\d[0-2]\d[0-5]\d[0-6]\d(\.|$)")).as_py()
    if compact < 0.5 and _to_numbers(sample).null_count <= len(sample) / 2:
        return _Offer(index, words, _to_numbers(texts))
    if np.isnan(from_text(sample, options.day_first, label, clock=after_date, trial=True).whole_s).mean() > 0.5:
        return None
    return _Offer(index, words, moments=from_text(texts, options.day_first, label, clock=after_date))


def _to_numbers(texts: pa.Array) -> pa.Array:
    texts = pc.replace_substring(texts, ",", ".")
    for attempt in range(2):
        for kind in (pa.int64(), pa.float64()):
            try:
                pc.cast(texts[:SAMPLE_ROWS], kind)  # Arrow is slow to fail on a long column
                return pc.cast(texts, kind)
            except pa.ArrowInvalid:
                continue
        if not attempt:
            texts = pc.if_else(pc.match_substring_regex(texts, _NUMBER), texts, None)
    return pa.nulls(len(texts), pa.float64())


def _middle(values: Array) -> float:
    known = values[np.isfinite(values)]
    return float(np.quantile(known[:: known.size // 10_000 + 1], 0.5, method="higher")) if known.size else np.nan


def _step(values: Array) -> float:
    """Return the usual rise between rows of a column that nearly always moves one way, as time does; else 0."""
    steps = np.diff(values[np.isfinite(values)])
    rises, falls = steps[steps > 0], -steps[steps < 0]
    most = max(rises, falls, key=len)
    return _middle(most) if most.size and most.size >= 0.8 * (rises.size + falls.size) else 0.0


def _from_calendar(named: list[_Offer]) -> _Found | None:
    """Year, month, day, hour, minute and second, each in its own column."""
    alone = [offer for offer in named if len(offer.words) == 1]
    parts = [next((offer for offer in alone if offer.words[0] in names), None) for names in _CALENDAR]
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


def _from_digits(offers: list[_Offer], named: list[_Offer], options: ReadOptions) -> _Found | None:
    """A time of day written as the number HHMMSS, with any date beside it."""
    if options.time_unit not in (None, "hhmmss"):
        return None
    for offer in (each for each in named if each.says(_TIME) and (options.time_unit or each.unit_s is None)):
        values = as_floats(offer.numbers)
        stated = (options.time_unit or "hhmmss" in offer.words) and _step(values)
        seconds = clock_patterns.as_clock_digits(values)
        if seconds is None and not stated:
            continue
        seconds = clock_patterns.from_hhmmss(values) if seconds is None else seconds
        clock = [offer.index], Moments(np.floor(seconds), (seconds % 1).round(6), period_s=DAY_S, unit="hhmmss")
        dates = _sort_written(offers)[1] or _digit_dates(named)
        return next(iter(_date_with_clock(dates, [clock])), clock)
    return None


def _digit_dates(named: list[_Offer]) -> list[_Found]:
    """The columns that hold a date as the number YYYYMMDD."""
    dates = []
    for offer in named:
        if 19_700_101 <= _middle(digits := as_floats(offer.numbers)) <= 21_001_231:
            days_s = _day_starts(digits // 10_000, digits // 100 % 100, digits % 100)
            dates.append(([offer.index], Moments(days_s, np.zeros(digits.size), True)))
    return dates


def _day_starts(year: Array, month: Array, day: Array) -> Array:
    """Seconds from 1970."""
    months = 12 * (year - 1970) + month - 1
    sound = np.abs(months) < 12_000
    firsts = np.where(sound, months, 0).astype(int).astype("datetime64[M]").astype("datetime64[D]").astype(float)
    return np.where(sound, firsts + day - 1, np.nan) * DAY_S


def _from_written(offers: list[_Offer], named: list[_Offer]) -> _Found | None:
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


def _sort_written(offers: list[_Offer]) -> tuple[list[_Found], list[_Found], list[_Found]]:
    """The columns that hold a date with its time, those with a date alone, and those with a time of day alone."""
    full, dates, clocks = (list[_Found]() for _ in range(3))
    for offer in offers:
        if (moments := offer.moments) is None:
            continue
        if moments.dated and _middle(moments.whole_s) < -69 * 365 * DAY_S:  # a spreadsheet's time with no date
            moments = replace(moments, whole_s=moments.whole_s % DAY_S, dated=False, period_s=DAY_S)
        kind = clocks if not moments.dated else dates if _all_midnight(moments) else full
        kind.append(([offer.index], moments))
    return full, dates, clocks


def _all_midnight(moments: Moments) -> bool:
    offset = moments.zone.utcoffset(None) if moments.zone else None
    local_s = moments.whole_s + (offset or timedelta()).total_seconds()
    return not np.nansum(local_s % DAY_S + moments.fraction_s)


def _serial_dates(named: list[_Offer]) -> list[_Found]:
    """The columns that hold a date as a spreadsheet's whole number of days."""
    dates = []
    for offer in named:
        serial = as_floats(offer.numbers)
        if DAY_CLOCKS[0] < _middle(serial) < 3 * DAY_CLOCKS[0] and not np.nansum(serial % 1):
            dates.append(([offer.index], Moments((serial - DAY_CLOCKS[0]) * DAY_S, np.zeros(serial.size), True)))
    return dates


def _day_fractions(named: list[_Offer]) -> list[_Found]:
    """The columns that hold a time of day as a spreadsheet's fraction of a day."""
    clocks = []
    for offer in named:
        time = as_floats(offer.numbers)
        if np.nanmax(time) <= 1 and offer.unit_s is None and 0 < _step(time) < MAX_DAY_STEP:
            clocks.append(([offer.index], Moments(np.zeros(time.size), (time * DAY_S).round(6), period_s=DAY_S)))
    return clocks


def _date_with_clock(dates: list[_Found], clocks: list[_Found]) -> list[_Found]:
    """The first date joined to the first time of day, if there are both and the time has its hour."""
    if not dates or not clocks or clocks[0][1].period_s == 3600:
        return []
    (date_columns, date), (clock_columns, clock) = dates[0], clocks[0]
    # A date that never changes is the day on which the record starts.
    clock_s = _unwrap(clock) if np.nanmin(date.whole_s) == np.nanmax(date.whole_s) else clock.whole_s
    joined = Moments(date.whole_s + clock_s, clock.fraction_s, True, clock.zone, 0, date.warnings + clock.warnings)
    return [(date_columns + clock_columns, joined)]


def _finest(choices: list[_Found], named: list[_Offer]) -> _Found | None:
    """The first choice that changes about as often as any; None if a column of running seconds is far finer."""
    changes = [_changes(moments.whole_s + moments.fraction_s) for _, moments in choices]
    best = next(choice for choice, count in zip(choices, changes, strict=True) if count >= 0.9 * max(changes))
    # A start time on every row, or time stamps cut to the minute, are worth less than a column of running seconds.
    for offer in named:
        running = as_floats(offer.numbers)
        if offer.says(_TIME) and _changes(running) > 2 * max(changes) and _step(running) and not _wraps(offer, best[1]):
            return None
    return best


def _changes(values: Array) -> int:
    return int(np.count_nonzero(np.abs(np.diff(values)) > 0))


def _from_numbers(offers: list[_Offer], named: list[_Offer], options: ReadOptions, label: str) -> _Found | None:
    """A column of numbers that is named as the time, or else one that opens the table and runs as time does."""
    if chosen := _named_time(named):
        return [chosen.index], _count_to_moments(chosen, options, label)
    return _from_first_columns(offers, options, label)


def _named_time(named: list[_Offer]) -> _Offer | None:
    titled = [offer for offer in named if offer.says(_TIME)] or [offer for offer in named if not offer.says(_FRACTION)]
    moving = [offer for offer in titled if _step(as_floats(offer.numbers))]
    certain = [offer for offer in titled if offer.says(_TIME) and (not offer.index or "time" in offer.words)]
    # Beside an hour or a minute, the seconds are the finer clock.
    return next(iter(sorted(moving, key=lambda offer: (offer.unit_s or 1) > 1) + certain), None)


def _from_first_columns(offers: list[_Offer], options: ReadOptions, label: str) -> _Found | None:
    """The first column, or the next after those that count the rows. With no name, it must step as a clock does."""
    counters: list[_Offer] = []
    for offer in offers:
        if offer.numbers is None or offer.index > len(counters) or offer.says(_MEASURED):
            break
        values = as_floats(offer.numbers)
        if not (step := _step(values)):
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
            if options.rate_hz is None or abs(_step(moments.fraction_s) * options.rate_hz - 1) < 0.5:
                return used, moments
    if not counters or options.rate_hz is None:
        return None
    frames = as_floats(counters[-1].numbers)
    if np.any(np.diff(frames) <= 0) or np.isnan(frames).any():
        return None
    # A packet that never came leaves its gap in the count.
    return [offer.index for offer in counters], Moments(np.zeros(frames.size), (frames - frames[0]) / options.rate_hz)


def _count_to_moments(offer: _Offer, options: ReadOptions, label: str) -> Moments:
    """Tell from its size and its step what a number counts, and from when."""
    values = as_floats(offer.numbers)
    step = _step(values) or _step(np.sort(values))
    if options.time_unit == "cycles" or (offer.says(_CYCLES) and not options.time_unit):
        if not options.nominal_hz:
            raise InputError(
                f"Time in {label} is in cycles, and no frequency tells how long one is; give --nominal-hz."
            )
        return Moments(np.zeros(values.size), values / options.nominal_hz, unit="cycles")
    if offer.says(_FRAMES) and not options.time_unit and not offer.unit_s and step == 1:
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


def _as_clock_ticks(offer: _Offer, values: Array) -> Moments | None:
    assert offer.numbers is not None
    middle, unit_s = _middle(values), offer.unit_s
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
            if UNIX_RANGE_S[0] < (_middle(values) - zero) * DAY_S < UNIX_RANGE_S[1]:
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
    return Moments(np.zeros(values.size), values * (unit_s or 1.0), warnings=warnings, unit=_UNIT_NAMES[unit_s or 1.0])


def _add_hours(used: list[int], moments: Moments, named: list[_Offer]) -> _Found:
    """Add a column of minutes, hours or days, if the time starts again whenever that moves on."""
    for offer in sorted(named, key=lambda offer: offer.unit_s or 1):
        if offer.index in used or moments.dated or (offer.unit_s or 1) <= 1 or len(offer.words) > 1:
            continue
        counts = as_floats(offer.numbers)
        falls = np.diff(moments.whole_s + moments.fraction_s)[np.abs(np.diff(counts)) > 0] < 0
        if falls.size and falls.mean() > 0.5 and not np.nansum(counts % 1):
            period_s = {60.0: 3600, 3600.0: DAY_S}.get(offer.unit_s or 1, 0)
            used = [*used, offer.index]
            moments = replace(moments, whole_s=moments.whole_s + counts * offer.unit_s, period_s=period_s, unit="")
    return used, moments


def _past_the_repeated_hour(moments: Moments, label: str) -> Moments:
    """Count on through the hour that local time repeats in autumn."""
    if not moments.dated or moments.zone or (row := clock_patterns.repeated_hour(moments.whole_s)) is None:
        return moments
    note = (
        f"The clock of {label} goes back an hour at data row {row + 1:,}, as when summer time ends; "
        "later rows were kept in summer time."
    )
    whole_s = moments.whole_s + 3600 * (np.arange(moments.whole_s.size) >= row)
    return replace(moments, whole_s=whole_s, warnings=(*moments.warnings, note))


def _wraps(offer: _Offer, moments: Moments) -> bool:
    """Tell whether a column falls back as the second changes, as a fraction of a second does."""
    steps = np.diff(as_floats(offer.numbers))[np.diff(moments.whole_s + moments.fraction_s) > 0]
    return bool(steps.size and np.mean(steps < 0) > 0.5)


def _add_fraction(used: list[int], moments: Moments, named: list[_Offer], options: ReadOptions, label: str) -> _Found:
    if np.nansum(moments.fraction_s % 1):
        return used, moments
    for offer in named:
        small = (offer.unit_s or 1) < 1
        if offer.index in used or not (
            offer.says(_FRACTION) or (small and len(offer.words) == 1) or _wraps(offer, moments)
        ):
            continue
        counts = as_floats(offer.numbers)
        if not np.isfinite(counts).any():
            continue
        if offer.unit_s and small:
            fraction_s = counts * offer.unit_s
        else:
            if np.nanmax(counts) >= 2**24 and "fracsec" in "".join(offer.words) and np.nanmax(counts) < 2**32:
                counts %= 2**24  # C37.118 keeps the time quality in the top byte
            fraction_s = counts / _time_base(counts, options, label)
        return [*used, offer.index], replace(moments, fraction_s=moments.fraction_s + fraction_s)
    return used, moments


def _time_base(counts: Array, options: ReadOptions, label: str) -> float:
    """Return the count that makes one second: the last frame of a second falls one step short of it."""
    top, steps = float(np.nanmax(counts)), np.diff(np.unique(counts[np.isfinite(counts)]))
    if top < 1:
        return 1.0
    step = _step(counts) or _middle(steps)
    base = step * options.rate_hz if options.rate_hz else top + step
    if not (options.rate_hz or np.any(np.diff(counts) < 0)) or not np.isfinite(base):
        raise InputError(f"{label} is too short to show what its fraction of a second counts; give --rate.")
    usual = (1e3, 1e4, 1e5, 1e6, 1e7, 1e9, 2.0**16, 2.0**20, 2.0**24)
    return next((known for known in usual if top < known and abs(known - base) <= step), base)


def _unwrap(moments: Moments) -> Array:
    """Count on past midnight, or past the hour."""
    whole_s, known = moments.whole_s.copy(), np.isfinite(moments.whole_s)
    if moments.period_s:
        whole_s[known] = np.unwrap(whole_s[known], period=moments.period_s)
    return whole_s


def _stamps(used: tuple[int, ...], moments: Moments) -> Stamps:
    whole_s = _unwrap(moments)
    whole_s[np.abs(whole_s + moments.fraction_s) > MAX_TIME_S] = np.nan
    middle = _middle(whole_s)
    if not moments.dated or not CALENDAR_RANGE_S[0] < middle < CALENDAR_RANGE_S[1]:
        return Stamps(used, whole_s + moments.fraction_s, None, moments.warnings)
    zero_s = np.floor(whole_s[np.abs(whole_s - middle) <= DAY_S].min())
    epoch = datetime(1970, 1, 1) + timedelta(seconds=float(zero_s))
    if moments.zone:
        epoch = epoch.replace(tzinfo=UTC).astimezone(moments.zone)
    return Stamps(used, whole_s - zero_s + moments.fraction_s, epoch, moments.warnings)
