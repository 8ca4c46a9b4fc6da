"""A drawing of the network, for cases that carry no coordinates, and each bus's label."""

from typing import Any

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array
from scipy.sparse.csgraph import shortest_path
from scipy.sparse.linalg import splu

from inertia.arrays import Array
from inertia.grids.model import BusLabel, Grid

ITERATIONS = 200
PIVOTS = 60


def network_variables(grid: Grid) -> dict[str, Any]:
    """Each bus's place and label and each branch's ends, as a Dataset's variables over ``node`` and ``branch``."""
    ends = np.array([[grid.places[bus] for bus in branch.ends] for branch in grid.branches], int).reshape(-1, 2)
    count, labels = len(grid.buses), [grid.labels.get(bus, BusLabel("", 0)) for bus in grid.buses]
    places, at_buses = _layout(ends, count), [grid.places[machine.bus] for machine in grid.machines]
    machines = np.bincount(at_buses, minlength=count)
    return {
        "node_x": ("node", places[:, 0]),
        "node_y": ("node", places[:, 1]),
        "node_name": ("node", np.array([label.name for label in labels], object)),
        "node_kv": ("node", [label.kv or np.nan for label in labels]),
        "node_has_machine": ("node", machines > 0),
        "node_machines": ("node", machines),
        "node_inertia_s": ("node", np.bincount(at_buses, [machine.inertia_s for machine in grid.machines], count)),
        "branch_nodes": (("branch", "end"), ends),
    }


def _pivots(graph: csr_array) -> tuple[Array, Array]:
    """Buses spread as widely as can be, and the hops from each to every bus. A small grid's are all its buses."""
    count = graph.shape[0]
    pivots, hops, nearest = [0], [], np.full(count, np.inf)
    for _ in range(count if count <= 5 * PIVOTS else PIVOTS):
        hops.append(shortest_path(graph, directed=False, unweighted=True, indices=pivots[-1]))
        nearest = np.minimum(nearest, hops[-1])
        pivots.append(int(np.argmax(nearest)))
    table = np.array(hops)
    return np.array(pivots[:-1]), np.where(np.isinf(table), table[np.isfinite(table)].max() + 1, table)


def _layout(ends: Array, count: int) -> Array:
    """Classical scaling starts it, and stress majorisation then makes near neighbours look near.

    The stress counts only each bus's neighbours and its distances to the pivots, so it is sparse.
    """
    pivots, hops = _pivots(coo_array((np.ones(len(ends)), tuple(ends.T)), (count, count)).tocsr())
    squares = hops**2 - (hops**2).mean(axis=1, keepdims=True)
    axes = np.linalg.svd(squares - squares.mean(axis=0), full_matrices=False)[2][:2].T
    places = np.resize(axes.T, (2, count)).T * hops.max() * np.sqrt(count) / 4
    places += 0.05 * np.random.default_rng(0).standard_normal((count, 2))
    near = np.concatenate([ends[:, 0], np.repeat(pivots, count)])
    far = np.concatenate([ends[:, 1], np.tile(np.arange(count), pivots.size)])
    lengths = np.concatenate([np.ones(len(ends)), hops.ravel()])
    weights = (lengths > 0) / np.maximum(lengths, 1) ** 2
    pairs = np.tile(np.arange(near.size), 2), np.concatenate([near, far])
    apart = csr_array((np.repeat([1.0, -1.0], near.size), pairs), (near.size, count))
    stiffness = splu(
        (apart.T @ diags_array(weights) @ apart + diags_array(np.full(count, 1e-9))).tocsc(), permc_spec="MMD_AT_PLUS_A"
    )
    for _ in range(ITERATIONS):
        between = apart @ places
        pull = weights * lengths / np.maximum(np.hypot(*between.T), 1e-9)
        places = stiffness.solve(apart.T @ (pull[:, None] * between))
    return places - places.mean(axis=0)
