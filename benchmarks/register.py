"""A day on the 68-bus grid with units that start and stop, a third of them unmetered, and wrong nameplates."""

import tempfile
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness import run, table
from inertia import Channel, Recording
from inertia.estimation import system_total
from inertia.estimation.units.accounting import disagreement
from inertia.estimation.units.total import Energy
from inertia.fleet.learning import fits_of
from inertia.fleet.pooling import Fit, pool
from inertia.grids import Grid, Scenario, Sensors, load_grid, simulate
from inertia.io import write
from inertia.register import Register, RegisteredUnit
from inertia.tracking.archive.run import track_segments
from inertia.tracking.dataset import Segment
from inertia.tracking.plan import TrackPlan

DAY_S, WINDOW_S, RATE_HZ, SCAN_S = 86_400, 600, 15, 4
CHANGES, SWITCHED = 12, ("3", "4", "3", "6", "4", "7", "6", "8", "7", "11", "8", "11")
UNMETERED = ("2", "4", "7", "11", "15")
# The error of each metered unit's nameplate. The others' are drawn from ±25 %.
METERED_ERRORS = (0.2, 0, -0.2, 0, 0.25, 0.03, -0.25, -0.03, 0.2, -0.2, 0)
KINDS = (("VM", "voltage", "pu"), ("VA", "voltage_angle", "deg"), ("P", "power", "MW"), ("Q", "reactive_power", "Mvar"))


def register_of(grid: Grid, random: np.random.Generator) -> Register:
    """A register whose nameplates are the truth times 1 plus an error."""
    errors, units = iter(METERED_ERRORS), []
    for machine in grid.machines:
        metered, name = machine.name not in UNMETERED, f"G{machine.name}"
        error = next(errors) if metered else random.uniform(-0.25, 0.25)
        area = next((area for area, buses in grid.areas.items() if machine.bus in buses), "outer")
        rating_mva = 120 * machine.output.real
        inertia_s = 100 * machine.inertia_s * (1 + error) / rating_mva
        units.append(RegisteredUnit(name, area, rating_mva, inertia_s, name * metered, f"{name} MW" * (not metered)))
    return Register(tuple(units))


