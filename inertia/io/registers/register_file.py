"""Reading a register of units, and writing what was learned into one."""

import difflib
import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from inertia.errors import InputError
from inertia.io.overwriting import Place
from inertia.io.registers.psse import psse_table
from inertia.io.registers.typed_table import TypedTable, read_table
from inertia.register import OFF, Learned, Register, RegisteredUnit

FORMAT_VERSION = 1  # of the learned columns. A new column keeps it; any other change raises it, and needs a migration.
NEEDED = ("name", "rating_mva", "inertia_s")
OPTIONAL = ("area", "terminal", "status", "machines")
LEARNED = ("learned_mws", "learned_log_sd", "learned_windows", "learned_from", "learned_version")
MAX_INERTIA_S, MAX_USUAL_INERTIA_S, MIN_INERTIA_S = 100.0, 15.0, 0.2
MAX_RATING_MVA, MAX_MACHINES = 500_000.0, 1000
MAX_SHOWN = 12
TOTAL = re.compile(r"(?i)(grand |sub-?)?(totals?|totale|sum|summe|gesamt|итого|всего):?")


def read_register(path: Place, dyr: Place | None = None) -> Register:
    """Read a register of units from a CSV file or a workbook, or make one of a PSS/E case.

    Parameters
    ----------
    path : path
        A table with the columns ``name``, ``rating_mva`` and ``inertia_s``, and any of ``area``, ``terminal``,
        ``status`` and ``machines``, in any letter case. Other columns are the user's own. Or a ``.raw`` file.
    dyr : path, optional
        The dynamic data of a raw file; by default the ``.dyr`` of the same name.

    Returns
    -------
    Register
        Its units, in the file's order.

    Raises
    ------
    InputError
        The file cannot be read, or has mistakes. The message names the row of each.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "units.csv")
    ...     _ = path.write_text("Name;Rating_MVA;Inertia_s\\nG1;900;6,5\\n")
    ...     [unit] = read_register(path).units
    >>> unit.nameplate_mws
    5850.0
    """
    return register_of(register_table(path, dyr))


def as_register(register: Register | Place) -> Register:
    """Return a register as it is, or read it."""
    if not isinstance(register, Register | str | os.PathLike):
        raise InputError(f"--register takes a file's path or a Register, not {type(register).__name__}.")
    return register if isinstance(register, Register) else read_register(register)


def register_table(path: Place, dyr: Place | None = None) -> TypedTable:
    """A register's cells."""
    if Path(path).suffix.lower() == ".raw":
        return psse_table(Path(path), dyr)
    return read_table(
        path, lambda names: sum(2 * (key in NEEDED + OPTIONAL) + bool(_near(key)) for key in map(key_of, names))
    )


def key_of(name: str) -> str:
    """A column's name in one spelling: ``Rating (MVA)`` is ``rating_mva``."""
    return re.sub(r"[\W_]+", "_", name.casefold()).strip("_")


def _near(key: str) -> list[str]:
    return difflib.get_close_matches(key, NEEDED + OPTIONAL, n=1, cutoff=0.75)


def register_of(table: TypedTable) -> Register:
    """Check a table's rows, and make its register."""
    places, mark, units, mistakes = _places(table), table.decimal_mark, list[RegisteredUnit](), list[str]()
    for number, row in table.body():
        try:
            if any(row[len(table.names) :]):
                raise ValueError("it has more cells than the header; put quotes round any cell that holds a separator")
            units.append(_unit({key: row[place] for key, place in places.items()}, number, table, mark))
        except ValueError as mistake:
            mistakes.append(f"row {number}: {mistake}.")
    mistakes += _clashes(units)
    if len(mistakes) == 1:
        raise InputError(f"{table.label}, {mistakes[0]}")
    if mistakes:
        more = [f"and {len(mistakes) - MAX_SHOWN} more."] * (len(mistakes) > MAX_SHOWN)
        raise InputError("\n  ".join([f"{table.label} has {len(mistakes)} mistakes:", *mistakes[:MAX_SHOWN], *more]))
    if not units:
        raise InputError(f"{table.label} lists no unit; add a row for each under its header.")
    spellings = {unit.area.casefold(): unit.area for unit in reversed(units)}
    units = [replace(unit, area=spellings[unit.area.casefold()]) for unit in units]
    warnings = (*table.warnings, *(f"{table.label}, {doubt}" for doubt in _doubts(units)))
    return Register(tuple(units), table.label, warnings, os.fspath(table.path or ""))


def _places(table: TypedTable) -> dict[str, int]:
    keys, where = [key_of(name) for name in table.names], f"{table.label}, row {table.header + 1}"
    ours = NEEDED + OPTIONAL + LEARNED
    if twice := [key for key in ours if keys.count(key) > 1]:
        raise InputError(f'{where}: the column "{twice[0]}" stands twice; rename or remove one.')
    for name, key in zip(table.names, keys, strict=True):
        if key not in ours and (near := _near(key)) and near[0] not in keys:
            raise InputError(
                f'{where}: the column "{name.strip()}" is not known. Did you mean "{near[0]}"? If it is your own, '
                "give it a name less like that."
            )
    if lacking := [key for key in NEEDED if key not in keys]:
        raise InputError(f'{where}: there is no column "{lacking[0]}"; a register needs {", ".join(NEEDED)}.')
    return {key: keys.index(key) for key in ours if key in keys}


