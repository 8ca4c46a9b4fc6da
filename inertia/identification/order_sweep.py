"""Fitting a range of ARMAX orders, and scoring each by simulation."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from inertia.arrays import Array
from inertia.errors import InputError, RefusalError
from inertia.identification.armax import ArmaxModel, fit_armax
from inertia.identification.sippy_engine import fit_with_sippy
from inertia.identification.statespace import has_continuous_form

ENGINES = {"native": fit_armax, "sippy": fit_with_sippy}
# An undamped system's pole is estimated on either side of the boundary. One that grows by less than this factor
# over the whole record cannot be told from an integrator.
TOLERATED_GROWTH = 1.1


@dataclass(frozen=True, eq=False)
class Candidate:
    """One order of a sweep, as `sweep_orders` returns it.

    Attributes
    ----------
    order : int
        The degree of each polynomial.
    model : ArmaxModel or None
        None if it could not be fitted.
    fit_percent : float or None
        Its fit in simulation, on the validation part. None if it is unstable or could not be fitted.
    dropped : str or None
        Why it cannot be used; None if it can.

    Examples
    --------
    >>> import numpy as np
    >>> from inertia.identification import sweep_orders
    >>> (candidate,) = sweep_orders(np.ones(30), np.ones(30), step_s=0.1, orders=[8])
    >>> candidate.dropped
    '20 samples are too few for order 8'
    """

    order: int
    model: ArmaxModel | None = None
    fit_percent: float | None = None
    dropped: str | None = None


def fit_percent(measured: Array, simulated: Array) -> float:
    """Score a simulated signal against the measured one.

    Parameters
    ----------
    measured, simulated : array
        y and ŷ, in the same unit, with their operating point removed.

    Returns
    -------
    float
        ``100 (1 − ‖y − ŷ‖ / ‖y‖)``: 100 is perfect, and 0 is no better than a model that gives nothing.

    Examples
    --------
    >>> import numpy as np
    >>> from inertia.identification import fit_percent
    >>> fit_percent(np.array([3.0, 4.0]), np.array([3.0, 3.0]))
    80.0
    """
    return float(100 * (1 - np.linalg.norm(measured - simulated) / np.linalg.norm(measured)))


def sweep_orders(
    inputs: Array,
    outputs: Array,
    step_s: float,
    orders: Iterable[int] = range(1, 11),
    validation_share: float = 1 / 3,
    engine: str = "native",
) -> tuple[Candidate, ...]:
    """Fit each ARMAX order on the first part of a record, and score it on the rest.

    The score is by simulation, because filtered data make any one-step prediction look perfect. The simulation runs
    from the start of the record, so that it enters the validation part with the right state.

    Parameters
    ----------
    inputs, outputs : array
        In any units, with their operating point removed.
    step_s : float
        The time between samples, in seconds.
    orders : iterable of int
        The orders to try.
    validation_share : float
        The fraction at the end that is kept out of the fit. With 0, models are fitted and scored on everything.
    engine : {"native", "sippy"}
        `fit_armax`, or SIPPY's iterative least squares, which needs the ``sippy`` extra.

    Returns
    -------
    tuple of Candidate
        One an order, with those that were dropped.

    Raises
    ------
    InputError
        The engine is unknown or not installed.

    References
    ----------
    Pinheiro, Lugnani and Dotta, *Estimação da Inércia Regional Utilizando Dados Ringdown e Ambiente*.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.signal import lfilter
    >>> from inertia.identification import sweep_orders
    >>> inputs, noise = np.random.default_rng(0).standard_normal((2, 2000))
    >>> outputs = lfilter([0, 0.5], [1, -1.5, 0.7], inputs) + 0.01 * noise
    >>> max(sweep_orders(inputs, outputs, 0.1, orders=[1, 2]), key=lambda each: each.fit_percent).order
    2
    """
    if engine not in ENGINES:
        raise InputError(f'The engine is one of {", ".join(ENGINES)}, not "{engine}".')
    split = round(outputs.size * (1 - validation_share))
    scored = slice(split if validation_share else 0, None)
    candidates = []
    for order in orders:
        try:
            model = ENGINES[engine](inputs[:split], outputs[:split], order, step_s)
        except RefusalError as refusal:
            candidates.append(Candidate(order, dropped=str(refusal)))
            continue
        poles = model.poles
        if np.abs(poles).max(initial=0) > TOLERATED_GROWTH ** (1 / outputs.size):
            candidates.append(Candidate(order, model, dropped="unstable"))
            continue
        fit = fit_percent(outputs[scored], model.simulate(inputs)[scored])
        dropped = None if has_continuous_form(poles) else "a pole on the negative real axis has no continuous form"
        candidates.append(Candidate(order, model, fit, dropped))
    return tuple(candidates)
