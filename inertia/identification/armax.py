"""The ARMAX model, and its fit by minimising the one-step prediction error (Ljung, System Identification, ch. 10)."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy import linalg
from scipy.signal import lfilter

from inertia.arrays import Array
from inertia.errors import RefusalError
from inertia.identification.statespace import StateSpace

MOST_ITERATIONS = 30
SAMPLES_PER_PARAMETER = 2
NOISE_ROOT_LIMIT = 0.999  # the predictor filters by 1/C, so the roots of C must stay inside the unit circle


@dataclass(frozen=True, eq=False)
class ArmaxModel:
    """``A(q) y = B(q) u + C(q) e``. Coefficients are in rising powers of the delay; ``b[0]`` is 0, the others 1."""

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
        return lfilter(self.b, self.a, inputs)

    def prediction_errors(self, inputs: Array, outputs: Array) -> Array:
        """The one-step errors, from the first sample that has a whole past."""
        equation = np.convolve(outputs, self.a, "valid") - np.convolve(inputs, self.b, "valid")
        return lfilter([1.0], self.c, equation)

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


def fit_armax(inputs: Array, outputs: Array, order: int, step_s: float, tolerance: float = 1e-3) -> ArmaxModel:
    """Fit an ARMAX model with ``na = nb = nc = order`` and one sample of delay.

    It starts from the ARX solution and takes damped Gauss-Newton steps.

    Parameters
    ----------
    inputs, outputs : array
        Samples ``step_s`` seconds apart, with their operating point removed.
    tolerance : float
        Stop once a step lowers the squared error by less than this share.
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
    to_lags = linalg.block_diag(basis.T, basis.T, np.eye(order))

    def model(parameters: Array) -> ArmaxModel:
        a, b, c = parameters.reshape(3, order)
        return ArmaxModel(np.append(1, a), np.append(0, b), np.append(1, c), step_s)

    parameters = to_lags @ np.append(_least_squares(past, outputs[order:]), np.zeros(order))
    current = model(parameters)
    errors = current.prediction_errors(inputs, outputs)
    for _ in range(MOST_ITERATIONS):
        filtered = lfilter([1.0], current.c, np.vstack([past[[0, order]], errors]))
        gradient = _gradient(past, filtered, current.c, basis)
        step = to_lags @ _least_squares(gradient, errors)
        cost = errors @ errors
        for length in 0.5 ** np.arange(10):
            trial = model(parameters + length * step)
            if _inside_circle(trial.c, NOISE_ROOT_LIMIT):
                trial_errors = trial.prediction_errors(inputs, outputs)
                if trial_errors @ trial_errors < cost:
                    parameters, current, errors = parameters + length * step, trial, trial_errors
                    break
        if errors @ errors >= cost * (1 - tolerance):
            break
    return ArmaxModel(current.a, current.b * gain, current.c, step_s)


def _gradient(past: Array, filtered: Array, c: Array, basis: Array) -> Array:
    """The predictor's derivative by each parameter: the regressors filtered by 1/C.

    Filtering commutes with delay, so two filtered signals give all the lags. The regressors' samples from before the
    first error add a transient, which is a combination of shifted impulse responses.
    """
    order, count = basis.shape[0], past.shape[1]
    padded = np.pad(filtered, ((0, 0), (order, 0)))
    impulse = lfilter([1.0], c, np.eye(1, count + order, order)[0])
    shifted_impulses = _lags(np.append(impulse, 0), order)[:, 1:]
    blocks = []
    for row, regressors in zip(padded[:2], (past[:order], past[order:]), strict=True):
        steady = _lags(np.append(row, 0), order)[:, 1:]
        unfiltered_head = np.array([np.pad(regressors[0, : order - lag], (lag, 0)) for lag in range(order)])
        blocks.append(basis @ steady + (regressors[:, :order] - basis @ unfiltered_head) @ shifted_impulses)
    return np.vstack([*blocks, _lags(padded[2], order)])


def _lags(values: Array, order: int) -> Array:
    """Row k holds the values delayed by k + 1 samples, from sample ``order`` on."""
    return np.array([values[order - lag : values.size - lag] for lag in range(1, order + 1)])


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
