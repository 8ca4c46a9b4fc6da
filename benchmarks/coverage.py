"""How often the interval holds the true H, over seeded records of several grids, PMUs and sensor faults.

``tune_priors`` uses other seeds of the same grids, but never the Nordic one, which appears only in tables of its own.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from statistics import mean, median
from typing import Any

import numpy as np

import inertia
from benchmarks.harness import run, table
from inertia.estimation.api import estimate_signals
from inertia.estimation.area_input import area_signals
from inertia.grids import Grid, LoadStep, Scenario, Sensors, UnitTrip, load_grid, simulate, with_hydro_governors
from inertia.grids.model import BASE_MVA
from inertia.grids.published_case import rank_area

GRIDS = {
    "ieee68": ("ieee68", True),
    "ieee68, no governors": ("ieee68", False),
    "ieee39": ("ieee39", True),
    "kundur": ("kundur", True),
    "nordic44": ("nordic44", True),
}
HELD_OUT = "nordic44"
LIGHT = Sensors(frequency_noise_mhz=0.2, power_noise_mw=0.5)
# Each condition's sensors and dead band in mHz. Every fault comes on top of the light noise.
CONDITIONS = {
    "clean": (Sensors(), 0),
    "noise 0.2 mHz, 0.5 MW": (LIGHT, 0),
    "noise 1 mHz, 2 MW": (Sensors(1.0, 2.0), 0),
    "1 mHz quantisation": (replace(LIGHT, quantisation_mhz=1), 0),
    "17 mHz dead band": (LIGHT, 17),
    "2 % missing": (replace(LIGHT, missing_share=0.02), 0),
    "60 ms filter delay": (replace(LIGHT, filter_delay_ms=60), 0),
    "all four faults": (replace(LIGHT, quantisation_mhz=1, missing_share=0.02, filter_delay_ms=60), 17),
}
TURBINE_NOISE = 0.0005  # of each machine's output, as on real units
HYDRO, SECOND_STEP, NO_LEAD_IN = "hydro governors", "second step 3 to 15 s later", "0.2 s of lead-in"
STRONG_NOISE, SHORT_S = "three times the turbine noise", {"60 s record": 60, "25 s record": 25}
# Conditions of the field. Each comes on top of the light sensor noise and of turbine noise.
FIELD = {
    "ambient": ("turbine noise", STRONG_NOISE, HYDRO, *SHORT_S),
    "step": ("turbine noise", HYDRO, SECOND_STEP, NO_LEAD_IN),
}
FIELD_REPEATS = 6
REPEATS = {"ambient": 3, "step": 4}  # records for each grid and condition
RATE_HZ, AMBIENT_S, EVENT_RECORD_S, EVENT_S = 30, 600, 50, 20
LOAD_NOISE = (0.005, 0.015)  # each load's standard deviation, as a share of the mean load
LOAD_MEMORY_S = (0.5, 10.0)
EVENT_BACKGROUND = 0.2  # of the ambient load noise, so that the event is what is being scored
STEP = (0.005, 0.02)  # as a share of the grid's load
LARGEST_TRIP = 0.05  # of the grid's H; larger machines stand for whole neighbouring systems
MAX_SHOWN = 10
PROCESSES = 2


@dataclass(frozen=True)
class Record:
    """One simulation. Its seed draws the inertias, the loads, the event and the PMUs."""

    study: str
    grid: str
    kind: str
    condition: str
    seed: int


@dataclass(frozen=True)
class Trial:
    """The arguments of one estimate, and the H that it should find."""

    recording: inertia.Recording
    arguments: dict[str, Any]
    truth_s: float
    labels: dict[str, Any]


@dataclass(frozen=True)
class Outcome:
    """A scored trial. ``error`` and ``half_width`` are shares of the true H, and ``refusal`` is the reason for one."""

    labels: dict[str, Any]
    refusal: str | None = None
    error: float = np.nan
    half_width: float = np.nan
    covered: bool = False


LOADS = ("constant power", "constant current", "constant impedance")


def records() -> list[Record]:
    """Every record of every study."""
    tuned = [grid for grid in GRIDS if grid != HELD_OUT]
    clean, light, heavy, *_, every = CONDITIONS
    plans = [
        ("coverage", grid, kind, condition)
        for grid, kind, condition in product(tuned, REPEATS, CONDITIONS)
        if GRIDS[grid][1] or condition != "17 mHz dead band"
        for _ in range(REPEATS[kind])
    ]
    plans += product(["nordic"], [HELD_OUT], REPEATS, [clean, light, heavy, every])
    plans += product(["loss"], [grid for grid in tuned if grid != "kundur"], ["trip"], [light, every] * 6)
    plans += product(["ties"], tuned, ["step"], [light, every] * 6)
    plans += product(["unmetered"], ["ieee68"], REPEATS, [light] * 4)
    for study, grids in (("field", [grid for grid in tuned if GRIDS[grid][1]]), ("nordic field", [HELD_OUT])):
        for grid, kind in product(grids, FIELD):
            plans += product([study], [grid], [kind], FIELD[kind] * FIELD_REPEATS)
    return [Record(*plan, seed) for seed, plan in enumerate(plans)]


def trials(record: Record) -> Iterator[Trial]:
    """Simulate a record, and yield the estimates to be made of it."""
    grid = load_grid(*GRIDS[record.grid]).with_random_inertia(record.seed)
    exponent = record.seed % 3 if record.study in ("loss", "ties") else 2
    if "field" in record.study:
        exponent = 1  # real loads come nearest to constant current
    if record.grid == "kundur":
        exponent = max(exponent, 1)  # it collapses under constant power
    grid = grid.with_load_exponent(exponent)
    random = np.random.default_rng([record.seed, 1])
    if record.condition == HYDRO:
        grid = with_hydro_governors(grid, [unit.name for unit in grid.machines[::2] if unit.output.real > 0], 2.0)
    area = "nets" if record.study == "unmetered" else list(grid.areas)[record.seed % len(grid.areas)]
    if "field" in record.study:  # conditions take turns there
        area = _draw(list(grid.areas), 1, random)[0]
    if record.study == "ties":  # its conditions alternate too, and would otherwise each keep to one area
        area = list(grid.areas)[record.seed // 2 % len(grid.areas)]
    simulation = simulate(grid, _scenario(record, grid, area, random), seed=record.seed)
    recording = simulation.recording.between(EVENT_S - 0.2 if record.condition == NO_LEAD_IN else None)
    choosers = {"loss": _loss, "ties": _ties, "unmetered": _unmetered, "field": _field, "nordic field": _field}
    choose = choosers.get(record.study, _metered)
    for name in grid.areas if record.study == "nordic" else [area]:
        for arguments, truth_s, labels in choose(record, grid, name, simulation.truth, random):
            yield Trial(
                recording,
                arguments,
                truth_s,
                {**vars(record), "area": name, "loads": LOADS[exponent], **labels},
            )


def _scenario(record: Record, grid: Grid, area: str, random: np.random.Generator) -> Scenario:
    sensors, dead_band_mhz = (LIGHT, 0) if "field" in record.study else CONDITIONS[record.condition]
    sensors = replace(sensors, voltage_noise_pu=5e-4 * sensors.frequency_noise_mhz)
    noise_mw = random.uniform(*LOAD_NOISE) * BASE_MVA * grid.load[grid.load > 0].mean()
    memory_s = float(np.exp(random.uniform(*np.log(LOAD_MEMORY_S))))
    ambient = Scenario(AMBIENT_S, RATE_HZ, noise_mw, memory_s, sensors=sensors, dead_band_mhz=dead_band_mhz)
    if "field" in record.study:
        turbine_noise = TURBINE_NOISE * (3 if record.condition == STRONG_NOISE else 1)
        duration_s = SHORT_S.get(record.condition, AMBIENT_S)
        ambient = replace(ambient, duration_s=duration_s, turbine_noise=turbine_noise, feeders=True)
    if record.kind == "ambient":
        return ambient
    event: LoadStep | UnitTrip
    if record.kind == "trip":
        most_s = LARGEST_TRIP * sum(machine.inertia_s for machine in grid.machines)
        event = UnitTrip(
            tuple(_draw([unit.name for unit in grid.machines if unit.inertia_s < most_s], 1, random)), EVENT_S
        )
    else:
        buses = [bus for bus in _load_buses(grid) if record.study != "ties" or bus not in grid.areas[area]]
        size_mw = random.choice([-1, 1]) * random.uniform(*STEP) * BASE_MVA * grid.load.sum()
        event = LoadStep(_draw(buses, 1, random)[0], size_mw, EVENT_S)
    events = [event]
    if record.condition == SECOND_STEP:
        events += [
            LoadStep(_draw(buses, 1, random)[0], size_mw * random.uniform(0.5, 1.5), EVENT_S + random.uniform(3, 15))
        ]
    return replace(ambient, duration_s=EVENT_RECORD_S, load_noise_mw=EVENT_BACKGROUND * noise_mw, events=tuple(events))


Choices = Iterator[tuple[dict[str, Any], float, dict[str, Any]]]


def _metered(record: Record, grid: Grid, area: str, truth: dict[str, Any], random: np.random.Generator) -> Choices:
    """The area's whole generation, with one PMU or several."""
    anywhere = _draw(grid.areas[area], 1, random)
    outside = _draw([bus for bus in grid.buses if bus not in grid.areas[area]], 1, random)
    for pmus, buses in {
        "one, any bus": anywhere,
        "one, good bus": [_good_bus(record.grid, area)],
        "several": anywhere + _machine_buses(grid, area, random) + outside,
    }.items():
        yield (
            {"frequency": _pmus(buses), "power": f"p_{area}_mw"},
            grid.inertia_s(area),
            {"pmus": pmus, "bus": buses[0]},
        )


