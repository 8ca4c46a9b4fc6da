"""Reading a raw file's lines, switches and transformers."""

import cmath
import math
from collections.abc import Iterator

import numpy as np

from inertia.arrays import Array
from inertia.grids.model import BASE_MVA
from inertia.grids.psse.buses import Buses
from inertia.grids.psse.case import Line
from inertia.io.psse.fields import Record
from inertia.io.psse.sections import RawFile, grouped

MIN_IMPEDANCE = 1e-6  # pu; it stands for none
# A three-winding transformer's status, and the winding that it takes out.
_WINDING_OUT = {2: 1, 3: 2, 4: 0}


def read_lines(raw: RawFile, buses: Buses) -> Iterator[Line]:
    """The lines and switches in service; in version 23, the transformers too."""
    to_base = raw.base_mva / BASE_MVA  # for an admittance
    shunts = 11 if raw.version == 23 else 9 if raw.version < 34 else 19
    for row in raw.sections["branch"]:
        ends = buses.find(row, 0), buses.find(row, 1)
        impedance = complex(row.number(3, "R"), row.number(4, "X", None))
        if row.whole(shunts + 4, "ST", 1):
            charging, ratio = 0.5j * row.number(5, "B"), 1 + 0j
            if raw.version == 23:
                ratio = cmath.rect(row.number(9, "RATIO") or 1, math.radians(row.number(10, "ANGLE")))
            near, far = charging + row.pair(shunts, "GI", "BI"), charging + row.pair(shunts + 2, "GJ", "BJ")
            yield Line(ends, _some(impedance / to_base), ratio, (near * to_base, far * to_base))
    for row in raw.sections["switching"]:
        if row.whole(16, "STAT", 1):
            yield Line((buses.find(row, 0), buses.find(row, 1)), _some(1j * row.number(3, "X") / to_base))


def read_transformers(raw: RawFile, buses: Buses) -> Iterator[Line]:
    """The transformers in service. One with three windings is three lines, to a star point that joins the buses."""
    rows, tables, at = raw.sections["transformer"], _correction_tables(raw), 0
    while at < len(rows):
        three = bool(rows[at].whole(2, "K"))
        first, impedances, *windings = grouped(rows, at, 4 + three, "this transformer")
        at += 4 + three
        ends = [buses.find(first, column) for column in range(2 + three)]
        if not (status := first.whole(11, "STAT", 1)):
            continue
        kvs = [buses.rows[end].kv for end in ends]
        ratios = [_ratio(first, winding, kv) for winding, kv in zip(windings, kvs, strict=True)]
        between = [_impedance(raw, first, impedances, 3 * pair) for pair in range(1 + 2 * three)]
        magnetising = _magnetising(raw, first, impedances, windings[0], kvs[0])
        if not three:
            impedance = between[0] * _correction(raw, tables, windings[0], ratios[0]) * abs(ratios[1]) ** 2
            yield Line((ends[0], ends[1]), _some(impedance), ratios[0] / abs(ratios[1]), (magnetising, 0))
            continue
        arms = {
            arm: _some(
                (sum(between) / 2 - between[(arm + 1) % 3]) * _correction(raw, tables, windings[arm], ratios[arm])
            )
            for arm in range(3)
            if arm != _WINDING_OUT.get(status)
        }
        # The stored voltage of a star point is often stale, and its neighbours' give it.
        pull = sum(buses.rows[ends[arm]].voltage / ratios[arm] / impedance for arm, impedance in arms.items())
        voltage = pull / (sum(1 / impedance for impedance in arms.values()) or 1)
        star = buses.add(buses.highest + 1, "star point", 0, 1, None, voltage if 0.5 < abs(voltage) < 2 else 1)
        for arm, impedance in arms.items():
            yield Line((ends[arm], star), impedance, ratios[arm], (magnetising * (arm == 0), 0))


def _some(impedance: complex) -> complex:
    return impedance if abs(impedance) >= MIN_IMPEDANCE else 1j * MIN_IMPEDANCE


