"""From a table's columns to described channels in standard units.

Names come first and values last. A frequency's level tells Hz, mHz, rad/s and per unit apart, but a deviation's does
not. A power with no unit is judged only where one unit alone is believable. An angle is in degrees or radians by where
it wraps or starts, or by the frequency beside it. A file that names no frequency has one in any unnamed column that
stays near 50 or 60. A unit that stays in doubt is left empty, and its flag is asked for when the channel is used.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from inertia.arrays import Array
from inertia.conditioning import phasors, units
from inertia.io.parsing.channel_names import Meaning, habits_of, interpret
from inertia.io.raw_table import Column, ReadOptions
from inertia.recording import Channel

USUAL_DEVIATION_HZ = 0.5  # an unnamed column further than this from nominal is not taken for a frequency
WIDEST_DEVIATION_HZ = 2.5


def listed(names: Sequence[str]) -> str:
    """Name a few channels in a message, and count the rest."""
    shown = ", ".join(f'"{name}"' for name in names[:3])
    return shown + (f" and {len(names) - 3} more" if len(names) > 3 else "")


def unique_names(names: Sequence[str]) -> list[str]:
    """Number the second and later uses of a name, as in ``P (2)``, passing over names that are taken."""
    taken, uses, unique = set(names), Counter[str](), []
    for name in names:
        uses[name] += 1
        if uses[name] > 1:
            while f"{name} ({uses[name]})" in taken:
                uses[name] += 1
            name = f"{name} ({uses[name]})"
            taken.add(name)
        unique.append(name)
    return unique


def describe_columns(
    columns: Sequence[Column], options: ReadOptions, warnings: list[str]
) -> tuple[list[Channel], list[str]]:
    """Return each column's channel, in the file's own unit, and the hint that its name gave."""
    given = [column.name or f"#{column.number or place}" for place, column in enumerate(columns, 1)]
    habits, names = habits_of(given), unique_names(given)
    if renamed := [name for name, old in zip(names, given, strict=True) if name != old]:
        warnings.append(f"Repeated names were numbered: {listed(renamed)}.")
    meanings = [_stated(column, interpret(column.name, column.unit, habits)) for column in columns]
    if not any(meaning.quantity == "frequency" for meaning in meanings):
        meanings = _with_frequencies(meanings, columns, names, warnings)
    channels, judged = [], []
    for name, column, meaning in zip(names, columns, meanings, strict=True):
        unit = meaning.unit
        if meaning.quantity == "frequency":
            unit = options.frequency_unit or unit or units.frequency_unit_of(units.level(column.values))
        elif meaning.quantity == "power":
            unit = options.power_unit or unit
            if not unit and (unit := units.power_unit_of(units.level(column.values))):
                judged.append((name, unit))
        elif meaning.quantity.endswith("angle"):
            unit = options.angle_unit or unit
        channels.append(Channel(name, meaning.quantity, unit, column.number, False, meaning.terminal, meaning.phase))
    for unit in dict.fromkeys(unit for _, unit in judged):
        chosen = [name for name, its in judged if its == unit]
        warnings.append(
            f"With no unit given, {listed(chosen)} was taken as {unit} from its size; --power-unit overrides."
        )
    return channels, [meaning.hint for meaning in meanings]


def _stated(column: Column, meaning: Meaning) -> Meaning:
    """What the format states outranks what the name suggests."""
    quantity, unit = column.quantity or meaning.quantity, meaning.unit
    if quantity != meaning.quantity:
        unit = interpret("", column.unit).unit
    allowed = {"frequency": units.FREQUENCY_UNITS, "power": units.POWER_UNITS}.get(quantity)
    if quantity.endswith("angle"):
        allowed = tuple(phasors.TURN)
    if allowed and unit not in allowed:
        unit = ""
    return Meaning(quantity, unit, column.terminal or meaning.terminal, column.phase or meaning.phase, meaning.hint)


def _with_frequencies(
    meanings: list[Meaning], columns: Sequence[Column], names: list[str], warnings: list[str]
) -> list[Meaning]:
    """Find the frequencies of a file that names none: changes of frequency, and columns that look like one."""
    found, judged = [], []
    for meaning, column, name in zip(meanings, columns, names, strict=True):
        if meaning.hint == "change":
            meaning = replace(meaning, quantity="frequency")
        elif meaning.quantity == "other" and not meaning.unit and not column.quantity and _near_nominal(column.values):
            meaning = replace(meaning, quantity="frequency", unit="Hz")
            judged.append(name)
        found.append(meaning)
    if judged:
        warnings.append(f"{listed(judged)} was taken as a frequency in Hz from its values.")
    return found


def _near_nominal(values: Array) -> bool:
    typical = units.level(values)
    if not any(abs(typical - nominal) < USUAL_DEVIATION_HZ for nominal in units.NOMINALS_HZ):
        return False
    return bool(np.mean(np.abs(values - typical) < WIDEST_DEVIATION_HZ) > 0.9 * np.mean(np.isfinite(values)))


def nominal_of(channels: Sequence[Channel], values: Array, warnings: list[str]) -> float | None:
    """The nominal frequency that most frequency channels show, if any does."""
    shown = Counter(
        units.nominal_near(units.level(row) * units.HZ_PER_UNIT[channel.unit])
        for channel, row in zip(channels, values, strict=True)
        if channel.quantity == "frequency" and channel.unit in units.HZ_PER_UNIT
    )
    del shown[None]
    if len(shown) > 1:
        warnings.append("The file holds both 50 Hz and 60 Hz channels; --nominal-hz says which grid is meant.")
    return shown.most_common(1)[0][0] if shown else None


def settle_angles(channels: Sequence[Channel], values: Array, rate_hz: float, warnings: list[str]) -> list[Channel]:
    """Give the angles that have no unit the one that their values show, if all that show one agree."""
    bare = [n for n, channel in enumerate(channels) if channel.quantity.endswith("angle") and not channel.unit]
    hertz = {
        channel.terminal: n
        for n, channel in enumerate(channels)
        if channel.quantity == "frequency" and channel.unit == "Hz"
    }
    shown = {}
    for n in bare:
        shown[n] = phasors.angle_unit_of(values[n])
        beside = hertz.get(channels[n].terminal, next(iter(hertz.values()), None))
        if not shown[n] and beside is not None and (nominal := units.nominal_near(units.level(values[beside]))):
            shown[n] = phasors.angle_unit_from_drift(values[n], values[beside] - nominal, rate_hz)
    seen = set(shown.values()) - {""}
    settled = list(channels)
    for n in bare:
        settled[n] = replace(channels[n], unit=shown[n] or (next(iter(seen)) if len(seen) == 1 else ""))
    for unit in sorted(seen):
        names = [channels[n].name for n in bare if settled[n].unit == unit]
        warnings.append(
            f"With no unit given, {listed(names)} was taken as {unit} from its values; --angle-unit overrides."
        )
    return settled


def standardise(
    channels: Sequence[Channel], values: Array, nominal_hz: float | None, base_mva: float, warnings: list[str]
) -> list[Channel]:
    """Convert rows in place to Hz, MW and Mvar, and return the channels with the units reached."""
    converted, per_unit = [], []
    for channel, row in zip(channels, values, strict=True):
        unit, factor = channel.unit, 1.0
        if channel.quantity == "frequency" and unit:
            unit = units.standardise_frequency(row, unit, nominal_hz)
        elif channel.quantity == "power" and unit:
            unit, factor = "MW", units.megawatts_per(unit, base_mva)
        elif channel.quantity == "reactive_power" and unit in (*units.MVAR_PER_UNIT, "pu"):
            unit, factor = "Mvar", units.MVAR_PER_UNIT.get(unit, base_mva)
        if factor != 1:
            row *= factor
        if channel.unit == "pu" and unit in ("MW", "Mvar"):
            per_unit.append(channel.name)
        converted.append(replace(channel, unit=unit))
    if per_unit:
        warnings.append(f"Per-unit power in {listed(per_unit)} was read on {base_mva:g} MVA; --base-mva overrides.")
    return converted
