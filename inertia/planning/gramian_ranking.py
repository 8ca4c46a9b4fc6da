"""Ranking buses with no estimate, from a Gramian of the linearised grid.

IDIR integrates each bus's squared distance from the centre of inertia over 2 s, for a few load steps. Summed over
steps at the loads, that integral is a quadratic form in the finite-horizon controllability Gramian. Their responses
are a factor of that Gramian, so it is never formed. They also give the covariance between buses, and so the best sets.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from inertia.arrays import Array
from inertia.errors import RefusalError
from inertia.grids.linear_algebra import step_responses
from inertia.grids.model import Grid
from inertia.pilot import PilotRanking, deviation_from_centre, idir
from inertia.pilot.distribution_index import WINDOW_S

STEP_S = 0.05  # the first is skipped, as by IDIR
IDIR_RATE_HZ = 60
MAX_LOADS = 120
RIDGE = 0.02  # stands for sensor noise, which forbids large weights of opposite sign


def sampled_loads(grid: Grid) -> Array:
    """The positions of the buses with a load; of very many, every so many."""
    if not (loaded := np.flatnonzero(grid.load > 0)).size:
        raise RefusalError(f"{grid.name} has no load, and so nothing that would move its frequency; add its loads.")
    return loaded[np.linspace(0, loaded.size - 1, min(loaded.size, MAX_LOADS)).round().astype(int)]


def inertia_weights(grid: Grid, area: str) -> Array:
    """Each machine's weight in an area's centre of inertia."""
    return grid.centre_of_inertia(area)[[machine.speed for machine in grid.machines]]


def error_factors(grid: Grid) -> dict[str, Array]:
    """For each area a matrix F, with a row a bus: ``F Fᵀ`` is ``∫ e eᵀ dt``, summed over steps of equal effect.

    Here e is the buses' distance from the area's centre of inertia.
    """
    loads, count = sampled_loads(grid), round(WINDOW_S / STEP_S)
    rows = {area: [grid.places[bus] for bus in buses] for area, buses in grid.areas.items()}
    weights = {area: inertia_weights(grid, area) for area in rows}
    errors = {area: np.empty((len(own), count - 1, loads.size), np.float32) for area, own in rows.items()}
    responses = step_responses(grid, loads, STEP_S, count)
    next(responses)
    for at, (before, after) in enumerate(pairwise(responses)):
        at_buses = (after[0] - before[0]) / (2 * np.pi * grid.nominal_hz * STEP_S)
        for area, own in rows.items():
            errors[area][:, at] = at_buses[own] - weights[area] @ (before[1] + after[1]) / 2
    for error in errors.values():
        # IDIR scales each event by its own size, so a load close by counts no more than a far one.
        sizes = np.einsum("btl,btl->l", error, error, dtype=float)
        error /= np.sqrt(np.where(sizes > 1e-12 * sizes.max(), sizes, np.inf))
    return {area: error.reshape(len(error), -1) for area, error in errors.items()}


def covariance_index(factor: Array) -> Array:
    """Each bus's distance over the worst one's."""
    distance = np.einsum("bk,bk->b", factor, factor, dtype=float)
    return distance / (distance.max() or 1)


def rank_by_covariance(grid: Grid) -> dict[str, PilotRanking]:
    """Rank each area's buses as pilots from the linear model alone, with no simulated record.

    The index is IDIR's integral summed over a step at every load, or at 120 of them, from a controllability Gramian.

    Parameters
    ----------
    grid : Grid
        From `inertia.grids.load_grid`.

    Returns
    -------
    dict of str to PilotRanking
        For each area, its buses with an index from 0 (best) to 1.

    Examples
    --------
    >>> from inertia.grids import load_grid
    >>> from inertia.grids.planning import rank_by_covariance
    >>> rank_by_covariance(load_grid("kundur"))["area1"].best
    '6'
    """
    rankings = {}
    for area, factor in error_factors(grid).items():
        index = covariance_index(factor)
        order = np.argsort(index, kind="stable")
        rankings[area] = PilotRanking(
            "covariance", tuple(grid.areas[area][at] for at in order), tuple(index[order].tolist())
        )
    return rankings


def best_additions(factor: Array, chosen: Sequence[int], count: int) -> list[int]:
    """The buses that, added to those chosen, bring their best weighted mean nearest the COI."""
    own, across = np.einsum("bk,bk->b", factor, factor, dtype=float), (factor @ factor[list(chosen)].T).astype(float)
    others, size = np.setdiff1d(np.arange(len(factor)), chosen), len(chosen) + 1
    blocks = np.empty((others.size, size, size))
    blocks[:, :-1, :-1], blocks[:, -1, -1] = across[list(chosen)], own[others]
    blocks[:, -1, :-1] = blocks[:, :-1, -1] = across[others]
    precision = np.linalg.solve(blocks + (RIDGE * own.min() or 1e-12) * np.eye(size), np.ones((size, 1))).sum(
        axis=(1, 2)
    )
    return others[np.argsort(-precision, kind="stable")[:count]].tolist()


def idir_of_steps(grid: Grid, event_buses: Sequence[str]) -> dict[str, Array]:
    """IDIR at each area's buses, for noise-free load steps at 60 frames/s."""
    count = round(WINDOW_S * IDIR_RATE_HZ) + 1
    steps = step_responses(grid, [grid.bus_index(bus) for bus in event_buses], 1 / IDIR_RATE_HZ, count)
    angles, speeds = (np.pad(np.stack(part, axis=-1), ((0, 0), (0, 0), (2, 0))) for part in zip(*steps, strict=True))
    at_buses, indices = np.gradient(angles, axis=-1) * IDIR_RATE_HZ / (2 * np.pi * grid.nominal_hz), {}
    for area, buses in grid.areas.items():
        own, centres = (
            at_buses[[grid.places[bus] for bus in buses]],
            np.tensordot(inertia_weights(grid, area), speeds, 1),
        )
        distances = np.array(
            [deviation_from_centre(own[:, at], centre, IDIR_RATE_HZ, 1) for at, centre in enumerate(centres)]
        )
        felt = distances.max(axis=1) > 0  # a step in another island is not
        indices[area] = idir(distances[felt]) if felt.any() else np.full(len(buses), np.nan)
    return indices
