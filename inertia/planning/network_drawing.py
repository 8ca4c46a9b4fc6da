"""A drawing of the network, for cases that carry no coordinates."""

from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path

from inertia.grids.model import Grid

ITERATIONS = 200


def network_variables(grid: Grid) -> dict[str, Any]:
    """Each bus's place and each branch's ends, as a Dataset's variables over ``node`` and ``branch``."""
    ends, count = np.array([[grid.bus_index(bus) for bus in branch.ends] for branch in grid.branches]), len(grid.buses)
    hops = shortest_path(
        coo_array((np.ones(len(ends)), tuple(ends.T)), (count, count)).tocsr(), directed=False, unweighted=True
    )
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    # Classical scaling starts it, and stress majorisation then makes near neighbours look near (Gansner et al., 2004).
    centring = np.eye(count) - 1 / count
    sizes, axes = np.linalg.eigh(-centring @ hops**2 @ centring / 2)
    places = axes[:, :-3:-1] * np.sqrt(sizes[:-3:-1].clip(0)) + 0.05 * np.random.default_rng(0).standard_normal(
        (count, 2)
    )
    weights = (hops > 0) / np.maximum(hops, 1) ** 2
    unlaplace = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights)
    for _ in range(ITERATIONS):
        pull = weights * hops / np.maximum(np.linalg.norm(places[:, None] - places, axis=2), 1e-9)
        places = unlaplace @ (np.diag(pull.sum(axis=1)) - pull) @ places
    return {
        "node_x": ("node", places[:, 0]),
        "node_y": ("node", places[:, 1]),
        "node_has_machine": ("node", np.isin(grid.buses, [machine.bus for machine in grid.machines])),
        "branch_nodes": (("branch", "end"), ends),
    }
