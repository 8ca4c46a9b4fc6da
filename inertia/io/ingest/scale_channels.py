"""``--scale``: correcting the sign or the ratio of a channel, or of a terminal's current.

A terminal's factor acts on its currents, and on its powers, which come from the same current transformers. A phasor's
magnitude is never made negative: its angle is turned by half a turn.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from inertia.arrays import Array
from inertia.conditioning.phasors import TURN, wrapped
from inertia.errors import InputError
from inertia.io.stated_layout import Factors
from inertia.recording import Channel, Recording, match_channels

POWERS = ("power", "reactive_power")
FLOWS = ("current", *POWERS)
MAGNITUDES = ("voltage", "current")


@dataclass(frozen=True)
class Scaling:
    """The factor of each row that has one, and the rows of the angles to turn. ``left`` is for derived channels."""

    factors: dict[int, float]
    turned: list[int]
    left: Factors


def named_rows(pattern: str, channels: Sequence[Channel]) -> list[int]:
    """The rows that a pattern names, with or without the ``SOURCE/`` before a name."""
    for named in (channels, [replace(each, name=each.name.split("/", 1)[-1]) for each in channels]):
        if names := set(match_channels(pattern, named)):
            return [row for row, each in enumerate(named) if each.name in names]
    return []


def terminal_rows(pattern: str, channels: Sequence[Channel]) -> list[int]:
    """The currents and powers of the terminals that a pattern names. A station stands for those under it."""
    if any(each.name == pattern for each in channels):
        return []
    flows = [row for row, each in enumerate(channels) if each.quantity in FLOWS]
    # A stream's analog is a terminal of its own.
    terminals = [channels[row].terminal.removesuffix(":P").removesuffix(":Q") for row in flows]
    own = {flows[at] for at in named_rows(pattern, [Channel(name) for name in terminals])}
    if not any(channels[row].quantity == "current" for row in own):
        own |= {flows[at] for at in named_rows(pattern, [Channel(name.rpartition(":")[0]) for name in terminals])}
    return sorted(own)


def plan_scaling(scale: Factors, channels: Sequence[Channel], settled: bool, source: str) -> Scaling:
    """Resolve the factors. ``settled`` says that the powers were already worked out from the phasors."""
    factors: dict[int, float] = {}
    left = []
    for pattern, factor in scale:
        if not (rows := terminal_rows(pattern, channels)):
            rows = named_rows(pattern, channels)
            phasors = [channels[row].name for row in rows if channels[row].quantity.startswith(MAGNITUDES)]
            if phasors and settled and any(each.quantity == "power" for each in channels):
                raise InputError(
                    f'The powers of {source} are already worked out, and would not follow "{phasors[0]}"; '
                    "give --scale its terminal."
                )
            left += [(pattern, factor)] * (not phasors)
        if twice := [row for row in rows if row in factors]:
            raise InputError(f'"{channels[twice[0]].name}" in {source} would be scaled twice; give it one factor.')
        factors |= dict.fromkeys(rows, factor)
    turned = []
    for row, factor in factors.items():
        if factor < 0 and (angle := _angle_of(row, channels)) is not None:
            factors[row] = -factor
            turned.append(angle)
    return Scaling(factors, turned, tuple(left))


def _angle_of(row: int, channels: Sequence[Channel]) -> int | None:
    """The row of a magnitude's angle: the same in order among those of its terminal and phase."""
    size = channels[row]
    alike = [at for at, each in enumerate(channels) if (each.terminal, each.phase) == (size.terminal, size.phase)]
    rank = [at for at in alike if channels[at].quantity == size.quantity].index(row)
    angles = [at for at in alike if channels[at].quantity == f"{size.quantity}_angle"]
    return angles[rank] if rank < len(angles) else None


def turn_angles(rows: Sequence[int], channels: Sequence[Channel], values: Array, source: str) -> None:
    """Reverse phasors, in place."""
    for row in rows:
        if (turn := TURN.get(channels[row].unit)) is None:
            raise InputError(f'To reverse "{channels[row].name}" in {source}, its unit is needed; give --angle-unit.')
        values[row] = wrapped(values[row] + turn / 2, turn)


def scale_derived(scale: Factors, channels: Sequence[Channel], values: Array) -> None:
    """Scale, in place, the derived channels that are named."""
    for pattern, factor in scale:
        for row in named_rows(pattern, channels):
            if channels[row].derived:
                values[row] *= factor


def scale_recording(recording: Recording, scale: Factors) -> Recording:
    """Return a scaled copy of a recording that is already made."""
    if not scale:
        return recording
    channels, dataset = list(recording.channels.values()), recording.dataset.copy(deep=True)
    scaling = plan_scaling(scale, channels, any(each.derived for each in channels), recording.source)
    values = np.asarray(dataset["value"].values)
    for row, factor in scaling.factors.items():
        values[row] *= factor
    turn_angles(scaling.turned, channels, values, recording.source)
    return Recording(dataset)
