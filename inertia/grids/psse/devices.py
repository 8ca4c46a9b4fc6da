"""Reading a raw file's HVDC links, FACTS devices and induction machines, each as its buses' injections."""

from collections.abc import Iterator

import numpy as np

from inertia.arrays import Array
from inertia.grids.psse.buses import Buses
from inertia.io.psse.sections import RawFile, grouped

REACTIVE_FRACTION = 0.5  # of its active power, which a line-commutated converter draws at either end
Terminals = list[tuple[int, complex]]  # each one's bus, and its scheduled injection in MVA


def read_devices(raw: RawFile, buses: Buses, injection: Array) -> tuple[Array, list[str]]:
    """Add the devices' schedules, in MVA, to ``injection``. Return which buses have any, and a note of them."""
    kinds = {
        "two-terminal HVDC lines": list(_two_terminal(raw, buses)),
        "VSC HVDC lines": list(_voltage_source(raw, buses)),
        "multi-terminal HVDC lines": list(_multi_terminal(raw, buses)),
        "FACTS devices": list(_facts(raw, buses)),
        "induction machines": [
            [(buses.find(row, 0), 0j)] for row in raw.sections["induction"] if row.whole(2, "ST", 1)
        ],
    }
    free = np.zeros(len(injection), bool)
    for bus, power in (terminal for devices in kinds.values() for device in devices for terminal in device):
        free[bus] = True
        injection[bus] += power
    found = ", ".join(f"{kind} ({len(devices)})" for kind, devices in kinds.items() if devices)
    return free, [f"These are taken as constant injections at their buses, with no controls: {found}."] * bool(found)


def _commutated(mw: float) -> complex:
    return complex(mw, -REACTIVE_FRACTION * abs(mw))


def _two_terminal(raw: RawFile, buses: Buses) -> Iterator[Terminals]:
    rows = raw.sections["two-terminal"]
    for at in range(0, len(rows), 3):
        line, rectifier, inverter = grouped(rows, at, 3, "a two-terminal DC line")
        if mode := line.whole(1, "MDC"):
            mw = abs(line.number(3, "SETVL")) * (1 if mode == 1 else line.number(4, "VSCHD") / 1000)
            yield [(buses.find(rectifier, 0), _commutated(-mw)), (buses.find(inverter, 0), _commutated(mw))]


def _voltage_source(raw: RawFile, buses: Buses) -> Iterator[Terminals]:
    rows = raw.sections["vsc"]
    for at in range(0, len(rows), 3):
        line, *ends = grouped(rows, at, 3, "a VSC DC line")
        kinds = [end.whole(1, "TYPE", 1) for end in ends]
        if line.whole(1, "MDC", 1) and all(kinds):
            mw = ends[kinds.index(2)].number(3, "DCSET") if 2 in kinds else 0  # the other end holds the DC voltage
            yield [(buses.find(end, 0), mw if kind == 2 else -mw) for end, kind in zip(ends, kinds, strict=True)]


def _multi_terminal(raw: RawFile, buses: Buses) -> Iterator[Terminals]:
    """Their schedules are not read."""
    rows, at = raw.sections["multi-terminal"], 0
    while at < len(rows):
        counts = [max(0, rows[at].whole(column, name)) for column, name in enumerate(("NCONV", "NDCBS", "NDCLN"), 1)]
        line, *rest = grouped(rows, at, 1 + sum(counts), "this multi-terminal DC line")
        at += 1 + sum(counts)
        if line.whole(4, "MDC"):
            yield [(buses.find(converter, 0), 0j) for converter in rest[: counts[0]]]


def _facts(raw: RawFile, buses: Buses) -> Iterator[Terminals]:
    for row in raw.sections["facts"]:
        if row.whole(3, "MODE", 1):
            through = row.pair(4, "PDES", "QDES") if row.whole(2, "J") else 0j
            yield [(buses.find(row, 1), -through.real), *([(buses.find(row, 2), through)] if row.whole(2, "J") else [])]
