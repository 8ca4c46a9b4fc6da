"""Dates and times of day written as text.

A million time stamps hold few different minutes, so the part up to the minute is parsed once for each, in Python, and
only the seconds are converted row by row, in Arrow.
"""

import re
import unicodedata
from dataclasses import dataclass, replace
from datetime import date, timedelta, timezone, tzinfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from inertia.arrays import Array
from inertia.errors import InputError

DAY_S = 86_400
UNIX_DAY = date(1970, 1, 1).toordinal()
STRAY_S = 400 * DAY_S  # farther from the median than exchanging day and month can move a time stamp
CONTINUOUS_S = 3600  # an order of day and month that leaves no longer jump than this is believed
MAX_COUNT = 1e20  # past any count of nanoseconds; a larger number would overflow when its unit is changed
SAMPLED_STAMPS = 2000

# How each month's name starts, without accents, in English, German, Dutch, the Nordic and Romance languages and Polish.
MONTH_STARTS = (
    "jan gen ene ian sty",
    "feb fev lut",
    "mar maer mrz mrt maa",
    "apr abr avr kwi",
    "may mai mag mei maj",
    "jun juin giu iun cze",
    "jul juil lug iul lip",
    "aug ago aou sie",
    "sep set wrz",
    "oct okt ott out paz",
    "nov noi lis",
    "dec dez dic des gru",
)
# Summer time is worth knowing because a record can cross the change. CST and IST each stand for several zones.
ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2}
ZONE_HOURS |= {"eet": 2, "eest": 3, "brt": -3, "est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}

_PARTS = r"^(?P<head>[^:]*:\d\d?)(?::(?P<second>\d\d?))?(?:(?P<mark>[.,:])(?P<fraction>\d{1,18}))?(?P<tail>.*)$"
_DOTTED_CLOCK = r"(^|[ T_])(\d\d?)[.\-](\d\d)[.\-](\d\d)([.,]\d+)?( ?[A-Za-z]*)$"
_COMPACT = r"^(\d{4})(\d\d)(\d\d)[ T_]?(\d\d)(\d\d)(\d\d)"


@dataclass(frozen=True)
class Moments:
    """Instants as whole seconds and the rest, kept apart so that neither loses digits. NaN is unreadable.

    ``whole_s`` counts from 1970 if ``dated`` (in UTC if there is a ``zone``). ``period_s`` is set for a clock that
    starts again from zero. ``unit`` is that of a time in plain numbers. ``ordered`` says that the order of day and
    month had to be chosen.
    """

    whole_s: Array
    fraction_s: Array
    dated: bool = False
    zone: tzinfo | None = None
    period_s: int = 0
    warnings: tuple[str, ...] = ()
    unit: str = ""
    ordered: bool = False


def as_floats(values: pa.Array) -> Array:
    """Return numbers as a writable array, with NaN for nulls and for what no clock counts to."""
    floats = np.array(pc.cast(values, pa.float64(), safe=False).to_numpy(zero_copy_only=False))
    floats[np.abs(floats) > MAX_COUNT] = np.nan
    return floats


def from_ticks(values: pa.Array, per_second: int) -> Moments:
    """Split whole numbers of ticks exactly."""
    whole, rest = np.divmod(pc.fill_null(pc.cast(values, pa.int64(), safe=False), 0).to_numpy(), per_second)
    return Moments(np.where(values.is_null().to_numpy(zero_copy_only=False), np.nan, whole), rest / per_second)


def from_temporal(values: pa.Array) -> Moments:
    """Convert Arrow's timestamps, dates, times of day and durations."""
    if pa.types.is_date(values.type):
        values = pc.cast(values, pa.timestamp("ms"))
    kind = values.type
    ticks = values.view(pa.int32() if kind.bit_width == 32 else pa.int64())
    moments = from_ticks(ticks, {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}[kind.unit])
    if not pa.types.is_timestamp(kind):
        return replace(moments, period_s=DAY_S if pa.types.is_time(kind) else 0)
    zone = None
    if kind.tz and len(known := values.drop_null()):
        zone = timezone(pc.cast(known[len(known) // 2], pa.timestamp("s", kind.tz), safe=False).as_py().utcoffset())
    return replace(moments, dated=True, zone=zone)


def from_text(
    texts: pa.Array, day_first: bool | None, label: str, *, clock: bool = False, trial: bool = False
) -> Moments:
    """Read dates, times of day or both. With ``clock``, 23.59.50 is a time of day and not a date.

    A ``trial`` only shows which rows can be read, and leaves the order of day and month open.
    """
    known = texts.drop_null()
    sample = known[len(known) // 2].as_py() if len(known) else ""
    if re.match(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d", sample) and not _may_be_unpadded(known[:SAMPLED_STAMPS]):
        offset_s = _tail(re.sub(r"^.{19}[.\d]*", "", sample))[1]
        try:
            moments = from_temporal(pc.cast(texts, pa.timestamp("ns", None if np.isnan(offset_s) else "UTC")))
            return replace(moments, zone=_zone(offset_s))
        except pa.ArrowInvalid:
            pass
    if ":" not in sample:
        dotted = re.search(_DOTTED_CLOCK, sample)
        if dotted and (clock or dotted[5] or re.search(r"\d", sample[: dotted.start()])):
            texts = pc.replace_substring_regex(texts, _DOTTED_CLOCK, r"\1\2:\3:\4\5\6")
    if re.match(_COMPACT, sample):
        texts = pc.replace_substring_regex(texts, _COMPACT, r"\1-\2-\3 \4:\5:\6")
    return _from_parts(texts, day_first, label, trial)


def _may_be_unpadded(texts: pa.Array) -> bool:
    """Whether fractions of a second differ in length, and none starts with the zero that padding would give it."""
    lengths = pc.min_max(pc.binary_length(texts))
    return lengths["min"] != lengths["max"] and not pc.any(pc.match_substring_regex(texts, r"[.,]0\d")).as_py()


def _counts_ticks(second_s: Array, digits: Array, widths: Array) -> bool:
    """Whether .20 means 20 ms: no fraction has a leading zero, and time then runs more smoothly."""
    if widths.max() not in (3, 6) or np.any((widths > 1) & (digits < 10.0 ** (widths - 1))):
        return False
    steps = (np.diff(second_s + digits / 10.0**scale) for scale in (widths.max(), widths))
    counted, decimal = (np.nansum(np.abs((each + 30) % 60 - 30)) for each in steps)
    trimmed = not np.any((widths > 1) & (digits % 10 == 0))
    return bool(counted < decimal - 0.05 or (not trimmed and counted < decimal + 1 and np.ptp(widths[digits > 0])))


def _from_parts(texts: pa.Array, day_first: bool | None, label: str, trial: bool) -> Moments:
    head, second, mark, digits, tail = pc.extract_regex(texts, _PARTS).flatten()
    # A time stamp with no colon is a date alone, which is also how some programs write midnight.
    minutes = pc.binary_join_element_wise(pc.coalesce(head, texts), pc.fill_null(tail, ""), "\0").dictionary_encode()
    rows = pc.fill_null(minutes.indices, len(minutes.dictionary)).to_numpy()
    parsed = np.array([_minute(text) for text in [*minutes.dictionary.to_pylist(), ""]])
    by_day, by_month, clock_s, offset_s = (column[rows] for column in parsed.T)

    second_s, fraction_s = _digits(second), np.nan_to_num(_digits(digits))
    widths = pc.fill_null(pc.binary_length(digits), 0).to_numpy()
    # After a colon the digits count milliseconds, and some programs leave out the leading zeros.
    counted = pc.any(pc.equal(mark, ":")).as_py() and widths.max() == 3
    fraction_s /= 10.0 ** (widths.max() if counted or _counts_ticks(second_s, fraction_s, widths) else widths)
    has_seconds = np.isfinite(second_s).any()
    second_s = np.where(second_s > 60, np.nan, np.nan_to_num(second_s))

    warnings: tuple[str, ...] = ()
    zone = None
    if (zoned := np.isfinite(offset_s)).any():
        zone = _zone(offset_s[zoned][0])
        clock_s = clock_s - np.where(zoned, offset_s, offset_s[zoned][0])
    dated = np.isfinite(by_day) | np.isfinite(by_month)
    if 2 * dated.sum() > np.isfinite(clock_s).sum():
        within_s = np.nan_to_num(clock_s) + second_s
        if trial:
            return Moments(np.fmin(by_day, by_month) + within_s, fraction_s, True)
        whole_s, warnings = _choose_order(by_day + within_s, by_month + within_s, day_first, label, texts)
        ordered = not np.array_equal(by_day, by_month, equal_nan=True)
        return Moments(whole_s, fraction_s, True, zone, warnings=warnings, ordered=ordered)
    if not has_seconds and widths.any():  # mm:ss.f, as a spreadsheet shows a time stamp
        return Moments(clock_s / 60, fraction_s, period_s=3600)
    if not has_seconds:
        warnings = (f"Times in {label} have two parts, which were read as hours and minutes.",)
    return Moments(clock_s + second_s, fraction_s, zone=zone, period_s=DAY_S, warnings=warnings)


def _digits(texts: pa.Array) -> Array:
    return as_floats(pc.if_else(pc.equal(texts, ""), None, texts))


def _zone(offset_s: float) -> tzinfo | None:
    return None if np.isnan(offset_s) else timezone(timedelta(seconds=float(offset_s)))


def _minute(text: str) -> tuple[float, float, float, float]:
    """Return the day's start if the day comes first and if the month does, the clock, and the zone, in seconds."""
    head, _, tail = text[:100].partition("\0")
    half, offset_s, year = _tail(tail)
    clock_s = np.nan
    if found := re.search(r"(\d{1,2}):(\d\d?)$", head):
        hour, minute, head = int(found[1]), int(found[2]), head[: found.start()]
        if minute > 59 or head[-1:].isdigit() or (hour > 24 and head):
            return np.nan, np.nan, np.nan, np.nan
        clock_s = 3600 * (hour % 12 + 12 * (half == "p") if half and hour <= 12 else hour) + 60 * minute
    return *_days(f"{head} {year}"), clock_s, offset_s


def _tail(text: str) -> tuple[str, float, str]:
    """Return "a" or "p" for a 12-hour clock, the zone's offset in seconds, and a year, from what follows the time."""
    text = text.lower()
    half = re.search(r"\b([ap])\.?\s?m\b", text)
    year = re.search(r"\s(\d{4})\s*$", text)
    offset_s = next((3600.0 * ZONE_HOURS[word] for word in re.findall("[a-z]+", text) if word in ZONE_HOURS), np.nan)
    if (found := re.search(r"([+-])(\d\d?):?([0-5]\d)?\b", text)) and int(found[2]) < 24:
        offset_s = float(f"{found[1]}1") * (3600 * int(found[2]) + 60 * int(found[3] or 0))
    return half[1] if half else "", offset_s, year[1] if year else ""


def _days(text: str) -> tuple[float, float]:
    text = "".join(char for char in unicodedata.normalize("NFKD", text.lower()) if not unicodedata.combining(char))
    numbers = re.findall("[0-9]+", text)
    if len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    named = [
        month
        for word in re.findall("[a-z]{3,}", text)
        for month, starts in enumerate(MONTH_STARTS, 1)
        if word.startswith(tuple(starts.split()))
    ]
    if len(numbers) != (2 if named else 3):
        return np.nan, np.nan
    year_first = len(numbers[0]) == 4 or int(numbers[0]) > 31
    year = numbers.pop(0 if year_first else -1)
    first, last = int(numbers[0]), int(numbers[-1])
    if named:  # the last such word, as "mardi" and "martes" come before the month
        return (_day(year, named[-1], first),) * 2
    if year_first:
        return (_day(year, first, last),) * 2
    return _day(year, last, first), _day(year, first, last)


def _day(year: str, month: int, day: int) -> float:
    if len(year) not in (2, 4):
        return np.nan
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
    try:
        return (date(century + int(year), month, day).toordinal() - UNIX_DAY) * DAY_S
    except (ValueError, OverflowError):
        return np.nan


def _choose_order(
    by_day: Array, by_month: Array, day_first: bool | None, label: str, texts: pa.Array
) -> tuple[Array, tuple[str, ...]]:
    if np.array_equal(by_day, by_month, equal_nan=True):
        return by_day, ()
    counts = [int(np.isfinite(order).sum()) for order in (by_day, by_month)]
    example = texts[int(np.argmax((by_day != by_month) & np.isfinite(np.fmin(by_day, by_month))))].as_py()
    if day_first is not None:
        if counts[not day_first] < counts[day_first] / 2:
            first = "day" if day_first else "month"
            raise InputError(f'Dates in {label}, such as "{example}", cannot be {first} first; drop --{first}-first.')
        return by_day if day_first else by_month, ()
    near = np.abs(by_day - np.nanmedian(by_day)) < STRAY_S if counts[0] else np.zeros(by_day.size, bool)
    near &= np.isfinite(by_month)
    if counts[0] != counts[1] and near.sum() < 0.999 * max(counts):
        return by_day if counts[0] > counts[1] else by_month, ()
    if np.ptp(by_day[near] - by_month[near]) == 0:
        day_first, reason = not re.match(r"\D*\d+/", example), "Durations are the same either way"
    else:
        whole = [np.diff(np.unique(order[near])).max(initial=0) <= CONTINUOUS_S for order in (by_day, by_month)]
        # A date with no time of day moves by one whole day at midnight.
        if not np.any(by_day[near] % DAY_S):
            whole = [np.ptp(order[near]) == DAY_S for order in (by_day, by_month)]
        if whole[0] == whole[1]:
            raise InputError(
                f'Dates in {label}, such as "{example}", could have the day or the month first, and the order changes '
                "the time between rows; give --day-first or --month-first."
            )
        day_first, reason = whole[0], "Only that order leaves no jump in the record"
    chosen, other = ("day", "month") if day_first else ("month", "day")
    note = f'The date in "{example}" is ambiguous, and was read with the {chosen} first. {reason}'
    return by_day if day_first else by_month, (f"{note}; --{other}-first overrides it.",)