def _unit(cells: dict[str, str], row: int, table: TypedTable, mark: str) -> RegisteredUnit:
    def number(key: str) -> float | None:
        try:
            return table.number(cells[key], mark) if cells.get(key) else None
        except ValueError as mistake:
            raise ValueError(f"in {key}, {mistake}") from None

    if not cells["name"]:
        raise ValueError("it has no name")
    if TOTAL.fullmatch(cells["name"]) and not cells.get("terminal"):
        raise ValueError(f'"{cells["name"]}" seems to add up other rows, which would count twice; remove or rename it')
    machines, status = number("machines"), cells.get("status", "")
    if machines is not None and not (machines.is_integer() and 1 <= machines <= MAX_MACHINES):
        raise ValueError(f"machines must be a whole number from 1 to {MAX_MACHINES}, not {cells['machines']}")
    unit = RegisteredUnit(
        name=cells["name"],
        area=cells.get("area", ""),
        rating_mva=number("rating_mva"),
        inertia_s=number("inertia_s"),
        terminal=cells.get("terminal", ""),
        status={"off": OFF, "on": ""}.get(status.casefold(), status),
        machines=int(machines or 1),
        learned=_learned([number(key) for key in (*LEARNED[:3], "learned_version")], cells.get("learned_from", "")),
        row=row,
    )
    _check_nameplate(unit)
    return unit


def _learned(numbers: list[float | None], seen: str) -> Learned | None:
    energy, log_sd, windows, version = numbers
    if version is not None and version > FORMAT_VERSION:
        raise ValueError(f"its learned columns are in format {version:g}, from a later release; upgrade inertia")
    if energy is None:
        return None
    if version is None or energy < 0 or log_sd is None or not 0 < log_sd < 1 or windows is None or windows < 1:
        raise ValueError("its learned columns are not as inertia units wrote them; empty them, and learn it again")
    return Learned(energy, log_sd, int(windows), tuple(seen.split()))


def _check_nameplate(unit: RegisteredUnit) -> None:
    rating, inertia = unit.rating_mva, unit.inertia_s
    if rating is not None and not 0 < rating <= MAX_RATING_MVA:
        raise ValueError(f"rating_mva is {rating:g}; give the rating in MVA, above 0 and up to {MAX_RATING_MVA:,.0f}")
    if rating is None or inertia is None:
        if not unit.terminal:
            raise ValueError(f"{unit.name} has no terminal to be measured by, so it needs rating_mva and inertia_s")
    elif inertia and not MIN_INERTIA_S <= inertia <= MAX_INERTIA_S:
        hint = f"; if that is MW·s, write {inertia / rating:.3g}" if inertia > MAX_INERTIA_S else ""
        raise ValueError(
            f"inertia_s of {unit.name} is {inertia:g}, but H is in seconds on the unit's own rating: 1 to 10 for a "
            f"machine, and 0 for a converter{hint}"
        )


def _clashes(units: Sequence[RegisteredUnit]) -> list[str]:
    mistakes, first = [], dict[tuple[str, str], int]()
    zoned = any(unit.area for unit in units)
    for unit in units:
        terminals = [("terminal", part.strip()) for part in unit.terminal.split("+") if part.strip()]
        for kind, name in [("unit", unit.name), *terminals]:
            if (row := first.setdefault((kind, name.casefold()), unit.row)) != unit.row:
                cure = "keep one row, and give the number of like machines under machines"
                mistakes.append(
                    f'row {unit.row}: the {kind} "{name}" is in row {row} too, and would count twice; {cure}.'
                )
                break
        if zoned and not unit.area:
            mistakes.append(f"row {unit.row}: {unit.name} has no area, though other units have; fill it in.")
    return mistakes


def _doubts(units: Sequence[RegisteredUnit]) -> list[str]:
    sizes, doubts = Counter(unit.area for unit in units), []
    usual = [name for name, size in sizes.items() if size > 1]
    for unit in units:
        if (unit.inertia_s or 0) > MAX_USUAL_INERTIA_S:
            doubts.append(
                f"row {unit.row}: H of {unit.name} is {unit.inertia_s:g} s, which suits an equivalent but no machine; "
                "check that it is on the unit's own rating."
            )
        if (
            sizes[unit.area] == 1
            and unit.area.isalpha()
            and (near := difflib.get_close_matches(unit.area, usual, 1, 0.8))
        ):
            doubts.append(
                f'row {unit.row}: {unit.name} is alone in an area "{unit.area}"; is that "{near[0]}" misspelt?'
            )
    return doubts[:MAX_SHOWN]
