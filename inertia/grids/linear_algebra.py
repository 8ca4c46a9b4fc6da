"""A linear grid's responses with no dense matrix: its equations are solved together, by one sparse factorisation."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from inertia.arrays import Array
from inertia.errors import RefusalError
from inertia.grids.model import Grid

# The (2, 2) Padé approximant of exp(z) has its poles here and at the conjugate. It is of fourth order, adds no damping,
# and is stable exactly where the grid is. At 30 steps a second it puts a 2 Hz mode 0.004 % low.
PADE_POLE = complex(3, np.sqrt(3))
MAX_EIGENVALUES = 1000  # above this, all the eigenvalues cost more than watching the grid ring
RINGING_S, RINGING_STEP_S = 300.0, 0.25
UNSTABLE_PER_S = 1e-4  # above the rounding in the zero eigenvalue that the common angle always has
SLOWEST_SWING = 1.0  # rad/s
BLOCK_ROWS = 256


def _factorised(matrix: Any, grid: Grid) -> Any:
    try:
        return splu(sparse.csc_array(matrix), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01, relax=1)
    except RuntimeError:
        raise RefusalError(
            f"The equations of {grid.name} are singular; look for a bus that hangs on nothing."
        ) from None


def load_columns(grid: Grid, loads: Sequence[int] | Array) -> Array:
    """A column over the buses' P and then Q for each position in ``loads``."""
    columns = np.zeros((2 * len(grid.buses), len(loads)))
    columns[loads, np.arange(len(loads))] = 1
    return columns


def reading(grid: Grid, rows: Any, loads: Array) -> Array:
    """What ``rows`` over z read from ``[x, d]``, where d holds the extra loads at the positions ``loads``."""
    rows, order = sparse.csr_array(rows), grid.order
    if not grid.is_sparse:
        return rows @ grid.solution[:, np.concatenate([np.arange(order), order + loads])]
    network, table = _factorised(grid.surplus[:, order:], grid), np.empty((rows.shape[0], order + len(loads)))
    for first in range(0, rows.shape[0], BLOCK_ROWS):
        block = rows[first : first + BLOCK_ROWS]
        by_load = network.solve(block[:, order:].T.toarray(), "T").T
        by_state = block[:, :order].toarray() - by_load @ grid.surplus[:, :order]
        table[first : first + BLOCK_ROWS] = np.hstack([by_state, by_load[:, loads]])
    return table


def sparse_step(grid: Grid, step_s: float) -> Callable[[Array, Array], Array]:
    """Return a function from states, and what is held through a step, to the states after it.

    What is held is ``[an addition to dx/dt, −d]``, for d the extra P and then Q at every bus.
    """
    order, shift = grid.order, PADE_POLE / step_s
    solve = _resolvent(grid, shift)
    return lambda states, held: states + 4 * PADE_POLE.imag * solve(shift * states + held[:order], held[order:])[0].imag


def _resolvent(grid: Grid, shift: complex) -> Callable[[Array, Array], tuple[Array, Array]]:
    """Return a function from a and d to the x and ``[θ, V]`` at which ``dx/dt − shift x = a`` for extra loads d."""
    order, dynamics = grid.order, sparse.csr_array(grid.dynamics)
    # Machines meet only through the network. With their states taken out first, its factors stay as sparse as it is.
    alone = _block_inverse(dynamics[:, :order] - shift * sparse.eye_array(order), grid)
    by_buses, to_buses = alone @ dynamics[:, order:], grid.surplus[:, :order].astype(complex)
    network = _factorised(grid.surplus[:, order:] - to_buses @ by_buses, grid)

    def solve(slopes: Array, loads: Array) -> tuple[Array, Array]:
        free = alone @ slopes
        buses = network.solve(loads - to_buses @ free)
        return free - by_buses @ buses, buses

    return solve


def _block_inverse(matrix: Any, grid: Grid) -> sparse.csr_array:
    """The inverse of a matrix of small independent blocks. One solve gives a column of every block."""
    block = connected_components(abs(matrix), directed=False)[1]
    members = sparse.csr_array((np.ones(block.size), (block, np.arange(block.size))))
    rank = np.empty(block.size, int)
    rank[members.indices] = np.arange(block.size) - members.indptr[block[members.indices]]
    columns = _factorised(matrix, grid).solve(np.eye(rank.max() + 1, dtype=complex)[rank])
    rows, others = (members.T @ members).nonzero()
    return sparse.csr_array((columns[rows, rank[others]], (rows, others)))


def step_responses(
    grid: Grid, buses: Sequence[int] | Array, step_s: float, count: int
) -> Iterator[tuple[Array, Array]]:
    """Each bus's angle and each machine's speed, with a column for 1 pu more load at each of ``buses``.

    The first pair is of the instant after the load comes, and ``count`` more follow, ``step_s`` apart.
    """
    order, size, speeds = grid.order, len(grid.buses), [machine.speed for machine in grid.machines]
    loads, states = load_columns(grid, buses), np.zeros((order, len(buses)))
    if grid.is_sparse:
        network, coupling = _factorised(grid.surplus[:, order:], grid), grid.surplus[:, :order]
        step, held = sparse_step(grid, step_s), np.vstack([states, -loads])
        for _ in range(count + 1):
            yield network.solve(loads - coupling @ states)[:size], states[speeds]
            states = step(states, held)
        return
    slopes = np.hstack([grid.state_matrix, grid.load_matrix @ loads])
    advance, angles = (
        linalg.expm(np.pad(slopes, ((0, len(buses)), (0, 0))) * step_s)[:order],
        grid.solution[order:][:size],
    )
    for _ in range(count + 1):
        yield angles[:, :order] @ states + angles[:, order:] @ loads, states[speeds]
        states = advance[:, :order] @ states + advance[:, order:]


def steady_response(grid: Grid, buses: Sequence[int] | Array, frequency_hz: float) -> tuple[Array, Array]:
    """Each bus's and each machine's speed as a phasor, with a column for a load that swings at each of ``buses``."""
    solve = _resolvent(grid, 2j * np.pi * frequency_hz)
    states, found = solve(np.zeros((grid.order, len(buses))), load_columns(grid, buses))
    speeds = [machine.speed for machine in grid.machines]
    return 1j * frequency_hz / grid.nominal_hz * found[: len(grid.buses)], states[speeds]


def growth_per_s(grid: Grid, margin_per_s: float = 0.0) -> float:
    """The largest real part of an eigenvalue, with a margin added to those of the rotors' swings.

    A large sparse grid's is how fast its speeds grow five minutes after a random kick. That misses a mode that grows
    at under about 0.01 /s, and takes no margin.
    """
    if not grid.is_sparse or grid.order <= MAX_EIGENVALUES:
        return float((grid.poles.real + margin_per_s * (grid.poles.imag > SLOWEST_SWING)).max())
    step, speeds = sparse_step(grid, RINGING_STEP_S), [machine.speed for machine in grid.machines]
    state, held = np.zeros(grid.order), np.zeros(grid.dynamics.shape[1])
    state[speeds] = np.random.default_rng(0).standard_normal(len(speeds))
    sizes: list[float] = []
    while len(sizes) < RINGING_S / RINGING_STEP_S and (len(sizes) < 8 or 1e-7 < sizes[-1] / sizes[0] < 1e12):
        state = step(state, held)
        sizes.append(float(np.linalg.norm(state[speeds])))
    span = len(sizes) // 4
    return float(np.log(max(sizes[-span:]) / max(sizes[-2 * span : -span])) / (span * RINGING_STEP_S))
