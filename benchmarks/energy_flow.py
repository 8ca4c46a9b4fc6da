"""How often the dissipating energy flow names the source, with each machine of the 68-bus grid forced in turn."""

from itertools import product

import inertia
from benchmarks.harness import run, table
from inertia.grids import Forcing, Grid, Scenario, load_grid
from inertia.modal.energy_flow import energy_flow

DURATION_S, RATE_HZ, SEED = 300, 15, 1
FREQUENCIES_HZ = (0.54, 0.62, 0.78)  # on or beside the three inter-area modes
LOADS = {"constant impedance": 2.0, "constant power": 0.0}


def _source(grid: Grid, machine: str, frequency_hz: float) -> str | None:
    scenario = Scenario(DURATION_S, RATE_HZ, events=(Forcing(machine, frequency_hz),), phasors=True)
    flow = energy_flow(inertia.simulate(grid, scenario, seed=SEED).recording, frequency_hz)
    return flow.source if flow else None


def tables() -> dict[str, str]:
    """Count the right answers, the wrong ones and the records with none, for two kinds of load."""
    rows = []
    for loads, exponent in LOADS.items():
        grid = load_grid("ieee68").with_load_exponent(exponent)
        cases = list(product((machine.name for machine in grid.machines), FREQUENCIES_HZ))
        wrong: list[str] = []
        unnamed: list[str] = []
        for machine, frequency_hz in cases:
            if (source := _source(grid, machine, frequency_hz)) != f"G{machine}":
                (wrong if source else unnamed).append(f"G{machine} at {frequency_hz:g} Hz")
        right = f"{len(cases) - len(wrong) - len(unnamed)} of {len(cases)}"
        rows.append((f"{loads} (`--load-exponent {exponent:g}`)", right, _counted(wrong), _counted(unnamed)))
    return {
        "energy-flow": table(("loads", "right machine", "wrong terminal", "none named"), rows)
        + f"\n\nEach machine of `ieee68` is forced with 10 MW at {', '.join(map(str, FREQUENCIES_HZ))} Hz in turn, for "
        f"{DURATION_S} s amid 5 MW of load noise, with no sensor noise. The flow is taken at the true frequency."
    }


def _counted(cases: list[str]) -> str:
    return f"{len(cases)}: {', '.join(cases)}" if cases else "0"


if __name__ == "__main__":
    run(tables, __doc__)
