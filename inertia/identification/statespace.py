"""A light linear model, and its conversion from discrete to continuous time."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from inertia.arrays import Array
from inertia.errors import RefusalError


@dataclass(frozen=True, eq=False)
class StateSpace:
    """The linear model ``x' = Ax + Bu, y = Cx + Du``.

    It stands in for python-control's class, which takes seconds to import; `to_control` gives that one.

    Attributes
    ----------
    a, b, c, d : array
        The four matrices, each with two dimensions.
    step_s : float
        The time between samples of a discrete model, in seconds; 0 for a continuous one.

    Examples
    --------
    >>> import numpy as np
    >>> from inertia.identification import StateSpace
    >>> lag = StateSpace(a=-np.eye(1), b=np.eye(1), c=np.eye(1), d=np.zeros((1, 1)))
    >>> lag.step_response(step_s=1.0, count=3).round(3).tolist()
    [0.0, 0.632, 0.865]
    """

    a: Array
    b: Array
    c: Array
    d: Array
    step_s: float = 0.0

    @classmethod
    def of(cls, system: Any) -> StateSpace:
        """Accept this class, or any linear system of python-control."""
        if isinstance(system, cls):
            return system
        import control

        model = control.ss(system)
        return cls(model.A, model.B, model.C, model.D, float(model.dt or 0))

    def to_control(self) -> Any:
        """Return the same model as a ``control.StateSpace``."""
        import control

        return control.ss(self.a, self.b, self.c, self.d, self.step_s)

    @property
    def order(self) -> int:
        """The number of states."""
        return self.a.shape[0]

    def step_response(self, step_s: float, count: int) -> Array:
        """The first output of a continuous model at ``count`` instants, after a unit step on its first input."""
        joint = np.block([[self.a, self.b[:, :1]], [np.zeros((1, self.order + 1))]])
        advance, output = linalg.expm(joint * step_s), np.append(self.c[0], self.d[0, 0])
        state, response = np.eye(self.order + 1)[-1], np.empty(count)
        for index in range(count):
            response[index], state = output @ state, advance @ state
        return response


def has_continuous_form(poles: Array) -> bool:
    """Whether no discrete pole lies at zero or on the negative real axis, where the logarithm is not real."""
    return not np.any((np.abs(poles.imag) <= 1e-9 * np.abs(poles)) & (poles.real <= 1e-12))


def d2c(system: Any) -> StateSpace:
    """Convert a discrete model to the continuous one whose zero-order-hold sampling it is.

    It uses ``log [[A, B], [0, I]] = [[Ac, Bc], [0, 0]] T``, which needs no inverse and so holds for an integrator.

    Parameters
    ----------
    system : StateSpace or a python-control system
        A discrete model.

    Returns
    -------
    StateSpace
        With time in seconds.

    Raises
    ------
    RefusalError
        The model is continuous already, or has a pole at zero or on the negative real axis.

    Examples
    --------
    >>> import control
    >>> from inertia.identification import d2c
    >>> d2c(control.tf(1, [1, 2]).sample(0.1)).a.round(6).tolist()
    [[-2.0]]
    """
    model = StateSpace.of(system)
    if not model.step_s:
        raise RefusalError("The model is already continuous.")
    if not has_continuous_form(np.linalg.eigvals(model.a)):
        raise RefusalError("The model has a pole at zero or on the negative real axis, and so no continuous form.")
    order, inputs = model.b.shape
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # SciPy warns from a relative error of 2e-13 up
        joint = linalg.logm(np.block([[model.a, model.b], [np.zeros((inputs, order)), np.eye(inputs)]]))
    joint = joint.real / model.step_s
    return StateSpace(joint[:order, :order], joint[:order, order:], model.c, model.d)