def periods(random: np.random.Generator) -> list[tuple[float, frozenset[str]]]:
    """Each period's start, and the units that are off in it. Each of six units stops and starts once."""
    times = np.sort(random.choice(np.arange(1, DAY_S // WINDOW_S - 1, 6), CHANGES, replace=False)) * WINDOW_S
    found = [(0.0, frozenset[str]())]
    for time_s, name in zip(times + random.integers(20, WINDOW_S - 10, CHANGES), SWITCHED, strict=True):
        found.append((float(time_s), found[-1][1] ^ {str(name)}))
    return found


def pieces(grid: Grid, plan: Sequence[tuple[float, frozenset[str]]]) -> Iterator[Recording]:
    """Up to an hour at a time. Each is a run of its own, so its last second is left out, as a gap."""
    edges = sorted({*range(0, DAY_S + 1, 3600), *(start_s for start_s, _ in plan)})
    for seed, (start_s, end_s) in enumerate(pairwise(edges)):
        off = [units for since_s, units in plan if since_s <= start_s][-1]
        scenario = Scenario(
            max(1, end_s - start_s - (end_s < DAY_S)),
            RATE_HZ,
            3,
            2.0,
            sensors=Sensors.typical_pmu(),
            currents=True,
            turbine_noise=5e-4,
        )
        whole = simulate(grid.without(sorted(off)), scenario, seed=seed).recording
        channels, rows = list[Channel](), []
        for machine in grid.machines:
            name = f"G{machine.name}"
            source = "G1" if machine.name in off else name
            values = whole.values([f"{source}:{code} ({unit})" for code, _, unit in KINDS])
            values[2:] *= machine.name not in off
            if machine.name in UNMETERED:
                channels.append(Channel(f"{name} MW", "power", "MW"))
                rows.append(np.where(np.arange(values.shape[1]) % (SCAN_S * RATE_HZ), np.nan, values[2]))
            else:
                channels += [Channel(f"{name}:{code}", quantity, unit, terminal=name) for code, quantity, unit in KINDS]
                rows += list(values)
        yield Recording.from_arrays(np.array(rows), channels, RATE_HZ, start=float(start_s), nominal_hz=grid.nominal_hz)


def totals(
    segments: Sequence[Segment],
    register: Register,
    truths: dict[str, float],
    plan: Sequence[tuple[float, frozenset[str]]],
) -> str:
    """Each area's total at each update, against the sum over the units that are then on line."""
    scored: dict[str, list[tuple[float, ...]]] = {}
    states_right = []
    for areas in (rows for segment in segments for rows in segment.rows):
        off = {f"G{name}" for name in [units for since_s, units in plan if since_s < areas[0]["window_end_s"] - 2][-1]}
        states_right.append(off == {unit["name"] for row in areas for unit in row["units"] if not unit["online"]})
        found = [(row["kinetic_energy_mws"], [100 * bound for bound in row["inertia_interval_s"]]) for row in areas]
        percents = [row["measured_percent"] for row in areas]
        percents.append(np.average(percents, weights=[value for value, _ in found]))
        system, bounds = system_total(found)
        found.append((system, list(bounds)))
        for name, (value, (low, high)), percent in zip([*register.areas, "system"], found, percents, strict=True):
            truth = sum(
                truths[unit.name] for unit in register.units if name in (unit.area, "system") and unit.name not in off
            )
            scored.setdefault(name, []).append(
                (value / truth - 1, (high - low) / 2 / truth, low <= truth <= high, percent)
            )
    rows = [
        (
            name,
            f"{np.mean(percent):.0f} %",
            f"{100 * np.abs(error).mean():.1f} %, {100 * np.abs(error).max():.1f} %",
            f"{100 * np.median(width):.1f} %",
            f"{100 * np.mean(holds):.0f} %",
        )
        for name, values in scored.items()
        for error, width, holds, percent in [np.array(values).T]
    ]
    text = table(
        ("area", "measured", "mean and worst error", "median half-width", "updates whose interval holds"), rows
    )
    right = f"{sum(states_right)} of {len(states_right)} updates, through {CHANGES} starts and stops"
    return f"{text}\n\nEvery unit's state was right at {right}."


def learning(fits: dict[str, list[Fit]], register: Register, truths: dict[str, float]) -> str:
    """Each unit's error and flag, pooled over spans of each length."""
    rows = []
    for label, count in (("10 minutes", 1), ("1 hour", 6), ("6 hours", 36), ("the day", DAY_S // WINDOW_S)):
        scored: list[tuple[Any, ...]] = []
        for unit in (unit for unit in register.units if unit.terminal):
            own, wrong = fits[unit.name], abs((unit.nameplate_mws or 0) / truths[unit.name] - 1) > 0.15
            for first in range(0, max(1, len(own) - count + 1), count):
                learned = pool(None, own[first : first + count]).learned
                assert learned is not None
                energy = Energy.learned(learned)
                low, high = energy.interval
                flagged = bool(disagreement(energy, unit.nameplate_mws))
                scored.append(
                    (
                        energy.mws / truths[unit.name] - 1,
                        (high - low) / 2 / energy.mws,
                        low <= truths[unit.name] <= high,
                        wrong,
                        flagged,
                    )
                )
        error, width, holds, wrongs, flags = np.array(scored).T
        counts = (f"{flags[wrongs == kind].sum():.0f} of {np.sum(wrongs == kind)}" for kind in (1, 0))
        rows.append(
            (
                label,
                f"{100 * np.median(np.abs(error)):.1f} %",
                f"{100 * error.mean():+.1f} %",
                f"{100 * np.median(width):.1f} %",
                f"{100 * holds.mean():.0f} %",
                *counts,
            )
        )
    header = ("pooled over", "median error", "mean, with sign", "median half-width", "intervals that hold")
    return table((*header, "flagged, of those 20 to 25 % wrong", "flagged, of those within 3 %"), rows)


def tables() -> dict[str, str]:
    """Simulate the day, and track it with the register as typed."""
    random, grid = np.random.default_rng(0), load_grid("ieee68").with_random_inertia(0).with_load_exponent(1)
    register, plan = register_of(grid, random), periods(random)
    truths = {f"G{machine.name}": 100 * machine.inertia_s for machine in grid.machines}
    with tempfile.TemporaryDirectory() as folder:
        for number, piece in enumerate(pieces(grid, plan)):
            write(piece, Path(folder, f"{number:03}.nc"))
        segments, _ = track_segments(
            folder, TrackPlan.of({}, (), None, WINDOW_S, WINDOW_S, "units", None, False, register)
        )
    return {
        "register-day": totals(segments, register, truths, plan),
        "register-learning": learning(fits_of(segments)[0], register, truths),
    }


if __name__ == "__main__":
    run(tables, __doc__)
