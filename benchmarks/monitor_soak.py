"""Hours of random faults and trips, through the monitor's own logic on a simulated clock.

Two things must hold. Whenever an area is fresh, its interval holds the present truth at least 90 % of the time; and
whenever it has had no figure for 30 s, an alarm stands.

Run: python -m benchmarks.monitor_soak [--write]
"""

import contextlib
import copy
import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from benchmarks import harness
from benchmarks.simulated_monitor import KINDS, MACHINES, Fault, Grid, Pmu, Second, SimulatedMonitor, holds
from inertia.errors import RefusalError
from inertia.grids import UnitTrip

EPISODES, EPISODE_S = {"power": 9, "units": 9, "register": 9}, 1200
RATE_HZ, WINDOW_S, UPDATE_S = 15, 300.0, 10.0
REFITS_A_SECOND = 0.2  # as rare a turn as each of 200 units gets
FAULT_EVERY_S = 90.0
BLIND_S = 30
BLINDNESS = {"no_estimate", "stale_data"}


def _flagged(bits: int) -> Callable[[Pmu, Pmu], None]:
    return lambda pmu, first: pmu.status.fill(bits)


def _frozen(pmu: Pmu, first: Pmu) -> None:
    pmu.frequency_hz[:] = first.frequency_hz[0]
    for name, row in pmu.phasors.items():
        row[:] = first.phasors[name][0]


def _zeros(pmu: Pmu, first: Pmu) -> None:
    for row in (pmu.frequency_hz, *pmu.phasors.values()):
        row[:] = 0


def _reversed(pmu: Pmu, first: Pmu) -> None:
    if "I1" in pmu.phasors:
        pmu.phasors["I1"] *= -1


def _late(pmu: Pmu, first: Pmu) -> None:
    pmu.status[:] = 0x1000
    pmu.frequency_hz[:] = pmu.frequency_hz[::-1]


def _patchy(pmu: Pmu, first: Pmu) -> None:
    pmu.status[::2] = 0x8000


# Each spoils a second of one station, given that station's first second under the fault.
SPOILERS = {
    "invalid": _flagged(0x8000),
    "unsynchronised": _flagged(0x2000),
    "frozen": _frozen,
    "zeros": _zeros,
    "reversed": _reversed,
    "late": _late,
    "patchy": _patchy,
}


@dataclass
class Trouble:
    """One fault, from ``first_s`` until ``stop_s``: one of :data:`SPOILERS`, ``"leaves"`` or ``"outage"``."""

    kind: str
    station: str
    first_s: int
    stop_s: int
    _first: Pmu | None = None

    def __call__(self, at_s: int, second: Second) -> None:
        if not self.first_s <= at_s < self.stop_s:
            return
        if self.kind == "outage":
            second.clear()
        elif self.kind == "leaves":
            second.pop(self.station, None)
        elif self.station in second:
            self._first = self._first or copy.deepcopy(second[self.station])
            SPOILERS[self.kind](second[self.station], self._first)


def together(faults: Sequence[Fault]) -> Fault:
    """Several faults of one stream."""
    return lambda at_s, second: [fault(at_s, second) for fault in faults]


def draw(seed: int, seconds: int) -> tuple[Grid, list[Trouble]]:
    """A grid in which two or three units trip, and faults that last from a second to minutes, and may overlap."""
    random = np.random.default_rng(seed)
    units = random.choice(MACHINES, random.integers(2, 4), replace=False)
    times_s = np.sort(random.uniform(0.1, 0.9, units.size)) * seconds
    grid = Grid(
        seconds, RATE_HZ, [UnitTrip((str(n),), round(at_s)) for n, at_s in zip(units, times_s, strict=True)], seed
    )
    troubles = []
    for first_s in random.integers(5, seconds, round(seconds / FAULT_EVERY_S)).tolist():
        kind = str(random.choice([*SPOILERS, "leaves", "outage", "outage"]))
        lasting_s = round(np.exp(random.uniform(0, np.log(90 if kind == "outage" else 400))))
        troubles.append(Trouble(kind, str(random.choice(list(grid.pmus))), first_s, first_s + lasting_s))
    if random.random() < 0.5:  # the first unit's PMU loses its supply in the trip
        troubles.append(Trouble("zeros", f"GEN {units[0]}", round(times_s[0]), seconds))
    return grid, troubles


def episodes() -> Iterator[tuple[Grid, list[Trouble]]]:
    """Each seed's draw, but for those whose trips leave the grid unstable."""
    for seed in itertools.count():
        with contextlib.suppress(RefusalError):
            yield draw(seed, EPISODE_S)


def soak(grid: Grid, troubles: list[Trouble], kind: str, seconds: int, update_s: float = UPDATE_S) -> Counter[str]:
    """Count the seconds: all, fresh, fresh and right, long blind, and long blind with no alarm."""
    spoil = [together(troubles)]
    monitor, counts, fresh_s = (
        SimulatedMonitor(grid, grid.area(kind), spoil, WINDOW_S, update_s, refits_a_second=REFITS_A_SECOND),
        Counter[str](),
        0,
    )
    for at_s in range(1, seconds + 1):
        area = monitor.run(at_s)
        fresh = area["state"] == "fresh"
        fresh_s = at_s if fresh else fresh_s
        blind = at_s - fresh_s >= BLIND_S
        counts.update(all=1, fresh=fresh, right=holds(area, grid.truth_mws(at_s)), blind=blind)
        counts.update(unannounced=blind and not BLINDNESS & monitor.alarms().keys())
        if fresh:
            counts["error_ppm"] += round(1e6 * abs(area["latest"]["kinetic_energy_mws"] / grid.truth_mws(at_s) - 1))
    return counts


def tables() -> dict[str, str]:
    totals = {kind: Counter[str]() for kind in KINDS}
    for number, (grid, troubles) in zip(range(max(EPISODES.values())), episodes(), strict=False):
        for kind in (kind for kind in KINDS if number < EPISODES[kind]):
            totals[kind].update(soak(grid, troubles, kind, EPISODE_S), faults=len(troubles), trips=len(grid.trips))
    rows = [
        (
            f"`{kind}`",
            f"{each['all'] // 60} min, {each['faults']} faults, {each['trips']} trips",
            f"{100 * each['fresh'] / each['all']:.1f} %",
            f"{100 * each['right'] / each['fresh']:.1f} %",
            f"{each['error_ppm'] / 1e4 / each['fresh']:.1f} %",
            f"{each['unannounced']} of {each['blind']} s",
        )
        for kind, each in totals.items()
    ]
    header = ("Area", "Soak", "Fresh", "… and holds the truth", "Mean error", "No alarm after 30 s with no figure")
    return {"monitor-soak": harness.table(header, rows)}


if __name__ == "__main__":
    harness.run(tables, __doc__)