def _field(record: Record, grid: Grid, area: str, truth: dict[str, Any], random: np.random.Generator) -> Choices:
    """As :func:`_metered`, and on ten minutes of ambient data again with the ties and the largest feeders."""
    feeders = [f"load_bus{bus}_mw" for bus in _largest_loads(grid, grid.areas[area], 4)]
    for arguments, truth_s, labels in _metered(record, grid, area, truth, random):
        yield arguments, truth_s, labels | {"references": "none"}
        if record.kind == "ambient" and record.condition not in SHORT_S:
            references = {"ties": f"tie_{area}_mw", "loads": feeders}
            yield arguments | references, truth_s, labels | {"references": "ties, 4 feeders"}


def _loss(record: Record, grid: Grid, area: str, truth: dict[str, Any], random: np.random.Generator) -> Choices:
    """The size of a trip, with PMUs across the grid."""
    (trip,) = truth["trips"]
    running = [machine.bus for machine in grid.machines if machine.name not in trip["machines"]]
    for pmus, buses in {"6 at random": _draw(grid.buses, 6, random), "every generator bus": running}.items():
        for voltages, extra in _voltages(grid, grid.buses, 12).items():
            arguments = {"frequency": _pmus(buses), "loss_mw": trip["loss_mw"], **extra}
            yield arguments, trip["system_inertia_s"], {"input": "loss in MW", "pmus": pmus, "voltages": voltages}


