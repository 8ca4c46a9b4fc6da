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
    """One order of a sweep: its model and validation fit, or the reason that it was ``dropped``."""

    order: int
    model: ArmaxModel | None = None
    fit_percent: float | None = None
    dropped: str | None = None


def fit_percent(measured: Array, simulated: Array) -> float:
    """Return ``100 (1 − ‖y − ŷ‖ / ‖y‖)``."""
    return float(100 * (1 - np.linalg.norm(measured - simulated) / np.linalg.norm(measured)))


def sweep_orders(
    inputs: Array,
    outputs: Array,
    step_s: float,
    orders: Iterable[int] = range(1, 11),
    validation_share: float = 1 / 3,
    engine: str = "native",
) -> tuple[Candidate, ...]:
    """Fit each order on the first part of a record, and score it on the rest.

    The score is by simulation, because filtered data make any one-step prediction look perfect. The simulation runs
    from the start of the record, so that it enters the validation part with the right state.

    Parameters
    ----------
    validation_share : float
        The part at the end that is kept out of the fit. With 0, models are fitted and scored on everything.
    engine : {"native", "sippy"}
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
