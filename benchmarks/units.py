"""The unit-by-unit method: its errors on records with turbine noise and a PMU's own, and its cost."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any
from unittest import mock

import numpy as np

import inertia
from benchmarks.harness import cpu_seconds, hardware, run, table
from inertia.estimation.units import moments
from inertia.grids import LoadStep, Scenario, Sensors, load_grid, simulate
from inertia.grids.model import BASE_MVA
from inertia.grids.simulation.run import Simulation

# Whether the grid's network, in another simulator's model, was looked at in choosing the method's settings.
GRIDS = {"kundur": True, "ieee39": True, "ieee68": False, "nordic44": False}
SEEDS = range(3)
LOAD_NOISE, TURBINE_NOISE, STEP = 0.006, 5e-4, 0.01  # of the mean load, of each unit's output, and of all load
MAX_UNITS = 10  # of an area, with ties; a larger area is measured by its feeders alone
CHOSEN = ("NETWORK_S2", "NETWORK_SD_S2", "NETWORK_ROUGHNESS_S2", "LOAD_VOLTAGE_S2", "STRONG_SIGNAL")


@dataclass(frozen=True)
class Outcome:
    """One area's relative error and half-width, whether its interval holds, and the same of its units and response."""

    error: float
    half_width: float
    holds: bool
    unit_errors: list[float]
    units_hold: list[bool]
    response_error: float | None


def simulated(case: str, seed: int, seconds: float, step: bool = False) -> Simulation:
    """A record at 30 frames/s, with each machine's inertia rescaled. The third seed of Kundur has hydro governors."""
    grid = load_grid(case, hydro="all" if seed % 3 == 2 and case == "kundur" else ()).with_random_inertia(seed)
    grid, loaded = grid.with_load_exponent(1), np.flatnonzero(grid.load > 0)
    noise_mw = LOAD_NOISE * BASE_MVA * grid.load[loaded].mean()
    event = LoadStep(grid.buses[np.random.default_rng(seed).choice(loaded)], STEP * BASE_MVA * grid.load.sum())
    scenario = Scenario(
        seconds,
        30,
        noise_mw,
        2.0,
        events=(event,) * step,
        sensors=Sensors.typical_pmu(),
        currents=True,
        feeders=True,
        reactive_noise_mvar=noise_mw / 3,
        turbine_noise=TURBINE_NOISE,
    )
    return simulate(grid, scenario, seed=seed)


def outcomes(case: str, seed: int, setting: tuple[str, float] | None = None) -> list[tuple[str, Outcome | None]]:
    """Score two areas of one grid, on ambient data and on a load step. A refusal is None."""
    name, factor = setting or (CHOSEN[0], 1.0)
    with mock.patch.object(moments, name, factor * getattr(moments, name)):
        return list(_outcomes(simulated(case, seed, 600), simulated(case, seed, 30, step=True)))


def _outcomes(ambient: Simulation, event: Simulation) -> Iterator[tuple[str, Outcome | None]]:
    for area, truth in list(ambient.truth["areas"].items())[:2]:
        feeders = [f"load_bus{bus}_mw" for bus in truth["buses"] if f"load_bus{bus}_mw" in ambient.recording.channels]
        ties = f"tie_{area}_mw" if len(truth["machines"]) <= MAX_UNITS else None
        yield "ambient, with ties and feeders", _scored(ambient, truth, ties=ties, loads=feeders[:4])
        yield "ambient", _scored(ambient, truth)
        yield "a step of 1 % of the load", _scored(event, truth)