def _ties(record: Record, grid: Grid, area: str, truth: dict[str, Any], random: np.random.Generator) -> Choices:
    """The area's tie flow, for a step outside it."""
    good = [_good_bus(record.grid, area)]
    for pmus, buses in {"one, good bus": good, "several": good + _machine_buses(grid, area, random)}.items():
        for voltages, extra in _voltages(grid, grid.areas[area], 6).items():
            arguments = {"frequency": _pmus(buses), "ties": [f"tie_{area}_mw"], **extra}
            yield arguments, grid.inertia_s(area), {"input": "tie flow", "pmus": pmus, "voltages": voltages}


def _voltages(grid: Grid, buses: Sequence[str], most: int) -> dict[str, dict[str, Any]]:
    """The arguments with no voltage, and with those of the largest loads."""
    channels = [f"v_bus{bus}_pu" for bus in _largest_loads(grid, buses, most)]
    return {"none": {}, f"{most} largest loads": {"voltage": channels}}


def _largest_loads(grid: Grid, buses: Sequence[str], most: int) -> list[str]:
    return sorted(set(buses) & set(_load_buses(grid)), key=lambda bus: (-grid.load[grid.bus_index(bus)], bus))[:most]


def _unmetered(record: Record, grid: Grid, area: str, truth: dict[str, Any], random: np.random.Generator) -> Choices:
    """The power of only some of the area's machines, scored against the H of those."""
    machines = [grid.machines[index] for index in random.permutation(grid.members(area))]
    frequency = _pmus([_good_bus(record.grid, area), *_machine_buses(grid, area, random)])
    for count in range(len(machines), 2, -2):
        metered_s = sum(machine.inertia_s for machine in machines[:count])
        arguments = {"frequency": frequency, "power": [f"p_g{machine.name}_mw" for machine in machines[:count]]}
        yield (
            arguments,
            metered_s,
            {"metered": f"{count} of {len(machines)}", "share": metered_s / grid.inertia_s(area)},
        )


