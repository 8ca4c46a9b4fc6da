"""Marking the samples that are not measurements. Each becomes NaN, and its flag says why.

- A device is dead where its absolute frequency reads 0 or 65.536 Hz, and its terminal's whole frame goes with it, as do
  the zeros that channels with no frequency of their own show in the same frames. Any other lasting zero is real: a
  deviation, a tripped unit, an open line.
- A C37.118 status word with a data error or lost synchronisation marks its terminal, or the whole file if it names
  none. A device that is unsynchronised most of the time is kept, with a warning.
- Held frames and spikes are found as :mod:`inertia.conditioning.spikes_and_holds` describes. A lone channel that
  freezes for seconds is left to the estimators, which know which other channel should move with it.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from inertia.arrays import Array
from inertia.conditioning import spikes_and_holds, units
from inertia.conditioning.phasors import TURN
from inertia.conditioning.status_word import DATA_ERROR, SYNC_LOST
from inertia.recording import Channel, Flag

MAX_LONE_HOLD_S = 2.0
# Smaller jumps, as fractions of the level, do no harm and may be a channel's last digit.
MIN_SPIKE = {"frequency": 2e-4}
MIN_OTHER_SPIKE = 3e-3


def mark_bad(channels: Sequence[Channel], values: Array, flags: Array, rate_hz: float) -> list[str]:
    """Blank and flag bad samples in place, in rows that are still in the file's units. Return any warnings."""
    terminals: dict[str, list[int]] = defaultdict(list)
    for row, channel in enumerate(channels):
        if channel.quantity != "status":
            terminals[channel.terminal].append(row)
    warnings = _mark_status(channels, terminals, values, flags)
    _mark_dead(channels, terminals, values, flags)
    motions = [
        spikes_and_holds.motion_of(row, TURN.get(channel.unit, 0.0))
        for channel, row in zip(channels, values, strict=True)
    ]
    everything = [row for rows in terminals.values() for row in rows]  # a PDC holds all its devices at once
    for rows in [everything] * (len(terminals) > 1) + list(terminals.values()):
        _mark_held(channels, rows, motions, values, flags, rate_hz)
    _mark_spikes(channels, motions, values, flags, rate_hz)
    return warnings


def _blank(values: Array, flags: Array, rows: Sequence[int], where: Array | slice, flag: Flag) -> None:
    for row in rows:
        values[row, where] = np.nan
        flags[row, where] |= flag.value


def _mark_status(
    channels: Sequence[Channel], terminals: dict[str, list[int]], values: Array, flags: Array
) -> list[str]:
    adrift = 0
    for channel, row in zip(channels, values, strict=True):
        if channel.quantity != "status" or not (np.fmax.reduce(row) >= SYNC_LOST or np.fmin.reduce(row) < 0):
            continue
        words = np.where(np.abs(row) < 2**32, row, 0).astype(np.int64)
        bad, unsynchronised = words & DATA_ERROR != 0, words & SYNC_LOST != 0
        if unsynchronised[~bad].sum() > (~bad).sum() / 2:
            adrift += 1
        else:
            bad |= unsynchronised
        within = tuple(channel.terminal + separator for separator in ":_ .-")
        for terminal, rows in terminals.items():
            if channel.terminal in ("", terminal) or terminal.startswith(within):
                _blank(values, flags, rows, np.flatnonzero(bad), Flag.STATUS)
    note = (
        f"{adrift} status words report a clock that is mostly unsynchronised; the data was kept, but times may be off."
    )
    return [note] * bool(adrift)


