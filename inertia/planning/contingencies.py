"""The conditions that a placement must survive: outages, another dispatch, and converters in machines' places."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from inertia.arrays import Array
from inertia.errors import RefusalError
from inertia.grids.converters import with_following_converters, with_forming_converters
from inertia.grids.model import Grid, Variation
from inertia.grids.simulation.time_stepping import stages_of
from inertia.grids.wording import listed
from inertia.planning.settings import StudySettings

MAX_TRIES = 3  # a heavily loaded line's outage often leaves no stable operating point


@dataclass(frozen=True, eq=False)
class Condition:
    """A changed grid, or None with the reason in ``detail``. ``machines`` are those metered, if not all."""

    name: str
    detail: str
    grid: Grid | None
    machines: tuple[str, ...] = ()


def event_buses(grid: Grid, settings: StudySettings) -> list[str]:
    """The buses named, or else loads drawn from each area in turn."""
    if settings.event_buses:
        return [grid.buses[grid.bus_index(bus)] for bus in settings.event_buses]
    random = np.random.default_rng(settings.seed)
    loaded = [
        [bus for bus in buses if grid.load[grid.bus_index(bus)] > 0] or list(buses) for buses in grid.areas.values()
    ]
    drawn = [(rank, bus) for buses in loaded for rank, bus in enumerate(random.permutation(buses).tolist())]
    return [bus for _, bus in sorted(drawn, key=lambda pair: pair[0])[: settings.events]]


def line_outage(grid: Grid, area: str) -> Condition:
    """The loss of the area's most loaded line whose outage leaves the grid whole and stable."""
    ends = np.array([[grid.places[bus] for bus in branch.ends] for branch in grid.branches], int).reshape(-1, 2)
    inside = np.flatnonzero(np.isin(ends, [grid.places[bus] for bus in grid.areas[area]]).all(axis=1))
    loaded = inside[np.argsort(-np.abs(grid.flows([grid.branches[at] for at in inside])[1]).round(6), kind="stable")]
    islands = _islands(ends, len(grid.buses))
    spare = (grid.branches[at] for at in loaded if _islands(np.delete(ends, at, 0), len(grid.buses)) == islands)
    for branch, _ in zip(spare, range(MAX_TRIES), strict=False):
        if varied := _varied(grid, Variation(outage=branch.ends)):
            return Condition("line outage", "line {} to {}".format(*branch.ends), varied)
    return Condition("line outage", "no line could be lost with the grid left whole and stable", None)


def other_dispatch(grid: Grid, seed: int) -> Condition:
    """Each machine's output changed at random, with the total kept."""
    for attempt in range(MAX_TRIES):
        if varied := _varied(grid, Variation(dispatch_seed=seed + attempt)):
            return Condition("other dispatch", "each output changed by up to 15 %", varied)
    return Condition("other dispatch", "no other dispatch had a stable operating point", None)


def converter_conditions(grid: Grid, area: str, settings: StudySettings) -> Iterator[Condition]:
    """For each fraction of the inertia: grid-following converters; and grid-forming ones, metered and not."""
    machines = sorted((grid.machines[index] for index in grid.members(area)), key=lambda each: each.inertia_s)
    fractions = np.cumsum([machine.inertia_s for machine in machines[:-1]]) / grid.inertia_s(area)
    for wanted in settings.converter_shares:
        count = 1 + int(np.argmin(np.abs(fractions - wanted))) if fractions.size else 0
        gone, left = (tuple(machine.name for machine in part) for part in (machines[:count], machines[count:]))
        following, forming = (
            (with_following_converters(grid, gone), with_forming_converters(grid, gone, settings.virtual_inertia_s))
            if gone
            else (None, None)
        )
        for kind, changed, metered in (
            ("following", following, ()),
            ("forming", forming, ()),
            ("forming, not metered", forming, left),
        ):
            detail = (
                f"machines {listed(gone, 8)}, with {100 * fractions[count - 1]:.0f} % of H"
                if gone
                else "the area has one machine"
            )
            stable = _stable(changed)
            yield Condition(
                f"{100 * wanted:.0f} % {kind}", detail + ": unstable" * bool(changed and not stable), stable, metered
            )


def _islands(ends: Array, buses: int) -> int:
    return connected_components(coo_array((np.ones(len(ends)), tuple(ends.T)), (buses, buses)), directed=False)[0]


def _varied(grid: Grid, variation: Variation) -> Grid | None:
    try:
        return _stable(grid.varied(variation))
    except RefusalError:
        return None


def _stable(grid: Grid | None) -> Grid | None:
    try:
        return grid and stages_of(grid, ())[0].grid
    except (RefusalError, np.linalg.LinAlgError):
        return None
