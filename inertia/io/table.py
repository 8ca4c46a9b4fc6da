"""What every reader returns, before the common repairs; and the options that guide reading."""

from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from inertia.arrays import Array
from inertia.conditioning.units import FREQUENCY_UNITS, POWER_UNITS
from inertia.errors import InputError


@dataclass
class Column:
    """One channel as the file holds it. ``quantity`` and ``unit`` are set only where the format states them."""

    name: str
    values: Array
    number: int = 0
    quantity: str = ""
    unit: str = ""


@dataclass
class Table:
    """Rows of channels with a stamp each, in seconds: from ``epoch`` if the file holds dates."""

    time_s: Array
    columns: list[Column]
    epoch: datetime | None = None
    nominal_hz: float | None = None
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class ReadOptions:
    """What the user states about a file. See :func:`inertia.read`."""

    rate_hz: float | None = None
    nominal_hz: float | None = None
    frequency_unit: str | None = None
    power_unit: str | None = None
    base_mva: float = 100.0

    def __post_init__(self) -> None:
        for flag, value in (("--rate", self.rate_hz), ("--nominal-hz", self.nominal_hz), ("--base-mva", self.base_mva)):
            if value is not None and not 0 < value < np.inf:
                raise InputError(f"{flag} must be a positive number, not {value:g}.")
        for key, allowed in (("frequency_unit", FREQUENCY_UNITS), ("power_unit", POWER_UNITS)):
            if (unit := getattr(self, key)) is not None:
                spelled = {name.lower(): name for name in allowed}.get(unit.lower())
                if spelled is None:
                    raise InputError(f'--{key.replace("_", "-")} is one of {", ".join(allowed)}, not "{unit}".')
                object.__setattr__(self, key, spelled)
