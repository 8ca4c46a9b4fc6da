"""Completing a clock: its fraction of a second, its hours, midnight and the repeated hour."""

from dataclasses import replace

import numpy as np

from inertia.arrays import Array
from inertia.errors import InputError
from inertia.io.parsing import clock_patterns
from inertia.io.parsing.date_text import DAY_S, Moments, as_floats
from inertia.io.parsing.time_candidates import Found, Offer, middle_value, usual_step
from inertia.io.parsing.time_names import FRACTION_WORD
from inertia.io.raw_table import ReadOptions


def add_hours(used: list[int], moments: Moments, named: list[Offer]) -> Found:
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


def past_the_repeated_hour(moments: Moments, label: str) -> Moments:
    """Count on through the hour that local time repeats in autumn."""
    if not moments.dated or moments.zone or (row := clock_patterns.repeated_hour(moments.whole_s)) is None:
        return moments
    note = (
        f"The clock of {label} goes back an hour at data row {row + 1:,}, as when summer time ends; "
        "later rows were kept in summer time."
    )
    whole_s = moments.whole_s + 3600 * (np.arange(moments.whole_s.size) >= row)
    return replace(moments, whole_s=whole_s, warnings=(*moments.warnings, note))


def wraps(offer: Offer, moments: Moments) -> bool:
    """Tell whether a column falls back as the second changes, as a fraction of a second does."""
    steps = np.diff(as_floats(offer.numbers))[np.diff(moments.whole_s + moments.fraction_s) > 0]
    return bool(steps.size and np.mean(steps < 0) > 0.5)


def add_fraction(used: list[int], moments: Moments, named: list[Offer], options: ReadOptions, label: str) -> Found:
    if np.nansum(moments.fraction_s % 1):
        return used, moments
    for offer in named:
        small = (offer.unit_s or 1) < 1
        if offer.index in used or not (
            offer.says(FRACTION_WORD) or (small and len(offer.words) == 1) or wraps(offer, moments)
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
    step = usual_step(counts) or middle_value(steps)
    base = step * options.rate_hz if options.rate_hz else top + step
    if not (options.rate_hz or np.any(np.diff(counts) < 0)) or not np.isfinite(base):
        raise InputError(f"{label} is too short to show what its fraction of a second counts; give --rate.")
    usual = (1e3, 1e4, 1e5, 1e6, 1e7, 1e9, 2.0**16, 2.0**20, 2.0**24)
    return next((known for known in usual if top < known and abs(known - base) <= step), base)


def unwrap_clock(moments: Moments) -> Array:
    """Count on past midnight, or past the hour."""
    whole_s, known = moments.whole_s.copy(), np.isfinite(moments.whole_s)
    if moments.period_s:
        whole_s[known] = np.unwrap(whole_s[known], period=moments.period_s)
    return whole_s
