"""Several files as one recording, joined by time, by channel or both.

Tables that plainly continue or widen one another are joined before any repair, so that power can be derived from
phasors in two files and an angle runs on across a file's end. The rest are joined on their frame grids.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np

from inertia.arrays import Array
from inertia.conditioning.gaps import fill_short_gaps
from inertia.conditioning.timegrid import SAME_RATE
from inertia.errors import InputError
from inertia.io.limits import MAX_JOINED_GAP, check_shape
from inertia.io.raw_table import Column, Table
from inertia.recording import Channel, Flag, Recording

SEAM_S = 1.0  # tables no farther apart than this continue one another
FREE_SPAN_S = 3600.0  # a grid this short is cheap, however empty
OFF_GRID = 0.1  # of a frame; time stamps cut to the millisecond are off by less at up to 100 frames/s
AGREEMENT = 1e-6  # relative; two exports of one sample differ only in their last digits
_STATUS = re.compile(r"stat|flag|qual", re.IGNORECASE)

Part = tuple[str, Table]


def check_clocks(labels: Sequence[str], origins: Sequence[datetime | None]) -> list[str]:
    """Refuse to mix dated and undated files. Return a warning if only some state a time zone."""
    dated = {label: origin for label, origin in zip(labels, origins, strict=True) if origin}
    if dated and None in origins:
        raise InputError(
            f"{next(iter(dated))} holds dates and {labels[origins.index(None)]} only seconds, so they cannot be "
            "lined up; export both with the same kind of time."
        )
    naive = [label for label, origin in dated.items() if origin.tzinfo is None]
    return [f"{naive[0]} states no time zone, and was taken to be in UTC."] if 0 < len(naive) < len(dated) else []


def join_tables(parts: Sequence[Part]) -> list[Part]:
    """Merge the tables that have the same time stamps, and then those that have the same columns and follow on."""
    zero = parts[0][1].epoch
    spans = {id(table): _span(table, zero) for _, table in parts}
    twins = {id(table) for _, table in parts if any(_is_twin(table, other, spans) for _, other in parts)}
    widened: list[Part] = []
    for label, table in parts:
        for index, (other_label, other) in enumerate(widened):
            if _same_rows(other, table) and twins.isdisjoint((id(other), id(table))):
                widened[index] = (f"{other_label} + {label}", _widen(other, table))
                break
        else:
            widened.append((label, table))
    chains: list[list[Part]] = []
    spans = {id(table): _span(table, zero) for _, table in widened}
    for part in sorted(widened, key=lambda part: spans[id(part[1])]):
        before = [chain for chain in chains if _follows(chain[-1][1], part[1])]
        # Of files for several line ends under the same names, nothing tells which one goes on in which.
        sure = len(before) == 1 and twins.isdisjoint((id(part[1]), id(before[0][-1][1])))
        before[0].append(part) if sure else chains.append([part])
    order = {id(table): index for index, (_, table) in enumerate(widened)}
    chains.sort(key=lambda chain: min(order[id(table)] for _, table in chain))
    return [chain[0] if len(chain) == 1 else _lengthen(chain) for chain in chains]


def offset_s(origin: datetime | None, zero: datetime | None) -> float:
    """The seconds from ``zero`` to ``origin``. A time with no zone is in UTC."""
    if origin is None or zero is None:
        return 0.0
    return (origin.replace(tzinfo=origin.tzinfo or UTC) - zero.replace(tzinfo=zero.tzinfo or UTC)).total_seconds()


def _span(table: Table, zero: datetime | None) -> tuple[float, float]:
    known = table.time_s[np.isfinite(table.time_s)] + offset_s(table.epoch, zero)
    return (float(known.min()), float(known.max())) if known.size else (np.inf, np.inf)


def _is_twin(table: Table, other: Table, spans: dict[int, tuple[float, float]]) -> bool:
    (start, end), (other_start, other_end) = spans[id(table)], spans[id(other)]
    overlaps = other is not table and start <= other_end and other_start <= end
    return overlaps and [each.name for each in table.columns] == [each.name for each in other.columns]


def _same_rows(first: Table, second: Table) -> bool:
    names = [column.name for column in first.columns]
    return (
        first.time_s.shape == second.time_s.shape
        and (first.nominal_hz, first.rate_hz) == (second.nominal_hz, second.rate_hz)
        and set(names).isdisjoint(column.name for column in second.columns)
        # A status column speaks for its own file only.
        and not any(_STATUS.search(column.name) for column in first.columns + second.columns)
        and np.allclose(first.time_s, second.time_s + offset_s(second.epoch, first.epoch), 0, 1e-6, equal_nan=True)
    )


def _widen(first: Table, second: Table) -> Table:
    last = max((column.number for column in first.columns), default=1)
    added = [replace(column, number=last + number) for number, column in enumerate(second.columns, 1)]
    return replace(first, columns=first.columns + added, warnings=first.warnings + second.warnings)


def _follows(first: Table, second: Table) -> bool:
    def layout(table: Table) -> list[object]:
        return [table.rate_hz, table.nominal_hz, *((c.name, c.unit, c.quantity, c.phase) for c in table.columns)]

    (start, end), (next_start, next_end) = _span(first, first.epoch), _span(second, first.epoch)
    if layout(first) != layout(second) or not 0 < next_start - end <= SEAM_S:
        return False
    steps = (end - start) / max(first.time_s.size - 1, 1), (next_end - next_start) / max(second.time_s.size - 1, 1)
    return min(steps) == 0 or max(steps) < 1.1 * min(steps)


def _lengthen(chain: Sequence[Part]) -> Part:
    tables, label = [table for _, table in chain], f"{chain[0][0]} to {chain[-1][0]}"
    time_s = np.concatenate([table.time_s + offset_s(table.epoch, tables[0].epoch) for table in tables])
    check_shape(label, len(tables[0].columns), time_s.size)
    columns: list[Column] = []
    for pieces in zip(*(table.columns for table in tables), strict=True):
        columns.append(replace(pieces[0], values=np.concatenate([piece.values for piece in pieces])))
        if any(piece.bad is not None for piece in pieces):
            marks = [np.zeros(piece.values.size, bool) if piece.bad is None else piece.bad for piece in pieces]
            columns[-1].bad = np.concatenate(marks)
    warnings = [f"{name}: {warning}" for name, table in chain for warning in table.warnings]
    return label, replace(tables[0], time_s=time_s, columns=columns, warnings=warnings)


def join_recordings(parts: Sequence[Recording], source: str) -> Recording:
    """Lay recordings on one frame grid. Where two hold the same sample they must agree."""
    starts_s = [offset_s(part.origin, parts[0].origin) + float(part.time_s[0]) for part in parts]
    first = parts[int(np.argmin(starts_s))]
    warnings = [f"{part.source}: {warning}" for part in parts for warning in part.warnings]
    firsts = _first_frames(parts, np.array(starts_s) - min(starts_s), first, warnings)
    channels = _all_channels(parts)
    size = max(frame + part.time_s.size for frame, part in zip(firsts, parts, strict=True))
    if size > max(MAX_JOINED_GAP * sum(part.time_s.size for part in parts), FREE_SPAN_S * first.rate_hz):
        last = parts[int(np.argmax(starts_s))]
        apart = timedelta(seconds=round(min(max(starts_s) - min(starts_s), 1e13)))
        raise InputError(
            f"{first.source} and {last.source} start {apart} apart, with almost nothing between; read them one at a "
            "time, or follow them with inertia track."
        )
    check_shape(source, len(channels), size)

    values = np.full((len(channels), size), np.nan)
    flags = np.full(values.shape, Flag.ABSENT.value, first.dataset["flag"].dtype)
    rows, filled_to = {name: row for row, name in enumerate(channels)}, dict.fromkeys(channels, 0)
    for index, (part, frame) in enumerate(zip(parts, firsts, strict=True)):
        for name, new, new_flags in zip(
            part.channels, part.dataset["value"].values, part.dataset["flag"].values, strict=True
        ):
            old, old_flags = (array[rows[name], frame : frame + new.size] for array in (values, flags))
            if frame >= filled_to[name]:  # files that follow on have no sample to compare
                old[:], old_flags[:], filled_to[name] = new, new_flags, frame + new.size
                continue
            filled_to[name] = max(filled_to[name], frame + new.size)
            clash = (old_flags == 0) & (new_flags == 0) & ~np.isclose(old, new, AGREEMENT)
            if clash.any() and not channels[name].derived:
                earlier = next(
                    other.source
                    for other, start in zip(parts[:index], firsts, strict=False)
                    if name in other.channels and 0 <= frame + clash.argmax() - start < other.time_s.size
                )
                raise InputError(
                    f'{earlier} and {part.source} give different values of "{name}" for the same time, first at '
                    f"{part.time_s[clash.argmax()]:g} s of the latter; read them one at a time, or rename the channel."
                )
            better = (old_flags != 0) & ((new_flags == 0) | np.isnan(old))
            old[better], old_flags[better] = new[better], new_flags[better]
    if absent := values.size - _covered(parts, firsts, list(channels), size):
        warnings.append(f"{absent} samples are in none of the files, and count as missing.")
        for row, flag, channel in zip(values, flags, channels.values(), strict=True):
            if channel.quantity not in ("status", "voltage_angle", "current_angle"):
                flag[fill_short_gaps(row, first.rate_hz)] |= Flag.FILLED.value

    nominals = {part.nominal_hz: part.source for part in parts if part.nominal_hz}
    if len(nominals) > 1:
        told = " and ".join(f"{name} is of a {hz:g} Hz grid" for hz, name in nominals.items())
        raise InputError(f"{told}; read them one at a time.")
    kept = {key: value for key, value in first.dataset.attrs.items() if key not in ("rate_hz", "origin", "path")}
    kept |= {"source": source, "warnings": warnings, "nominal_hz": next(iter(nominals), None)}
    start = first.origin + timedelta(seconds=float(first.time_s[0])) if first.origin else float(first.time_s[0])
    return Recording.from_arrays(values, list(channels.values()), first.rate_hz, flags=flags, start=start, **kept)


def _first_frames(parts: Sequence[Recording], starts_s: Array, first: Recording, warnings: list[str]) -> list[int]:
    for part, frame in zip(parts, starts_s * first.rate_hz, strict=True):
        if abs(part.rate_hz / first.rate_hz - 1) > SAME_RATE:
            raise InputError(
                f"{first.source} has {first.rate_hz:g} frames/s and {part.source} {part.rate_hz:g}; export both at "
                "one rate, or read them one at a time."
            )
        if abs(shift := round(frame) - frame) > OFF_GRID:
            shift_ms = 1e3 * shift / first.rate_hz
            warnings.append(f"{part.source} was moved by {shift_ms:+.1f} ms, onto the frames of {first.source}.")
    return [round(start_s * first.rate_hz) for start_s in starts_s]


def _all_channels(parts: Sequence[Recording]) -> dict[str, Channel]:
    channels: dict[str, Channel] = {}
    holders: dict[str, str] = {}
    last = 1
    for part in parts:
        for name, channel in part.channels.items():
            if name not in channels:
                last = max(last + 1, channel.column) if channel.column else last
                channels[name], holders[name] = replace(channel, column=channel.column and last), part.source
            elif (known := channels[name]).unit != channel.unit:
                raise InputError(
                    f'"{name}" is in {known.unit or "no known unit"} in {holders[name]}, but in '
                    f"{channel.unit or 'no known unit'} in {part.source}; export both in one unit."
                )
    return channels


def _covered(parts: Sequence[Recording], firsts: Sequence[int], names: Sequence[str], size: int) -> int:
    total = 0
    for name in names:
        held = np.zeros(size, bool)
        for part, frame in zip(parts, firsts, strict=True):
            held[frame : frame + part.time_s.size] |= name in part.channels
        total += int(held.sum())
    return total
