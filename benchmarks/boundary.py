"""Estimates without any generator's power: an area from its ties, with events pooled, and a system from a probe.

The priors were chosen on records of ANDES's grids and on the tie trials of ``benchmarks.coverage``, which have other
seeds than these. The Nordic grid had no part in that.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np

import inertia
from benchmarks.harness import run, table
from inertia.grids import Grid, LoadStep, Modulation, Scenario, Sensors, load_grid, simulate
from inertia.grids.model import BASE_MVA

GRIDS = {
    "kundur": "seen in tuning",
    "ieee39": "seen in tuning",
    "ieee68": "seen in tuning",
    "nordic44": "Nordic, unseen",
}
SEEDS = range(500, 512)
SENSORS = Sensors(frequency_noise_mhz=0.2, power_noise_mw=0.5, voltage_noise_pu=1e-4)
LOAD_NOISE, STEP, TONE = 0.003, (0.01, 0.02), 0.001  # the first of the mean load, the others of the whole
EVENTS_S = (20, 80, 140, 200)
METERED = 4  # loads of an area, and twice as many of a system

Trial = tuple[str, inertia.Recording, dict[str, Any], float]


def _scenario(grid: Grid, duration_s: float, events: Sequence[LoadStep | Modulation]) -> Scenario:
    noise_mw = LOAD_NOISE * BASE_MVA * grid.load[grid.load > 0].mean()
    return Scenario(duration_s, 30, noise_mw, 3.0, tuple(events), SENSORS, feeders=True, turbine_noise=0.0005)


def _largest_loads(grid: Grid, buses: Sequence[str], most: int) -> list[str]:
    loaded = [bus for bus in buses if grid.load[grid.bus_index(bus)] > 0]
    return sorted(loaded, key=lambda bus: -grid.load[grid.bus_index(bus)])[:most]


def _pmus(grid: Grid, buses: Sequence[str], most: int) -> list[str]:
    """The frequencies at the buses of the heaviest machines."""
    machines = sorted((each for each in grid.machines if each.bus in buses), key=lambda each: -each.inertia_s)
    return list(dict.fromkeys(f"f_bus{machine.bus}_hz" for machine in machines))[:most]


def _meters(buses: Sequence[str]) -> tuple[dict[str, Any], dict[str, Any]]:
    voltages = {"voltage": [f"v_bus{bus}_pu" for bus in buses]}
    return voltages, voltages | {"loads": [f"load_bus{bus}_mw" for bus in buses]}


def tie_trials(grid: Grid, seed: int) -> Iterator[Trial]:
    """Four load steps outside an area: the first alone, and all together."""
    random, areas = np.random.default_rng(seed), [name for name in grid.areas if len(grid.members(name)) > 1]
    area = areas[seed // 3 % len(areas)]
    buses = grid.areas[area]
    outside = _largest_loads(grid, [bus for bus in grid.buses if bus not in buses], 12)
    sizes_mw = random.uniform(*STEP, len(EVENTS_S)) * BASE_MVA * grid.load.sum() * [1, -1, 1, -1]
    steps = [LoadStep(random.choice(outside), mw, at_s) for mw, at_s in zip(sizes_mw, EVENTS_S, strict=True)]
    whole = simulate(grid, _scenario(grid, EVENTS_S[-1] + 30, steps), seed=seed).recording
    first, (voltages, feeders) = whole.between(0, EVENTS_S[0] + 30), _meters(_largest_loads(grid, buses, METERED))
    given, truth_s = {"frequency": _pmus(grid, buses, 4), "ties": f"tie_{area}_mw"}, grid.inertia_s(area)
    yield "ties, 1 event", first, given, truth_s
    yield "ties and voltages, 1 event", first, given | voltages, truth_s
    yield "ties, voltages and feeders, 1 event", first, given | feeders, truth_s
    yield "ties, voltages and feeders, 4 events", whole, given | feeders, truth_s


def probe_trials(grid: Grid, seed: int) -> Iterator[Trial]:
    """Ten minutes of the default tones, at one of the large loads."""
    loads = _largest_loads(grid, grid.buses, 2 * METERED)
    battery = Modulation(np.random.default_rng(seed).choice(loads), TONE * BASE_MVA * grid.load.sum())
    recording = simulate(grid, _scenario(grid, 600, [battery]), seed=seed).recording
    given = {"frequency": _pmus(grid, grid.buses, 6), "probe": "modulation_mw"}
    truth_s = sum(machine.inertia_s for machine in grid.machines)
    yield "probe", recording, given, truth_s
    yield "probe, voltages and feeders", recording, given | _meters(loads)[1], truth_s


def _errors(recording: inertia.Recording, arguments: dict[str, Any], truth_s: float) -> list[float]:
    """The relative errors of H and of its interval's ends; NaN for a refusal."""
    try:
        result = inertia.estimate(recording, **arguments)
    except inertia.RefusalError:
        return [np.nan] * 3
    return [value / truth_s - 1 for value in (result.inertia_s, *(result.inertia_interval_s or ()))]


def _row(errors: list[list[float]]) -> list[object]:
    error, low, high = np.reshape([each for each in errors if np.isfinite(each[0])], (-1, 3)).T
    if not error.size:
        return [len(errors), len(errors), *["–"] * 4]
    fractions = np.abs(error).mean(), np.abs(error).max(), np.median(high - low) / 2
    held = f"{np.sum((low <= 0) & (high >= 0))} of {error.size}"
    return [len(errors), len(errors) - error.size, *(f"{100 * each:.0f} %" for each in fractions), held]


def tables() -> dict[str, str]:
    """The table of ties, and that of probes."""
    measured = {}
    for title, trials in (("boundary-ties", tie_trials), ("boundary-probe", probe_trials)):
        errors = defaultdict(list)
        for name, seed in product(GRIDS, SEEDS):
            exponent = max(seed % 3, name == "kundur")  # which collapses under constant power
            grid = load_grid(name).with_random_inertia(seed).with_load_exponent(exponent)
            for label, recording, arguments, truth_s in trials(grid, seed):
                errors[GRIDS[name], label].append(_errors(recording, arguments, truth_s))
        header = ("grids", "input", "records", "refused", "mean H error", "worst", "median half-width", "truth inside")
        measured[title] = table(header, ([*key, *_row(each)] for key, each in errors.items()))
    return measured


if __name__ == "__main__":
    run(tables, __doc__)