@cache
def _good_bus(name: str, area: str) -> str:
    """IDIR's first choice, on other events and with the textbook inertias, as a planner would find it."""
    ranking = rank_area(load_grid(*GRIDS[name]), area, _planning_events(name))
    return ranking.best.removeprefix("f_bus").removesuffix("_hz")


@cache
def _planning_events(name: str) -> list[inertia.Recording]:
    grid = load_grid(*GRIDS[name])
    buses = _load_buses(grid)
    steps = (LoadStep(bus) for bus in buses[:: 1 + len(buses) // 6])
    return [simulate(grid, Scenario(30, RATE_HZ, load_noise_mw=0, events=(step,))).recording for step in steps]


def _load_buses(grid: Grid) -> list[str]:
    return [bus for bus, load in zip(grid.buses, grid.load, strict=True) if load > 0]


def _machine_buses(grid: Grid, area: str, random: np.random.Generator) -> list[str]:
    return _draw(sorted({grid.machines[index].bus for index in grid.members(area)}), 3, random)


def _draw(names: Sequence[str], most: int, random: np.random.Generator) -> list[str]:
    return [names[index] for index in random.permutation(len(names))[:most]]


def _pmus(buses: Iterable[str]) -> list[str]:
    return [f"f_bus{bus}_hz" for bus in dict.fromkeys(buses)]


def score(trial: Trial) -> Outcome:
    """Estimate, and only then compare with the truth."""
    try:
        found = estimate_signals(area_signals(trial.recording, **trial.arguments), compare=False, modes=False)
    except inertia.RefusalError as refusal:
        return Outcome(trial.labels, str(refusal))
    assert found.inertia_interval_s is not None
    low, high = found.inertia_interval_s
    error, half_width = found.inertia_s / trial.truth_s - 1, (high - low) / 2 / trial.truth_s
    return Outcome(trial.labels, None, error, half_width, low <= trial.truth_s <= high)


def _score_record(record: Record) -> list[Outcome]:
    return [score(trial) for trial in trials(record)]


def outcomes(chosen: Iterable[Record]) -> list[Outcome]:
    """Score every trial of the chosen records."""
    with ProcessPoolExecutor(PROCESSES) as pool:
        return [outcome for scored in pool.map(_score_record, chosen) for outcome in scored]


def _percent(values: Sequence[float], reduce: Callable[[Sequence[float]], float], style: str = ".1f") -> str:
    return f"{100 * reduce(values):{style}} %" if values else "-"


def _groups(scored: Sequence[Outcome], keys: Sequence[str]) -> dict[tuple[str, ...], list[Outcome]]:
    groups = defaultdict(list)
    for outcome in scored:
        groups[tuple(outcome.labels[key] for key in keys)].append(outcome)
    return groups


def _figures(group: Sequence[Outcome]) -> list[object]:
    answered = [outcome for outcome in group if outcome.refusal is None]
    errors = [abs(outcome.error) for outcome in answered]
    return [
        len({outcome.labels["seed"] for outcome in group}),
        len(group),
        _percent([outcome.refusal is not None for outcome in group], mean, ".0f"),
        _percent(errors, mean),
        _percent(errors, max),
        _percent([float(outcome.covered) for outcome in answered], mean, ".0f"),
        _percent([outcome.half_width for outcome in answered], median),
    ]


def summary(scored: Sequence[Outcome], *keys: str, total: bool = True) -> str:
    """A row for each combination of the labels ``keys``. Errors, coverage and widths are of the answered trials."""
    rows = [[*labels, *_figures(group)] for labels, group in _groups(scored, keys).items()]
    rows += [["**all**", *[""] * (len(keys) - 1), *_figures(scored)]] * total
    figures = ["records", "estimates", "refused", "mean H error", "worst", "coverage", "median half-width"]
    return table([*(key.replace("pmus", "PMUs") for key in keys), *figures], rows)


def _worst(scored: Sequence[Outcome]) -> str:
    keys = ("grid", "area", "kind", "condition", "pmus", "bus", "seed")
    answered = sorted((outcome for outcome in scored if outcome.refusal is None), key=lambda one: -abs(one.error))
    rows = (
        [
            *(outcome.labels[key] for key in keys),
            f"{100 * outcome.error:+.1f} %",
            f"{100 * outcome.half_width:.1f} %",
            "yes" if outcome.covered else "no",
        ]
        for outcome in answered[:MAX_SHOWN]
    )
    return table([*keys[:4], "PMUs", "pilot bus", "seed", "H error", "half-width", "holds the truth"], rows)


def _shares(scored: Sequence[Outcome]) -> str:
    rows = []
    for labels, group in _groups(scored, ("kind", "metered")).items():
        answered = [outcome for outcome in group if outcome.refusal is None]
        rows.append(
            [
                *labels,
                f"{len(answered)} of {len(group)}",
                _percent([outcome.labels["share"] for outcome in answered], mean, ".0f"),
                _percent([outcome.labels["share"] * (1 + outcome.error) for outcome in answered], mean, ".0f"),
                _percent([abs(outcome.error) for outcome in answered], mean),
            ]
        )
    shares = ["their share of the area's H", "estimate, as a share of the area's H", "mean error against their H"]
    return table(["kind", "machines metered", "answered", *shares], rows)


def lay_out(scored: Sequence[Outcome]) -> dict[str, str]:
    """The tables of a set of outcomes."""
    study = defaultdict(list, _groups(scored, ["study"]))
    main, loss, ties = study["coverage",], study["loss",], study["ties",]
    return {
        "coverage-grids": summary(main, "grid", "kind", "pmus"),
        "coverage-conditions": summary(main, "kind", "condition"),
        "coverage-worst": _worst(main),
        "coverage-nordic": summary(study["nordic",], "kind", "pmus"),
        "coverage-field": summary(study["field",], "kind", "condition", "references"),
        "coverage-nordic-field": summary(study["nordic field",], "kind", "condition", "references"),
        "other-inputs": summary(loss + ties, "input", "loads", "voltages", total=False),
        "unmetered": _shares(study["unmetered",]),
    }


def tables() -> dict[str, str]:
    """Run every study."""
    return lay_out(outcomes(records()))


if __name__ == "__main__":
    run(tables, __doc__)
