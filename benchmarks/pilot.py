"""How well ``rank_pilots`` chooses with no known COI, against IDIR over noise-free load steps."""

from collections.abc import Iterator

import numpy as np

from benchmarks.harness import hardware, run, table
from inertia import Recording, RefusalError, rank_pilots
from inertia.grids import Grid, LoadStep, Scenario, Sensors, load_grid, simulate
from inertia.grids.published_case import EVENT_BUSES, rank_area

NOISY = Sensors(frequency_noise_mhz=1.0, power_noise_mw=2.0)
SEEDS = 4
SUBSET_BUSES, SUBSETS = 8, 12  # subsets a kind of data, with governors and again without


def _steps(grid: Grid, buses: list[str], noisy: bool) -> list[Recording]:
    noise_mw, sensors = (1.0, NOISY) if noisy else (0.0, Sensors())
    scenarios = (
        Scenario(30, load_noise_mw=noise_mw, load_memory_s=5, events=(LoadStep(bus, 300),), sensors=sensors)
        for bus in buses
    )
    return [simulate(grid, scenario, seed=seed).recording for seed, scenario in enumerate(scenarios)]


def _trials(case: str, governors: bool) -> Iterator[tuple[tuple[str, str], tuple[bool, bool], float]]:
    """Yield the area and data, whether power and a subset were used, and the choice's place by IDIR."""
    grid, random = load_grid(case, governors=governors), np.random.default_rng(0)
    loads = [bus for bus, load in zip(grid.buses, grid.load, strict=True) if load]
    buses = list(EVENT_BUSES) if case == "ieee68" else loads[:: max(1, len(loads) // 10)][:10]
    clean, noisy = _steps(grid, buses, noisy=False), _steps(grid, buses, noisy=True)
    coloured = Scenario(load_memory_s=5, sensors=NOISY)
    kinds = {
        "ten events": [clean],
        "one event": [[each] for each in clean],
        "one event, noisy": [[each] for each in noisy],
        "ambient": [[simulate(grid, Scenario(), seed=seed).recording] for seed in range(SEEDS)],
        "ambient, noisy": [[simulate(grid, coloured, seed=seed).recording] for seed in range(SEEDS)],
    }
    for area in grid.areas:
        by_idir = list(rank_area(grid, area, clean).channels)
        if len(by_idir) <= SUBSET_BUSES:
            continue
        for kind, sets in kinds.items():
            trials = [(recordings, by_idir) for recordings in sets]
            for number in range(SUBSETS):
                chosen = np.sort(random.choice(len(by_idir), SUBSET_BUSES, replace=False))
                trials.append((sets[number % len(sets)], [by_idir[at] for at in chosen]))
            for recordings, names in trials:
                for power in (None, f"p_{area}_mw"):
                    try:
                        place = names.index(rank_pilots(recordings, sorted(names), power=power).best) + 1.0
                    except RefusalError:
                        place = np.nan
                    yield (f"{case} {area}", kind), (power is not None, names is not by_idir), place / len(names)


def _cell(places: list[float]) -> str:
    refused = np.isnan(places).sum()
    return f"{np.nanmedian(places):.0f} ({np.nanmax(places):.0f})" + f", {refused} of {len(places)} refused" * bool(
        refused
    )


def tables() -> dict[str, str]:
    """Measure the first choice's place in IDIR's order."""
    places: dict[tuple[str, str], dict[tuple[bool, bool], list[float]]] = {}
    for case in ("ieee68", "ieee39"):
        for governors in (False, True):
            for row, column, place in _trials(case, governors):
                places.setdefault(row, {}).setdefault(column, []).append(100 * place)
    header = ("area", "data", "all buses", "all buses, `--power`", "8 buses", "8 buses, `--power`")
    rows = [
        (*row, *(_cell(columns[power, subset]) for subset in (False, True) for power in (False, True)))
        for row, columns in places.items()
    ]
    return {"pilot-choice": f"{table(header, rows)}\n\n{hardware()}."}


if __name__ == "__main__":
    run(tables, __doc__)
