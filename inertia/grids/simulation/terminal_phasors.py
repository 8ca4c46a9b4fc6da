"""What PMUs at the machines' terminals and on the branches see."""

from collections import Counter

import numpy as np
from scipy import sparse

from inertia.grids.model import BASE_MVA, Grid
from inertia.grids.simulation.outputs import bus_voltages, machine_powers, with_levels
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


def terminal_rows(whole: Grid, running: Grid) -> sparse.csr_array:
    """The rows that give those channels, in their units, from ``[z, 1]``. A machine off line gives no power."""
    buses, (angles, sizes) = [whole.bus_index(machine.bus) for machine in whole.machines], bus_voltages(running)
    by_kind = sparse.vstack(
        [*machine_powers(whole, running), sizes[buses], np.degrees(1) * angles[buses]], format="csr"
    )
    by_machine = np.arange(by_kind.shape[0]).reshape(len(MEASURED), -1).T.ravel()
    return sparse.vstack([by_kind[by_machine], BASE_MVA * with_levels(*running.flows(running.branches))], format="csr")


def terminal_names(machine: str) -> list[str]:
    """The names of a machine's four channels."""
    return [_channel(f"G{machine}", *kind).name for kind in MEASURED]
