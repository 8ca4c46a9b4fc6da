"""From a reader's table to a recording.

In order: choose the rows and their frame grid, describe the channels, take out impossible values, scale, mark bad
samples, convert to standard units, fill short gaps, and derive power and frequency from phasors. A gap of up to half a
second is bridged with a straight line, the short way round for an angle, and stays flagged. A longer one stays empty,
and splits the record.
"""

from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np

from inertia.arrays import Array
from inertia.conditioning import phasors
from inertia.conditioning.bad_data import mark_bad
from inertia.conditioning.gaps import SHORT_GAP_S, fill_short_gaps
from inertia.conditioning.timegrid import nearest_frames, place
from inertia.errors import InputError
from inertia.io.ingest.describe_channels import (
    describe_columns,
    listed,
    nominal_of,
    settle_angles,
    standardise,
    unique_names,
)
from inertia.io.ingest.phasor_channels import derive, plan_derived, unpaired_currents
from inertia.io.ingest.rectangular_phasors import with_polar
from inertia.io.ingest.scale_channels import scale_derived, turn_angles
from inertia.io.ingest.time_axis import Rows, choose_rows
from inertia.io.limits import check_shape
from inertia.io.raw_table import Column, ReadOptions, Table
from inertia.recording import Channel, Flag, Recording

FINDINGS = {
    Flag.IMPOSSIBLE: "are fillers such as -9999, or are impossible in their unit",
    Flag.MARKED: "are marked in the file as not measured",
    Flag.STATUS: "have a bad status word",
    Flag.DEAD: "come from a dead device (zeros or 65.536 Hz)",
    Flag.HELD: "are held, repeating the frame before",
    Flag.SPIKE: "are isolated spikes",
}


def assemble(table: Table, options: ReadOptions, source: str, **attributes: Any) -> Recording:
    """Make a recording of a table, noting each repair and assumption in its warnings.

    The table is used up: each column lets go of its values once they are placed, so that a large file is not held
    twice. The arrays themselves are never written to.
    """
    warnings = list(table.warnings)
    if not table.columns:
        raise InputError(f"{source} has no channel besides its time.")
    check_shape(source, len(table.columns), 1)
    rows = choose_rows(table, options, source, warnings)
    table = replace(table, columns=with_polar(table.columns))
    grid, measured = rows.grid, len(table.columns)
    check_shape(source, measured, grid.size)
    described = describe_columns(table, options, source, warnings)
    channels, hints = described.channels, described.hints
    plan = plan_derived(channels, hints)
    if table.powers_derived:
        plan = replace(plan, circuits=[])
    else:
        warnings += unpaired_currents(plan, channels)

    values = np.empty((measured + plan.size, grid.size))
    flags = np.zeros(values.shape, np.uint8)
    one_a_frame = grid.frames is not None and bool(np.all(grid.frames[1:] > grid.frames[:-1]))
    for column, channel, row, flag in zip(table.columns, channels, values, flags, strict=False):
        _place(column, channel, rows, one_a_frame, row, flag)
    channels = settle_angles(channels, values[:measured], grid.rate_hz, warnings)
    warnings += mark_bad(channels, values[:measured], flags[:measured], grid.rate_hz)
    turn_angles(described.scaling.turned, channels, values, source)
    nominal_hz = options.nominal_hz or table.nominal_hz or nominal_of(channels, values[:measured], warnings)
    channels = standardise(channels, values[:measured], nominal_hz, options.base_mva, warnings)
    warnings += _repair(channels, values, flags, grid.rate_hz)

    channels += derive(plan, channels, hints, values, flags, grid.rate_hz, nominal_hz, options, warnings)
    scale_derived(described.scaling.left, channels, values)
    for row, flag in zip(values[measured : len(channels)], flags[measured:], strict=False):
        if (empty := np.isnan(row)).any():
            flag[empty & (flag == 0)] = Flag.ABSENT.value
    names = unique_names([channel.name for channel in channels])
    return Recording.from_arrays(
        values[: len(channels)],
        [replace(channel, name=name) for channel, name in zip(channels, names, strict=True)],
        grid.rate_hz,
        flags=flags[: len(channels)],
        start=table.epoch + timedelta(seconds=rows.zero_s) if table.epoch else float(grid.start_s),
        offset_s=float(grid.start_s - rows.zero_s) if table.epoch else 0.0,
        source=source,
        nominal_hz=nominal_hz,
        base_mva=options.base_mva,
        frequency_unit=options.frequency_unit,
        power_unit=options.power_unit,
        warnings=warnings,
        **attributes,
    ).between(options.start, options.end)


def _place(column: Column, channel: Channel, rows: Rows, one_a_frame: bool, out: Array, flags: Array) -> None:
    """Move one column to its row of the grid, with NaN and a flag wherever it has no measurement."""
    values, grid = np.asarray(column.values, float)[rows.index], rows.grid
    bad = None if column.bad is None else np.asarray(column.bad, bool)[rows.index]
    impossible = None if column.impossible is None else column.impossible[rows.index]
    column.values, column.bad, column.impossible = np.empty(0), None, None
    if bad is not None:
        values = np.where(bad, np.nan, values)
    whole = bool(np.isfinite(values).all())
    if not whole:
        values = np.where(np.isinf(values), np.nan, values)
    if one_a_frame and values.size == grid.size:
        out[:] = values
        if whole:
            return
    elif one_a_frame:
        out[:] = np.nan
        out[grid.frames] = values
    elif channel.quantity.endswith("angle") and (unit := channel.unit or phasors.angle_unit_of(values)):
        # The mean of 179° and −179° is not zero.
        turn, continuous = phasors.TURN[unit], phasors.unwrapped(values, phasors.TURN[unit])
        place(continuous, rows.time_s, grid, out)
        if not np.array_equal(continuous, values, equal_nan=True):
            low = -turn / 2 if np.nanmin(values) < 0 else 0.0
            outside = (out < low) | (out > low + turn)
            out[outside] = (out[outside] - low) % turn + low
    else:
        place(values, rows.time_s, grid, out)
    flags[:] = np.isnan(out)
    for marks, flag in ((impossible, Flag.IMPOSSIBLE), (bad, Flag.MARKED)):
        if marks is not None and marks.any():
            frames = nearest_frames(rows.time_s, grid)[marks]
            flags[frames[np.isnan(out[frames])]] = flag.value


def _repair(channels: list[Channel], values: Array, flags: Array, rate_hz: float) -> list[str]:
    """Fill the short gaps, and say what was found and done, in one warning for each kind."""
    counts: dict[Flag, dict[str, int]] = {flag: {} for flag in FINDINGS}
    filled = empty = 0
    for channel, row, flag in zip(channels, values, flags, strict=False):
        if not flag.any() or channel.quantity == "status":
            continue
        found = flag[flag != 0]
        for kind, by_name in counts.items():
            if count := np.count_nonzero(found & kind.value):
                by_name[channel.name] = int(count)
        bridged = fill_short_gaps(row, rate_hz, phasors.TURN.get(channel.unit))
        flag[bridged] |= Flag.FILLED.value
        filled += int(bridged.sum())
        empty += found.size - int(bridged.sum())
    warnings = [
        f"{sum(by_name.values())} samples {FINDINGS[kind]}, and were left out: in {listed(list(by_name))}."
        for kind, by_name in counts.items()
        if by_name
    ]
    if filled:
        warnings.append(f"{filled} samples in gaps of up to {SHORT_GAP_S:g} s were filled with straight lines.")
    if empty:
        warnings.append(f"{empty} samples in longer gaps stay empty, and split the record.")
    return warnings
