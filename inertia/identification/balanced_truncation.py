"""Balanced truncation by the square-root method (Tombs and Postlethwaite, 1987)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from inertia.arrays import Array
from inertia.errors import RefusalError
from inertia.identification.statespace import StateSpace

BOUNDARY_PER_S = 1e-6  # a pole to the right of minus this has no finite Gramian


@dataclass(frozen=True, eq=False)
class Reduction:
    """A balanced truncation, as `truncate` returns it.

    Attributes
    ----------
    model : StateSpace
        The reduced model.
    hankel_singular_values : array
        Those of the full model, largest first, in the unit of its gain.
    error_bound : float
        Twice the sum of those that were dropped. The frequency response changes by no more than this.

    Examples
    --------
    >>> import control
    >>> from inertia.identification import truncate
    >>> round(truncate(control.tf(1, [1, 1]) + control.tf(1, [1, 100])).error_bound, 3)
    0.01
    """

    model: StateSpace
    hankel_singular_values: Array
    error_bound: float


def hankel_singular_values(system: Any) -> Array:
    """Measure how much each balanced state of a model carries from its input to its output.

    Parameters
    ----------
    system : StateSpace or a python-control system
        A continuous model.

    Returns
    -------
    array
        Largest first, in the unit of the model's gain; infinity for each pole that does not decay.

    Raises
    ------
    RefusalError
        The model is discrete.

    Examples
    --------
    >>> import control
    >>> from inertia.identification import hankel_singular_values
    >>> hankel_singular_values(control.tf(3, [1, 1])).round(3).tolist()
    [1.5]
    """
    return truncate(system).hankel_singular_values


def truncate(system: Any, tolerance: float = 0.1) -> Reduction:
    """Balance a continuous model, and drop each state whose Hankel value is under ``tolerance`` of the largest.

    Poles that do not decay are split off first and always kept. Their Hankel values are infinite, so beside one of
    them every other state goes, just as it would beside a very slow stable pole.

    Parameters
    ----------
    system : StateSpace or a python-control system
        A continuous model.
    tolerance : float
        A fraction. 0 keeps every state that is both controllable and observable.

    Returns
    -------
    Reduction
        The reduced model, the Hankel singular values and a bound on the error.

    Raises
    ------
    RefusalError
        The model is discrete; convert it with `d2c`.

    References
    ----------
    The square-root method of Tombs and Postlethwaite, 1987.

    Examples
    --------
    >>> import control
    >>> from inertia.identification import truncate
    >>> truncate(control.tf(1, [1, 1]) + control.tf(1, [1, 100])).model.order
    1
    """
    model = StateSpace.of(system)
    if model.step_s:
        raise RefusalError("Balanced truncation takes a continuous model; convert it with d2c first.")
    lasting, stable = _split_at_boundary(model)
    reach, sight = _gramian_root(stable.a, stable.b), _gramian_root(stable.a.T, stable.c.T)
    left, values, right = np.linalg.svd(sight.T @ reach)
    largest = np.inf if lasting.order and tolerance else values.max(initial=0)
    kept = int(np.sum(values > max(tolerance, 1e-12) * largest))
    expand = reach @ right[:kept].T / np.sqrt(values[:kept])
    project = (sight @ left[:, :kept] / np.sqrt(values[:kept])).T
    reduced = StateSpace(
        linalg.block_diag(lasting.a, project @ stable.a @ expand),
        np.vstack([lasting.b, project @ stable.b]),
        np.hstack([lasting.c, stable.c @ expand]),
        model.d,
    )
    return Reduction(reduced, np.append(np.full(lasting.order, np.inf), values), 2 * float(values[kept:].sum()))


def _split_at_boundary(model: StateSpace) -> tuple[StateSpace, StateSpace]:
    """Write a model as the sum of the part that does not decay and the part that does."""
    scaled, (scale, _) = linalg.matrix_balance(model.a, permute=False, separate=True)
    a, basis, count = linalg.schur(scaled, sort=lambda real, imaginary: real > -BOUNDARY_PER_S)
    b, c = basis.T @ (model.b / scale[:, None]), (model.c * scale) @ basis
    first, rest = slice(count), slice(count, None)
    coupling = np.zeros(a[first, rest].shape)
    if coupling.size:
        coupling = linalg.solve_sylvester(a[first, first], -a[rest, rest], -a[first, rest])
    return (
        StateSpace(a[first, first], b[first] - coupling @ b[rest], c[:, first], model.d),
        StateSpace(a[rest, rest], b[rest], c[:, first] @ coupling + c[:, rest], model.d),
    )


def _gramian_root(a: Array, b: Array) -> Array:
    """A factor L of the Gramian ``L Lᵀ``. Cholesky would fail on the nearly singular ones of over-fitted models."""
    if not a.size:
        return a
    values, vectors = np.linalg.eigh(linalg.solve_continuous_lyapunov(a, -b @ b.T))
    return vectors * np.sqrt(values.clip(0))