def _scored(simulation: Simulation, truth: dict[str, Any], **references: Any) -> Outcome | None:
    machines = truth["machines"][:MAX_UNITS]
    try:
        found = inertia.estimate(simulation.recording, units=[f"G{name}" for name in machines], **references)
    except inertia.RefusalError:
        return None
    energies = [simulation.truth["machine_kinetic_energy_mws"][name] for name in machines]
    pairs, response = list(zip(found.units, energies, strict=True)), found.frequency_response_mw_per_hz
    low, high = found.kinetic_energy_interval_mws or (0, 0)
    bounds = [(*(unit.kinetic_energy_interval_mws or (0, 0)), energy) for unit, energy in pairs]
    whole = response is not None and machines == truth["machines"]
    return Outcome(
        found.kinetic_energy_mws / sum(energies) - 1,
        (high - low) / 2 / sum(energies),
        low <= sum(energies) <= high,
        [(unit.kinetic_energy_mws or 0) / energy - 1 for unit, energy in pairs],
        [least <= energy <= most for least, most, energy in bounds],
        (response or 0) / truth["frequency_response_mw_per_hz"] - 1 if whole else None,
    )


def _scores(group: Sequence[Outcome | None]) -> list[str]:
    answered = [each for each in group if each]
    errors = np.abs([each.error for each in answered])
    responses = np.abs([each.response_error for each in answered if each.response_error is not None])
    return [
        f"{len(answered)} of {len(group)}",
        f"{100 * errors.mean():.1f} %, {100 * errors.max():.1f} %",
        f"{100 * np.median([each.half_width for each in answered]):.1f} %",
        f"{sum(each.holds for each in answered)}",
        f"{100 * np.median(np.abs([error for each in answered for error in each.unit_errors])):.1f} %",
        f"{100 * np.mean([holds for each in answered for holds in each.units_hold]):.0f} %",
        f"{100 * responses.mean():.1f} % of {responses.size}" if responses.size else "none given",
    ]


SCORES = (
    *("areas answered", "mean and worst error", "median half-width", "intervals that hold"),
    *("median error of a unit", "units' intervals that hold", "mean error of the response"),
)


def accuracy(pool: ProcessPoolExecutor) -> str:
    """A row for each grid and kind of record."""
    plans, groups = list(product(GRIDS, SEEDS)), defaultdict(list)
    for (case, _), scored in zip(plans, pool.map(outcomes, *zip(*plans, strict=True)), strict=True):
        for kind, outcome in scored:
            groups[case, "yes" if GRIDS[case] else "no", kind].append(outcome)
    return table(
        ("grid", "seen in tuning", "record", *SCORES), ([*key, *_scores(each)] for key, each in groups.items())
    )


def sensitivity(pool: ProcessPoolExecutor) -> str:
    """What halving and doubling does, for each setting that was chosen by trial."""
    settings = [None, *product(CHOSEN, (0.5, 2.0))]
    rows = []
    for setting in settings:
        scored = pool.map(partial(outcomes, "ieee39", setting=setting), SEEDS[:2])
        label = "`{}` × {:g}".format(*setting) if setting else "as shipped"
        rows.append([label, *_scores([outcome for each in scored for _, outcome in each])[:-1]])
    return table(("setting", *SCORES[:-1]), rows)


def cost() -> str:
    """CPU time against the number of units and the length, beside the pilot method's on the same record."""
    recording, rows = simulated("ieee68", 0, 2400).recording, []
    short = recording.between(0, 600)
    pilot_s, _ = cpu_seconds(lambda: inertia.estimate(short, "f_bus24_hz", "p_nets_mw"))
    for count, minutes in ((1, 10), (4, 10), (16, 10), (1, 20), (1, 40)):
        part, units = recording.between(0, 60 * minutes), [f"G{number + 1}" for number in range(count)]
        seconds, _ = cpu_seconds(partial(inertia.estimate, part, units=units))
        rows.append(
            (count, minutes, f"{seconds:.2f} s", f"{seconds / count / minutes * 10:.3f} s", f"{seconds / pilot_s:.1f}")
        )
    header = ("units", "minutes", "CPU time", "for one unit and 10 minutes", "over one pilot estimate of 10 minutes")
    return f"{table(header, rows)}\n\n{hardware()}."


def tables() -> dict[str, str]:
    """Run every study."""
    with ProcessPoolExecutor(2) as pool:
        measured = {"units-accuracy": accuracy(pool), "units-sensitivity": sensitivity(pool)}
    return measured | {"units-cost": cost()}


if __name__ == "__main__":
    run(tables, __doc__)
