"""Ranking buses with no time simulation, from a Gramian of the linearised grid.

IDIR integrates each bus's squared distance from the centre of inertia over 2 s, for a few load steps. Summed over a
step at every load, that integral is a quadratic form in the finite-horizon controllability Gramian, which takes a
dozen matrix products. The Gramian also gives the covariance between buses, and so the best sets of them.
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from inertia.arrays import Array
from inertia.grids.model import Grid
from inertia.pilot import PilotRanking
from inertia.pilot.distribution_index import WINDOW_S

SPIKE_S = 0.05  # skipped, as by IDIR
DOUBLINGS = 8
RIDGE = 0.02  # stands for sensor noise, which forbids large weights of opposite sign


def error_covariances(grid: Grid) -> dict[str, Array]:
    """For each area, ``∫ e eᵀ dt`` summed over steps of equal effect; e is its buses' distance from its COI."""
    loaded, order = np.flatnonzero(grid.load > 0), grid.order
    slopes = np.hstack([grid.state_matrix, grid.load_matrix[:, loaded]])
    joint = np.pad(slopes, ((0, loaded.size), (0, 0)))
    step_s = (WINDOW_S - SPIKE_S) / 2**DOUBLINGS
    advance, start = linalg.expm(joint * step_s), linalg.expm(joint * (SPIKE_S + step_s / 2))[:, order:]
    covariances = {}
    for area, buses in grid.areas.items():
        angles = grid.solution[[order + grid.bus_index(bus) for bus in buses], :order]
        rows = angles @ slopes / (2 * np.pi * grid.nominal_hz)
        rows[:, :order] -= grid.centre_of_inertia(area)[:order]
        # IDIR scales each event by its own size, so a load close by counts no more than a far one.
        sizes = np.sum(start * (_gramian(advance.T, rows.T) @ start), axis=0)
        scaled = start / np.sqrt(np.where(sizes > 0, sizes, np.inf))
        covariances[area] = rows @ _gramian(advance, scaled) @ rows.T
    return covariances


def _gramian(advance: Array, columns: Array) -> Array:
    """The sum of ``x xᵀ`` over the window's steps, for x starting from each column."""
    gramian = columns @ columns.T
    for _ in range(DOUBLINGS):
        gramian, advance = gramian + advance @ gramian @ advance.T, advance @ advance
    return gramian


def rank_by_covariance(grid: Grid) -> dict[str, PilotRanking]:
    """Rank each area's buses as pilots from the linear model alone, with no simulation.

    The index is IDIR's integral summed over a step at every load, from a controllability Gramian.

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
    for area, covariance in error_covariances(grid).items():
        index = covariance.diagonal() / covariance.diagonal().max()
        order = np.argsort(index, kind="stable")
        rankings[area] = PilotRanking(
            "covariance", tuple(grid.areas[area][at] for at in order), tuple(index[order].tolist())
        )
    return rankings


def best_additions(covariance: Array, chosen: Sequence[int], count: int) -> list[int]:
    """The buses that, added to those chosen, bring their best weighted mean nearest the COI."""

    def left(buses: list[int]) -> float:
        block = covariance[np.ix_(buses, buses)] + RIDGE * covariance.diagonal().min() * np.eye(len(buses))
        return 1 / np.linalg.solve(block, np.ones(len(buses))).sum()

    others = [bus for bus in range(len(covariance)) if bus not in chosen]
    return sorted(others, key=lambda bus: left([*chosen, bus]))[:count]
