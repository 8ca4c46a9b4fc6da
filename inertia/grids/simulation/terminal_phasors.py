"""What PMUs at the machines' terminals and on the branches see."""

from collections import Counter

import numpy as np

from inertia.arrays import Array
from inertia.grids.model import BASE_MVA, Grid
from inertia.recording import Channel

MEASURED = (
    ("P", "power", "MW"),
    ("Q", "reactive_power", "Mvar"),
    ("VM", "voltage", "pu"),
    ("VA", "voltage_angle", "deg"),
)
CURRENT = (("IM", "current", "pu"), ("IA", "current_angle", "deg"))


def terminal_channels(grid: Grid) -> list[Channel]:
    """Four channels for each machine, then one for each branch, named so that a reader finds their terminals."""
    places = [(f"G{machine.name}", kind) for machine in grid.machines for kind in MEASURED]
    circuits = Counter[tuple[str, str]]()
    for branch in grid.branches:
        circuits[branch.ends] += 1
        number = circuits[branch.ends]
        places.append(("L" + "-".join(branch.ends) + f".{number}" * (number > 1), MEASURED[0]))
    return [_channel(at, *kind) for at, kind in places]


def current_channels(terminal: str) -> list[Channel]:
    """A terminal's current, in per unit on 100 MVA, and its angle."""
    return [_channel(terminal, *kind) for kind in CURRENT]


def _channel(terminal: str, code: str, quantity: str, unit: str) -> Channel:
    return Channel(f"{terminal}:{code} ({unit})", quantity, unit, terminal=terminal)


def terminal_rows(whole: Grid, running: Grid) -> Array:
    """The rows that give those channels, in their units, from ``[z, 1]``. A machine off line gives no power."""
    names, count = [machine.name for machine in running.machines], len(whole.buses)
    table = np.zeros((len(whole.machines), len(MEASURED), running.dynamics.shape[1] + 1))
    for (active, reactive, size, angle), machine in zip(table, whole.machines, strict=True):
        if machine.name in names:
            index = names.index(machine.name)
            active[:] = BASE_MVA * np.append(running.generation[index], machine.output.real)
            reactive[:] = BASE_MVA * np.append(running.generation[len(names) + index], machine.output.imag)
        bus = whole.bus_index(machine.bus)
        size[[running.order + count + bus, -1]] = 1, abs(whole.voltage[bus])
        angle[[running.order + bus, -1]] = np.degrees([1, np.angle(whole.voltage[bus])])
    return np.vstack([*table, *(BASE_MVA * np.append(*running.flow(branch)) for branch in running.branches)])
