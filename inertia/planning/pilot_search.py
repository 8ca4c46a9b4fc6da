"""The search for each area's pilot buses: each bus alone, then larger sets, and last those sets on fresh records."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np

from inertia.arrays import Array
from inertia.grids.model import Grid
from inertia.io.stored_study import meets
from inertia.planning.gramian_ranking import best_additions, covariance_index, error_factors
from inertia.planning.settings import StudySettings
from inertia.planning.trials import REFUSAL_PERCENT, Choice, Trial, cost, scenarios, statistics

MAX_ALL_TRIED = 100  # buses; a larger grid tries only its best
BEST_TRIED, MIN_TRIED = 60, 6  # in all its areas together, and in each area or part at the least
SHORTLIST = 3  # additions that the covariance proposes and the estimator then judges
Runner = Callable[[Sequence[Trial]], list[Array]]


@dataclass(frozen=True, eq=False)
class Sets:
    """An area's best set of each size, and their `STATISTICS` over (statistic, size, kind)."""

    buses: list[tuple[str, ...]]
    statistics: Array

    def choose(self, max_error_percent: float) -> tuple[int, bool]:
        """The smallest size that meets the error on events and on ambient data, and True; or the nearest, and False."""
        error, _, refused = self.statistics
        if (good := meets(error, refused, max_error_percent).all(axis=1)).any():
            return 1 + int(np.argmax(good)), True
        return 1 + int(np.argmin((np.nan_to_num(error, nan=100) + REFUSAL_PERCENT * refused / 100).max(axis=1))), False


class PilotSearch:
    """The stages in order. The grid's areas may overlap: ``parts`` names those that are parts of others."""

    def __init__(self, grid: Grid, parts: Collection[str], settings: StudySettings, event_buses: Sequence[str]) -> None:
        self.grid, self.parts, self.settings, self.event_buses = grid, parts, settings, event_buses
        self.factors = error_factors(grid)
        self.costs: dict[tuple[str, str], float] = {}
        self.sets: dict[str, list[tuple[str, ...]]] = {}

    def _trials(self, choices: Sequence[Choice], final: bool = False) -> list[Trial]:
        """A trial a record. The ``final`` ones have fresh seeds, and no fewer ambient records than events."""
        ambient = max(self.settings.ambient_records, len(self.event_buses) * final)
        records = scenarios(self.grid, self.settings, self.event_buses, ambient)
        first = 10_000 * self.settings.seed + 1000 * final
        return [Trial(self.grid, scenario, first + at, choices) for at, scenario in enumerate(records)]

    def _by_kind(self, scores: Array) -> Array:
        """The statistics over (statistic, choice, kind)."""
        return np.stack([statistics(part) for part in np.split(scores, [len(self.event_buses)])], axis=-1)

    def _candidates(self, area: str) -> list[str]:
        """Every bus of a small grid; of a large one, the best by covariance and those that have a PMU."""
        whole = [buses for name, buses in self.grid.areas.items() if name not in self.parts]
        count = None if sum(map(len, whole)) <= MAX_ALL_TRIED else max(MIN_TRIED, BEST_TRIED // len(whole))
        best = set(
            np.argsort(covariance_index(self.factors[area]), kind="stable")[
                : MIN_TRIED if area in self.parts else count
            ]
        )
        return [bus for at, bus in enumerate(self.grid.areas[area]) if at in best or bus in self.settings.installed]

    def try_each_bus(self, run: Runner) -> dict[tuple[str, str], Array]:
        """Return the statistics, over (statistic, kind), of each area's candidates as its only PMU."""
        keys = [(area, bus) for area in self.grid.areas for bus in self._candidates(area)]
        scores = np.array(run(self._trials([Choice(area, (bus,)) for area, bus in keys])))
        self.costs = dict(zip(keys, cost(scores), strict=True))
        for area in self.grid.areas:
            tried = self._pilot_first(area, [bus for own, bus in keys if own == area])
            kept = tuple(bus for bus in tried if bus in self.settings.installed) or tried[:1]
            self.sets[area] = [kept[:count] for count in range(1, len(kept) + 1)]
        return dict(zip(keys, self._by_kind(scores).swapaxes(0, 1), strict=True))

    def _pilot_first(self, area: str, buses: Sequence[str]) -> tuple[str, ...]:
        return tuple(sorted(buses, key=lambda bus: self.costs.get((area, bus), np.inf)))

    def grow(self, size: int, run: Runner) -> None:
        """Add a PMU to each area whose largest set is one short of ``size``."""
        choices = []
        for area, buses in self.grid.areas.items():
            if len(last := self.sets[area][-1]) == size - 1:
                added = best_additions(self.factors[area], [buses.index(bus) for bus in last], SHORTLIST)
                choices += [Choice(area, self._pilot_first(area, [*last, buses[at]])) for at in added]
        if choices:
            order = cost(np.array(run(self._trials(choices)))).argsort()
            for area in dict.fromkeys(choice.area for choice in choices):
                self.sets[area].append(next(choices[at].buses for at in order if choices[at].area == area))

    def measure(self, run: Runner) -> dict[str, Sets]:
        """Measure the sets on fresh records, so that no luck is promised."""
        choices = [Choice(area, buses) for area, sets in self.sets.items() for buses in sets]
        measured = self._by_kind(np.array(run(self._trials(choices, final=True))))
        parts = np.split(measured, np.cumsum([len(sets) for sets in self.sets.values()])[:-1], axis=1)
        return {area: Sets(sets, own) for (area, sets), own in zip(self.sets.items(), parts, strict=True)}
