"""The ARMAX model, and its fit by minimising the one-step prediction error (Ljung, System Identification, ch. 10)."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import scipy  # which loads scipy.signal, slow to import, only on first use
from numpy.lib.stride_tricks import as_strided
from scipy import linalg

from inertia.arrays import Array
from inertia.errors import RefusalError
from inertia.identification.statespace import StateSpace

MAX_ITERATIONS = 30
STEP_LENGTHS = [0.5**halvings for halvings in range(10)]
ONE = np.ones(1)
SAMPLES_PER_PARAMETER = 2
NOISE_ROOT_LIMIT = 0.999  # the predictor filters by 1/C, so the roots of C must stay inside the unit circle


@dataclass(frozen=True, eq=False)
class ArmaxModel:
    """The discrete model ``A(q) y = B(q) u + C(q) e``, of input u, output y and white noise e.

    Attributes
    ----------
    a, b, c : array
        Coefficients in rising powers of the delay. ``b[0]`` is 0, and ``a[0]`` and ``c[0]`` are 1.
    step_s : float
        The time between samples, in seconds.

    Examples
    --------
    >>> import numpy as np
    >>> from inertia.identification import ArmaxModel
    >>> model = ArmaxModel(a=np.array([1, -0.5]), b=np.array([0, 1.0]), c=np.array([1, 0.0]), step_s=0.1)
    >>> model.simulate(np.ones(4)).tolist()
    [0.0, 1.0, 1.5, 1.75]
    """

    a: Array
    b: Array
    c: Array
    step_s: float

    @property
    def poles(self) -> Array:
        """The discrete poles."""
        return np.roots(self.a)

    def simulate(self, inputs: Array) -> Array:
        """The output from rest, driven by the input alone."""
        return scipy.signal.lfilter(self.b, self.a, inputs)

    def prediction_errors(self, inputs: Array, outputs: Array) -> Array:
        """The one-step errors, from the first sample that has a whole past."""
        equation = np.convolve(outputs, self.a, "valid") - np.convolve(inputs, self.b, "valid")
        return scipy.signal.lfilter([1.0], self.c, equation)

    def to_state_space(self) -> StateSpace:
        """The input-to-output part, B/A, in a basis of differences that keeps poles near 1 apart."""
        order = self.a.size - 1
        a, b = (
            np.polynomial.Polynomial(part[::-1])(np.polynomial.Polynomial([1, 1])).coef for part in (self.a, self.b)
        )
        shifted = np.eye(order, k=1)
        shifted[-1] = -a[:order]
        shifted, (scale, _) = linalg.matrix_balance(shifted, permute=False, separate=True)
        output = np.pad(b, (0, order))[:order] * scale
        return StateSpace(
            shifted + np.eye(order), np.eye(order)[:, -1:] / scale[-1], output[None], np.zeros((1, 1)), self.step_s
        )

    def to_control(self) -> Any:
        """The input-to-output part as a discrete ``control.TransferFunction``."""
        import control

        return control.tf(self.b, self.a, self.step_s)


def fit_armax(inputs: Array, outputs: Array, order: int, step_s: float, tolerance: float = 3e-3) -> ArmaxModel:
    """Fit an ARMAX model with ``na = nb = nc = order`` and one sample of delay.

    It starts from the ARX solution, and takes damped Gauss-Newton steps on the one-step prediction error.

    Parameters
    ----------
    inputs, outputs : array
        In any units, with their operating point removed.
    order : int
        The degree of each polynomial.
    step_s : float
        The time between samples, in seconds.
    tolerance : float
        Stop once a step lowers the squared error by less than this fraction.

    Returns
    -------
    ArmaxModel
        The roots of its C lie inside the unit circle; those of A need not.

    Raises
    ------
    RefusalError
        The samples are too few for the order, or a signal is zero throughout.

    References
    ----------
    Ljung, *System Identification: Theory for the User*, 2nd edition, 1999, chapter 10.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.signal import lfilter
    >>> from inertia.identification import fit_armax
    >>> inputs, noise = np.random.default_rng(0).standard_normal((2, 2000))
    >>> outputs = lfilter([0, 0.5], [1, -0.9], inputs) + 0.01 * noise
    >>> model = fit_armax(inputs, outputs, order=1, step_s=0.1)
    >>> model.a.round(2).tolist(), model.b.round(2).tolist()
    ([1.0, -0.9], [0.0, 0.5])
    """
    if outputs.size - order < SAMPLES_PER_PARAMETER * 3 * order:
        raise RefusalError(f"{outputs.size} samples are too few for order {order}")
    gain = float(np.abs(outputs).max() / np.abs(inputs).max()) if inputs.any() else 0.0
    if not gain:
        raise RefusalError("the input or the output is zero throughout")
    inputs = inputs * gain
    # Low-passed signals make lagged copies nearly equal. Their differences span the same space and do not, which
    # lets the normal equations, several times faster than a QR factorisation, keep enough digits.
    basis = _differences(order)
    past = np.vstack([-basis @ _lags(outputs, order), basis @ _lags(inputs, order)])
    to_lags = np.eye(3 * order)
    to_lags[:order, :order] = to_lags[order : 2 * order, order : 2 * order] = basis.T

    # The parameters weight the rows of `past`, and then are C's. With C fixed, the errors are linear in the others.
    def errors_of(parameters: Array, c: Array) -> Array:
        return scipy.signal.lfilter(ONE, c, outputs[order:] - parameters[: 2 * order] @ past)

    parameters, c = np.append(_least_squares(past, outputs[order:]), np.zeros(order)), np.eye(1, order + 1)[0]
    errors, gradient = errors_of(parameters, c), _Gradient(past, basis)
    for _ in range(MAX_ITERATIONS):
        step, cost = _least_squares(gradient(c, errors), errors), errors @ errors
        for length in STEP_LENGTHS:
            trial = parameters + length * step
            trial_c = np.concatenate([ONE, trial[2 * order :]])
            if _inside_circle(trial_c, NOISE_ROOT_LIMIT):
                trial_errors = errors_of(trial, trial_c)
                if trial_errors @ trial_errors < cost:
                    parameters, c, errors = trial, trial_c, trial_errors
                    break
        if errors @ errors >= cost * (1 - tolerance):
            break
    a, b, _ = (to_lags @ parameters).reshape(3, order)
    return ArmaxModel(np.append(1, a), np.append(0, b) * gain, c, step_s)


class _Gradient:
    """The predictor's derivative by each parameter: the regressors, and the errors' lags, filtered by 1/C.

    Filtering commutes with differencing, so one filtered row gives all the others of its signal. The regressors'
    samples from before the first error add a transient, which is a combination of shifted impulse responses.
    """

    def __init__(self, past: Array, basis: Array) -> None:
        self.order, count = len(basis), past.shape[1]
        order = self.order
        self._signals = np.zeros((4, order + count))  # output, input, errors and an impulse, each after `order` zeros
        self._signals[:2, order:], self._signals[3, order] = past[[0, order]], 1
        heads = [linalg.toeplitz(np.eye(1, order)[0] * past[row, 0], past[row, :order]) for row in (0, order)]
        self._transients = past[:, :order] - np.vstack([basis @ head for head in heads])
        self._rows = np.empty((3 * order, count))

    def __call__(self, c: Array, errors: Array) -> Array:
        order, rows = self.order, self._rows
        self._signals[2, order:] = errors
        filtered = scipy.signal.lfilter(ONE, c, self._signals)
        np.matmul(self._transients, np.ascontiguousarray(_lags(filtered[3], order, 0)), out=rows[: 2 * order])
        pair = filtered[:2]
        for degree in range(order):
            rows[degree : 2 * order : order] += pair[:, order - degree :]
            pair = pair[:, :-1] - pair[:, 1:]
        rows[2 * order :] = _lags(filtered[2], order)
        return rows


def _lags(values: Array, order: int, least: int = 1) -> Array:
    """A view whose row k holds the values delayed by ``least + k`` samples, from sample ``order`` on."""
    stride = values.strides[0]
    return as_strided(values[order - least :], (order, values.size - order), (-stride, stride), writeable=False)


@cache
def _differences(order: int) -> Array:
    """Row k turns lagged values into their k-th difference."""
    return linalg.invpascal(order, kind="lower").astype(float)


def _least_squares(regressors: Array, target: Array) -> Array:
    gram = regressors @ regressors.T
    scale = np.sqrt(gram.diagonal()) + 1e-300
    gram = gram / scale / scale[:, None] + 1e-13 * np.eye(scale.size)
    return np.linalg.solve(gram, regressors @ target / scale) / scale


def _inside_circle(polynomial: Array, radius: float) -> bool:
    """The Schur-Cohn test, which is far cheaper than finding the roots."""
    terms = [value / radius**power for power, value in enumerate(polynomial.tolist())]
    while len(terms) > 1:
        reflection = terms[-1] / terms[0]
        if not abs(reflection) < 1:
            return False
        terms = [value - reflection * mirror for value, mirror in zip(terms[:-1], terms[:0:-1], strict=True)]
    return True
