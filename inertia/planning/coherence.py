"""Whether an area moves as one machine, and how to split one that does not.

The pilot method takes an area for one rotor, from 0.1 to 0.5 Hz. An area's *disunity* is how far its machines swing
against each other there under the loads' variation: their rms distance from its centre of inertia (COI), weighted by
inertia, over the COI's own rms motion.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from string import ascii_lowercase

import numpy as np

from inertia.arrays import Array
from inertia.grids.linear_algebra import steady_response
from inertia.grids.model import Grid
from inertia.planning.gramian_ranking import sampled_loads

BAND_HZ = (0.1, 0.2, 0.3, 0.4, 0.5)
MAX_DISUNITY = 0.6
MAX_PARTS = 12


@dataclass(frozen=True)
class Part:
    """A part of an area that is split."""

    name: str
    buses: tuple[str, ...]
    inertia_s: float
    disunity: float


@dataclass(frozen=True)
class Coherence:
    """An area's disunity, and if that is too high the parts that it should be split in, the largest first."""

    disunity: float
    parts: tuple[Part, ...] = ()

    @property
    def moves_as_one(self) -> bool:
        return self.disunity <= MAX_DISUNITY


def coherence_of(grid: Grid) -> dict[str, Coherence]:
    """Judge each area."""
    loads = sampled_loads(grid)
    responses = [[part.astype(np.complex64) for part in steady_response(grid, loads, hz)] for hz in BAND_HZ]
    at_buses, speeds = (np.stack(parts, axis=1) for parts in zip(*responses, strict=True))
    found = {}
    for area, buses in grid.areas.items():
        plants = _Plants(grid, area, speeds)
        groups = [np.arange(len(plants.buses))]
        whole = plants.disunity(groups[0])
        while len(groups) < MAX_PARTS and max(each := list(map(plants.disunity, groups))) > MAX_DISUNITY:
            groups += plants.halves(groups.pop(int(np.argmax(each))))
        groups.sort(key=lambda group: -plants.inertia_s[group].sum())
        own = at_buses[[grid.places[bus] for bus in buses]]
        found[area] = Coherence(whole, tuple(_parts(grid, area, plants, groups, own)) if groups[1:] else ())
    return found


class _Plants:
    """An area's machines, joined where they share a bus. Speeds are phasors over (plant, frequency, load)."""

    def __init__(self, grid: Grid, area: str, speeds: Array) -> None:
        plants = grid.plants(area)
        inertias = [np.array([grid.machines[at].inertia_s for at in own]) for own in plants.values()]
        self.buses, self.inertia_s = list(plants), np.array([each.sum() for each in inertias])
        self.speeds = np.array(
            [np.average(speeds[own], 0, each) for own, each in zip(plants.values(), inertias, strict=True)]
        )

    def centre(self, group: Array) -> Array:
        return np.average(self.speeds[group], 0, self.inertia_s[group])

    def scaled(self, speeds: Array, group: Array) -> Array:
        """Distances from a group's COI, flattened, with that COI's motion as the unit at each frequency."""
        centre = self.centre(group)
        sizes = np.linalg.norm(centre, axis=1, keepdims=True) * np.sqrt(len(BAND_HZ))
        return ((speeds - centre) / np.where(sizes > 0, sizes, np.inf)).reshape(len(speeds), -1)

    def disunity(self, group: Array) -> float:
        distances = np.linalg.norm(self.scaled(self.speeds[group], group), axis=1)
        return float(np.sqrt(np.average(distances**2, weights=self.inertia_s[group])))

    def halves(self, group: Array) -> list[Array]:
        """Order the plants along their strongest swing, and cut where the two sides differ most."""
        weights = self.inertia_s[group] / self.inertia_s[group].sum()
        weighted = np.sqrt(weights)[:, None] * self.scaled(self.speeds[group], group)
        shape = np.linalg.eigh((weighted @ weighted.conj().T).real)[1][:, -1] / np.sqrt(weights)
        order = np.argsort(shape)
        below = np.cumsum(weights[order])[:-1]
        cut = 1 + np.argmax(np.cumsum((weights * shape)[order])[:-1] ** 2 / (below * (1 - below)))
        return np.split(group[order], [cut])


def _parts(grid: Grid, area: str, plants: _Plants, groups: list[Array], at_buses: Array) -> Iterator[Part]:
    """A bus with no machine joins the part whose COI it follows most nearly."""
    everyone = np.arange(len(plants.buses))
    own, centres = (plants.scaled(each, everyone) for each in (at_buses, np.array(list(map(plants.centre, groups)))))
    nearest = np.argmin([np.linalg.norm(own - centre, axis=1) for centre in centres], axis=0)
    part_of = dict(zip(grid.areas[area], nearest.tolist(), strict=True))
    part_of |= {plants.buses[plant]: at for at, group in enumerate(groups) for plant in group}
    for at, group in enumerate(groups):
        name = f"{area}_{ascii_lowercase[at]}"
        while name in grid.areas:
            name += "_"
        buses = tuple(bus for bus, part in part_of.items() if part == at)
        yield Part(name, buses, float(plants.inertia_s[group].sum()), plants.disunity(group))
