"""The second ARMAX engine: SIPPY's iterative least squares."""

import contextlib
import io

import numpy as np

from inertia.arrays import Array
from inertia.errors import RefusalError, missing_extra
from inertia.identification.armax import ArmaxModel


def fit_with_sippy(inputs: Array, outputs: Array, order: int, step_s: float) -> ArmaxModel:
    """Fit the same structure as :func:`fit_armax`, with SIPPY."""
    try:
        from sippy_unipi import system_identification
    except ImportError:
        raise missing_extra("The SIPPY engine", "sippy") from None
    try:
        # SIPPY prints its warnings, and calls sys.exit on its errors.
        with contextlib.redirect_stdout(io.StringIO()):
            found = system_identification(outputs, inputs, "ARMAX", tsample=step_s, ARMAX_orders=[order] * 3 + [0])
    except (SystemExit, ValueError, np.linalg.LinAlgError) as error:
        raise RefusalError(f"SIPPY failed: {error}") from None
    a, b, c = (np.ravel(part).astype(float) for part in (found.DENOMINATOR, found.NUMERATOR, found.NUMERATOR_H))
    # SIPPY lets the roots of C leave the unit circle. Their mirror images give the same noise spectrum, and a
    # predictor that does not diverge.
    roots = np.roots(c)
    outside = np.abs(roots) > 1
    roots[outside] = 1 / roots[outside].conj()
    return ArmaxModel(a, np.append(0, b), np.atleast_1d(np.poly(roots).real), step_s)
