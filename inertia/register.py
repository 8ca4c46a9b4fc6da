"""A register of generating units: their nameplates, how their states are known, and what was learned of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from inertia.errors import InputError
from inertia.toml_reader import suggestion

OFF = "off"  # in place of a status channel: the unit is out of service


@dataclass(frozen=True)
class Learned:
    """One machine's kinetic energy in MW·s, pooled over ``windows`` of data.

    ``log_sd`` is the standard deviation of its logarithm if their errors were independent. ``seen`` names that data,
    so that none of it counts twice.
    """

    energy_mws: float
    log_sd: float
    windows: int
    seen: tuple[str, ...] = ()


@dataclass(frozen=True)
class RegisteredUnit:
    """One row of a register.

    Attributes
    ----------
    name, area : str
        The area is empty in a register that has none.
    rating_mva, inertia_s : float or None
        The nameplate of one machine: its rating, and H on that rating. A unit with a terminal may have none.
    terminal : str
        The terminal whose phasors measure it, or ``A+B`` for several; or nothing.
    status : str
        A channel that gives its state, as 0 and 1, a number of machines, or MW; ``"off"``; or nothing.
    machines : int
        The number of like machines in the plant.
    learned : Learned or None
        What ``inertia units`` has pooled for it.
    row : int
        Its row in the file, for messages.
    """

    name: str
    area: str = ""
    rating_mva: float | None = None
    inertia_s: float | None = None
    terminal: str = ""
    status: str = ""
    machines: int = 1
    learned: Learned | None = None
    row: int = 0

    @property
    def nameplate_mws(self) -> float | None:
        """One machine's kinetic energy by its nameplate."""
        return None if self.rating_mva is None or self.inertia_s is None else self.rating_mva * self.inertia_s


@dataclass(frozen=True)
class Register:
    """The units of a grid. Get one from :func:`inertia.read_register`.

    Attributes
    ----------
    units : tuple of RegisteredUnit
        In the file's order.
    source : str
        The file's name, for messages.
    warnings : tuple of str
        What looked doubtful in it.
    path : str
        Where it was read from, if from a file.
    """

    units: tuple[RegisteredUnit, ...]
    source: str = "the register"
    warnings: tuple[str, ...] = ()
    path: str = ""

    @property
    def areas(self) -> tuple[str, ...]:
        """The areas' names, in the order in which they first appear."""
        return tuple(dict.fromkeys(unit.area for unit in self.units))

    def of_area(self, name: str) -> Register:
        """Return the units of one area, named in any letter case. A register with no areas serves any name."""
        if self.areas == ("",):
            return self
        if not (units := tuple(unit for unit in self.units if unit.area.casefold() == name.casefold())):
            raise InputError(f'{self.source} has no unit in an area "{name}". {suggestion(name, self.areas)}')
        return replace(self, units=units)

    def check_areas(self, known: Sequence[str], where: str) -> None:
        """Refuse a unit whose area is not one of ``known``, as it would be in no sum."""
        folded = {"", *(name.casefold() for name in known)}
        for unit in self.units:
            if unit.area.casefold() not in folded:
                raise InputError(
                    f'{self.source}, row {unit.row}: {unit.name} is in "{unit.area}", which is no area of {where}. '
                    f"{suggestion(unit.area, known)}"
                )