def _mark_dead(channels: Sequence[Channel], terminals: dict[str, list[int]], values: Array, flags: Array) -> None:
    anywhere, unwatched = np.zeros(values.shape[1], bool), []
    for rows in terminals.values():
        frequencies = [row for row in rows if channels[row].quantity == "frequency"]
        voltages = [values[row] for row in rows if channels[row].quantity == "voltage"]
        if not frequencies:
            unwatched += rows
        for row in frequencies:
            if (dead := _dead_frames(values[row], channels[row].unit, voltages)).size:
                anywhere[dead] = True
                _blank(values, flags, rows if len(frequencies) == 1 else [row], dead, Flag.DEAD)
        unwatched += [row for row in rows if row not in frequencies] if len(frequencies) > 1 else []
    if anywhere.any():
        for row in unwatched:
            zero = values[row] == 0
            if not np.any(zero & ~anywhere):
                _blank(values, flags, [row], zero, Flag.DEAD)


def _dead_frames(frequency: Array, unit: str, voltages: list[Array]) -> Array:
    low, high = np.fmin.reduce(frequency), np.fmax.reduce(frequency)
    scale = units.HZ_PER_UNIT.get(unit, 1.0)
    if low > 0 and high * scale < units.DEAD_HZ - 1e-3:
        return np.empty(0, int)
    typical = units.level(frequency)
    absolute = bool(units.frequency_unit_of(typical)) and (unit == "pu" or abs(typical * scale) > 2)
    dead = np.abs(frequency * scale - units.DEAD_HZ) < 1e-4
    if not absolute and not dead[np.isfinite(frequency) & (frequency != 0)].all():
        return np.empty(0, int)
    if absolute or dead.any():
        dead |= frequency == 0
    elif voltages:
        dead = (frequency == 0) & (voltages[0] == 0)
    return np.flatnonzero(dead)


def _mark_held(
    channels: Sequence[Channel],
    rows: list[int],
    motions: list[spikes_and_holds.Motion],
    values: Array,
    flags: Array,
    rate_hz: float,
) -> None:
    lone = len(rows) == 1
    if lone and channels[rows[0]].quantity == "other":
        return
    found = spikes_and_holds.held_runs([values[row] for row in rows], [motions[row] for row in rows], 3 if lone else 1)
    if lone and found.size:
        row = values[rows[0]]
        at_a_limit = np.isin(row[found[:, 0]], [np.fmin.reduce(row), np.fmax.reduce(row), 0])
        brief = (found[:, 1] - found[:, 0] < MAX_LONE_HOLD_S * rate_hz) & (found[:, 1] < row.size)
        found = found[brief & ~at_a_limit]
    for flow in (values[row] for row in rows if channels[row].quantity in ("power", "current")):
        tripped = (flow[found[:, 0]] == 0) & (flow[found[:, 0] - 4] != 0)  # a simulator freezes a unit that it trips
        found = found[~tripped]
    for first, stop in found:
        _blank(values, flags, rows, slice(first, stop), Flag.HELD)


def _mark_spikes(
    channels: Sequence[Channel], motions: list[spikes_and_holds.Motion], values: Array, flags: Array, rate_hz: float
) -> None:
    others = np.flatnonzero([channel.quantity != "status" for channel in channels])
    usual = np.array([(motion.usual, motion.least * motion.quantised, motion.turn) for motion in motions])
    spikes = []
    for row in others.tolist():
        quantity, motion = channels[row].quantity, motions[row]
        if quantity == "rocof" or (quantity == "other" and not motion.usual):
            continue  # spiky by nature, or a digital signal
        level = motion.turn or abs(units.level(values[row, :: 1 + values.shape[1] // 200]))
        least = MIN_SPIKE.get(quantity, MIN_OTHER_SPIKE) * np.nan_to_num(level)
        for first, stop in spikes_and_holds.excursions(values[row], motion, least, rate_hz):
            unconfirmed = others.size == 1 and stop - first > 1 and values[row, first] != 0
            if not unconfirmed and not spikes_and_holds.seen_elsewhere(values, usual, row, first, stop, others):
                spikes.append((row, first, stop))
    for row, first, stop in spikes:
        _blank(values, flags, [row], slice(first, stop), Flag.SPIKE if values[row, first] else Flag.DEAD)
