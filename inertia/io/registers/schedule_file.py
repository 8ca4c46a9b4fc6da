"""Reading a commitment schedule: a column a unit, a row a unit, or a row for each time and unit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from inertia.arrays import Array
from inertia.errors import InputError
from inertia.io.overwriting import Place
from inertia.io.registers.register_file import key_of
from inertia.io.registers.typed_table import TypedTable, read_table
from inertia.register import Register
from inertia.toml_reader import suggestion

UNIT_KEYS = ("unit", "name", "generator")
TIME_KEYS = ("time", "hour", "date", "datetime", "period", "start", "timestamp")
VALUE_KEYS = ("status", "online", "on", "committed", "machines", "mw", "power", "power_mw", "output_mw")
WORDS = {"on": 1, "true": 1, "yes": 1, "off": 0, "false": 0, "no": 0}
Entry = tuple[int, str, str, str]  # a row's number, a time, a unit and a cell


@dataclass(frozen=True, eq=False)
class Schedule:
    """Each unit's values by its name in lower case, at times that stay the file's own text.

    ``megawatts`` tells that the file says its values are MW.
    """

    source: str
    times: list[str]
    values: dict[str, Array]
    megawatts: bool


def read_schedule(path: Place, register: Register) -> Schedule:
    """Read a schedule of a register's units. In a row for each time and unit, one that is not listed is off."""
    names = {unit.name.casefold(): unit.name for unit in register.units}
    ours = (*UNIT_KEYS, *TIME_KEYS, *VALUE_KEYS)

    def likeness(cells: Sequence[str]) -> int:
        return sum(cell.casefold() in names or key_of(cell) in ours for cell in cells)

    table = read_table(path, likeness)
    keys, mark = [key_of(name) for name in table.names], table.decimal_mark
    value_key = next((key for key in VALUE_KEYS if key in keys and set(keys) & set(UNIT_KEYS)), "")
    cells: dict[tuple[str, str], float] = {}
    for row, time, name, cell in _entries(table, keys, value_key):
        where = f"{table.label}, row {row}"
        if name.casefold() not in names:
            raise InputError(f'{where}: "{name}" is no unit of {register.source}. {suggestion(name, names.values())}')
        if not time or (time, name.casefold()) in cells:
            raise InputError(f'{where}: {name} has no time, or stands at "{time}" twice; give each time its own name.')
        try:
            cells[time, name.casefold()] = (
                WORDS[cell.casefold()] if cell.casefold() in WORDS else table.number(cell, mark)
            )
        except ValueError as mistake:
            raise InputError(f"{where}: for {name}, {mistake}, and 0 for off.") from None
    times, units = (list(dict.fromkeys(key[at] for key in cells)) for at in (0, 1))
    if not cells:
        raise InputError(f"{table.label} schedules no unit; give it a column of times, and a column for each unit.")
    values = {unit: np.array([cells.get((time, unit), 0.0) for time in times]) for unit in units}
    times = [time.removesuffix(".000000") for time in times]
    return Schedule(table.label, times, values, value_key.endswith(("mw", "power")))


def _entries(table: TypedTable, keys: list[str], value_key: str) -> Iterator[Entry]:
    names = [name.strip() for name in table.names]
    unit_at = next((keys.index(key) for key in UNIT_KEYS if key in keys), None)
    time_at = [at for at, key in enumerate(keys) if key in TIME_KEYS] or [int(unit_at == 0)]
    for number, row in table.body():
        time = " ".join(row[at] for at in time_at)
        if unit_at is None:
            columns = (at for at, name in enumerate(names) if name and at not in time_at)
            yield from ((number, time, names[at], row[at]) for at in columns)
        elif value_key:
            yield number, time, row[unit_at], row[keys.index(value_key)]
        else:
            yield from (
                (number, name, row[unit_at], row[at]) for at, name in enumerate(names) if name and at != unit_at
            )
