"""From a reader's table to a recording: the time grid, standard units, and gaps."""

from datetime import timedelta
from typing import Any

import numpy as np

from inertia.arrays import Array
from inertia.conditioning import units
from inertia.conditioning.gaps import SHORT_GAP_S, fill_short_gaps
from inertia.conditioning.timegrid import fit_grid, place
from inertia.errors import InputError, RefusalError
from inertia.io.names import describe
from inertia.io.table import Column, ReadOptions, Table
from inertia.recording import Channel, Flag, Recording


def assemble(table: Table, options: ReadOptions, source: str, **attributes: Any) -> Recording:
    """Put a table on its frame grid, convert its units and fill its short gaps, noting each repair."""
    warnings = list(table.warnings)
    stamped = np.flatnonzero(np.isfinite(table.time_s))
    if not stamped.size:
        raise InputError(f"{source} has no data rows with a time stamp.")
    if unstamped := table.time_s.size - stamped.size:
        warnings.append(f"{unstamped} rows have no time stamp, and were left out.")
    rows = stamped[np.argsort(table.time_s[stamped], kind="stable")]
    if late := int(np.sum(np.diff(table.time_s[stamped]) < 0)):
        warnings.append(f"{late} rows were out of order, and were sorted by time.")
    time_s = table.time_s[rows]
    if time_s[0] == time_s[-1]:
        raise RefusalError(f"{source} is too short: it holds a single instant.")
    grid = fit_grid(time_s, options.rate_hz)
    if grid.size > 100 * time_s.size:
        raise InputError(f"{source} is almost all gap; cut it where its stamps jump.")
    warnings += [grid.note] * bool(grid.note)
    if grid.frames is not None and (repeats := int(np.sum(np.diff(grid.frames) == 0))):
        warnings.append(f"{repeats} rows repeat a time stamp, and were averaged with their twins.")

    values = np.empty((len(table.columns), grid.size))
    for column, row in zip(table.columns, values, strict=True):
        place(np.where(np.isinf(column.values), np.nan, column.values)[rows], time_s, grid, row)
    described = [_describe(column, row, options) for column, row in zip(table.columns, values, strict=True)]
    levels = [units.level(row) for channel, row in zip(described, values, strict=True) if channel.unit == "Hz"]
    nominal_hz = options.nominal_hz or table.nominal_hz or next(filter(None, map(units.nominal_near, levels)), None)
    channels = [_standardise(channel, row, nominal_hz, options) for channel, row in zip(described, values, strict=True)]

    flags = np.isnan(values).view(np.uint8)
    for row, flag in zip(values, flags, strict=True):
        flag[fill_short_gaps(row, grid.rate_hz)] |= Flag.FILLED.value
    if filled := int(np.count_nonzero(flags & Flag.FILLED.value)):
        warnings.append(f"{filled} samples in gaps of up to {SHORT_GAP_S:g} s were filled with straight lines.")
    if empty := int(np.isnan(values).sum()):
        warnings.append(f"{empty} samples in longer gaps stay empty, and split the record.")
    return Recording.from_arrays(
        values,
        channels,
        grid.rate_hz,
        flags=flags,
        start=table.epoch + timedelta(seconds=grid.start_s) if table.epoch else float(grid.start_s),
        source=source,
        nominal_hz=nominal_hz,
        base_mva=options.base_mva,
        frequency_unit=options.frequency_unit,
        power_unit=options.power_unit,
        warnings=warnings,
        **attributes,
    )


def _describe(column: Column, values: Array, options: ReadOptions) -> Channel:
    quantity, unit = describe(column.name)
    if quantity == "frequency":
        unit = options.frequency_unit or unit or units.frequency_unit_of(units.level(values))
    elif quantity == "power":
        unit = options.power_unit or unit
    return Channel(column.name, quantity, unit, column.number)


def _standardise(channel: Channel, values: Array, nominal_hz: float | None, options: ReadOptions) -> Channel:
    unit = channel.unit
    if channel.quantity == "frequency" and unit:
        unit = units.standardise_frequency(values, unit, nominal_hz)
    elif channel.quantity == "power" and unit:
        values *= units.megawatts_per(unit, options.base_mva)
        unit = "MW"
    return Channel(channel.name, channel.quantity, unit, channel.column)
