"""Finding the columns of a table that hold its time, and turning them into seconds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pyarrow as pa

from inertia.arrays import Array
from inertia.io.parsing.calendar_time import from_calendar, from_digits, from_written
from inertia.io.parsing.clock_carry import add_fraction, add_hours, past_the_repeated_hour, unwrap_clock
from inertia.io.parsing.counted_time import from_numbers
from inertia.io.parsing.date_text import DAY_S, Moments, as_floats
from inertia.io.parsing.time_candidates import Offer, middle_value, read_offer, usual_step
from inertia.io.parsing.time_names import is_time_name
from inertia.io.raw_table import ReadOptions

CALENDAR_RANGE_S = (-6e10, 2.5e11)  # what a datetime can hold
MAX_TIME_S = 1e14  # a larger time stamp is damage, and would overflow a count of frames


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


def parse_time(
    columns: Sequence[tuple[str, pa.Array | pa.ChunkedArray]], options: ReadOptions, label: str
) -> Stamps | None:
    """Find the time among a table's columns, each given as its header (with any unit) and its values.

    Returns None if none of them is a time. ``label`` names the file in messages.
    """
    offers: list[Offer] = []
    for index, (header, values) in enumerate(columns):
        after_date = any(offer.moments and offer.moments.dated for offer in offers)
        if offer := read_offer(index, header, values, options, label, after_date):
            offers.append(offer)
    named = [offer for offer in offers if offer.numbers is not None and is_time_name(columns[offer.index][0])]
    found = (
        from_calendar(named)
        or from_digits(offers, named, options)
        or from_written(offers, named)
        or from_numbers(offers, named, options, label)
    )
    if found is None:
        return None
    used, moments = add_fraction(*found, named, options, label)
    used, moments = add_hours(used, moments, named)
    spare = [offer.index for offer in offers if offer.moments] + [
        offer.index for offer in named if usual_step(as_floats(offer.numbers)) and len(offer.words) <= 3
    ]
    stamps = _stamps(tuple(sorted({*used, *spare})), past_the_repeated_hour(moments, label))
    notes = _unused_order(options, [offer for offer in offers if offer.index in used]) if moments.dated else ()
    return replace(stamps, read=tuple(sorted(used)), unit=moments.unit, warnings=(*stamps.warnings, *notes))


def _unused_order(options: ReadOptions, used: list[Offer]) -> tuple[str, ...]:
    if options.day_first is None or any(offer.moments and offer.moments.ordered for offer in used):
        return ()
    return (f"--{'day' if options.day_first else 'month'}-first has no effect, as the dates can be read only one way.",)


def _stamps(used: tuple[int, ...], moments: Moments) -> Stamps:
    whole_s = unwrap_clock(moments)
    whole_s[np.abs(whole_s + moments.fraction_s) > MAX_TIME_S] = np.nan
    middle = middle_value(whole_s)
    if not moments.dated or not CALENDAR_RANGE_S[0] < middle < CALENDAR_RANGE_S[1]:
        return Stamps(used, whole_s + moments.fraction_s, None, moments.warnings)
    zero_s = np.floor(whole_s[np.abs(whole_s - middle) <= DAY_S].min())
    epoch = datetime(1970, 1, 1) + timedelta(seconds=float(zero_s))
    if moments.zone:
        epoch = epoch.replace(tzinfo=UTC).astimezone(moments.zone)
    return Stamps(used, whole_s - zero_s + moments.fraction_s, epoch, moments.warnings)
