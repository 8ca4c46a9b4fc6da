"""From a table's columns to described channels in standard units.

Names come first and values last. A frequency's level tells Hz, mHz, rad/s and per unit apart, but a deviation's does
not. A power with no unit is judged only where one unit alone is believable. An angle is in degrees or radians by where
it wraps or starts, or by the frequency beside it. A file that names no frequency has one in any unnamed column that
stays near 50 or 60. A unit that stays in doubt is left empty, and its flag is asked for when the channel is used.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from inertia.arrays import Array
from inertia.conditioning import phasors, units
from inertia.conditioning.impossible_values import impossible
from inertia.io.ingest.pair_phasors import pair_phasors
from inertia.io.ingest.scale_channels import Scaling, named_rows, plan_scaling
from inertia.io.parsing.channel_names import Meaning, habits_of, interpret
from inertia.io.parsing.name_words import QUANTITY_OF_UNIT
from inertia.io.raw_table import Column, ReadOptions, Table
from inertia.io.stated_layout import StatedChannel, fits
from inertia.recording import Channel

USUAL_DEVIATION_HZ = 0.5  # an unnamed column further than this from nominal is not taken for a frequency
WIDEST_DEVIATION_HZ = 2.5
MIN_FIT_OF_ANOTHER_BUS = 0.9  # of an angle's motion, that another terminal's frequency must explain to tell its unit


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


@dataclass(frozen=True)
class Described:
    """Each column's channel, in the file's own unit; the hint that its name gave; and what is left of the scaling."""

    channels: list[Channel]
    hints: list[str]
    scaling: Scaling


def describe_columns(table: Table, options: ReadOptions, source: str, warnings: list[str]) -> Described:
    """Describe the columns. On the way their impossible values become NaN, and the rest are scaled."""
    columns = table.columns
    given = [column.name or f"#{column.number or place}" for place, column in enumerate(columns, 1)]
    habits, names = habits_of(given), unique_names(given)
    if renamed := [name for name, old in zip(names, given, strict=True) if name != old]:
        warnings.append(f"Repeated names were numbered: {listed(renamed)}.")
    named = [Channel(name, column=column.number) for name, column in zip(names, columns, strict=True)]
    statements = [(row, each) for each in options.stated for row in named_rows(each.pattern, named)]
    meanings = _overruled([_stated(each, interpret(each.name, each.unit, habits)) for each in columns], statements)
    scaled = {row for pattern, _ in options.scale for row in named_rows(pattern, named)}
    for row, (column, meaning) in enumerate(zip(columns, meanings, strict=True)):
        _screen(column, meaning.quantity, "" if row in scaled else _given_unit(meaning, options))
    if not table.powers_derived:
        meanings = pair_phasors(meanings, columns, habits)
    if not any(meaning.quantity == "frequency" for meaning in meanings):
        meanings = _with_frequencies(meanings, columns, names, warnings)
    meanings = _overruled(meanings, statements)
    channels = [
        replace(each, quantity=its.quantity, unit=_given_unit(its, options), terminal=its.terminal, phase=its.phase)
        for each, its in zip(named, meanings, strict=True)
    ]
    scaling = plan_scaling(options.scale, channels, table.powers_derived, source)
    for row, factor in scaling.factors.items():
        columns[row].values = columns[row].values * factor
    hints = [meaning.hint if meaning.hint in ("rotor", "line") else "" for meaning in meanings]
    return Described(_with_judged_units(channels, columns, warnings), hints, scaling)


def _given_unit(meaning: Meaning, options: ReadOptions) -> str:
    if meaning.quantity.endswith("angle"):
        return options.angle_unit or meaning.unit
    return {"frequency": options.frequency_unit, "power": options.power_unit}.get(meaning.quantity) or meaning.unit


def _screen(column: Column, quantity: str, unit: str) -> None:
    if (found := impossible(np.asarray(column.values, float), quantity, unit)) is not None:
        column.values = np.where(found, np.nan, column.values)
        column.impossible = found if column.impossible is None else column.impossible | found


def _overruled(meanings: list[Meaning], statements: Sequence[tuple[int, StatedChannel]]) -> list[Meaning]:
    """What the user states outranks all else. A unit alone also says what the quantity is."""
    for row, stated in statements:
        old = meanings[row]
        quantity = stated.quantity or old.quantity
        if stated.unit and not stated.quantity and not fits(stated.unit, quantity):
            quantity = QUANTITY_OF_UNIT.get(stated.unit, quantity)
            quantity = quantity.replace("angle", "current_angle" if old.quantity == "current" else "voltage_angle")
        unit = stated.unit or (old.unit if quantity == old.quantity or fits(old.unit, quantity) else "")
        terminal, label = (old.terminal, old.label) if stated.terminal is None else (stated.terminal, "")
        phase = old.phase if stated.phase is None else stated.phase
        hint = old.hint if quantity == old.quantity and (not stated.quantity or old.hint in ("rotor", "line")) else ""
        meanings[row] = Meaning(quantity, unit, terminal, phase, hint, label)
    return meanings


def _with_judged_units(channels: list[Channel], columns: Sequence[Column], warnings: list[str]) -> list[Channel]:
    judged: dict[str, list[str]] = {}
    for row, (channel, column) in enumerate(zip(channels, columns, strict=True)):
        if channel.quantity == "frequency" and not channel.unit:
            channels[row] = replace(channel, unit=units.frequency_unit_of(units.level(column.values)))
        elif channel.quantity == "power" and not channel.unit:
            channels[row] = replace(channel, unit=units.power_unit_of(units.level(column.values)))
            judged.setdefault(channels[row].unit, []).append(channel.name)
    warnings += [
        f"With no unit given, {listed(names)} was taken as {unit} from its size; --power-unit overrides."
        for unit, names in judged.items()
        if unit
    ]
    return channels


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
    hint = "" if column.quantity and meaning.hint in ("bare", "letter") else meaning.hint
    # A header's upper rows are only the start of the name, which may be a vendor's, or end in the phasor's own.
    in_name = not column.quantity and (meaning.label or column.terminal.startswith(f"{meaning.terminal}:"))
    if column.terminal and not in_name:
        return Meaning(quantity, unit, column.terminal, column.phase or meaning.phase, hint)
    return Meaning(quantity, unit, meaning.terminal, column.phase or meaning.phase, hint, meaning.label)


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
            _screen(column, "frequency", "Hz")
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
    shown = {n: phasors.angle_unit_of(values[n]) for n in bare}
    any_hertz = None if any(shown.values()) else next(iter(hertz.values()), None)
    for n in bare:
        beside = hertz.get(channels[n].terminal, any_hertz)
        fit = 0.0 if channels[n].terminal in hertz else MIN_FIT_OF_ANOTHER_BUS
        if not shown[n] and beside is not None and (nominal := units.nominal_near(units.level(values[beside]))):
            shown[n] = phasors.angle_unit_from_drift(values[n], values[beside] - nominal, rate_hz, fit)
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