def _code(first: Record, at: int, name: str, most: int) -> int:
    if not 1 <= (code := first.whole(at, name, 1) or 1) <= most:
        raise first.error(f"{name}, field {at + 1}, must be from 1 to {most}, not {code}")
    return code


def _ratio(first: Record, winding: Record, bus_kv: float) -> complex:
    """A winding's turns, in per unit of its bus's voltage, with its phase shift."""
    code, nominal_kv = _code(first, 4, "CW", 3), winding.number(1, "NOMV")
    if code == 2 and not bus_kv:
        raise winding.error("this winding is in kV, and its bus has no base voltage", "give the bus its BASKV")
    turns = winding.number(0, "WINDV") or (bus_kv if code == 2 else 1.0)
    turns *= 1 / bus_kv if code == 2 else nominal_kv / bus_kv if code == 3 and nominal_kv and bus_kv else 1
    if not 0.1 < turns < 10:
        raise winding.error(f"WINDV gives a ratio of {turns:g} pu", f"correct it, or CW on line {first.line}")
    return cmath.rect(turns, math.radians(winding.number(2, "ANG")))


def _impedance(raw: RawFile, first: Record, row: Record, at: int) -> complex:
    """That between a pair of windings, on 100 MVA."""
    code, resistance, reactance = _code(first, 5, "CZ", 3), row.number(at, "R"), row.number(at + 1, "X", None)
    base_mva = raw.base_mva if code == 1 else row.number(at + 2, "SBASE") or raw.base_mva
    if code == 3:  # the load loss in W, and the impedance's size
        resistance /= 1e6 * base_mva
        reactance = math.copysign(math.sqrt(max(reactance**2 - resistance**2, 0)), reactance)
    return complex(resistance, reactance) * BASE_MVA / base_mva


def _magnetising(raw: RawFile, first: Record, impedances: Record, winding: Record, bus_kv: float) -> complex:
    given = first.pair(7, "MAG1", "MAG2")
    if _code(first, 6, "CM", 2) == 1:
        return given * raw.base_mva / BASE_MVA
    # The no-load loss in W, and the exciting current on the winding's own base.
    loss, size = given.real / 1e6, given.imag * (impedances.number(2, "SBASE") or raw.base_mva)
    to_bus = (bus_kv / nominal_kv) ** 2 if (nominal_kv := winding.number(1, "NOMV")) and bus_kv else 1
    return complex(loss, -math.sqrt(max(size**2 - loss**2, 0))) * to_bus / BASE_MVA


def _correction_tables(raw: RawFile) -> dict[int, tuple[Array, Array]]:
    """Each table's ratios or angles, and its factors. From version 34 they are complex, and run on until zeros."""
    width = 3 if raw.version >= 34 else 2
    listed: list[list[float]] = []
    for row in raw.sections["correction"]:
        runs_on = width == 3 and len(row.fields) % 3 == 0 and listed
        values = [row.number(at, "a correction table's entry") for at in range(len(row.fields))]
        listed[-1].extend(values) if runs_on else listed.append(values)
    tables = {}
    for number, *values in listed:
        points = np.reshape(values[: len(values) // width * width], (-1, width))
        if (points := points[points[:, 1] != 0]).size:
            tables[int(number)] = points[:, 0], points[:, 1] + (1j * points[:, 2] if width == 3 else 0)
    return tables


def _correction(raw: RawFile, tables: dict[int, tuple[Array, Array]], winding: Record, ratio: complex) -> complex:
    """The factor on a winding's impedance at its tap."""
    if not tables or (number := winding.whole({34: 22, 35: 23}.get(raw.version, 13), "TAB")) not in tables:
        return 1
    taps, factors = tables[number]
    by_angle = taps[0] < 0.5 or taps[-1] > 1.5
    return complex(np.interp(math.degrees(cmath.phase(ratio)) if by_angle else abs(ratio), taps, factors))
