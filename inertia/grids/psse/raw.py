"""Reading a raw file's buses and what hangs on them."""

import cmath
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from inertia.arrays import Array
from inertia.errors import InputError
from inertia.grids.model import BASE_MVA
from inertia.grids.psse.branches import read_lines, read_transformers
from inertia.grids.psse.buses import Buses
from inertia.grids.psse.case import ISOLATED, Case, Generator
from inertia.grids.psse.devices import read_devices
from inertia.io.psse.fields import Quoted, Record
from inertia.io.psse.sections import CUT_SHORT, RawFile, read_sections

MAX_BUSES = 100_000
USUAL_HZ = 60.0


def read_raw(path: Path) -> Case:
    """Read a PSS/E raw file of version 23, or 29 to 35. What is out of service is left out."""
    raw = read_sections(path)
    if "branch" not in raw.sections or (raw.version > 23 and "transformer" not in raw.sections and not raw.closed):
        raise raw.last_line.error("the file ends before its network does", CUT_SHORT)
    if len(raw.sections["bus"]) > MAX_BUSES:
        raise InputError(f"{path.name} has over {MAX_BUSES:,} buses; reduce the far parts to equivalents.")
    buses = _buses(raw)
    lines = [*read_lines(raw, buses), *read_transformers(raw, buses)]
    load, shunt, injection = np.zeros((3, len(buses.rows)), complex)
    _add_loads(raw, buses, load, injection)
    _add_shunts(raw, buses, shunt)
    free, notes = read_devices(raw, buses, injection)
    if not raw.nominal_hz:
        notes.append(
            f"{path.name} does not state its frequency, so {USUAL_HZ:g} Hz is taken. "
            f'For 50 Hz, make its first line "0, {raw.base_mva:g}, {raw.version}, 0, 0, 50".'
        )
    known: set[tuple[str, str]] = set()
    generators = tuple(_generators(raw, buses, known))
    numbers, names, kvs, kinds, areas, voltages = zip(*buses.rows, strict=True)
    return Case(
        file=path.name,
        nominal_hz=raw.nominal_hz or USUAL_HZ,
        buses=tuple(map(str, numbers)),
        names=names,
        area=areas,
        kv=np.array(kvs),
        kind=np.array(kinds),
        voltage=np.array(voltages),
        load=load / BASE_MVA,
        shunt=shunt / BASE_MVA,
        injection=injection / BASE_MVA,
        free=free,
        lines=tuple(line for line in lines if all(kinds[end] != ISOLATED for end in line.ends)),
        generators=generators,
        known_units=frozenset(known),
        area_names=raw.area_names,
        notes=tuple(notes),
    )


def _buses(raw: RawFile) -> Buses:
    buses, at = Buses(), raw.bus_columns
    for row in raw.sections["bus"]:
        number, kind = row.whole(0, "the bus's number", None), abs(row.whole(at.kind, "IDE", 1))
        size, angle = row.number(at.voltage, "VM", 1.0), row.number(at.voltage + 1, "VA")
        if number in buses.places:
            raise row.error(f"bus {number} is listed twice", "keep one")
        if not 1 <= kind <= ISOLATED:
            raise row.error(f"IDE, field {at.kind + 1}, must be from 1 to 4, not {kind}")
        if kind != ISOLATED and not 0 <= size < 2:
            raise row.error(f"VM, field {at.voltage + 1}, is {size:g}, which is no voltage in per unit")
        voltage = cmath.rect(size or 1.0, math.radians(angle))
        buses.add(number, row.text(at.name), row.number(at.kv, "BASKV"), kind, row.whole(at.area, "AREA", 1), voltage)
    return buses


def _add_loads(raw: RawFile, buses: Buses, load: Array, injection: Array) -> None:
    """In MVA, at the stored voltages."""
    if (column := raw.bus_columns.load) is not None:
        load[: len(raw.sections["bus"])] = [row.pair(column, "PL", "QL") for row in raw.sections["bus"]]
    for row in raw.sections["load"]:
        bus = buses.find(row, 0)
        if row.whole(2, "STATUS", 1):
            size = abs(buses.rows[bus].voltage)
            by_voltage = size * row.pair(7, "IP", "IQ") + size**2 * row.pair(9, "YP", "YQ").conjugate()
            load[bus] += row.pair(5, "PL", "QL") + by_voltage
            if raw.version >= 34 and row.whole(16, "DGENF"):
                injection[bus] += row.pair(14, "DGENP", "DGENQ")


def _add_shunts(raw: RawFile, buses: Buses, shunt: Array) -> None:
    """In MVA at 1 pu. A switched shunt stays as the file has it."""
    if (column := raw.bus_columns.shunt) is not None:
        shunt[: len(raw.sections["bus"])] = [row.pair(column, "GL", "BL") for row in raw.sections["bus"]]
    for row in raw.sections["fixed"]:
        shunt[buses.find(row, 0)] += row.pair(3, "GL", "BL") * bool(row.whole(2, "STATUS", 1))
    for row in raw.sections["switched"]:
        if raw.version < 32 or row.whole(4 if raw.version == 35 else 3, "STAT", 1):
            shunt[buses.find(row, 0)] += 1j * row.number(_initial_column(raw.version, row), "BINIT")


def _initial_column(version: int, row: Record) -> int:
    """BINIT follows the name RMIDNT, which tells version 29 from 30 where the header does not."""
    named = [at for at in range(5, min(11, len(row.fields))) if isinstance(row.fields[at], Quoted)]
    return named[0] + 1 if named else {23: 5, 29: 6, 30: 7, 31: 7, 35: 11}.get(version, 9)


def _generators(raw: RawFile, buses: Buses, known: set[tuple[str, str]]) -> Iterator[Generator]:
    shift = raw.generator_shift
    for row in raw.sections["generator"]:
        bus, unit = buses.find(row, 0), row.text(1, "1").upper()
        own = buses.rows[bus]
        if (str(own.number), unit) in known:
            raise row.error(f'bus {own.number} has two generators called "{unit}"', "give each its own ID")
        known.add((str(own.number), unit))
        if not row.whole(14 + shift, "STAT", 1) or own.kind == ISOLATED:
            continue
        if (rating := row.number(8 + shift, "MBASE") or raw.base_mva) < 0:
            raise row.error(f"MBASE, field {9 + shift}, must be positive, not {rating:g}")
        yield Generator(
            bus=bus,
            unit=unit,
            output=row.pair(2, "PG", "QG") / BASE_MVA,
            rating=rating / BASE_MVA,
            source=complex(row.number(9 + shift, "ZR"), row.number(10 + shift, "ZX", 1.0)),
            step_up=row.number(12 + shift, "XT"),
            setpoint=row.number(6, "VS", 1.0) * (row.whole(7, "IREG") in (0, own.number)),
        )
