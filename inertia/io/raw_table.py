"""What every reader returns, before the common repairs; and the options that guide reading."""

from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from inertia.arrays import Array
from inertia.conditioning.units import FREQUENCY_UNITS, POWER_UNITS
from inertia.errors import InputError
from inertia.io.stated_layout import TIME_UNITS, Factors, StatedChannel
from inertia.recording import Instant

VOLTAGE_KINDS = ("phase", "line")
ANGLE_UNITS = ("deg", "rad")


@dataclass
class Column:
    """One channel as the file holds it.

    Attributes
    ----------
    name : str
        As the file gives it; ``TERMINAL:TYPE`` where the file names the two apart. It need not be unique yet.
    number : int
        Its column in the file, from 1 and counting time; 0 if it is no column.
    quantity : str
        Set only where the format itself states it.
    unit : str
        The file's own text from a unit row or field, in any spelling.
    terminal, phase : str
        Set where the format says which channels belong together, and which of "A", "B", "C" or "+" this is.
    bad : array of bool or None
        The rows that the file itself marks as not measured.
    impossible : array of bool or None
        The rows whose values were found to be impossible, and are now NaN.
    """

    name: str
    values: Array
    number: int = 0
    quantity: str = ""
    unit: str = ""
    terminal: str = ""
    phase: str = ""
    bad: Array | None = None
    impossible: Array | None = None


@dataclass
class Table:
    """Rows of channels with a time stamp each, in seconds: from ``epoch`` if the file holds dates.

    Rows are in the file's order, and may be late, repeated or strays. ``rate_hz`` is a rate that the file states.
    ``powers_derived`` says that the reader has already worked out the powers of its phasors. ``time_column`` and
    ``time_unit`` say where a table's time was found, as ``[time]`` would state it.
    """

    time_s: Array
    columns: list[Column]
    epoch: datetime | None = None
    nominal_hz: float | None = None
    warnings: list[str] = field(default_factory=list)
    rate_hz: float | None = None
    powers_derived: bool = False
    time_column: tuple[str, ...] = ()
    time_unit: str = ""


@dataclass(frozen=True)
class ReadOptions:
    """What the user states about a file. See :func:`inertia.read`."""

    rate_hz: float | None = None
    nominal_hz: float | None = None
    frequency_unit: str | None = None
    power_unit: str | None = None
    base_mva: float = 100.0
    day_first: bool | None = None
    voltage_kind: str | None = None
    angle_unit: str | None = None
    start: Instant = None
    end: Instant = None
    time_column: tuple[str, ...] = ()
    time_unit: str | None = None
    stated: tuple[StatedChannel, ...] = ()
    scale: Factors = ()

    def __post_init__(self) -> None:
        for flag, value in (("--rate", self.rate_hz), ("--nominal-hz", self.nominal_hz), ("--base-mva", self.base_mva)):
            if value is not None and not 0 < value < np.inf:
                raise InputError(f"{flag} must be a positive number, not {value:g}.")
        choices = {"frequency_unit": FREQUENCY_UNITS, "power_unit": POWER_UNITS, "time_unit": TIME_UNITS}
        for key, allowed in (*choices.items(), ("voltage_kind", VOLTAGE_KINDS), ("angle_unit", ANGLE_UNITS)):
            if (unit := getattr(self, key)) is not None:
                spelled = {name.lower(): name for name in allowed}.get(unit.lower())
                if spelled is None:
                    raise InputError(f'--{key.replace("_", "-")} is one of {", ".join(allowed)}, not "{unit}".')
                object.__setattr__(self, key, spelled)
