"""What the user states about a file's columns: the ``[time]``, ``[channel.NAME]`` and ``[scale]`` tables."""

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

from inertia.errors import InputError
from inertia.io.parsing.name_words import QUANTITY_OF_UNIT, unit_named
from inertia.toml_reader import TOP_LEVEL_KEYS, Section, read_toml, suggestion

TIME_UNITS = ("s", "ms", "us", "ns", "min", "h", "day", "cycles", "hhmmss")
QUANTITIES = (
    *("frequency", "power", "reactive_power", "voltage", "voltage_angle", "current", "current_angle"),
    *("rocof", "status", "other"),
)
PHASES = ("A", "B", "C", "+", "-", "0", "AB", "BC", "CA", "")
SCALE_RANGE = (1e-12, 1e12)

Factors: TypeAlias = tuple[tuple[str, float], ...]
Scale: TypeAlias = Mapping[str, float] | Iterable[tuple[str, float]] | None


@dataclass(frozen=True)
class StatedChannel:
    """What the channels that ``pattern`` names measure. None leaves a matter to the reader."""

    pattern: str
    quantity: str | None = None
    unit: str | None = None
    terminal: str | None = None
    phase: str | None = None


@dataclass(frozen=True)
class StatedLayout:
    """The three tables. ``source`` names their file in messages."""

    time_column: tuple[str, ...] = ()
    time_unit: str | None = None
    channels: tuple[StatedChannel, ...] = ()
    scale: Factors = ()
    source: str = ""


LayoutSource: TypeAlias = StatedLayout | Mapping[str, Any] | str | os.PathLike[str] | None


def as_layout(source: LayoutSource) -> StatedLayout:
    """Read the tables from a TOML file, or from a mapping of the same shape."""
    if source is None or isinstance(source, StatedLayout):
        return source or StatedLayout()
    document = Section(dict(source), "`layout`") if isinstance(source, Mapping) else read_toml(source)
    document.allow(TOP_LEVEL_KEYS)
    layout = layout_in(document)
    document.check()
    return layout


def layout_in(document: Section) -> StatedLayout:
    """Return the layout of a file that holds other tables too. The caller ends with ``document.check()``."""
    from inertia.toml_keys import TimeKeys

    time = TimeKeys.read(section := document.section("time"))
    _check_choice(section, "unit", time.unit, TIME_UNITS)
    channels = tuple(_channel(name, section) for name, section in document.sections("channel").items())
    factors = document.section("scale")
    for name, factor in factors.content.items():
        if not is_factor(factor):
            factors.complain(name, 'must be a number other than 0, as in "G1" = -1; put a name with dots in quotes.')
    scale = tuple((name, float(factor)) for name, factor in factors.content.items() if is_factor(factor))
    return StatedLayout(time.column, time.unit, channels, scale, document.source)


def is_factor(factor: object) -> bool:
    """Whether a channel can be multiplied by this."""
    if isinstance(factor, bool) or not isinstance(factor, Real):
        return False
    return SCALE_RANGE[0] <= abs(factor) <= SCALE_RANGE[1] and math.isfinite(factor)  # type: ignore[operator]


def as_factors(scale: Scale) -> Factors:
    """Check the factors of ``--scale``."""
    try:
        factors = dict(scale or ())
    except (TypeError, ValueError):
        raise InputError('--scale maps each channel or terminal to its factor, as in {"G1": -1}.') from None
    for name, factor in factors.items():
        if not isinstance(name, str) or not is_factor(factor):
            raise InputError(f'--scale needs a name, and a number other than 0; "{name}" has {factor!r}.')
    return tuple((name, float(factor)) for name, factor in factors.items())


def _channel(pattern: str, section: Section) -> StatedChannel:
    from inertia.toml_keys import ChannelKeys

    keys = ChannelKeys.read(section)
    _check_choice(section, "quantity", keys.quantity, QUANTITIES)
    _check_choice(section, "phase", keys.phase, PHASES)
    unit = keys.unit and unit_named(keys.unit)
    if keys.unit and not unit:
        section.complain("unit", f'cannot be "{keys.unit}". {suggestion(keys.unit, [*QUANTITY_OF_UNIT, "pu"])}')
    elif unit and keys.quantity in QUANTITIES[:-1] and not fits(unit, keys.quantity):
        section.complain("unit", f'is "{keys.unit}", which is no unit of {keys.quantity}; correct one of the two.')
    return StatedChannel(pattern, keys.quantity, unit, keys.terminal, keys.phase)


def fits(unit: str, quantity: str) -> bool:
    """Whether a quantity can be in a unit."""
    kind = "angle" if quantity.endswith("angle") else quantity
    return QUANTITY_OF_UNIT.get(unit) == kind or (unit == "pu" and kind != "angle")


def _check_choice(section: Section, key: str, value: str | None, choices: tuple[str, ...]) -> None:
    if value is not None and value not in choices:
        section.complain(key, f'cannot be "{value}". {suggestion(value, filter(None, choices))}')
