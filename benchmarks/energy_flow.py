"""How often `inertia.modes` finds a forced oscillation and names its source, on two grids."""

from collections import Counter
from itertools import product

import numpy as np

import inertia
from benchmarks.harness import run, table
from inertia.grids import Forcing, Grid, Scenario, Sensors, load_grid

DURATION_S, RATE_HZ, LOAD_NOISE_MW = 200, 10, 3
FORCING_MW, FORCING_PU = 20.0, 0.02
SENSORS = Sensors(frequency_noise_mhz=0.2, power_noise_mw=0.5, voltage_noise_pu=1e-4)
GRIDS, RUNS, FIRST_SEED = ("ieee68", "ieee39"), 10, 10_000  # the seeds under FIRST_SEED are for tuning
KINDS = ("turbine, on a mode", "turbine, off any mode", "exciter, on a mode", "exciter, off any mode", "two at once")
OUTCOMES = ("right", "wrong", "cannot be told", "not found")
OFF_MODE, APART_HZ = 0.04, 0.05  # of a mode's frequency, and between two forcings


def _forcing(grid: Grid, random: np.random.Generator, *, exciter: bool, resonant: bool) -> Forcing:
    assert grid.references is not None
    able = [machine for at, machine in enumerate(grid.machines) if not exciter or grid.references[:, at].any()]
    modes_hz, trials_hz = grid.modes().imag / (2 * np.pi), random.uniform(0.2, 1.9, 100)
    off_hz = trials_hz[np.abs(trials_hz[:, None] / modes_hz - 1).min(axis=1) > OFF_MODE]
    frequency_hz = float(random.choice(modes_hz if resonant else off_hz))
    return Forcing(able[random.integers(len(able))].name, frequency_hz, FORCING_MW, exciter_pu=FORCING_PU * exciter)


def forcings(grid: Grid, kind: str, random: np.random.Generator) -> tuple[Forcing, ...]:
    """One forcing of a kind, at a random machine; or two of random kinds, at different machines and frequencies."""
    if kind != KINDS[-1]:
        return (_forcing(grid, random, exciter="exciter" in kind, resonant="on a mode" in kind),)
    while True:
        first, second = (forcings(grid, random.choice(KINDS[:-1]), random)[0] for _ in range(2))
        if first.machine != second.machine and abs(first.frequency_hz - second.frequency_hz) > APART_HZ:
            return first, second


def outcome(grid: Grid, events: tuple[Forcing, ...], seed: int) -> str:
    """The worst of what became of each forcing. A source that is named at any other frequency is wrong."""
    scenario = Scenario(DURATION_S, RATE_HZ, LOAD_NOISE_MW, 2, events, SENSORS, phasors=True)
    recording = inertia.simulate(grid, scenario, seed=seed).recording
    result = inertia.modes(recording, [f"f_bus{machine.bus}_hz" for machine in grid.machines])
    named = {each["frequency_hz"]: each["source"] for each in result.summary()["forced"]}
    found = set()
    for event in events:
        near = [named.pop(hz) for hz in list(named) if abs(hz - event.frequency_hz) < APART_HZ / 2]
        right = near == [f"G{event.machine}"]
        found.add("right" if right else "wrong" if any(near) else "cannot be told" if near else "not found")
    return "wrong" if "wrong" in found or any(named.values()) else max(found, key=OUTCOMES.index)


def tables() -> dict[str, str]:
    """Count the outcomes for each grid and kind of forcing."""
    grids, rows, total = {name: load_grid(name) for name in GRIDS}, [], Counter[str]()
    for at, (name, kind) in enumerate(product(GRIDS, KINDS)):
        seeds = range(FIRST_SEED + at * RUNS, FIRST_SEED + (at + 1) * RUNS)
        grid = grids[name]
        counts = Counter(outcome(grid, forcings(grid, kind, np.random.default_rng(seed)), seed) for seed in seeds)
        rows.append((f"`{name}`", kind, *(counts[each] for each in OUTCOMES)))
        total += counts
    rows.append(("**all**", "", *(total[each] for each in OUTCOMES)))
    return {
        "energy-flow": table(("grid", "forcing", *OUTCOMES), rows)
        + f"\n\nA random machine is forced with {FORCING_MW:g} MW, or {FORCING_PU:g} pu on its regulator's reference, "
        f"for {DURATION_S} s amid {LOAD_NOISE_MW} MW of noise at each load, and sensor noise. Every machine has a PMU. "
        "The frequency is not given, and two forcings count as right only if both are."
    }


if __name__ == "__main__":
    run(tables, __doc__)
